//! The initial data.

use std::rc::Rc;

use super::{Generator, Written};
use crate::line::problem::{Initial, Profile};

/// How the job gives the data.
pub enum Given {
    Formula(String),
    /// A value at each node.
    Array(Vec<f64>),
}

fn scaled(height: f64, (profile, text): Written<Profile>) -> (Initial, Given) {
    let Profile { at, breaks, length } = profile;
    let at = Rc::new(move |x, inside| {
        let (value, slope) = at(x, inside);
        (height * value, height * slope)
    });
    let text = format!("{height}*{}", text.replace('X', "x")).replace("*1*", "*");
    (Initial::Function(Profile { at, breaks, length }), Given::Formula(text))
}

impl Generator {
    pub fn initial(&mut self) -> (Initial, Given) {
        self.choose(&[
            ("u0:zero", 6, |_| {
                (
                    Initial::Function(Profile::smooth(f64::INFINITY, |_| (0.0, 0.0))),
                    Given::Formula("0".into()),
                )
            }),
            ("u0:wave", 7, |this| scaled(this.gentle_height(), this.long_wave())),
            ("u0:bump", 2, |this| scaled(this.gentle_height(), this.bump())),
            ("u0:steep-well", 2, |this| scaled(this.random.log_uniform(10.0, 1e6), this.well())),
            ("u0:steep-ramp", 1, |this| scaled(this.random.log_uniform(0.2, 2.0), this.ramp())),
            ("u0:steep-kink", 1, |this| scaled(this.random.log_uniform(10.0, 1e6), this.kink(1.0))),
            ("u0:convex-kink", 2, |this| scaled(this.random.log_uniform(0.3, 3.0), this.kink(1.0))),
            ("u0:concave-kink", 2, |this| scaled(this.random.log_uniform(0.3, 3.0), this.kink(-1.0))),
            ("u0:jump", 2, |this| scaled(this.random.log_uniform(0.1, 5.0), this.plateau())),
            ("u0:sources", 2, Self::sources),
            ("u0:noise", 2, Self::noise),
        ])
    }

    /// A height that gives a long wave slopes of the order of 1.
    fn gentle_height(&mut self) -> f64 {
        self.random.log_uniform(0.2 / self.wavenumber(), 1.5 / self.wavenumber())
    }

    fn sources(&mut self) -> (Initial, Given) {
        let mut sources = vec![(self.node(0.05, 0.6), 0.0)];
        if self.random.chance(0.4) {
            sources.push((self.node(0.65, 0.95), self.random.uniform(-0.5, 0.5)));
        }
        let nest = |rest, (x, value): &(f64, f64)| format!("where(abs(x{:+})<h/4,{value},{rest})", -x);
        let text = sources.iter().fold("inf".into(), nest);
        (Initial::Sources(sources), Given::Formula(text))
    }

    /// A wave with noise, from slight to dominant. It exists at the nodes alone.
    fn noise(&mut self) -> (Initial, Given) {
        let height = self.random.pick(&[0.0, 0.5, 1.0, 10.0, 100.0]);
        let noise = self.random.log_uniform(1e-3, 1.0);
        let wave = self.long_wave().0;
        let mut sources = Vec::new();
        for node in 0..self.grid.points {
            let x = self.grid.node(node);
            sources.push((x, height * wave.least_at(x) + noise * (2.0 * self.random.unit() - 1.0)));
        }
        let values = sources.iter().map(|&(_, value)| value).collect();
        (Initial::Sources(sources), Given::Array(values))
    }
}
