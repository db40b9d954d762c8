//! Which nodes are judged, for a reference that gives u one point at a time.

use std::collections::BTreeSet;

use super::domain::Domain;
use super::vector::Vector;
use crate::job::{Expected, Oracle, Truth};
use crate::random::Random;

/// Near the edge of the finite set, the reference is probed at this many points a cell along each axis. The
/// nodes alone would miss a finite set that is thinner than a cell.
const PROBES: i32 = 4;

/// What a reference knows of u at one point: it lies between two values, up to an error.
#[derive(Clone, Copy)]
pub struct Known {
    pub least: f64,
    pub greatest: f64,
    pub error: f64,
}

impl Known {
    pub fn within(value: f64, error: f64) -> Self {
        Self { least: value, greatest: value, error }
    }

    fn allows_finiteness_of(&self, value: f64) -> bool {
        if value == f64::INFINITY { self.greatest == f64::INFINITY } else { self.least < f64::INFINITY }
    }
}

/// Judges about `count` nodes by a reference. The reference is built only when a solution is judged.
pub fn oracle<At>(domain: &Domain, count: usize, build: impl Fn() -> At + 'static) -> Oracle
where
    At: Fn(Vector) -> Known,
{
    let domain = domain.clone();
    Box::new(move |u| truth(&domain, u, count, build()))
}

fn truth(domain: &Domain, u: &[f64], count: usize, at: impl Fn(Vector) -> Known) -> Truth {
    let mut truth = Truth { nodes: Vec::new(), bound: 0.0 };
    for node in chosen_nodes(domain, u, count) {
        let point = domain.position(node);
        let known = at(point);
        assert!(known.least <= known.greatest && known.error >= 0.0, "the reference fails at {point:?}");
        truth.bound = truth.bound.max(known.error);
        let mut expected = Expected { node, least: known.least, greatest: known.greatest };
        if !known.allows_finiteness_of(u[node]) {
            let is_near_edge =
                within_a_cell(domain, point).any(|near| at(near).allows_finiteness_of(u[node]));
            if !is_near_edge {
                // The error is +inf, so no other node can add to it.
                truth.nodes.push(expected);
                break;
            }
            expected = Expected { node, least: f64::NEG_INFINITY, greatest: f64::INFINITY };
        }
        truth.nodes.push(expected);
    }
    truth
}

/// Points of the domain that are at most a cell from a node along each axis.
fn within_a_cell(domain: &Domain, node: Vector) -> impl Iterator<Item = Vector> {
    let mut points = vec![node];
    for (i, axis) in domain.axes.iter().enumerate() {
        let stride = Vector::along(i) * (axis.spacing() / f64::from(PROBES));
        let line = |point: Vector| (-PROBES..=PROBES).map(move |steps| point + stride * f64::from(steps));
        points = points.into_iter().flat_map(line).collect();
    }
    // The corners come first, since they are the likeliest to lie across an edge.
    points.sort_by(|&a, &b| (b - node).length().total_cmp(&(a - node).length()));
    points.into_iter().filter(|&point| domain.overstep(point).0 < 1e-12)
}

/// Scattered nodes, and those where errors gather: the extremes of u, its sharpest bends, the open ends, and
/// the edge of its finite set.
fn chosen_nodes(domain: &Domain, u: &[f64], count: usize) -> BTreeSet<usize> {
    let all: Vec<usize> = (0..domain.nodes()).collect();
    if all.len() <= count {
        return all.into_iter().collect();
    }
    let neighbours = |node| (0..domain.axes.len()).map(move |axis| domain.neighbours(node, axis));
    let matching = |test: &dyn Fn(usize) -> bool| all.iter().copied().filter(|&node| test(node)).collect();
    let mut finite: Vec<usize> = matching(&|node| u[node].is_finite());
    let invalid = matching(&|node| !u[node].is_finite() && u[node] != f64::INFINITY);
    let ends = matching(&|node| neighbours(node).any(|pair| pair.is_none()));
    let edge = matching(&|node| {
        neighbours(node).flatten().flatten().any(|other| u[other].is_finite() != u[node].is_finite())
    });

    let mut chosen = BTreeSet::new();
    chosen.extend(finite.iter().min_by(|&&a, &&b| u[a].total_cmp(&u[b])));
    chosen.extend(finite.iter().max_by(|&&a, &&b| u[a].total_cmp(&u[b])));
    let bend = |node: usize| {
        let differences =
            neighbours(node).flatten().map(|[before, after]| u[before] - 2.0 * u[node] + u[after]);
        differences.map(f64::abs).filter(|size| size.is_finite()).fold(0.0, f64::max)
    };
    let bends: Vec<f64> = (0..domain.nodes()).map(bend).collect();
    finite.sort_by(|&a, &b| bends[b].total_cmp(&bends[a]));
    chosen.extend(finite.iter().take(count / 4));
    let mut random = Random(0);
    for group in [&invalid, &ends, &edge, &finite].into_iter().filter(|group| !group.is_empty()) {
        chosen.extend((0..count / 6).map(|_| random.pick(group)));
    }
    while chosen.len() < count {
        chosen.insert(random.pick(&all));
    }
    chosen
}

#[test]
fn only_a_node_within_a_cell_of_the_edge_of_the_finite_set_may_go_either_way() {
    let axis = crate::grid::Grid { points: 11, lower: 0.0, upper: 10.0, periodic: false };
    let domain = Domain { axes: vec![axis; 2] };
    let cut_at = |edge: f64, point: Vector| if point[0] < edge { 0.0 } else { f64::INFINITY };
    let error = |edge: f64| {
        let u: Vec<f64> = (0..domain.nodes()).map(|node| cut_at(edge, domain.position(node))).collect();
        let truth = truth(&domain, &u, 60, |point| Known::within(cut_at(4.5, point), 0.0));
        truth.nodes.iter().map(|expected| expected.error(u[expected.node])).fold(0.0, f64::max)
    };
    assert_eq!([2.5, 3.5, 4.5, 5.5, 6.5].map(error), [f64::INFINITY, 0.0, 0.0, 0.0, f64::INFINITY]);
}
