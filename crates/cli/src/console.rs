//! The terminal: results, warnings and progress bars.

use std::io::{ErrorKind::BrokenPipe, Write};
use std::sync::Arc;

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressStyle};
use weakkam::{Error, ErrorKind, Event, Options, Short};

/// Writes a result. A reader that has had enough, such as `head`, is no error.
pub fn print(text: &str) -> Result<(), Error> {
    if !crate::ranks::speaks() {
        return Ok(());
    }
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != BrokenPipe => {
            Err(Error::new(ErrorKind::Failure, format!("cannot write to stdout: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: &impl serde::Serialize) -> Result<(), Error> {
    print(&(serde_json::to_string(value).map_err(|cause| Error::new(ErrorKind::Failure, cause))? + "\n"))
}

/// Writes a line to stderr, if it can be written at all.
pub fn complain(line: &str) {
    if crate::ranks::speaks() {
        let _ = writeln!(std::io::stderr(), "{line}");
    }
}

/// "1 step" or "2 steps".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// "64 × 32".
pub fn shape(points: &[usize]) -> String {
    points.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
}

/// The labelled lines on the grid that a tolerance led to, and on the error.
pub fn accuracy(
    solved_points: Option<&[usize]>,
    estimate: Option<f64>,
    tolerance_met: Option<bool>,
) -> impl Iterator<Item = (&'static str, String)> {
    let verdict = match tolerance_met {
        Some(true) => ", within the tolerance",
        Some(false) => "; the tolerance is NOT met",
        None => "",
    };
    let solved = solved_points.map(|points| ("solved", format!("on {} points", shape(points))));
    let error = match estimate {
        Some(error) => Some(format!("estimated at {:.2}{verdict}", Short(error))),
        None => tolerance_met.map(|_| format!("not known{verdict}")),
    };
    solved.into_iter().chain(error.map(|error| ("error", error)))
}

/// Lines of a label and its value.
pub fn labelled(lines: impl IntoIterator<Item = (&'static str, String)>) -> String {
    lines.into_iter().map(|(label, value)| format!("{label:<9}{value}\n")).collect()
}

/// Progress bars, drawn on a terminal only, and gone when this is dropped.
pub struct Progress(MultiProgress);

impl Progress {
    /// Shows the events of `options`.
    pub fn watch(options: &mut Options, quiet: bool) -> Self {
        let bars = MultiProgress::with_draw_target(if quiet {
            ProgressDrawTarget::hidden()
        } else {
            ProgressDrawTarget::stderr()
        });
        let bar = |template: &str| {
            bars.add(
                ProgressBar::no_length()
                    .with_style(ProgressStyle::with_template(template).expect("the template is valid")),
            )
        };
        let tasks = bar("{bar:30} {pos}/{len} done  {wide_msg}");
        let steps = bar("{bar:30} step {pos}/{len}  {elapsed}, {eta} left");
        let shown = bars.clone();
        let warn = move |warning: &str| shown.suspend(|| complain(&format!("warning: {warning}")));
        options.observer = Some(Arc::new(move |event| match event {
            Event::Planned(summary) => summary.warnings.iter().for_each(|warning| warn(warning)),
            Event::Warning(warning) => warn(warning),
            Event::Progress { done, total } => {
                // A new run, or a resumed one, must not count its head start as speed.
                if steps.length() != Some(total) || done < steps.position() {
                    steps.update(|state| (state.set_len(total), state.set_pos(done)).1);
                    steps.reset_elapsed();
                }
                steps.set_position(done);
            }
            Event::Task { done, total, name } => {
                tasks.update(|state| (state.set_len(total), state.set_pos(done)).1);
                tasks.set_message(name.to_string());
            }
            _ => {}
        }));
        Self(bars)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        let _ = self.0.clear();
        self.0.set_draw_target(ProgressDrawTarget::hidden());
    }
}

/// This command line without `--overwrite` and with `flag`, quoted for a shell.
pub fn command_to_go_on(flag: Option<&str>) -> String {
    let words: Vec<String> = std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect();
    let mut words: Vec<&str> = words
        .iter()
        .map(String::as_str)
        .filter(|&word| word != "--overwrite" && Some(word) != flag)
        .collect();
    let end = words.iter().position(|&word| word == "--").unwrap_or(words.len());
    words.splice(end..end, flag);
    shlex::try_join(words.iter().copied()).unwrap_or_else(|_| words.join(" "))
}

/// Rows of cells under a header, in aligned columns.
pub fn table(header: Vec<String>, rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: Vec<_> = std::iter::once(header).chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count() + 2).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, width)| format!("{cell:<width$}")).collect::<String>()
    };
    rows.iter().map(|row| line(row).trim_end().to_owned() + "\n").collect()
}
