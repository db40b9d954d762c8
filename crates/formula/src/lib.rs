//! Formulas as people write them in a paper or in NumPy.
//!
//! [`Scope::parse`] turns text into a [`Formula`], which can be differentiated, bounded and combined. A
//! [`Program`] evaluates one on rows of values, and a [`Sampler`] on a grid. Every way of
//! evaluating gives the same bits.

mod bounds;
mod derivative;
mod elementary;
mod encoding;
mod error;
mod graph;
mod interval;
mod lexer;
mod operation;
mod parser;
mod program;
mod rewrite;
mod sampler;
mod structure;

pub use error::{Error, Problem};
pub use graph::Formula;
pub use interval::Interval;
pub use parser::{DEEPEST_NESTING, LONGEST_FORMULA, Scope, is_reserved, nearest};
pub use program::{Input, Program};
pub use rewrite::{negate, reflect};
pub use sampler::{Sampler, Tables};
