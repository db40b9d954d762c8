//! From values to places along an axis, and the ticks that label it.

use weakkam::Short;

/// The least and the greatest of some values.
pub type Range = (f64, f64);

/// On a log axis that shows 0: the place of 0, of the break, and of the start of the logarithms.
const ZERO: f64 = 0.04;
const BREAK: f64 = 0.09;
const AFTER_BREAK: f64 = 0.125;

/// Differences of numbers beyond this size might overflow.
const LARGEST: f64 = 1e300;
/// A range of numbers below this size is taken for 0, since its ticks would underflow.
const SMALLEST: f64 = 1e-290;
/// A number below this share of its neighbours' size is rounding noise.
const NOISE: f64 = 1e-14;
/// A range below this share of its ends' size has too few digits to tell its ticks apart.
const NARROWEST: f64 = 1e-13;
/// The share of a length that is allowed for rounding when two lengths are compared.
const SLACK: f64 = 1e-9;
/// The share of its range that a padded scale adds at each end.
const PADDING: f64 = 0.05;

/// A log axis of fewer decades than this may hold only one of 1, 2 and 5, so it gets linear ticks.
const LINEAR_DECADES: f64 = 0.7;
/// Below this many decades, which is two and their padding, there is room to label 2 and 5 as well.
const FINELY_LABELLED_DECADES: f64 = 2.19;
/// From this many decades on, the ticks for 2 to 9 would run together.
const CROWDED_DECADES: f64 = 10.0;
/// Numbers with these exponents are short enough to be written without a power of ten.
const PLAIN_EXPONENTS: std::ops::Range<i32> = -3..6;

/// False for NaN, for infinities, and for numbers whose differences might overflow.
pub fn drawable(value: f64) -> bool {
    value.abs() < LARGEST
}

/// Whether a fraction of an axis is between 0 and 1, up to rounding.
pub fn is_on_axis(fraction: f64) -> bool {
    (-SLACK..=1.0 + SLACK).contains(&fraction)
}

/// The range of the drawable values, if there are any.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<Range> {
    let mut values = values.into_iter().filter(|&value| drawable(value));
    let mut least = values.next()?;
    let mut greatest = least;
    for value in values {
        least = least.min(value);
        greatest = greatest.max(value);
    }
    Some((least, greatest))
}

/// A number for a title or a legend.
pub fn number(value: f64) -> String {
    format!("{:.6}", Short(value)).replace('-', "−")
}

/// A number for a title or a legend, written as 0 if it is only rounding noise beside numbers of this `size`.
pub fn number_among(value: f64, size: f64) -> String {
    number(if value.abs() < NOISE * size.abs() { 0.0 } else { value })
}

/// Such as "u at t = 1, z = 0.5".
pub fn title_at(quantity: &str, places: &[String]) -> String {
    if places.is_empty() { quantity.into() } else { format!("{quantity} at {}", places.join(", ")) }
}

fn power_of_ten(exponent: i32) -> String {
    let digits: Vec<char> = "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().collect();
    let raise = |letter: char| letter.to_digit(10).map_or('⁻', |digit| digits[digit as usize]);
    let superscript: String = exponent.to_string().chars().map(raise).collect();
    format!("10{superscript}")
}

/// A mark at a fraction of an axis. A minor one has no label.
pub struct Tick {
    pub place: f64,
    pub label: String,
}

#[derive(Clone)]
enum Kind {
    Linear,
    Log { zero: bool },
    Categories(Vec<String>),
}

#[derive(Clone)]
pub struct Scale {
    kind: Kind,
    /// The ends; on a log axis, their logarithms.
    lower: f64,
    upper: f64,
}

impl Scale {
    /// Covers the range exactly. One that is empty, or only rounding noise, is widened.
    pub fn linear(range: Option<Range>) -> Self {
        let (lower, upper) = range.unwrap_or((0.0, 1.0));
        let size = lower.abs().max(upper.abs());
        let margin = match size {
            ..SMALLEST => 1.0,
            _ if upper - lower <= NARROWEST * size => 0.1 * size,
            _ => 0.0,
        };
        Self { kind: Kind::Linear, lower: lower - margin, upper: upper + margin }
    }

    /// Covers the positive values, and 0 behind a break if it is among them.
    pub fn log(values: &[f64]) -> Self {
        let (lower, upper) = extent(values.iter().map(|value| value.log10())).unwrap_or((0.0, 1.0));
        let margin = if upper - lower < SLACK { 0.5 } else { 0.0 };
        Self { kind: Kind::Log { zero: values.contains(&0.0) }, lower: lower - margin, upper: upper + margin }
    }

