//! Functions of t.

use std::f64::consts::PI;
use std::rc::Rc;

use super::{Generator, Written};
use crate::line::problem::Amplitude;
use crate::random::rounded;

/// Knots across a smooth pulse or edge, in widths from its middle. A tanh is flat beyond the last.
const ACROSS: [f64; 13] = [-14.0, -7.0, -4.0, -2.5, -1.5, -0.7, 0.0, 0.7, 1.5, 2.5, 4.0, 7.0, 14.0];

fn knots_across(middles: impl IntoIterator<Item = f64>, width: f64) -> Vec<f64> {
    middles.into_iter().flat_map(|middle| ACROSS.map(|widths| middle + widths * width)).collect()
}

fn with_knots(knots: Vec<f64>, at: impl Fn(f64, f64) -> f64 + 'static) -> Amplitude {
    Amplitude { at: Rc::new(at), knots, frequency: 0.0 }
}

fn with_frequency(frequency: f64, at: impl Fn(f64) -> f64 + 'static) -> Amplitude {
    Amplitude { at: Rc::new(move |t, _| at(t)), knots: Vec::new(), frequency }
}

impl Generator {
    /// A time well within the run, often a round one.
    fn moment(&mut self) -> f64 {
        let t = self.random.uniform(0.2 * self.end, 0.85 * self.end);
        if self.random.chance(0.3) { (10.0 * t).round() / 10.0 } else { t }
    }

    /// The width of a pulse, and a height that gives it an integral of the order of `impulse`.
    fn pulse_size(&mut self, widest: f64, impulse: f64) -> (f64, f64) {
        let width = self.random.log_uniform(1e-3, widest);
        (width, rounded(self.random.log_uniform(0.1, 1.0) * impulse / width))
    }

    pub fn constant(&mut self, low: f64, high: f64) -> Written<Amplitude> {
        let height = self.random.log_uniform(low, high);
        (Amplitude::constant(height), format!("{height}"))
    }

    pub fn oscillation(&mut self, height: f64, slowest: f64, fastest: f64) -> Written<Amplitude> {
        let rate = self.random.log_uniform(slowest, fastest);
        if self.random.chance(0.3) {
            // Whole periods in a unit of time hide from samples at round times.
            let turns = (rate / (2.0 * PI)).ceil();
            let rate = 2.0 * turns * PI;
            let text = format!("{height}*cos({}*pi*t)", 2.0 * turns);
            return (with_frequency(rate, move |t| height * (rate * t).cos()), text);
        }
        (with_frequency(rate, move |t| height * (rate * t).sin()), format!("{height}*sin({rate}*t)"))
    }

    pub fn chirp(&mut self) -> Written<Amplitude> {
        let height = self.random.log_uniform(0.2, 2.0);
        let rate = rounded(self.random.log_uniform(8.0, 100.0) / (2.0 * self.end));
        let amplitude = with_frequency(2.0 * rate * self.end, move |t| height * (rate * t * t).sin());
        (amplitude, format!("{height}*sin({rate}*t^2)"))
    }

    pub fn box_pulse(&mut self, impulse: f64) -> Written<Amplitude> {
        let (width, height) = self.pulse_size(0.2, impulse);
        let on = self.moment();
        let off = on + width;
        let at = move |_, during| height * f64::from(on < during && during < off);
        (with_knots(vec![on, off], at), format!("{height}*({on}<t<{on}+{width})"))
    }

    pub fn gaussian_pulse(&mut self, impulse: f64) -> Written<Amplitude> {
        let (width, height) = self.pulse_size(0.1, 0.6 * impulse);
        let middle = self.moment();
        let at = move |t: f64, _| height * (-((t - middle) / width).powi(2)).exp();
        (with_knots(knots_across([middle], width), at), format!("{height}*exp(-((t-{middle})/{width})^2)"))
    }

    pub fn tanh_pulse(&mut self, impulse: f64) -> Written<Amplitude> {
        let (width, height) = self.pulse_size(0.2, 0.5 * impulse);
        let edge = rounded(width * self.random.uniform(0.1, 0.5));
        let on = self.moment();
        let at = move |t: f64, _| height * (((t - on) / edge).tanh() - ((t - on - width) / edge).tanh());
        let text = format!("{height}*(tanh((t-{on})/{edge})-tanh((t-{on}-{width})/{edge}))");
        (with_knots(knots_across([on, on + width], edge), at), text)
    }

    pub fn pulse_train(&mut self, impulse: f64) -> Written<Amplitude> {
        let period = rounded(self.end / self.random.uniform(2.0, 9.0));
        let (width, height) = self.pulse_size(0.15 * period, 0.4 * impulse);
        let starts = (0..=(self.end / period) as u32 + 1).map(|pulse| f64::from(pulse) * period);
        if self.random.chance(0.5) {
            let knots = starts.flat_map(|on| [on, on + width]).collect();
            let at = move |_, during: f64| height * f64::from(during % period < width);
            return (with_knots(knots, at), format!("{height}*(mod(t,{period})<{width})"));
        }
        let sharpness = rounded(period / (PI * width));
        let at = move |t: f64, _| height * (-(sharpness * (PI * t / period).sin()).powi(2)).exp();
        let text = format!("{height}*exp(-({sharpness}*sin(pi*t/{period}))^2)");
        (with_knots(knots_across(starts, width), at), text)
    }

    pub fn jump_in_time(&mut self) -> Written<Amplitude> {
        let height = self.random.log_uniform(0.2, 2.0);
        let moment = self.moment();
        if self.random.chance(0.6) {
            let at = move |_, during| height * f64::from(during > moment);
            return (with_knots(vec![moment], at), format!("{height}*(t>{moment})"));
        }
        let rate = self.random.log_uniform(3.0, 12.0);
        let at = move |_, during: f64| height * (rate * during).sin().signum();
        (with_knots(self.zeros_of_sine(rate), at), format!("{height}*sign(sin({rate}*t))"))
    }

    pub fn kink_in_time(&mut self) -> Written<Amplitude> {
        let height = self.random.log_uniform(0.2, 2.0);
        let moment = self.moment();
        if self.random.chance(0.5) {
            let at = move |t: f64, _| height * (t / moment).min(1.0);
            return (with_knots(vec![moment], at), format!("{height}*min(t/{moment},1)"));
        }
        let rate = self.random.log_uniform(2.0, 10.0);
        let at = Rc::new(move |t: f64, _| height * (rate * t).sin().abs());
        let amplitude = Amplitude { at, knots: self.zeros_of_sine(rate), frequency: rate };
        (amplitude, format!("{height}*abs(sin({rate}*t))"))
    }

    fn zeros_of_sine(&self, rate: f64) -> Vec<f64> {
        (1..).map(|zero| f64::from(zero) * PI / rate).take_while(|&t| t < self.end).collect()
    }
}
