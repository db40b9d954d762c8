//! One harness holds every convolution, at every vector width of this CPU, to the naive one.

use fearless_simd::Level;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::convolve::Path;
use crate::envelope::Report;
use crate::*;

const INF: f64 = f64::INFINITY;

fn levels() -> Vec<Level> {
    let best = Level::new();
    #[allow(unused_mut)]
    let mut levels = vec![best, Level::fallback()];
    #[cfg(target_arch = "x86_64")]
    levels.extend(
        [
            best.as_avx2().map(Level::Avx2),
            best.as_sse4_2().map(Level::Sse4_2),
            best.as_sse2().map(Level::Sse2),
        ]
        .into_iter()
        .flatten(),
    );
    levels
}

/// Whole-numbered lines: smooth, rough, flat, tied, with narrow deep wells, and with +inf.
fn line(len: usize) -> impl Strategy<Value = Vec<f64>> {
    (0..8u8, prop::collection::vec(0..1000u32, len), 1.0..3000.0, 0.0..6.0).prop_map(
        move |(kind, noise, height, phase): (u8, _, f64, f64)| {
            let wave =
                |i: usize| (height * (phase + std::f64::consts::TAU * i as f64 / len as f64).sin()).round();
            let value = |(i, &noise): (usize, &u32)| match kind {
                0 => wave(i),
                1 => f64::from(noise) * height.round(),
                2 => 7.0,
                3 => f64::from(noise % 2),
                4 => wave(i) - if noise < 10 { 1e6 } else { 0.0 },
                5 => {
                    if noise < 30 {
                        wave(i)
                    } else {
                        INF
                    }
                }
                6 => {
                    if wave(i) > 0.5 * height {
                        INF
                    } else {
                        wave(i)
                    }
                }
                _ => -wave(i).abs(),
            };
            noise.iter().enumerate().map(value).collect()
        },
    )
}

#[derive(Debug, Clone)]
struct Case {
    lines: Vec<Vec<f64>>,
    boundary: Boundary,
    /// 0 is quadratic, 1 flat, 2 has a kink, 3 is lopsided.
    shape: u8,
    centre: isize,
    support: Reach,
    steepness: f64,
    /// 1 keeps every sum whole and so exact.
    unit: f64,
}

impl Case {
    fn cost(&self, d: f64) -> f64 {
        let e = d - self.centre as f64;
        self.unit
            * self.steepness
            * match self.shape {
                0 => e * e,
                1 => 0.0,
                2 => 3.0 * e.abs(),
                _ => e * e + e.max(0.0).powi(3),
            }
    }

    fn parabola(&self) -> Parabola {
        let q = self.unit * self.steepness;
        let centre = self.centre as f64;
        Parabola::new(q, -2.0 * q * centre, q * centre * centre)
    }

    fn kernel(&self) -> Kernel {
        let Reach { low, high } = self.support;
        match self.shape {
            0 => Kernel::quadratic(self.parabola(), self.support),
            _ => Kernel::from_costs(low, (low..=high).map(|d| self.cost(d as f64)).collect()),
        }
    }

    fn subgrid_kernel(&self) -> Kernel {
        match self.shape {
            0 => Kernel::quadratic_subgrid(self.parabola(), self.support),
            _ => Kernel::subgrid(|d| self.cost(d), self.support.low as f64, self.support.high as f64, 1e-10),
        }
    }

    fn interleaved(&self, lines: &[Vec<f64>]) -> Vec<f64> {
        (0..lines[0].len() * LANES).map(|i| lines[i % LANES % lines.len()][i / LANES]).collect()
    }
}

