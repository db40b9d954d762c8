//! H̄ for one wave under a coupled K, or for a wave along each axis under a K that is a sum over the axes.

use crate::job::{Expected, Oracle, Truth};
use crate::space::case::{Case, Task};
use crate::space::draw::Draw;
use crate::space::energy::Energy;
use crate::space::norm::{Measure, Norm};
use crate::space::reference::effective::hbar;
use crate::space::vector::Vector;
use crate::space::wave::{Wave, sum_formula};

/// The weight of a V that jumps, against 7 for the other shapes.
const SQUARE_WEIGHT: usize = 1;

pub fn case(draw: &mut Draw) -> Case {
    let domain = draw.domain(1.0);
    // The terms of K, each with the wave that acts on the momenta that it depends on.
    let terms: Vec<(Energy, Wave)> = if draw.feature("V:separable", 0.35) {
        let law = draw.law(6);
        let on_axis = |axis| Energy {
            law,
            norm: Norm { rows: vec![Vector::along(axis)], measure: Measure::Euclidean },
        };
        (0..draw.dimension).map(on_axis).zip(draw.aligned_waves(&domain, SQUARE_WEIGHT)).collect()
    } else {
        let is_oblique = draw.feature("oblique", 0.5);
        let periods = if is_oblique {
            draw.oblique_periods()
        } else {
            Vector::along(draw.random.below(draw.dimension))
        };
        vec![(draw.energy(2), draw.wave(&domain, periods, SQUARE_WEIGHT))]
    };
    let mut shift = draw.vector(3.0);
    if draw.random.chance(0.3) {
        shift[draw.random.below(draw.dimension)] = 0.0;
    }
    let kinetic: Vec<String> = terms.iter().map(|(energy, _)| energy.formula()).collect();
    let waves: Vec<Wave> = terms.iter().map(|&(_, wave)| wave).collect();
    Case {
        domain,
        kinetic: kinetic.join("+"),
        shift,
        potential: sum_formula(&waves),
        task: Task::Effective,
        reference: reference(terms, shift),
    }
}

fn reference(terms: Vec<(Energy, Wave)>, shift: Vector) -> Oracle {
    Box::new(move |_| {
        let parts: Vec<_> = terms.iter().map(|(energy, wave)| hbar(|p| energy.at(p), shift, wave)).collect();
        let sum = parts.iter().map(|part| part.least).sum();
        let bound = parts.iter().map(|part| part.error).sum();
        Truth { nodes: vec![Expected { node: 0, least: sum, greatest: sum }], bound }
    })
}
