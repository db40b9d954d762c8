//! V on one stretch of time, as probes on some nodes have sampled it.

use weakkam_formula::Interval;

use super::measures::finite_range;
use crate::plan::quadrature::{Chebyshev, TERMS};

/// A stretch of time on which V is smooth and known.
#[derive(Debug, Clone)]
pub(crate) struct Panel {
    pub during: Interval,
    /// How far V jumps at the start, if a switch is there.
    pub switch: Option<f64>,
    /// The times at which V varies most in space, first that of its widest range.
    pub times: Vec<f64>,
    /// The nodes at which V varies most in space.
    pub points: Vec<usize>,
    /// The range of V over all probes and times.
    pub amplitude: f64,
    /// The greatest |∂V/∂t| and |∂³V/∂t³|.
    pub first_derivative: f64,
    pub third_derivative: f64,
    /// The greatest size of each Chebyshev term of V at any probe.
    terms: Chebyshev,
    /// The length of time that `terms` were taken over.
    sampled: f64,
}

impl Panel {
    /// The one panel of a V that does not change.
    pub fn steady(during: Interval) -> Self {
        Self {
            during,
            switch: None,
            times: vec![during.low],
            points: Vec::new(),
            amplitude: 0.0,
            first_derivative: 0.0,
            third_derivative: 0.0,
            terms: Chebyshev::default(),
            sampled: during.width(),
        }
    }

    /// A panel like this one for a stretch of time that was not sampled.
    pub fn copied_to(&self, during: Interval) -> Self {
        Self { during, ..self.clone() }
    }

    /// The longest step that turns no frequency of V by more than three radians, leaving out those
    /// whose amplitude is below `negligible`. A term of degree m needs a frequency of about m over
    /// half the panel. Terms below the third have no frequency to alias.
    pub fn resolving_step(&self, negligible: f64) -> f64 {
        let degree = (3..TERMS).rfind(|&degree| self.terms.0[degree] > negligible);
        degree.map_or(f64::INFINITY, |degree| 1.5 * self.sampled / degree as f64)
    }
}

/// The samples of one panel. Each list holds every time of one probe, and then of the next.
pub(super) struct Samples {
    pub times: [f64; TERMS],
    /// V, ∂³V/∂t³ and ΔV.
    pub values: Vec<f64>,
    pub third: Vec<f64>,
    pub laplacian: Vec<f64>,
    /// A list for each switch of V that depends on position.
    pub switches: Vec<Vec<f64>>,
    /// The greatest |∂V/∂t|.
    pub first_derivative: f64,
}

/// The probe and the time at which `values` are farthest from their mean over the probes.
fn liveliest(values: &[f64]) -> (usize, usize) {
    let mut means = [0.0; TERMS];
    for probe in values.chunks(TERMS) {
        for (mean, value) in means.iter_mut().zip(probe) {
            *mean += value * TERMS as f64 / values.len() as f64;
        }
    }
    // One probe alone has no other to differ from.
    let means = if values.len() == TERMS { [0.0; TERMS] } else { means };
    let mut index = TERMS / 2;
    let mut farthest = 0.0;
    for (at, (value, mean)) in values.iter().zip(means.iter().cycle()).enumerate() {
        if (value - mean).abs() > farthest {
            index = at;
            farthest = (value - mean).abs();
        }
    }
    (index / TERMS, index % TERMS)
}

impl Samples {
    /// The time at which V varies most over the probes.
    pub fn liveliest_time(&self) -> f64 {
        self.times[liveliest(&self.values).1]
    }

    /// The panel `during` which the samples were taken at `probes`, with these Chebyshev `terms`.
    pub fn panel(&self, during: Interval, probes: &[usize], terms: Chebyshev) -> Panel {
        let signals = [&self.values, &self.laplacian].into_iter().chain(&self.switches);
        let (mut points, mut times): (Vec<_>, Vec<_>) = signals
            .map(|values| liveliest(values))
            .map(|(probe, time)| (probes[probe], self.times[time]))
            .unzip();
        points.sort_unstable();
        points.dedup();
        times[1..].sort_by(f64::total_cmp);
        times.dedup();
        Panel {
            during,
            switch: None,
            times,
            points,
            amplitude: finite_range(&self.values).width(),
            first_derivative: self.first_derivative,
            third_derivative: finite_range(&self.third).magnitude(),
            terms,
            sampled: during.width(),
        }
    }
}
