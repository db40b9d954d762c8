//! netCDF-3: the classic format (CDF-1), and those with 64-bit offsets (CDF-2) and data (CDF-5).
//!
//! The header lists dimensions, attributes and variables; the values follow, big-endian. The `netcdf3`
//! crate reads only whole variables, lacks CDF-5, and allocates whatever a damaged header asks for.

use super::definition::{Container, Contents, Format, Input};
use crate::array::binary::{Binary, Dtype};
use crate::array::message::Cause;
use crate::array::stream::Stream;
use crate::array::variable::{Attribute, Number, Variable};

pub(super) const FORMAT: Format = Format {
    recognises: |input| matches!(input.head[..], [b'C', b'D', b'F', 1 | 2 | 5, ..]),
    open: |input, _, _| Ok(Contents::Named(Box::new(Netcdf::open(input)?))),
};

const DAMAGED: &str = "the netCDF header is damaged";

/// Every item of the file is padded to a multiple of this many bytes.
const ALIGNMENT: u64 = 4;

struct Netcdf {
    input: Input,
    /// Names and lengths. The record dimension has the length 0 here.
    dimensions: Vec<(String, usize)>,
    entries: Vec<Entry>,
    records: usize,
}

/// A variable as the header lists it.
struct Entry {
    name: String,
    dimensions: Vec<usize>,
    attributes: Vec<(String, Attribute)>,
    /// `None` for text.
    number: Option<Number>,
    start: u64,
}

/// Reads the parts of the header in turn.
struct Header {
    stream: Stream,
    version: u8,
}

impl Header {
    fn integer(&mut self, width: u64) -> Result<u64, Cause> {
        Ok(self.stream.bytes(width)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    fn count(&mut self) -> Result<usize, Cause> {
        Ok(self.integer(if self.version == 5 { 8 } else { 4 })? as usize)
    }

    /// A count, and that many items of `width` bytes.
    fn items(&mut self, width: usize) -> Result<Vec<u8>, Cause> {
        let len = self.count()?.checked_mul(width).ok_or(DAMAGED)?;
        let bytes = self.stream.bytes(len as u64)?;
        self.stream.seek(self.stream.position().next_multiple_of(ALIGNMENT))?;
        Ok(bytes)
    }

    fn text(&mut self) -> Result<String, Cause> {
        Ok(String::from_utf8_lossy(&self.items(1)?).trim_end_matches('\0').into())
    }

    fn number(&mut self) -> Result<Option<Number>, Cause> {
        Ok(Some(match self.integer(4)? {
            1 => Number::Signed(1),
            2 => return Ok(None),
            3 => Number::Signed(2),
            4 => Number::Signed(4),
            5 => Number::Float(4),
            6 => Number::Float(8),
            7 => Number::Unsigned(1),
            8 => Number::Unsigned(2),
            9 => Number::Unsigned(4),
            10 => Number::Signed(8),
            11 => Number::Unsigned(8),
            _ => return Err(DAMAGED.into()),
        }))
    }

    /// A count, and that many of what `item` reads.
    fn counted<T>(&mut self, item: impl Fn(&mut Self) -> Result<T, Cause>) -> Result<Vec<T>, Cause> {
        (0..self.count()?).map(|_| item(self)).collect()
    }

    /// A tag, a count, and that many items. The tag is skipped, since the place in the header implies it.
    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T, Cause>) -> Result<Vec<T>, Cause> {
        self.integer(4)?;
        self.counted(item)
    }

    fn attribute(&mut self) -> Result<(String, Attribute), Cause> {
        let name = self.text()?;
        let Some(number) = self.number()? else { return Ok((name, Attribute::Text(self.text()?))) };
        let values = Dtype { number, is_big_endian: true }.decode(&self.items(number.width())?).collect();
        Ok((name, Attribute::Numbers(number, values)))
    }

    fn entry(&mut self) -> Result<Entry, Cause> {
        let name = self.text()?;
        let dimensions = self.counted(Self::count)?;
        let attributes = self.list(Self::attribute)?;
        let number = self.number()?;
        // This size overflows on large variables, so it is worked out from the shape instead.
        self.count()?;
        let start = self.integer(if self.version == 1 { 4 } else { 8 })?;
        Ok(Entry { name, dimensions, attributes, number, start })
    }
}

impl Netcdf {
    fn open(input: Input) -> Result<Self, Cause> {
        let mut header = Header { stream: input.stream()?, version: input.head[3] };
        header.stream.seek(4)?;
        let records = header.count()?;
        if records == u32::MAX as usize || records == usize::MAX {
            return Err("the file does not count its records: its writer has not closed it".into());
        }
        let dimensions = header.list(|header| Ok((header.text()?, header.count()?)))?;
        header.list(Header::attribute)?;
        let entries = header.list(Header::entry)?;
        if entries.iter().flat_map(|entry| &entry.dimensions).any(|&index| index >= dimensions.len()) {
            return Err(DAMAGED.into());
        }
        Ok(Self { input, dimensions, entries, records })
    }

