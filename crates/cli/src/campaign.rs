//! `weakkam campaign`.

use std::path::Path;
use std::sync::atomic::Ordering;

use weakkam::{Campaign, Error, ErrorKind, Figure, Report, Row, Short};
use weakkam_plot::{Chart, Series, draw_chart};

use crate::arguments;
use crate::console::{Progress, command_to_go_on, complain, counted, print, table};
use crate::exit::Exit;
use crate::signals::heed_signals;

/// A longer table would flood the terminal, so it is left out; results.csv has every row. This also
/// limits the messages of single runs.
const MOST_ROWS_SHOWN: usize = 200;

pub fn campaign(arguments: &arguments::Campaign) -> Result<Exit, Error> {
    let mut options = arguments.common.options(&arguments.output);
    options.dry_run = arguments.dry_run;
    heed_signals(&options);
    let progress = Progress::watch(&mut options, arguments.common.quiet);
    let report = Campaign::load(&arguments.file)?.run(arguments.shard, &options)?;
    drop(progress);
    let shard: Vec<&Row> = report.rows.iter().filter(|row| row.in_shard).collect();
    if arguments.dry_run {
        print(&runs_table(&report, &shard, &[]))?;
        print(&format!("{}, all checked\n", counted(shard.len() as u64, "run")))?;
        return Ok(Exit::Finished);
    }

    for figure in &report.figures {
        draw(figure, &report.folder)?;
    }
    if !arguments.common.quiet {
        print(&describe(&report))?;
    }
    for message in shard.iter().filter_map(|row| message(&report, row)).take(MOST_ROWS_SHOWN) {
        complain(&message);
    }
    let was_stopped = options.stop.load(Ordering::Relaxed);
    if was_stopped && shard.iter().any(|row| row.outcome.is_none()) {
        complain(&format!("stopped; to go on:\n  {}", command_to_go_on(None)));
        return Ok(Exit::Stopped);
    }
    Ok(if shard.iter().any(|row| has_failed(row)) { Exit::Failed } else { Exit::Finished })
}

fn has_finished(row: &Row) -> bool {
    row.outcome.as_ref().is_some_and(|outcome| outcome.finished)
}

fn has_failed(row: &Row) -> bool {
    row.outcome.as_ref().is_some_and(|outcome| !outcome.finished)
}

fn status(row: &Row) -> &'static str {
    match &row.outcome {
        None => "to do",
        Some(outcome) if outcome.finished => "finished",
        Some(_) => "failed",
    }
}

/// The warning or the error of a run, after the values that identify the run.
fn message(report: &Report, row: &Row) -> Option<String> {
    let outcome = row.outcome.as_ref()?;
    if outcome.message.is_empty() {
        return None;
    }
    let level = if outcome.finished { "warning" } else { "error" };
    let settings: Vec<_> =
        report.keys.iter().zip(&row.values).map(|(key, value)| format!("{key} = {value}")).collect();
    Some(format!("{level}: [{}] {}", settings.join(", "), outcome.message))
}

fn measure(row: &Row, column: &str) -> Option<f64> {
    row.outcome.as_ref()?.measure(column)
}

/// A measure as a table shows it: the number of steps in full, and any other to three digits.
fn cell(row: &Row, column: &str) -> String {
    let Some(value) = measure(row, column) else { return String::new() };
    let digits = if column == "steps" { 10 } else { 3 };
    format!("{:.digits$}", Short(value))
}

/// The swept values and the status of each run, and then the measures in `columns`.
fn runs_table(report: &Report, rows: &[&Row], columns: &[&str]) -> String {
    let mut header = report.keys.clone();
    header.push("status".into());
    header.extend(columns.iter().map(|column| column.to_string()));
    let line = |row: &&Row| {
        let mut cells = row.values.clone();
        cells.push(status(row).into());
        cells.extend(columns.iter().map(|column| cell(row, column)));
        cells
    };
    table(header, rows.iter().map(line))
}

/// A series of runs is named by what they share. If that is nothing, it is the only series.
fn series_name(label: &str) -> String {
    if label.is_empty() { "all".into() } else { label.into() }
}

fn orders_table(report: &Report) -> Option<String> {
    let (_, column, _) = report.orders.first()?;
    let header = vec!["runs".into(), format!("observed order in {column} (finer half)")];
    let lines = report.orders.iter().map(|(label, _, order)| vec![series_name(label), format!("{order:.2}")]);
    Some(table(header, lines))
}

fn best_eta_table(report: &Report) -> Option<String> {
    if report.tolerances.is_empty() {
        return None;
    }
    let eta_key = report.keys.iter().position(|key| key == "method.eta")?;
    let header = ["runs", "largest η within 10 % of the least error", "eta"].map(String::from).to_vec();
    let lines = report.tolerances.iter().map(|(label, index)| {
        let row = &report.rows[*index];
        vec![series_name(label), row.values[eta_key].clone(), cell(row, "eta")]
    });
    Some(table(header, lines))
}

fn describe(report: &Report) -> String {
    let rows: Vec<&Row> = report.rows.iter().collect();
    let mut paragraphs = Vec::new();
    if rows.len() <= MOST_ROWS_SHOWN {
        let mut columns = vec!["steps", "cpu_seconds", "blocks_mean", "error_max"];
        columns.retain(|column| rows.iter().any(|row| measure(row, column).is_some()));
        paragraphs.push(runs_table(report, &rows, &columns));
    }
    paragraphs.extend(orders_table(report));
    paragraphs.extend(best_eta_table(report));

    let finished = rows.iter().filter(|row| has_finished(row)).count();
    let failed = rows.iter().filter(|row| has_failed(row)).count();
    let results = report.folder.join("results.csv");
    paragraphs.push(format!(
        "{finished} of {} finished and {failed} failed ({} run now): {}\n",
        rows.len(),
        report.ran,
        results.display()
    ));
    paragraphs.join("\n")
}

fn axis_label(column: &str) -> String {
    match column {
        "h" => "spacing h",
        "eta" | "method.eta" => "tolerance η",
        "step" => "step τ",
        "seconds" => "wall time (s)",
        "cpu_seconds" => "CPU time (s)",
        "blocks_mean" => "mean blocks in a line",
        "error_max" => "largest error",
        "error_relative" => "relative error",
        "error_mean" => "mean error",
        other => other,
    }
    .into()
}

fn draw(figure: &Figure, folder: &Path) -> Result<(), Error> {
    let points = || figure.curves.iter().flat_map(|curve| &curve.points);
    let chart = Chart {
        title: figure.title.clone(),
        x_label: axis_label(&figure.x),
        y_label: axis_label(&figure.y),
        series: figure
            .curves
            .iter()
            .map(|curve| Series { label: curve.label.clone(), points: curve.points.clone() })
            .collect(),
        log_x: figure.categories.is_empty() && points().all(|&(x, _)| x >= 0.0),
        log_y: points().all(|&(_, y)| y >= 0.0),
        slope: figure.slope,
        categories: figure.categories.clone(),
    };
    // Shards may draw at once, so each picture gets its name only when it is whole.
    for extension in ["png", "svg"] {
        let draft = folder.join(format!(".{}.{extension}", std::process::id()));
        let path = folder.join(format!("{}.{extension}", figure.name));
        draw_chart(&chart, &draft)?;
        std::fs::rename(&draft, &path)
            .map_err(|cause| Error::new(ErrorKind::Failure, format!("{}: {cause}", path.display())))?;
    }
    Ok(())
}
