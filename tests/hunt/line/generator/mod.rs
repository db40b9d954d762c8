//! Ordinary jobs on one axis, most with one or two hard features. Job n follows from n alone.
//!
//! Each feature is made twice: as a formula for the job, and as a closure for the reference.

mod agreement;
mod amplitudes;
mod initial;
mod potentials;
mod profiles;

use std::f64::consts::{PI, TAU};

use crate::grid::Grid;
use crate::line::problem::{Initial, Kinetic, Problem, Profile};
use crate::random::Random;
pub use initial::Given;

/// A feature, and its formula.
type Written<T> = (T, String);

pub struct LineJob {
    pub seed: u64,
    /// The kinds of feature that it has.
    pub kinds: Vec<&'static str>,
    pub problem: Problem,
    /// The formulas of K and V.
    kinetic: String,
    pub potential: String,
    pub initial: Given,
    /// The ends of the axis and the choice of method, as they stand in the job file.
    grid_table: String,
    step_key: String,
    method_table: Option<String>,
}

impl LineJob {
    pub fn new(seed: u64) -> Self {
        Self::with_cells(seed, None)
    }

    /// The job of a seed, on an axis with this many cells if a number is given.
    pub fn with_cells(seed: u64, cells: Option<usize>) -> Self {
        let mut random = Random(seed);
        let (grid, grid_table, angle) = grid(&mut random, cells);
        let mut generator = Generator { random, grid, angle, end: 0.0, kinds: Vec::new() };
        generator.kinds.push(if grid.periodic { "periodic" } else { "open" });
        let (kinetic, kinetic_text) = generator.kinetic();
        generator.end = generator.random.log_uniform(0.3, 6.0);
        if kinetic.limits_speed() {
            // The edge of a light cone then falls on no node, where u would have two values.
            generator.end = format!("{:.2}37", generator.end).parse().expect("it is a number");
        }
        let shift = if generator.random.chance(0.4) { generator.shift(kinetic) } else { 0.0 };
        let (potential, potential_text) = generator.potential();
        let (initial, given) = generator.initial();
        let (step_key, method_table) = generator.method();
        Self {
            seed,
            kinds: generator.kinds,
            problem: Problem { grid, kinetic, shift, potential, initial, end: generator.end },
            kinetic: kinetic_text,
            potential: potential_text,
            initial: given,
            grid_table,
            step_key,
            method_table,
        }
    }

    /// The problems that the job can mean. An array says nothing of u between the nodes, so it is read
    /// both as point sources and as a broken line.
    pub fn readings(&self) -> Vec<Problem> {
        let mut readings = vec![self.problem.clone()];
        if let Given::Array(values) = &self.initial {
            let initial = Initial::Function(Profile::through(self.problem.grid, values.clone()));
            readings.push(Problem { initial, ..self.problem.clone() });
        }
        readings
    }

    /// The job file.
    pub fn text(&self) -> String {
        let Self { kinetic, potential, grid_table, step_key, .. } = self;
        let Problem { shift, end, .. } = self.problem;
        let initial = match &self.initial {
            Given::Formula(formula) => format!("{formula:?}"),
            Given::Array(_) => format!("{{ file = {:?} }}", self.array_name()),
        };
        let equation = format!("kinetic = {kinetic:?}, shift = {shift}, potential = {potential:?}");
        let mut tables = vec![
            grid_table.clone(),
            format!("equation = {{ {equation}, initial = {initial} }}"),
            format!("time = {{ end = {end}{step_key} }}"),
        ];
        tables.extend(self.method_table.clone());
        tables.push("output = { frames = 1 }".into());
        tables.join("\n") + "\n"
    }

    /// The name and the text of the file that holds the initial data, if any does.
    pub fn array(&self) -> Option<(String, String)> {
        let Given::Array(values) = &self.initial else { return None };
        let csv = values.iter().map(|value| format!("{value:e}\n")).collect();
        Some((self.array_name(), csv))
    }

    fn array_name(&self) -> String {
        format!("{}.csv", self.seed)
    }
}

