//! Which rows and columns of a table are labels rather than values.
//!
//! Labels that the text itself shows are labels whatever the grid, so a table that is a row or a
//! column short is never made up with them. Others are looked for only if the table is too large.

use super::cells::{Spelling, Table, number};
use crate::array::variable::Meaning;

/// Any two numbers are evenly spaced, and 0, 1 is common among values, so a pattern takes this many.
const FEWEST_FOR_A_PATTERN: usize = 3;

/// Steps within this part of the first look even. Whether they are is for `coordinates` to say.
const ROUGHLY: f64 = 0.25;

/// A row holds values if it is within this part of a step of the parabola through the next three, or of
/// the last row, which a periodic array may repeat.
const CONTINUES: f64 = 0.2;

/// The first row, and the three that the parabola passes through.
const FEWEST_TO_EXTRAPOLATE: usize = 4;

/// How many of the first rows and columns of numbers are labels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Margins {
    pub rows: usize,
    pub columns: usize,
}

/// What the text alone says of the first row or column of numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    None,
    /// It is as pandas would write labels, but values could be written the same.
    Doubtful,
    Labels,
}

/// Whether `labels` are `first`, `first` + 1 and so on.
pub(super) fn counts_from(first: f64, labels: &[f64]) -> bool {
    labels.iter().zip(0u32..).all(|(&label, index)| label == first + f64::from(index))
}

/// Whether `labels` only number things: from 0 or 1, and afresh where tables were joined.
pub(super) fn is_index(labels: &[f64]) -> bool {
    let Some(&first) = labels.first().filter(|&&first| first == 0.0 || first == 1.0) else { return false };
    labels.windows(2).all(|pair| pair[1] == pair[0] + 1.0 || pair[1] == first)
}

pub(super) fn is_monotonic(labels: &[f64]) -> bool {
    labels.len() > 1 && (labels.is_sorted_by(|a, b| a < b) || labels.is_sorted_by(|a, b| a > b))
}

fn looks_even(labels: &[f64]) -> bool {
    let step = |pair: &[f64]| pair[1] - pair[0];
    is_monotonic(labels) && labels.windows(2).all(|pair| (step(pair) / step(labels) - 1.0).abs() <= ROUGHLY)
}

/// Whether the first of `count` rows or columns can be labels with nothing but their values to show it:
/// they are evenly spaced, and are not the values of a table that is one too long.
fn can_be_labels(line: impl Fn(usize) -> Vec<f64>, count: usize) -> bool {
    let first = line(0);
    let is_pattern = looks_even(&first) && (first.len() >= FEWEST_FOR_A_PATTERN || is_index(&first));
    if !is_pattern || count < FEWEST_TO_EXTRAPOLATE {
        return is_pattern;
    }
    let [second, third, fourth, last] = [1, 2, 3, count - 1].map(line);
    let largest = |of: &dyn Fn(usize) -> f64| (0..first.len()).map(|at| of(at).abs()).fold(0.0, f64::max);
    let step = largest(&|at| third[at] - second[at]).max(largest(&|at| fourth[at] - third[at]));
    let from_extrapolation = largest(&|at| first[at] - 3.0 * (second[at] - third[at]) - fourth[at]);
    let from_last = largest(&|at| first[at] - last[at]);
    from_extrapolation.min(from_last) > CONTINUES * step
}

/// Whether the first of `count` rows or columns can be labels, and the second is plainly unlike it.
fn stands_out(line: impl Fn(usize) -> Vec<f64>, count: usize) -> bool {
    count >= FEWEST_TO_EXTRAPOLATE
        && line(0).len() > FEWEST_FOR_A_PATTERN
        && !looks_even(&line(1))
        && can_be_labels(line, count)
}

/// Whether the rows are the grid's rows along its last index, or one list of all its values.
/// `wanted` has no lengths of 1.
pub(super) fn fits(rows: usize, columns: usize, wanted: &[usize]) -> bool {
    rows * columns == wanted.iter().product::<usize>()
        && (Some(&columns) == wanted.last() || columns == 1 || rows == 1)
}

/// What a table turned out to be.
pub(super) struct Layout {
    pub margins: Margins,
    pub fits: bool,
    pub warning: Option<String>,
}

impl Table {
    /// The numbers in the header after its corner, if it has one for each column but the first.
    pub fn header_labels(&self) -> Option<Vec<f64>> {
        let labels = &self.headings()?[1..];
        labels.iter().map(|label| number(label)).collect::<Option<_>>().filter(|_| !labels.is_empty())
    }

    fn row(&self, row: usize, first_column: usize) -> &[f64] {
        &self.values[row * self.columns..][first_column..self.columns]
    }

    /// Whether the header shows the first column to be an index: its corner is empty, or is a name in
    /// front of the columns' labels.
    fn header_shows_index(&self) -> bool {
        let Some([corner, _, ..]) = self.headings() else { return false };
        let Some(labels) = self.header_labels() else {
            let index = self.column(0, 0);
            return corner.is_empty() && (is_index(&index) || is_monotonic(&index));
        };
        corner.is_empty()
            || Meaning::of(corner).is_some()
            || (labels.len() > 1 && counts_from(0.0, &labels))
            || (labels.len() >= FEWEST_FOR_A_PATTERN && looks_even(&labels))
    }

