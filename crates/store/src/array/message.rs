//! What the user is told about an array that cannot be read.

/// The cause of a failure, in words for the user. `OpenArray` adds the file's name.
pub(super) type Cause = Box<dyn std::error::Error>;

/// `value` to six significant digits, for a message.
pub(super) fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    let is_plain = rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs());
    if is_plain { rounded.to_string() } else { format!("{rounded:e}") }
}
