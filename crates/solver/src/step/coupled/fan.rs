//! The fan of paths that opens where characteristics leave an open end inwards.
//!
//! They all start on the end, with its slopes along it, and with any momentum across it up to that of u. So
//! the fan is a mesh too: its layer j holds the paths that move j cells inwards, found by bisection.

use super::mesh::{Mesh, OVERHANG};
use crate::problem::cost::Cost;
use crate::problem::grid::OpenEnd;

/// The layers of cells in one mesh.
const LAYERS: isize = 8;
/// The search for a push that turns a path outwards starts at this share of the typical momentum.
const FIRST_TRY: f64 = 1.0 / 1024.0;
/// How often that search may quadruple the push.
const QUADRUPLINGS: usize = 20;
/// The layers need not be exactly whole cells apart, only the same in every mesh that shares a node.
const BISECTIONS: usize = 20;

pub(super) struct Fan<'a, const D: usize> {
    cost: &'a Cost,
    mesh: &'a Mesh<D>,
    end: OpenEnd,
    /// The places in `mesh` of the nodes on the end.
    nodes: Vec<usize>,
    /// For each node on the end, a momentum across the end whose path does not move inwards.
    outward: Vec<f64>,
    /// The layers of cells that the paths of the fan cover.
    depth: isize,
}

impl<'a, const D: usize> Fan<'a, D> {
    /// The fan of those nodes of `mesh` that are on `end`, of an axis with `cells` cells.
    pub fn new(cost: &'a Cost, mesh: &'a Mesh<D>, end: OpenEnd, cells: usize) -> Option<Self> {
        let nodes: Vec<_> = mesh.layer(end.axis, end.node).collect();
        let mut fan = Self { cost, mesh, end, nodes, outward: Vec::new(), depth: 0 };
        let farthest = fan.nodes.iter().map(|&at| fan.inflow(at)).fold(0.0, f64::max);
        fan.depth = (farthest.ceil() as isize).min(cells as isize + 1);
        (fan.depth > 0).then(|| Self { outward: fan.turn_outwards(), ..fan })
    }

    /// How many cells inwards the path of u's own momentum moves, from the node at `at`.
    pub fn inflow(&self, at: usize) -> f64 {
        if self.mesh.u[at].is_finite() {
            self.end.inward * self.mesh.displacement[self.end.axis][at]
        } else {
            0.0
        }
    }

    fn turn_outwards(&self) -> Vec<f64> {
        let axis = self.end.axis;
        let own = |values: &Vec<f64>| self.nodes.iter().map(|&at| values[at]).collect::<Vec<_>>();
        let mut momenta = self.mesh.momentum.each_ref().map(own);
        let mut displacement = momenta.clone();
        let mut costs = vec![0.0; self.nodes.len()];
        let mut push = FIRST_TRY * self.cost.hamiltonian.scale;
        for _ in 0..QUADRUPLINGS {
            self.cost.paths(&momenta, costs.len(), &mut displacement, &mut costs);
            let mut is_done = true;
            for (p, cells) in momenta[axis].iter_mut().zip(&displacement[axis]) {
                if self.end.inward * cells > -OVERHANG {
                    *p -= self.end.inward * push;
                    is_done = false;
                }
            }
            if is_done {
                break;
            }
            push *= 4.0;
        }
        std::mem::take(&mut momenta[axis])
    }

    /// The first layer of each of the meshes that the fan is cut into.
    pub fn parts(&self) -> impl Iterator<Item = isize> {
        (0..self.depth).step_by(LAYERS as usize)
    }

    /// Makes `part` the mesh of the layers from `first` on.
    pub fn fill(&self, first: isize, part: &mut Mesh<D>) {
        let OpenEnd { axis, node: end, inward } = self.end;
        let layers = first..=(first + LAYERS).min(self.depth);
        let place_of = |layer: isize| end + inward as isize * layer;
        let mut nodes = self.mesh.nodes;
        nodes.low[axis] = place_of(*layers.start()).min(place_of(*layers.end()));
        nodes.high[axis] = place_of(*layers.start()).max(place_of(*layers.end()));
        part.reshape(nodes);
        part.fan = Some((axis, end));

        // The momentum of each node lies between two: one whose path falls short of its layer, and one that does not.
        let mut brackets = vec![([0.0; 2], 0.0); nodes.len()];
        for layer in layers.clone() {
            let aim = if layer == 0 { -OVERHANG } else { layer as f64 };
            for ((at, &from), &outward) in
                part.layer(axis, place_of(layer)).zip(&self.nodes).zip(&self.outward)
            {
                part.u[at] = self.mesh.u[from];
                part.kink[at] = self.mesh.kink[from];
                part.momentum.iter_mut().zip(&self.mesh.momentum).for_each(|(to, own)| to[at] = own[from]);
                let own = self.mesh.momentum[axis][from];
                let is_short = self.inflow(from) <= layer as f64;
                brackets[at] = ([if is_short { own } else { outward }, own], aim);
            }
        }
        for _ in 0..BISECTIONS {
            for (p, ([short, long], _)) in part.momentum[axis].iter_mut().zip(&brackets) {
                *p = 0.5 * (short + long);
            }
            self.cost.paths(&part.momentum, nodes.len(), &mut part.displacement, &mut part.value);
            let trials = part.momentum[axis].iter().zip(&part.displacement[axis]);
            for ((bracket, aim), (&p, cells)) in brackets.iter_mut().zip(trials) {
                bracket[usize::from(inward * cells > *aim)] = p;
            }
        }
        for (p, ([short, _], _)) in part.momentum[axis].iter_mut().zip(&brackets) {
            *p = *short;
        }
        part.launch(self.cost);
        for layer in layers {
            for at in part.layer(axis, place_of(layer)) {
                part.displacement[axis][at] -=
                    inward * (layer as f64 + if layer == 0 { OVERHANG } else { 0.0 });
            }
        }
    }
}