    /// pandas numbers rows and columns with plain integers from 0, and gives every float a point.
    /// `is_label` says which places among the cells the `labels` have.
    fn evidence(&self, labels: &[f64], is_label: impl Fn(usize) -> bool) -> Evidence {
        let spelled = |spelling: Spelling, among_labels: bool| {
            let cells = self.spellings.iter().enumerate();
            cells.filter(|&(place, &found)| found == spelling && is_label(place) == among_labels).count()
        };
        let has_values = self.values.len() > labels.len();
        if !has_values || !counts_from(0.0, labels) || spelled(Spelling::Integer, true) < labels.len() {
            return Evidence::None;
        }
        let are_floats = spelled(Spelling::Integer, false) == 0;
        let has_whole_float = spelled(Spelling::WholeFloat, false) > 0;
        let is_like_pandas = are_floats && (has_whole_float || spelled(Spelling::LongFloat, false) > 0);
        match labels.len() {
            1 if is_like_pandas => Evidence::Doubtful,
            2.. if are_floats && has_whole_float => Evidence::Labels,
            FEWEST_FOR_A_PATTERN.. if is_like_pandas || has_whole_float => Evidence::Labels,
            FEWEST_FOR_A_PATTERN.. => Evidence::Doubtful,
            _ => Evidence::None,
        }
    }

    fn evidence_of_first_row(&self) -> Evidence {
        if self.headings().is_some() {
            return Evidence::None;
        }
        self.evidence(self.row(0, 0), |place| place < self.columns)
    }

    fn evidence_of_first_column(&self) -> Evidence {
        if self.header_shows_index() {
            return Evidence::Labels;
        }
        if self.rows() == 1 {
            return Evidence::None;
        }
        self.evidence(&self.column(0, 0), |place| place.is_multiple_of(self.columns))
    }

    /// Whether the first row can label the columns from `first_column` on.
    fn can_label_columns(&self, first_column: usize, is_line: bool) -> bool {
        if is_line {
            return is_monotonic(self.row(0, first_column));
        }
        can_be_labels(|index| self.row(index, first_column).to_vec(), self.rows())
    }

    /// Whether the columns in `margins` can label the rows. Two are an index and coordinates.
    fn can_label_rows(&self, margins: Margins, is_line: bool) -> bool {
        let column = |index: usize| self.column(index, margins.rows);
        if margins.columns == 2 {
            return is_line && is_index(&column(0)) && is_monotonic(&column(1));
        }
        let has_empty_corner =
            self.header.iter().any(|header| header.cells.first().is_some_and(String::is_empty));
        has_empty_corner
            || self.header_labels().is_some()
            || (is_line && is_monotonic(&column(0)))
            || can_be_labels(column, self.columns)
    }

    /// The fewest labels with which the table fits `wanted`, or else those that the text shows.
    pub fn layout(&self, wanted: &[usize]) -> Layout {
        let first_row = self.evidence_of_first_row();
        let first_column = self.evidence_of_first_column();
        let shown = Margins {
            rows: usize::from(first_row == Evidence::Labels),
            columns: usize::from(first_column == Evidence::Labels),
        };
        let is_line = wanted.len() == 1;
        let is_possible = |margins: &Margins| {
            (shown.rows..self.rows()).contains(&margins.rows)
                && (shown.columns..self.columns).contains(&margins.columns)
                && fits(self.rows() - margins.rows, self.columns - margins.columns, wanted)
                && (margins.rows == 0
                    || first_row > Evidence::None
                    || self.can_label_columns(margins.columns, is_line))
                && (margins.columns == 0
                    || (margins.columns == 1 && first_column > Evidence::None)
                    || self.can_label_rows(*margins, is_line))
        };
        let candidates =
            [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2)].map(|(rows, columns)| Margins { rows, columns });
        let Some(margins) = candidates.into_iter().find(is_possible) else {
            let has_coordinates = is_line && self.columns == 2 && is_monotonic(&self.column(0, 0));
            let margins = if has_coordinates { Margins { rows: 0, columns: 1 } } else { shown };
            return Layout { margins, fits: false, warning: None };
        };
        let warning =
            self.doubt_of_first_row(margins, first_row).or(self.doubt_of_first_column(margins, first_column));
        Layout { margins, fits: true, warning }
    }

    fn doubt_of_first_row(&self, margins: Margins, evidence: Evidence) -> Option<String> {
        let line = self.first_line;
        if margins.rows == 1 {
            return (self.columns == 1).then(|| {
                format!("the 0 on line {line} is taken for the header that pandas writes; if it is a value, there is one too many")
            });
        }
        let is_doubtful = match evidence {
            Evidence::Doubtful => self.columns == 1 || self.can_label_columns(0, false),
            _ => {
                self.headings().is_none()
                    && stands_out(|index| self.row(index, margins.columns).to_vec(), self.rows())
            }
        };
        is_doubtful.then(|| {
            format!("line {line} is read as values, but may be the header that pandas writes; if so, the table is a row short")
        })
    }

    fn doubt_of_first_column(&self, margins: Margins, evidence: Evidence) -> Option<String> {
        let column = |index: usize| self.column(index, margins.rows);
        let is_doubtful = margins.columns == 0
            && match evidence {
                Evidence::Doubtful => can_be_labels(column, self.columns),
                _ => stands_out(column, self.columns),
            };
        is_doubtful.then(|| {
            "the first column is read as values, but may be the index that pandas writes; if so, the table is a column short".into()
        })
    }
}
