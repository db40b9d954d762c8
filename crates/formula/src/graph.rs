//! A formula as a list of operations, each after its operands and none listed twice.

use std::collections::HashMap;

use crate::operation::{Binary, Unary};

/// Whole powers up to this become products, which vectorise. Higher ones would gather rounding.
const HIGHEST_EXPANDED_POWER: f64 = 16.0;
/// A formula with up to this many nodes is evaluated at a point without allocating.
const NODES_ON_STACK: usize = 32;

/// The place of a node in its list.
pub(crate) type Id = usize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of a number.
    Constant(u64),
    Variable(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    Where(Id, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Self::Constant(_) | Self::Variable(_) => ([0; 3], 0),
            Self::Unary(_, a) => ([a, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::Where(test, a, b) => ([test, a, b], 3),
        };
        ids.into_iter().take(count)
    }
}

/// Builds formulas, folding constants and sharing equal parts.
#[derive(Debug, Default, Clone)]
pub(crate) struct Graph {
    pub nodes: Vec<Node>,
    known: HashMap<Node, Id>,
}

impl Graph {
    fn intern(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.intern(Node::Constant(value.to_bits()))
    }

    pub fn variable(&mut self, index: usize) -> Id {
        self.intern(Node::Variable(index))
    }

    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        match self.value(a) {
            Some(a) => self.constant(operation.apply(a)),
            None => self.intern(Node::Unary(operation, a)),
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        use Binary::*;
        match (operation, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.apply(a, b)),
            (Add | Subtract, _, Some(0.0))
            | (Multiply | Divide | Power, _, Some(1.0))
            | (Multiply, Some(0.0), _) => a,
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) | (Multiply, _, Some(0.0)) => b,
            (Power, Some(std::f64::consts::E), _) => self.unary(Unary::Exp, b),
            (Power, _, Some(0.0)) => self.constant(1.0),
            (Power, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            (Power, _, Some(n)) if n.fract() == 0.0 && (2.0..=HIGHEST_EXPANDED_POWER).contains(&n) => {
                let lower = self.power(a, (0.5 * n).floor());
                let upper = self.power(a, (0.5 * n).ceil());
                self.binary(Multiply, lower, upper)
            }
            _ => self.intern(Node::Binary(operation, a, b)),
        }
    }

    pub fn power(&mut self, base: Id, exponent: f64) -> Id {
        let exponent = self.constant(exponent);
        self.binary(Binary::Power, base, exponent)
    }

    pub fn choose(&mut self, test: Id, a: Id, b: Id) -> Id {
        match self.value(test) {
            Some(0.0) => b,
            Some(_) => a,
            None if a == b => a,
            None => self.intern(Node::Where(test, a, b)),
        }
    }

    /// Copies `formula` in, and returns where each of its nodes went.
    pub fn import(&mut self, formula: &Formula) -> Vec<Id> {
        let mut ids = Vec::with_capacity(formula.nodes.len());
        for &node in &formula.nodes {
            let id = self.intern(renumbered(node, &ids));
            ids.push(id);
        }
        ids
    }

    /// Copies `formula` in, and returns where its result went.
    pub fn import_root(&mut self, formula: &Formula) -> Id {
        self.import(formula).pop().expect("a formula has a node")
    }

    /// The formula at `root`. A node for which `cut` gives a variable is replaced by it.
    pub fn extract(&self, root: Id, cut: impl Fn(Id) -> Option<usize>) -> Formula {
        let node = |id: Id| cut(id).map_or(self.nodes[id], Node::Variable);
        let mut used = vec![false; root + 1];
        used[root] = true;
        for id in (0..=root).rev() {
            if used[id] {
                for operand in node(id).operands() {
                    used[operand] = true;
                }
            }
        }
        let mut nodes = Vec::new();
        let mut ids = vec![0; root + 1];
        for id in (0..=root).filter(|&id| used[id]) {
            ids[id] = nodes.len();
            nodes.push(renumbered(node(id), &ids));
        }
        Formula { nodes }
    }
}

fn renumbered(node: Node, ids: &[Id]) -> Node {
    match node {
        Node::Constant(_) | Node::Variable(_) => node,
        Node::Unary(operation, a) => Node::Unary(operation, ids[a]),
        Node::Binary(operation, a, b) => Node::Binary(operation, ids[a], ids[b]),
        Node::Where(test, a, b) => Node::Where(ids[test], ids[a], ids[b]),
    }
}

