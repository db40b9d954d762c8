//! `weakkam new`: the commented jobs, built into the program.

use weakkam::{Error, ErrorKind};
use weakkam_formula::nearest;

use crate::console::print;

struct Template {
    name: &'static str,
    about: &'static str,
    text: &'static str,
}

macro_rules! templates {
    ($($name:literal: $about:literal,)*) => {
        &[$(Template { name: $name, about: $about, text: include_str!(concat!("../jobs/", $name, ".toml")) }),*]
    };
}

const TEMPLATES: &[Template] = templates! {
    "pendulum": "1D, the paper's first problem",
    "forced": "1D, a potential that changes in time; the paper's second problem",
    "oblique2d": "2D, kinks across the grid, and constants",
    "oblique3d": "3D",
    "cosh": "1D, a kinetic energy that is not quadratic",
    "relativistic2d": "2D, a kinetic energy that couples the axes",
    "relativistic3d": "3D, the same",
    "sources": "2D, point sources in a box",
    "front": "2D, a front that moves at unit speed: the eikonal equation",
    "maze": "2D, the shortest way between walls",
    "burgers": "1D, a data set of 1000 random solutions of the viscous Burgers equation",
    "turbulence": "1D, randomly forced Burgers",
    "adhesion": "2D, the adhesion model, from a random field",
    "hbar": "the effective Hamiltonian of the pendulum, as a curve",
    "hbar2d": "an effective Hamiltonian in 2D, as a map",
    "campaign": "a campaign over η and the grid, for pendulum.toml",
};

pub fn new(name: Option<&str>) -> Result<(), Error> {
    let Some(name) = name else {
        let line = |template: &Template| format!("{:<20}{}\n", template.name, template.about);
        let list: String = TEMPLATES.iter().map(line).collect();
        return print(&list);
    };
    let name = name.trim_end_matches(".toml");
    if let Some(template) = TEMPLATES.iter().find(|template| template.name.eq_ignore_ascii_case(name)) {
        return print(template.text);
    }
    let names: Vec<_> = TEMPLATES.iter().map(|template| template.name).collect();
    let advice = match nearest(name, names.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("the jobs are {}", names.join(", ")),
    };
    Err(Error::new(ErrorKind::Input, format!("there is no job named `{name}`; {advice}")))
}
