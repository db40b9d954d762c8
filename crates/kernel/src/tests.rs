//! One harness holds every convolution, at every vector width of this CPU, to the naive one.

use fearless_simd::Level;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use crate::convolve::Path;
use crate::wanted::Report;
use crate::*;

const INF: f64 = f64::INFINITY;
/// The rows in a part of a line: few, and no multiple of a tile.
const PART_ROWS: usize = 37;

/// How far a subgrid result may leave its references, by rounding. It reaches 5.8e-11.
const SUBGRID_ABSOLUTE: f64 = 2e-10;
/// How far a large subgrid result may leave its references, as a share of itself. It reaches 2.9e-16.
const SUBGRID_RELATIVE: f64 = 9e-16;
/// How far a result in single precision may leave its references, in roundings of the largest value.
const SINGLE_ROUNDINGS: f32 = 4.0;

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

#[derive(Debug, Clone, Copy)]
enum Profile {
    Smooth,
    Rough,
    Flat,
    Tied,
    NarrowWells,
    MostlyInfinite,
    PartlyInfinite,
    Kinked,
}

/// Whole-numbered lines of every profile.
fn line(len: usize) -> impl Strategy<Value = Vec<f64>> {
    use Profile::*;
    let profile =
        select(&[Smooth, Rough, Flat, Tied, NarrowWells, MostlyInfinite, PartlyInfinite, Kinked][..]);
    let noise = prop::collection::vec(0..1000u32, len);
    (profile, noise, 1.0..3000.0f64, 0.0..6.0f64).prop_map(move |(profile, noise, height, phase)| {
        let value = |(i, &noise): (usize, &u32)| {
            let angle = phase + std::f64::consts::TAU * i as f64 / len as f64;
            let wave = (height * angle.sin()).round();
            match profile {
                Rough => f64::from(noise) * height.round(),
                Flat => 7.0,
                Tied => f64::from(noise % 2),
                NarrowWells if noise < 10 => wave - 1e6,
                MostlyInfinite if noise >= 30 => INF,
                PartlyInfinite if wave > 0.5 * height => INF,
                Smooth | NarrowWells | MostlyInfinite | PartlyInfinite => wave,
                Kinked => -wave.abs(),
            }
        };
        noise.iter().enumerate().map(value).collect()
    })
}

/// The shape of a kernel. Each is a polynomial on every cell.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Shape {
    Quadratic,
    Flat,
    Kinked,
    /// Quadratic on one side of its centre, and cubic on the other.
    Lopsided,
}

#[derive(Debug, Clone)]
struct Case {
    lines: Vec<Vec<f64>>,
    boundary: Boundary,
    shape: Shape,
    centre: isize,
    support: Reach,
    steepness: f64,
    /// The scale of the costs. If it is 1, every sum on the nodes is a whole number, and so exact.
    unit: f64,
}

impl Case {
    fn cost(&self, d: f64) -> f64 {
        let e = d - self.centre as f64;
        let shape = match self.shape {
            Shape::Quadratic => e * e,
            Shape::Flat => 0.0,
            Shape::Kinked => 3.0 * e.abs(),
            Shape::Lopsided => e * e + e.max(0.0).powi(3),
        };
        self.unit * self.steepness * shape
    }

    /// The coefficients of θ, θ² and θ³ in `cost(d − θ)`, for θ from 0 to 1.
    fn cost_on_cell(&self, d: isize) -> [f64; 3] {
        let e = (d - self.centre) as f64;
        let shape = match self.shape {
            Shape::Lopsided if e > 0.0 => [-2.0 * e - 3.0 * e * e, 1.0 + 3.0 * e, -1.0],
            Shape::Quadratic | Shape::Lopsided => [-2.0 * e, 1.0, 0.0],
            Shape::Flat => [0.0; 3],
            Shape::Kinked if e > 0.0 => [-3.0, 0.0, 0.0],
            Shape::Kinked => [3.0, 0.0, 0.0],
        };
        shape.map(|coefficient| self.unit * self.steepness * coefficient)
    }

    fn parabola(&self) -> Parabola {
        let q = self.unit * self.steepness;
        let centre = self.centre as f64;
        Parabola::new(q, -2.0 * q * centre, q * centre * centre)
    }

