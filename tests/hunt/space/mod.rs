//! Jobs on two or three axes. Job n follows from n alone.
//!
//! A *family* draws a `Case`: the formulas of a problem, and a reference for it. To add one, write a function
//! in `families`, and give it a row in `FAMILIES`. The choices that suit every family are made here.

mod case;
mod domain;
mod draw;
mod energy;
mod families;
mod norm;
mod reference;
mod sample;
mod vector;
mod wave;

use crate::job::{Job, Subcommand};
use crate::random::{Random, rounded};
use case::{Case, Method, Task};
use draw::Draw;

/// The name of a family, its weight in the draw, and what makes a case of it.
type Family = (&'static str, usize, fn(&mut Draw) -> Case);

const FAMILIES: &[Family] = &[
    ("plane-wave", 4, families::plane_wave::case),
    ("hopf-lax", 6, families::hopf_lax::case),
    ("channel", 2, families::hopf_lax::channel_case),
    ("obstacles", 4, families::obstacles::case),
    ("riccati", 1, families::riccati::case),
    ("viscous", 2, families::viscous::case),
    ("effective", 2, families::effective::case),
];

/// The job of a seed.
pub fn job(seed: u64) -> Job {
    // The complement keeps these draws apart from those of the job on one axis with the same seed.
    let mut random = Random(!seed);
    let &(family, _, make) = random.weighted(FAMILIES, |family| family.1);
    let mut draw = Draw::new(random);
    let case = make(&mut draw);
    let method = method(&mut draw, &case);
    draw.kinds.extend(case.domain.kinds());
    let (subcommand, axes) = match case.task {
        Task::Run { .. } => (Subcommand::Run, case.domain.axes.clone()),
        Task::Effective => (Subcommand::Effective, Vec::new()),
    };
    Job {
        seed,
        family,
        kinds: draw.kinds,
        subcommand,
        text: case.text(&method),
        array: None,
        tolerance: method.tolerance,
        axes,
        reference: case.reference,
    }
}

fn method(draw: &mut Draw, case: &Case) -> Method {
    let refinement = std::env::var("WEAKKAM_HUNT_REFINE").map(|text| text.parse());
    let refinement = refinement.unwrap_or(Ok(1)).expect("WEAKKAM_HUNT_REFINE is a whole number");
    let mut method = Method { is_single: false, tolerance: None, refinement };
    let Task::Run { typical_error, .. } = case.task else { return method };
    method.is_single = draw.feature("single", 0.15);
    // Refining three axes is dear, so their tolerances are fewer and looser.
    let (share, tightest) = if draw.dimension == 2 { (0.1, 0.5) } else { (0.03, 1.0) };
    if draw.feature("tolerance", share) {
        method.tolerance = Some(rounded(typical_error * draw.random.log_uniform(tightest, 3.0)));
    }
    method
}
