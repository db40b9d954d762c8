//! A `Simulation` as a program steps it, reads it and changes it.

use std::collections::HashSet;
use std::f64::consts::TAU;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use weakkam::ndarray::{Array1, Array2, s};
use weakkam::{ErrorKind, Event, Existing, Job, Options, Simulation, Status};
use weakkam_tests::exact::Line;
use weakkam_tests::{Sandbox, job, largest_error, solve};

use crate::at_most;

fn start(job: &Job) -> Simulation {
    Simulation::new(job, &Options::default()).unwrap_or_else(|error| panic!("{error}"))
}

fn values(simulation: &Simulation) -> Vec<f64> {
    simulation.u().iter().copied().collect()
}

fn to_the_end(mut simulation: Simulation) -> Vec<f64> {
    while !simulation.is_finished() {
        simulation.step().unwrap();
    }
    values(&simulation)
}

#[track_caller]
fn refuses<T: std::fmt::Debug>(result: Result<T, weakkam::Error>, cause: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == ErrorKind::Input && error.to_string().contains(cause), "{error}");
}

#[test]
fn at_any_time_u_has_the_bits_of_a_runs_frame() {
    let variants = [
        "method.scheme=auto",
        "method.scheme=weno5",
        "equation.potential=0",
        "equation.potential=9*(0.5<t<0.6)*cos(x+y)",
        "time.legs=[{end=1,steps=4},{end=2,steps=3}]",
    ];
    for variant in variants {
        let sandbox = Sandbox::default();
        let job = job("oblique2d", &["grid.points=[48,40]", "output.times=[0,0.3,0.31,1,1.7]", variant]);
        let mut options = Options::default();
        options.output = Some(sandbox.path("run.h5"));
        let of_the_run = job.run(&options).unwrap();

        let run = sandbox.open("run.h5");
        let mut simulation = start(&job);
        assert_eq!(simulation.u().shape(), [40, 48]);
        assert_eq!(simulation.summary().status, Status::Planned);
        for (frame, time) in [0.0, 0.3, 0.31, 1.0, 1.7, 2.0].into_iter().enumerate() {
            simulation.advance(time).unwrap();
            assert_eq!(simulation.time(), time);
            assert!(values(&simulation) == run.frame("u", frame).unwrap(), "{variant} at {time}");
        }
        let summary = simulation.summary();
        assert_eq!((summary.status, summary.steps), (Status::Finished, of_the_run.steps));
        assert_eq!(summary.warnings, of_the_run.warnings);
        assert!(to_the_end(start(&job)) == values(&simulation), "{variant}");
    }
}

#[test]
fn in_single_precision_u_has_the_bits_of_a_runs_frame_however_often_it_is_read() {
    let settings = [
        "grid.points=[48,40]",
        "output.times=[0,0.3,1,1.7]",
        "method.precision=single",
        "output.precision=double",
    ];
    let sandbox = Sandbox::default();
    let job = job("oblique2d", &settings);
    let mut options = Options::default();
    options.output = Some(sandbox.path("run.h5"));
    job.run(&options).unwrap();

    let run = sandbox.open("run.h5");
    let mut simulation = start(&job);
    for (frame, time) in [0.0, 0.3, 1.0, 1.7, 2.0].into_iter().enumerate() {
        simulation.advance(time).unwrap();
        assert!(values(&simulation) == run.frame("u", frame).unwrap(), "at {time}");
    }
    let mut watched = start(&job);
    while !watched.is_finished() {
        watched.step().unwrap();
        let read = values(&watched);
        assert!(watched.u_mut().iter().eq(&read));
    }
    assert!(values(&watched) == values(&simulation));
}

#[test]
fn in_single_precision_a_change_is_taken_in_by_the_next_step() {
    let changed = |precision: &str| {
        let mut simulation = start(&job("forced", &["grid.points=256", precision]));
        simulation.advance(3.21).unwrap();
        simulation.u_mut()[[128]] = f64::NAN;
        refuses(simulation.step(), "NaN at x = 3.14159");
        let neighbours = simulation.u()[[127]] + simulation.u()[[129]];
        simulation.u_mut()[[128]] = 0.5 * neighbours;
        simulation.step().unwrap();
        // Single precision alone would lose all of u's differences at this height.
        simulation.u_mut().mapv_inplace(|u| u + 1e8);
        assert!(simulation.u().iter().all(|&u| u > 9e7));
        to_the_end(simulation)
    };
    let error = largest_error(&changed("method.precision=single"), &changed("method.precision=double"));
    at_most("single against double", error, 1e-5);
}

