//! The random choices that the families share.

use std::f64::consts::TAU;

use super::domain::Domain;
use super::vector::Vector;
use crate::grid::Grid;
use crate::random::Random;

/// What the features of one job are drawn from.
pub struct Draw {
    pub random: Random,
    pub dimension: usize,
    /// The kinds of feature that have been drawn.
    pub kinds: Vec<&'static str>,
}

impl Draw {
    pub fn new(mut random: Random) -> Self {
        let (dimension, kind) = if random.chance(0.75) { (2, "2D") } else { (3, "3D") };
        Self { random, dimension, kinds: vec![kind] }
    }

    /// Draws a kind of feature by the weights, and gives the value that goes with it.
    pub fn choose<T: Copy>(&mut self, choices: &[(&'static str, usize, T)]) -> T {
        let &(kind, _, value) = self.random.weighted(choices, |choice| choice.1);
        self.kinds.push(kind);
        value
    }

    /// Whether the job has a feature that comes with this probability.
    pub fn feature(&mut self, kind: &'static str, probability: f64) -> bool {
        let is_drawn = self.random.chance(probability);
        self.kinds.extend(is_drawn.then_some(kind));
        is_drawn
    }

    /// A number of cells for one axis. Small ones are the most frequent, since they cost least.
    pub fn cells(&mut self) -> usize {
        let (fewest, most) = if self.dimension == 2 { (24.0, 96.0) } else { (12.0, 28.0) };
        let first = self.random.log_uniform(fewest, most);
        let second = self.random.log_uniform(fewest, most);
        first.min(second) as usize
    }

    /// A box in which each axis is periodic with the given probability. Half of the boxes are cubes with
    /// equal spacings.
    pub fn domain(&mut self, periodic_share: f64) -> Domain {
        let (lower, upper) =
            self.random.pick(&[(-2.0, 2.0), (-2.0, 2.0), (-1.0, 1.0), (0.0, 1.0), (0.0, TAU)]);
        let is_cube = self.random.chance(0.5);
        let common_cells = self.cells();
        let dimension = self.dimension;
        let axis = |_| {
            let periodic = self.random.chance(periodic_share);
            let cells = if is_cube { common_cells } else { self.cells() };
            let stretch = if is_cube { 1.0 } else { self.random.pick(&[0.75, 1.0, 1.0, 1.5]) };
            Grid {
                points: cells + usize::from(!periodic),
                lower: lower * stretch,
                upper: upper * stretch,
                periodic,
            }
        };
        Domain { axes: (0..dimension).map(axis).collect() }
    }

    /// A vector whose components lie between −`size` and `size`.
    pub fn vector(&mut self, size: f64) -> Vector {
        (0..self.dimension).map(|_| self.random.uniform(-size, size)).collect()
    }

    /// P, which is 0 in most jobs.
    pub fn shift(&mut self, size: f64) -> Vector {
        if self.feature("shift", 0.3) { self.vector(size) } else { Vector::ZERO }
    }

    /// Orthogonal unit vectors in general position, one for each axis.
    pub fn frame(&mut self) -> Vec<Vector> {
        let mut frame: Vec<Vector> = Vec::new();
        while frame.len() < self.dimension {
            let vector = self.vector(1.0);
            let across = frame.iter().fold(vector, |rest, &unit| rest - unit * rest.dot(unit));
            frame.extend((across.length() > 0.1).then(|| across.direction()));
        }
        frame
    }

    /// A point that keeps a share `margin` of each axis from its ends.
    pub fn point(&mut self, domain: &Domain, margin: f64) -> Vector {
        let coordinate = |axis: &Grid| axis.lower + axis.width() * self.random.uniform(margin, 1.0 - margin);
        domain.axes.iter().map(coordinate).collect()
    }

    /// A node, which is now and then the middle one or a corner.
    pub fn node(&mut self, domain: &Domain) -> Vector {
        let common_share = self.random.pick(&[None, None, None, None, Some(0.5), Some(0.5), Some(0.0)]);
        let coordinate = |axis: &Grid| {
            let share = common_share.unwrap_or_else(|| self.random.unit());
            axis.node((share * axis.points as f64) as usize)
        };
        domain.axes.iter().map(coordinate).collect()
    }
}
