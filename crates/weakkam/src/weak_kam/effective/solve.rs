//! Solving for H̄ at each P, in chains of warm starts.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use rayon::prelude::*;
use weakkam_solver::{Averaging, Eigenpair, Plan, Problem, Sampling, eigenpair, resample};

use super::cases::{self, Case};
use super::results::{Effective, EffectivePoint};
use super::settings::Settings;
use super::store::write_file;
use crate::destination::{Claim, output_path};
use crate::error::{Error, ErrorKind};
use crate::job::Job;
use crate::machine::with_threads;
use crate::options::{Event, Options, Status, require_memory};

/// The most values of P in one chain of warm starts.
const LONGEST_CHAIN: usize = 8;

impl Job {
    /// Computes H̄, the corrector and the minimising cycle at each P of `[effective]`, and stores
    /// them. Reaching the limit on iterations is no error: see [`EffectivePoint::converged`].
    ///
    /// The work cannot be resumed, so [`Options::max_time`] and [`Options::checkpoint`] are refused,
    /// and so is [`Existing::Resume`] if the file is there. [`Options::estimate`] is refused too,
    /// since every result has its [`EffectivePoint::grid_error`].
    pub fn effective(&self, options: &Options) -> Result<Effective, Error> {
        require_obeyable(options)?;
        with_threads(options.threads, || effective(&Settings::read(self)?, options))
    }
}

/// Refuses the options that only a run can obey.
fn require_obeyable(options: &Options) -> Result<(), Error> {
    if options.max_time.is_some() {
        return Err(Error::input(
            "max_time: an effective Hamiltonian cannot be stopped and resumed; effective.iterations limits the work",
        ));
    }
    if options.checkpoint.is_some() {
        return Err(Error::input("checkpoint: an effective Hamiltonian cannot be resumed, and keeps none"));
    }
    Options::refuse("effective", [("estimate", options.estimate)])
}

/// Claims the output, which may be replaced but never resumed.
fn claim(path: PathBuf, options: &Options) -> Result<Claim, Error> {
    const ADVICE: &str = "use --overwrite to replace it, or -o for another file";
    let claim = Claim::new(path, options)?;
    if claim.is_resumed {
        let path = claim.path.display();
        return Err(Error::input(format!(
            "{path} already exists, and an effective Hamiltonian cannot resume it (Existing::Resume); {ADVICE}"
        )));
    }
    claim.require_writable(options.existing, Some(ADVICE))?;
    Ok(claim)
}

/// The solutions of one [`Case`].
struct SolvedCase {
    fine: Eigenpair,
    /// The H̄ of each comparison.
    compared: Vec<f64>,
}

/// Solves `chain` in order, each case from the solution of the one before.
fn solve_chain(
    chain: &[Case],
    settings: &Settings,
    options: &Options,
    done: &AtomicU64,
) -> Result<Vec<SolvedCase>, weakkam_solver::Error> {
    let proceed = |iterations: u64| iterations < settings.iterations && !options.is_stopped();
    let solve = |problem: &Problem, plan: &Plan, start: Vec<f64>| {
        eigenpair(problem, plan, start, settings.tolerance, proceed)
    };
    let mut found: Vec<SolvedCase> = Vec::new();
    let mut coarse = vec![0.0; chain[0].coarse.grid.points()];
    for case in chain {
        let Averaging { problem, plan, .. } = &case.fine;
        let mut compared = Vec::new();
        for plan in &case.comparisons {
            let solution = solve(&case.coarse, plan, coarse)?;
            compared.push(solution.hbar);
            coarse = solution.corrector;
        }
        let start = match found.last() {
            Some(last) => last.fine.corrector.clone(),
            None => resample(&case.coarse.grid, &coarse, &problem.grid).0.into_owned(),
        };
        found.push(SolvedCase { fine: solve(problem, plan, start)?, compared });
        let done = done.fetch_add(1, Relaxed) + 1;
        options.tell(Event::Task { done, total: settings.shifts.len() as u64, name: "values of P" });
    }
    Ok(found)
}

fn solve(cases: &[Case], settings: &Settings, options: &Options) -> Result<Vec<SolvedCase>, Error> {
    // The chains follow from the list alone, so every thread count gives the same bits.
    let chains: Vec<_> = cases
        .chunks(settings.row)
        .flat_map(|row| row.chunks(row.len().div_ceil(row.len().div_ceil(LONGEST_CHAIN))))
        .collect();
    let done = AtomicU64::new(0);
    let found: Vec<_> = chains
        .into_par_iter()
        .with_max_len(1)
        .map(|chain| solve_chain(chain, settings, options, &done))
        .collect();
    let found = found.into_iter().collect::<Result<Vec<_>, _>>();
    let found = found.map_err(|error| settings.spec.job.blame(error).of_kind(ErrorKind::Failure))?;
    Ok(found.into_iter().flatten().collect())
}

impl EffectivePoint {
    fn new(case: &Case, solved: &SolvedCase, sampling: &Sampling, tolerance: f64) -> Self {
        let SolvedCase { fine, compared } = solved;
        let problem = &case.fine.problem;
        let clock = &case.fine.plan.choice.clock;
        let (lower, upper) = fine.bracket;
        Self {
            shift: problem.shift.clone(),
            hbar: fine.hbar,
            lower,
            upper,
            converged: upper - lower <= tolerance,
            iterations: fine.iterations,
            grid_error: case.fine.error(fine, compared, sampling),
            step: clock.longest_step(),
            rotation: fine.cycle.rotation.clone(),
            cycle_period: fine.cycle.points.len() as f64 * (clock.end() - clock.start()),
            cycle: fine.cycle.points.iter().map(|&point| problem.grid.position(point)).collect(),
            ending: fine.ending,
        }
    }
}

fn effective(settings: &Settings, options: &Options) -> Result<Effective, Error> {
    let began = Instant::now();
    let Settings { spec, shifts, .. } = settings;
    let threads = rayon::current_num_threads();
    let path = output_path(spec, options)?;
    // Every corrector is kept, and each chain at work holds its policy and a few fields.
    let fields = spec.named.len() + shifts.len() + threads.min(shifts.len()) * (14 + spec.grid.dimension());
    require_memory((8 * fields as u64).saturating_mul(spec.grid.points() as u64), options)?;

    let (cases, named, notices) = cases::plan(settings)?;
    let mut claim = claim(path, options)?;
    let plan = &cases[0].fine.plan;
    let mut effective = Effective {
        status: Status::Planned,
        results: Vec::new(),
        output: claim.path.display().to_string(),
        scheme: plan.choice.scheme.name,
        threads,
        seconds: 0.0,
        shifts: shifts.len(),
        step_range: cases::step_range(&cases),
        warnings: notices.texts(),
        warning_kinds: notices.kinds(),
    };
    notices.0.iter().for_each(|notice| options.announce(notice));
    if !options.dry_run {
        claim.secure(options)?;
        let found = solve(&cases, settings, options)?;
        let sampling = Sampling::new(&spec.grid, plan);
        let point = |(case, solved)| EffectivePoint::new(case, solved, &sampling, settings.tolerance);
        effective.results = cases.iter().zip(&found).map(point).collect();
        let correctors: Vec<&[f64]> = found.iter().map(|solved| &solved.fine.corrector[..]).collect();
        write_file(&claim.path, spec, &named, &cases[0].fine, &effective.results, &correctors)?;
        effective.status = Status::Finished;
    }
    effective.seconds = began.elapsed().as_secs_f64();
    Ok(effective)
}