/// A grid, its table in the job, and the formula for the wavenumber of one period across it.
fn grid(random: &mut Random, cells: Option<usize>) -> (Grid, String, &'static str) {
    let periodic = random.chance(0.65);
    let (lower, upper, ends, angle) = if periodic {
        let circle = (0.0, TAU, r#"upper = "2*pi""#, "");
        random.pick(&[
            circle,
            circle,
            circle,
            (-PI, PI, r#"lower = "-pi", upper = "pi""#, ""),
            (0.0, 1.0, "upper = 1", "2*pi*"),
            (-2.0, 2.0, "lower = -2, upper = 2", "pi/2*"),
        ])
    } else {
        random.pick(&[
            (-2.0, 2.0, "lower = -2, upper = 2", "pi/2*"),
            (-1.0, 1.0, "lower = -1, upper = 1", "pi*"),
            (0.0, TAU, r#"upper = "2*pi""#, ""),
            (-5.0, 5.0, "lower = -5, upper = 5", "pi/5*"),
        ])
    };
    let points = if random.chance(0.5) {
        random.pick(&[64, 100, 128, 200, 256, 400, 512]) + usize::from(!periodic)
    } else {
        random.log_uniform(64.0, 600.0) as usize
    };
    let points = cells.map_or(points, |cells| cells + usize::from(!periodic));
    let boundary = if periodic { "" } else { r#", boundary = "open""# };
    let table = format!("grid = {{ points = {points}, {ends}{boundary} }}");
    (Grid { points, lower, upper, periodic }, table, angle)
}

/// What the features of one job are drawn from.
struct Generator {
    random: Random,
    grid: Grid,
    /// The factor that turns x into an angle, as the start of a product.
    angle: &'static str,
    end: f64,
    kinds: Vec<&'static str>,
}

impl Generator {
    /// Draws a kind of feature by the weights, and makes one.
    fn choose<T>(&mut self, choices: &[Choice<T>]) -> T {
        let (kind, _, make) = self.random.weighted(choices, |choice| choice.1);
        self.kinds.push(kind);
        make(self)
    }

    fn kinetic(&mut self) -> Written<Kinetic> {
        self.choose(&[
            ("K:standard", 11, |_| (Kinetic::Quadratic { mass: 1.0, linear: 0.0 }, "p^2/2".into())),
            ("K:quadratic", 3, Self::quadratic),
            ("K:cosh", 2, |_| (Kinetic::Cosh, "cosh(p)".into())),
            ("K:relativistic", 2, |_| (Kinetic::Relativistic, "sqrt(1+p^2)".into())),
            ("K:quartic", 2, |_| (Kinetic::Quartic, "p^4/4+p^2/2".into())),
            ("K:abs", 2, |_| (Kinetic::Eikonal, "abs(p)".into())),
        ])
    }

    fn quadratic(&mut self) -> Written<Kinetic> {
        let mass = self.random.log_uniform(0.25, 4.0);
        let linear = self.random.uniform(-1.5, 1.5);
        (Kinetic::Quadratic { mass, linear }, format!("p^2/(2*{mass}){linear:+}*p"))
    }

    fn shift(&mut self, kinetic: Kinetic) -> f64 {
        self.kinds.push("shift");
        let greatest = if matches!(kinetic, Kinetic::Cosh | Kinetic::Quartic) { 2.0 } else { 6.0 };
        self.random.sign() * self.random.log_uniform(0.2, greatest)
    }

    /// The rest of the table `time`, and the table `method`.
    fn method(&mut self) -> (String, Option<String>) {
        self.choose(&[
            ("defaults", 16, |_| (String::new(), None)),
            ("scheme", 2, |this| (String::new(), Some(this.scheme()))),
            ("step", 1, |this| (this.step(), None)),
            ("scheme+step", 1, |this| (this.step(), Some(this.scheme()))),
        ])
    }

    fn scheme(&mut self) -> String {
        let scheme = self.random.pick(&["fourth", "strang", "strang", "euler", "action", "weno5"]);
        let subgrid = matches!(scheme, "fourth" | "strang") && self.random.chance(0.5);
        format!("method = {{ scheme = {scheme:?}{} }}", if subgrid { ", subgrid = true" } else { "" })
    }

    fn step(&mut self) -> String {
        if self.random.chance(0.5) {
            format!(", step = {}", self.random.log_uniform(0.003, 0.5))
        } else {
            format!(", steps = {}", self.random.log_uniform(1.0, 400.0) as u32)
        }
    }
}

/// A kind of feature, its weight in a draw, and what makes it.
type Choice<T> = (&'static str, usize, fn(&mut Generator) -> T);
