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

/// The numbers of an attribute, with their type. Some writers store them as text, such as "0.01" or "-999.f".
fn numbers(variable: &Variable, name: &str) -> (Number, Vec<f64>) {
    match variable.attributes.get(name) {
        Some(Attribute::Numbers(number, values)) => (*number, values.clone()),
        Some(Attribute::Text(text)) => {
            let words = text.split([',', ' ', '\0']).filter(|word| !word.is_empty());
            let number =
                |word: &str| word.parse().or_else(|_| word.trim_end_matches(['f', 'F']).parse()).ok();
            let kind = if text.contains('.') { Number::Float(8) } else { variable.number };
            (kind, words.map(number).collect::<Option<_>>().unwrap_or_default())
        }
        None => (variable.number, Vec::new()),
    }
}

/// The attribute `scale_factor` or `add_offset`, if the variable has it.
fn packing(variable: &Variable, name: &str) -> Result<Option<f64>, String> {
    let text = variable.text(name).map_or(String::new(), |text| format!(", not the text {text:?}"));
    match numbers(variable, name).1[..] {
        _ if !variable.attributes.contains_key(name) => Ok(None),
        [value] if value.is_finite() => Ok(Some(value)),
        _ => Err(format!("the {name} of {} must be one finite number{text}", variable.title())),
    }
}

impl Conventions {
    pub fn of(variable: &Variable) -> Result<Self, String> {
        let attribute = |name: &str| numbers(variable, name);
        let scale = packing(variable, "scale_factor")?.unwrap_or(1.0);
        let offset = packing(variable, "add_offset")?.unwrap_or(0.0);
        let wrapped_into = meant_integers(variable);
        // Writers often give a mark another type than the values, and 1e20 is not the same in both.
        let as_stored = |value: f64| match (&wrapped_into, variable.number) {
            (Some(integers), _) => wrapped(value, integers),
            (None, Number::Float(4)) => f64::from(value as f32),
            (None, _) => value,
        };

        let mut fills = Vec::new();
        for (name, mark) in [("_FillValue", "its _FillValue"), ("missing_value", "its missing_value")] {
            // +inf is a value here, and NaN is missing whatever marks it.
            let finite = attribute(name).1.into_iter().filter(|value| value.is_finite());
            fills.extend(finite.map(|value| (as_stored(value), mark)));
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
        Ok(Self { wrapped_into, fills, valid: valid[0]..=valid[1], scale, offset })
    }

    /// What marks the stored `value` as missing, if anything does.
    fn mark(&self, value: f64) -> Option<&'static str> {
        if value.is_nan() {
            return Some("NaN");
        }
        let fill = self.fills.iter().find(|fill| fill.0 == value).map(|fill| fill.1);
        let is_invalid = value < *self.valid.start() || value > *self.valid.end();
        fill.or(is_invalid.then_some("its valid range"))
    }

    /// Unpacks `values`. Those that are missing become `replacement`, and without one they are an error.
    pub fn decode(&self, values: &mut [f64], replacement: Option<f64>) -> Result<(), Missing> {
        let is_packed = self.scale != 1.0 || self.offset != 0.0;
        for (index, value) in values.iter_mut().enumerate() {
            let stored = self.wrapped_into.as_ref().map_or(*value, |integers| wrapped(*value, integers));
            *value = match self.mark(stored) {
                Some(mark) => replacement.ok_or(Missing { index, mark })?,
                None if is_packed => stored * self.scale + self.offset,
                None => stored,
            };
        }
        Ok(())
    }
}
