//! ESRI's ASCII grids: lines such as `ncols 4`, and then the values, row after row from the north.

use std::collections::HashMap;

use super::pixels::{Centres, Raster};
use crate::array::formats::definition::{Contents, Format, Input};
use crate::array::formats::table::{number, text_limit};
use crate::array::message::Cause;
use crate::array::request::ArrayFile;
use crate::array::target::Target;
use crate::text::text_of;

pub(in crate::array::formats) const FORMAT: Format = Format {
    recognises: |input| {
        let head = text_of(&input.head, u64::MAX).unwrap_or_default();
        let keys: Vec<_> = head.lines().filter_map(entry).map(|(key, _)| key).collect();
        keys.contains(&"ncols") && keys.contains(&"nrows") && keys.len() > 2
    },
    open,
};

/// GDAL writes `dx` and `dy` for cells that are not square.
const KEYS: [&str; 10] = [
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
];

/// What marks a cell without data if the header does not say.
const DEFAULT_NO_DATA: f64 = -9999.0;

/// The key and the value of a line of the header.
fn entry(line: &str) -> Option<(&'static str, &str)> {
    let is_gap = |sign: char| sign.is_whitespace() || ",;=:\"".contains(sign);
    let (word, value) = line.trim_matches(is_gap).split_once(is_gap)?;
    let word = word.to_lowercase().replace("centre", "center");
    let key = KEYS.into_iter().find(|&key| key == word || (key == "nodata_value" && word == "nodata"))?;
    Some((key, value.trim_matches(is_gap)))
}

struct Header {
    values: HashMap<&'static str, f64>,
    /// How many lines come before the cells.
    lines: usize,
}

impl Header {
    fn of(head: &str) -> Result<Self, Cause> {
        let mut header = Self { values: HashMap::new(), lines: 0 };
        for (line, text) in (1..).zip(head.lines()) {
            let Some((key, value)) = entry(text) else { continue };
            let value =
                number(value).ok_or_else(|| format!("line {line}: {key} is {value:?}, not a number"))?;
            if header.values.insert(key, value).is_some() {
                return Err(format!("line {line}: {key} is given twice").into());
            }
            header.lines = line;
        }
        Ok(header)
    }

    fn get(&self, key: &str) -> Option<f64> {
        self.values.get(key).copied()
    }

    fn count(&self, key: &str) -> Result<u64, Cause> {
        let count = self.get(key).filter(|count| *count >= 0.0 && count.fract() == 0.0);
        Ok(count.ok_or_else(|| format!("the header of this ESRI grid needs {key}, a whole number"))? as u64)
    }

    /// Along the `axis` x or y.
    fn centres(&self, axis: &str) -> Option<Centres> {
        let spacing = self.get(&format!("d{axis}")).or(self.get("cellsize")).filter(|&size| size > 0.0)?;
        let from_corner = self.get(&format!("{axis}llcorner")).map(|corner| corner + spacing / 2.0);
        Some(Centres { first: self.get(&format!("{axis}llcenter")).or(from_corner)?, spacing })
    }

    fn cells(&self, text: &str) -> Result<Vec<f64>, Cause> {
        let mark = self.get("nodata_value").unwrap_or(DEFAULT_NO_DATA);
        // The mark of a grid of floats is often printed with more digits in the header than in the cells.
        let is_mark = |value: f64| value == mark || (mark.abs() > 1e30 && (value / mark - 1.0).abs() < 1e-5);
        let mut cells = Vec::new();
        for (line, text) in (1..).zip(text.lines()).skip(self.lines) {
            for word in text.split('#').next().unwrap_or_default().split_whitespace() {
                let value =
                    number(word).ok_or_else(|| format!("line {line}: `{word:.40}` is not a number"))?;
                cells.push(if is_mark(value) { f64::NAN } else { value });
            }
        }
        Ok(cells)
    }
}

fn open(input: Input, request: &ArrayFile, target: &Target) -> Result<Contents, Cause> {
    let header = Header::of(&text_of(&input.head, u64::MAX)?)?;
    let mut raster = Raster::new(header.count("ncols")?, header.count("nrows")?)?;
    raster.centres = header.centres("x").zip(header.centres("y")).map(<[Centres; 2]>::from);
    let limit = text_limit(target);
    Ok(raster
        .contents(request, move |_, _| header.cells(&text_of(&input.stream()?.up_to(limit + 1)?, limit)?)))
}
