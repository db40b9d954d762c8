//! What the rows of a campaign say: orders of convergence, the best η, and the curves to plot.

use std::path::PathBuf;

use weakkam_solver::Short;

use super::definition::{Definition, Plot};
use super::ledger::{Ledger, Row};

/// An η is good if its error is within this factor of the least.
const AS_GOOD: f64 = 1.1;

/// One line of a [`Figure`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Curve {
    /// What its runs have in common.
    pub label: String,
    /// Its points, in the order to join them.
    pub points: Vec<(f64, f64)>,
}

/// The data of one `[[plot]]`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Figure {
    /// A name for its files.
    pub name: String,
    /// Its title, which may be empty.
    pub title: String,
    /// The column along x.
    pub x: String,
    /// The column along y.
    pub y: String,
    /// If x is no number, its values; points then hold indices into these.
    pub categories: Vec<String>,
    /// The lines.
    pub curves: Vec<Curve>,
    /// The slope of a guide line on log axes, where one applies.
    pub slope: Option<f64>,
}

/// The state of a campaign.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report {
    /// Where its files are.
    pub folder: PathBuf,
    /// The swept keys.
    pub keys: Vec<String>,
    /// Every combination.
    pub rows: Vec<Row>,
    /// How many were run by this call.
    pub ran: u64,
    /// For each set of runs that differ only in resolution: what they share, the column that
    /// measures resolution, and the order fitted to the finer half of them.
    pub orders: Vec<(String, &'static str, f64)>,
    /// For each set of runs that differ only in η: what they share, and the row with the largest η
    /// whose error is within 10 % of the least.
    pub tolerances: Vec<(String, usize)>,
    /// The plots that the campaign asks for.
    pub figures: Vec<Figure>,
}

/// The least-squares slope of log y against log x, over the half of the points with smaller x.
fn order(points: &[(f64, f64)]) -> Option<f64> {
    let mut logs: Vec<_> =
        points.iter().map(|(x, y)| (x.ln(), y.ln())).filter(|(x, y)| (x + y).is_finite()).collect();
    logs.sort_by(|a, b| a.0.total_cmp(&b.0));
    logs.truncate((logs.len() / 2 + 1).max(3));
    let mean = logs.iter().map(|point| point.0).sum::<f64>() / logs.len() as f64;
    let rise: f64 = logs.iter().map(|(x, y)| (x - mean) * y).sum();
    let run: f64 = logs.iter().map(|(x, _)| (x - mean).powi(2)).sum();
    (run > 1e-12).then(|| rise / run)
}

impl Report {
    pub(super) fn new(definition: &Definition, Ledger { folder, keys, rows, .. }: Ledger, ran: u64) -> Self {
        let mut report =
            Self { folder, keys, rows, ran, orders: Vec::new(), tolerances: Vec::new(), figures: Vec::new() };
        if let Some((column, key)) =
            ["h", "step"].into_iter().find_map(|column| Some((column, report.source(column)?)))
        {
            let fit = |(label, rows): (String, Vec<usize>)| {
                Some((label, column, order(&report.points(&rows, column, "error_max"))?))
            };
            report.orders = report.groups(&report.other_keys(key)).into_iter().filter_map(fit).collect();
        }
        if let Some(key) = report.source("eta") {
            let best = |(label, mut rows): (String, Vec<usize>)| {
                let value = |row: usize, column: &str| report.value(row, column).unwrap_or(f64::NAN);
                let least = rows.iter().map(|&row| value(row, "error_max")).fold(f64::INFINITY, f64::min);
                rows.retain(|&row| value(row, "error_max") <= AS_GOOD * least);
                Some((label, rows.into_iter().max_by(|&a, &b| value(a, "eta").total_cmp(&value(b, "eta")))?))
            };
            report.tolerances = report.groups(&report.other_keys(key)).into_iter().filter_map(best).collect();
        }
        report.figures = definition.plots.iter().map(|plot| report.figure(plot)).collect();
        report
    }

    fn key(&self, column: &str) -> Option<usize> {
        self.keys.iter().position(|key| key == column)
    }

    /// The swept key that a column is, or mainly follows from.
    fn source(&self, column: &str) -> Option<usize> {
        let keys: &[&str] = match column {
            "h" => &["grid.points"],
            "eta" => &["method.eta"],
            "step" | "steps" => &["time.step", "time.steps"],
            _ => &[column],
        };
        keys.iter().find_map(|key| self.key(key))
    }