fn case() -> impl Strategy<Value = Case> {
    prop_oneof![1..12usize, 12..300usize].prop_flat_map(|len| {
        let n = len as isize;
        let centre = prop_oneof![-3..4isize, -4 * n..4 * n];
        let half = || prop_oneof![0..5isize, Just(n)];
        let shape = prop_oneof![Just(0), 0..4u8];
        let rest =
            (any::<bool>(), shape, centre, half(), half(), prop_oneof![Just(1u32), 1..50u32], any::<bool>());
        (prop::collection::vec(line(len), 1..3), rest).prop_map(
            |(mut lines, (open, shape, centre, left, right, steepness, whole))| {
                let unit: f64 = if whole { 1.0 } else { 0.037 };
                lines.iter_mut().flatten().for_each(|value| *value *= unit.powf(0.7));
                let boundary = if open { Boundary::Open } else { Boundary::Periodic };
                let support = Reach::new(centre - left, centre + right);
                Case { lines, boundary, shape, centre, support, steepness: steepness.into(), unit }
            },
        )
    })
}

#[track_caller]
fn assert_close(name: &str, found: &[f64], expected: &[f64], tolerance: f64) {
    for (x, (&found, &expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            found == expected || (found - expected).abs() <= tolerance,
            "{name} at {x}: {found}, not {expected}"
        );
    }
}

/// Every linear-time path of `kernel` over `lines`, with scratch left dirty by the path before.
fn each_path(kernel: &Kernel, lines: Lines<'_>, scratch: &mut Scratch, mut check: impl FnMut(&str, &[f64])) {
    let mut output = vec![f64::NAN; lines.values.len()];
    for (name, path) in
        [("fastest", Path::Fastest), ("band", Path::Band), ("envelope", Path::Envelope(Report::Value))]
    {
        output.fill(f64::NAN);
        kernel.whole(lines, path, &mut output, scratch);
        check(name, &output);
    }
    let parts = (0..lines.rows).step_by(37).map(|start| start..(start + 37).min(lines.rows));
    let spread = parts.fold(Spread::NONE, |all, rows| all.merged(kernel.spread(lines, rows, scratch)));
    output.fill(f64::NAN);
    for (part, output) in (0..).zip(output.chunks_mut(37 * lines.lanes)) {
        kernel.convolve_part(lines, kernel.reach(spread, lines.boundary), 37 * part, output, scratch);
    }
    check("parts", &output);
}

