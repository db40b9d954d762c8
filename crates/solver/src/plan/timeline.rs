//! V followed through time, at probes that rest on nodes.
//!
//! The run is cut at each switch, and then halved into *panels* until two things hold on each. A
//! Chebyshev series resolves V at every probe, so no frequency is missed however small its
//! amplitude. And bounds show that nothing far beyond the samples hides between them, in time or in
//! space; a place where it does becomes a probe, and its time the end of a panel.

use weakkam_formula::{Formula, Input, Interval, Program};

use super::switches::Switches;
use super::witness::{self, Among, Witness};
use crate::plan::quadrature::{Series, TERMS, chebyshev_points};
use crate::problem::grid::Grid;
use crate::warning::Warning;

/// The panels that may be sampled beyond one for each switch. It keeps planning under a second.
const MOST_PANELS: usize = 1 << 14;
/// No panel is halved below this share of the run.
const SHORTEST: f64 = 1e-12;
/// Where V is not finite, panels are halved only down to this share of the run.
const SHORTEST_UNDEFINED: f64 = 1e-3;
/// V is followed no more closely where it is below this share of its greatest amplitude.
const FAINT: f64 = 1e-9;
/// A formula may exceed its samples by this many times their size before a feature counts as hidden.
const MARGIN: f64 = 3.0;
/// The probes that one search for hidden features may add to a panel.
const MOST_WITNESSES: usize = 3;

/// A stretch of time on which V is smooth and known.
#[derive(Debug, Clone)]
pub(super) struct Panel {
    pub during: Interval,
    /// How far V jumps at the start, if a switch is there.
    pub switch: Option<f64>,
    /// The times at which V varies most in space, first that of its widest range, and the nodes where it does.
    pub times: Vec<f64>,
    pub points: Vec<usize>,
    /// The range of V over all probes and times.
    pub amplitude: f64,
    /// The greatest |∂V/∂t| and |∂³V/∂t³|.
    pub first_derivative: f64,
    pub third_derivative: f64,
    /// The greatest size of each term at any probe.
    terms: Series,
    /// The time that the terms were taken over.
    sampled: f64,
}

impl Panel {
    /// The one panel of a V that does not change.
    fn steady(during: Interval) -> Self {
        Self {
            during,
            switch: None,
            times: vec![during.low],
            points: Vec::new(),
            amplitude: 0.0,
            first_derivative: 0.0,
            third_derivative: 0.0,
            terms: Series::default(),
            sampled: during.width(),
        }
    }

    /// The longest step that turns no frequency of V by more than three radians, leaving out those
    /// whose amplitude is below `negligible`. A term of degree m needs a frequency of about m over
    /// half the panel. Terms below the third have no frequency to alias.
    pub fn resolving_step(&self, negligible: f64) -> f64 {
        let degree = (3..TERMS).rfind(|&degree| self.terms.0[degree] > negligible);
        degree.map_or(f64::INFINITY, |degree| 1.5 * self.sampled / degree as f64)
    }
}

/// V through a whole run.
#[derive(Debug, Clone)]
pub(super) struct Timeline {
    /// In order, without gaps.
    pub panels: Vec<Panel>,
    /// See [`Switches::inset`].
    pub inset: f64,
    pub warnings: Vec<Warning>,
}

/// A formula, ready to be sampled and bounded.
struct Signal {
    formula: Formula,
    program: Program,
}

impl Signal {
    fn new(formula: Formula) -> Self {
        Self { program: Program::new(&formula), formula }
    }
}

/// The samples of one panel. Each list holds every time of one probe, and then of the next.
struct Samples {
    times: [f64; TERMS],
    values: Vec<f64>,
    third: Vec<f64>,
    laplacian: Vec<f64>,
    switches: Vec<Vec<f64>>,
    first_derivative: f64,
}

fn finite_range(values: &[f64]) -> Interval {
    Interval::around(values.iter().copied().filter(|value| value.is_finite()))
}

/// A panel that is yet to be sampled.
struct Pending {
    during: Interval,
    probes: Vec<usize>,
}

/// Where a panel that is too long must be cut, and when V is most active in it.
#[derive(Clone, Copy)]
struct Cut {
    at: f64,
    liveliest: f64,
}

