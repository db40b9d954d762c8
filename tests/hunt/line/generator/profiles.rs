//! Functions of x, each periodic if the axis is. In their formulas X stands for the position.

use std::f64::consts::TAU;
use std::rc::Rc;

use super::{Generator, Written};
use crate::line::problem::Profile;
use crate::random::rounded;

impl Generator {
    /// The wavenumber of one period across the axis.
    pub fn wavenumber(&self) -> f64 {
        TAU / self.grid.width()
    }

    /// A node between two fractions of the axis.
    pub fn node(&mut self, from: f64, to: f64) -> f64 {
        self.grid.node((self.random.uniform(from, to) * self.grid.cells() as f64) as usize)
    }

    /// A position between two fractions of the axis, which is a node half of the time.
    pub fn place(&mut self, from: f64, to: f64) -> f64 {
        let on_node = self.node(from, to);
        let anywhere = rounded(self.grid.lower + self.random.uniform(from, to) * self.grid.width());
        self.random.pick(&[on_node, anywhere])
    }

    pub fn wave(&mut self, periods: u32) -> Written<Profile> {
        let k = f64::from(periods) * self.wavenumber();
        let phase = if self.random.chance(0.5) { 0.0 } else { self.random.uniform(0.1, 6.2) };
        let at = move |x: f64| {
            let (sine, cosine) = (k * x + phase).sin_cos();
            (cosine, -k * sine)
        };
        let factor = if periods == 1 { String::new() } else { format!("{periods}*") };
        let addend = if phase == 0.0 { String::new() } else { format!("+{phase}") };
        (Profile::smooth(1.0 / k, at), format!("cos({factor}{}X{addend})", self.angle))
    }

    pub fn long_wave(&mut self) -> Written<Profile> {
        let periods = self.random.pick(&[1, 1, 1, 2, 2, 3]);
        self.wave(periods)
    }

    /// A hill or a hollow.
    pub fn bump(&mut self) -> Written<Profile> {
        let middle = rounded(self.place(0.2, 0.8));
        let sign = self.random.sign();
        let k = self.wavenumber();
        let width = rounded(self.random.log_uniform(0.15, 1.0) / k);
        if self.grid.periodic {
            let sharpness = rounded(2.0 / (k * width).powi(2));
            let at = move |x: f64| {
                let (sine, cosine) = (k * (x - middle)).sin_cos();
                let value = sign * (sharpness * (cosine - 1.0)).exp();
                (value, -sharpness * k * sine * value)
            };
            let text = format!("{sign}*exp({sharpness}*(cos({}(X{:+}))-1))", self.angle, -middle);
            return (Profile::smooth(0.5 * width, at), text);
        }
        let at = move |x: f64| {
            let value = sign * (-((x - middle) / width).powi(2)).exp();
            (value, -2.0 * (x - middle) / (width * width) * value)
        };
        (Profile::smooth(0.5 * width, at), format!("{sign}*exp(-((X{:+})/{width})^2)", -middle))
    }

    /// Zero at one point, and like half the square of the distance around it.
    pub fn well(&mut self) -> Written<Profile> {
        let middle = self.place(0.2, 0.8);
        let k = self.wavenumber();
        if self.grid.periodic {
            let at =
                move |x: f64| (2.0 * (0.5 * k * (x - middle)).sin().powi(2), k * (k * (x - middle)).sin());
            return (Profile::smooth(1.0 / k, at), format!("(1-cos({}(X{:+})))", self.angle, -middle));
        }
        let at = move |x: f64| (0.5 * (x - middle).powi(2), x - middle);
        (Profile::smooth(1.0 / k, at), format!("(X{:+})^2/2", -middle))
    }

    /// A convex kink for the sign 1, and a concave one for −1.
    pub fn kink(&mut self, sign: f64) -> Written<Profile> {
        let middle = self.place(0.15, 0.85);
        let breaks = vec![middle];
        let length = 1.0 / self.wavenumber();
        if self.grid.periodic {
            let k = 0.5 * self.wavenumber();
            let at = Rc::new(move |x: f64, inside: f64| {
                let side = sign * (k * (inside - middle)).sin().signum();
                let (sine, cosine) = (k * (x - middle)).sin_cos();
                (side * sine, side * k * cosine)
            });
            return (
                Profile { at, breaks, length },
                format!("{sign}*abs(sin({}(X{:+})/2))", self.angle, -middle),
            );
        }
        let at = Rc::new(move |x: f64, inside: f64| {
            let side = sign * (inside - middle).signum();
            (side * (x - middle), side)
        });
        (Profile { at, breaks, length }, format!("{sign}*abs(X{:+})", -middle))
    }

    /// ±1 on an interval and 0 elsewhere. On an open axis it may be a single step.
    pub fn plateau(&mut self) -> Written<Profile> {
        let sign = self.random.sign();
        let from = self.place(0.1, 0.45);
        let to = self.place(0.5, 0.9);
        let grid = self.grid;
        let length = f64::INFINITY;
        if !grid.periodic && self.random.chance(0.4) {
            let at = Rc::new(move |_, inside| (sign * f64::from(inside > to), 0.0));
            return (Profile { at, breaks: vec![to], length }, format!("{sign}*(X>{to})"));
        }
        let at = Rc::new(move |_, inside: f64| {
            let inside = grid.lower + (inside - grid.lower).rem_euclid(grid.width());
            (sign * f64::from(from < inside && inside < to), 0.0)
        });
        (Profile { at, breaks: vec![from, to], length }, format!("{sign}*({from}<X<{to})"))
    }

    /// A smooth rise from −1 to 1, which on a periodic axis falls again half a period later.
    pub fn ramp(&mut self) -> Written<Profile> {
        let middle = self.place(0.2, 0.8);
        let sharpness = self.random.log_uniform(5.0, 1000.0);
        let k = self.wavenumber();
        let periodic = self.grid.periodic;
        let at = move |x: f64| {
            let angle = k * (x - middle);
            let (argument, slope) = if periodic { angle.sin_cos() } else { (angle, 1.0) };
            let value = (sharpness * argument).tanh();
            (value, sharpness * k * slope * (1.0 - value * value))
        };
        let function = if periodic { "sin" } else { "" };
        let text = format!("tanh({sharpness}*{function}({}(X{:+})))", self.angle, -middle);
        (Profile::smooth(1.0 / (k * sharpness), at), text)
    }
}
