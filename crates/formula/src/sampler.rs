//! Evaluation on a grid, with the parts that repeat kept in tables.
//!
//! A part that depends on fewer axes than the whole is computed once on those axes. A costly part
//! that depends on all of them, but on no parameter such as time, is kept whole if memory allows.

use std::ops::Range;

use rayon::prelude::*;
use weakkam_scheduler::Field;

use crate::graph::{Formula, Graph, Id, Node};
use crate::operation::{Binary, Unary};
use crate::program::{Input, Program};

/// Variables are numbered below this, and the tables from it.
const TABLES: usize = 32;
/// The variables and the first tables, which are looked up only once for each row.
const KNOWN_INPUTS: usize = TABLES + 16;
/// The values in all the tables that span fewer axes than the grid.
const SMALL_TABLES: usize = 1 << 21;
/// Reading a value from memory takes about as long as this many additions in the cache.
const WORTH_A_TABLE: usize = 5;
/// Shorter rows cost more to start than to compute, so any part is then worth a whole table.
const SHORT_ROW: usize = 32;
/// The values that one task writes to a table.
const RUN: usize = 1 << 13;

/// How many tables of the size of the whole grid a [`Sampler`] may keep.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tables(pub usize);

/// A set of variables, as bits.
type Mask = u32;

#[derive(Debug)]
struct Table {
    program: Program,
    axes: Mask,
    /// Whether it depends on a parameter.
    varies: bool,
    values: Field,
}

/// Formulas on a grid. Variable `i` is the coordinate along axis `i`; later ones are parameters.
#[derive(Debug)]
pub struct Sampler {
    coordinates: Vec<Vec<f64>>,
    parameters: Option<Vec<f64>>,
    /// Each depends only on those before it.
    tables: Vec<Table>,
    programs: Vec<Program>,
}

impl Sampler {
    /// Plans the evaluation of `formulas` on the grid with these coordinates, the fastest axis
    /// first. Nothing is computed before [`Sampler::set_parameters`].
    pub fn new(formulas: &[Formula], coordinates: Vec<Vec<f64>>, whole: Tables) -> Self {
        let mut graph = Graph::default();
        let roots: Vec<Id> = formulas.iter().map(|formula| graph.import_root(formula)).collect();
        let mut masks: Vec<Mask> = Vec::new();
        for node in &graph.nodes {
            let own = if let Node::Variable(index) = node { 1 << index } else { 0 };
            masks.push(node.operands().fold(own, |mask, operand| mask | masks[operand]));
        }
        let mut sampler = Self { coordinates, parameters: None, tables: Vec::new(), programs: Vec::new() };
        let all = sampler.all_axes();
        let tabulated = sampler.choose_tables(&graph, &masks, &roots, whole.0);

        let mut table_of = vec![None; masks.len()];
        for id in (0..masks.len()).filter(|&id| tabulated[id]) {
            let program = Program::new(&graph.extract(id, |id| table_of[id]));
            table_of[id] = Some(TABLES + sampler.tables.len());
            sampler.tables.push(Table {
                program,
                axes: masks[id] & all,
                varies: masks[id] & !all != 0,
                values: Field::default(),
            });
        }
        sampler.programs =
            roots.iter().map(|&root| Program::new(&graph.extract(root, |id| table_of[id]))).collect();
        sampler
    }

    fn all_axes(&self) -> Mask {
        (1 << self.coordinates.len()) - 1
    }

    /// Each axis in `mask`, with its number of points.
    fn axes(&self, mask: Mask) -> impl Iterator<Item = (usize, usize)> {
        self.coordinates.iter().map(Vec::len).enumerate().filter(move |(axis, _)| mask >> axis & 1 == 1)
    }

    fn size(&self, mask: Mask) -> usize {
        self.axes(mask).map(|(_, points)| points).product()
    }

