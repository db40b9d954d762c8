//! A mistake exits with 2 before any file is made, and names its place and its cause.

use weakkam_tests::Sandbox;

const JOB: &str = "[grid]\npoints = 64\nupper = \"2*pi\"\n[equation]\ninitial = \"cos(x)\"\npotential = \"sin(x)\"\n[time]\nend = 1\n";

#[test]
fn a_mistake_in_the_file_points_at_its_line() {
    let sandbox = Sandbox::default();
    let cases = [
        ("\"2*pi\"", "2*pi", "j.toml:3:", "quotes"),
        ("points", "pionts", "j.toml:2:1", "did you mean `points`"),
        ("[time]", "[tiem]", "j.toml:7:2", "did you mean `time`"),
        ("end = 1", "end = 1\nscheme = 'euler'", "j.toml:9:1", "belongs under [method]"),
        ("end = 1", "", "j.toml:7:", "time.end is missing"),
        ("sin(x)", "1 - cos(X)", "j.toml:6:22", "did you mean `x`? This grid has the axis x"),
        ("sin(x)", "sin(y)", "j.toml:6:18", "unknown name `y`"),
        ("points = 64", "points = [64, 64]\nlower = [0, 0, 0]", "j.toml:3:9", "the grid has 2 axes"),
        ("64", "0", "j.toml:2:10", "at least 1"),
        ("64", "6.5", "j.toml:2:10", "whole number"),
        ("end = 1", "end = -1", "j.toml:8:7", "after time.start"),
        ("end = 1", "end = 1\nstep = 0.1\nsteps = 3", "j.toml:10:", "cannot both"),
        ("cos(x)", "sqrt(1 - x)", "j.toml:5:11", "NaN at x = 1.07992"),
        ("cos(x)", "log(x)", "j.toml:5:11", "-inf at x = 0"),
        ("sin(x)", "1/x", "j.toml:6:13", "inf at x = 0, t = 0"),
        ("[grid]", "[constants]\na = 'b'\nb = '2*a'\n[grid]", "j.toml:2:", "depends on itself"),
    ];
    for (old, new, place, cause) in cases {
        sandbox.write("j.toml", JOB.replace(old, new));
        sandbox.run("run j.toml").ends(2, &[place, cause]);
        assert!(!sandbox.path("j.h5").exists(), "{new}");
    }
}

#[test]
fn what_is_not_covered_is_refused_by_name() {
    let sandbox = Sandbox::default();
    sandbox.write("j.toml", JOB);
    let cases = [
        ("method.scheme=strong", "did you mean \"strang\""),
        ("method.eta=h", "needs the convolution \"blocks\""),
        ("method.scheme=fourth equation.kinetic=abs(p)", "K has a kink"),
        ("method.scheme=fourth equation.potential=where(x<1,-inf,0)", "V has walls"),
        ("method.scheme=action equation.potential=where(x<1,-inf,0)", "this one has walls"),
        ("method.scheme=action grid.points=[8,8] equation.kinetic=hypot(px,py)", "give it as `lagrangian`"),
        ("grid.points=[8,8] equation.kinetic=px*py", "not convex near p = ("),
        ("grid.points=[8,8] equation.kinetic=sqrt(hypot(px,py))", "not convex near p = ("),
        ("grid.points=[8,8] equation.kinetic=p^2+px", "mixes two forms"),
        ("method.scheme=fourth equation.potential=abs(sin(x))", "V is not smooth"),
        ("method.scheme=fourth equation.potential=sqrt(x)", "∇V is not finite at x = 0"),
        ("method.scheme=action method.subgrid=true", "\"action\" has no subgrid"),
        ("method.subgrid=true method.convolution=blocks", "subgrid needs"),
        ("method.scheme=weno5 grid.boundary=open", "periodic axes"),
        ("method.scheme=weno5 equation.initial=where(x<1,0,inf)", "finite initial data"),
        ("method.scheme=weno5 output.fields=[origin]", "follows no paths"),
        ("equation.kinetic=-p^2", "not convex"),
        ("equation.kinetic=p^4-p^2", "not convex"),
        ("equation.kinetic=p^3", "not convex"),
        ("equation.kinetic=1-cos(p)", "not convex"),
        ("equation.kinetic=sqrt(abs(p))", "not convex"),
        ("equation.kinetic=p*log(p)", "not a number"),
        ("equation.lagrangian=cos(v)", "not convex"),
        ("grid.points=[8,8] equation.lagrangian=vx^2+3*vx*vy+vy^2", "not convex"),
        ("output.times=[2]", "outside the run"),
        ("points=3", "table.key=VALUE"),
    ];
    for (settings, cause) in cases {
        sandbox.run(&format!("run j.toml --set {}", settings.replace(' ', " --set "))).ends(2, &[cause]);
    }
    assert!(!sandbox.path("j.h5").exists());
    // Convex on the slopes that occur is enough.
    sandbox.ok("run j.toml --set equation.kinetic=1-cos(p) --set equation.initial=cos(x)/4 --set equation.potential=0");
}