#[test]
fn each_call_takes_one_step_of_any_kind_of_job_changed_or_not() {
    let jobs: [(&str, &[&str]); 6] = [
        ("forced", &["grid.points=128", "time.start=1e6", "time.end=1e6+1"]),
        ("forced", &["grid.points=128", "equation.potential=1e4*cos(x)*exp(-((t-7.3)/1e-4)^2)"]),
        ("oblique3d", &["grid.points=24", "method.scheme=strang", "time.steps=5"]),
        ("oblique2d", &["grid.points=24", "equation.lagrangian=vx^2+vx*vy+vy^2"]),
        ("cosh", &["grid.points=128"]),
        ("sources", &["grid.points=61"]),
    ];
    for (name, settings) in jobs {
        let expected = solve(name, settings);
        let mut plain = start(&job(name, settings));
        let mut touched = start(&job(name, settings));
        for _ in 0..plain.summary().steps {
            plain.step().unwrap();
            if !touched.is_finished() {
                touched.step().unwrap();
                touched.u_mut().iter_mut().zip(0..).for_each(|(u, node)| *u += 1e-13 * f64::from(node % 7));
            }
        }
        assert!(plain.is_finished() && values(&plain) == expected, "{name} {settings:?}");
        at_most(name, largest_error(&to_the_end(touched), &expected), 1e-10);
    }
}

#[test]
fn damping_after_every_step_keeps_the_accuracy_beside_kinks() {
    // u is scaled by a little at a time, until the plan must be looked at again.
    let damped = |points: usize| {
        let mut simulation = start(&job("oblique2d", &[&format!("grid.points={points}"), "time.steps=8"]));
        while !simulation.is_finished() {
            simulation.u_mut().mapv_inplace(|u| 0.9 * u);
            simulation.step().unwrap();
        }
        simulation.u().slice(s![..;points / 128, ..;points / 128]).iter().copied().collect::<Vec<_>>()
    };
    at_most("128² against 512²", largest_error(&damped(128), &damped(512)), 7e-4);
}

#[test]
fn it_moves_to_another_thread_and_keeps_its_own_threads() {
    let seen = Arc::new(Mutex::new(HashSet::new()));
    let threads = seen.clone();
    let mut options = Options::default();
    options.threads = Some(2);
    options.observer =
        Some(Arc::new(move |_| _ = threads.lock().unwrap().insert(std::thread::current().id())));
    let simulation = Simulation::new(&job("forced", &["grid.points=256"]), &options).unwrap();
    assert!(simulation.summary().steps > 10 && simulation.summary().threads == 2);
    let u = std::thread::spawn(|| to_the_end(simulation)).join().unwrap();
    assert!(u == solve("forced", &["grid.points=256"]));
    assert!((1..=2).contains(&seen.lock().unwrap().len()));
}

#[test]
fn arrays_go_in_by_their_indices_whatever_their_strides() {
    let mut job = job("oblique2d", &["grid.points=[12,8]", "equation.potential=0"]);
    let by_x = Array2::from_shape_fn((12, 16), |(x, y)| (x * x + 100 * y) as f64 / 1e3);
    let view = by_x.t().slice_move(s![..;-2, ..]);
    job.set_array("equation.initial", view).unwrap();
    assert_eq!(start(&job).u(), view.into_dyn());

    job.set_array("equation.initial", view.t()).unwrap();
    refuses(Simulation::new(&job, &Options::default()), "its axes are reversed");
    job.set("equation.initial.axes=xy").unwrap();
    assert_eq!(start(&job).u(), view.into_dyn());

    job.set("equation.initial=3").unwrap();
    assert_eq!(values(&start(&job)), [3.0; 96]);
    refuses(job.set_array("equation.kinetic", view), "takes no array");
    job.set_array("equation.potential", Array2::from_elem((8, 12), f64::NAN).view()).unwrap();
    refuses(Simulation::new(&job, &Options::default()), "NaN");
}

#[test]
fn a_run_keeps_an_array_from_memory_and_resumes_only_with_the_same() {
    let sandbox = Sandbox::default();
    let potential = Array1::from_shape_fn(512, |node| 1.0 - (TAU * node as f64 / 512.0).cos());
    let mut job = job("pendulum", &["grid.points=512"]);
    job.set_array("equation.potential", potential.view()).unwrap();
    let mut options = Options::default();
    options.output = Some(sandbox.path("run.h5"));
    options.existing = Existing::Resume;
    job.run(&options).unwrap();
    at_most("pendulum", largest_error(&sandbox.last("run.h5", "u"), &Line::pendulum().solve(512)), 5e-6);

    job.set("time.end=9").unwrap().run(&options).unwrap();
    job.set_array("equation.potential", (2.0 * potential).view()).unwrap();
    refuses(job.run(&options), "equation.potential differs");
}

#[test]
fn a_change_at_the_start_is_new_initial_data() {
    let mut job = job("forced", &["grid.points=256"]);
    let steep = Array1::from_shape_fn(256, |node| 9.0 * (TAU * node as f64 / 128.0).sin());
    let mut changed = start(&job);
    changed.u_mut().assign(&steep);
    job.set_array("equation.initial", steep.view()).unwrap();
    assert!(to_the_end(changed) == to_the_end(start(&job)));
}

