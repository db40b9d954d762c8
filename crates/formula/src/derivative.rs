//! Symbolic differentiation.

use std::f64::consts::{LN_2, LN_10};

use crate::graph::{Formula, Graph, Id, Node};
use crate::operation::Binary::{self, *};
use crate::operation::Unary::{self, *};

impl Formula {
    /// The partial derivative by one variable. At a kink it is one of the one-sided values, or
    /// between them; a jump counts as flat.
    pub fn derivative(&self, variable: usize) -> Self {
        let mut graph = Graph::default();
        let ids = graph.import(self);
        let zero = graph.constant(0.0);
        let one = graph.constant(1.0);
        let mut slopes = vec![zero; graph.nodes.len()];
        for &id in &ids {
            let node = graph.nodes[id];
            slopes[id] = match node {
                Node::Variable(index) if index == variable => one,
                _ if node.operands().all(|operand| graph.value(slopes[operand]) == Some(0.0)) => zero,
                Node::Unary(operation, a) => {
                    let outer = graph.outer_slope(operation, a, id);
                    graph.binary(Multiply, outer, slopes[a])
                }
                Node::Binary(operation, a, b) => {
                    graph.binary_slope(operation, [a, b], [slopes[a], slopes[b]], id)
                }
                Node::Where(test, a, b) => graph.choose(test, slopes[a], slopes[b]),
                Node::Constant(_) | Node::Variable(_) => zero,
            };
        }
        graph.extract(slopes[ids[ids.len() - 1]], |_| None)
    }
}

impl Graph {
    /// `numerator / denominator`.
    fn over(&mut self, numerator: f64, denominator: Id) -> Id {
        let numerator = self.constant(numerator);
        self.binary(Divide, numerator, denominator)
    }

    /// `offset + sign·a²`.
    fn quadratic(&mut self, offset: f64, sign: Binary, a: Id) -> Id {
        let offset = self.constant(offset);
        let square = self.power(a, 2.0);
        self.binary(sign, offset, square)
    }

    /// `numerator / √(offset + sign·a²)`.
    fn over_root(&mut self, numerator: f64, offset: f64, sign: Binary, a: Id) -> Id {
        let inside = self.quadratic(offset, sign, a);
        let root = self.unary(Sqrt, inside);
        self.over(numerator, root)
    }

    /// The slope of `operation` at `a`, where its value is `result`.
    fn outer_slope(&mut self, operation: Unary, a: Id, result: Id) -> Id {
        match operation {
            Negate => self.constant(-1.0),
            Abs => self.unary(Sign, a),
            Sign | Floor | Ceil | Round => self.constant(0.0),
            Sqrt => self.over(0.5, result),
            Cbrt => {
                let square = self.power(result, 2.0);
                self.over(1.0 / 3.0, square)
            }
            Exp | Expm1 => self.unary(Exp, a),
            Log => self.over(1.0, a),
            Log2 => self.over(1.0 / LN_2, a),
            Log10 => self.over(1.0 / LN_10, a),
            Log1p => {
                let one = self.constant(1.0);
                let sum = self.binary(Add, one, a);
                self.over(1.0, sum)
            }
            Sin => self.unary(Cos, a),
            Cos => {
                let sine = self.unary(Sin, a);
                self.unary(Negate, sine)
            }
            Tan => self.quadratic(1.0, Add, result),
            Tanh => self.quadratic(1.0, Subtract, result),
            Sinh => self.unary(Cosh, a),
            Cosh => self.unary(Sinh, a),
            Asin => self.over_root(1.0, 1.0, Subtract, a),
            Acos => self.over_root(-1.0, 1.0, Subtract, a),
            Asinh => self.over_root(1.0, 1.0, Add, a),
            Acosh => self.over_root(1.0, -1.0, Add, a),
            Atan | Atanh => {
                let denominator = self.quadratic(1.0, if operation == Atan { Add } else { Subtract }, a);
                self.over(1.0, denominator)
            }
        }
    }

    /// `a·b ± c·d`.
    fn products(&mut self, [a, b]: [Id; 2], sign: Binary, [c, d]: [Id; 2]) -> Id {
        let first = self.binary(Multiply, a, b);
        let second = self.binary(Multiply, c, d);
        self.binary(sign, first, second)
    }

    /// The slope of `operation` on `a` and `b`, whose slopes are `da` and `db`, where its value is `result`.
    fn binary_slope(&mut self, operation: Binary, [a, b]: [Id; 2], [da, db]: [Id; 2], result: Id) -> Id {
        let one = self.constant(1.0);
        match operation {
            Add | Subtract => self.binary(operation, da, db),
            Multiply => self.products([da, b], Add, [a, db]),
            Divide => {
                let numerator = self.products([da, one], Subtract, [result, db]);
                self.binary(Divide, numerator, b)
            }
            Power => {
                let less = self.binary(Subtract, b, one);
                let lower = self.binary(Power, a, less);
                let log = self.unary(Log, a);
                let by_base = self.binary(Multiply, b, lower);
                let by_exponent = self.binary(Multiply, result, log);
                self.products([by_base, da], Add, [by_exponent, db])
            }
            Modulo => {
                let quotient = self.binary(Divide, a, b);
                let whole = self.unary(Floor, quotient);
                self.products([da, one], Subtract, [whole, db])
            }
            Min | Max => {
                let test = if operation == Min { self.binary(Less, a, b) } else { self.binary(Less, b, a) };
                self.choose(test, da, db)
            }
            Atan2 => {
                let numerator = self.products([b, da], Subtract, [a, db]);
                let norm = self.products([a, a], Add, [b, b]);
                self.binary(Divide, numerator, norm)
            }
            Less | LessOrEqual | Equal => self.constant(0.0),
        }
    }
}
