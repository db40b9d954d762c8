//! Pictures of the effective Hamiltonian H̄ over the shifts P.

use std::path::Path;

use weakkam::{Error, Output};

use super::map::{self, ColourBar, Map};
use super::ruler::{Ruler, nearest};
use super::scale::{extent, number_among};
use super::view::{self, Slice};
use super::{Chart, Series, draw_chart, file, refuse, title};

/// Components that differ by less than this share of the largest are the same.
const SAME: f64 = 1e-9;
const HBAR: &str = "H\u{304}";
/// The datasets with a number for each shift, and their names in a picture.
pub const FIELDS: [(&str, &str); 3] =
    [("hbar", HBAR), ("hbar_lower", "lower bound of H\u{304}"), ("hbar_upper", "upper bound of H\u{304}")];

/// The values of P in a file.
pub struct Shifts {
    values: Vec<Vec<f64>>,
    /// `SAME` times the largest component.
    tolerance: f64,
}

impl Shifts {
    pub fn read(output: &Output) -> Result<Self, Error> {
        let all = output.dataset("shift")?;
        let info = output.info();
        if all.len() != info.frames * info.axes.len() || !all.iter().all(|value| value.is_finite()) {
            return refuse("/shift does not hold one finite P for each value of /hbar");
        }
        let tolerance = SAME * all.iter().fold(0.0, |most, value| value.abs().max(most));
        Ok(Self { values: all.chunks(info.axes.len()).map(Vec::from).collect(), tolerance })
    }

    fn number(&self, value: f64) -> String {
        number_among(value, self.tolerance / SAME)
    }

    /// Such as "P = (1, 0)".
    pub fn caption(&self, row: usize) -> String {
        match &self.values[row].iter().map(|&value| self.number(value)).collect::<Vec<_>>()[..] {
            [only] => format!("P = {only}"),
            several => format!("P = ({})", several.join(", ")),
        }
    }

    /// The row that is nearest to `target`, or with none given to the middle of all shifts.
    pub fn nearest(&self, target: &[f64]) -> Result<usize, Error> {
        let dimension = self.values[0].len();
        if !target.is_empty() && target.len() != dimension {
            return refuse(format!(
                "--shift needs one number for each axis: {dimension}, not {}",
                target.len()
            ));
        }
        let middle = |axis| {
            extent(self.values.iter().map(|shift| shift[axis])).map_or(0.0, |(low, high)| (low + high) / 2.0)
        };
        let target: Vec<_> =
            (0..dimension).map(|axis| target.get(axis).copied().unwrap_or_else(|| middle(axis))).collect();
        let distance = |shift: &Vec<f64>| shift.iter().zip(&target).map(|(a, b)| (a - b).powi(2)).sum();
        Ok(nearest(&self.values.iter().map(distance).collect::<Vec<f64>>(), 0.0))
    }

    /// The different values of one component in these rows, rising.
    fn levels(&self, rows: &[usize], axis: usize) -> Vec<f64> {
        let mut levels: Vec<_> = rows.iter().map(|&row| self.values[row][axis]).collect();
        levels.sort_by(f64::total_cmp);
        levels.dedup_by(|next, kept| *next - *kept <= self.tolerance);
        levels
    }

    fn varying(&self, rows: &[usize]) -> Vec<usize> {
        (0..self.values[0].len()).filter(|&axis| self.levels(rows, axis).len() > 1).collect()
    }

    /// Whether the rows hold every combination of their components, once.
    fn form_grid(&self, rows: &[usize]) -> bool {
        let levels: Vec<_> = (0..self.values[0].len()).map(|axis| self.levels(rows, axis)).collect();
        let cell = |&row: &usize| -> Vec<_> {
            levels.iter().zip(&self.values[row]).map(|(levels, &value)| nearest(levels, value)).collect()
        };
        levels.iter().map(Vec::len).fold(1, usize::saturating_mul) == rows.len()
            && rows.iter().map(cell).collect::<std::collections::HashSet<_>>().len() == rows.len()
    }

    /// Whether rows, sorted along `axis`, lie on one straight line, to the digits that people type.
    fn form_line(&self, rows: &[usize], axis: usize) -> bool {
        let first = &self.values[rows[0]];
        let last = &self.values[rows[rows.len() - 1]];
        rows.iter().map(|&row| &self.values[row]).all(|shift| {
            let share = (shift[axis] - first[axis]) / (last[axis] - first[axis]);
            (0..shift.len()).all(|other| {
                let rise = last[other] - first[other];
                (first[other] + share * rise - shift[other]).abs() <= self.tolerance + 1e-3 * rise.abs()
            })
        })
    }

