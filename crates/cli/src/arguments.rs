//! The command line.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, CommandFactory, Parser, Subcommand};
use weakkam::{Bytes, Error, Existing, Job, Options, parse_duration};
use weakkam_plot::Slice;

const FIRST_STEPS: &str = "\
First steps:
  weakkam new pendulum > p.toml
  weakkam run p.toml
  weakkam plot p.h5

Exit status: 0 finished; 2 bad job or arguments; 3 stopped early and resumable; 1 anything else.
Results go to stdout, progress and warnings to stderr.";

const JOB_KEYS: &str = "\
A job is TOML. Only the keys marked * are required. A number may be a formula in quotes.
The keys of [grid], and kinetic, lagrangian and shift, take one value or a list for x, y, z, ...

  [constants]  any names, for use in formulas
  [grid]       points*, upper*, lower = 0, boundary = periodic | open
  [equation]   initial*, potential = 0 (formulas in x, y, z, t, or { file = \"a.npy\" }),
               kinetic = \"p^2/2\" or lagrangian = \"v^2/2\", shift = 0, viscosity = 0;
               one formula such as \"hypot(px, py)\" is the whole of K, and a potential of -inf is a wall
  [arrays]     names for the formulas of [equation]: plan = { file = \"floor.png\" }; any array takes
               dataset, frame, axes, missing (the value of cells without data) and member = N | all
  [random]     names for [equation]: a = { uniform = [1, 2] }, b = { normal = [0, 1] },
               g = { spectrum = \"k^-4\" }, f = { spectrum = \"k < 20\", renew = 0.5 }
  [ensemble]   members = N (all in one file) or member = N (that one alone), seed = 0
  [time]       end*, start = 0, step or steps (default: chosen for the scheme)
  [method]     scheme = auto | euler | action | strang | fourth | weno5, subgrid = true | false,
               convolution = auto | blocks | naive, eta = 0, tolerance (refine until the error is within it),
               precision = double | single
  [output]     file, frames = all | N or times = [...], fields = [u, gradient, origin, potential],
               precision = double | single, compression = none | deflate, checkpoint = 10m,
               every = 1 (store every N-th node), tolerance (round the fields by up to it, and deflate them)

`weakkam new` lists commented jobs to start from.";

const CAMPAIGN_KEYS: &str = "\
A campaign is TOML. Started again, it does only what is missing.

  job = \"pendulum.toml\"   also repeats = 3, parallel = true, keep = true
  [set]                   keys of the job for every run:  \"method.scheme\" = \"euler\"
  [sweep]                 every combination of these:     \"grid.points\" = [512, 2048]
  [[case]]                a name, and keys that change together
  [reference]             file = \"ref.h5\", or formula = \"...\", or set = { keys of a reference run }
  [[plot]]                x, y and by: swept keys or columns of results.csv

`weakkam new campaign` prints one to start from.";

const EFFECTIVE_KEYS: &str = "\
The job needs no [time] and no initial data. It may have:

  [effective]  shifts = [[0], [1.5]] or { from = -3, to = 3, count = 61 } (default: equation.shift),
               period (needed if V depends on t), tolerance = 1e-8, iterations = 10000

`weakkam new hbar` prints one to start from.";

/// Solves Hamilton-Jacobi equations du/dt + K(grad u + P) + V(t, x) = 0 by fast min-plus convolution
#[derive(Parser)]
#[command(name = "weakkam", version, after_help = FIRST_STEPS, max_term_width = 110)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a job, and store u(t, x) in an HDF5 file
    #[command(after_help = JOB_KEYS)]
    Run(Run),
    /// Run a job over every combination of some values, into results.csv and plots
    #[command(after_help = CAMPAIGN_KEYS)]
    Campaign(Campaign),
    /// Compute the effective Hamiltonian and the corrector of a periodic job
    #[command(after_help = EFFECTIVE_KEYS)]
    Effective(Effective),
    /// Print the minimising paths to some points as CSV: path,t,x[,y,z],u
    Trace(Trace),
    /// Draw an output file as a PNG, an SVG or an animated GIF
    Plot(Plot),
    /// Describe an output file, also while it is being written
    Info {
        /// An HDF5 file that weakkam wrote
        file: PathBuf,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Print a commented job to start from, or list them
    New {
        /// Which job; leave it out for the list
        name: Option<String>,
    },
    /// Print the completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in roff
    Man,
}

/// What every command that computes takes.
#[derive(Args)]
pub struct Common {
    /// Threads to use [default: the CPUs that this process was given]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// Replace existing results, once the new job has passed its checks
    #[arg(long)]
    pub overwrite: bool,
    /// Show no progress and no summary; warnings and errors still appear
    #[arg(short, long)]
    pub quiet: bool,
}

impl Common {
    pub fn options(&self, output: &Option<PathBuf>) -> Options {
        let mut options = Options::default();
        options.output.clone_from(output);
        options.threads = self.threads;
        options.existing = if self.overwrite { Existing::Overwrite } else { Existing::Refuse };
        options
    }
}

/// A job and the changes to it.
#[derive(Args)]
pub struct JobFile {
    /// The job, a TOML file
    pub job: PathBuf,
    /// The HDF5 file to write [default: named after the job, in the current folder]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Change a key of the job, as in --set grid.points=512; may be repeated
    #[arg(long, value_name = "TABLE.KEY=VALUE")]
    pub set: Vec<String>,
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
}

impl JobFile {
    pub fn load(&self) -> Result<Job, Error> {
        let mut job = Job::load(&self.job)?;
        for assignment in &self.set {
            job.set(assignment)?;
        }
        Ok(job)
    }
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub file: JobFile,
    #[command(flatten)]
    pub common: Common,
    /// Go on with the output, or extend it to a later time.end; start if there is none
    #[arg(long, conflicts_with = "overwrite")]
    pub resume: bool,
    /// Check the job and show its plan: steps, memory and file size
    #[arg(long)]
    pub dry_run: bool,
    /// Also estimate the largest error of u at the end, by solving again on half the points
    #[arg(long)]
    pub estimate: bool,
    /// Stop, resumably, before this much time has passed, such as 90s or 2h
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub max_time: Option<Duration>,
    /// Use no more memory than this, such as 8GiB
    #[arg(long, value_name = "SIZE")]
    pub memory: Option<Bytes>,
    /// The time between checkpoints [default: the job's output.checkpoint, or 10m]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub checkpoint: Option<Duration>,
    /// Under srun or mpirun, run a job of this task's own, and not a share of one job over MPI
    #[arg(long)]
    pub alone: bool,
}

#[derive(Args)]
pub struct Campaign {
    /// The campaign, a TOML file
    pub file: PathBuf,
    /// The folder for the results [default: named after the campaign, in the current folder]
    #[arg(short, long, value_name = "FOLDER")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    /// Do only share I of N, counted from 0; shares may run at once into one folder
    #[arg(long, value_name = "I/N", default_value = "0/1")]
    pub shard: weakkam::Shard,
    /// Check every combination, and list them
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(Args)]
pub struct Effective {
    #[command(flatten)]
    pub file: JobFile,
    #[command(flatten)]
    pub common: Common,
    /// Check the job and show its scheme, steps and warnings
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(Args)]
pub struct Trace {
    /// The output of a run
    pub file: PathBuf,
    /// Of an ensemble, the member with this number [default: the first]
    #[arg(long, value_name = "N")]
    pub member: Option<u64>,
    /// A point at the last time, such as 1.5 or pi,0.5; may be repeated
    #[arg(long, value_name = "X[,Y[,Z]]", required = true, allow_hyphen_values = true)]
    pub from: Vec<String>,
    /// Threads to use [default: the CPUs that this process was given]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
}

#[derive(Args)]
pub struct Plot {
    /// An HDF5 file that weakkam wrote
    pub file: PathBuf,
    /// The picture, which replaces any earlier one [default: FILE's name with .png, in the current folder]
    #[arg(short, long, value_name = "PNG|SVG|GIF")]
    pub output: Option<PathBuf>,
    /// Draw the frame nearest to this time [default: the last; on one axis, a few]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = parse_finite)]
    pub time: Option<f64>,
    /// Fix an axis, as in z=0.5; may be repeated [default: the middle of all but two axes]
    #[arg(long, value_name = "AXIS=VALUE", value_parser = parse_slice)]
    pub slice: Vec<Slice>,
    /// What to draw, such as gradient_x or corrector [default: u, or hbar]
    #[arg(long, value_name = "NAME")]
    pub field: Option<String>,
    /// Of an ensemble, the member with this number [default: the first]
    #[arg(long, value_name = "N")]
    pub member: Option<u64>,
    /// Draw one axis against time, in colours
    #[arg(long, conflicts_with = "time")]
    pub map: bool,
    /// Draw a white line on the map where the field has this value; may be repeated
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true, value_parser = parse_finite)]
    pub level: Vec<f64>,
    /// Draw the corrector of the shift nearest to this [default: the middle one]
    #[arg(long, value_name = "P[,P2...]", value_delimiter = ',', allow_hyphen_values = true)]
    #[arg(value_parser = parse_finite)]
    pub shift: Vec<f64>,
    /// Draw the paths in this file, with the columns path,t,x[,y,z], over the field
    #[arg(long, value_name = "CSV")]
    pub paths: Option<PathBuf>,
    /// Trace the path to this point, and draw it over the field; may be repeated
    #[arg(long, value_name = "X[,Y[,Z]]", allow_hyphen_values = true, conflicts_with = "paths")]
    pub from: Vec<String>,
}

fn parse_finite(text: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(value),
        _ => Err(format!("`{text}` is not a finite number")),
    }
}

fn parse_slice(text: &str) -> Result<Slice, String> {
    let (axis, value) = text.split_once('=').ok_or("write an axis and a value, as in z=0.5")?;
    Ok(Slice { axis: axis.trim().into(), value: parse_finite(value)? })
}

/// One manual page with the help of every command.
pub fn manual(page: &mut Vec<u8>) -> io::Result<()> {
    let mut command = Arguments::command().disable_help_subcommand(true);
    command.build();
    let whole = clap_mangen::Man::new(command.clone());
    whole.render_title(page)?;
    whole.render_name_section(page)?;
    whole.render_synopsis_section(page)?;
    verbatim_section(page, "DESCRIPTION", FIRST_STEPS)?;
    for command in command.get_subcommands_mut() {
        let title = format!("\"WEAKKAM {}\"", command.get_name().to_uppercase());
        verbatim_section(page, &title, &command.render_help().to_string())?;
    }
    Ok(())
}

/// A section of the manual page that roff shows line for line.
fn verbatim_section(page: &mut Vec<u8>, title: &str, text: &str) -> io::Result<()> {
    writeln!(page, ".SH {title}\n.nf")?;
    for line in text.lines() {
        let escaped = line.replace('\\', "\\e").replace('-', "\\-");
        // The empty character in front keeps a leading dot from being read as a command.
        writeln!(page, "\\&{escaped}")?;
    }
    writeln!(page, ".fi")
}
