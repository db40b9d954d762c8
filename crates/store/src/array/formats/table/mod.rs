//! Tables of numbers as NumPy, pandas, R, MATLAB and spreadsheets write them.

mod cells;
mod labels;

pub(super) use self::cells::number;
use self::cells::{Fault, Spelling, Table, delimiter, lines};
use self::labels::{Layout, Margins, counts_from, fits, is_index, is_monotonic};
use super::definition::{Contents, Format, Input};
use crate::array::message::Cause;
use crate::array::request::ArrayFile;
use crate::array::target::Target;
use crate::array::variable::{Meaning, Variable};
use crate::text::{is_text, text_of};

pub(super) const FORMAT: Format = Format { recognises: |input| is_text(&input.head), open };

/// The bytes that any table may have, and those more for each value of the grid.
const ALLOWANCE: u64 = 64 << 20;
const BYTES_PER_VALUE: u64 = 128;

/// The most bytes of a text with a number for each node of `target`.
pub(super) fn text_limit(target: &Target) -> u64 {
    ALLOWANCE + BYTES_PER_VALUE * target.axes.iter().map(|axis| axis.points as u64).product::<u64>()
}

fn open(input: Input, request: &ArrayFile, target: &Target) -> Result<Contents, Cause> {
    if request.frame.is_some() {
        return Err("a table has no frames, so leave out `frame`".into());
    }
    if request.member.is_some() {
        return Err("a table has no members, so leave out `member`".into());
    }
    let mut wanted = target.shape(&target.order(request.axes.as_deref()));
    wanted.retain(|&len| len != 1);
    let limit = text_limit(target);
    let text = text_of(&input.stream()?.up_to(limit + 1)?, limit)?;
    let (table, layout) = read(&text, &wanted, request.missing.is_some())?;
    Ok(Contents::Single(Box::new(variable(table, layout, &wanted))))
}

/// Whether the header has a one-word name for each of two columns.
fn names_two_columns(table: &Table) -> bool {
    matches!(table.headings(), Some([first, _]) if !first.contains(' '))
}

/// Splits `text` at the delimiter with which it fits, or else at the likeliest. If it `may_have_gaps`, cells
/// without data are NaN.
fn read(text: &str, wanted: &[usize], may_have_gaps: bool) -> Result<(Table, Layout), Cause> {
    let lines = lines(text);
    let split_at = |delimiter: u8| {
        let mut table = Table::parse(&lines, delimiter, may_have_gaps)?;
        if wanted.len() == 1 {
            put_coordinates_first(&mut table);
        }
        let layout = table.layout(wanted);
        Ok((table, layout))
    };
    let delimiter = delimiter(&lines);
    let likeliest: Result<_, Fault> = split_at(delimiter);
    // Without a header, the comma after a column of labels could also be a decimal mark.
    let is_settled = |(table, layout): &(Table, Layout)| {
        layout.fits && (table.columns != 2 || layout.margins.columns == 0 || names_two_columns(table))
    };
    if likeliest.as_ref().is_ok_and(is_settled) {
        return Ok(likeliest?);
    }
    // Commas may also be decimal marks, in one column or between spaces, and tabs may be padding.
    let others: &[u8] = match delimiter {
        b',' => b" ",
        b'\t' => b" ,",
        _ => b"",
    };
    let may_be_two_columns = likeliest.as_ref().is_ok_and(|(table, _)| {
        let is_numbered = [0.0, 1.0].iter().any(|&first| counts_from(first, &table.column(0, 0)));
        table.columns == 2 && (names_two_columns(table) || is_numbered)
    });
    let one_too_many = wanted.iter().product::<usize>() + 1;
    for &other in others {
        match split_at(other) {
            Ok((table, layout)) if layout.fits && table.columns == 1 && may_be_two_columns => {
                return Err("it is ambiguous whether the commas are decimal marks or split two columns; name the columns in a header, or keep one column, with decimal points".into());
            }
            // One value too many has a likely cause of its own.
            Ok((table, layout)) if layout.fits || (table.columns == 1 && table.rows() == one_too_many) => {
                return Ok((table, layout));
            }
            Err(fault @ Fault::Thousands(_)) if likeliest.is_err() => return Err(fault.into()),
            _ => {}
        }
    }
    Ok(likeliest?)
}

/// Swaps the last two columns if the header calls the last one x.
fn put_coordinates_first(table: &mut Table) {
    let Some([.., _, last]) = table.headings() else { return };
    if Meaning::of(last) != Some(Meaning::Axis(0)) {
        return;
    }
    let last = table.columns - 1;
    for (values, spellings) in table.values.chunks_mut(last + 1).zip(table.spellings.chunks_mut(last + 1)) {
        values.swap(last - 1, last);
        spellings.swap(last - 1, last);
    }
    if let Some(header) = &mut table.header {
        header.cells.swap(last - 1, last);
    }
}

