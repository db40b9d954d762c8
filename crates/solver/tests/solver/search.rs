//! The drifts of a coupled Lagrangian and of "action", against brute force over all displacements.

use std::sync::Arc;

use proptest::prelude::*;
use weakkam_formula::Formula;
use weakkam_solver::{
    Axis, Boundary, Field, Grid, Kinetic, Law, Method, Plan, Precision, Problem, Scheme, Source, State, Step,
    Stepper, Tables,
};

use crate::{largest_error, parse, seeded};

const VELOCITIES: [&str; 3] = ["vx", "vy", "vz"];

/// One step of 1 on cells of 1, so that a velocity is a displacement.
#[derive(Debug, Clone)]
struct Case {
    /// The points along each axis, and whether it is periodic.
    axes: Vec<(usize, bool)>,
    lagrangian: String,
    shift: Vec<f64>,
    /// With one, the scheme is "action".
    potential: Option<&'static str>,
    u: Vec<f64>,
}

impl Case {
    fn grid(&self) -> Grid {
        let axis = |&(points, periodic): &(usize, bool)| match periodic {
            true => Axis::new(points, 0.0, points as f64, Boundary::Periodic),
            false => Axis::new(points, 0.0, points as f64 - 1.0, Boundary::Open),
        };
        Grid::new(self.axes.iter().map(axis).collect())
    }

    fn potential(&self) -> Formula {
        parse(self.potential.unwrap_or("0"), &["x", "y"])
    }

    /// The step as the solver takes it, or its refusal. It is planned for a plain Lagrangian and a
    /// flat u, so that no case is refused before the search, and V is integrated on one panel.
    fn searched(&self) -> Result<Vec<f64>, weakkam_solver::Error> {
        let zero = Source::Formula(Formula::constant(0.0));
        let plain = Kinetic::Coupled(parse("vx^4 + vy^4 + vz^4", &VELOCITIES));
        let mut problem = Problem::new(self.grid(), plain, self.shift.clone(), zero.clone(), zero);
        let method = Method {
            step: Step::Count(1),
            scheme: Scheme::named(if self.potential.is_some() { "action" } else { "euler" }),
            ..Method::default()
        };
        let plan = Plan::new(&problem, &method, (0.0, 1.0), false).unwrap();

        let mut u = Field::zeros(self.u.len()).unwrap();
        u.copy_from_slice(&self.u);
        problem.initial = Source::Array(Arc::new(u));
        problem.kinetic = Kinetic::Coupled(parse(&self.lagrangian, &VELOCITIES));
        problem.potential = Source::Formula(self.potential());
        let mut state = State::initial(&problem, 0.0, Precision::Double, false)?;
        Stepper::new(&problem, &plan, Tables(0))?.step(&mut state, 0.0, 1.0)?;
        Ok(state.u.to_doubles().into_owned())
    }

    /// ∫V along the segment that ends at `point`, by Gauss's rule of three points.
    fn integral(grid: &Grid, potential: &Formula, point: usize, d: &[f64]) -> f64 {
        let offset = 0.15f64.sqrt();
        let term = |(back, weight): (f64, f64)| {
            let mut at = grid.position(point);
            for ((at, axis), d) in at.iter_mut().zip(&grid.axes).zip(d) {
                *at -= back * d;
                if axis.is_periodic() {
                    *at = at.rem_euclid(axis.upper);
                }
            }
            weight * potential.value(&at)
        };
        [(0.5 - offset, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + offset, 5.0 / 18.0)].map(term).iter().sum()
    }

