//! The result of the survey: the `Data` that a plan keeps, and the measures that only later stages need.

use weakkam_formula::{Formula, Interval};

use super::lines::Readable;
use super::measures::Measures;
use super::panel::Panel;
use super::pass::{MOST_SUBSAMPLED, Pass};
use super::potential::{History, Surveyor};
use super::switches;
use super::timeline::Lapses;
use super::uniform::UniformPotential;
use super::walls::Walls;
use super::wells::Wells;
use crate::error::{Error, Part};
use crate::plan::method::Method;
use crate::problem::equation::{Problem, Source};
use crate::problem::potential::not_finite;

/// What the data is.
#[derive(Debug, Clone)]
pub struct Data {
    /// Whether V is the same everywhere.
    pub uniform: bool,
    /// Whether V leaps within a cell or two.
    pub potential_jumps: bool,
    /// Whether u₀ leaps within a cell or two, or is +inf somewhere.
    pub initial_jumps: bool,
    /// The walls; `None` if V is finite everywhere.
    pub(crate) walls: Option<Walls>,
    /// What kicks apply: V, less any part that is integrated apart.
    pub(crate) kicked: Source,
    /// The greatest value of `kicked` at the start. The best paths stay near it, so single precision counts V
    /// from there.
    pub(crate) highest_potential: f64,
    /// The part of V that is integrated apart, which depends on t alone.
    pub(crate) uniform_part: Option<UniformPotential>,
    /// How far inside a step its first and last kick take V, to be on their own side of a switch.
    pub(crate) inset: f64,
    /// The switches of V in t alone.
    pub(crate) time_switches: Vec<Formula>,
    /// The time of the initial data.
    pub(crate) start: f64,
    /// The time up to which V was followed.
    pub(crate) end: f64,
}

impl Data {
    /// The times that were surveyed.
    pub(crate) fn span(&self) -> Interval {
        Interval { low: self.start, high: self.end }
    }
}

/// V as a sum of two parts.
pub(crate) struct Split {
    /// The part that kicks apply.
    pub kicked: Source,
    /// The part in t alone, which is integrated apart.
    pub uniform: Option<Formula>,
}

impl Split {
    /// Splits V if the scheme integrates a part in t alone apart. Otherwise kicks apply all of it.
    pub fn new(problem: &Problem, method: &Method) -> Self {
        match &problem.potential {
            Source::Formula(formula) if method.scheme.is_none_or(|scheme| scheme.is_balanced()) => {
                let (in_time, rest) = formula.split_off(problem.grid.dimension());
                let uniform = Some(in_time).filter(|part| part.as_constant() != Some(0.0));
                Self { kicked: Source::Formula(rest), uniform }
            }
            whole => Self { kicked: whole.clone(), uniform: None },
        }
    }
}

/// All that the survey found.
pub(crate) struct Findings {
    pub data: Data,
    pub initial: Measures,
    pub wells: Wells,
    /// The measures of the kicked part of V over the whole run.
    pub potential: Measures,
    /// Each panel of the kicked part of V, with the measures on it.
    pub panels: Vec<(Panel, Measures)>,
    /// Where V could not be followed: for its kicked part, and then for any part in t alone.
    pub lapses: Vec<Lapses>,
    /// Whether the survey was allowed to skip points of a huge grid.
    pub subsampled: bool,
    /// Whether it did skip points.
    pub is_partial: bool,
}

/// A pass over u₀, which must be finite or +inf.
fn initial_pass(problem: &Problem, start: f64, subsampled: bool) -> Result<Pass, Error> {
    let pass = Pass::new(problem, Readable::of(&problem.initial), start, subsampled)?;
    // The process that holds the point knows its value; the others hear of it.
    let fault = pass.first_fault(&[f64::NEG_INFINITY]).filter(|point| problem.held().contains(point));
    let Some(point) = fault else { return Ok(pass) };
    let value = problem.initial.at(&problem.grid, point, start);
    let place = problem.grid.place(point);
    Err(Error::new(
        Part::Initial,
        format!("the initial data is {value} at {place}; it must be a number or +inf"),
    ))
}

impl Findings {
    /// Surveys u₀, and V as it is `split`, through `span`. A `subsampled` survey looks at only a part of a
    /// huge grid.
    pub fn new(problem: &Problem, split: Split, span: Interval, subsampled: bool) -> Result<Self, Error> {
        let grid = &problem.grid;
        let start = span.low;
        let pass = initial_pass(problem, start, subsampled)?;
        let initial = Measures::after_pass(problem, Readable::of(&problem.initial), start, pass)?;
        let wells = Wells::find(problem, start, pass.extremes()[0])?;

        if split.uniform.as_ref().is_some_and(|part| !part.value(&[start; 7]).is_finite()) {
            return Err(not_finite(problem, 0, start));
        }
        let History { timeline, measures, first_highest } =
            Surveyor { problem, span, subsampled }.history(&split.kicked)?;
        let potential = measures[1..].iter().fold(measures[0].clone(), Measures::merged);
        let (uniform_part, uniform_lapses) =
            split.uniform.map(|part| UniformPotential::new(&part, grid, span)).unzip();
        let is_partial = subsampled && problem.held().len() > MOST_SUBSAMPLED;
        let outline = problem.potential.outline();
        let data = Data {
            uniform: !(0..grid.dimension()).any(|axis| problem.potential.uses(axis, grid)),
            potential_jumps: measures.iter().any(Measures::has_front),
            initial_jumps: initial.has(f64::INFINITY) || initial.has_front(),
            walls: Walls::find(problem, &potential, &timeline, pass.extremes()[0], is_partial),
            kicked: split.kicked,
            highest_potential: if first_highest.is_finite() { first_highest } else { 0.0 },
            uniform_part,
            inset: timeline.inset,
            time_switches: outline.map_or(Vec::new(), |formula| switches::in_time(formula, grid.dimension())),
            start,
            end: span.high,
        };
        let lapses = std::iter::once(timeline.lapses).chain(uniform_lapses).collect();
        let panels = timeline.panels.into_iter().zip(measures).collect();
        Ok(Self { data, initial, wells, potential, panels, lapses, subsampled, is_partial })
    }

    /// Whether u₀ has a jump that matters, or is +inf somewhere.
    pub fn initial_is_discontinuous(&self) -> bool {
        self.initial.has(f64::INFINITY) || self.initial.jump().is_some()
    }

    /// The start, and then each other time at which every node of V was looked at.
    pub fn times_seen(&self) -> impl Iterator<Item = f64> {
        let start = self.data.start;
        let times = self.potential.passes.iter().map(|&(time, _)| time);
        std::iter::once(start).chain(times.filter(move |&time| time != start))
    }

    /// The integral over the run of a quantity that is constant on each panel.
    pub fn integral(&self, quantity: impl Fn(&Panel, &Measures) -> f64) -> f64 {
        self.panels.iter().map(|(panel, measures)| panel.during.width() * quantity(panel, measures)).sum()
    }
}
