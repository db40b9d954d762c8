//! What the plan chooses, and its clock.

use weakkam_solver::{Clock, Leg, Method, Part, Plan, Scheme, Step};

use crate::on_a_circle;

fn plan(kinetic: &str, potential: &str, method: Method) -> Result<Plan, weakkam_solver::Error> {
    Plan::new(&on_a_circle(256, kinetic, potential, "cos(x)"), &method, (0.0, 2.0), false)
}

#[test]
fn auto_takes_fourth_exactly_where_naming_it_is_not_refused() {
    let cases = [
        ("p^2/2", "cos(x)", None),
        ("cosh(p)", "cos(x)", None),
        ("abs(p) + p^2", "cos(x)", Some("K has a kink")),
        ("p^2/2", "abs(sin(x))", Some("V is not smooth")),
        ("p^2/2", "sqrt(1 - cos(x))", Some("∇V is not finite at x = 0")),
    ];
    for (kinetic, potential, obstacle) in cases {
        let automatic = plan(kinetic, potential, Method::default()).unwrap();
        let named = plan(kinetic, potential, Method { scheme: Scheme::named("fourth"), ..Method::default() });
        assert_eq!(automatic.choice.scheme.name, if obstacle.is_some() { "strang" } else { "fourth" });
        assert_eq!(named.is_err(), obstacle.is_some());
        if let (Err(refusal), Some(obstacle)) = (named, obstacle) {
            assert_eq!(refusal.part, Part::Scheme);
            assert!(refusal.message.contains(obstacle) && automatic.notes[0].contains(obstacle), "{refusal}");
        }
    }
}

#[test]
fn automatic_steps_end_on_each_switch_of_the_potential() {
    let clock = plan("p^2/2", "20*(1<t<1.05)*cos(x)", Method::default()).unwrap().choice.clock;
    for switch in [1.0, 1.05] {
        assert!(clock.legs().any(|leg| (leg.end - switch).abs() < 1e-14), "{clock:?}");
    }
}

#[test]
fn given_steps_are_kept_and_marked_if_they_do_harm() {
    for (steps, expected) in
        [(1, Some(("long_steps", true))), (10, None), (2000, Some(("short_steps", false)))]
    {
        let plan = plan("p^2/2", "cos(x)", Method { step: Step::Count(steps), ..Method::default() }).unwrap();
        assert_eq!((plan.choice.clock.steps(), plan.has_harmful_steps()), (steps, expected.is_some()));
        let warnings: Vec<_> =
            plan.warnings().iter().map(|warning| (warning.kind(), warning.escapes_estimate())).collect();
        assert_eq!(warnings, Vec::from_iter(expected));
    }
}

#[test]
fn the_rest_of_a_clock_keeps_the_ends_of_its_steps() {
    let clock = Clock::new([Leg::new(0.0, 1.0, 2), Leg::new(1.0, 2.0, 4)]);
    let times = |from: f64| {
        let rest = clock.rest(from);
        (0..=rest.steps()).map(|steps| rest.time(steps)).collect::<Vec<_>>()
    };
    assert_eq!(clock.rest(0.0), clock);
    assert_eq!(times(0.75), [0.75, 1.0, 1.25, 1.5, 1.75, 2.0]);
    assert_eq!(times(1.5), [1.5, 1.75, 2.0]);
    assert_eq!(times(1.875), [1.875, 2.0]);
}

#[test]
fn the_end_of_a_step_is_known_as_one_however_late_it_is() {
    let clock = Clock::new([Leg::new(1e6, 1e6 + 0.7, 9), Leg::new(1e6 + 0.7, 1e6 + 0.7001, 31)]);
    for steps in 0..=clock.steps() {
        assert_eq!(clock.steps_until(clock.time(steps)), (steps, false));
    }
}
