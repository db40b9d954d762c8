//! `run`, `info` and `new` as a user meets them.

use weakkam_tests::{Sandbox, largest_error, solve};

use crate::at_most;

#[test]
fn every_thread_count_gives_the_same_bits() {
    let sandbox = Sandbox::default();
    let cases = [
        "oblique3d.toml --set grid.points=[40,33,130] --set output.fields=[gradient,origin]",
        "oblique2d.toml --set grid.points=[130,200] --set method.scheme=weno5 --set output.frames=2 --set time.end=0.2",
        "oblique2d.toml --set grid.points=[40,40] --set method.scheme=action",
        "forced.toml --set grid.points=30000 --set output.frames=3 --set time.end=1",
        "forced.toml --set method.scheme=euler --set method.convolution=blocks --set method.eta=h",
    ];
    for case in cases {
        let [one, two, seven] = [1, 2, 7].map(|threads| {
            sandbox.ok(&format!("run {case} -o out.h5 --overwrite --threads {threads}"));
            sandbox.contents("out.h5")
        });
        assert!(one == two && one == seven, "{case}");
    }
}

#[test]
fn frames_never_change_the_end() {
    let sandbox = Sandbox::default();
    for scheme in ["auto", "euler"] {
        let expected = solve("forced", &["grid.points=300", &format!("method.scheme={scheme}")]);
        for frames in ["frames=all", "frames=1", "frames=7", "frames=500", "times=[0.01,3,pi]"] {
            sandbox.ok(&format!("run forced.toml --overwrite --set grid.points=300 --set method.scheme={scheme} --set output.{frames}"));
            assert!(sandbox.last("forced.h5", "u") == expected, "{scheme}, {frames}");
        }
    }
}

#[test]
fn frames_are_at_the_times_asked_for_and_as_accurate_as_steps() {
    let sandbox = Sandbox::default();
    sandbox.ok("run forced.toml --set output.times=[3,0,0.5,3] --set time.steps=70");
    assert_eq!(sandbox.open("forced.h5").info().times, [0.0, 0.5, 3.0, 8.0]);
    at_most(
        "side step",
        largest_error(&sandbox.open("forced.h5").frame("u", 2).unwrap(), &solve("forced", &["time.end=3"])),
        5e-6,
    );
    sandbox.ok("run forced.toml -o even.h5 --set output.frames=5 --set time.start=-4");
    assert_eq!(sandbox.open("even.h5").info().times, [-4.0, -1.0, 2.0, 5.0, 8.0]);
}

#[test]
fn rounding_noise_adds_no_step() {
    let sandbox = Sandbox::default();
    for (end, step, steps) in [("0.9", "0.03", 30), ("2.1", "0.3", 7), ("1", "0.3", 4), ("1", "5", 1)] {
        assert_eq!(
            sandbox
                .ok(&format!("run forced.toml --dry-run --json --set time.end={end} --set time.step={step}"))
                .json()["steps"],
            steps
        );
    }
}

#[test]
fn six_axes_each_keep_their_own_size_length_and_shift() {
    let points = [5, 4, 3, 6, 2, 7];
    let mut expected = vec![0.0];
    for (axis, points) in (1..).zip(points) {
        let settings = [
            format!("grid.points={points}"),
            format!("grid.upper={axis}"),
            format!("equation.shift={axis}/3"),
            format!("equation.initial=sin({axis}*x)"),
        ];
        let line = solve(
            "pendulum",
            &[
                settings.each_ref().map(String::as_str),
                ["equation.potential=cos(x)", "method.scheme=euler", "time.steps=3", "time.end=2"],
            ]
            .concat(),
        );
        expected = line.iter().flat_map(|value| expected.iter().map(move |sum| sum + value)).collect();
    }
    let settings = [
        "grid.points=[5,4,3,6,2,7]",
        "grid.upper=[1,2,3,4,5,6]",
        "equation.shift=[1/3,2/3,1,4/3,5/3,2]",
        "method.scheme=euler",
        "time.steps=3",
        "time.end=2",
        "equation.initial=sin(x)+sin(2*y)+sin(3*z)+sin(4*x4)+sin(5*x5)+sin(6*x6)",
        "equation.potential=cos(x)+cos(y)+cos(z)+cos(x4)+cos(x5)+cos(x6)",
    ];
    at_most("six axes", largest_error(&solve("pendulum", &settings), &expected), 2e-14);
}

#[test]
fn a_file_is_never_replaced_unasked_or_by_a_bad_job() {
    let sandbox = Sandbox::default();
    sandbox.write("pendulum.h5", "precious");
    sandbox.run("run pendulum.toml").ends(2, &["already exists", "--overwrite"]);
    sandbox.run("run pendulum.toml --overwrite --set equation.initial=log(x-1)").ends(2, &["NaN"]);
    assert_eq!(sandbox.read("pendulum.h5"), "precious");
    let ran = sandbox.ok("run pendulum.toml --overwrite --quiet");
    assert_eq!(
        (ran.stdout + &ran.stderr, sandbox.open("pendulum.h5").info().status),
        (String::new(), "finished")
    );
}

