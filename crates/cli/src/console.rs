//! The terminal: results, warnings and progress bars.

use std::io::{ErrorKind::BrokenPipe, Write};
use std::sync::Arc;

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressStyle};
use weakkam::{Error, ErrorKind, Event, Options, Short};

/// Writes a result. It is no error if the reader closes the pipe early, as `head` does.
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
    let json = serde_json::to_string(value).map_err(|cause| Error::new(ErrorKind::Failure, cause))?;
    print(&format!("{json}\n"))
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

/// "fourth + subgrid, 108 steps of 0.07407".
pub fn scheme_and_steps(scheme: &str, subgrid: bool, steps: u64, step: f64) -> String {
    let subgrid = if subgrid { " + subgrid" } else { "" };
    format!("{scheme}{subgrid}, {} of {}", counted(steps, "step"), Short(step))
}

/// Labelled lines that give the grid which a tolerance led to, and the estimated error.
pub fn accuracy(
    solved_points: Option<&[usize]>,
    estimate: Option<f64>,
    tolerance_met: Option<bool>,
) -> Vec<(&'static str, String)> {
    let verdict = match tolerance_met {
        Some(true) => ", within the tolerance",
        Some(false) => "; the tolerance is NOT met",
        None => "",
    };
    let mut lines = Vec::new();
    if let Some(points) = solved_points {
        lines.push(("solved", format!("on {} points", shape(points))));
    }
    if let Some(error) = estimate {
        lines.push(("error", format!("estimated at {:.2}{verdict}", Short(error))));
    } else if tolerance_met.is_some() {
        lines.push(("error", format!("not known{verdict}")));
    }
    lines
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
        let target = if quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        let bars = MultiProgress::with_draw_target(target);
        let bar = |template: &str| {
            let style = ProgressStyle::with_template(template).expect("the template is valid");
            bars.add(ProgressBar::no_length().with_style(style))
        };
        let tasks = bar("{bar:30} {pos}/{len} done  {wide_msg}");
        let steps = bar("{bar:30} step {pos}/{len}  {elapsed}, {eta} left");
        let shown = bars.clone();
        let warn = move |warning: &str| shown.suspend(|| complain(&format!("warning: {warning}")));
        options.observer = Some(Arc::new(move |event| match event {
            Event::Planned(summary) => {
                for warning in &summary.warnings {
                    warn(warning);
                }
            }
            Event::Warning(warning) => warn(warning),
            Event::Progress { done, total } => {
                // The clock restarts with each run, so that steps taken before a resume do not
                // count towards the speed.
                if steps.length() != Some(total) || done < steps.position() {
                    set_progress(&steps, done, total);
                    steps.reset_elapsed();
                }
                steps.set_position(done);
            }
            Event::Task { done, total, name } => {
                set_progress(&tasks, done, total);
                tasks.set_message(name.to_string());
            }
            _ => {}
        }));
        Self(bars)
    }
}

/// Sets both numbers at once, so that the bar is never drawn with only one of them changed.
fn set_progress(bar: &ProgressBar, done: u64, total: u64) {
    bar.update(|state| {
        state.set_len(total);
        state.set_pos(done);
    });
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
    if let Some(flag) = flag {
        let end_of_options = words.iter().position(|&word| word == "--").unwrap_or(words.len());
        words.insert(end_of_options, flag);
    }
    shlex::try_join(words.iter().copied()).unwrap_or_else(|_| words.join(" "))
}

/// Rows of cells under a header, in aligned columns.
pub fn table(header: Vec<String>, rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: Vec<_> = std::iter::once(header).chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count() + 2).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let mut text = String::new();
    for row in &rows {
        let line: String = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:<width$}")).collect();
        text += line.trim_end();
        text.push('\n');
    }
    text
}
