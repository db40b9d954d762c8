//! Whether samples at some probes show all of V on a stretch of time.
//!
//! Two things must hold. A Chebyshev series resolves V at every probe, so no frequency is missed however small
//! its amplitude. Bounds show that nothing far beyond the samples hides between them, in time or in space; a
//! place where something does becomes a probe, and its time the end of a panel.

use weakkam_formula::{Formula, Input, Interval, Program};

use super::measures::finite_range;
use super::panel::{Panel, Samples};
use super::witness::{self, Among, Witness};
use crate::plan::quadrature::{Chebyshev, TERMS, chebyshev_points};
use crate::problem::grid::Grid;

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

/// A panel that is yet to be sampled.
pub(super) struct Pending {
    pub during: Interval,
    pub probes: Vec<usize>,
}

/// Where a panel that is too long must be cut, and when V is most active in it.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub at: f64,
    pub liveliest: f64,
}

/// Samples V on one stretch of time after another.
pub(super) struct Follower<'a> {
    grid: &'a Grid,
    span: Interval,
    /// The share of V's amplitude by which a series may miss.
    tolerance: f64,
    /// How far from a switch V is surely on one side of it.
    inset: f64,
    /// V, ∂V/∂t, ∂³V/∂t³ and ΔV.
    potential: Signal,
    first: Signal,
    third: Signal,
    laplacian: Signal,
    /// The switches that depend on position.
    switches: Vec<Signal>,
    /// The widest range of V on any panel so far.
    greatest_amplitude: f64,
}

impl<'a> Follower<'a> {
    /// Prepares to follow a finite `potential` through `span`, to within `tolerance` of its amplitude.
    pub fn new(potential: &Formula, grid: &'a Grid, span: Interval, tolerance: f64, inset: f64) -> Self {
        let t = grid.dimension();
        let first = potential.derivative(t);
        let bends = (0..t).map(|axis| potential.derivative(axis).derivative(axis));
        let in_space = potential.switches().into_iter().filter(|switch| switch.uses_other_than(t));
        Self {
            grid,
            span,
            tolerance,
            inset,
            potential: Signal::new(potential.clone()),
            third: Signal::new(first.derivative(t).derivative(t)),
            first: Signal::new(first),
            laplacian: Signal::new(bends.fold(Formula::constant(0.0), |sum, bend| sum.plus(&bend))),
            switches: in_space.map(Signal::new).collect(),
            greatest_amplitude: 0.0,
        }
    }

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

    /// Whether `signal` has no finite bounds `during` a stretch.
    fn is_singular(&self, signal: &Signal, during: Interval) -> bool {
        witness::bounds(&signal.formula, self.grid, during.widened(-self.inset)).width() == f64::INFINITY
    }

    /// The greatest Chebyshev terms of V at the probes, if they resolve V.
    fn series(&self, during: Interval, samples: &Samples) -> Option<Chebyshev> {
        let mut terms = Chebyshev::default();
        let mut crossed_tails = Vec::new();
        for (probe, values) in samples.values.chunks(TERMS).enumerate() {
            let series = Chebyshev::through(values);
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

        // A jump that moves past a few probes is seen in space, and limits the step there. A jump that
        // passes a quarter of the probes is as good as a switch, and is located as finely as the grid is.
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
    pub fn examine(&mut self, pending: &mut Pending) -> Result<Panel, Cut> {
        let during = pending.during;
        let share = during.width() / self.span.width();
        let can_cut =
            share > SHORTEST && during.width() > 8.0 * self.inset.max(f64::EPSILON * during.magnitude());
        let mut last: Option<(Formula, Witness)> = None;
        for round in 0.. {
            let samples = self.sample(pending);
            self.greatest_amplitude = self.greatest_amplitude.max(finite_range(&samples.values).width());
            let halve = Err(Cut { at: during.middle(), liveliest: samples.liveliest_time() });
            let undefined = samples.values.iter().filter(|value| !value.is_finite()).count();
            if undefined > 0 {
                let is_partly_defined = undefined < samples.values.len();
                if can_cut && is_partly_defined && share > SHORTEST_UNDEFINED {
                    return halve;
                }
                return Ok(samples.panel(during, &pending.probes, Chebyshev::default()));
            }
            let terms = match self.series(during, &samples) {
                Some(terms) if can_cut => terms,
                None if can_cut => return halve,
                terms => return Ok(samples.panel(during, &pending.probes, terms.unwrap_or_default())),
            };

            let expectations = self.expectations(during, &samples);
            // A feature that the samples still miss with a probe on it lies between their times.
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
                None => return Ok(samples.panel(during, &pending.probes, terms)),
            }
        }
        unreachable!("the rounds end with the witnesses")
    }

    /// How far V jumps at any of the `probes`, at the `time` of a switch.
    pub fn jump(&self, time: f64, probes: &[usize]) -> f64 {
        let at = |probe: usize, time: f64| self.grid.value(&self.potential.formula, probe, time);
        let jumps = probes.iter().map(|&probe| at(probe, time + self.inset) - at(probe, time - self.inset));
        Interval::around(jumps).magnitude()
    }

    /// Whether V seems to have no bound in `panel`.
    pub fn has_pole(&self, panel: &Panel) -> bool {
        panel.during.width() <= SHORTEST_UNDEFINED * self.span.width()
            && self.is_singular(&self.potential, panel.during)
    }

    /// Whether bounds bear out that V changes no faster `during` a stretch than in the panel `model`.
    pub fn is_like(&self, model: &Panel, during: Interval) -> bool {
        let expected = Interval::point(0.0).widened((1.0 + MARGIN) * model.third_derivative);
        let has_moving_switch = self.switches.iter().any(|switch| switch.formula.uses(self.grid.dimension()));
        !has_moving_switch
            && witness::outside(expected, &self.third.formula, self.grid, during, Among::Nodes).is_none()
    }
}
