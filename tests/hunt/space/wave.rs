//! Periodic functions of one angle k·x + phase.

use std::f64::consts::{PI, TAU};

use super::domain::{Domain, POSITION};
use super::draw::Draw;
use super::vector::Vector;

/// The height times a shape. Each shape has its greatest value, 1, at the angle 0, and none falls below −1.
#[derive(Clone, Copy)]
pub struct Wave {
    pub vector: Vector,
    pub phase: f64,
    pub height: f64,
    pub shape: Shape,
}

#[derive(Clone, Copy)]
pub enum Shape {
    Cosine,
    /// |cos(θ/2)|, which has a convex kink.
    Arches,
    /// 1 − |sin(θ/2)|, which has a concave kink.
    Peaks,
    /// 1 where cos θ is above the threshold, and else 0.
    Square {
        threshold: f64,
    },
}

impl Wave {
    pub fn angle(&self, point: Vector) -> f64 {
        self.vector.dot(point) + self.phase
    }

    pub fn at(&self, angle: f64) -> f64 {
        let shape = match self.shape {
            Shape::Cosine => angle.cos(),
            Shape::Arches => (0.5 * angle).cos().abs(),
            Shape::Peaks => 1.0 - (0.5 * angle).sin().abs(),
            Shape::Square { threshold } => f64::from(angle.cos() > threshold),
        };
        self.height * shape
    }

    /// The angles of the jumps and kinks, in order, in all periods that meet an interval.
    pub fn breaks(&self, from: f64, to: f64) -> Vec<f64> {
        let in_first_period = match self.shape {
            Shape::Cosine => Vec::new(),
            Shape::Arches => vec![PI],
            Shape::Peaks => vec![0.0],
            Shape::Square { threshold } => vec![threshold.acos(), TAU - threshold.acos()],
        };
        let periods = (from / TAU).floor() as i32..=(to / TAU).floor() as i32;
        periods
            .flat_map(|period| in_first_period.iter().map(move |angle| angle + TAU * f64::from(period)))
            .collect()
    }

    pub fn formula(&self) -> String {
        let angle = format!("({}+{})", self.vector.times(&POSITION), self.phase);
        let shape = match self.shape {
            Shape::Cosine => format!("cos{angle}"),
            Shape::Arches => format!("abs(cos({angle}/2))"),
            Shape::Peaks => format!("(1-abs(sin({angle}/2)))"),
            Shape::Square { threshold } => format!("(cos{angle}>{threshold})"),
        };
        format!("{}*{shape}", self.height)
    }
}

/// The formula of a sum of waves.
pub fn sum_formula(waves: &[Wave]) -> String {
    waves.iter().map(Wave::formula).collect::<Vec<_>>().join(" + ")
}

impl Draw {
    /// The whole numbers of periods that an oblique wave has along each axis.
    pub fn oblique_periods(&mut self) -> Vector {
        let mut periods =
            self.random.pick(&[[1.0, 1.0], [1.0, 1.0], [1.0, -1.0], [2.0, 1.0], [1.0, -2.0]]).to_vec();
        if self.dimension == 3 {
            periods.insert(self.random.below(3), self.random.pick(&[0.0, 1.0]));
        }
        periods.into_iter().collect()
    }

    /// A wave with these numbers of periods along the axes of a periodic domain.
    pub fn wave(&mut self, domain: &Domain, periods: Vector, square_weight: usize) -> Wave {
        let threshold = self.random.uniform(-0.8, 0.8);
        let shape = self.choose(&[
            ("wave:cosine", 5, Shape::Cosine),
            ("wave:arches", 1, Shape::Arches),
            ("wave:peaks", 1, Shape::Peaks),
            ("wave:square", square_weight, Shape::Square { threshold }),
        ]);
        Wave {
            vector: domain
                .axes
                .iter()
                .zip(periods.0)
                .map(|(axis, periods)| TAU * periods / axis.width())
                .collect(),
            phase: if self.random.chance(0.4) { 0.0 } else { self.random.uniform(0.0, TAU) },
            height: self.random.log_uniform(0.2, 2.0),
            shape,
        }
    }

    /// One wave along each axis.
    pub fn aligned_waves(&mut self, domain: &Domain, square_weight: usize) -> Vec<Wave> {
        (0..self.dimension).map(|axis| self.wave(domain, Vector::along(axis), square_weight)).collect()
    }
}
