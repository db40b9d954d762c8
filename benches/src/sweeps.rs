//! Single sweeps with K = p²/2 and τ = √h on [0, 2π), against a copy of the field.

use std::f64::consts::TAU;

use weakkam_kernel::{Boundary, Kernel, Parabola, Reach};
use weakkam_scheduler::{Convolution, Field, Sweep, for_each_run, sweep_all};

use crate::Target::{AtLeast, AtMost};
use crate::{least, on_threads, report, timed};

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Data {
    /// Σ sin xᵢ.
    Smooth,
    /// Independent, uniform on [0, 1).
    Noise,
    /// One point in a thousand is finite.
    Sparse,
}

fn noise(index: usize) -> f64 {
    let mixed = [0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb, 0x9e37_79b9_7f4a_7c15u64]
        .iter()
        .fold(index as u64 + 1, |z, odd| (z ^ z >> 29).wrapping_mul(*odd));
    (mixed >> 11) as f64 / (1u64 << 53) as f64
}

pub struct Case {
    shape: Vec<usize>,
    pub source: Field,
    pub field: Field,
}

impl Case {
    pub fn new(shape: &[usize], data: Data) -> Self {
        let [mut source, mut field] = [(); 2].map(|()| Field::zeros(shape.iter().product()).unwrap());
        let smooth = |index: usize| {
            shape
                .iter()
                .fold((index, 0.0), |(rest, sum), &n| {
                    (rest / n, sum + (TAU * (rest % n) as f64 / n as f64).sin())
                })
                .1
        };
        for_each_run(&mut source, |first, run| {
            for (index, value) in (first..).zip(run) {
                *value = match data {
                    Data::Smooth => smooth(index),
                    Data::Noise => noise(index),
                    Data::Sparse => {
                        if noise(index) < 1e-3 {
                            0.0
                        } else {
                            f64::INFINITY
                        }
                    }
                };
            }
        });
        field.copy_from(&source);
        Self { shape: shape.to_vec(), source, field }
    }

    /// k(d)/d², with d in cells.
    pub fn curvature(&self, axis: usize) -> f64 {
        let h = TAU / self.shape[axis] as f64;
        h * h / (2.0 * h.sqrt())
    }

    fn sweep(&self, axis: usize, subgrid: bool, convolution: Convolution) -> Sweep {
        let parabola = Parabola::new(self.curvature(axis), 0.0, 0.0);
        let half = self.shape[axis] as isize / 2 + 2;
        let make = if subgrid { Kernel::quadratic_subgrid } else { Kernel::quadratic };
        Sweep::new(make(parabola, Reach::new(-half, half)), Boundary::Periodic, convolution)
    }

    /// The times of a copy of the field and of a sweep.
    fn time(&mut self, sweep: &Sweep, axis: usize) -> [f64; 2] {
        [
            timed(|| self.field.copy_from_slice(&self.source)),
            timed(|| _ = sweep.apply(&mut self.field, &self.shape, axis)),
        ]
    }

    /// The largest error of the last sweep at some points: against trying every source, or with
    /// subgrid against the solution for the sine itself.
    fn error(&self, axis: usize, subgrid: bool) -> f64 {
        let n = self.shape[axis];
        let stride = self.shape[..axis].iter().product::<usize>();
        let q = self.curvature(axis);
        let error = |point: usize| {
            let i = point / stride % n;
            let h = TAU / n as f64;
            let expected = if subgrid {
                let x = i as f64 * h;
                let y = (0..60).fold(x, |y, _| x - h.sqrt() * y.cos());
                self.source[point] - x.sin() + y.sin() + q * ((x - y) / h).powi(2)
            } else {
                (0..n)
                    .map(|j| {
                        self.source[point - i * stride + j * stride]
                            + q * (i.abs_diff(j).min(n - i.abs_diff(j)) as f64).powi(2)
                    })
                    .fold(f64::INFINITY, f64::min)
            };
            if expected == self.field[point] { 0.0 } else { (expected - self.field[point]).abs() }
        };
        (0..100).map(|sample| error((noise(sample) * self.field.len() as f64) as usize)).fold(0.0, f64::max)
    }

    fn per_point(&self, seconds: f64) -> f64 {
        1e9 * seconds / self.field.len() as f64
    }
}

