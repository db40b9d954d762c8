//! Splits text into a rectangle of numbers, and the line of text above it.
//!
//! Cells are split by semicolons, tabs, commas or spaces. Lines of text before the numbers, lines
//! that start with `#`, and empty lines are passed over.

use crate::array::variable::Meaning;

/// How R, spreadsheets and databases write a cell without data, apart from NaN.
const NO_DATA: [&str; 5] = ["", "NA", "N/A", "#N/A", "null"];

/// Spreadsheets and MATLAB print at most this many digits; pandas prints as many as a double needs.
const SPREADSHEET_DIGITS: usize = 15;

/// A line that may hold something, with its number.
pub(super) type Line<'a> = (usize, &'a str);

/// Why text is not a table.
#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    /// A comma could mark decimals or thousands.
    #[error("{0}")]
    Thousands(String),
    #[error("{0}")]
    Other(String),
}

/// How a number is written. That tells pandas' labels from its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Spelling {
    /// `3`
    Integer,
    /// `3.0`
    WholeFloat,
    /// `0.30000000000000004`
    LongFloat,
    Other,
}

impl Spelling {
    fn of(cell: &str) -> Self {
        let significant = cell.trim_start_matches(['-', '0', '.', ',']);
        if !cell.is_empty() && cell.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit()) {
            Self::Integer
        } else if cell.ends_with(".0") || cell.ends_with(",0") {
            Self::WholeFloat
        } else if significant.bytes().filter(u8::is_ascii_digit).count() > SPREADSHEET_DIGITS {
            Self::LongFloat
        } else {
            Self::Other
        }
    }
}

/// The last line of text above the numbers.
pub(super) struct Header {
    pub line: usize,
    pub cells: Vec<String>,
}

#[derive(Default)]
pub(super) struct Table {
    pub columns: usize,
    pub values: Vec<f64>,
    pub spellings: Vec<Spelling>,
    pub header: Option<Header>,
    /// The first line of numbers.
    pub first_line: usize,
    /// Whether some cell is `True` or `False`.
    pub has_truth_values: bool,
}

fn truth_value(cell: &str) -> Option<f64> {
    ["false", "true"].iter().position(|word| cell.eq_ignore_ascii_case(word)).map(|value| value as f64)
}

pub(in crate::array::formats) fn number(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| truth_value(cell)).or_else(|| {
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

fn is_gap(cell: &str) -> bool {
    NO_DATA.iter().any(|mark| cell.eq_ignore_ascii_case(mark)) || cell.parse().is_ok_and(f64::is_nan)
}

fn value(cell: &str, line: usize, column: usize) -> Result<f64, String> {
    let fault = match number(cell) {
        Some(value) if !value.is_nan() => return Ok(value),
        Some(value) => format!(" is {value}; values must be numbers, inf or -inf"),
        None if cell.is_empty() => " is empty".into(),
        None => {
            let advice = if is_grouped(cell) { "; save it without thousands separators" } else { "" };
            format!(": {:?} is not a number{advice}", cell.chars().take(40).collect::<String>())
        }
    };
    let advice = if is_gap(cell) { "; `missing` gives a value to cells without data" } else { "" };
    Err(format!("line {line}, column {column}{fault}{advice}"))
}

/// The cells of a line, with the empty ones at its end.
fn all_cells(line: &str, delimiter: u8) -> Vec<String> {
    let plain = |cell: &str| cell.trim().trim_matches('"').trim().to_string();
    if delimiter == b' ' {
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
    }
}

fn cells(line: &str, delimiter: u8) -> Vec<String> {
    let mut cells = all_cells(line, delimiter);
    while cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    cells
}

pub(super) fn lines(text: &str) -> Vec<Line<'_>> {
    let filled = |line: &str| {
        (!line.trim_start().starts_with(['#', '%']) || line.starts_with("#N/A"))
            && line.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c))
    };
    (1..).zip(text.lines()).filter(|(_, line)| filled(line)).collect()
}

