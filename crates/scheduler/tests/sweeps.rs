//! Every way of cutting a field into tasks gives the naive result, on any number of threads.

use weakkam_kernel::{Boundary, Kernel, Lines, Parabola, Reach, Scratch};
use weakkam_scheduler::{Convolution, Sweep, fewest_tasks, sweep_all};

const SHAPES: &[&[usize]] = &[
    &[1],
    &[700],
    &[20_000],
    &[37, 53],
    &[200, 300],
    &[2, 9000],
    &[9000, 3],
    &[9, 8500],
    &[20, 17, 130],
    &[3, 4, 2, 5, 3, 7],
];

/// Whole numbers, so that every sum is exact: a smooth wave with a few deep wells.
fn field(len: usize) -> Vec<f64> {
    let value = |i: usize| {
        let wave = (300.0 * (i as f64 * 0.013).sin()).round();
        if i % 997 == 5 { wave - 900.0 } else { wave }
    };
    (0..len).map(value).collect()
}

fn drift(
    shape: &[usize],
    boundary: Boundary,
    convolution: Convolution,
    subgrid: bool,
    threads: usize,
) -> Vec<f64> {
    let sweep = |axis: usize| {
        let parabola = Parabola::new(1.0 + axis as f64, -4.0, 0.0);
        let support = Reach::new(-35, 40);
        let kernel = if subgrid {
            Kernel::quadratic_subgrid(parabola, support)
        } else {
            Kernel::quadratic(parabola, support)
        };
        Sweep::new(kernel, boundary, convolution)
    };
    let sweeps: Vec<_> = (0..shape.len()).map(sweep).collect();
    let mut values = field(shape.iter().product());
    let before = |first: usize, run: &mut [f64]| {
        for (i, value) in (first..).zip(run) {
            *value += (i % 3) as f64;
        }
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| sweep_all(&mut values, shape, &sweeps, Some(&before)));
    values
}

#[test]
fn exact_and_blocks_equal_naive_on_every_layout() {
    for shape in SHAPES {
        for boundary in [Boundary::Periodic, Boundary::Open] {
            let naive = drift(shape, boundary, Convolution::Naive, false, 2);
            assert!(naive == drift(shape, boundary, Convolution::Exact, false, 3), "exact on {shape:?}");
            assert!(
                naive == drift(shape, boundary, Convolution::Blocks(0.0), false, 3),
                "blocks on {shape:?}"
            );
        }
    }
}

#[test]
fn single_precision_equals_naive_on_every_layout() {
    for shape in SHAPES.iter().chain([&[1500, 2100][..], &[2100, 4200]].iter()) {
        for boundary in [Boundary::Periodic, Boundary::Open] {
            let kernel = Kernel::quadratic(Parabola::new(40.0, -4.0, 0.0), Reach::new(-3, 4));
            let sweeps = |convolution| vec![Sweep::new(kernel.clone(), boundary, convolution); shape.len()];
            let mut naive = field(shape.iter().product());
            let mut single: Vec<f32> = naive.iter().map(|&value| value as f32).collect();
            sweep_all(&mut naive, shape, &sweeps(Convolution::Naive), None);
            sweep_all(&mut single, shape, &sweeps(Convolution::Exact), None);
            assert!(single.into_iter().map(f64::from).eq(naive), "{shape:?}");
        }
    }
}

#[test]
fn any_thread_count_gives_the_same_bits() {
    for shape in SHAPES {
        for (convolution, subgrid) in [(Convolution::Exact, true), (Convolution::Blocks(3.0), false)] {
            let [one, five] =
                [1, 5].map(|threads| drift(shape, Boundary::Periodic, convolution, subgrid, threads));
            assert!(one == five, "{convolution:?} on {shape:?}");
        }
    }
}

#[test]
fn long_strided_lines_come_out_as_they_do_one_by_one() {
    let shape = [515, 4100, 2];
    let smooth = |i: usize| {
        let turn = std::f64::consts::TAU * (i / shape[0]) as f64 / shape[1] as f64;
        (2000.0 * (7.0 * turn + 0.01 * (i % shape[0]) as f64).sin()).round()
    };
    // The centre of the kernel, and the depth of one well. The deepest reaches past any window.
    for (centre, well) in [(0.0, 0.0), (300.0, 200.0), (-70.0, 200.0), (0.0, 1e7)] {
        let mut source: Vec<_> = (0..shape.iter().product()).map(smooth).collect();
        source[515 * 4611 + 514] -= well;
        for (boundary, subgrid) in [Boundary::Periodic, Boundary::Open]
            .into_iter()
            .flat_map(|boundary| [(boundary, false), (boundary, true)])
        {
            let make = if subgrid { Kernel::quadratic_subgrid } else { Kernel::quadratic };
            let kernel = make(Parabola::new(1.0, -2.0 * centre, 0.0), Reach::new(-2400, 2400));
            let sweep = Sweep::new(kernel, boundary, Convolution::Exact);
            let [few, many] = [2, 24].map(|threads| {
                let mut values = source.clone();
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
                pool.build().unwrap().install(|| sweep.apply(&mut values, &shape, 1));
                values
            });
            let case = format!("{centre}, {well}, {boundary:?}, {subgrid}");
            assert!(few == many, "{case}");
            let mut expected = vec![0.0; shape[1]];
            let mut scratch = Scratch::default();
            for first in (0..515).step_by(13).chain([514]).flat_map(|x| [x, x + 515 * 4100]) {
                let line = |field: &[f64]| -> Vec<f64> {
                    field[first..].iter().step_by(515).take(4100).copied().collect()
                };
                sweep.kernel.convolve(Lines::one(&line(&source), boundary), &mut expected, &mut scratch);
                assert!(line(&few) == expected, "{case}: line {first}");
            }
        }
    }
}

#[test]
fn no_sweep_runs_short_of_tasks_on_thin_grids() {
    let thin: [&[usize]; 9] = [
        &[1024, 100_000],
        &[8, 8, 100_000],
        &[100_000, 8, 8],
        &[8, 100_000, 8],
        &[2, 1 << 20],
        &[1 << 20, 2],
        &[1 << 22],
        &[4096, 4096],
        &[512, 512, 512],
    ];
    for shape in thin {
        assert!(fewest_tasks(shape) >= 128, "{shape:?} has {} tasks", fewest_tasks(shape));
    }
}
