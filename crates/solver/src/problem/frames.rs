//! A V that is given as arrays at some times.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use weakkam_formula::{Formula, Scope};
use weakkam_scheduler::{Field, for_each_run};

use crate::error::{Error, allocate};
use crate::problem::communicator::Communicator;
use crate::problem::equation::{Series, Source};
use crate::problem::grid::Grid;

/// Times count as evenly spaced if they are within this share of a gap of that.
const EVEN: f64 = 1e-9;

/// When the frames of V are, and what V is between them.
#[derive(Debug, Clone, PartialEq)]
pub struct Timing {
    /// The times of the frames: two or more, and rising.
    pub times: Vec<f64>,
    /// Whether V is linear in t between two frames. Otherwise each holds until the next.
    pub is_linear: bool,
}

#[derive(Debug)]
struct Frames {
    values: Vec<Arc<Field>>,
    is_linear: bool,
    /// The number of the frame as a formula in t, with fractions between the frames.
    place: Formula,
    outline: Formula,
    /// The points that this process reads.
    read: [Range<usize>; 3],
}

/// `text` with these `parts` for a, b and c.
fn filled(text: &str, parts: &[Formula]) -> Formula {
    let formula = Scope::default().variable("a", 0).variable("b", 1).variable("c", 2).parse(text);
    formula.expect("it is a formula").substituted(|index| parts[index].clone())
}

/// The number of the frame at the time `t`, where `times` are those of the frames from `first` on.
fn place(times: &[f64], first: usize, t: &Formula) -> Formula {
    let gap = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    if times
        .iter()
        .enumerate()
        .all(|(index, time)| (time - times[0] - index as f64 * gap).abs() <= EVEN * gap)
    {
        let frames = filled("(a - b)/c", &[t.clone(), Formula::constant(times[0]), Formula::constant(gap)]);
        return frames.plus(&Formula::constant(first as f64));
    }
    let middle = times.len() / 2;
    let is_early = filled("a < b", &[t.clone(), Formula::constant(times[middle])]);
    filled(
        "where(a, b, c)",
        &[is_early, place(&times[..=middle], first, t), place(&times[middle..], first + middle, t)],
    )
}

impl Timing {
    /// The V that has these `values` at the times.
    pub fn source(
        &self,
        values: Vec<Arc<Field>>,
        grid: &Grid,
        communicator: &Communicator,
    ) -> Result<Source, Error> {
        let held = communicator.points(grid, communicator.rank());
        let change = |pair: &[Arc<Field>]| {
            let changes =
                pair[0][held.clone()].par_iter().zip(&pair[1][held.clone()]).map(|(a, b)| (a - b).abs());
            changes.filter(|change| change.is_finite()).reduce(|| 0.0, f64::max)
        };
        let own = values.windows(2).map(change).fold(f64::MIN_POSITIVE, f64::max);
        let change = communicator.gather(&[own])?.into_iter().fold(0.0, f64::max);

        let place = place(&self.times, 0, &Formula::variable(grid.dimension()));
        // The outline swings by the largest change from each frame to the next. Walls alone only jump.
        let glides = self.is_linear && change > f64::MIN_POSITIVE;
        let [last, change] = [(values.len() - 1) as f64, change].map(Formula::constant);
        let place = filled("clip(a, 0, b)", &[place, last]);
        let wave = if glides { "b*abs(mod(floor(a), 2) - (a - floor(a)))" } else { "b*mod(floor(a), 2)" };
        let plane = if communicator.size() > 1 { grid.stride(grid.dimension() - 1) } else { 0 };
        let beside = |first: usize| first % grid.points()..first % grid.points() + plane;
        let read = [beside(held.start + grid.points() - plane), beside(held.end), held];
        let outline = filled(wave, &[place.clone(), change]);
        Ok(Source::Series(Arc::new(Frames { values, is_linear: self.is_linear, place, outline, read })))
    }
}

impl Frames {
    fn place_at(&self, time: f64) -> f64 {
        let place = self.place.value(&[time; 7]);
        if self.is_linear { place } else { place.floor() }
    }
}

impl Series for Frames {
    fn outline(&self) -> &Formula {
        &self.outline
    }

    /// A node that is a wall in either frame keeps what it is in the earlier.
    fn at(&self, time: f64) -> Result<Arc<Field>, Error> {
        let place = self.place_at(time);
        let earlier = &self.values[place as usize];
        if place.fract() == 0.0 {
            return Ok(earlier.clone());
        }
        let later = &self.values[place as usize + 1];
        let mut blend = allocate(earlier.len())?;
        for points in self.read.clone() {
            for_each_run(&mut blend[points.clone()], |first, run| {
                let pairs = earlier[points.start + first..].iter().zip(&later[points.start + first..]);
                for (blend, (&a, &b)) in run.iter_mut().zip(pairs) {
                    let has_a_wall = a == f64::NEG_INFINITY || b == f64::NEG_INFINITY;
                    *blend = if has_a_wall { a } else { a + place.fract() * (b - a) };
                }
            });
        }
        Ok(Arc::new(blend))
    }

    fn is_same(&self, time: f64, other: f64) -> bool {
        self.place_at(time) == self.place_at(other)
    }

    fn fields(&self) -> usize {
        1
    }

    fn frames(&self) -> &[Arc<Field>] {
        &self.values
    }
}
