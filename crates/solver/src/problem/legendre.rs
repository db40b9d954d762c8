//! The Legendre transform K*(v) = max over p of p·v − K(p), for a K that couples the axes.
//!
//! Newton's method finds the best p where K is smooth. Where it fails, as at the kink of |p|, the
//! ellipsoid method does, which needs only convexity. Many velocities go through each round together, so
//! that K is evaluated on rows.

use crate::problem::hamiltonian::Hamiltonian;
use crate::problem::scattered::scattered_vector;
use crate::problem::vector::{Vector, dot, largest};

/// No momentum beyond this many typical ones is tried. K* counts as +inf where it is still rising there.
const FARTHEST: f64 = 1e7;
/// A rise of this many times the typical K* shows that K* is +inf, already at a tenth of the farthest momentum.
const STEEP_RISE: f64 = 1e3;
/// A velocity within this share of the greatest speed is allowed, so that rounding loses no node.
const SPEED_MARGIN: f64 = 1e-12;
/// Allowed velocities count as a plane if they are thinner than this share of the typical speed.
const THINNEST: f64 = 1e-4;
/// Where its guess has no derivatives, Newton's method starts this share of a typical momentum from 0.
const OFF_ZERO: f64 = 0.01;
/// The scattered directions in which K is sampled.
const RAYS: usize = 16;
/// A K or a velocity beyond this would overflow in the products that follow.
const OVERFLOWING: f64 = 1e150;
const NEWTON_ROUNDS: usize = 40;
/// Newton's method ends where the velocity is met to this share, which leaves its square in K*.
const VELOCITY_TOLERANCE: f64 = 1e-8;
/// The share of the typical K* to which the ellipsoid method finds K*.
const VALUE_TOLERANCE: f64 = 1e-11;
/// For a conic K, the share to which the ellipsoid method tells on which side of the greatest speed a velocity is.
const SIDE_TOLERANCE: f64 = 1e-8;
/// The ellipsoid shrinks about e-fold in 2·D² rounds, and must shrink by less than e⁵⁰.
const ELLIPSOID_ROUNDS: usize = 100;

/// What the transform at one velocity shows of K* at all others.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Support {
    pub momentum: Vector,
    /// K* is at least `momentum`·v − `height` everywhere, and equal to that at the velocity itself.
    pub height: f64,
    /// Whether K* is instead +inf at the velocity that was asked for, and wherever else `momentum`·v − `height` is positive.
    pub is_limit: bool,
}

/// K and its derivatives at the momenta of one round.
struct Round<const D: usize> {
    momenta: [Vec<f64>; D],
    results: Vec<Vec<f64>>,
}

impl<const D: usize> Round<D> {
    fn new(outputs: usize) -> Self {
        Self { momenta: std::array::from_fn(|_| Vec::new()), results: vec![Vec::new(); outputs] }
    }

    fn evaluate(
        &mut self,
        momenta: impl Iterator<Item = [f64; D]>,
        rows: impl Fn(&[&[f64]], &mut [&mut [f64]]),
    ) {
        self.momenta.iter_mut().for_each(Vec::clear);
        for p in momenta {
            self.momenta.iter_mut().zip(p).for_each(|(row, p)| row.push(p));
        }
        let len = self.momenta[0].len();
        self.results.iter_mut().for_each(|row| row.resize(len, 0.0));
        let mut outputs: Vec<_> = self.results.iter_mut().map(Vec::as_mut_slice).collect();
        rows(&self.momenta.each_ref().map(Vec::as_slice), &mut outputs);
    }

    /// The objective of the velocity `v` at the momentum of this index.
    fn trial(&self, index: usize, v: &[f64; D]) -> Trial<D> {
        let p = std::array::from_fn(|axis| self.momenta[axis][index]);
        let energy = self.results[0][index];
        let work: f64 = p.iter().zip(v).map(|(p, v)| (p * v).abs()).sum();
        Trial {
            p,
            energy,
            value: dot(&p, v) - energy,
            rounding: 4.0 * f64::EPSILON * (work + energy.abs()),
            ascent: std::array::from_fn(|axis| v[axis] - self.results[1 + axis][index]),
        }
    }