struct Follower<'a> {
    grid: &'a Grid,
    span: Interval,
    /// The share of V's amplitude by which a series may miss.
    tolerance: f64,
    inset: f64,
    potential: Signal,
    first: Signal,
    third: Signal,
    laplacian: Signal,
    /// The switches that depend on position.
    switches: Vec<Signal>,
    greatest_amplitude: f64,
}

impl Follower<'_> {
    fn sample(&self, pending: &Pending) -> Samples {
        let times = chebyshev_points(pending.during.low, pending.during.high, self.inset);
        let mut rows = vec![Vec::with_capacity(pending.probes.len() * TERMS); self.grid.dimension()];
        for &probe in &pending.probes {
            for (row, coordinate) in rows.iter_mut().zip(self.grid.position(probe)) {
                row.extend([coordinate; TERMS]);
            }
        }
        rows.push(times.repeat(pending.probes.len()));
        let run = |signal: &Signal| {
            let mut values = vec![0.0; pending.probes.len() * TERMS];
            signal.program.run(&|variable| Input::Row(&rows[variable]), &mut values);
            values
        };
        Samples {
            times,
            values: run(&self.potential),
            third: run(&self.third),
            laplacian: run(&self.laplacian),
            switches: self.switches.iter().map(run).collect(),
            first_derivative: finite_range(&run(&self.first)).magnitude(),
        }
    }

    /// What V may be off by at a probe, for the whole run.
    fn allowance(&self, samples: &Samples) -> f64 {
        let range = finite_range(&samples.values);
        let rounding =
            16.0 * f64::EPSILON * (range.magnitude() + samples.first_derivative * self.span.magnitude());
        self.tolerance * range.width().max(FAINT * self.greatest_amplitude) + rounding
    }

    fn is_singular(&self, signal: &Signal, during: Interval) -> bool {
        witness::bounds(&signal.formula, self.grid, during.widened(-self.inset)).width() == f64::INFINITY
    }

    /// The greatest terms of V at the probes, if they resolve it.
    fn series(&self, during: Interval, samples: &Samples) -> Option<Series> {
        let mut terms = Series::default();
        let mut crossed_tails = Vec::new();
        for (probe, values) in samples.values.chunks(TERMS).enumerate() {
            let series = Series::through(values);
            let changes = |switch: &Vec<f64>| finite_range(&switch[probe * TERMS..][..TERMS]).width() > 0.0;
            if samples.switches.iter().any(changes) {
                crossed_tails.push(series.tail());
            } else {
                for (most, term) in terms.0.iter_mut().zip(series.0) {
                    *most = most.max(term.abs());
                }
            }
        }
        // A cusp is met once, and not in every step, so it may miss by more in a shorter panel.
        let repeats = self.span.width() / during.width();
        let allowance = self.allowance(samples);
        if terms.tail() > allowance
            && (terms.tail() > allowance * repeats || !self.is_singular(&self.third, during))
        {
            return None;
        }

        // A jump that moves past a few probes is seen in space, and limits the step there. One that
        // passes a quarter of them is as good as a switch, and is located as finely as the grid is.
        let amplitude = finite_range(&samples.values).width();
        crossed_tails.sort_by(|a, b| b.total_cmp(a));
        let quartile = crossed_tails.get(samples.values.len() / TERMS / 4).copied().unwrap_or(0.0);
        if quartile > 0.01 * amplitude {
            terms.0[TERMS - 1] = quartile;
            return (quartile <= self.tolerance.sqrt() * amplitude * repeats).then_some(terms);
        }
        Some(terms)
    }

    /// Each formula that would show a hidden feature, with the range that the samples lead one to expect.
    fn expectations(&self, during: Interval, samples: &Samples) -> Vec<(&Signal, Interval)> {
        let allowance = self.allowance(samples);
        let within = |values: &[f64], scale: f64| {
            Interval::point(0.0)
                .widened((1.0 + MARGIN) * finite_range(values).magnitude() + allowance / scale)
        };
        let values = finite_range(&samples.values);
        let mut expected = vec![(&self.potential, values.widened(MARGIN * values.width() + allowance))];
        let derivatives = [
            (&self.third, within(&samples.third, (during.width() / TERMS as f64).powi(3))),
            (&self.laplacian, within(&samples.laplacian, self.grid.spacing().powi(2))),
        ];
        expected.extend(derivatives.into_iter().filter(|(signal, _)| !self.is_singular(signal, during)));
        expected.extend(self.switches.iter().zip(&samples.switches).filter_map(|(switch, values)| {
            Some((switch, finite_range(values))).filter(|(_, range)| range.width() == 0.0)
        }));
        expected
    }

    /// Samples `pending`, which gains a probe for each hidden feature. Gives its panel, or where to cut it.
    fn examine(&mut self, pending: &mut Pending) -> Result<Panel, Cut> {
        let during = pending.during;
        let share = during.width() / self.span.width();
        let can_cut =
            share > SHORTEST && during.width() > 8.0 * self.inset.max(f64::EPSILON * during.magnitude());
        let mut last: Option<(Formula, Witness)> = None;
        for round in 0.. {
            let samples = self.sample(pending);
            self.greatest_amplitude = self.greatest_amplitude.max(finite_range(&samples.values).width());
            let halve =
                Err(Cut { at: during.middle(), liveliest: samples.times[liveliest(&samples.values).1] });
            let undefined = samples.values.iter().filter(|value| !value.is_finite()).count();
            if undefined > 0 {
                let is_partly_defined = undefined < samples.values.len();
                if can_cut && is_partly_defined && share > SHORTEST_UNDEFINED {
                    return halve;
                }
                return Ok(panel(pending, &samples, Series::default()));
            }
            let terms = match self.series(during, &samples) {
                Some(terms) if can_cut => terms,
                None if can_cut => return halve,
                terms => return Ok(panel(pending, &samples, terms.unwrap_or_default())),
            };

            let expectations = self.expectations(during, &samples);
            if let Some((formula, witness)) = &last {
                let is_missed = |(signal, expected): &(&Signal, Interval)| {
                    signal.formula == *formula && expected.exceeded_by(Interval::point(witness.value)) > 0.0
                };
                if expectations.iter().any(is_missed) && formula.uses(self.grid.dimension()) {
                    return Err(Cut { at: witness.time, liveliest: witness.time });
                }
            }
            let inside = during.widened(-self.inset);
            let mut hidden = expectations.iter().filter_map(|(signal, expected)| {
                let witness = witness::outside(*expected, &signal.formula, self.grid, inside, Among::Nodes)?;
                Some((signal.formula.clone(), witness))
            });
            last = if round < MOST_WITNESSES { hidden.next() } else { None };
            match &last {
                Some((_, witness)) if pending.probes.contains(&witness.point) => {}
                Some((_, witness)) => pending.probes.push(witness.point),
                None => return Ok(panel(pending, &samples, terms)),
            }
        }
        unreachable!("the rounds end with the witnesses")
    }

    /// How far V jumps at a switch.
    fn jump(&self, time: f64, probes: &[usize]) -> f64 {
        let at = |probe: usize, time: f64| {
            self.potential.formula.value(&[self.grid.position(probe), vec![time]].concat())
        };
        let jumps = probes.iter().map(|&probe| at(probe, time + self.inset) - at(probe, time - self.inset));
        Interval::around(jumps).magnitude()
    }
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