    fn other_keys(&self, key: usize) -> Vec<&str> {
        self.keys.iter().map(String::as_str).filter(|&other| other != self.keys[key]).collect()
    }

    fn value(&self, row: usize, column: &str) -> Option<f64> {
        let row = &self.rows[row];
        self.key(column).map_or_else(|| row.outcome.as_ref()?.measure(column), |key| row.numbers[key])
    }

    fn text(&self, row: usize, column: &str) -> String {
        self.key(column).map_or_else(
            || self.value(row, column).map_or("none".into(), |value| Short(value).to_string()),
            |key| self.rows[row].values[key].clone(),
        )
    }

    fn points(&self, rows: &[usize], x: &str, y: &str) -> Vec<(f64, f64)> {
        rows.iter().filter_map(|&row| Some((self.value(row, x)?, self.value(row, y)?))).collect()
    }

    /// The finished rows, gathered by their values in `columns`, each group with those in words.
    fn groups(&self, columns: &[&str]) -> Vec<(String, Vec<usize>)> {
        let mut groups = Vec::<(String, Vec<usize>)>::new();
        let mut places = std::collections::HashMap::new();
        for row in (0..self.rows.len())
            .filter(|&row| self.rows[row].outcome.as_ref().is_some_and(|outcome| outcome.finished))
        {
            let part = |&column: &&str| match column.rsplit('.').next().unwrap_or(column) {
                _ if column == "case" => self.text(row, column),
                "eta" => format!("η = {}", self.text(row, column)),
                name => format!("{name} = {}", self.text(row, column)),
            };
            let label = columns.iter().map(part).collect::<Vec<_>>().join(", ");
            let place = *places.entry(label.clone()).or_insert(groups.len());
            if place == groups.len() {
                groups.push((label, Vec::new()));
            }
            groups[place].1.push(row);
        }
        groups
    }

    fn figure(&self, plot: &Plot) -> Figure {
        // A curve runs along one swept key. Every other that varies tells curves apart.
        let varies = |&key: &usize| self.rows.iter().any(|row| row.values[key] != self.rows[0].values[key]);
        let free: Vec<usize> = (0..self.keys.len())
            .filter(varies)
            .filter(|&key| !plot.by.iter().any(|by| self.source(by) == Some(key)))
            .collect();
        let along = self.source(&plot.x).or(free.last().copied());
        let others = free.iter().filter(|&&key| Some(key) != along).map(|&key| self.keys[key].as_str());
        let columns: Vec<&str> = plot.by.iter().map(String::as_str).chain(others).collect();

        let mut categories: Vec<String> = Vec::new();
        if let Some(key) =
            self.key(&plot.x).filter(|&key| self.rows.iter().any(|row| row.numbers[key].is_none()))
        {
            for value in self.rows.iter().map(|row| &row.values[key]) {
                if !categories.contains(value) {
                    categories.push(value.clone());
                }
            }
        }
        let curve = |(label, mut rows): (String, Vec<usize>)| {
            let place = |row: usize| along.and_then(|key| self.rows[row].numbers[key]).unwrap_or(0.0);
            rows.sort_by(|&a, &b| place(a).total_cmp(&place(b)));
            let category = |&row: &usize| {
                Some((
                    categories.iter().position(|value| *value == self.text(row, &plot.x))? as f64,
                    self.value(row, &plot.y)?,
                ))
            };
            Curve {
                label,
                points: if categories.is_empty() {
                    self.points(&rows, &plot.x, &plot.y)
                } else {
                    rows.iter().filter_map(category).collect()
                },
            }
        };
        let curves: Vec<Curve> = self.groups(&columns).into_iter().map(curve).collect();

        let converges =
            plot.y.starts_with("error") && ["h", "step", "steps", "grid.points"].contains(&plot.x.as_str());
        let fitted = curves
            .first()
            .filter(|_| converges)
            .and_then(|curve| order(&curve.points))
            .map(|order| (2.0 * order).round() / 2.0);
        let slope = plot.slope.or(fitted).filter(|&slope| slope != 0.0);
        Figure {
            name: plot.name.clone(),
            title: plot.title.clone(),
            x: plot.x.clone(),
            y: plot.y.clone(),
            categories,
            curves,
            slope,
        }
    }
}