    /// Solves K″·step = `ascent` by Cholesky's method. A direction in which K is straight gets a long step.
    fn newton_step(&self, index: usize, mut step: [f64; D]) -> [f64; D] {
        let entry = |row: usize, column: usize| self.results[1 + D + row * (row + 1) / 2 + column][index];
        let mut factor = [[0.0; D]; D];
        for row in 0..D {
            for column in 0..row {
                let known = dot(&factor[row][..column], &factor[column][..column]);
                factor[row][column] = (entry(row, column) - known) / factor[column][column];
            }
            let pivot = entry(row, row) - dot(&factor[row][..row], &factor[row][..row]);
            factor[row][row] = pivot.max(1e-12 * entry(row, row)).max(1e-150).sqrt();
            step[row] = (step[row] - dot(&factor[row][..row], &step[..row])) / factor[row][row];
        }
        for row in (0..D).rev() {
            let known: f64 = (row + 1..D).map(|later| factor[later][row] * step[later]).sum();
            step[row] = (step[row] - known) / factor[row][row];
        }
        step
    }
}

/// The objective p·v − K(p) at one momentum.
#[derive(Clone, Copy)]
struct Trial<const D: usize> {
    p: [f64; D],
    energy: f64,
    value: f64,
    rounding: f64,
    /// The gradient of the objective.
    ascent: [f64; D],
}

impl<const D: usize> Trial<D> {
    const NONE: Self =
        Self { p: [0.0; D], energy: 0.0, value: f64::NEG_INFINITY, rounding: 0.0, ascent: [0.0; D] };

    fn is_finite(&self) -> bool {
        self.value.abs() + self.ascent.iter().map(|part| part.abs()).sum::<f64>() < OVERFLOWING
    }

    fn support(&self) -> Support {
        let momentum = std::array::from_fn(|axis| self.p.get(axis).copied().unwrap_or(0.0));
        Support { momentum, height: self.energy, is_limit: false }
    }

    /// How fast the objective rises along the ray from 0.
    fn rise(&self) -> f64 {
        dot(&self.p, &self.ascent)
    }

    /// The plane that parts `v` from the allowed velocities, of which ∇K(p) is the farthest along p.
    fn limit(&self, v: &[f64; D], margin: f64) -> Support {
        Support { height: dot(&self.p, v) - self.rise() + margin, is_limit: true, ..self.support() }
    }
}

/// The search for the transform at one velocity.
struct Query<const D: usize> {
    index: usize,
    v: [f64; D],
    best: Trial<D>,
    /// The next trial lies this share of the way from the best to `aim`.
    share: f64,
    aim: [f64; D],
    /// The ellipsoid that holds the best momentum is `aim` + `axes`·z with |z| ≤ 1.
    axes: [[f64; D]; D],
}

impl<const D: usize> Query<D> {
    fn next(&self) -> [f64; D] {
        std::array::from_fn(|axis| self.best.p[axis] + self.share * (self.aim[axis] - self.best.p[axis]))
    }

    fn speed(&self, hamiltonian: &Hamiltonian) -> f64 {
        largest(&self.v) + hamiltonian.speed
    }

    /// A limit, if `trial` shows beyond doubt that K* is +inf.
    fn plain_limit(&self, hamiltonian: &Hamiltonian, trial: &Trial<D>) -> Option<Support> {
        let size = largest(&trial.p);
        let margin = if hamiltonian.is_conic {
            SPEED_MARGIN * size * self.speed(hamiltonian)
        } else if size >= 0.1 * FARTHEST * hamiltonian.scale {
            STEEP_RISE * hamiltonian.scale * self.speed(hamiltonian)
        } else {
            return None;
        };
        (trial.rise() > 2.0 * margin).then(|| trial.limit(&self.v, margin))
    }

    /// The answer, once no trial can be much better than the best.
    fn answer(&self, hamiltonian: &Hamiltonian) -> Support {
        let size = largest(&self.best.p);
        let margin = SPEED_MARGIN * size * self.speed(hamiltonian);
        if size >= 0.1 * FARTHEST * hamiltonian.scale && self.best.rise() > 2.0 * margin {
            return self.best.limit(&self.v, margin);
        }
        self.best.support()
    }

