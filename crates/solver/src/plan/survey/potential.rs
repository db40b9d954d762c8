//! V through a whole run: its timeline, and its measures on each panel of that.

use rayon::prelude::*;
use weakkam_formula::{Formula, Interval};

use super::lines::Readable;
use super::measures::Measures;
use super::panel::Panel;
use super::pass::Pass;
use super::timeline::Timeline;
use crate::error::Error;
use crate::problem::equation::{Problem, Series, Source};
use crate::problem::potential::{between_walls, not_finite};
use crate::problem::scattered::scattered_node;

/// The probes that follow V through time, beside those at its extremes.
const PROBES: usize = 24;
/// The later times at which all of a V that changes is looked at.
const LATER_PASSES: usize = 2;
/// The times at which a series is surveyed, if each look draws a field.
const LOOKS_AT_A_SERIES: usize = 8;

/// What was seen of V.
pub(super) struct History {
    pub timeline: Timeline,
    /// One for each panel of the timeline.
    pub measures: Vec<Measures>,
    /// The greatest finite value at the start; −inf if there is none.
    pub first_highest: f64,
}

/// Looks at V, or at its part that depends on position, through a `span` of time.
pub(super) struct Surveyor<'a> {
    pub problem: &'a Problem,
    pub span: Interval,
    pub subsampled: bool,
}

impl Surveyor<'_> {
    pub fn history(&self, source: &Source) -> Result<History, Error> {
        if let Source::Series(series) = source {
            return self.history_of_series(&**series);
        }
        let source = Readable::of(source);
        let first = self.pass(source, self.span.low)?;
        let mut anchors = first.extremes().to_vec();
        let (timeline, passes) = match source {
            Readable::Formula(formula) if formula.uses(self.problem.grid.dimension()) => {
                let timeline = self.timeline(formula, &self.through_walls(formula, &first)?, &anchors);
                let mut passes = Vec::new();
                for panel in timeline.strongest_first().into_iter().take(LATER_PASSES) {
                    let time = panel.times[0];
                    let pass = Pass::new(self.problem, source, time, self.subsampled)?;
                    anchors.extend(pass.extremes());
                    passes.push((time, pass));
                }
                (timeline, passes)
            }
            _ => (Timeline::steady(self.span), vec![(self.span.low, first)]),
        };
        let on_panel = |panel: &Panel| {
            let own = passes.iter().copied().filter(|(time, _)| panel.times.contains(time)).collect();
            Measures::new(self.problem, source, &panel.times, &[&anchors[..], &panel.points].concat(), own)
        };
        // Only an array makes processes exchange anything here, and it has a single panel.
        let measures = timeline.panels.par_iter().map(on_panel).collect::<Result<_, _>>()?;
        Ok(History { timeline, measures, first_highest: first.values().high })
    }

    /// A series is measured as one array for each time. If each must be drawn and there are many panels, every
    /// panel gets what was seen of a few.
    fn history_of_series(&self, series: &dyn Series) -> Result<History, Error> {
        let outline = series.outline();
        let timeline = self.timeline(outline, &between_walls(&outline.without_infinite_branches()), &[]);
        let look = |time: f64| {
            let values = series.at(time)?;
            let source = Readable::Array(&values);
            Measures::after_pass(self.problem, source, time, self.pass(source, time)?)
        };
        let first = look(self.span.low)?;
        let first_highest = first.passes[0].1.values().high;
        let panels = &timeline.panels;
        let measures = if !series.frames().is_empty() {
            // The outline of frames does not tell when V is widest, but that is at one end of a panel.
            let at_both_ends = |panel: &Panel| {
                let early = look(panel.during.low + timeline.inset)?;
                Ok(early.merged(&look(panel.during.high - timeline.inset)?))
            };
            panels.iter().map(at_both_ends).collect::<Result<_, Error>>()?
        } else if panels.len() <= LOOKS_AT_A_SERIES {
            panels.iter().map(|panel| look(panel.times[0])).collect::<Result<_, _>>()?
        } else {
            let strongest = timeline.strongest_first().into_iter().take(LOOKS_AT_A_SERIES / 2);
            let spread = panels.iter().step_by(panels.len().div_ceil(LOOKS_AT_A_SERIES / 2));
            let mut all = first;
            for panel in strongest.chain(spread) {
                all = all.merged(&look(panel.times[0])?);
            }
            vec![all; panels.len()]
        };
        Ok(History { timeline, measures, first_highest })
    }

    /// A pass over V, which must be finite or a wall at the start. A V that stops being so later is no error
    /// here: the run keeps what comes before.
    fn pass(&self, source: Readable<'_>, time: f64) -> Result<Pass, Error> {
        let pass = Pass::new(self.problem, source, time, self.subsampled)?;
        match pass.first_fault(&[f64::INFINITY]) {
            Some(point) if time == self.span.low && self.problem.held().contains(&point) => {
                Err(not_finite(self.problem, point, time))
            }
            _ => Ok(pass),
        }
    }

    /// The timeline of `whole`, which is `finite` off its walls, from scattered probes and those at `anchors`.
    fn timeline(&self, whole: &Formula, finite: &Formula, anchors: &[usize]) -> Timeline {
        let grid = &self.problem.grid;
        let scattered = (0..PROBES).map(|probe| scattered_node(grid, probe));
        let probes: Vec<_> = scattered.chain(anchors.iter().copied()).collect();
        Timeline::new(whole, finite, grid, self.span, &probes, grid.attainable_accuracy())
    }

    /// A finite formula that is `potential` off its walls, and if possible has no jump at them. `first` is the
    /// pass over `potential` at the start.
    fn through_walls(&self, potential: &Formula, first: &Pass) -> Result<Formula, Error> {
        let continued = potential.without_infinite_branches();
        let is_finite = if continued == *potential {
            !first.has(f64::NEG_INFINITY)
        } else {
            let pass =
                Pass::new(self.problem, Readable::Formula(&continued), self.span.low, self.subsampled)?;
            pass.first_not_finite().is_none()
        };
        Ok(if is_finite { continued } else { between_walls(potential) })
    }
}
