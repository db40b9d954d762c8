//! Jobs: read as written, changed key by key, checked once into a [`Spec`], and planned into a [`Schedule`].

mod array_table;
mod arrays;
mod check;
mod concave;
mod document;
mod end_point;
mod equation;
mod grid;
mod identity;
mod lattice;
mod method;
mod named;
mod output;
mod random;
mod schedule;
mod spec;
mod stacks;
mod time;
mod timing;
mod value;
mod written;

pub(crate) use arrays::{Inputs, NamedValues};
pub(crate) use document::{Entry, Item, Table, Value};
pub(crate) use equation::{Input, space_scope};
pub(crate) use identity::{Identity, array_meaning};
pub(crate) use lattice::{Lattice, copying};
pub(crate) use output::{Frames, Quantity};
pub(crate) use schedule::{Frame, Position, Schedule, Segment};
pub(crate) use spec::Spec;
pub(crate) use stacks::StackReader;
pub(crate) use time::{FixedSegment, legs_value};
pub(crate) use value::{Key, Section};
pub use written::Job;