    /// One round of Newton's method, with steps cut short until they gain.
    fn newton(&mut self, hamiltonian: &Hamiltonian, round: &Round<D>, at: usize) -> Option<Support> {
        let trial = round.trial(at, &self.v);
        if !trial.is_finite() && self.best.value == f64::NEG_INFINITY {
            // K has no derivatives at the guess, as cosh(hypot(px, py)) has none at 0.
            let start = scattered_vector(0, D, OFF_ZERO * hamiltonian.scale);
            self.aim = std::array::from_fn(|axis| start[axis]);
            return None;
        }
        if !trial.is_finite() || trial.value + trial.rounding < self.best.value {
            self.share *= 0.25;
            return None;
        }
        self.best = trial;
        let step = round.newton_step(at, trial.ascent);
        let speed = self.speed(hamiltonian);
        let gain = dot(&step, &trial.ascent);
        let is_met = largest(&trial.ascent) <= VELOCITY_TOLERANCE * speed;
        if is_met && gain <= trial.rounding + f64::EPSILON * speed * hamiltonian.scale {
            return Some(trial.support());
        }
        self.aim = std::array::from_fn(|axis| trial.p[axis] + step[axis]);
        self.share = (FARTHEST * hamiltonian.scale / largest(&step)).min(1.0);
        self.plain_limit(hamiltonian, &trial)
    }

    /// Shrinks the ellipsoid to its part where `normal`·(p − centre) ≥ `depth`. Returns how far that
    /// product could exceed the depth.
    fn cut(&mut self, normal: [f64; D], depth: f64) -> f64 {
        // The gradient of a steep K would overflow when squared.
        let size = largest(&normal);
        let mut along: [f64; D] = std::array::from_fn(|column| {
            (0..D).map(|row| self.axes[row][column] * (normal[row] / size)).sum()
        });
        let width = dot(&along, &along).sqrt();
        let alpha = depth / size / width;
        let n = D as f64;
        if alpha > -1.0 / n && alpha < 1.0 {
            along = along.map(|part| part / width);
            let advance = (1.0 + n * alpha) / (n + 1.0);
            let growth = n * ((1.0 - alpha * alpha) / (n * n - 1.0)).sqrt();
            let narrowing = growth - n * (1.0 - alpha) / (n + 1.0);
            for (centre, row) in self.aim.iter_mut().zip(&mut self.axes) {
                let reach = dot(row, &along);
                *centre += advance * reach;
                *row = std::array::from_fn(|column| growth * row[column] - narrowing * reach * along[column]);
            }
        }
        size * width - depth
    }

    /// One round of the ellipsoid method with deep cuts.
    fn ellipsoid(&mut self, hamiltonian: &Hamiltonian, round: &Round<D>, at: usize) -> Option<Support> {
        let trial = round.trial(at, &self.v);
        if !trial.is_finite() {
            // K overflows at this trial. A trial on the way back to the best cuts the centre off too.
            self.share *= 0.125;
            return None;
        }
        self.share = 1.0;
        if let Some(limit) = self.plain_limit(hamiltonian, &trial) {
            return Some(limit);
        }
        if trial.value - trial.rounding > self.best.value && !hamiltonian.is_conic {
            self.best = trial;
        }
        let to_centre: [f64; D] = std::array::from_fn(|axis| self.aim[axis] - trial.p[axis]);
        let depth = self.best.value - trial.value - trial.rounding - dot(&trial.ascent, &to_centre);
        let gain = self.cut(trial.ascent, depth) - trial.rounding;
        let radius = FARTHEST * hamiltonian.scale;
        let distance = dot(&self.aim, &self.aim).sqrt();
        if distance > radius {
            self.cut(self.aim.map(|p| -p / distance), distance - radius);
        }
        let share = if hamiltonian.is_conic { SIDE_TOLERANCE * FARTHEST } else { VALUE_TOLERANCE };
        let may_gain = gain > share * hamiltonian.scale * self.speed(hamiltonian);
        (!may_gain).then(|| self.answer(hamiltonian))
    }
}

