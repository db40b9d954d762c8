//! Exact solutions by characteristics, which share no code with the solver.
//!
//! Hamilton's equations carry each point of the initial data forward with its action. The solution
//! at a point is the least action among the characteristics that reach it.

use std::f64::consts::TAU;

/// A function's value and derivative.
type Pair = (f64, f64);

/// A problem on [0, 2π), periodic.
pub struct Line {
    /// K and K′.
    pub kinetic: Box<dyn Fn(f64) -> Pair>,
    /// P.
    pub shift: f64,
    /// V and ∂V/∂x at (t, x).
    pub potential: Box<dyn Fn(f64, f64) -> Pair>,
    /// u₀ and its slope.
    pub initial: Box<dyn Fn(f64) -> Pair>,
    /// The last time.
    pub end: f64,
}

impl Line {
    /// K = m·p²/2, V = a·cos x, u₀ = sin(x)/2, up to t = 2.
    pub fn wave(m: f64, a: f64) -> Self {
        Self {
            kinetic: Box::new(move |p| (0.5 * m * p * p, m * p)),
            shift: 0.0,
            potential: Box::new(move |_, x| (a * x.cos(), -a * x.sin())),
            initial: Box::new(|x| (0.5 * x.sin(), 0.5 * x.cos())),
            end: 2.0,
        }
    }

    /// V = 1 − cos x, u₀ = cos x, up to t = 8.
    pub fn pendulum() -> Self {
        let potential = Box::new(|_, x: f64| (1.0 - x.cos(), x.sin()));
        Self { potential, initial: Box::new(|x| (x.cos(), -x.sin())), end: 8.0, ..Self::wave(1.0, 0.0) }
    }

    /// P = 1, V = cos 2x · sin t, u₀ = cos x, up to t = 8.
    pub fn forced() -> Self {
        let potential =
            Box::new(|t: f64, x: f64| ((2.0 * x).cos() * t.sin(), -2.0 * (2.0 * x).sin() * t.sin()));
        Self { shift: 1.0, potential, ..Self::pendulum() }
    }

    /// K = cosh p, V = cos(x)/2, u₀ = sin x, up to t = 3.
    pub fn cosh() -> Self {
        let kinetic = Box::new(|p: f64| (p.cosh(), p.sinh()));
        let initial = Box::new(|x: f64| x.sin_cos());
        Self { kinetic, initial, end: 3.0, ..Self::wave(1.0, 0.5) }
    }

    /// K = √(1 + m·p²), V = cos(x)/2, u₀ = 0.8·sin x, up to t = 2.
    pub fn relativistic(m: f64) -> Self {
        let kinetic = Box::new(move |p: f64| ((1.0 + m * p * p).sqrt(), m * p / (1.0 + m * p * p).sqrt()));
        Self { kinetic, initial: Box::new(|x| (0.8 * x.sin(), 0.8 * x.cos())), ..Self::wave(1.0, 0.5) }
    }

    /// Position, slope and action at time `until` of the characteristic from `start`.
    pub fn follow(&self, start: f64, until: f64) -> [f64; 3] {
        let rate = |t: f64, [x, p, _]: [f64; 3]| {
            let (energy, velocity) = (self.kinetic)(p + self.shift);
            let (potential, force) = (self.potential)(t, x);
            [velocity, -force, p * velocity - energy - potential]
        };
        let (value, slope) = (self.initial)(start);
        let mut state = [start, slope, value];
        let steps = (150.0 * until).max(600.0) as u32;
        let dt = until / f64::from(steps);
        for t in (0..steps).map(|step| f64::from(step) * dt) {
            let ahead = |by: f64, rate: [f64; 3]| std::array::from_fn(|i| state[i] + by * dt * rate[i]);
            let a = rate(t, state);
            let b = rate(t + 0.5 * dt, ahead(0.5, a));
            let c = rate(t + 0.5 * dt, ahead(0.5, b));
            let d = rate(t + dt, ahead(1.0, c));
            state = ahead(1.0 / 6.0, std::array::from_fn(|i| a[i] + 2.0 * (b[i] + c[i]) + d[i]));
        }
        state
    }

    /// u at the end on `points` nodes.
    pub fn solve(&self, points: usize) -> Vec<f64> {
        let mut u = vec![f64::INFINITY; points];
        let h = TAU / points as f64;
        let ray = |start: f64| (start, self.follow(start, self.end));
        let mut stack: Vec<_> = (0..=256).map(|i| ray(0.1 + TAU * f64::from(i) / 256.0)).collect();
        while let [.., (left, [x0, p0, s0]), (right, [x1, p1, s1])] = stack[..] {
            if (x1 - x0).abs().max((p1 - p0).abs()) > 0.01 && right - left > 1e-13 {
                stack.insert(stack.len() - 1, ray(0.5 * (left + right)));
                continue;
            }
            // Between neighbours the action is a cubic in x, since its slope is known.
            for node in (x0.min(x1) / h).ceil() as i64..=(x0.max(x1) / h).floor() as i64 {
                let w = x1 - x0;
                let s = (node as f64 * h - x0) / (x1 - x0);
                let action = s0
                    + s * (s1 - s0)
                    + s * (1.0 - s) * ((1.0 - s) * (p0 * w - (s1 - s0)) - s * (p1 * w - (s1 - s0)));
                let least = &mut u[node.rem_euclid(points as i64) as usize];
                *least = least.min(action);
            }
            stack.pop();
        }
        u
    }
}

/// The sum of solutions along whole-numbered directions at right angles, on `points` nodes along
/// each axis. The mass in each line's K must be its direction's length squared.
pub fn waves(points: usize, parts: &[(Line, &[i64])]) -> Vec<f64> {
    let mut u = vec![0.0; points.pow(parts[0].1.len() as u32)];
    let n = points as i64;
    for (line, direction) in parts {
        let values = line.solve(points);
        for (flat, u) in (0..).zip(&mut u) {
            let phase: i64 = (0..).zip(*direction).map(|(axis, k)| k * (flat / n.pow(axis) % n)).sum();
            *u += values[phase.rem_euclid(n) as usize];
        }
    }
    u
}

/// The solution of jobs/oblique2d.toml or jobs/oblique3d.toml.
pub fn oblique(dimension: usize, points: usize) -> Vec<f64> {
    let parts = [
        (Line::wave(2.0, 0.5), &[1, 1, 0][..dimension]),
        (Line::wave(2.0, 0.3), &[1, -1, 0][..dimension]),
        (Line::wave(1.0, 1.0), &[0, 0, 1][..]),
    ];
    waves(points, &parts[..dimension])
}

/// The solution of jobs/relativistic2d.toml or jobs/relativistic3d.toml.
pub fn relativistic(dimension: usize, points: usize) -> Vec<f64> {
    let direction = &[1, 2, 1][..dimension];
    waves(points, &[(Line::relativistic(direction.iter().map(|k| k * k).sum::<i64>() as f64), direction)])
}

/// H̄(P) of (p + P)²/2 + cos 2πx: 1 on the flat part, and beyond it |P| = ∫√(2(H̄ − cos 2πx)) dx.
pub fn pendulum_hbar(shift: f64) -> f64 {
    let mean = |hbar: f64| {
        (0..4096).map(|i| (2.0 * (hbar - (TAU * f64::from(i) / 4096.0).cos())).sqrt()).sum::<f64>() / 4096.0
    };
    let mut low = 1.0;
    let mut high = 2.0 + shift * shift;
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        if mean(middle) < shift.abs() { low = middle } else { high = middle }
    }
    low
}