#[test]
fn a_constant_that_is_added_on_the_way_comes_out_at_the_end() {
    let job = job("forced", &["grid.points=512"]);
    let mut simulation = start(&job);
    let steps = simulation.summary().steps;
    let mut added = 0.0;
    while !simulation.is_finished() {
        simulation.u_mut().mapv_inplace(|u| u + 0.5);
        added += 0.5;
        simulation.step().unwrap();
    }
    let lowered: Vec<f64> = simulation.u().iter().map(|u| u - added).collect();
    at_most("at every step", largest_error(&lowered, &Line::forced().solve(512)), 8e-6);
    assert_eq!(simulation.summary().steps, steps);

    let mut simulation = start(&job);
    simulation.advance(3.21).unwrap();
    simulation.u_mut().mapv_inplace(|u| u + 1.0);
    let lowered: Vec<f64> = to_the_end(simulation).iter().map(|u| u - 1.0).collect();
    at_most("between two steps", largest_error(&lowered, &Line::forced().solve(512)), 8e-6);
}

#[test]
fn a_source_that_is_put_in_on_the_way_spreads_as_a_parabola() {
    for step in ["time.steps=8", "constants.unused=0"] {
        let mut simulation = start(&job(
            "pendulum",
            &[
                "grid.points=64",
                "equation.potential=0",
                "equation.shift=0",
                "equation.initial=1",
                "time.end=2",
                step,
            ],
        ));
        simulation.advance(0.5).unwrap();
        simulation.u_mut()[[32]] = 0.0;
        let exact: Vec<f64> =
            (-32..32).map(|node| ((TAU * f64::from(node) / 64.0).powi(2) / 3.0).min(1.0)).collect();
        at_most(step, largest_error(&to_the_end(simulation), &exact), 1e-15);
    }
}

#[test]
fn a_bad_change_is_refused_and_can_be_mended() {
    let mut simulation = start(&job("forced", &["grid.points=256"]));
    simulation.step().unwrap();
    let time = simulation.time();
    let old = std::mem::replace(&mut simulation.u_mut()[[128]], f64::NAN);
    refuses(simulation.step(), "NaN at x = 3.14159");
    assert_eq!(simulation.time(), time);
    simulation.u_mut()[[128]] = old;
    at_most(
        "mended",
        largest_error(&to_the_end(simulation), &solve("forced", &["grid.points=256"])),
        1.5e-14,
    );
}

#[test]
fn a_change_that_the_set_steps_do_not_suit_is_warned_of() {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let warnings = heard.clone();
    let mut options = Options::default();
    options.observer = Some(Arc::new(move |event| {
        if let Event::Warning(warning) = event {
            warnings.lock().unwrap().push(warning.to_owned());
        }
    }));
    let job = job("pendulum", &["grid.points=512", "time.end=1", "time.steps=5"]);
    let mut simulation = Simulation::new(&job, &options).unwrap();
    simulation.step().unwrap();
    assert!(heard.lock().unwrap().is_empty());
    simulation.u_mut().mapv_inplace(|u| 8.0 * u);
    simulation.step().unwrap();
    assert!(heard.lock().unwrap().concat().contains("too long"));
    assert_eq!(simulation.summary().warnings, *heard.lock().unwrap());
}

#[test]
fn what_it_cannot_do_is_refused_by_name() {
    let mut simulation = start(&job("forced", &["grid.points=64"]));
    simulation.advance(1.0).unwrap();
    refuses(simulation.advance(0.5), "is at t = 1");
    refuses(simulation.advance(f64::NAN), "NaN");
    refuses(simulation.advance(8.5), "time.end is 8");
    simulation.advance(8.0).unwrap();
    refuses(simulation.step(), "no step left");

    refuses(
        Simulation::new(&job("forced", &["method.tolerance=1e-6"]), &Options::default()),
        "method.tolerance",
    );
    let mut options = Options::default();
    options.estimate = true;
    refuses(Simulation::new(&job("forced", &[]), &options), "estimate");
}

#[test]
fn it_goes_on_after_a_stop_but_not_after_a_failure() {
    let mut options = Options::default();
    let stop = options.stop.clone();
    let once = std::sync::Once::new();
    options.observer = Some(Arc::new(move |event| {
        if let Event::Progress { done: 3, .. } = event {
            once.call_once(|| stop.store(true, Relaxed));
        }
    }));
    let settings = ["grid.points=256", "time.steps=32"];
    let mut simulation = Simulation::new(&job("forced", &settings), &options).unwrap();
    assert!(simulation.advance(8.0).unwrap_err().message().contains("stopped at t = 0.75"));
    options.stop.store(false, Relaxed);
    assert!(to_the_end(simulation) == solve("forced", &settings));

    let mut simulation = start(&job("forced", &["equation.potential=sqrt(4.5-t)*cos(x)", "time.steps=8"]));
    let failure = simulation.advance(8.0).unwrap_err();
    assert_eq!(failure.kind(), ErrorKind::Failure);
    assert_eq!(simulation.step().unwrap_err().message(), failure.message());
}