    fn keep(&self, rows: &mut Vec<usize>, axis: usize, level: f64) {
        rows.retain(|&row| (self.values[row][axis] - level).abs() <= self.tolerance);
    }

    /// The rows in the slices. A grid that still has more than two sides is cut in the middle.
    fn slice(&self, output: &Output, slices: &[Slice]) -> Result<Vec<usize>, Error> {
        let axes = &output.info().axes;
        let mut rows = (0..self.values.len()).collect::<Vec<_>>();
        for (axis, value) in view::by_axis(slices, axes)?.into_iter().enumerate() {
            let (Some(value), levels) = (value, self.levels(&rows, axis)) else { continue };
            view::check_slice(axes[axis].name, value, (levels[0], levels[levels.len() - 1]))?;
            self.keep(&mut rows, axis, levels[nearest(&levels, value)]);
        }
        if self.form_grid(&rows) {
            for axis in self.varying(&rows).into_iter().skip(2) {
                let levels = self.levels(&rows, axis);
                self.keep(&mut rows, axis, levels[levels.len() / 2]);
            }
        }
        Ok(rows)
    }
}

fn column(output: &Output, name: &str) -> Result<Vec<f64>, Error> {
    let values = output.dataset(name)?;
    if values.len() != output.info().frames {
        return refuse(format!("/{name} does not hold one value for each shift"));
    }
    Ok(values.into_iter().map(|value| if value.is_finite() { value } else { f64::NAN }).collect())
}

/// Draws one of `FIELDS` as a curve, a map or dots, as the shifts allow.
pub fn draw(
    output: &Output,
    (field, quantity): (&str, &str),
    slices: &[Slice],
    path: &Path,
) -> Result<(), Error> {
    let shifts = Shifts::read(output)?;
    let values = column(output, field)?;
    let axes = &output.info().axes;
    let mut rows = shifts.slice(output, slices)?;
    let varying = shifts.varying(&rows);
    let across = varying.first().copied().unwrap_or(0);
    let at = |row: usize, axis: usize| shifts.values[row][axis];
    rows.sort_by(|&a, &b| at(a, across).total_cmp(&at(b, across)));

    let name = |axis: usize| {
        if axes.len() == 1 {
            "P".into()
        } else {
            ["P₁", "P₂", "P₃", "P₄", "P₅", "P₆"][axis].to_owned()
        }
    };
    let fixed = (0..axes.len()).filter(|axis| *axis != across && !varying.contains(axis));
    let mut title = title(
        &format!("{quantity}(P)"),
        fixed.map(|axis| format!("{} = {}", name(axis), shifts.number(at(rows[0], axis)))),
    );
    let range = extent(rows.iter().map(|&row| values[row]));

    if varying.len() < 2 || shifts.form_line(&rows, across) {
        if varying.len() > 1 {
            title = format!(
                "{quantity}(P) from {} to {}",
                shifts.caption(rows[0]),
                shifts.caption(rows[rows.len() - 1])
            );
        }
        let series = |label: &str, values: &[f64]| Series {
            label: label.into(),
            points: rows.iter().map(|&row| (at(row, across), values[row])).collect(),
        };
        let lower = column(output, "hbar_lower")?;
        let upper = column(output, "hbar_upper")?;
        // The bounds are drawn only if they are far enough apart to be seen.
        let visible = range.map_or(0.0, |(low, high)| (0.005 * (high - low)).max(1e-6));
        let series = if field == "hbar" && rows.iter().any(|&row| upper[row] - lower[row] > visible) {
            vec![series(HBAR, &values), series("lower bound", &lower), series("upper bound", &upper)]
        } else {
            vec![series("", &values)]
        };
        return draw_chart(
            &Chart { title, x_label: name(across), y_label: quantity.into(), series, ..Chart::default() },
            path,
        );
    }

    let up = varying[1];
    let bar = &ColourBar::new(quantity, range);
    if shifts.form_grid(&rows) {
        let rulers = &[across, up].map(|axis| Ruler::over(&name(axis), shifts.levels(&rows, axis)));
        rows.sort_by_cached_key(|&row| {
            (nearest(&rulers[1].nodes, at(row, up)), nearest(&rulers[0].nodes, at(row, across)))
        });
        let values = &rows.iter().map(|&row| values[row]).collect::<Vec<_>>();
        return file::save(
            &Map { title, rulers, values, bar, true_aspect: true, paths: Vec::new() }.scene(),
            path,
        );
    }
    if varying.len() > 2 {
        title += ", projected";
    }
    let dots: Vec<_> = rows.iter().map(|&row| ((at(row, across), at(row, up)), values[row])).collect();
    file::save(&map::dots(&title, [&name(across), &name(up)], bar, &dots), path)
}