    fn kernel(&self) -> Kernel {
        let Reach { low, high } = self.support;
        match self.shape {
            Shape::Quadratic => Kernel::quadratic(self.parabola(), self.support),
            _ => Kernel::from_costs(low, (low..=high).map(|d| self.cost(d as f64)).collect()),
        }
    }

    fn subgrid_kernel(&self) -> Kernel {
        match self.shape {
            Shape::Quadratic => Kernel::quadratic_subgrid(self.parabola(), self.support),
            _ => Kernel::subgrid(|d| self.cost(d), self.support.low as f64, self.support.high as f64, 1e-10),
        }
    }
}

/// `lines`, repeated until they fill all lanes.
fn interleaved<T: Real>(lines: &[Vec<T>]) -> Vec<T> {
    (0..lines[0].len() * T::LANES).map(|i| lines[i % T::LANES % lines.len()][i / T::LANES]).collect()
}

fn case() -> impl Strategy<Value = Case> {
    prop_oneof![1..12usize, 12..300usize].prop_flat_map(|len| {
        let n = len as isize;
        let centre = prop_oneof![-3..4isize, -4 * n..4 * n];
        let half = || prop_oneof![0..5isize, Just(n)];
        let shape = prop_oneof![
            Just(Shape::Quadratic),
            select(&[Shape::Quadratic, Shape::Flat, Shape::Kinked, Shape::Lopsided][..])
        ];
        let steepness = prop_oneof![Just(1u32), 1..50u32];
        let rest = (any::<bool>(), shape, centre, half(), half(), steepness, any::<bool>());
        (prop::collection::vec(line(len), 1..3), rest).prop_map(
            |(mut lines, (open, shape, centre, left, right, steepness, whole))| {
                let unit: f64 = if whole { 1.0 } else { 0.037 };
                // The values get another scale than the costs, so that their sums round.
                for value in lines.iter_mut().flatten() {
                    *value *= unit.powf(0.7);
                }
                let boundary = if open { Boundary::Open } else { Boundary::Periodic };
                let support = Reach::new(centre - left, centre + right);
                Case { lines, boundary, shape, centre, support, steepness: steepness.into(), unit }
            },
        )
    })
}

#[track_caller]
fn assert_same(name: &str, found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    for (x, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert_eq!(found, expected, "{name} at {x}");
    }
}

/// Checks that each subgrid result lies from `low` to `high`, but for rounding.
#[track_caller]
fn assert_between(name: &str, found: &[f64], low: &[f64], high: &[f64]) {
    assert_eq!(found.len(), low.len());
    for (x, &found) in found.iter().enumerate() {
        let margin =
            if found.is_finite() { SUBGRID_ABSOLUTE.max(SUBGRID_RELATIVE * found.abs()) } else { 0.0 };
        let is_between = low[x] - margin <= found && found <= high[x] + margin;
        assert!(is_between, "{name} at {x}: {found}, not from {} to {}", low[x], high[x]);
    }
}

/// Every linear-time path of `kernel` over `lines`, with scratch left dirty by the path before.
fn each_path<T: Real>(
    kernel: &Kernel,
    lines: Lines<'_, T>,
    scratch: &mut Scratch,
    mut check: impl FnMut(&str, &[T]),
) {
    let mut output = vec![T::of(f64::NAN); lines.values.len()];
    for (name, path) in
        [("fastest", Path::Fastest), ("band", Path::Band), ("envelope", Path::Envelope(Report::Value))]
    {
        output.fill(T::of(f64::NAN));
        kernel.whole(lines, path, &mut output, scratch);
        check(name, &output);
    }
    let mut spread = Spread::NONE;
    for start in (0..lines.rows).step_by(PART_ROWS) {
        let rows = start..(start + PART_ROWS).min(lines.rows);
        spread = spread.merged(kernel.spread(lines, rows, scratch));
    }
    let reach = kernel.reach(spread, lines.boundary);
    output.fill(T::of(f64::NAN));
    for (part, output) in output.chunks_mut(PART_ROWS * lines.lanes).enumerate() {
        kernel.convolve_part(lines, reach, (part * PART_ROWS) as isize, output, scratch);
    }
    check("parts", &output);
}

/// The polynomial `c[0]·θ + c[1]·θ² + c[2]·θ³`, for θ from 0 to 1.
#[derive(Clone, Copy)]
struct Cubic([f64; 3]);

impl Cubic {
    fn at(self, theta: f64) -> f64 {
        let [a, b, c] = self.0;
        theta * (a + theta * (b + theta * c))
    }

