//! What a formula is made of: where it switches from one smooth piece to another, and its part
//! that depends on one variable alone.

use crate::graph::{Formula, Graph, Id, Node};
use crate::operation::{Binary, Unary};

/// A condition that joins up to this many comparisons is a switch of its own. That covers a box on six axes.
const MOST_JOINED: usize = 12;

impl Graph {
    /// For each node, whether it joins many comparisons and is only joined to more. Listing each such part of a long
    /// chain of `|` would take memory in the square of its length.
    fn inside_long_conditions(&self) -> Vec<bool> {
        // The comparisons that each node joins; `None` if it is not piecewise constant.
        let mut joined: Vec<Option<usize>> = Vec::new();
        let mut is_inner = vec![false; self.nodes.len()];
        for &node in &self.nodes {
            let of_operands =
                node.operands().try_fold(0usize, |sum, operand| Some(sum.saturating_add(joined[operand]?)));
            let count = match node {
                Node::Variable(_) => None,
                Node::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal, ..) => {
                    of_operands.or(Some(1))
                }
                _ => of_operands,
            };
            if count.is_some() && !matches!(node, Node::Where(..)) {
                node.operands().for_each(|operand| is_inner[operand] = joined[operand] > Some(MOST_JOINED));
            }
            joined.push(count);
        }
        is_inner
    }
}

impl Formula {
    /// Whether any variable but this one is used.
    pub fn uses_other_than(&self, variable: usize) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Variable(index) if *index != variable))
    }

    /// One piecewise constant formula for each comparison, `abs`, `min`, `floor` and the like, the
    /// inner ones first. This formula can have a kink or a jump only where one of them changes,
    /// or where an operation is itself singular, as in `sqrt(x^2)` and `atan(tan(x))`.
    pub fn switches(&self) -> Vec<Self> {
        self.switches_among(|_| true)
    }

    /// Those of the [switches](Formula::switches) at which the formula can jump.
    pub fn jumps(&self) -> Vec<Self> {
        self.switches_among(|node| {
            !matches!(node, Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Min | Binary::Max, ..))
        })
    }

    fn switches_among(&self, is_wanted: impl Fn(Node) -> bool) -> Vec<Self> {
        let mut graph = Graph::default();
        let ids = graph.import(self);
        let zero = graph.constant(0.0);
        let inner = graph.inside_long_conditions();
        let mut roots = Vec::new();
        for id in ids.into_iter().filter(|&id| !inner[id]) {
            let root = match graph.nodes[id] {
                node if !is_wanted(node) => continue,
                Node::Unary(Unary::Abs, a) | Node::Binary(Binary::Atan2, a, _) => {
                    graph.binary(Binary::Less, a, zero)
                }
                Node::Binary(Binary::Min | Binary::Max, a, b) => graph.binary(Binary::Less, a, b),
                Node::Binary(Binary::Modulo, a, b) => {
                    let quotient = graph.binary(Binary::Divide, a, b);
                    graph.unary(Unary::Floor, quotient)
                }
                Node::Unary(Unary::Sign | Unary::Floor | Unary::Ceil | Unary::Round, _)
                | Node::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal, ..) => id,
                _ => continue,
            };
            if graph.value(root).is_none() && !roots.contains(&root) {
                roots.push(root);
            }
        }
        roots.into_iter().map(|root| graph.extract(root, |_| None)).collect()
    }

    /// The formula with each `where` that has an infinite number as one branch replaced by the other.
    pub fn without_infinite_branches(&self) -> Self {
        self.rebuilt(|graph, node| {
            let is_infinite = |id: Id| graph.value(id).is_some_and(f64::is_infinite);
            match node {
                Node::Where(_, a, b) if is_infinite(a) => Some(b),
                Node::Where(_, a, b) if is_infinite(b) => Some(a),
                _ => None,
            }
        })
    }

    /// Two formulas whose sum is this one: the terms in `variable` alone, and the rest. A factor in
    /// `variable` alone is multiplied into a sum. The first is 0 if it would be a mere constant
    /// beside terms in other variables.
    pub fn split_off(&self, variable: usize) -> (Self, Self) {
        let mut graph = Graph::default();
        let ids = graph.import(self);
        let zero = graph.constant(0.0);
        // For each node, its terms in the variable alone and its other terms.
        let mut parts: Vec<[Id; 2]> = vec![[zero; 2]; graph.nodes.len()];
        let mut alone = vec![true; graph.nodes.len()];
        for &id in &ids {
            let node = graph.nodes[id];
            let is_other = matches!(node, Node::Variable(index) if index != variable);
            alone[id] = !is_other && node.operands().all(|operand| alone[operand]);
            let mut each =
                |build: &dyn Fn(&mut Graph, usize) -> Id| [0, 1].map(|part| build(&mut graph, part));
            parts[id] = match node {
                _ if alone[id] => [id, zero],
                _ if node.operands().all(|operand| parts[operand][0] == zero) => [zero, id],
                Node::Unary(Unary::Negate, a) => {
                    each(&|graph, part| graph.unary(Unary::Negate, parts[a][part]))
                }
                Node::Binary(operation @ (Binary::Add | Binary::Subtract), a, b) => {
                    each(&|graph, part| graph.binary(operation, parts[a][part], parts[b][part]))
                }
                Node::Binary(Binary::Multiply | Binary::Divide, a, b) if alone[b] && parts[a][0] == zero => {
                    [zero, id]
                }
                Node::Binary(operation @ (Binary::Multiply | Binary::Divide), a, b) if alone[b] => {
                    each(&|graph, part| graph.binary(operation, parts[a][part], b))
                }
                Node::Binary(Binary::Multiply, a, b) if alone[a] => {
                    each(&|graph, part| graph.binary(Binary::Multiply, a, parts[b][part]))
                }
                Node::Where(test, a, b) if alone[test] => {
                    each(&|graph, part| graph.choose(test, parts[a][part], parts[b][part]))
                }
                _ => [zero, id],
            };
        }
        let [own, rest] = parts[ids[ids.len() - 1]].map(|root| graph.extract(root, |_| None));
        if own.uses(variable) || !self.uses_other_than(variable) {
            (own, rest)
        } else {
            (Self::constant(0.0), self.clone())
        }
    }
}
