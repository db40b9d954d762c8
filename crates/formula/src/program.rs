//! Evaluation on rows: each operation runs over a whole row before the next begins.

use std::cell::RefCell;

use fearless_simd::{Level, dispatch};

use crate::elementary::{LARGEST_ANGLE, LARGEST_EXPONENT, exponential, sine};
use crate::graph::{Formula, Graph, Id, Node};
use crate::operation::{Binary, Unary};

/// Values worked on at once, few enough that all the intermediate rows stay in the cache.
const WIDTH: usize = 512;

/// What a variable is along a row.
#[derive(Debug, Clone, Copy)]
pub enum Input<'a> {
    /// One value for the whole row.
    Scalar(f64),
    /// One value for each output.
    Row(&'a [f64]),
}

impl Input<'_> {
    #[inline(always)]
    fn at(self, index: usize) -> f64 {
        match self {
            Self::Scalar(value) => value,
            Self::Row(values) => values[index],
        }
    }
}

/// Formulas with a row of working memory assigned to each operation.
#[derive(Debug, Clone)]
pub struct Program {
    nodes: Vec<Node>,
    /// The node of each result.
    roots: Vec<Id>,
    registers: Vec<usize>,
    register_count: usize,
}

#[derive(Default)]
struct Memory {
    rows: Vec<Register>,
    /// The value of each node that is the same all along the row.
    scalars: Vec<Option<f64>>,
}

impl Program {
    /// Prepares `formula` for evaluation.
    pub fn new(formula: &Formula) -> Self {
        Self::with_roots(formula.nodes.clone(), vec![formula.nodes.len() - 1])
    }

    /// Prepares several formulas, whose common parts are then evaluated once.
    pub fn joint(formulas: &[Formula]) -> Self {
        let mut graph = Graph::default();
        let roots = formulas.iter().map(|formula| graph.import_root(formula)).collect();
        Self::with_roots(graph.nodes, roots)
    }

    fn with_roots(nodes: Vec<Node>, roots: Vec<Id>) -> Self {
        let mut last_use = vec![0; nodes.len()];
        for (id, node) in nodes.iter().enumerate() {
            for operand in node.operands() {
                last_use[operand] = id;
            }
        }
        for &root in &roots {
            last_use[root] = nodes.len();
        }
        let mut registers = Vec::<usize>::new();
        let mut free = Vec::new();
        let mut register_count = 0;
        for (id, node) in nodes.iter().enumerate() {
            let register = free.pop().unwrap_or(register_count);
            registers.push(register);
            register_count = register_count.max(register + 1);
            for operand in node.operands() {
                if last_use[operand] == id {
                    // An operand that is named twice, as in x·x, must be freed only once.
                    last_use[operand] = 0;
                    free.push(registers[operand]);
                }
            }
        }
        Self { nodes, roots, registers, register_count }
    }

    pub(crate) fn variables(&self) -> impl Iterator<Item = usize> {
        self.nodes
            .iter()
            .filter_map(|node| if let Node::Variable(index) = node { Some(*index) } else { None })
    }

    /// Evaluates along a row, where variable `i` is `input(i)`.
    pub fn run<'a>(&self, input: &dyn Fn(usize) -> Input<'a>, output: &mut [f64]) {
        self.run_all(input, &mut [output]);
    }

    /// Evaluates each of the joint formulas along a row, into its own output. The outputs have one length.
    pub fn run_all<'a>(&self, input: &dyn Fn(usize) -> Input<'a>, outputs: &mut [&mut [f64]]) {
        self.for_each(input, outputs[0].len(), &mut |which, at, values| match values {
            Input::Scalar(value) => outputs[which][at].fill(value),
            Input::Row(values) => outputs[which][at].copy_from_slice(values),
        });
    }

    /// Hands the `len` values of a row to `take`, a stretch of one formula at a time. `take` must not
    /// evaluate.
    pub(crate) fn for_each<'a>(
        &self,
        input: &dyn Fn(usize) -> Input<'a>,
        len: usize,
        take: &mut dyn FnMut(usize, std::ops::Range<usize>, Input<'_>),
    ) {
        if let ([Node::Variable(index)], [_]) = (&self.nodes[..], &self.roots[..]) {
            take(0, 0..len, stretch(input(*index), 0, len));
            return;
        }
        thread_local!(static MEMORY: RefCell<Memory> = RefCell::default());
        MEMORY.with_borrow_mut(|Memory { rows, scalars }| {
            rows.resize_with(rows.len().max(self.register_count), || Register([0.0; WIDTH]));
            for start in (0..len).step_by(WIDTH) {
                let width = WIDTH.min(len - start);
                scalars.clear();
                for (id, &node) in self.nodes.iter().enumerate() {
                    let (before, rest) = rows.split_at_mut(self.registers[id]);
                    let (Register(row), after) = rest.split_first_mut().expect("the register exists");
                    let other =
                        |index: usize| before.get(index).unwrap_or_else(|| &after[index - before.len() - 1]);
                    let operand = |id: usize| match (scalars[id], self.nodes[id]) {
                        (Some(value), _) => Input::Scalar(value),
                        (None, Node::Variable(index)) => stretch(input(index), start, width),
                        _ => Input::Row(&other(self.registers[id]).0[..width]),
                    };
                    let scalar = match node {
                        Node::Constant(bits) => Some(f64::from_bits(bits)),
                        Node::Variable(index) => {
                            if let Input::Scalar(value) = input(index) {
                                Some(value)
                            } else {
                                None
                            }
                        }
                        Node::Unary(operation, a) => unary(operation, operand(a), &mut row[..width]),
                        Node::Binary(operation, a, b) => {
                            binary(operation, operand(a), operand(b), &mut row[..width])
                        }
                        Node::Where(test, a, b) => {
                            choose(operand(test), operand(a), operand(b), &mut row[..width]);
                            None
                        }
                    };
                    scalars.push(scalar);
                }
                for (which, &root) in self.roots.iter().enumerate() {
                    let values = match (scalars[root], self.nodes[root]) {
                        (Some(value), _) => Input::Scalar(value),
                        (None, Node::Variable(index)) => stretch(input(index), start, width),
                        _ => Input::Row(&rows[self.registers[root]].0[..width]),
                    };
                    take(which, start..start + width, values);
                }
            }
        });
    }
}

