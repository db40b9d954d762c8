//! Jobs: read as written, changed key by key, checked once into a [`Spec`], and planned into a [`Schedule`].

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
mod output;
mod random;
mod schedule;
mod spec;
mod time;
mod timing;
mod value;
mod written;

pub(crate) use document::{Entry, Item, Table, Value};
pub(crate) use equation::{Input, space_scope};
pub(crate) use identity::{Identity, array_meaning};
pub(crate) use lattice::{Lattice, copying};
pub(crate) use output::{Frames, Quantity};
pub(crate) use schedule::{Frame, Position, Schedule, Segment};
pub(crate) use spec::Spec;
pub(crate) use time::{FixedSegment, legs_value};
pub(crate) use value::{Key, Section};
pub use written::Job;
