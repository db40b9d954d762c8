//! A warning must be worth reading: following its advice clears it.

use std::collections::HashSet;

use serde_json::Value;
use weakkam::warning_kinds;
use weakkam_tests::Sandbox;

const JOB: &str = r#"
grid = { points = 64, upper = "2*pi" }
equation.initial = "cos(x)"
time.end = 2
output.frames = 1
"#;

const SQUARE: &str = "grid.points=[41,41] grid.lower=-2 grid.upper=2 grid.boundary=open equation.initial=where(hypot(x+1,y)<h/2,0,inf)";

/// A kind, the settings that draw it, words of its advice, and the further settings that follow that advice.
/// `{square}` stands for a point source in a box, and `{step}` for the step that the warning names.
#[rustfmt::skip]
const CASES: &[[&str; 4]] = &[
    ["hidden_feature", "equation.potential=exp(-((x-1.03)/0.01)^2)", "use more points", "grid.points=2048"],
    ["long_steps", "equation.potential=cos(4*x) time.step=2", "use time.step", "time.step={step}"],
    ["short_steps", "equation.potential=cos(x) time.step=0.001", "use time.step", "time.step={step}"],
    ["thin_barrier", "equation.potential=where(abs(x-3)<0.06,-0.01,0) equation.shift=3 method.subgrid=false", "more points", "grid.points=4096"],
    ["stuck_on_nodes", "equation.potential=cos(x)*sin(30*t) method.subgrid=false", "more points", "grid.points=2048"],
    ["unfollowed_potential", "equation.potential=cos(x)*sign(sin(5e4*t))", "earlier time.end", "time.end=0.1"],
    ["unbounded_potential", "equation.potential=cos(x)+1/(t-1.5001)", "end the run before", "time.end=1"],
    ["no_finite_data", "equation.initial=where(abs(x-1)<0.001,0,inf)", "lie on a node", "equation.initial=where(abs(x-pi)<0.001,0,inf)"],
    ["walls_cover_data", "{square} equation.potential=where(x<0,-inf,0)", "move", "equation.potential=where(x>0,-inf,0)"],
    ["leaky_wall", "{square} equation.potential=where(abs(x-0.05)<0.03,-inf,where(x>1,-inf,0))", "at least h", "equation.potential=where(abs(x-0.05)<0.06,-inf,0)"],
    ["hidden_passage", "{square} equation.potential=where((abs(x)<0.25)&((y>0.04)|(y<0.01)),-inf,0)", "more points", "grid.points=[161,161]"],
    ["unreached_nodes", "{square} equation.potential=where((abs(x)<0.25)&(abs(y)<1.5),-inf,0) time.steps=1", "more steps", "time.steps=20"],
    ["lagging_edge", "equation.kinetic=abs(p) equation.potential=cos(x) equation.initial=where(abs(x-3)<1,0,inf)", "continuous", "equation.initial=abs(x-pi)"],
    ["infinite_inflow", "grid.boundary=open equation.kinetic=2*p+abs(p)", "periodic", "grid.boundary=periodic"],
    ["degenerate_kinetic", "{square} equation.kinetic=(px+0.37*py)^2", "turn the axes", "equation.kinetic=1.1369*px^2+0*py"],
    ["too_many_periods", "grid.points=[16,16] equation.kinetic=(px+0.37*py)^2 equation.initial=5*cos(x) equation.potential=1e3*cos(y) time.step=2", "shorter steps", "time.step=0.02"],
    ["periodic_jump", "equation.potential=x", "make the axis open", "grid.boundary=open"],
    ["wall_like_potential", "equation.potential=where(abs(x-3)<1,-1e6,0)", "write -inf", "equation.potential=where(abs(x-3)<1,-inf,0)"],
    ["single_rounding", "grid.points=65536 equation.potential=cos(x) method.precision=single", "\"double\"", "method.precision=double"],
    ["coarse_speeds", "effective.period=1 equation.potential=cos(x)*cos(2*pi*t) equation.shift=1 grid.points=16", "more points", "grid.points=1024"],
    ["no_estimate", "grid.points=1 method.tolerance=1", "too few points", "grid.points=16"],
    ["tolerance_not_met", "equation.potential=cos(x) method.tolerance=1e-9 output.precision=single", "single precision", "method.tolerance=1e-4"],
    ["tolerance_doubted", "grid.boundary=open equation.kinetic=2*p+abs(p) method.tolerance=10 equation.initial={file=\"u0.csv\"}", "other warnings", "grid.boundary=periodic"],
    ["storage_overflow", "equation.initial=1e39 output.precision=single", "\"double\"", "output.precision=double"],
    ["storage_tolerance", "output.precision=single output.tolerance=1e-12", "\"double\"", "output.precision=double"],
    ["storage_rounding", "equation.initial=1e7+cos(x) method.precision=single", "\"double\"", "output.precision=double"],
    ["identical_members", "ensemble.members=2", "[random]", "random.a={uniform=[0,1]} equation.potential=a"],
    ["member_failed", "ensemble.members=8 random.a={uniform=[-1,9]} equation.potential=sqrt(4-a)*cos(x)", "nan", "equation.potential=sqrt(9-a)*cos(x)"],
    ["members_warned", "ensemble.members=20 random.a={uniform=[1,2]} equation.potential=a*x", "such warnings", "grid.boundary=open"],
];

