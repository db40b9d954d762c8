//! A job on one axis, laid along a wave vector k: u(t, x) = w(t, s) with s = k·x.
//!
//! If w solves its problem with the kinetic energy F, then u solves the one with K = F(N(p)), for any norm
//! with N(k) = 1. Every node has an s that is a node of the line, so the line's reference serves.

use crate::grid::{Grid, indices};
use crate::job::{Expected, Oracle, Truth};
use crate::line::generator::{Given, LineJob};
use crate::line::problem::{Initial, Kinetic, Problem};
use crate::line::reference::Reference;
use crate::space::case::{Case, Task};
use crate::space::domain::{Domain, MOMENTUM, POSITION};
use crate::space::draw::Draw;
use crate::space::norm::{Norm, Variety};
use crate::space::vector::Vector;

/// The latest end of a run on a line of this width. Longer runs would take too many steps on several axes.
fn latest_end(width: f64, dimension: usize) -> f64 {
    let share = if dimension == 2 { 0.5 } else { 0.12 };
    (share * width).min(1.5)
}

/// How the line lies in the box.
struct Embedding {
    line: LineJob,
    /// The cells of each axis.
    cells: Vec<usize>,
    /// How often each axis runs through the line: a whole number, which can be 0 or negative.
    periods: Vector,
    /// The axis that is the line itself, unless the wave is oblique.
    aligned: Option<usize>,
}

pub fn case(draw: &mut Draw) -> Case {
    let embedding = if draw.feature("oblique", 0.6) { oblique(draw) } else { aligned(draw) };
    let line = &embedding.line;
    let is_feature = |kind: &&&str| ["K:", "V:", "u0:"].iter().any(|prefix| kind.starts_with(prefix));
    draw.kinds.extend(line.kinds.iter().filter(is_feature));
    draw.kinds.extend((line.problem.shift != 0.0).then_some("shift"));
    let variety = if line.problem.kinetic == Kinetic::Eikonal { Variety::Any } else { Variety::Elliptic };
    let norm = draw.norm(variety);
    let domain = embedding.domain(draw, &norm);
    let wave_vector = embedding.wave_vector(&domain);
    // A degenerate norm can nearly vanish at k, and scaling it to 1 would then give absurd speeds.
    let is_usable = norm.at(wave_vector.direction()) > 0.02;
    let norm = if is_usable { norm } else { Norm::round(draw.dimension) };
    let norm = norm.scaled(norm.at(wave_vector).recip());
    let coordinate = embedding.coordinate(wave_vector);
    let Given::Formula(initial) = &line.initial else { unreachable!("arrays are not drawn") };
    // A source on the line must hold one layer of nodes, though another axis may have a larger spacing.
    let initial = substituted(&substituted(initial, "h", "(h/8)"), "x", &coordinate);
    Case {
        kinetic: kinetic_formula(line.problem.kinetic, &norm, wave_vector),
        shift: wave_vector * line.problem.shift,
        potential: substituted(&line.potential, "x", &coordinate),
        task: Task::Run {
            initial,
            more_keys: Vec::new(),
            end: line.problem.end,
            typical_error: 3.0 * domain.spacing(),
        },
        reference: embedding.reference(&domain),
        domain,
    }
}

/// The first job of the line's generator, from a random seed on, that is short, has no array, and suits.
fn line(draw: &mut Draw, cells: usize, suits: fn(&Problem) -> bool) -> LineJob {
    let first = draw.random.below(1 << 40) as u64;
    let mut jobs = (first..).map(|seed| LineJob::with_cells(seed, Some(cells)));
    let is_short = |problem: &Problem| problem.end <= latest_end(problem.grid.width(), draw.dimension);
    let is_plain = |job: &LineJob| is_short(&job.problem) && matches!(job.initial, Given::Formula(_));
    jobs.find(|job| is_plain(job) && suits(&job.problem)).expect("the seeds never end")
}

fn aligned(draw: &mut Draw) -> Embedding {
    let axis = draw.random.below(draw.dimension);
    let cells: Vec<usize> = (0..draw.dimension).map(|_| draw.cells()).collect();
    Embedding {
        line: line(draw, cells[axis], |_| true),
        cells,
        periods: Vector::along(axis),
        aligned: Some(axis),
    }
}