    /// The least value, in closed form: at an end, or where the slope rises through 0.
    fn least(self) -> f64 {
        let [a, b, c] = self.0;
        let root = (b * b - 3.0 * a * c).sqrt();
        let stationary = if b > 0.0 { -a / (b + root) } else { (root - b) / (3.0 * c) };
        let at_an_end = self.at(1.0).min(0.0);
        if (0.0..1.0).contains(&stationary) { at_an_end.min(self.at(stationary)) } else { at_an_end }
    }

    /// The value after three Newton steps from the middle. Where the cubic is concave, a step goes
    /// to the end that lies downhill, and stays put if the slope is 0.
    fn after_three_newton_steps(self) -> f64 {
        let [a, b, c] = self.0;
        let mut theta = 0.5;
        for _ in 0..3 {
            let slope = a + theta * (2.0 * b + 3.0 * c * theta);
            let second_derivative = 2.0 * b + 6.0 * c * theta;
            theta = (theta - slope / second_derivative.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        }
        self.at(theta)
    }
}

/// The subgrid convolution from its definition: every cell is tried, and `minimise` finds the least
/// that the sum of line and kernel gains on it.
fn subgrid_reference(case: &Case, line: &[f64], minimise: fn(Cubic) -> f64) -> Vec<f64> {
    let n = line.len() as isize;
    let open = case.boundary == Boundary::Open;
    let at = |y: isize| if open && !(0..n).contains(&y) { INF } else { line[y.rem_euclid(n) as usize] };
    let second_difference = |y: isize| {
        let y = if open && n >= 4 { y.clamp(1, n - 3) } else { y };
        let [left, right] = [y, y + 1].map(|y| at(y + 1) - 2.0 * at(y) + at(y - 1));
        let least = (2.0 * left.abs()).min(2.0 * right.abs()).min(0.5 * (left + right).abs());
        if (left * right).is_finite() && left * right > 0.0 { least.copysign(left) } else { 0.0 }
    };
    // A quadratic kernel reaches one cell below its support.
    let least_d = case.support.low - isize::from(case.shape == Shape::Quadratic);
    let offer = |x: isize, d: isize| {
        let y = x - d;
        let on_node = at(y) + case.cost(d as f64);
        // The least displacement is also the far end of the next cell, if the line has that cell.
        if d == least_d && d < case.support.high && at(y - 1) < INF {
            return INF;
        }
        if d == least_d || at(y) == INF || at(y + 1) == INF {
            return on_node;
        }
        let bend = 0.5 * second_difference(y);
        let linear = at(y + 1) - at(y) - bend;
        let cost = case.cost_on_cell(d);
        on_node + minimise(Cubic([linear + cost[0], bend + cost[1], cost[2]]))
    };
    let least = |x: isize| (case.support.low..=case.support.high).map(|d| offer(x, d)).fold(INF, f64::min);
    (0..n).map(least).collect()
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
        let naive = |line: &Vec<f64>| {
            let mut output = line.clone();
            kernel.convolve_naive(line, boundary, &mut output);
            output
        };
        let expected: Vec<_> = case.lines.iter().map(naive).collect();
        let line = &case.lines[0];
        let panel = interleaved(&case.lines);
        let expected_panel = interleaved(&expected);
        for level in levels() {
            kernel.level = level;
            each_path(&kernel, Lines::one(line, boundary), &mut scratch, |name, found| {
                assert_same(name, found, &expected[0]);
            });
            each_path(&kernel, Lines::interleaved(&panel, boundary), &mut scratch, |name, found| {
                assert_same(name, found, &expected_panel);
            });

            let mut output = line.clone();
            kernel.convolve_blocks(line, boundary, 0.0, Share::ALL, &mut output, &mut scratch);
            assert_same("blocks", &output, &expected[0]);

            kernel.displacements(Lines::one(line, boundary), &mut output, &mut scratch);
            for (x, &d) in output.iter().enumerate().filter(|(x, _)| expected[0][*x] < INF) {
                let source = line[(x as isize - d as isize).rem_euclid(line.len() as isize) as usize];
                let cost = kernel.costs()[(d as isize - case.support.low) as usize];
                assert_eq!(source + cost, expected[0][x], "displacements at {x}");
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
            prop_assert!(whole[x] >= exact[x]);
            prop_assert_eq!(whole[x], shares[0][x].min(shares[1][x]).min(shares[2][x]));
        }
    }
}

proptest! {
    #![proptest_config(seeded(250))]

    /// No result is below the exact minimum, or above what three Newton steps find. The two agree to
    /// rounding wherever Newton's method converges.
    #[test]
    fn subgrid_finds_the_least_over_all_cells(case in case()) {
        let mut kernel = case.subgrid_kernel();
        let mut scratch = Scratch::default();
        let reference = |minimise: fn(Cubic) -> f64| -> Vec<_> {
            case.lines.iter().map(|line| subgrid_reference(&case, line, minimise)).collect()
        };
        let low = reference(Cubic::least);
        // A quadratic kernel is minimised in closed form.
        let high = match case.shape {
            Shape::Quadratic => low.clone(),
            Shape::Flat | Shape::Kinked | Shape::Lopsided => reference(Cubic::after_three_newton_steps),
        };
        let panel = interleaved(&case.lines);
        let low_panel = interleaved(&low);
        let high_panel = interleaved(&high);
        for level in levels() {
            kernel.level = level;
            each_path(&kernel, Lines::one(&case.lines[0], case.boundary), &mut scratch, |name, found| {
                assert_between(name, found, &low[0], &high[0]);
            });
            each_path(&kernel, Lines::interleaved(&panel, case.boundary), &mut scratch, |name, found| {
                assert_between(name, found, &low_panel, &high_panel);
            });
        }
    }

    /// The references take the same rounded lines, so only the arithmetic of the convolution differs.
    #[test]
    fn single_precision_is_the_definition_but_for_rounding(case in case(), subgrid in any::<bool>()) {
        let mut kernel = if subgrid { case.subgrid_kernel() } else { case.kernel() };
        let singles: Vec<Vec<f32>> = case.lines.iter().map(|line| line.iter().map(|&u| u as f32).collect()).collect();
        let reference = |minimise: fn(Cubic) -> f64| -> Vec<Vec<f32>> {
            let of_line = |line: &Vec<f32>| {
                let line: Vec<f64> = line.iter().map(|&u| u.into()).collect();
                let mut output = line.clone();
                match subgrid {
                    true => output = subgrid_reference(&case, &line, minimise),
                    false => kernel.convolve_naive(&line, case.boundary, &mut output),
                }
                output.into_iter().map(|u| u as f32).collect()
            };
            singles.iter().map(of_line).collect()
        };
        let low = reference(Cubic::least);
        let high = if case.shape == Shape::Quadratic { low.clone() } else { reference(Cubic::after_three_newton_steps) };
        let size = singles.iter().flatten().filter(|u| u.is_finite()).fold(1.0, |size, u| u.abs().max(size));
        let check = |name: &str, found: &[f32], low: &[f32], high: &[f32]| {
            for (x, &found) in found.iter().enumerate() {
                let margin = if found.is_finite() { SINGLE_ROUNDINGS * f32::EPSILON * size.max(found.abs()) } else { 0.0 };
                let is_between = low[x] - margin <= found && found <= high[x] + margin;
                assert!(is_between, "{name} at {x}: {found}, not from {} to {}", low[x], high[x]);
            }
        };
        let mut scratch = Scratch::default();
        let [panel, low_panel, high_panel] = [&singles, &low, &high].map(|lines| interleaved(lines));
        for level in levels() {
            kernel.level = level;
            each_path(&kernel, Lines::new(&singles[0], 1, case.boundary), &mut scratch, |name, found| {
                check(name, found, &low[0], &high[0]);
            });
            each_path(&kernel, Lines::new(&panel, f32::LANES, case.boundary), &mut scratch, |name, found| {
                check(name, found, &low_panel, &high_panel);
            });
        }
    }

    #[test]
    fn nan_and_minus_infinity_cause_no_panic(mut case in case(), at in 0..300usize, nan in any::<bool>()) {
        let len = case.lines[0].len();
        case.lines[0][at % len] = if nan { f64::NAN } else { -INF };
        let line = &case.lines[0];
        let mut scratch = Scratch::default();
        for kernel in [case.kernel(), case.subgrid_kernel()] {
            // The results mean nothing, so only a panic can fail this test.
            each_path(&kernel, Lines::one(line, case.boundary), &mut scratch, |_, _| {});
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
