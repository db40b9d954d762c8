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
    advice: Option<String>,
}

/// A line that may hold something, with its number.
type Line<'a> = (usize, &'a str);

#[derive(Default)]
struct Table {
    columns: usize,
    values: Vec<f64>,
    /// The last line of text above the numbers, in cells.
    header: Option<(usize, Vec<String>)>,
    /// The first line of numbers, and whether it is just `0`.
    first: (usize, bool),
}

fn number(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| {
        // A comma at either end splits cells. Fortran writes exponents with a D.
        let cell = Some(cell).filter(|cell| !cell.starts_with(',') && !cell.ends_with(','))?;
        cell.replace(',', ".")
            .replace(['−', '–'], "-")
            .replace(['D', 'd'], "e")
            .replace('∞', "inf")
            .parse()
            .ok()
    })
}

/// Whether `cell` could be a number with marks between its thousands, such as 1,234 or 1.234,5.
fn is_grouped(cell: &str) -> bool {
    let mut groups =
        cell.trim_start_matches(['-', '+', '−']).split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}']);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|lead| (1..=3).contains(&lead.len()) && !lead.starts_with('0') && digits(lead))
        && groups.next().is_some_and(|group| group.len() == 3 && digits(group))
        && groups.all(digits)
}

fn value(cell: &str, line: usize, column: usize) -> Result<f64, String> {
    let fault = match number(cell) {
        Some(value) if value > f64::NEG_INFINITY => return Ok(value),
        Some(value) => format!(" is {value}; values must be numbers or +inf"),
        None if cell.is_empty() => " is empty".into(),
        None => {
            let advice = if is_grouped(cell) { "; save it without thousands separators" } else { "" };
            format!(": {:?} is not a number{advice}", cell.chars().take(40).collect::<String>())
        }
    };
    Err(format!("line {line}, column {column}{fault}"))
}

fn cells(line: &str, delimiter: u8) -> Vec<String> {
    let plain = |cell: &str| cell.trim().trim_matches('"').trim().to_string();
    let mut cells: Vec<String> = if delimiter == b' ' {
        line.split_whitespace().map(plain).collect()
    } else if line.contains('"') {
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .buffer_capacity(line.len() + 1)
            .from_reader(line.as_bytes());
        reader.records().flatten().flat_map(|record| record.iter().map(plain).collect::<Vec<_>>()).collect()
    } else {
        line.split(char::from(delimiter)).map(plain).collect()
    };
    while cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    cells
}

fn lines(text: &str) -> Vec<Line<'_>> {
    let filled = |line: &str| {
        !line.trim_start().starts_with(['#', '%'])
            && line.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c))
    };
    (1..).zip(text.lines()).filter(|(_, line)| filled(line)).collect()
}

