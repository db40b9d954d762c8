//! The kinetic energy as the solver knows it: its kind, its speeds and its Legendre transform.

use weakkam_formula::Formula;

use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::convex::{Convex, End};
use crate::problem::equation::Law;
use crate::problem::hamiltonian::Hamiltonian;
use crate::problem::vector::along;

/// The kind of K.
#[derive(Debug, Clone)]
pub(crate) enum Energies {
    /// A sum over the axes.
    PerAxis(Vec<Energy>),
    /// A K that couples the axes, and its sections along them through P.
    Hamiltonian(Box<Hamiltonian>, Vec<Energy>),
    /// A Lagrangian that couples the axes, known only by its formula.
    Lagrangian,
}

impl Energies {
    /// The terms of K that each belong to one axis, x first.
    pub fn terms(&self) -> &[Energy] {
        match self {
            Self::PerAxis(terms) => terms,
            Self::Hamiltonian(..) | Self::Lagrangian => &[],
        }
    }

    /// K along each axis through P; none for a coupled Lagrangian.
    pub fn sections(&self) -> &[Energy] {
        match self {
            Self::PerAxis(sections) | Self::Hamiltonian(_, sections) => sections,
            Self::Lagrangian => &[],
        }
    }

    /// K, if it couples the axes and has a formula.
    pub fn coupled(&self) -> Option<&Hamiltonian> {
        match self {
            Self::Hamiltonian(hamiltonian, _) => Some(hamiltonian),
            Self::PerAxis(_) | Self::Lagrangian => None,
        }
    }

    /// Whether K keeps paths below `speed` in some direction along `axis`.
    pub fn is_limited(&self, axis: usize, speed: f64) -> bool {
        match self {
            Self::PerAxis(terms) => terms[axis].velocities().iter().any(|v| v.abs() < speed),
            Self::Hamiltonian(hamiltonian, _) => {
                [-speed, speed].into_iter().any(|v| !hamiltonian.allows(along(axis, v)))
            }
            Self::Lagrangian => false,
        }
    }

    /// Whether K is quadratic.
    pub fn is_quadratic(&self) -> bool {
        match self {
            Self::PerAxis(terms) => terms.iter().all(|term| term.curvature().is_some()),
            Self::Hamiltonian(hamiltonian, _) => hamiltonian.constant_hessian.is_some(),
            Self::Lagrangian => false,
        }
    }

    /// m, if K is m|p|²/2 plus a linear term.
    pub fn isotropic_curvature(&self) -> Option<f64> {
        let first = self.terms().first()?.curvature()?;
        let is_alike = |term: &Energy| term.curvature().is_some_and(|m| (m - first).abs() <= 1e-12 * first);
        self.terms().iter().all(is_alike).then_some(first)
    }

    /// qᵀK″q for a quadratic K, as terms: each a coefficient, and the two components of q that it multiplies.
    pub fn quadratic_form(&self) -> Vec<(f64, [usize; 2])> {
        let diagonal = self.terms().iter().filter_map(Energy::curvature).enumerate();
        let mut terms: Vec<_> = diagonal.map(|(axis, curvature)| (curvature, [axis; 2])).collect();
        let hessian = self.coupled().and_then(|hamiltonian| hamiltonian.constant_hessian.as_ref());
        for (axis, row) in hessian.into_iter().flatten().enumerate() {
            terms.extend((0..axis).map(|other| (2.0 * row[other], [axis, other])));
            terms.push((row[axis], [axis; 2]));
        }
        terms
    }
}

/// K along one axis.
#[derive(Debug, Clone)]
pub(crate) enum Energy {
    /// K = `curvature·p²/2 + velocity·p + rest`.
    Quadratic {
        curvature: f64,
        velocity: f64,
        rest: f64,
    },
    Hamiltonian(Convex),
    Lagrangian(Convex),
}