/// The kinds that tell of a file, a folder or the machine, which no setting of a job draws or clears.
#[rustfmt::skip]
const OF_THE_SURROUNDINGS: &[&str] = &[
    "array_file", "repeated_end_point", "memory", "disk", "checkpoint_not_saved", "checkpoint_unusable", "output_mended",
    "xdmf_renamed",
    "xdmf_not_written", "estimate_not_stored", "rows_of_another_version", "rows_outdated", "coarse_reference",
];

/// The text of the warning of this `kind` that the job draws with these `settings`.
fn warning(sandbox: &Sandbox, kind: &str, settings: &str) -> Option<String> {
    let command = match kind {
        "coarse_speeds" => "effective --dry-run",
        "unreached_nodes" | "no_finite_data" => "run",
        _ if weakkam_solver::Warning::KINDS.contains(&kind) => "run --dry-run",
        _ => "run",
    };
    let sets: Vec<_> =
        settings.replace("{square}", SQUARE).split(' ').map(|one| format!("--set {one}")).collect();
    let ran = sandbox.run(&format!("{command} job.toml --overwrite --json {}", sets.join(" ")));
    // An ensemble with a failed member gives its warnings on the console alone.
    if kind == "member_failed" {
        return ran.stderr.lines().find(|line| line.contains("failed: ")).map(String::from);
    }
    let json: Value = serde_json::from_str(&ran.stdout).unwrap_or_else(|_| panic!("{kind}: {}", ran.stderr));
    let index = json["warning_kinds"].as_array().unwrap().iter().position(|own| own == kind)?;
    json["warnings"][index].as_str().map(String::from)
}

#[test]
fn following_the_advice_of_a_warning_clears_it() {
    let sandbox = Sandbox::default();
    sandbox.write("job.toml", JOB);
    sandbox.write("u0.csv", "0\n".repeat(64));
    let fault = |&[kind, settings, advice, remedy]: &[&str; 4]| {
        let Some(text) = warning(&sandbox, kind, settings) else {
            return Some(format!("{kind} is not drawn"));
        };
        if !text.to_lowercase().contains(advice) {
            return Some(format!("{kind} does not say {advice}: {text}"));
        }
        let remedy = remedy.replace("{step}", text.rsplit(' ').next().unwrap());
        warning(&sandbox, kind, &format!("{settings} {remedy}")).map(|text| format!("{kind} stays: {text}"))
    };
    let faults: Vec<_> = CASES.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn every_kind_has_a_case() {
    let tried: HashSet<_> =
        CASES.iter().map(|case| case[0]).chain(OF_THE_SURROUNDINGS.iter().copied()).collect();
    assert_eq!(tried, warning_kinds().collect());
}

#[test]
fn a_simulation_that_is_changed_at_every_step_warns_of_each_kind_once() {
    let job = weakkam_tests::job("pendulum", &["grid.points=64", "time.steps=60", "time.end=0.5"]);
    let mut simulation = weakkam::Simulation::new(&job, &weakkam::Options::default()).unwrap();
    for step in 0..60 {
        let factor = if step % 2 == 0 { 2.0 } else { 0.5 };
        simulation.u_mut().mapv_inplace(|u| factor * u);
        simulation.step().unwrap();
    }
    let kinds = simulation.summary().warning_kinds;
    assert_eq!(kinds, ["short_steps"]);
}