/// A stretch of values. It starts on a cache line, so that no vector straddles two.
#[repr(align(64))]
struct Register([f64; WIDTH]);

fn stretch(input: Input<'_>, start: usize, len: usize) -> Input<'_> {
    match input {
        Input::Row(values) => Input::Row(&values[start..start + len]),
        scalar => scalar,
    }
}

#[inline(always)]
fn map(input: &[f64], output: &mut [f64], function: impl Fn(f64) -> f64) {
    for (output, &value) in output.iter_mut().zip(input) {
        *output = function(value);
    }
}

#[inline(always)]
fn zip(a: Input<'_>, b: Input<'_>, output: &mut [f64], operation: Binary) {
    match (a, b) {
        (Input::Row(a), Input::Row(b)) => {
            for ((output, &a), &b) in output.iter_mut().zip(a).zip(b) {
                *output = operation.apply(a, b);
            }
        }
        (Input::Row(a), b) => map(
            a,
            output,
            #[inline(always)]
            |a| operation.apply(a, b.at(0)),
        ),
        (a, Input::Row(b)) => map(
            b,
            output,
            #[inline(always)]
            |b| operation.apply(a.at(0), b),
        ),
        _ => unreachable!("two scalars give a scalar"),
    }
}

/// Fills `output`, or returns the one value that would fill it.
fn unary(operation: Unary, a: Input<'_>, output: &mut [f64]) -> Option<f64> {
    let Input::Row(a) = a else { return Some(operation.apply(a.at(0))) };
    dispatch!(Level::new(), _simd => {
        let limit = if operation == Unary::Exp { LARGEST_EXPONENT } else { LARGEST_ANGLE };
        // Unlike `all`, this has no early exit, and so vectorises.
        let moderate = a.iter().fold(true, |all, value| all & (value.abs() < limit));
        match operation {
            Unary::Sin if moderate => map(a, output, #[inline(always)] |x| sine(x, 0)),
            Unary::Cos if moderate => map(a, output, #[inline(always)] |x| sine(x, 1)),
            Unary::Exp if moderate => map(a, output, exponential),
            Unary::Negate => map(a, output, |x| -x),
            Unary::Abs => map(a, output, f64::abs),
            Unary::Sqrt => map(a, output, f64::sqrt),
            _ => one_by_one(operation, a, output),
        }
    });
    None
}

#[inline(never)]
fn one_by_one(operation: Unary, a: &[f64], output: &mut [f64]) {
    map(a, output, |x| operation.apply(x));
}

/// Fills `output`, or returns the one value that would fill it.
fn binary(operation: Binary, a: Input<'_>, b: Input<'_>, output: &mut [f64]) -> Option<f64> {
    if let (Input::Scalar(a), Input::Scalar(b)) = (a, b) {
        return Some(operation.apply(a, b));
    }
    // Naming the operation in each arm gives each its own vector loop.
    dispatch!(Level::new(), _simd => match operation {
        Binary::Add => zip(a, b, output, Binary::Add),
        Binary::Subtract => zip(a, b, output, Binary::Subtract),
        Binary::Multiply => zip(a, b, output, Binary::Multiply),
        Binary::Divide => zip(a, b, output, Binary::Divide),
        Binary::Min => zip(a, b, output, Binary::Min),
        Binary::Max => zip(a, b, output, Binary::Max),
        _ => {
            for (i, output) in output.iter_mut().enumerate() {
                *output = operation.apply(a.at(i), b.at(i));
            }
        }
    });
    None
}

fn choose(test: Input<'_>, a: Input<'_>, b: Input<'_>, output: &mut [f64]) {
    for (i, output) in output.iter_mut().enumerate() {
        *output = if test.at(i) != 0.0 { a.at(i) } else { b.at(i) };
    }
}