    /// An axis on which the value i stands for `names[i]`.
    pub fn categories(names: &[String]) -> Self {
        Self { kind: Kind::Categories(names.into()), lower: -0.5, upper: names.len() as f64 - 0.5 }
    }

    /// Widens the scale, so that there is room for markers at both ends.
    pub fn padded(self) -> Self {
        let margin = PADDING * (self.upper - self.lower);
        Self { lower: self.lower - margin, upper: self.upper + margin, ..self }
    }

    pub fn has_categories(&self) -> bool {
        matches!(self.kind, Kind::Categories(_))
    }

    /// Where the axis is broken, if it is.
    pub fn break_place(&self) -> Option<f64> {
        matches!(self.kind, Kind::Log { zero: true }).then_some(BREAK)
    }

    /// The fraction of the axis at which `value` lies; none if it is off the axis.
    pub fn place(&self, value: f64) -> Option<f64> {
        let start = if self.break_place().is_some() { AFTER_BREAK } else { 0.0 };
        let value = match self.kind {
            Kind::Log { zero: true } if value == 0.0 => return Some(ZERO),
            Kind::Log { .. } => value.log10(),
            _ => value,
        };
        let fraction = (value - self.lower) / (self.upper - self.lower);
        is_on_axis(fraction).then_some(start + (1.0 - start) * fraction)
    }

    /// Ticks, of which about `most` or fewer have labels.
    pub fn ticks(&self, most: usize) -> Vec<Tick> {
        let marks = match &self.kind {
            Kind::Linear => round_numbers((self.lower, self.upper), most),
            Kind::Log { .. } => [vec![(0.0, "0".into())], self.decades(most)].concat(),
            Kind::Categories(names) => (0..).map(f64::from).zip(names.iter().cloned()).collect(),
        };
        marks
            .into_iter()
            .filter_map(|(value, label)| Some(Tick { place: self.place(value)?, label }))
            .collect()
    }

    fn decades(&self, most: usize) -> Vec<(f64, String)> {
        let span = self.upper - self.lower;
        if span < LINEAR_DECADES {
            return round_numbers((10f64.powf(self.lower), 10f64.powf(self.upper)), most.min(6));
        }
        let every = (span / most as f64).ceil() as i32;
        let last_digit = if span < CROWDED_DECADES { 9 } else { 1 };
        let mut marks = Vec::new();
        for exponent in self.lower.floor() as i32..=self.upper.ceil() as i32 {
            for digit in 1..=last_digit {
                let label = match digit {
                    1 if exponent % every == 0 => power_of_ten(exponent),
                    2 | 5 if span < FINELY_LABELLED_DECADES => format!("{digit}×{}", power_of_ten(exponent)),
                    _ => String::new(),
                };
                marks.push((f64::from(digit) * 10f64.powi(exponent), label));
            }
        }
        marks
    }
}

/// The multiples of 1, 2 or 5 times a power of ten that cover a range, with just enough digits.
fn round_numbers(range: Range, most: usize) -> Vec<(f64, String)> {
    let (lower, upper) = range;
    let least_step = (upper - lower) / most as f64;
    if !least_step.is_normal() {
        return Vec::new();
    }
    let floor = least_step.log10().floor() as i32;
    let (digit, exponent) = [(1.0, floor), (2.0, floor), (5.0, floor)]
        .into_iter()
        .find(|&(digit, exponent)| digit * 10f64.powi(exponent) >= least_step * (1.0 - SLACK))
        .unwrap_or((1.0, floor + 1));
    let step = digit * 10f64.powi(exponent);
    let magnitude = lower.abs().max(upper.abs()).log10().floor() as i32;
    let shown_exponent = if PLAIN_EXPONENTS.contains(&magnitude) { 0 } else { magnitude };
    let decimals = (shown_exponent - exponent).max(0) as usize;
    let label = |value: f64| match shown_exponent {
        0 => format!("{value:.decimals$}"),
        _ if value == 0.0 => "0".into(),
        _ => format!("{:.decimals$}×{}", value / 10f64.powi(shown_exponent), power_of_ten(shown_exponent)),
    };
    let multiples = (lower / step).floor() as i64..=(upper / step).ceil() as i64;
    multiples.map(|count| count as f64 * step).map(|value| (value, label(value).replace('-', "−"))).collect()
}