/// What about the text may explain that the table does not fit.
fn advice(table: &Table, margins: Margins, wanted: &[usize]) -> Option<String> {
    let points: usize = wanted.iter().product();
    let rows = table.rows() - margins.rows;
    let columns = table.columns - margins.columns;
    let line = table.first_line;
    let starts_with_zero =
        table.columns == 1 && table.values[0] == 0.0 && table.spellings[0] == Spelling::Integer;
    if starts_with_zero && rows == points + 1 {
        Some(format!("or, if the 0 on line {line} is the header that pandas writes, drop that instead"))
    } else if margins.rows == 1 && fits(rows + 1, columns, wanted) {
        Some(format!(
            "line {line} numbers the columns, as pandas does; if it holds values, write its 0 as 0.0"
        ))
    } else if margins.columns == 1 && fits(rows, columns + 1, wanted) {
        Some("the first column is an index, as pandas writes it, and is not counted".into())
    } else if rows == points {
        Some("keep only the column of values".into())
    } else if fits(rows, columns - 1, wanted) && table.header.is_some() {
        Some("if the first column holds labels, remove that".into())
    } else if fits(rows + 1, columns, wanted) {
        table.fault_in_header().map(|fault| format!("a row was taken for a header, as {fault}"))
    } else {
        None
    }
}

/// The values of a table without its labels.
struct Body {
    values: Vec<f64>,
    columns: usize,
    row_labels: Option<Vec<f64>>,
    column_labels: Option<Vec<f64>>,
}

impl Body {
    fn of(table: Table, margins: Margins) -> Self {
        let row_labels = margins.columns.checked_sub(1).map(|column| table.column(column, margins.rows));
        let column_labels = match margins {
            Margins { rows: 1, columns } => Some(table.values[columns..table.columns].to_vec()),
            Margins { columns: 1, .. } => table.header_labels(),
            _ => None,
        };
        let mut values = table.values;
        let mut places = 0..;
        values.retain(|_| {
            places.next().is_some_and(|place: usize| {
                place / table.columns >= margins.rows && place % table.columns >= margins.columns
            })
        });
        Self { values, columns: table.columns - margins.columns, row_labels, column_labels }
    }

    /// Turns round the rows and the columns if their labels descend. An index that counts down then
    /// counts up, and rows that run over several axes are in order.
    fn sort(&mut self) {
        let descends = |labels: &&mut Vec<f64>| is_monotonic(labels) && labels[1] < labels[0];
        let rows_descend = self.row_labels.as_mut().filter(descends).map(|labels| labels.reverse()).is_some();
        let columns_descend =
            self.column_labels.as_mut().filter(descends).map(|labels| labels.reverse()).is_some();
        if rows_descend {
            self.values.reverse();
        }
        if rows_descend != columns_descend {
            self.values.chunks_mut(self.columns).for_each(<[f64]>::reverse);
        }
    }
}

fn variable(table: Table, layout: Layout, wanted: &[usize]) -> Variable {
    let advice = if layout.fits { None } else { advice(&table, layout.margins, wanted) };
    // pandas puts the name of the index in the corner.
    let corner = table.headings().filter(|_| layout.margins.columns == 1).map(|cells| cells[0].clone());
    let is_boolean = table.has_truth_values;
    let mut body = Body::of(table, layout.margins);
    body.sort();
    let Body { values, columns, row_labels, column_labels } = body;
    let rows = values.len() / columns;
    let shape = match (rows, columns) {
        _ if layout.fits => wanted.to_vec(),
        (len, 1) | (1, len) => vec![len],
        _ => vec![rows, columns],
    };
    let mut variable = Variable { advice, is_boolean, ..Variable::in_memory(&shape, values) };
    variable.warnings.extend(layout.warning);

    let coordinates = |labels: Option<Vec<f64>>, len: usize| {
        let labels = labels.filter(|labels| labels.len() == len && !is_index(labels))?;
        Some(Variable::in_memory(&[len], labels))
    };
    if let Some(first) = variable.dimensions.first_mut().filter(|_| rows > 1) {
        first.coordinates = coordinates(row_labels, first.len);
        // Others put the name of the columns there, so it does not overrule a shape that fits.
        if shape == [rows, columns] && (rows == columns || !layout.fits) {
            first.names.extend(corner);
        }
    }
    if let Some(last) = variable.dimensions.last_mut().filter(|_| columns > 1) {
        last.coordinates = coordinates(column_labels, last.len);
    }
    variable
}