#[test]
fn a_dry_run_makes_no_file_and_foresees_the_real_one() {
    let sandbox = Sandbox::default();
    let plan = sandbox.ok("run oblique2d.toml --dry-run --json").json();
    assert!(!sandbox.path("oblique2d.h5").exists());
    let done = sandbox.ok("run oblique2d.toml --json").json();
    for key in ["output", "scheme", "steps", "step", "threads", "frames"] {
        assert_eq!(plan[key], done[key], "{key}");
    }
    at_most(
        "file size",
        (plan["file_bytes"].as_f64().unwrap() / done["file_bytes"].as_f64().unwrap() - 1.0).abs(),
        0.01,
    );
    assert!(
        done["status"] == "finished"
            && done["seconds"].as_f64() > Some(0.0)
            && done["cpu_seconds"].as_f64() > Some(0.0)
    );
    assert!(
        sandbox.ok("run oblique2d.toml --dry-run").stdout.contains("auto chose fourth + subgrid, because")
    );
}

#[test]
fn the_stored_job_gives_the_same_bits() {
    let sandbox = Sandbox::default();
    sandbox.ok(
        "run oblique2d.toml --set grid.points=[30,20] --set constants.a=0.1+0.2 --set output.times=[0.3]",
    );
    let info = sandbox.ok("info oblique2d.h5 --json").json();
    assert_eq!(
        (&info["axes"][1]["points"], &info["frames"], &info["format_version"]),
        (&20.into(), &2.into(), &1.into())
    );
    sandbox.write("again.toml", info["job"].as_str().unwrap());
    sandbox.ok("run again.toml");
    assert!(sandbox.contents("again.h5") == sandbox.contents("oblique2d.h5"));
    sandbox.run("info again.toml").ends(2, &["not an HDF5 file"]);
}

#[test]
fn new_prints_every_job_and_each_one_runs() {
    let sandbox = Sandbox::default();
    let list = sandbox.ok("new").stdout;
    let mut names: Vec<_> =
        list.lines().map(|line| format!("{}.toml", line.split(' ').next().unwrap())).collect();
    let mut files: Vec<_> = std::fs::read_dir(sandbox.path(""))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    files.sort();
    assert_eq!(names, files);
    for name in names {
        let text = sandbox.ok(&format!("new {name}")).stdout;
        assert_eq!(text, sandbox.read(&name));
        // Each job gives its own command in its opening comment.
        let command = text.lines().find_map(|line| line.strip_prefix("#   weakkam ")).unwrap();
        assert_eq!(sandbox.ok(command.split('(').next().unwrap()).stderr, "", "{name}");
    }
    sandbox.run("new pendulun").ends(2, &["did you mean `pendulum`"]);
}

#[test]
fn a_build_without_mpi_refuses_to_run_many_times_over() {
    let sandbox = Sandbox::default();
    for name in ["PMI_SIZE", "OMPI_COMM_WORLD_SIZE"] {
        weakkam_tests::Ran::from(sandbox.command("run pendulum.toml").env(name, "4").output().unwrap())
            .ends(2, &["without MPI", "--alone"]);
    }
    assert!(!sandbox.path("pendulum.h5").exists());
}

#[test]
fn each_task_of_a_slurm_step_can_run_a_job_of_its_own() {
    let sandbox = Sandbox::default();
    let task = |flag: &str, interface: &[(&str, &str)]| {
        let mut command = sandbox.command(&format!("run pendulum.toml --overwrite --json {flag}"));
        command.env("SLURM_PROCID", "2").env("SLURM_STEP_NUM_TASKS", "4").envs(interface.iter().copied());
        weakkam_tests::Ran::from(command.output().unwrap())
    };
    assert_eq!(task("", &[]).ends(0, &[]).json()["ranks"], 1);
    for interface in [&[("PMIX_RANK", "2")][..], &[("PMI_RANK", "2"), ("PMI_SIZE", "4")]] {
        task("", interface).ends(2, &[]);
        assert_eq!(task("--alone", interface).ends(0, &[]).json()["ranks"], 1);
    }
}

#[test]
fn the_default_thread_count_is_what_slurm_gave() {
    let ran = weakkam_tests::Ran::from(
        Sandbox::default()
            .command("run pendulum.toml --dry-run --json")
            .env("SLURM_CPUS_PER_TASK", "1")
            .output()
            .unwrap(),
    );
    assert_eq!(ran.json()["threads"], 1);
}

#[test]
fn a_dry_run_samples_all_of_a_huge_grid() {
    // The first quarter of this grid shows too little of V, and gives 20 steps.
    let plan = Sandbox::default().ok("run oblique3d.toml --set grid.points=1024 --dry-run --json").json();
    assert_eq!(plan["steps"], 21);
    assert!(plan["notes"].to_string().contains("only a sample"));
}
