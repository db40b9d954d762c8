//! Quadratic data in a quadratic potential, with a mass matrix, on an open box.

use crate::random::rounded;
use crate::space::case::{Case, Task};
use crate::space::domain::POSITION;
use crate::space::draw::Draw;
use crate::space::energy::{Energy, Law};
use crate::space::norm::Variety;
use crate::space::reference::riccati::{Quadric, Riccati};
use crate::space::sample;
use crate::space::vector::{Vector, product};

const JUDGED_NODES: usize = 1000;

pub fn case(draw: &mut Draw) -> Case {
    let domain = draw.domain(0.0);
    let norm = draw.norm(Variety::Mild);
    let end = draw.random.log_uniform(0.2, 1.5);
    // A hill of V this gentle focuses no paths before the end, for any norm and modulation that is drawn.
    let steepest_hill = 0.4 / (end * end);
    let greatest_curvature = if draw.feature("V:saddle", 0.3) { steepest_hill } else { 0.0 };
    let middle = draw.point(&domain, 0.3);
    let potential = quadric(draw, middle, -3.0, greatest_curvature);
    let middle = draw.point(&domain, 0.3);
    let initial = quadric(draw, middle, 0.0, 5.0);
    let modulation = if draw.feature("V:unsteady", 0.4) { draw.random.uniform(0.2, 1.0) } else { 0.0 };
    let frequency = draw.random.log_uniform(1.0, 12.0);
    let shift = draw.shift(rounded(0.2 * domain.least_width()));
    let factor =
        if modulation == 0.0 { String::new() } else { format!("(1+{modulation}*sin({frequency}*t))*") };
    let kinetic = Energy { law: Law::Quadratic, norm: norm.clone() }.formula();
    let problem =
        Riccati { domain: domain.clone(), norm, shift, potential, modulation, frequency, initial, end };
    Case {
        kinetic,
        shift,
        potential: factor + &formula(&potential, draw.dimension),
        task: Task::Run {
            initial: formula(&initial, draw.dimension),
            more_keys: Vec::new(),
            end,
            typical_error: domain.spacing().powi(2),
        },
        reference: sample::oracle(&domain, JUDGED_NODES, move || problem.clone().solution()),
        domain,
    }
}

/// A quadric that is level at `middle`, with axes in general position and curvatures between two values.
fn quadric(draw: &mut Draw, middle: Vector, least: f64, greatest: f64) -> Quadric {
    let mut hessian = [Vector::ZERO; 3];
    for axis in draw.frame() {
        let curvature = draw.random.uniform(least, greatest);
        for (i, row) in hessian.iter_mut().enumerate() {
            *row = *row + Vector::from_fn(|j| curvature * (axis[i] * axis[j]));
        }
    }
    let hessian = hessian.map(Vector::rounded);
    Quadric { hessian, slope: (product(&hessian, middle) * -1.0).rounded(), level: 0.0 }
}

fn formula(quadric: &Quadric, dimension: usize) -> String {
    let term = |i: usize| format!("{}*{}", POSITION[i], quadric.hessian[i].times(&POSITION));
    let terms: Vec<String> = (0..dimension).map(term).collect();
    format!("(({})/2+{})", terms.join("+"), quadric.slope.times(&POSITION))
}
