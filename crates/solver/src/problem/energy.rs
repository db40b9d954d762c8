//! The kinetic energy as the solver knows it: its kind, its speeds and its Legendre transform.

use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::convex::{Convex, End};
use crate::problem::equation::Law;

/// The kind of K.
#[derive(Debug, Clone)]
pub(crate) enum Energies {
    /// A sum over the axes.
    PerAxis(Vec<Energy>),
    /// A Lagrangian that couples the axes, known only by its formula.
    Coupled,
}

impl Energies {
    /// The terms of K that each belong to one axis, x first.
    pub fn terms(&self) -> &[Energy] {
        match self {
            Self::PerAxis(terms) => terms,
            Self::Coupled => &[],
        }
    }

    /// Whether K is a sum of quadratic terms.
    pub fn is_quadratic(&self) -> bool {
        match self {
            Self::PerAxis(terms) => terms.iter().all(|term| term.curvature().is_some()),
            Self::Coupled => false,
        }
    }

    /// K″ of each quadratic term.
    pub fn curvatures(&self) -> impl Iterator<Item = f64> {
        self.terms().iter().filter_map(Energy::curvature)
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