    fn has_records(&self, entry: &Entry) -> bool {
        entry.dimensions.first().is_some_and(|&first| self.dimensions[first].1 == 0)
    }

    /// The bytes of a record, which holds one index of every variable that has records.
    fn record_size(&self) -> u64 {
        let size = |entry: &Entry| {
            let lengths = entry.dimensions[1..].iter().map(|&index| self.dimensions[index].1 as u64);
            lengths.fold(entry.number.map_or(1, Number::width) as u64, u64::saturating_mul)
        };
        let sizes: Vec<u64> = self.entries.iter().filter(|entry| self.has_records(entry)).map(size).collect();
        let padded = |size: &u64| size.checked_next_multiple_of(ALIGNMENT).unwrap_or(u64::MAX);
        // A variable that has the records to itself is not padded.
        if let [only] = sizes[..] { only } else { sizes.iter().map(padded).fold(0, u64::saturating_add) }
    }

    fn without_dimension_names(&self, entry: &Entry) -> Result<Variable, Cause> {
        let number = entry.number.ok_or("it holds text, and must be real or integer")?;
        let mut shape: Vec<usize> = entry.dimensions.iter().map(|&index| self.dimensions[index].1).collect();
        let record_size = self.has_records(entry).then(|| self.record_size());
        if record_size.is_some() {
            shape[0] = self.records;
        }
        let dtype = Dtype { number, is_big_endian: true };
        let binary = Binary { stream: self.input.stream()?, start: entry.start, dtype, shape, record_size };
        Ok(Variable {
            name: Some(entry.name.clone()),
            attributes: entry.attributes.iter().cloned().collect(),
            is_netcdf: true,
            ..binary.into_variable()?
        })
    }
}

impl Container for Netcdf {
    fn names(&self) -> Result<Vec<String>, Cause> {
        Ok(self
            .entries
            .iter()
            .filter(|entry| entry.number.is_some())
            .map(|entry| entry.name.clone())
            .collect())
    }

    fn variable(&self, name: &str) -> Result<Option<Variable>, Cause> {
        let Some(entry) = self.entries.iter().find(|entry| entry.name == name) else { return Ok(None) };
        let mut variable = self.without_dimension_names(entry)?;
        for (dimension, &index) in variable.dimensions.iter_mut().zip(&entry.dimensions) {
            let own_name = &self.dimensions[index].0;
            let coordinates = self.entries.iter().find(|other| {
                other.name == *own_name
                    && other.name != name
                    && other.dimensions == [index]
                    && other.number.is_some()
            });
            dimension.names.push(own_name.clone());
            dimension.coordinates =
                coordinates.map(|entry| self.without_dimension_names(entry)).transpose()?;
        }
        Ok(Some(variable))
    }
}
