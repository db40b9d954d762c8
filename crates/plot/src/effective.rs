//! Pictures of the effective Hamiltonian H̄ over the shifts P.

use std::collections::HashSet;
use std::path::Path;

use weakkam::Output;

use crate::chart::{Chart, Series, draw_chart};
use crate::coordinates::{Coordinates, nearest};
use crate::error::Error;
use crate::file;
use crate::map::{self, ColourBar, Dot, Map};
use crate::scale::{Range, extent, number_among, title_at};
use crate::scene::Scene;
use crate::view::{self, Slice};

/// Components that differ by less than this share of the largest are the same.
const SAME: f64 = 1e-9;
/// Shifts that are typed with a few digits can stray from their line by this share of its length.
const TYPED_ROUNDING: f64 = 1e-3;
/// The bounds of H̄ are drawn if they are this share of its range apart, which is a few pixels.
const VISIBLE_SHARE: f64 = 0.005;
/// A bracket that is narrower than this is not drawn even where H̄ is flat.
const LEAST_VISIBLE: f64 = 1e-6;
const HBAR: &str = "H\u{304}";

/// A dataset with a number for each shift.
pub struct Quantity {
    pub dataset: &'static str,
    /// Its name in a picture.
    label: &'static str,
}

pub const QUANTITIES: [Quantity; 3] = [
    Quantity { dataset: "hbar", label: HBAR },
    Quantity { dataset: "hbar_lower", label: "lower bound of H\u{304}" },
    Quantity { dataset: "hbar_upper", label: "upper bound of H\u{304}" },
];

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
            return Err(Error::DamagedShifts);
        }
        let largest = all.iter().map(|value| value.abs()).fold(0.0, f64::max);
        let values = all.chunks(info.axes.len()).map(Vec::from).collect();
        Ok(Self { values, tolerance: SAME * largest })
    }

    fn dimension(&self) -> usize {
        self.values[0].len()
    }

    /// The name of one component of P.
    fn name(&self, axis: usize) -> &'static str {
        if self.dimension() == 1 { "P" } else { ["P₁", "P₂", "P₃", "P₄", "P₅", "P₆"][axis] }
    }

    fn number(&self, value: f64) -> String {
        number_among(value, self.tolerance / SAME)
    }

    /// Such as "P = (1, 0)".
    pub fn caption(&self, row: usize) -> String {
        let components: Vec<_> = self.values[row].iter().map(|&value| self.number(value)).collect();
        match &components[..] {
            [only] => format!("P = {only}"),
            several => format!("P = ({})", several.join(", ")),
        }
    }

    /// The row that is nearest to `target`. An empty target stands for the middle of all shifts.
    pub fn nearest(&self, target: &[f64]) -> Result<usize, Error> {
        let target = if target.is_empty() { &self.middle() } else { target };
        if target.len() != self.dimension() {
            return Err(Error::ShiftLength { axes: self.dimension(), given: target.len() });
        }
        let squared_distance =
            |shift: &Vec<f64>| shift.iter().zip(target).map(|(a, b)| (a - b).powi(2)).sum();
        let distances: Vec<f64> = self.values.iter().map(squared_distance).collect();
        Ok(nearest(&distances, 0.0))
    }

    /// The centre of the box that holds all shifts.
    fn middle(&self) -> Vec<f64> {
        let component = |axis| {
            let range = extent(self.values.iter().map(|shift| shift[axis]));
            range.map_or(0.0, |(low, high)| (low + high) / 2.0)
        };
        (0..self.dimension()).map(component).collect()
    }

    /// The different values of one component in these rows, rising.
    fn levels(&self, rows: &[usize], axis: usize) -> Vec<f64> {
        let mut levels: Vec<_> = rows.iter().map(|&row| self.values[row][axis]).collect();
        levels.sort_by(f64::total_cmp);
        levels.dedup_by(|next, kept| *next - *kept <= self.tolerance);
        levels
    }

    /// The components that differ among these rows.
    fn varying(&self, rows: &[usize]) -> Vec<usize> {
        (0..self.dimension()).filter(|&axis| self.levels(rows, axis).len() > 1).collect()
    }

    /// Whether the rows hold every combination of their components, once.
    fn form_grid(&self, rows: &[usize]) -> bool {
        let levels: Vec<_> = (0..self.dimension()).map(|axis| self.levels(rows, axis)).collect();
        let cell = |&row: &usize| -> Vec<_> {
            levels.iter().zip(&self.values[row]).map(|(levels, &value)| nearest(levels, value)).collect()
        };
        let combinations = levels.iter().map(Vec::len).fold(1, usize::saturating_mul);
        if combinations != rows.len() {
            return false;
        }
        let cells: HashSet<_> = rows.iter().map(cell).collect();
        cells.len() == rows.len()
    }

    /// Whether rows, sorted along `axis`, lie on one straight line.
    fn form_line(&self, rows: &[usize], axis: usize) -> bool {
        let first = &self.values[rows[0]];
        let last = &self.values[rows[rows.len() - 1]];
        rows.iter().map(|&row| &self.values[row]).all(|shift| {
            let share = (shift[axis] - first[axis]) / (last[axis] - first[axis]);
            (0..shift.len()).all(|other| {
                let rise = last[other] - first[other];
                let on_line = first[other] + share * rise;
                (on_line - shift[other]).abs() <= self.tolerance + TYPED_ROUNDING * rise.abs()
            })
        })
    }

    /// Keeps the rows in which this component has this value.
    fn keep(&self, rows: &mut Vec<usize>, axis: usize, level: f64) {
        rows.retain(|&row| (self.values[row][axis] - level).abs() <= self.tolerance);
    }

    /// The rows in the slices. A grid that still has more than two sides is cut in the middle.
    fn slice(&self, output: &Output, slices: &[Slice]) -> Result<Vec<usize>, Error> {
        let axes = &output.info().axes;
        let mut rows = (0..self.values.len()).collect::<Vec<_>>();
        for (axis, value) in view::by_axis(slices, axes)?.into_iter().enumerate() {
            let Some(value) = value else { continue };
            let levels = self.levels(&rows, axis);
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

/// The value of a dataset at each shift, with NaN where it is not finite.
fn column(output: &Output, name: &str) -> Result<Vec<f64>, Error> {
    let values = output.dataset(name)?;
    if values.len() != output.info().frames {
        return Err(Error::DamagedDataset(name.into()));
    }
    Ok(values.into_iter().map(|value| if value.is_finite() { value } else { f64::NAN }).collect())
}

/// Draws a quantity as a curve, a map or dots, as the shifts allow.
pub fn draw(output: &Output, quantity: &Quantity, slices: &[Slice], picture: &Path) -> Result<(), Error> {
    let shifts = Shifts::read(output)?;
    let values = column(output, quantity.dataset)?;
    let mut rows = shifts.slice(output, slices)?;
    let varying = shifts.varying(&rows);
    let across = varying.first().copied().unwrap_or(0);
    rows.sort_by(|&a, &b| shifts.values[a][across].total_cmp(&shifts.values[b][across]));

    let is_line = varying.len() < 2 || shifts.form_line(&rows, across);
    let is_grid = shifts.form_grid(&rows);
    let graph = Graph { quantity, shifts, values, rows, varying, across };
    if is_line {
        draw_chart(&graph.curve(output)?, picture)
    } else if is_grid {
        file::save(&graph.map(), picture)
    } else {
        file::save(&graph.scatter(), picture)
    }
}

/// A quantity as a function of the shifts that are drawn.
struct Graph<'a> {
    quantity: &'a Quantity,
    shifts: Shifts,
    /// The quantity at every shift of the file.
    values: Vec<f64>,
    /// The shifts that are drawn, sorted by the component `across`.
    rows: Vec<usize>,
    varying: Vec<usize>,
    /// The component of P on the horizontal axis.
    across: usize,
}

impl Graph<'_> {
    fn component(&self, row: usize, axis: usize) -> f64 {
        self.shifts.values[row][axis]
    }

    fn range(&self) -> Option<Range> {
        extent(self.rows.iter().map(|&row| self.values[row]))
    }

    /// Names the quantity, and the components of P that are fixed.
    fn title(&self) -> String {
        let mut fixed = Vec::new();
        for axis in 0..self.shifts.dimension() {
            if axis != self.across && !self.varying.contains(&axis) {
                let value = self.shifts.number(self.component(self.rows[0], axis));
                fixed.push(format!("{} = {value}", self.shifts.name(axis)));
            }
        }
        title_at(&format!("{}(P)", self.quantity.label), &fixed)
    }

    fn curve(&self, output: &Output) -> Result<Chart, Error> {
        let label = self.quantity.label;
        let title = if self.varying.len() > 1 {
            let first = self.shifts.caption(self.rows[0]);
            let last = self.shifts.caption(self.rows[self.rows.len() - 1]);
            format!("{label}(P) from {first} to {last}")
        } else {
            self.title()
        };
        let series = |label: &str, values: &[f64]| Series {
            label: label.into(),
            points: self.rows.iter().map(|&row| (self.component(row, self.across), values[row])).collect(),
        };
        let lower = column(output, "hbar_lower")?;
        let upper = column(output, "hbar_upper")?;
        let visible =
            self.range().map_or(0.0, |(low, high)| (VISIBLE_SHARE * (high - low)).max(LEAST_VISIBLE));
        let bounds_show = self.rows.iter().any(|&row| upper[row] - lower[row] > visible);
        let series = if self.quantity.dataset == "hbar" && bounds_show {
            vec![series(HBAR, &self.values), series("lower bound", &lower), series("upper bound", &upper)]
        } else {
            vec![series("", &self.values)]
        };
        let x_label = self.shifts.name(self.across).into();
        Ok(Chart { title, x_label, y_label: label.into(), series, ..Chart::default() })
    }

    fn map(&self) -> Scene {
        let up = self.varying[1];
        let sides = [self.across, up]
            .map(|axis| Coordinates::over(self.shifts.name(axis), self.shifts.levels(&self.rows, axis)));
        let mut rows = self.rows.clone();
        rows.sort_by_cached_key(|&row| {
            let x = nearest(&sides[0].nodes, self.component(row, self.across));
            let y = nearest(&sides[1].nodes, self.component(row, up));
            (y, x)
        });
        let values: Vec<_> = rows.iter().map(|&row| self.values[row]).collect();
        let map = Map {
            title: self.title(),
            sides: &sides,
            values: &values,
            bar: &ColourBar::new(self.quantity.label, self.range()),
            true_aspect: true,
            paths: Vec::new(),
            levels: &[],
        };
        map.scene()
    }

    fn scatter(&self) -> Scene {
        let up = self.varying[1];
        let mut title = self.title();
        if self.varying.len() > 2 {
            title += ", projected";
        }
        let dot = |&row: &usize| Dot {
            x: self.component(row, self.across),
            y: self.component(row, up),
            value: self.values[row],
        };
        let dots: Vec<_> = self.rows.iter().map(dot).collect();
        let bar = ColourBar::new(self.quantity.label, self.range());
        map::scatter(&title, self.shifts.name(self.across), self.shifts.name(up), &bar, &dots)
    }
}