fn transform<const D: usize>(hamiltonian: &Hamiltonian, asked: &[(Vector, Vector)]) -> Vec<Support> {
    let mut supports = vec![Support::default(); asked.len()];
    let query = |(index, (v, guess)): (usize, &(Vector, Vector))| Query::<D> {
        index,
        v: std::array::from_fn(|axis| v[axis]),
        best: Trial::NONE,
        share: 1.0,
        aim: std::array::from_fn(|axis| guess[axis]),
        axes: [[0.0; D]; D],
    };
    let mut open: Vec<_> = asked.iter().enumerate().map(query).collect();
    let mut settle = |open: &mut Vec<Query<D>>, advance: &dyn Fn(&mut Query<D>, usize) -> Option<Support>| {
        let mut at = 0;
        open.retain_mut(|query| {
            at += 1;
            advance(query, at - 1).map(|support| supports[query.index] = support).is_none()
        });
    };

    let mut round = Round::new(1 + D + D * (D + 1) / 2);
    for _ in 0..if hamiltonian.is_conic { 0 } else { NEWTON_ROUNDS } {
        if open.is_empty() {
            break;
        }
        round.evaluate(open.iter().map(Query::next), |p, outputs| hamiltonian.rows_with_hessian(p, outputs));
        settle(&mut open, &|query, at| query.newton(hamiltonian, &round, at));
    }

    // The kink of most K is at 0, where the ellipsoid then has the exact answer from the start.
    let energy = hamiltonian.value(&[0.0; D]);
    let radius = if open.is_empty() { 0.0 } else { hamiltonian.finite_radius() };
    for query in &mut open {
        if -energy >= query.best.value {
            query.best = Trial { energy, value: -energy, ..Trial::NONE };
        }
        query.share = 1.0;
        query.aim = [0.0; D];
        query.axes =
            std::array::from_fn(|row| std::array::from_fn(|column| radius * f64::from(row == column)));
    }
    let mut round = Round::new(1 + D);
    for _ in 0..ELLIPSOID_ROUNDS * D * D {
        if open.is_empty() {
            break;
        }
        round.evaluate(open.iter().map(Query::next), |p, outputs| hamiltonian.rows(p, outputs));
        settle(&mut open, &|query, at| query.ellipsoid(hamiltonian, &round, at));
    }
    settle(&mut open, &|query, _| Some(query.answer(hamiltonian)));
    supports
}

impl Hamiltonian {
    /// The size of the momenta beyond which K overflows in every direction, or of the farthest that are tried.
    fn finite_radius(&self) -> f64 {
        let is_finite = |size: f64| {
            (0..RAYS).any(|ray| self.value(&scattered_vector(ray, self.dimension(), size)).is_finite())
        };
        let sizes = std::iter::successors(Some(FARTHEST * self.scale), |size| Some(0.5 * size));
        let overflowing = sizes.take_while(|&size| size > self.scale && !is_finite(size));
        overflowing.last().unwrap_or(FARTHEST * self.scale)
    }

    /// The transform at each velocity, which comes with a guess at its momentum.
    pub fn transform(&self, asked: &[(Vector, Vector)]) -> Vec<Support> {
        match self.dimension() {
            2 => transform::<2>(self, asked),
            3 => transform::<3>(self, asked),
            4 => transform::<4>(self, asked),
            5 => transform::<5>(self, asked),
            6 => transform::<6>(self, asked),
            _ => unreachable!("a K that couples the axes has two to six"),
        }
    }

    /// Whether paths may move at the velocity `v`.
    pub fn allows(&self, v: Vector) -> bool {
        !self.transform(&[(v, [0.0; 6])])[0].is_limit
    }

    /// A velocity in the midst of those that K allows.
    pub fn middle_velocity(&self) -> Vector {
        let momenta = (0..RAYS).map(|ray| scattered_vector(ray, self.dimension(), self.scale));
        let velocities = momenta.flat_map(|p| [p, p.map(|p| -p)]).map(|p| self.velocity(&p));
        let finite: Vec<_> = velocities.filter(|v| v.iter().all(|v| v.is_finite())).collect();
        std::array::from_fn(|axis| finite.iter().map(|v| v[axis]).sum::<f64>() / finite.len().max(1) as f64)
    }