pub fn against_a_copy() {
    for (data, subgrid, limit) in [
        (Data::Smooth, false, 2.5),
        (Data::Smooth, true, 5.0),
        (Data::Noise, false, 12.0),
        (Data::Sparse, false, 12.0),
    ] {
        for (name, shape) in [("4096²", &[4096; 2][..]), ("256³", &[256; 3])] {
            let mut case = Case::new(shape, data);
            for (axis, along) in ["x", "y", "z"].into_iter().take(shape.len()).enumerate() {
                let sweep = case.sweep(axis, subgrid, Convolution::Exact);
                let [copy, time] = on_threads(1, || least(12, || case.time(&sweep, axis)));
                let detail = format!(
                    "{:.2} ns a point, a copy {:.2}; error {:.0e}",
                    case.per_point(time),
                    case.per_point(copy),
                    case.error(axis, subgrid)
                );
                report(
                    &format!(
                        "{data:?}{}, {name} along {along} ÷ copy",
                        if subgrid { " + subgrid" } else { "" }
                    ),
                    time / copy,
                    AtMost(limit),
                    &detail,
                );
            }
        }
    }
}

pub fn on_noise() {
    let mut shortest = None;
    for power in [12, 14, 16, 18, 20] {
        let mut case = Case::new(&[1 << power, 1 << (23 - power)], Data::Noise);
        let sweep = case.sweep(0, false, Convolution::Exact);
        let [_, time] = on_threads(1, || least(5, || case.time(&sweep, 0)));
        let detail = format!("{:.2} ns a point; error {:.0e}", case.per_point(time), case.error(0, false));
        report(
            &format!("noise, lines of 2^{power} ÷ lines of 2^12"),
            time / *shortest.get_or_insert(time),
            AtMost(1.5),
            &detail,
        );
    }
}

/// Whole drifts. Two threads cannot beat what two separate one-thread drifts gain on this machine.
pub fn on_two_threads() {
    let exact = Convolution::Exact;
    let blocks = Convolution::Blocks(0.0);
    for (name, shape, data, convolution) in [
        ("4096²", &[4096; 2][..], Data::Smooth, exact),
        ("256³", &[256; 3], Data::Smooth, exact),
        ("one line of 2^24", &[1 << 24], Data::Smooth, exact),
        ("blocks, 2^15 of noise", &[1 << 15], Data::Noise, blocks),
    ] {
        let [mut case, mut twin] = [(); 2].map(|()| Case::new(shape, data));
        let sweeps: Vec<_> = (0..shape.len()).map(|axis| case.sweep(axis, false, convolution)).collect();
        let [one, other, two] =
            [1, 1, 2].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
        let drift = |pool: &rayon::ThreadPool, case: &mut Case| {
            pool.install(|| _ = sweep_all(&mut case.field, shape, &sweeps, None))
        };
        let [alone, pair, both] = least(9, || {
            let reset = |case: &mut Case| case.field.copy_from(&case.source);
            reset(&mut case);
            let alone = timed(|| drift(&one, &mut case));
            [&mut case, &mut twin].into_iter().for_each(reset);
            let pair = timed(|| {
                std::thread::scope(|scope| {
                    (scope.spawn(|| drift(&other, &mut twin)), drift(&one, &mut case)).1
                })
            });
            reset(&mut case);
            [alone, pair, timed(|| drift(&two, &mut case))]
        });
        let separate = 2.0 * alone / pair;
        let detail =
            format!("separate runs gain {separate:.2}; same bits: {}", case.field[..] == twin.field[..]);
        report(
            &format!("two threads' gain, {name}"),
            alone / both,
            AtLeast(1.8f64.min(0.9 * separate)),
            &detail,
        );
    }
}

/// A whole drift on one thread, on grids that are both far larger than the caches.
pub fn as_the_grid_grows() {
    for shapes in [[&[4096; 2][..], &[12_953; 2]], [&[256; 3], &[552; 3]]] {
        let mut cases = shapes.map(|shape| Case::new(shape, Data::Smooth));
        let drift = |case: &mut Case| {
            let sweeps: Vec<_> =
                (0..case.shape.len()).map(|axis| case.sweep(axis, false, Convolution::Exact)).collect();
            case.field.copy_from(&case.source);
            let time = timed(|| _ = sweep_all(&mut case.field, &case.shape, &sweeps, None));
            case.per_point(time)
        };
        let [small, large] = on_threads(1, || least(8, || cases.each_mut().map(drift)));
        let detail = format!("{small:.2} and {large:.2} ns a point a drift");
        report(&format!("{:?} ÷ {:?}, a point", shapes[1], shapes[0]), large / small, AtMost(1.2), &detail);
    }
}