    /// The least over every displacement, out to `reach` cells along the periodic axes.
    fn brute_force(&self, reach: usize) -> Vec<f64> {
        let grid = self.grid();
        let lagrangian = parse(&self.lagrangian, &VELOCITIES);
        let potential = self.potential();
        let axis = |&(points, periodic): &(usize, bool)| {
            let reach = if periodic { reach } else { points - 1 };
            Axis::new(2 * reach + 1, -(reach as f64), reach as f64, Boundary::Open)
        };
        let displacements = Grid::new(self.axes.iter().map(axis).collect());
        let mut least = vec![f64::INFINITY; self.u.len()];
        for d in (0..displacements.points()).map(|index| displacements.position(index)) {
            let cost = lagrangian.value(&d) - self.shift.iter().zip(&d).map(|(p, d)| p * d).sum::<f64>();
            if !cost.is_finite() {
                continue;
            }
            for (point, least) in least.iter_mut().enumerate() {
                let Some(source) = grid.moved(point, |axis| -d[axis] as isize) else { continue };
                let offer = self.u[source] + cost;
                // No V here is above 1.
                if self.potential.is_none() {
                    *least = least.min(offer);
                } else if offer - 1.0 < *least {
                    *least = least.min(offer - Self::integral(&grid, &potential, point, &d));
                }
            }
        }
        least
    }

    #[track_caller]
    fn assert_equals_brute_force(&self, reach: usize) {
        let mut expected = self.brute_force(reach);
        match self.searched() {
            Ok(found) => {
                // The nearest displacement that K* allows to some node may lie beyond the reach.
                if found.iter().zip(&expected).any(|(found, u)| found.is_finite() && u.is_infinite()) {
                    expected = self.brute_force(6 * reach);
                }
                assert!(largest_error(&found, &expected) < 1e-9, "{found:?}\n{expected:?}\n{self:?}")
            }
            Err(error) => assert!(expected.iter().all(|u| u.is_infinite()), "{error}\n{self:?}"),
        }
    }
}

/// A valley of any slope and thinness about any centre. It is finite only within `radius` of that
/// centre, or too dear to win beyond twice that.
fn lagrangian(dimension: usize, radius: f64) -> impl Strategy<Value = String> {
    let numbers = |size: f64| prop::collection::vec(-size..size, dimension);
    (numbers(3.0), numbers(0.25 * radius), -1.0..3.0f64, 0..9).prop_map(
        move |(normal, centre, thinness, kind)| {
            let offsets: Vec<_> =
                VELOCITIES.iter().zip(centre).map(|(v, c)| format!("({v} - {c:.2})")).collect();
            let sum =
                |term: &dyn Fn(usize) -> String| (0..dimension).map(term).collect::<Vec<_>>().join(" + ");
            let across = sum(&|i| format!("{:.2}*{}", normal[i], offsets[i]));
            let whole = sum(&|i| format!("{}*{}", normal[i].round(), VELOCITIES[i]));
            let r2 = format!("({})/{}", sum(&|i| format!("{}^2", offsets[i])), radius * radius);
            let steep = 10f64.powf(thinness);
            match kind {
                0 => format!("{steep}*({across})^2 + 30*{r2}"),
                1 => format!("{steep}*abs({across}) + 30*({r2})^2"),
                2 => format!("max({steep}*abs({across}), 30*{r2})"),
                3 => format!("where(abs({across}) <= 1/{steep}, 0, inf) + where({r2} <= 1, 0, inf)"),
                4 => format!("-sqrt(1 - {steep}*({across})^2 - {r2})"),
                5 => format!("where({whole} == 1, 0, inf) + where({r2} < 1, {r2}, inf)"),
                6 => format!("where({r2} < 0.01, {across}, inf)"),
                7 => format!("({across})*log({across}) + 30*{r2}"),
                _ => format!("{steep}*({across})^2 - log(1 - {r2})"),
            }
        },
    )
}

/// A slope, noise or scattered sources.
fn data(points: usize) -> impl Strategy<Value = Vec<f64>> {
    (prop::collection::vec(0.0..1.0f64, points), 0..4).prop_map(|(noise, kind)| {
        let value = |(point, noise): (usize, f64)| match kind {
            0 => 0.05 * point as f64,
            1 => 0.01 * noise,
            2 => 10.0 * noise,
            _ if noise < 0.1 || point == 0 => noise,
            _ => f64::INFINITY,
        };
        noise.into_iter().enumerate().map(value).collect()
    })
}

