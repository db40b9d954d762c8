//! Kinetic energies that are a function of a norm, and whose Legendre transform is known.

use super::draw::Draw;
use super::norm::{Norm, Variety};
use super::vector::Vector;

/// K as a function of the norm N of the momentum.
#[derive(Clone, Copy, PartialEq)]
pub enum Law {
    /// N²/2
    Quadratic,
    /// √(1 + N²)
    Relativistic,
    /// N
    Eikonal,
}

impl Law {
    /// The Lagrangian at a speed, which is measured by the dual norm, and its derivative.
    pub fn lagrangian(self, speed: f64) -> (f64, f64) {
        match self {
            Self::Quadratic => (0.5 * speed * speed, speed),
            Self::Relativistic if speed < 1.0 => {
                let root = (1.0 - speed * speed).sqrt();
                (-root, speed / root)
            }
            Self::Eikonal if speed < 1.0 => (0.0, 0.0),
            Self::Relativistic | Self::Eikonal => (f64::INFINITY, 0.0),
        }
    }

    pub fn limits_speed(self) -> bool {
        self != Self::Quadratic
    }
}

#[derive(Clone)]
pub struct Energy {
    pub law: Law,
    pub norm: Norm,
}

impl Energy {
    pub fn at(&self, p: Vector) -> f64 {
        let norm = self.norm.at(p);
        match self.law {
            Law::Quadratic => 0.5 * norm * norm,
            Law::Relativistic => (1.0 + norm * norm).sqrt(),
            Law::Eikonal => norm,
        }
    }

    pub fn formula(&self) -> String {
        match self.law {
            Law::Quadratic => format!("{}/2", self.norm.square_formula()),
            Law::Relativistic => format!("sqrt(1+{})", self.norm.square_formula()),
            Law::Eikonal => self.norm.formula(),
        }
    }
}

impl Draw {
    /// A law. The quadratic one has the given weight, against 4 for the others together.
    pub fn law(&mut self, quadratic_weight: usize) -> Law {
        self.choose(&[
            ("K:quadratic", quadratic_weight, Law::Quadratic),
            ("K:relativistic", 1, Law::Relativistic),
            ("K:norm", 3, Law::Eikonal),
        ])
    }

    pub fn energy(&mut self, quadratic_weight: usize) -> Energy {
        let law = self.law(quadratic_weight);
        let variety = match law {
            Law::Quadratic => Variety::Mild,
            Law::Relativistic => Variety::Elliptic,
            Law::Eikonal => Variety::Any,
        };
        Energy { law, norm: self.norm(variety) }
    }

    /// The time in which paths of speed 1 cover between two shares of a length. Its digits keep the edge of a
    /// light cone off the nodes, where u would have two values.
    pub fn duration(&mut self, length: f64, least: f64, most: f64) -> f64 {
        let duration = length * self.random.log_uniform(least, most);
        format!("{duration:.2}371").parse().expect("it is a number")
    }
}