    /// Going down from the results, picks the nodes that would be computed again and again.
    fn choose_tables(&self, graph: &Graph, masks: &[Mask], roots: &[Id], mut whole: usize) -> Vec<bool> {
        let all = self.all_axes();
        let mut costs: Vec<usize> = Vec::new();
        for (id, node) in graph.nodes.iter().enumerate() {
            let own = match node {
                Node::Constant(_) | Node::Variable(_) => 0,
                Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..)
                | Node::Unary(Unary::Negate, _) => 1,
                _ => WORTH_A_TABLE,
            };
            let alike = node.operands().filter(|&operand| masks[operand] == masks[id]);
            costs.push(alike.fold(own, |cost, operand| costs[operand].saturating_add(cost)));
        }
        // The variables over which each node is evaluated: all of them, or those of the tables that
        // use it.
        let mut computed_for: Vec<Mask> = vec![0; masks.len()];
        for &root in roots {
            computed_for[root] = Mask::MAX;
        }
        let mut tabulated = vec![false; masks.len()];
        let mut small = SMALL_TABLES;
        for id in (0..masks.len()).rev().filter(|&id| costs[id] > 0) {
            let mask = masks[id];
            let size = self.size(mask);
            let fewer_axes = computed_for[id] & all & !mask != 0;
            let steady = mask & !all == 0 && computed_for[id] & !all != 0;
            if mask & all != all && (fewer_axes || steady) && size <= small {
                tabulated[id] = true;
                small -= size;
            } else if steady
                && whole > 0
                && (costs[id] >= WORTH_A_TABLE || self.coordinates[0].len() < SHORT_ROW)
            {
                tabulated[id] = true;
                whole -= 1;
            }
            let needed = if tabulated[id] { mask } else { computed_for[id] };
            for operand in graph.nodes[id].operands() {
                computed_for[operand] |= needed;
            }
        }
        tabulated
    }

    /// The memory that the tables take.
    pub fn bytes(&self) -> u64 {
        self.tables.iter().map(|table| 8 * self.size(table.axes) as u64).sum()
    }

    /// Sets the variables after the axes, and computes the tables that this changes.
    pub fn set_parameters(&mut self, parameters: &[f64]) {
        let first = self.parameters.replace(parameters.to_vec()).is_none();
        for index in 0..self.tables.len() {
            if !first && !self.tables[index].varies {
                continue;
            }
            let mut values = std::mem::take(&mut self.tables[index].values);
            let table = &self.tables[index];
            if values.is_empty() {
                let len = self.size(table.axes);
                values = Field::zeros(len).unwrap_or_else(|_| vec![0.0; len].into());
            }
            values
                .par_chunks_mut(RUN)
                .enumerate()
                .for_each(|(run, values)| self.fill_from(&table.program, table.axes, run * RUN, values));
            self.tables[index].values = values;
        }
    }

    /// Writes formula `which` at the points from flat index `first` on.
    pub fn fill(&self, which: usize, first: usize, output: &mut [f64]) {
        self.fill_from(&self.programs[which], self.all_axes(), first, output);
    }

    /// Hands formula `which` at `len` points from `first` to `take`, a stretch at a time, each with
    /// its place among those points. `take` must not evaluate a formula itself.
    pub fn for_each(
        &self,
        which: usize,
        first: usize,
        len: usize,
        mut take: impl FnMut(Range<usize>, Input<'_>),
    ) {
        self.rows(&self.programs[which], self.all_axes(), first..first + len, &mut take);
    }

    fn fill_from(&self, program: &Program, axes: Mask, first: usize, output: &mut [f64]) {
        self.rows(program, axes, first..first + output.len(), &mut |at, values| match values {
            Input::Scalar(value) => output[at].fill(value),
            Input::Row(values) => output[at].copy_from_slice(values),
        });
    }

    /// Evaluates `program` on some points of the grid that spans `axes`, row by row.
    fn rows(
        &self,
        program: &Program,
        axes: Mask,
        points: Range<usize>,
        take: &mut dyn FnMut(Range<usize>, Input<'_>),
    ) {
        let parameters = self.parameters.as_deref().expect("the parameters are set before any evaluation");
        let dimension = self.coordinates.len();
        let source = |variable: usize| match variable.checked_sub(TABLES) {
            Some(table) => (&self.tables[table].values[..], self.tables[table].axes),
            None if variable < dimension => (&self.coordinates[variable][..], 1 << variable),
            None => (&parameters[variable - dimension..], 0),
        };
        // A row spans as many of the first axes as each variable depends on all or none of.
        let first_axes = |count: usize| axes & ((1 << count) - 1);
        let is_row = |&span: &Mask| {
            program.variables().all(|variable| [0, span].contains(&(source(variable).1 & span)))
        };
        let span = (0..=dimension).rev().map(first_axes).find(is_row).unwrap_or(0);
        let row_len = self.size(span);
        let mut known = [Input::Scalar(0.0); KNOWN_INPUTS];
        let mut at = points.start;
        while at < points.end {
            let mut index = [0; TABLES];
            let mut rest = at;
            for (axis, count) in self.axes(axes) {
                index[axis] = rest % count;
                rest /= count;
            }
            let len = (row_len - at % row_len).min(points.end - at);
            let look_up = |variable: usize| {
                let (values, mask) = source(variable);
                let mut offset = 0;
                let mut stride = 1;
                for (axis, count) in self.axes(mask) {
                    offset += index[axis] * stride;
                    stride *= count;
                }
                if mask & span != 0 { Input::Row(&values[offset..]) } else { Input::Scalar(values[offset]) }
            };
            for variable in program.variables().filter(|&variable| variable < KNOWN_INPUTS) {
                known[variable] = look_up(variable);
            }
            let input = |variable: usize| known.get(variable).copied().unwrap_or_else(|| look_up(variable));
            let done = at - points.start;
            program.for_each(&input, len, &mut |_, stretch, values| {
                take(done + stretch.start..done + stretch.end, values)
            });
            at += len;
        }
    }
}