fn panel(pending: &Pending, samples: &Samples, terms: Series) -> Panel {
    let signals = [&samples.values, &samples.laplacian].into_iter().chain(&samples.switches);
    let (mut points, mut times): (Vec<_>, Vec<_>) = signals
        .map(|values| liveliest(values))
        .map(|(probe, time)| (pending.probes[probe], samples.times[time]))
        .unzip();
    points.sort_unstable();
    points.dedup();
    times[1..].sort_by(f64::total_cmp);
    times.dedup();
    Panel {
        during: pending.during,
        switch: None,
        times,
        points,
        amplitude: finite_range(&samples.values).width(),
        first_derivative: samples.first_derivative,
        third_derivative: finite_range(&samples.third).magnitude(),
        terms,
        sampled: pending.during.width(),
    }
}

impl Timeline {
    /// That of a V that does not change.
    pub fn steady(span: Interval) -> Self {
        Self { panels: vec![Panel::steady(span)], inset: 0.0, warnings: Vec::new() }
    }

    /// The stretches between its switches.
    pub fn stretches(&self) -> Vec<Interval> {
        let joined =
            |panels: &[Panel]| Interval::between(panels[0].during.low, panels[panels.len() - 1].during.high);
        self.panels.chunk_by(|_, next| next.switch.is_none()).map(joined).collect()
    }