/// The likeliest delimiter. Titles can hold any sign, so the last lines decide.
pub(super) fn delimiter(lines: &[Line<'_>]) -> u8 {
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

    fn require_clear(self, delimiter: u8) -> Result<(), Fault> {
        match (self.point, self.comma) {
            (Some(point), Some((comma, _))) => Err(Fault::Other(format!(
                "it is ambiguous which is the decimal mark: line {point} has a point in a number, and line {comma} a comma"
            ))),
            (_, Some((line, cell))) if !self.decimal_comma && self.bare && delimiter != b';' => {
                Err(Fault::Thousands(format!(
                    "line {line}: it is ambiguous whether the comma in {cell} marks decimals or thousands; save the file with decimal points and no thousands separators"
                )))
            }
            _ => Ok(()),
        }
    }
}

/// Whether the first of `lines` is a header that lacks its corner: between spaces an empty cell shows
/// only as an indent, over rows that are one cell longer and have none.
fn hides_corner(lines: &[Line<'_>], delimiter: u8) -> bool {
    let [(_, header), (_, row), ..] = lines else { return false };
    delimiter == b' '
        && header.starts_with(' ')
        && !row.starts_with(' ')
        && cells(header, delimiter).len() + 1 == cells(row, delimiter).len()
}

/// Whether `cells` can be the first row of values. Rising or falling numbers after an empty corner are labels.
fn is_row_of_values(cells: &[String], may_have_gaps: bool) -> bool {
    let numbers = |cells: &[String]| cells.iter().map(|cell| number(cell)).collect::<Option<Vec<f64>>>();
    let [corner, rest @ ..] = cells else { return false };
    let are_labels =
        |labels: Vec<f64>| labels.is_sorted_by(|a, b| a < b) || labels.is_sorted_by(|a, b| a > b);
    let is_header = corner.is_empty() && numbers(rest).is_some_and(are_labels);
    let has_only_gaps_beside = cells.iter().all(|cell| is_gap(cell) || number(cell).is_some());
    numbers(cells).is_some() || (may_have_gaps && has_only_gaps_beside && !is_header)
}

impl Header {
    /// The name of a column that has no values, if the first row has `filled` cells and then empty ones up to `width`.
    fn empty_column(&self, filled: usize, width: usize) -> Option<String> {
        // A row need not end in a delimiter, so the header `x,u` above one column is told from a title by its x.
        let names: Vec<&str> =
            self.cells.iter().flat_map(|cell| cell.split([',', ';'])).map(str::trim).collect();
        let is_x = |name: &str| Meaning::of(name) == Some(Meaning::Axis(0));
        match names[..] {
            [x, name] | [name, x] if filled == 1 && is_x(x) && number(name).is_none() => Some(name.into()),
            _ => self.cells.get(filled).filter(|_| self.cells.len() <= width).cloned(),
        }
    }
}

impl Table {
    /// If the table `may_have_gaps`, its cells without data are NaN.
    pub fn parse(lines: &[Line<'_>], delimiter: u8, may_have_gaps: bool) -> Result<Self, Fault> {
        // A sheet need not start in its first column. Where cells may be empty, no two rows show its margin.
        let blanks = |cells: &[String]| cells.iter().take_while(|cell| cell.is_empty()).count();
        let last_rows = lines.iter().rev().take(if may_have_gaps { lines.len() } else { 2 });
        let margin = last_rows.map(|line| blanks(&cells(line.1, delimiter))).min().unwrap_or(0);
        let mut table = Self::default();
        let mut marks = Marks::default();
        for (index, &(line, text)) in lines.iter().enumerate() {
            let mut cells = self::cells(text, delimiter);
            let skipped = margin.min(blanks(&cells));
            cells.drain(..skipped);
            let width = || all_cells(text, delimiter).len() - skipped;
            if table.values.is_empty() {
                if hides_corner(&lines[index..], delimiter) {
                    cells.insert(0, String::new());
                }
                if !is_row_of_values(&cells, may_have_gaps) {
                    table.header = Some(Header { line, cells });
                    continue;
                }
                let filled = |line: &Line<'_>| self::cells(line.1, delimiter).len().saturating_sub(skipped);
                let widest = || lines[index..].iter().map(filled).max().unwrap_or(0).max(cells.len());
                table.columns = if may_have_gaps { widest() } else { cells.len() };
                table.first_line = line;
                if let Some(header) = &table.header
                    && let Some(name) = header.empty_column(table.columns, width())
                {
                    return Err(Fault::Other(format!(
                        "line {} names a column `{name:.40}`, but that is empty on line {line}",
                        header.line
                    )));
                }
            }
            if cells.len() < table.columns && may_have_gaps && width() >= table.columns {
                cells.resize(table.columns, String::new());
            }
            if cells.len() != table.columns {
                return Err(Fault::Other(format!(
                    "line {line} has {} values, but line {} has {}",
                    cells.len(),
                    table.first_line,
                    table.columns
                )));
            }
            for (column, cell) in (skipped + 1..).zip(&cells) {
                let value =
                    if may_have_gaps && is_gap(cell) { Ok(f64::NAN) } else { value(cell, line, column) };
                table.values.push(value.map_err(Fault::Other)?);
                table.spellings.push(Spelling::of(cell));
                table.has_truth_values |= truth_value(cell).is_some();
                marks.see(cell, line);
            }
        }
        if table.values.is_empty() {
            let cause = table.fault_in_header().map_or(String::new(), |fault| format!("; {fault}"));
            return Err(Fault::Other(format!("the file holds no row of numbers{cause}")));
        }
        marks.require_clear(delimiter)?;
        Ok(table)
    }

    /// Why the header is not a row of numbers.
    pub fn fault_in_header(&self) -> Option<String> {
        let Header { line, cells } = self.header.as_ref()?;
        (1..).zip(cells).find_map(|(column, cell)| value(cell, *line, column).err())
    }

    /// The header, if it has a cell for each column.
    pub fn headings(&self) -> Option<&[String]> {
        self.header.as_ref().map(|header| &header.cells[..]).filter(|cells| cells.len() == self.columns)
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// A column, from `first_row` down.
    pub fn column(&self, column: usize, first_row: usize) -> Vec<f64> {
        self.values.chunks(self.columns).skip(first_row).map(|row| row[column]).collect()
    }
}
