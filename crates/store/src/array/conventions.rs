//! Missing and packed values, by the attribute conventions of the netCDF User's Guide.

use std::ops::RangeInclusive;

use super::variable::{Attribute, Number, Variable};

/// A value that the file marks as missing.
pub(super) struct Missing {
    /// Its place among those being decoded.
    pub index: usize,
    /// What marks it.
    pub mark: &'static str,
}

/// Turns the stored values of a variable into those that it stands for.
pub(super) struct Conventions {
    /// With `_Unsigned`, the integers that are meant: a stored one is moved into these.
    wrapped_into: Option<RangeInclusive<f64>>,
    fills: Vec<(f64, &'static str)>,
    /// In stored units.
    valid: RangeInclusive<f64>,
    scale: f64,
    offset: f64,
}

/// What netCDF leaves in a cell that was never set. Bytes have none, since all 256 are in common use.
fn default_fill(number: Number) -> Option<f64> {
    match number {
        Number::Float(_) => Some(9.969_209_968_386_869e36),
        Number::Signed(1) | Number::Unsigned(1) => None,
        Number::Signed(width) => Some(1.0 - count_of_integers(width) / 2.0),
        Number::Unsigned(width) => Some(count_of_integers(width) - 1.0),
    }
}

fn count_of_integers(width: usize) -> f64 {
    256f64.powi(width as i32)
}

fn wrapped(value: f64, into: &RangeInclusive<f64>) -> f64 {
    let count = into.end() - into.start() + 1.0;
    if value < *into.start() {
        value + count
    } else if value > *into.end() {
        value - count
    } else {
        value
    }
}

/// The integers that `_Unsigned` says are meant, if they are not those of the stored type.
fn meant_integers(variable: &Variable) -> Option<RangeInclusive<f64>> {
    let count = count_of_integers(variable.number.width());
    match (variable.number, variable.text("_Unsigned")?.to_lowercase().as_str()) {
        (Number::Signed(_), "true") => Some(0.0..=count - 1.0),
        (Number::Unsigned(_), "false") => Some(-count / 2.0..=count / 2.0 - 1.0),
        _ => None,
    }
}

impl Conventions {
    pub fn of(variable: &Variable) -> Self {
        let attribute = |name: &str| match variable.attributes.get(name) {
            Some(Attribute::Numbers(number, values)) => (*number, &values[..]),
            _ => (variable.number, &[][..]),
        };
        let scale = attribute("scale_factor").1.first().copied().unwrap_or(1.0);
        let offset = attribute("add_offset").1.first().copied().unwrap_or(0.0);
        let wrapped_into = meant_integers(variable);
        // Writers often give a mark another type than the values, and 1e20 is not the same in both.
        let as_stored = |value: f64| match (&wrapped_into, variable.number) {
            (Some(integers), _) => wrapped(value, integers),
            (None, Number::Float(4)) => f64::from(value as f32),
            (None, _) => value,
        };

        let mut fills = Vec::new();
        for (name, mark) in [("_FillValue", "its _FillValue"), ("missing_value", "its missing_value")] {
            // +inf is a value here, and NaN is refused whatever marks it.
            let finite = attribute(name).1.iter().filter(|value| value.is_finite());
            fills.extend(finite.map(|&value| (as_stored(value), mark)));
        }
        // Under _Unsigned the default lies in the middle of the range, among ordinary values.
        if variable.is_netcdf && attribute("_FillValue").1.is_empty() && wrapped_into.is_none() {
            fills.extend(default_fill(variable.number).map(|fill| (fill, "netCDF's default fill value")));
        }

        let is_packed = !variable.number.is_float() && (scale != 1.0 || offset != 0.0);
        let mut valid = [f64::NEG_INFINITY, f64::INFINITY];
        for (name, entry, end) in
            [("valid_min", 0, 0), ("valid_max", 0, 1), ("valid_range", 0, 0), ("valid_range", 1, 1)]
        {
            match attribute(name) {
                (_, bounds) if bounds.len() <= entry => {}
                // A real bound on packed integers is in the units of the unpacked values.
                (Number::Float(_), bounds) if is_packed => {
                    valid[if scale < 0.0 { 1 - end } else { end }] =
                        ((bounds[entry] - offset) / scale).round();
                }
                (_, bounds) => valid[end] = as_stored(bounds[entry]),
            }
        }
        Self { wrapped_into, fills, valid: valid[0]..=valid[1], scale, offset }
    }

    /// Unpacks `values`, unless one is missing.
    pub fn decode(&self, values: &mut [f64]) -> Result<(), Missing> {
        if let Some(integers) = &self.wrapped_into {
            for value in values.iter_mut() {
                *value = wrapped(*value, integers);
            }
        }
        for &(fill, mark) in &self.fills {
            if let Some(index) = values.iter().position(|&value| value == fill) {
                return Err(Missing { index, mark });
            }
        }
        let is_invalid = |value: &f64| value < self.valid.start() || value > self.valid.end();
        if let Some(index) = values.iter().position(is_invalid) {
            return Err(Missing { index, mark: "its valid range" });
        }
        if self.scale != 1.0 || self.offset != 0.0 {
            for value in values {
                *value = *value * self.scale + self.offset;
            }
        }
        Ok(())
    }
}