    /// Follows `potential` through `span`, to within `tolerance` of its amplitude. It is finite, and stands for
    /// `whole`, which may have walls.
    pub fn new(
        (whole, potential): (&Formula, &Formula),
        grid: &Grid,
        span: Interval,
        probes: &[usize],
        tolerance: f64,
    ) -> Self {
        let t = grid.dimension();
        let switches = Switches::find(whole, t, span);
        let first = potential.derivative(t);
        let bends = (0..t).map(|axis| potential.derivative(axis).derivative(axis));
        let in_space = potential.switches().into_iter().filter(|switch| switch.uses_other_than(t));
        let mut follower = Follower {
            grid,
            span,
            tolerance,
            inset: switches.inset,
            potential: Signal::new(potential.clone()),
            third: Signal::new(first.derivative(t).derivative(t)),
            first: Signal::new(first),
            laplacian: Signal::new(bends.fold(Formula::constant(0.0), |sum, bend| sum.plus(&bend))),
            switches: in_space.map(Signal::new).collect(),
            greatest_amplitude: 0.0,
        };

        let ends = [&[span.low], &switches.times[..], &[span.high]].concat();
        let pending = |low: f64, high: f64, probes: &[usize]| Pending {
            during: Interval::between(low, high),
            probes: probes.to_vec(),
        };
        let mut stack: Vec<_> = ends.windows(2).rev().map(|pair| pending(pair[0], pair[1], probes)).collect();
        let mut panels = Vec::new();
        for _ in 0..MOST_PANELS + switches.times.len() {
            let Some(mut next) = stack.pop() else { break };
            match follower.examine(&mut next) {
                Ok(panel) => panels.push(panel),
                Err(Cut { at: cut, liveliest }) => {
                    // The livelier half goes first: it sets the amplitude beside which the other may be faint.
                    let halves = [(next.during.low, cut), (cut, next.during.high)];
                    let order = if liveliest < cut { [1, 0] } else { [0, 1] };
                    stack.extend(order.map(|half| pending(halves[half].0, halves[half].1, &next.probes)));
                }
            }
        }

        let mut warnings = Vec::new();
        let mut lost = switches.lost_after;
        if !stack.is_empty() {
            lost = follower.extrapolate(&stack, &mut panels).or(lost);
        }
        if let Some(time) = lost {
            warnings.push(Warning::UnfollowedPotential { time });
        }
        panels.sort_by(|a, b| a.during.low.total_cmp(&b.during.low));
        for panel in &mut panels {
            if switches.times.binary_search_by(|time| time.total_cmp(&panel.during.low)).is_ok() {
                let probes = [probes, &panel.points].concat();
                panel.switch = Some(follower.jump(panel.during.low, &probes));
            }
        }
        let is_pole = |panel: &&Panel| {
            panel.during.width() <= SHORTEST_UNDEFINED * span.width()
                && follower.is_singular(&follower.potential, panel.during)
        };
        if let Some(panel) = panels.iter().find(is_pole) {
            warnings.push(Warning::UnboundedPotential { time: panel.during.middle() });
        }
        Self { panels, inset: switches.inset, warnings }
    }
}

impl Follower<'_> {
    /// Takes each stretch that was not reached to be like the busiest panel. Returns the start of
    /// the first for which bounds do not bear that out.
    fn extrapolate(&self, unreached: &[Pending], panels: &mut Vec<Panel>) -> Option<f64> {
        let busiest = panels.iter().max_by(|a, b| a.third_derivative.total_cmp(&b.third_derivative));
        let busiest = busiest.cloned().unwrap_or_else(|| Panel::steady(self.span));
        let expected = Interval::point(0.0).widened((1.0 + MARGIN) * busiest.third_derivative);
        let has_moving_switch = self.switches.iter().any(|switch| switch.formula.uses(self.grid.dimension()));
        let is_unlike = |pending: &&Pending| {
            has_moving_switch
                || witness::outside(expected, &self.third.formula, self.grid, pending.during, Among::Nodes)
                    .is_some()
        };
        panels.extend(unreached.iter().map(|pending| Panel { during: pending.during, ..busiest.clone() }));
        unreached.iter().filter(is_unlike).map(|pending| pending.during.low).min_by(f64::total_cmp)
    }
}
