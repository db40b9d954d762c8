//! V, as a sum of terms.

use super::{Generator, Written};
use crate::line::problem::{Amplitude, Profile, Term};
use crate::random::rounded;

/// The product of a function of t and a function of x − speed·t.
fn moving(amplitude: Written<Amplitude>, profile: Written<Profile>, speed: f64) -> Written<Term> {
    let position = if speed == 0.0 { "x".into() } else { format!("(x{:+}*t)", -speed) };
    let text = format!("{}*{}", amplitude.1, profile.1.replace('X', &position));
    (Term { amplitude: amplitude.0, profile: profile.0, speed }, text.replace("*1*", "*"))
}

fn product(amplitude: Written<Amplitude>, profile: Written<Profile>) -> Written<Term> {
    moving(amplitude, profile, 0.0)
}

impl Generator {
    pub fn potential(&mut self) -> Written<Vec<Term>> {
        // The numbers of smooth terms and of hard ones.
        let (smooth, hard) = self.random.pick(&[
            (0, 0),
            (1, 0),
            (1, 0),
            (0, 1),
            (0, 1),
            (0, 1),
            (0, 1),
            (1, 1),
            (1, 1),
            (1, 1),
            (1, 1),
            (0, 2),
        ]);
        if smooth + hard == 0 {
            self.kinds.push("V:zero");
            return (Vec::new(), "0".into());
        }
        let mut terms: Vec<_> = (0..smooth).map(|_| self.smooth_term()).collect();
        terms.extend((0..hard).map(|_| self.hard_term()));
        let (terms, texts): (Vec<_>, Vec<_>) = terms.into_iter().unzip();
        (terms, texts.join(" + "))
    }

    fn smooth_term(&mut self) -> Written<Term> {
        self.choose(&[
            ("V:steady", 4, |this| product(this.constant(0.05, 2.0), this.long_wave())),
            ("V:bump", 1, |this| product(this.constant(0.2, 2.0), this.bump())),
            ("V:well", 1, |this| product(this.constant(0.1, 1.5), this.well())),
            ("V:unsteady", 2, |this| {
                let height = this.random.log_uniform(0.2, 2.0);
                product(this.oscillation(height, 0.5, 6.0), this.long_wave())
            }),
        ])
    }

    fn hard_term(&mut self) -> Written<Term> {
        let pressing = if self.grid.periodic { 0 } else { 5 };
        self.choose(&[
            ("V:box-pulse", 2, |this| this.pulse(Self::box_pulse)),
            ("V:gaussian-pulse", 2, |this| this.pulse(Self::gaussian_pulse)),
            ("V:tanh-pulse", 1, |this| this.pulse(Self::tanh_pulse)),
            ("V:pulse-train", 2, |this| this.pulse(Self::pulse_train)),
            ("V:chirp", 2, |this| product(this.chirp(), this.long_wave())),
            ("V:t-ripple", 2, Self::ripple_in_time),
            ("V:x-ripple", 2, Self::ripple_in_space),
            ("V:t-jump", 2, |this| product(this.jump_in_time(), this.long_wave())),
            ("V:t-kink", 1, |this| product(this.kink_in_time(), this.long_wave())),
            ("V:x-jump", 2, |this| product(this.constant(0.1, 5.0), this.plateau())),
            ("V:x-kink", 2, |this| {
                let sign = this.random.sign();
                product(this.constant(0.2, 2.0), this.kink(sign))
            }),
            ("V:slow-wave", 1, |this| {
                moving(this.constant(0.2, 2.0), this.long_wave(), this.speed(0.2, 3.0))
            }),
            ("V:fast-wave", 2, |this| {
                moving(this.constant(0.2, 2.0), this.long_wave(), this.speed(5.0, 40.0))
            }),
            ("V:moving-bump", 2, |this| moving(this.constant(0.2, 2.0), this.bump(), this.speed(0.2, 4.0))),
            ("V:t-alone", 2, Self::uniform_term),
            ("V:pressing", pressing, Self::pressing_force),
        ])
    }

    /// A velocity, given the range of the angle that it covers in a unit of time.
    fn speed(&mut self, slowest: f64, fastest: f64) -> f64 {
        self.random.sign() * rounded(self.random.log_uniform(slowest, fastest) / self.wavenumber())
    }

    /// A pulse that changes momenta by up to about 1.5.
    fn pulse(&mut self, shape: fn(&mut Self, f64) -> Written<Amplitude>) -> Written<Term> {
        let profile = self.long_wave();
        product(shape(self, 1.5 * profile.0.length), profile)
    }

    fn ripple_in_time(&mut self) -> Written<Term> {
        let height = self.random.log_uniform(0.01, 0.5);
        product(self.oscillation(height, 20.0, 200.0), self.long_wave())
    }

    fn ripple_in_space(&mut self) -> Written<Term> {
        let periods = self.random.log_uniform(8.0, 64.0) as u32;
        product(self.constant(0.001, 0.05), self.wave(periods))
    }

    fn uniform_term(&mut self) -> Written<Term> {
        let height = self.random.log_uniform(0.5, 5.0);
        let (amplitude, text) = match self.random.below(4) {
            0 => self.gaussian_pulse(2.0),
            1 => self.jump_in_time(),
            _ => self.oscillation(height, 2.0, 40.0),
        };
        (Term { amplitude, profile: Profile::smooth(f64::INFINITY, |_| (1.0, 0.0)), speed: 0.0 }, text)
    }

    /// A uniform force, which holds paths on one end of an open axis.
    fn pressing_force(&mut self) -> Written<Term> {
        let sign = self.random.sign();
        let profile = (Profile::smooth(f64::INFINITY, move |x| (sign * x, sign)), format!("{sign}*X"));
        let height = self.random.log_uniform(0.2, 3.0);
        let steady = self.random.chance(0.75);
        product(if steady { self.constant(0.2, 3.0) } else { self.oscillation(height, 0.5, 6.0) }, profile)
    }
}