/// The numbers of cells are small multiples of one number, so that the line needs few nodes.
fn oblique(draw: &mut Draw) -> Embedding {
    let (multiples, common_multiple) =
        draw.random.pick(&[([4, 4, 4], 4), ([4, 4, 4], 4), ([3, 4, 3], 12), ([5, 4, 4], 20)]);
    let unit = draw.cells() / 4;
    let odd = usize::from(common_multiple == 4 && draw.random.chance(0.5));
    let cells = multiples[..draw.dimension].iter().map(|multiple| multiple * unit + odd).collect();
    // The nodes on an oblique plane of sources lie apart, so the job would not say that the plane is meant.
    let suits = |problem: &Problem| problem.grid.periodic && matches!(problem.initial, Initial::Function(_));
    let line = line(draw, common_multiple * unit + odd, suits);
    Embedding { line, cells, periods: draw.oblique_periods(), aligned: None }
}

impl Embedding {
    fn domain(&self, draw: &mut Draw, norm: &Norm) -> Domain {
        let line = self.line.problem.grid;
        let is_cube = draw.random.chance(0.5);
        let axis = |i: usize| {
            if self.aligned == Some(i) {
                return line;
            }
            // Under a skew norm the paths drift across the wave, and an open end would stop them.
            let is_open = self.periods[i] == 0.0 && norm.is_aligned() && draw.random.chance(0.5);
            let stretch = if is_cube { 1.0 } else { draw.random.pick(&[0.75, 1.0, 1.5]) };
            let points = self.cells[i] + usize::from(is_open);
            Grid { points, lower: 0.0, upper: stretch * line.width(), periodic: !is_open }
        };
        Domain { axes: (0..self.cells.len()).map(axis).collect() }
    }

    fn wave_vector(&self, domain: &Domain) -> Vector {
        let width = self.line.problem.grid.width();
        domain.axes.iter().zip(self.periods.0).map(|(axis, periods)| periods * width / axis.width()).collect()
    }

    /// The formula of s.
    fn coordinate(&self, wave_vector: Vector) -> String {
        if let Some(axis) = self.aligned {
            return POSITION[axis].into();
        }
        let grid = self.line.problem.grid;
        let advance = wave_vector.times(&POSITION);
        // The formula of a plateau holds in one period only. All others repeat by themselves.
        let has_plateau = self.line.kinds.iter().any(|kind| matches!(*kind, "V:x-jump" | "u0:jump"));
        let advance = if has_plateau { format!("mod({advance},{})", grid.width()) } else { advance };
        format!("({advance}{:+})", grid.lower)
    }

    fn reference(&self, domain: &Domain) -> Oracle {
        let problem = self.line.problem.clone();
        let axes = domain.axes.clone();
        let stride = |i: usize| self.periods[i] as i64 * (problem.grid.cells() / self.cells[i]) as i64;
        let strides: Vec<i64> = (0..axes.len()).map(stride).collect();
        Box::new(move |values| {
            let Reference { u, bound } = Reference::of(&problem);
            let expected = |node: usize| {
                let on_line: i64 =
                    indices(&axes, node).zip(&strides).map(|(index, stride)| index as i64 * stride).sum();
                let on_line = on_line.rem_euclid(u.len() as i64) as usize;
                let beside = [on_line + u.len() - 1, on_line + 1].map(|other| u[other % u.len()]);
                let is_finite = values[node].is_finite();
                let is_across_edge = u[on_line].is_finite() != is_finite;
                if is_across_edge && beside.iter().any(|other| other.is_finite() == is_finite) {
                    return Expected { node, least: f64::NEG_INFINITY, greatest: f64::INFINITY };
                }
                Expected { node, least: u[on_line], greatest: u[on_line] }
            };
            Truth { nodes: (0..values.len()).map(expected).collect(), bound }
        })
    }
}

fn kinetic_formula(kinetic: Kinetic, norm: &Norm, wave_vector: Vector) -> String {
    match kinetic {
        Kinetic::Quadratic { mass, linear } => {
            let drift = wave_vector * (linear / wave_vector.dot(wave_vector));
            format!("{}/(2*{mass})+{}", norm.square_formula(), drift.times(&MOMENTUM))
        }
        Kinetic::Cosh => format!("cosh({})", norm.formula()),
        Kinetic::Relativistic => format!("sqrt(1+{})", norm.square_formula()),
        Kinetic::Quartic => format!("{0}^2/4+{0}/2", norm.square_formula()),
        Kinetic::Eikonal => norm.formula(),
    }
}

/// A formula with a text in place of each whole name.
fn substituted(formula: &str, name: &str, text: &str) -> String {
    let is_separator = |character: char| !character.is_alphanumeric();
    let replaced = |piece: &str| {
        let word = piece.trim_end_matches(is_separator);
        if word == name { format!("{text}{}", &piece[word.len()..]) } else { piece.into() }
    };
    formula.split_inclusive(is_separator).map(replaced).collect()
}
