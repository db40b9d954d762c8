//! Amounts of memory and of time, as people write them.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use weakkam_solver::Short;

/// A number of bytes. It reads as `8GiB`, `8G` (the same) or `500MB`, and shows in binary units.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

/// The number that `text` starts with, and the rest.
fn leading_number(text: &str) -> Option<(f64, &str)> {
    let (number, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    Some((number.parse().ok()?, rest.trim_start()))
}

impl FromStr for Bytes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bytes = leading_number(text.trim()).and_then(|(number, unit)| {
            let unit = unit.to_ascii_lowercase();
            let power = ["k", "m", "g", "t", "p"].iter().position(|prefix| unit.starts_with(prefix));
            match (power, unit.get(usize::from(power.is_some())..)?) {
                (None, "" | "b") => Some(number),
                (Some(power), "" | "i" | "ib") => Some(number * 1024f64.powi(power as i32 + 1)),
                (Some(power), "b") => Some(number * 1000f64.powi(power as i32 + 1)),
                _ => None,
            }
        });
        bytes
            .map(|bytes| Self(bytes as u64))
            .ok_or_else(|| "write an amount of memory such as 8GiB or 500MB".into())
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = self.0.max(1).ilog2() / 10;
        let unit = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize];
        write!(f, "{} {unit}", Short(self.0 as f64 / 1024f64.powi(power as i32)))
    }
}

/// Reads a length of time: `90` (seconds), `1.5h`, `1h30m`, `250ms`, or `1:30:00` as Slurm has it.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let in_units = |mut rest: &str| {
        let mut seconds = None;
        while !rest.is_empty() {
            let (number, after) = leading_number(rest)?;
            let (unit, after) =
                after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
            let unit = match &*unit.to_lowercase() {
                "ms" => 1e-3,
                "" if seconds.is_none() && after.is_empty() => 1.0,
                "s" | "sec" | "second" | "seconds" => 1.0,
                "m" | "min" | "minute" | "minutes" => 60.0,
                "h" | "hr" | "hour" | "hours" => 3600.0,
                "d" | "day" | "days" => 86400.0,
                _ => return None,
            };
            seconds = Some(seconds.unwrap_or(0.0) + number * unit);
            rest = after.trim_start();
        }
        seconds
    };
    let on_a_clock = |text: &str| {
        let (days, clock) = text.split_once('-').unwrap_or(("0", text));
        let parts: Vec<u32> = clock.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let seconds = parts.iter().fold(0.0, |sum, &part| 60.0 * sum + f64::from(part));
        (parts.len() == 3).then_some(86400.0 * f64::from(days.parse::<u32>().ok()?) + seconds)
    };
    let seconds = if text.contains(':') { on_a_clock(text.trim()) } else { in_units(text.trim()) };
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "write a length of time such as 90s, 30m, 2h or 1:30:00".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_read_as_people_write_them() {
        for (text, bytes) in [("8GiB", 8 << 30), ("8G", 8 << 30), ("1.5 kb", 1500), ("12", 12)] {
            assert_eq!(text.parse(), Ok(Bytes(bytes)));
        }
        for (text, seconds) in
            [("90", 90.0), ("1.5h", 5400.0), ("1h 30m", 5400.0), ("250ms", 0.25), ("1-00:01:00", 86460.0)]
        {
            assert_eq!(parse_duration(text), Ok(Duration::from_secs_f64(seconds)));
        }
        for text in ["", "-1", "1h30", "2 weeks", "1:30", "é"] {
            assert!(parse_duration(text).is_err() && text.parse::<Bytes>().is_err(), "{text}");
        }
    }
}
