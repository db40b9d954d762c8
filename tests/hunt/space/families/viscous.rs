//! Viscous problems without a potential, whose data are smooth, kinked or jump.

use std::f64::consts::TAU;

use crate::random::rounded;
use crate::space::case::{Case, Task};
use crate::space::domain::Domain;
use crate::space::draw::Draw;
use crate::space::norm::Norm;
use crate::space::reference::cole_hopf::{ColeHopf, Data};
use crate::space::sample;
use crate::space::vector::Vector;
use crate::space::wave::{Shape, Wave, sum_formula};

const JUDGED_NODES: usize = 200;

/// The weight of data that jumps, against 7 for the other shapes.
const SQUARE_WEIGHT: usize = 5;

type Maker = fn(&mut Draw, &Domain) -> (Vec<Wave>, Data);

pub fn case(draw: &mut Draw) -> Case {
    let domain = draw.domain(1.0);
    let make = draw.choose::<Maker>(&[
        ("u0:separable", 2, |draw, domain| (draw.aligned_waves(domain, SQUARE_WEIGHT), Data::Sum)),
        ("u0:oblique", 2, oblique),
        ("u0:pit", 1, pit),
    ]);
    let (waves, data) = make(draw, &domain);
    let initial = match data {
        Data::Sum => sum_formula(&waves),
        Data::Pit { height } => {
            let factors: Vec<String> = waves.iter().map(Wave::formula).collect();
            format!("where({}>0,0,{height})", factors.join("*"))
        }
    };
    // The unit of length is a radian of the longest wave.
    let length = domain.least_width() / TAU;
    let mobility = draw.random.pick(&[1.0, 1.0, 2.0, 0.5]);
    let viscosity = draw.random.log_uniform(0.02, 3.0);
    let end = rounded(length * length * draw.random.log_uniform(0.1, 2.0));
    let shift = draw.shift(1.5 / length);
    let problem = ColeHopf { mobility, viscosity, shift, waves, data, end };
    Case {
        kinetic: format!("{mobility}*{}/2", Norm::round(draw.dimension).square_formula()),
        shift,
        potential: "0".into(),
        task: Task::Run {
            initial,
            more_keys: vec![("viscosity", viscosity.to_string())],
            end,
            typical_error: 0.2 * domain.spacing() / length,
        },
        reference: sample::oracle(&domain, JUDGED_NODES, move || {
            let problem = problem.clone();
            move |x| problem.at(x)
        }),
        domain,
    }
}

/// An oblique wave, and a second one across it if the domain has the period for that.
fn oblique(draw: &mut Draw, domain: &Domain) -> (Vec<Wave>, Data) {
    let periods = draw.oblique_periods();
    let mut waves = vec![draw.wave(domain, periods, SQUARE_WEIGHT)];
    if domain.axes[0].width() == domain.axes[1].width() {
        waves.push(draw.wave(domain, periods.cross(Vector::along(2)), SQUARE_WEIGHT));
    }
    (waves, Data::Sum)
}

/// A rectangular pit.
fn pit(draw: &mut Draw, domain: &Domain) -> (Vec<Wave>, Data) {
    let side = |axis: usize| Wave {
        vector: Vector::along(axis) * (TAU / domain.axes[axis].width()),
        phase: draw.random.uniform(0.0, 6.0),
        height: 1.0,
        shape: Shape::Square { threshold: draw.random.uniform(-0.5, 0.8) },
    };
    let waves = (0..domain.axes.len()).map(side).collect();
    (waves, Data::Pit { height: draw.random.log_uniform(0.2, 4.0) })
}