/// The likeliest delimiter. Titles can hold any sign, so the last lines decide.
fn delimiter(lines: &[Line<'_>]) -> u8 {
    let splits = |line: &str, sign: u8| {
        line.trim().contains(char::from(sign)) && cells(line, sign).iter().any(|cell| number(cell).is_some())
    };
    let of_line = |(_, line): &Line<'_>| b";\t,".iter().copied().find(|&sign| splits(line, sign));
    lines.iter().rev().take(2).find_map(of_line).unwrap_or(b' ')
}

/// What the numbers of a table have shown of their decimal mark.
#[derive(Default)]
struct Marks {
    /// The first line with a point, and the first line and cell with a comma.
    point: Option<usize>,
    comma: Option<(usize, String)>,
    /// Whether some comma cannot be one between thousands.
    decimal_comma: bool,
    /// Whether some number has no mark, which a fixed count of decimals would give it.
    bare: bool,
}

impl Marks {
    fn see(&mut self, cell: &str, line: usize) {
        if cell.contains('.') {
            self.point.get_or_insert(line);
        } else if cell.contains(',') {
            self.comma.get_or_insert_with(|| (line, cell.into()));
            self.decimal_comma |= !is_grouped(cell);
        } else {
            self.bare |= cell.contains(|c: char| c.is_ascii_digit());
        }
    }

    fn require_clear(self, delimiter: u8) -> Result<(), String> {
        match (self.point, self.comma) {
            (Some(point), Some((comma, _))) => Err(format!(
                "it is ambiguous which is the decimal mark: line {point} has a point in a number, and line {comma} a comma"
            )),
            (_, Some((line, cell))) if !self.decimal_comma && self.bare && delimiter != b';' => Err(format!(
                "line {line}: it is ambiguous whether the comma in {cell} marks decimals or thousands; save the file with decimal points and no thousands separators"
            )),
            _ => Ok(()),
        }
    }
}

impl Table {
    fn parse(lines: &[Line<'_>], delimiter: u8, wanted: &[usize]) -> Result<Self, String> {
        // A sheet need not start in its first column.
        let blanks = |cells: &[String]| cells.iter().take_while(|cell| cell.is_empty()).count();
        let margin =
            lines.iter().rev().take(2).map(|line| blanks(&cells(line.1, delimiter))).min().unwrap_or(0);
        let (mut table, mut marks) = (Self::default(), Marks::default());
        for &(line, text) in lines {
            let mut cells = cells(text, delimiter);
            let skipped = margin.min(blanks(&cells));
            cells.drain(..skipped);
            if table.values.is_empty() {
                if cells.is_empty() || cells.iter().any(|cell| number(cell).is_none()) {
                    table.header = Some((line, cells));
                    continue;
                }
                (table.columns, table.first) = (cells.len(), (line, cells == ["0"]));
            } else if cells.len() != table.columns {
                return Err(format!(
                    "line {line} has {} values, but line {} has {}",
                    cells.len(),
                    table.first.0,
                    table.columns
                ));
            }
            for (column, cell) in (skipped + 1..).zip(&cells) {
                table.values.push(value(cell, line, column)?);
                marks.see(cell, line);
            }
        }
        if table.values.is_empty() {
            let cause = table.fault_in_header().map_or(String::new(), |fault| format!("; {fault}"));
            return Err(format!("the file holds no row of numbers{cause}"));
        }
        marks.require_clear(delimiter)?;
        table.drop_indices(wanted);
        Ok(table)
    }

    /// Why the header is not a row of numbers.
    fn fault_in_header(&self) -> Option<String> {
        let (line, cells) = self.header.as_ref()?;
        (1..).zip(cells).find_map(|(column, cell)| value(cell, *line, column).err())
    }

    fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    fn fits(&self, wanted: &[usize]) -> bool {
        fits(self.rows(), self.columns, wanted)
    }

    /// Drops the row and the column of indices that pandas and R add.
    fn drop_indices(&mut self, wanted: &[usize]) {
        if self.fits(wanted) || self.columns == 1 {
            return;
        }
        // The corner above an index is empty, or is its name in front of the columns' numbers.
        let is_indexed = self.header.as_ref().is_some_and(|(_, cells)| match &cells[..] {
            [corner, ..] if corner.is_empty() => true,
            [_, labels @ ..] => {
                labels.len() == self.columns - 1 && labels.iter().all(|label| number(label).is_some())
            }
            [] => false,
        });
        if is_indexed && fits(self.rows(), self.columns - 1, wanted) {
            self.values = self.values.chunks(self.columns).flat_map(|row| &row[1..]).copied().collect();
            self.columns -= 1;
        } else if counts_up(&self.values[..self.columns], 0.0) && fits(self.rows() - 1, self.columns, wanted)
        {
            self.values.drain(..self.columns);
        }
    }

    /// What about the text may explain that the table does not fit.
    fn advice(&self, wanted: &[usize]) -> Option<String> {
        let (points, (line, is_zero)) = (wanted.iter().product::<usize>(), self.first);
        if is_zero && self.values.len() == points + 1 {
            Some(format!("or, if the 0 on line {line} is the header that pandas writes, drop that instead"))
        } else if self.rows() == points {
            Some("keep only the column of values, without coordinates or an index".into())
        } else if fits(self.rows(), self.columns - 1, wanted) && self.header.is_some() {
            Some("if the first column holds coordinates or an index, remove that".into())
        } else if fits(self.rows() + 1, self.columns, wanted) {
            self.fault_in_header().map(|fault| format!("a row was taken for a header, as {fault}"))
        } else {
            None
        }
    }
}

/// Whether the rows are the grid's rows along its last index, or one list of all its values.
fn fits(rows: usize, columns: usize, wanted: &[usize]) -> bool {
    let wanted = without_ones(wanted.iter().copied());
    rows * columns == wanted.iter().product::<usize>()
        && (Some(&columns) == wanted.last() || columns == 1 || rows == 1)
}

fn counts_up<'a>(values: impl IntoIterator<Item = &'a f64>, first: f64) -> bool {
    values.into_iter().zip(0u32..).all(|(&value, index)| value == first + f64::from(index))
}

fn read(text: &str, wanted: &[usize]) -> Result<Table, String> {
    let lines = lines(text);
    let likeliest = delimiter(&lines);
    let table = Table::parse(&lines, likeliest, wanted);
    if table.as_ref().is_ok_and(|table| table.fits(wanted)) {
        return table;
    }
    // Commas may also be decimal marks, in one column or between spaces, and tabs may be padding.
    let others: &[u8] = match likeliest {
        b',' => b" ",
        b'\t' => b" ,",
        _ => b"",
    };
    let has_two_columns = |table: &Table| {
        table.columns == 2
            && (table.header.as_ref().is_some_and(|(_, cells)| cells.len() == 2 && !cells[0].contains(' '))
                || [0.0, 1.0].iter().any(|&first| counts_up(table.values.iter().step_by(2), first)))
    };
    for &other in others {
        match Table::parse(&lines, other, wanted) {
            Ok(other) if other.fits(wanted) && table.as_ref().is_ok_and(has_two_columns) => {
                return Err("it is ambiguous whether the commas are decimal marks or split two columns; keep one column, with decimal points".into());
            }
            Ok(other) if other.fits(wanted) => return Ok(other),
            // One value too many has a likely cause of its own.
            Ok(other) if other.columns == 1 && other.rows() == wanted.iter().product::<usize>() + 1 => {
                return Ok(other);
            }
            Err(cause) if table.is_err() && cause.contains("decimals or thousands") => return Err(cause),
            _ => {}
        }
    }
    table
}

impl Array {
    pub fn open(path: &Path, wanted: &[usize]) -> Result<Self, Error> {
        let points = wanted.iter().product::<usize>();
        let text = read_text(path, (64 << 20) + BYTES_PER_VALUE * points as u64)?;
        let table = read(&text, wanted).at(path)?;
        let shape = match (table.rows(), table.columns) {
            _ if table.fits(wanted) => wanted.to_vec(),
            (len, 1) | (1, len) => vec![len],
            (rows, columns) => vec![rows, columns],
        };
        Ok(Self { shape, advice: table.advice(wanted), values: table.values })
    }
}

impl Values for Array {
    fn shape(&self) -> Vec<usize> {
        self.shape.clone()
    }

    fn advice(&self) -> Option<&str> {
        self.advice.as_deref()
    }

    fn read(&mut self, first: usize, output: &mut [f64]) -> Result<(), String> {
        output.copy_from_slice(&self.values[first..first + output.len()]);
        Ok(())
    }
}
