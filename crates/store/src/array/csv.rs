//! Tables of numbers as NumPy, pandas, MATLAB and spreadsheets write them.
//!
//! Cells are split by semicolons, tabs, commas or spaces. Lines of text before the numbers, lines
//! that start with `#`, and empty lines are passed over.

use std::path::Path;

use super::{Values, without_ones};
use crate::error::{At, Error};
use crate::text::read_text;

/// Bytes allowed for each value of the grid, beyond a fixed allowance.
const BYTES_PER_VALUE: u64 = 128;

pub(super) struct Array {
    shape: Vec<usize>,
    values: Vec<f64>,
}

/// A table, and the cells of the last line of text above it.
struct Table {
    columns: usize,
    values: Vec<f64>,
    header: Vec<String>,
}

fn number(cell: &str) -> Option<f64> {
    cell.parse()
        .ok()
        .or_else(|| cell.replace(',', ".").replace(['−', '–'], "-").replace('∞', "inf").parse().ok())
}

fn cells(line: &str, delimiter: u8) -> Vec<String> {
    let mut cells: Vec<String> = if delimiter == b' ' {
        line.split_whitespace().map(|cell| cell.trim_matches('"').into()).collect()
    } else if line.contains('"') {
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .buffer_capacity(line.len() + 1)
            .from_reader(line.as_bytes());
        reader
            .records()
            .flatten()
            .flat_map(|record| {
                record.iter().map(|cell| cell.trim().trim_matches('"').into()).collect::<Vec<_>>()
            })
            .collect()
    } else {
        line.split(char::from(delimiter)).map(|cell| cell.trim().into()).collect()
    };
    while cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    cells
}

/// The lines that may hold something, with their numbers.
fn lines(text: &str) -> impl DoubleEndedIterator<Item = (usize, &str)> {
    let filled = |line: &str| {
        !line.trim_start().starts_with(['#', '%'])
            && line.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c))
    };
    let numbered: Vec<_> = (1..).zip(text.lines()).filter(|(_, line)| filled(line)).collect();
    numbered.into_iter()
}

impl Table {
    fn parse(text: &str, delimiter: u8) -> Result<Self, String> {
        let mut table = Self { columns: 0, values: Vec::new(), header: Vec::new() };
        let (mut first_line, mut marks) = (0, [None; 2]);
        for (line, text) in lines(text) {
            let cells = cells(text, delimiter);
            // A line that is mostly numbers is data with a mistake in it, not a title.
            let numbers = cells.iter().filter(|cell| number(cell).is_some()).count();
            let is_title = cells.first().is_none_or(String::is_empty)
                || 2 * numbers <= cells.len() && numbers < cells.len();
            if table.values.is_empty()
                && is_title
                && (table.header.first().is_none_or(|cell| !cell.is_empty()))
            {
                table.header = cells;
                continue;
            }
            if table.values.is_empty() {
                (table.columns, first_line) = (cells.len(), line);
            } else if cells.len() != table.columns {
                return Err(format!(
                    "line {line} has {} values, but line {first_line} has {}",
                    cells.len(),
                    table.columns
                ));
            }
            for (column, cell) in (1..).zip(&cells) {
                let place = || format!("line {line}, column {column}");
                match number(cell) {
                    None if cell.is_empty() => return Err(format!("{} is empty", place())),
                    None => {
                        return Err(format!(
                            "{}: {:?} is not a number",
                            place(),
                            cell.chars().take(40).collect::<String>()
                        ));
                    }
                    Some(value) if value.is_nan() || value == f64::NEG_INFINITY => {
                        return Err(format!("{} is {value}; values must be numbers or +inf", place()));
                    }
                    Some(value) => table.values.push(value),
                }
                for (mark, seen) in ['.', ','].into_iter().zip(&mut marks).filter(|(_, seen)| seen.is_none())
                {
                    *seen = cell.contains(mark).then_some(line);
                }
            }
        }
        match marks {
            _ if table.values.is_empty() => Err("the file holds no numbers".into()),
            [Some(point), Some(comma)] => Err(format!(
                "it is ambiguous which is the decimal mark: line {point} has a point in a number, and line {comma} a comma"
            )),
            _ => Ok(table),
        }
    }

    fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// Whether the rows are the grid's rows along its last index, or one list of all its values.
    fn fits(&self, wanted: &[usize]) -> bool {
        let wanted = without_ones(wanted.to_vec());
        let in_rows = Some(&self.columns) == wanted.last();
        self.values.len() == wanted.iter().product::<usize>()
            && (in_rows || self.columns == 1 || self.rows() == 1)
    }

    /// Drops the row and the column of indices that pandas adds.
    fn without_indices(mut self, wanted: &[usize]) -> Self {
        if self.header.first().is_some_and(String::is_empty) && self.columns > 1 && !self.fits(wanted) {
            self.values = self.values.chunks(self.columns).flat_map(|row| &row[1..]).copied().collect();
            self.columns -= 1;
        }
        let numbered = counts_up(&self.values[..self.columns], 0.0);
        if numbered
            && self.columns > 1
            && self.values.len() - self.columns == wanted.iter().product::<usize>()
            && self.rows() > 1
        {
            self.values.drain(..self.columns);
        }
        self
    }
}

fn counts_up<'a>(values: impl IntoIterator<Item = &'a f64>, first: f64) -> bool {
    values.into_iter().zip(0u32..).all(|(&value, index)| value == first + f64::from(index))
}

impl Array {
    pub fn open(path: &Path, wanted: &[usize]) -> Result<Self, Error> {
        let points = wanted.iter().product::<usize>();
        let text = read_text(path, (64 << 20) + BYTES_PER_VALUE * points as u64)?;
        // Titles can hold any sign, so the last lines decide.
        let has = |sign: char| lines(&text).rev().take(2).any(|(_, line)| line.trim().contains(sign));
        let delimiter = [';', '\t', ','].into_iter().find(|&sign| has(sign)).map_or(b' ', |sign| sign as u8);
        let mut table = Table::parse(&text, delimiter).map(|table| table.without_indices(wanted));

        // Commas may also be decimal marks, in one column or between spaces.
        if delimiter == b',' && !table.as_ref().is_ok_and(|table| table.fits(wanted)) {
            let decimal = Table::parse(&text, b' ').ok().filter(|decimal| {
                decimal.fits(wanted)
                    && !lines(&text)
                        .any(|(_, line)| line.contains(", ") && number(&line.replace(", ", ",")).is_some())
            });
            let indexed = |table: &Table| {
                table.columns == 2
                    && (table.header.len() == 2
                        || [0.0, 1.0].iter().any(|&first| counts_up(table.values.iter().step_by(2), first)))
            };
            if decimal.is_some() && table.as_ref().is_ok_and(indexed) {
                return Err(Error::new(
                    path,
                    "it is ambiguous whether the commas are decimal marks or split two columns; keep one column, with decimal points",
                ));
            }
            table = decimal.map_or(table, Ok);
        }
        let table = table.at(path)?;
        let shape = match (table.rows(), table.columns) {
            _ if table.fits(wanted) => wanted.to_vec(),
            (len, 1) | (1, len) => vec![len],
            (rows, columns) => vec![rows, columns],
        };
        Ok(Self { shape, values: table.values })
    }
}

impl Values for Array {
    fn shape(&self) -> Vec<usize> {
        self.shape.clone()
    }

    fn read(&mut self, first: usize, output: &mut [f64]) -> Result<(), String> {
        output.copy_from_slice(&self.values[first..first + output.len()]);
        Ok(())
    }
}