/// The subgrid minimum from its definition: every cell, by ternary search and at both ends.
fn subgrid_oracle(case: &Case, line: &[f64]) -> Vec<f64> {
    let n = line.len() as isize;
    let open = case.boundary == Boundary::Open;
    let at = |y: isize| if open && !(0..n).contains(&y) { INF } else { line[y.rem_euclid(n) as usize] };
    let bend = |y: isize| {
        let y = if open && n >= 4 { y.clamp(1, n - 3) } else { y };
        let [left, right] = [y, y + 1].map(|y| at(y + 1) - 2.0 * at(y) + at(y - 1));
        let least = (2.0 * left.abs()).min(2.0 * right.abs()).min(0.5 * (left + right).abs());
        if (left * right).is_finite() && left * right > 0.0 { least.copysign(left) } else { 0.0 }
    };
    let least_d = case.support.low - isize::from(case.shape == 0);
    let offer = |x: isize, d: isize| {
        let y = x - d;
        let on_node = at(x - d) + case.cost(d as f64);
        if d == least_d || at(y) == INF || at(y + 1) == INF {
            return on_node;
        }
        let bend = bend(y);
        let sum =
            |t: f64| at(y) + t * (at(y + 1) - at(y)) + 0.5 * bend * t * (t - 1.0) + case.cost(d as f64 - t);
        let mut a = 0.0;
        let mut b = 1.0;
        for _ in 0..45 {
            let third = (b - a) / 3.0;
            if sum(a + third) < sum(b - third) { b -= third } else { a += third }
        }
        on_node.min(sum(a)).min(sum(1.0))
    };
    (0..n).map(|x| (case.support.low..=case.support.high).map(|d| offer(x, d)).fold(INF, f64::min)).collect()
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(20), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn every_convolution_equals_the_naive_one(case in case()) {
        let mut kernel = case.kernel();
        let mut scratch = Scratch::default();
        let boundary = case.boundary;
        let tolerance = if case.unit == 1.0 { 0.0 } else { 1e-8 };
        let naive = |line: &Vec<f64>| {
            let mut output = line.clone();
            kernel.convolve_naive(line, boundary, &mut output);
            output
        };
        let expected: Vec<_> = case.lines.iter().map(naive).collect();
        let line = &case.lines[0];
        let wide = case.interleaved(&case.lines);
        for level in levels() {
            kernel.level = level;
            each_path(&kernel, Lines::one(line, boundary), &mut scratch, |name, found| assert_close(name, found, &expected[0], tolerance));
            each_path(&kernel, Lines::interleaved(&wide, boundary), &mut scratch, |name, found| assert_close(name, found, &case.interleaved(&expected), tolerance));

            let mut output = line.clone();
            kernel.convolve_blocks(line, boundary, 0.0, Share::ALL, &mut output, &mut scratch);
            assert_close("blocks", &output, &expected[0], tolerance);

            kernel.displacements(Lines::one(line, boundary), &mut output, &mut scratch);
            for (x, &d) in output.iter().enumerate().filter(|(x, _)| expected[0][*x] < INF) {
                let source = line[(x as isize - d as isize).rem_euclid(line.len() as isize) as usize];
                assert_close("displacements", &[source + case.cost(d)], &[expected[0][x]], 100.0 * tolerance);
            }
        }
    }

    #[test]
    fn a_tolerance_only_raises_the_result_and_shares_make_the_whole(case in case(), tolerance in 0.0..100.0) {
        let kernel = case.kernel();
        let mut scratch = Scratch::default();
        let line = &case.lines[0];
        let mut run = |tolerance: f64, share: Share| {
            let mut output = line.clone();
            kernel.convolve_blocks(line, case.boundary, tolerance, share, &mut output, &mut scratch);
            output
        };
        let exact = run(0.0, Share::ALL);
        let whole = run(tolerance, Share::ALL);
        let shares = [0, 1, 2].map(|index| run(tolerance, Share::new(index, 3)));
        for x in 0..line.len() {
            prop_assert!(whole[x] >= exact[x] - 1e-8);
            prop_assert_eq!(whole[x], shares[0][x].min(shares[1][x]).min(shares[2][x]));
        }
    }
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn subgrid_finds_the_least_over_all_cells(case in case()) {
        let mut kernel = case.subgrid_kernel();
        let mut scratch = Scratch::default();
        let boundary = case.boundary;
        let expected: Vec<_> = case.lines.iter().map(|line| subgrid_oracle(&case, line)).collect();
        // Three Newton steps leave a little of a cubic kernel's least where a cell nearly cancels it.
        let tolerance = if case.shape == 3 { 0.05 * case.unit * case.steepness } else { 1e-6 };
        let wide = case.interleaved(&case.lines);
        for level in levels() {
            kernel.level = level;
            each_path(&kernel, Lines::one(&case.lines[0], boundary), &mut scratch, |name, found| assert_close(name, found, &expected[0], tolerance));
            each_path(&kernel, Lines::interleaved(&wide, boundary), &mut scratch, |name, found| assert_close(name, found, &case.interleaved(&expected), tolerance));
        }
    }

    #[test]
    fn nan_and_minus_infinity_cause_no_panic(mut case in case(), at in 0..300usize, nan in any::<bool>()) {
        let len = case.lines[0].len();
        case.lines[0][at % len] = if nan { f64::NAN } else { -INF };
        let line = &case.lines[0];
        let mut scratch = Scratch::default();
        for kernel in [case.kernel(), case.subgrid_kernel()] {
            each_path(&kernel, Lines::one(line, case.boundary), &mut scratch, |_, found| assert_eq!(found.len(), len));
        }
    }
}

#[test]
fn a_jump_is_not_interpolated() {
    let line = [1e30, 1e30, 5.0, 5.0, 1e30, 1e30];
    let kernel = Kernel::subgrid(|_| 0.0, -1.5, 1.5, 1e-12).with_jump_threshold(1e29);
    let mut output = [0.0; 6];
    kernel.convolve(Lines::one(&line, Boundary::Open), &mut output, &mut Scratch::default());
    assert_eq!(output, [1e30, 5.0, 5.0, 5.0, 5.0, 1e30]);
}
