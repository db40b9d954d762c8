//! Numbers as people read them.

use std::fmt;

/// Shows a number to four significant digits, or to the precision asked for, without noise.
#[derive(Debug, Clone, Copy)]
pub struct Short(pub f64);

impl fmt::Display for Short {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = f.precision().unwrap_or(4).saturating_sub(1);
        let rounded: f64 = format!("{:.decimals$e}", self.0).parse().unwrap_or(self.0);
        let plain = rounded == 0.0 || !rounded.is_finite() || (1e-3..1e6).contains(&rounded.abs());
        if plain { write!(f, "{}", rounded + 0.0) } else { write!(f, "{rounded:e}") }
    }
}
