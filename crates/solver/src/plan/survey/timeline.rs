//! V followed through time: the run is cut at each switch, and then halved into panels until samples show all
//! of V on each.

use weakkam_formula::{Formula, Interval};

use super::follower::{Cut, Follower, Pending};
use super::panel::Panel;
use super::switches::Switches;
use crate::problem::grid::Grid;

/// The panels that may be sampled beyond one for each switch. It keeps planning under a second.
const MOST_PANELS: usize = 1 << 14;

/// Where V could not be followed.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Lapses {
    /// The time after which V changes too often.
    pub lost_after: Option<f64>,
    /// The first time near which V seems to have no bound.
    pub pole: Option<f64>,
}

/// V through a whole run.
#[derive(Debug, Clone)]
pub(super) struct Timeline {
    /// In order, without gaps.
    pub panels: Vec<Panel>,
    /// How far from a switch V is surely on one side of it.
    pub inset: f64,
    pub lapses: Lapses,
}

/// Halves the stretches between `ends` into panels. Gives those, and the stretches for which no budget was left.
fn subdivide(follower: &mut Follower<'_>, ends: &[f64], probes: &[usize]) -> (Vec<Panel>, Vec<Interval>) {
    let pending = |low: f64, high: f64, probes: &[usize]| Pending {
        during: Interval::between(low, high),
        probes: probes.to_vec(),
    };
    let mut stack: Vec<_> = ends.windows(2).rev().map(|pair| pending(pair[0], pair[1], probes)).collect();
    let mut panels = Vec::new();
    let switches = ends.len() - 2;
    for _ in 0..MOST_PANELS + switches {
        let Some(mut next) = stack.pop() else { break };
        match follower.examine(&mut next) {
            Ok(panel) => panels.push(panel),
            Err(Cut { at, liveliest }) => {
                let early = pending(next.during.low, at, &next.probes);
                let late = pending(at, next.during.high, &next.probes);
                // The livelier half is taken first: it sets the amplitude beside which the other may be faint.
                stack.extend(if liveliest < at { [late, early] } else { [early, late] });
            }
        }
    }
    (panels, stack.into_iter().map(|pending| pending.during).collect())
}

impl Timeline {
    /// The timeline of a V that does not change.
    pub fn steady(span: Interval) -> Self {
        Self { panels: vec![Panel::steady(span)], inset: 0.0, lapses: Lapses::default() }
    }

    /// Follows V through `span`, to within `tolerance` of its amplitude. The switches come from its `whole`
    /// formula, which may have walls, and the samples from a `finite` one that is the same off the walls.
    pub fn new(
        whole: &Formula,
        finite: &Formula,
        grid: &Grid,
        span: Interval,
        probes: &[usize],
        tolerance: f64,
    ) -> Self {
        let switches = Switches::find(whole, grid.dimension(), span);
        let mut follower = Follower::new(finite, grid, span, tolerance, switches.inset);
        let ends = [&[span.low], &switches.times[..], &[span.high]].concat();
        let (mut panels, unreached) = subdivide(&mut follower, &ends, probes);

        // Each stretch that was not reached is taken to be like the busiest panel.
        let busiest = panels.iter().max_by(|a, b| a.third_derivative.total_cmp(&b.third_derivative));
        let busiest = busiest.cloned().unwrap_or_else(|| Panel::steady(span));
        panels.extend(unreached.iter().map(|&during| busiest.copied_to(during)));
        let unlike = unreached.iter().filter(|&&during| !follower.is_like(&busiest, during));
        let lost_after = unlike.map(|during| during.low).min_by(f64::total_cmp).or(switches.lost_after);

        panels.sort_by(|a, b| a.during.low.total_cmp(&b.during.low));
        for panel in &mut panels {
            if switches.times.binary_search_by(|time| time.total_cmp(&panel.during.low)).is_ok() {
                let probes = [probes, &panel.points].concat();
                panel.switch = Some(follower.jump(panel.during.low, &probes));
            }
        }
        let pole = panels.iter().find(|panel| follower.has_pole(panel)).map(|panel| panel.during.middle());
        Self { panels, inset: switches.inset, lapses: Lapses { lost_after, pole } }
    }

    /// The panels in falling order of V's amplitude.
    pub fn strongest_first(&self) -> Vec<&Panel> {
        let mut panels: Vec<_> = self.panels.iter().collect();
        panels.sort_by(|a, b| b.amplitude.total_cmp(&a.amplitude));
        panels
    }

    /// The stretches between the switches of V.
    pub fn stretches(&self) -> Vec<Interval> {
        let joined =
            |panels: &[Panel]| Interval::between(panels[0].during.low, panels[panels.len() - 1].during.high);
        self.panels.chunk_by(|_, next| next.switch.is_none()).map(joined).collect()
    }
}
