//! `weakkam campaign`.

use weakkam::{Campaign, Error, Figure, Report, Row, Short};

use crate::Outcome;
use crate::arguments;
use crate::console::{Progress, command_to_go_on, complain, counted, print, table};
use crate::plot::{Chart, Series, draw_chart};
use crate::signals::heed_signals;

/// Of more rows than this, the table at the end shows none; results.csv has them all.
const MOST_ROWS_SHOWN: usize = 200;

pub fn campaign(arguments: &arguments::Campaign) -> Result<Outcome, Error> {
    let mut options = arguments.common.options(&arguments.output);
    options.dry_run = arguments.dry_run;
    heed_signals(&options);
    let progress = Progress::watch(&mut options, arguments.common.quiet);
    let report = Campaign::load(&arguments.file)?.run(arguments.shard, &options)?;
    drop(progress);
    let mine = || report.rows.iter().filter(|row| row.in_shard);
    if arguments.dry_run {
        let line = |row: &Row| [&row.values[..], &[status(row).into()]].concat();
        print(&table([&report.keys[..], &["status".into()]].concat(), mine().map(line)))?;
        return print(&format!("{}, all checked\n", counted(mine().count() as u64, "run")))
            .map(|()| Outcome::Finished);
    }

    report.figures.iter().try_for_each(|figure| draw(figure, &report))?;
    if !arguments.common.quiet {
        print(&describe(&report))?;
    }
    for (row, outcome) in mine()
        .filter_map(|row| Some((row, row.outcome.as_ref()?)))
        .filter(|(_, outcome)| !outcome.message.is_empty())
        .take(MOST_ROWS_SHOWN)
    {
        let name: Vec<_> =
            report.keys.iter().zip(&row.values).map(|(key, value)| format!("{key} = {value}")).collect();
        complain(&format!(
            "{}: [{}] {}",
            if outcome.finished { "warning" } else { "error" },
            name.join(", "),
            outcome.message
        ));
    }
    if options.stop.load(std::sync::atomic::Ordering::Relaxed) && mine().any(|row| row.outcome.is_none()) {
        complain(&format!("stopped; to go on:\n  {}", command_to_go_on(None)));
        return Ok(Outcome::Stopped);
    }
    Ok(if mine().any(|row| status(row) == "failed") { Outcome::Failed } else { Outcome::Finished })
}

fn status(row: &Row) -> &'static str {
    row.outcome.as_ref().map_or("to do", |outcome| if outcome.finished { "finished" } else { "failed" })
}

fn describe(report: &Report) -> String {
    let measure = |row: &Row, column: &str| row.outcome.as_ref()?.measure(column);
    let columns: Vec<_> = ["steps", "cpu_seconds", "blocks_mean", "error_max"]
        .into_iter()
        .filter(|column| report.rows.iter().any(|row| measure(row, column).is_some()))
        .collect();
    let shown = |row: &Row, column: &str| {
        measure(row, column).map_or(String::new(), |value| {
            format!("{:.*}", if column == "steps" { 10 } else { 3 }, Short(value))
        })
    };
    let line = |row: &Row| {
        row.values
            .iter()
            .cloned()
            .chain([status(row).into()])
            .chain(columns.iter().map(|column| shown(row, column)))
            .collect()
    };
    let mut text = String::new();
    if report.rows.len() <= MOST_ROWS_SHOWN {
        let header = report
            .keys
            .iter()
            .cloned()
            .chain(["status"].iter().chain(&columns).map(|column| column.to_string()));
        text += &(table(header.collect(), report.rows.iter().map(line)) + "\n");
    }
    let all = |label: &String| if label.is_empty() { "all".into() } else { label.clone() };
    if let Some((_, column, _)) = report.orders.first() {
        let header = vec!["runs".into(), format!("observed order in {column} (finer half)")];
        text += &(table(
            header,
            report.orders.iter().map(|(label, _, order)| vec![all(label), format!("{order:.2}")]),
        ) + "\n");
    }
    if let Some(key) =
        report.keys.iter().position(|key| key == "method.eta").filter(|_| !report.tolerances.is_empty())
    {
        let header = ["runs", "largest η within 10 % of the least error", "eta"].map(String::from).to_vec();
        let line = |(label, row): &(String, usize)| {
            vec![all(label), report.rows[*row].values[key].clone(), shown(&report.rows[*row], "eta")]
        };
        text += &(table(header, report.tolerances.iter().map(line)) + "\n");
    }
    let count = |wanted: &str| report.rows.iter().filter(|row| status(row) == wanted).count();
    let finished = count("finished");
    let failed = count("failed");
    let results = report.folder.join("results.csv");
    text + &format!(
        "{finished} of {} finished and {failed} failed ({} run now): {}\n",
        report.rows.len(),
        report.ran,
        results.display()
    )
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

fn draw(figure: &Figure, report: &Report) -> Result<(), Error> {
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
        log_x: figure.categories.is_empty() && points().all(|point| point.0 >= 0.0),
        log_y: points().all(|point| point.1 >= 0.0),
        slope: figure.slope,
        categories: figure.categories.clone(),
    };
    // Shards may draw at once, so each picture gets its name only when it is whole.
    ["png", "svg"].into_iter().try_for_each(|kind| {
        let [draft, path] = [format!(".{}.{kind}", std::process::id()), format!("{}.{kind}", figure.name)]
            .map(|name| report.folder.join(name));
        draw_chart(&chart, &draft)?;
        std::fs::rename(&draft, &path)
            .map_err(|cause| Error::new(weakkam::ErrorKind::Failure, format!("{}: {cause}", path.display())))
    })
}