/// A function of numbered variables. Two are equal if they do the same operations in one order.
#[derive(Debug, Clone, PartialEq)]
pub struct Formula {
    /// The last is the result.
    pub(crate) nodes: Vec<Node>,
}

impl Formula {
    /// A number.
    pub fn constant(value: f64) -> Self {
        Self { nodes: vec![Node::Constant(value.to_bits())] }
    }

    /// The variable with this index.
    pub fn variable(index: usize) -> Self {
        Self { nodes: vec![Node::Variable(index)] }
    }

    /// The value, if no variable is used.
    pub fn as_constant(&self) -> Option<f64> {
        if let [Node::Constant(bits)] = self.nodes[..] { Some(f64::from_bits(bits)) } else { None }
    }

    /// Whether the variable with this index is used.
    pub fn uses(&self, variable: usize) -> bool {
        self.nodes.contains(&Node::Variable(variable))
    }

    /// Whether it is built from sums, products, sines and cosines alone, so that its derivatives
    /// are finite wherever it is.
    pub fn is_entire(&self) -> bool {
        self.nodes.iter().all(|node| match *node {
            Node::Unary(operation, _) => matches!(operation, Unary::Negate | Unary::Sin | Unary::Cos),
            Node::Binary(Binary::Divide, _, divisor) => matches!(self.nodes[divisor], Node::Constant(_)),
            Node::Binary(operation, ..) => {
                matches!(operation, Binary::Add | Binary::Subtract | Binary::Multiply)
            }
            Node::Where(..) => false,
            Node::Constant(_) | Node::Variable(_) => true,
        })
    }

    /// The formula with `replacement(i)` in the place of variable `i`.
    pub fn substituted(&self, replacement: impl Fn(usize) -> Self) -> Self {
        self.rebuilt(|graph, node| match node {
            Node::Variable(index) => Some(graph.import_root(&replacement(index))),
            _ => None,
        })
    }

    /// The formula built anew, with each node replaced for which `replacement` gives another.
    pub(crate) fn rebuilt(&self, replacement: impl Fn(&mut Graph, Node) -> Option<Id>) -> Self {
        let mut graph = Graph::default();
        let mut ids = Vec::new();
        for &node in &self.nodes {
            let node = renumbered(node, &ids);
            let id = replacement(&mut graph, node).unwrap_or_else(|| match node {
                Node::Variable(index) => graph.variable(index),
                Node::Constant(bits) => graph.constant(f64::from_bits(bits)),
                Node::Unary(operation, a) => graph.unary(operation, a),
                Node::Binary(operation, a, b) => graph.binary(operation, a, b),
                Node::Where(test, a, b) => graph.choose(test, a, b),
            });
            ids.push(id);
        }
        graph.extract(ids[ids.len() - 1], |_| None)
    }

    /// The value at one point. `variables` must hold every variable that is used.
    pub fn value(&self, variables: &[f64]) -> f64 {
        let mut few = [0.0; NODES_ON_STACK];
        let mut many = Vec::new();
        let values = if self.nodes.len() <= few.len() {
            &mut few[..]
        } else {
            many.resize(self.nodes.len(), 0.0);
            &mut many[..]
        };
        for (id, node) in self.nodes.iter().enumerate() {
            values[id] = match *node {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Variable(index) => variables[index],
                Node::Unary(operation, a) => operation.apply(values[a]),
                Node::Binary(operation, a, b) => operation.apply(values[a], values[b]),
                Node::Where(test, a, b) => values[if values[test] != 0.0 { a } else { b }],
            };
        }
        values[self.nodes.len() - 1]
    }

    fn combined(&self, operation: Binary, other: &Self) -> Self {
        let mut graph = Graph::default();
        let a = graph.import_root(self);
        let b = graph.import_root(other);
        let root = graph.binary(operation, a, b);
        graph.extract(root, |_| None)
    }

    /// The sum of both.
    pub fn plus(&self, other: &Self) -> Self {
        self.combined(Binary::Add, other)
    }

    /// The product of both.
    pub fn times(&self, other: &Self) -> Self {
        self.combined(Binary::Multiply, other)
    }
}