    /// Whether the velocities that K allows all lie in one plane, as those of (px + py)² do.
    pub fn is_degenerate(&self) -> bool {
        let middle = self.middle_velocity();
        (0..self.dimension()).any(|axis| {
            let mut beside = middle;
            beside[axis] += THINNEST * self.speed;
            !self.allows(beside)
        })
    }
}

#[cfg(test)]
mod tests {
    use weakkam_formula::Scope;

    use super::*;

    /// The largest error of the transform of `kinetic`, against `exact` at scattered velocities.
    fn error(kinetic: &str, dimension: usize, exact: impl Fn(Vector, f64) -> f64) -> f64 {
        let formula = Scope::default().variable("x", 0).variable("y", 1).variable("z", 2).parse(kinetic);
        let hamiltonian = Hamiltonian::new(&formula.unwrap(), dimension, 1.0);
        let asked: Vec<_> =
            (0..500).map(|index| (scattered_vector(index, dimension, 1.5), [0.0; 6])).collect();
        let apart = |((v, _), support): (&(Vector, Vector), Support)| {
            let found =
                if support.is_limit { f64::INFINITY } else { dot(&support.momentum, v) - support.height };
            let expected = exact(*v, dot(v, v).sqrt());
            if found == expected { 0.0 } else { (found - expected).abs().min(f64::INFINITY) }
        };
        asked.iter().zip(hamiltonian.transform(&asked)).map(apart).fold(0.0, f64::max)
    }

    fn within(is_allowed: bool, value: f64) -> f64 {
        if is_allowed { value } else { f64::INFINITY }
    }

    #[test]
    fn a_smooth_k_is_transformed_to_rounding() {
        let relativistic = |_, speed: f64| within(speed < 1.0, -(1.0 - speed * speed).sqrt());
        assert!(error("sqrt(1 + x^2 + y^2 + z^2)", 3, relativistic) < 1e-13);
        assert!(error("x^2 + x*y + y^2", 2, |v, speed| (speed * speed - v[0] * v[1]) / 3.0) < 1e-13);
        assert!(error("(x^2 + y^2)^2/4", 2, |_, speed| 0.75 * speed.powf(4.0 / 3.0)) < 1e-13);
    }

    #[test]
    fn a_norm_has_no_cost_up_to_its_speed_and_none_beyond_is_allowed() {
        assert_eq!(error("hypot(x, y, z)", 3, |_, speed| within(speed < 1.0, 0.0)), 0.0);
        assert_eq!(
            error("hypot(x, y) + 0.3*x + 2", 2, |v, _| within((v[0] - 0.3).hypot(v[1]) < 1.0, -2.0)),
            0.0
        );
        assert_eq!(error("max(abs(x), abs(y))", 2, |v, _| within(v[0].abs() + v[1].abs() < 1.0, 0.0)), 0.0);
    }

    #[test]
    fn kinks_and_overflow_are_no_obstacle() {
        let moved = |v: Vector, speed| within(speed < 1.0, v[0] - 2.0 * v[1]);
        assert!(error("hypot(x - 1, y + 2)", 2, moved) < 1e-10);
        let sticky = |_, speed: f64| 0.5 * (speed - 1.0).max(0.0).powi(2);
        assert!(error("hypot(x, y) + (x^2 + y^2)/2", 2, sticky) < 1e-10);
        let steep = |_, speed: f64| if speed < 1.0 { -1.0 } else { speed * (speed.ln() - 1.0) };
        assert!(error("exp(hypot(x, y))", 2, steep) < 1e-10);
        assert!(error("exp(hypot(x, y, z))", 3, steep) < 1e-10);
        let catenary = |_, speed: f64| speed * speed.asinh() - speed.hypot(1.0);
        assert!(error("cosh(hypot(x, y))", 2, catenary) < 1e-13);
        let along_x = |v: Vector, _| sticky(v, v[0].abs()) + steep(v, v[1].abs());
        assert!(error("abs(x) + x^2/2 + exp(abs(y))", 2, along_x) < 1e-10);
    }
}