impl Energy {
    /// Analyses `law`, given the momenta and the speed that are typical of the problem.
    pub fn new(law: &Law, momenta: (f64, f64), speed: f64) -> Result<Self, Error> {
        let nowhere = || Error::new(Part::Kinetic, "the kinetic energy has no finite value");
        match law {
            Law::Hamiltonian(formula) => {
                if let Some(quadratic) = Self::plain_quadratic(formula) {
                    return Ok(quadratic);
                }
                let size = momenta.0.abs().max(momenta.1.abs());
                let convex = Convex::around(
                    formula,
                    0.5 * (momenta.0 + momenta.1),
                    if size > 0.0 { size } else { 1.0 },
                )
                .ok_or_else(nowhere)?;
                Ok(match convex.as_quadratic() {
                    Some([curvature, velocity, rest]) => Self::Quadratic { curvature, velocity, rest },
                    None => Self::Hamiltonian(convex),
                })
            }
            Law::Lagrangian(formula) => {
                let convex = Convex::around(formula, 0.0, speed).ok_or_else(nowhere)?;
                if let Some((at, _)) = convex.ends.iter().find(|end| end.1 == End::Bends) {
                    return Err(Error::new(
                        Part::Kinetic,
                        format!("the Lagrangian is not convex near v = {}", Short(*at)),
                    ));
                }
                Ok(match convex.as_quadratic() {
                    Some([a, b, c]) => {
                        Self::Quadratic { curvature: 1.0 / a, velocity: -b / a, rest: 0.5 * b * b / a - c }
                    }
                    None => Self::Lagrangian(convex),
                })
            }
        }
    }

    /// K, if its formula shows it to be quadratic without a look at its values.
    fn plain_quadratic(formula: &Formula) -> Option<Self> {
        let first = formula.derivative(0);
        let curvature = first.derivative(0).as_constant().filter(|&m| m > 0.0)?;
        let [velocity, rest] = [&first, formula].map(|formula| formula.value(&[0.0]));
        let is_plain =
            formula.is_entire() && formula.switches().is_empty() && (curvature + velocity + rest).is_finite();
        is_plain.then_some(Self::Quadratic { curvature, velocity, rest })
    }

    /// Refuses a K that is not convex, or not a number, somewhere on `momenta`.
    pub fn require_convex(&self, momenta: (f64, f64)) -> Result<(), Error> {
        let Self::Hamiltonian(convex) = self else { return Ok(()) };
        for ((at, end), reached) in
            convex.ends.into_iter().zip([convex.ends[0].0 >= momenta.0, convex.ends[1].0 <= momenta.1])
        {
            let fault = match end {
                End::Bends if reached => "is not convex near",
                End::Undefined if reached && at != momenta.0 && at != momenta.1 => "is not a number beyond",
                _ => continue,
            };
            let occurring = if momenta.0.is_finite() {
                format!("p can run from {} to {} here", Short(momenta.0), Short(momenta.1))
            } else {
                "rough initial data has every slope".into()
            };
            return Err(Error::new(Part::Kinetic, format!("K {fault} p = {}, and {occurring}", Short(at))));
        }
        Ok(())
    }

    /// K″, if it is constant.
    pub fn curvature(&self) -> Option<f64> {
        if let Self::Quadratic { curvature, .. } = self { Some(*curvature) } else { None }
    }

    /// K(p).
    pub fn hamiltonian(&self, p: f64) -> f64 {
        match self {
            Self::Quadratic { curvature, velocity, rest } => (0.5 * curvature * p + velocity) * p + rest,
            Self::Hamiltonian(convex) => convex.value(p),
            Self::Lagrangian(convex) => convex.conjugate(p),
        }
    }

    /// K′(p).
    pub fn velocity(&self, p: f64) -> f64 {
        match self {
            Self::Quadratic { curvature, velocity, .. } => curvature * p + velocity,
            Self::Hamiltonian(convex) => convex.slope(p.clamp(convex.ends[0].0, convex.ends[1].0)),
            Self::Lagrangian(convex) => convex.argument(p),
        }
    }

    /// The velocities at which K* is finite.
    pub fn velocities(&self) -> [f64; 2] {
        match self {
            Self::Quadratic { .. } => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Hamiltonian(convex) => convex.slopes(),
            Self::Lagrangian(convex) => convex.ends.map(|end| end.0),
        }
    }

    /// K*(v) at the nearest velocity where it is finite.
    pub fn lagrangian(&self, v: f64) -> f64 {
        match self {
            Self::Quadratic { curvature, velocity, rest } => 0.5 * (v - velocity).powi(2) / curvature - rest,
            Self::Hamiltonian(convex) => {
                let [slowest, fastest] = convex.slopes();
                convex.conjugate(v.max(slowest).min(fastest))
            }
            Self::Lagrangian(convex) => convex.value(v.clamp(convex.ends[0].0, convex.ends[1].0)),
        }
    }
}
