//! `weakkam new`: the commented jobs, built into the program.

use weakkam::{Error, ErrorKind};
use weakkam_formula::nearest;

use crate::console::print;

macro_rules! templates {
    ($($name:literal: $about:literal,)*) => {
        &[$(($name, $about, include_str!(concat!("../jobs/", $name, ".toml")))),*]
    };
}

/// The name, the subject and the text of each.
const TEMPLATES: &[(&str, &str, &str)] = templates! {
    "pendulum": "1D, the paper's first problem",
    "forced": "1D, a potential that changes in time; the paper's second problem",
    "oblique2d": "2D, kinks across the grid, and constants",
    "oblique3d": "3D",
    "cosh": "1D, a kinetic energy that is not quadratic",
    "sources": "2D, point sources in a box with walls",
    "hbar": "the effective Hamiltonian of the pendulum, as a curve",
    "hbar2d": "an effective Hamiltonian in 2D, as a map",
    "campaign": "a campaign over η and the grid, for pendulum.toml",
};

pub fn new(name: Option<&str>) -> Result<(), Error> {
    let Some(name) = name.map(|name| name.trim_end_matches(".toml")) else {
        return print(
            &TEMPLATES.iter().map(|(name, about, _)| format!("{name:<20}{about}\n")).collect::<String>(),
        );
    };
    if let Some((.., text)) = TEMPLATES.iter().find(|template| template.0.eq_ignore_ascii_case(name)) {
        return print(text);
    }
    let names = TEMPLATES.iter().map(|template| template.0);
    let advice = nearest(name, names.clone())
        .map_or(format!("the jobs are {}", names.collect::<Vec<_>>().join(", ")), |near| {
            format!("did you mean `{near}`?")
        });
    Err(Error::new(ErrorKind::Input, format!("there is no job named `{name}`; {advice}")))
}