fn case(dimension: usize, most_points: usize, radius: f64) -> impl Strategy<Value = Case> {
    prop::collection::vec((3..=most_points, any::<bool>()), dimension).prop_flat_map(move |axes| {
        let points = axes.iter().map(|axis| axis.0).product();
        let shift = prop::collection::vec(prop_oneof![Just(0.0), -0.3..0.3], dimension);
        let potential = prop::option::weighted(0.3, Just("(x + 2*y)/40"));
        (lagrangian(dimension, radius), shift, potential, data(points)).prop_map(
            move |(lagrangian, shift, potential, u)| Case {
                axes: axes.clone(),
                lagrangian,
                shift,
                potential,
                u,
            },
        )
    })
}

/// Whether nothing beyond `reach` seems to win, so that brute force out to there is the answer.
fn is_settled(case: &Case, reach: usize) -> bool {
    case.brute_force(reach) == case.brute_force(reach / 2)
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_search_equals_brute_force_in_2d(case in case(2, 9, 24.0)) {
        prop_assume!(is_settled(&case, 64));
        case.assert_equals_brute_force(64);
    }

    #[test]
    fn the_search_equals_brute_force_in_3d(case in case(3, 4, 7.0)) {
        prop_assume!(is_settled(&case, 16));
        case.assert_equals_brute_force(16);
    }
}

fn one_source(lagrangian: &str, shift: [f64; 2]) -> Case {
    let mut u = vec![f64::INFINITY; 30];
    u[7] = 0.0;
    Case {
        axes: vec![(6, true), (5, true)],
        lagrangian: lagrangian.into(),
        shift: shift.into(),
        potential: None,
        u,
    }
}

#[test]
fn a_thin_valley_is_followed_for_many_periods() {
    one_source("(vx - sqrt(2)*vy)^2 + (vx^2 + vy^2)/1e6", [0.0, 0.0]).assert_equals_brute_force(400);
    one_source("9*vx^2 - 42*vx*vy + 49.01*vy^2", [0.0, 2.0]).assert_equals_brute_force(400);
    one_source("where(hypot(vx - 300, vy + 200) < 2, vx, inf)", [0.0, 0.0]).assert_equals_brute_force(400);
}

#[test]
fn a_valley_without_end_is_searched_in_finite_time() {
    for lagrangian in ["(2*vx - vy)^2", "where(abs(vx - vy) <= 1, 0, inf)", "abs(vx + vy) + max(vx, 0)"] {
        one_source(lagrangian, [0.0, 0.0]).assert_equals_brute_force(100);
    }
}

#[test]
fn a_shift_at_which_k_is_infinite_is_refused() {
    for lagrangian in ["hypot(vx, vy)", "hypot(vx, vy) + 20*abs(vx - sqrt(2)*vy)"] {
        let error = one_source(lagrangian, [1.0, 0.7]).searched().unwrap_err();
        assert!(error.message.contains("is K finite at this shift?"), "{error}");
    }
}

#[test]
fn an_action_may_wind_round_more_than_once() {
    let case = Case {
        axes: vec![(5, true)],
        lagrangian: "vx^2/40000".into(),
        shift: vec![0.0],
        potential: Some("cos(2*pi*x/5)"),
        u: vec![0.0, 9.0, 9.0, 9.0, 9.0],
    };
    assert!(largest_error(&case.brute_force(5), &case.brute_force(200)) > 0.05);

    let zero = Source::Formula(Formula::constant(0.0));
    let kinetic = Kinetic::PerAxis(vec![Law::Lagrangian(parse(&case.lagrangian, &VELOCITIES))]);
    let mut problem = Problem::new(case.grid(), kinetic, vec![0.0], zero.clone(), zero);
    let method = Method { step: Step::Count(1), scheme: Scheme::named("action"), ..Method::default() };
    let plan = Plan::new(&problem, &method, (0.0, 1.0), false).unwrap();
    problem.potential = Source::Formula(case.potential());
    let mut state = State::blank(&problem, Precision::Double, false).unwrap();
    state.u.set(&problem, |first, run| run.copy_from_slice(&case.u[first..][..run.len()])).unwrap();
    Stepper::new(&problem, &plan, Tables(0)).unwrap().step(&mut state, 0.0, 1.0).unwrap();
    assert!(largest_error(&state.u.to_doubles(), &case.brute_force(200)) < 1e-9);
}
