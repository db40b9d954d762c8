//! The stream of random numbers. It is part of the product, and must never change: docs/reference/random.md specifies it.

use std::f64::consts::TAU;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};
use xxhash_rust::xxh3::xxh3_64;

/// All the draws of one name, for one member and renewal. They lie on numbered lines.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stream([u8; 32]);

/// The draws on one line, in turn.
pub(crate) struct Line(ChaCha8Rng);

/// Two numbers that are uniform on (0, 1).
#[derive(Debug, Clone, Copy)]
pub(crate) struct Draw([f64; 2]);

impl Stream {
    pub fn new(seed: u64, member: u64, name: &str, renewal: i64) -> Self {
        let words = [seed, member, xxh3_64(name.as_bytes()), renewal as u64];
        Self(bytemuck::cast(words.map(u64::to_le_bytes)))
    }

    pub fn line(&self, number: [i64; 6]) -> Line {
        let mut generator = ChaCha8Rng::from_seed(self.0);
        generator.set_stream(xxh3_64(number.map(i64::to_le_bytes).as_flattened()));
        Line(generator)
    }

    /// The one draw of a number.
    pub fn single(&self) -> Draw {
        self.line([0; 6]).draw()
    }
}

impl Line {
    pub fn draw(&mut self) -> Draw {
        let mut uniform = || ((self.0.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
        Draw([uniform(), uniform()])
    }
}

impl Draw {
    pub fn uniform(self) -> f64 {
        self.0[0]
    }

    /// A complex Gaussian whose mean square is `variance`, turned by so many `turns`. It is made by Box and
    /// Muller's method, with functions that give the same bits on every machine.
    pub fn gaussian(self, variance: f64, turns: f64) -> [f64; 2] {
        let size = (-variance * libm::log(self.0[0])).sqrt();
        let (sine, cosine) = libm::sincos(TAU * (self.0[1] + turns.fract()));
        [size * cosine, size * sine]
    }

    /// A real Gaussian with the variance 1.
    pub fn normal(self) -> f64 {
        self.gaussian(2.0, 0.0)[0]
    }
}
