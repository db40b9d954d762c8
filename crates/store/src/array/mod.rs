//! Arrays from users' files, laid onto a grid.
//!
//! A file in `formats` only reports what it finds, as a `Variable`. What that means is decided once
//! for all formats: `selection` picks the variable, `stack` sets its members aside, `placement` gives each
//! other dimension an axis, `coordinates` gives each a direction, and `tiles` copies the values through
//! `conventions`. `open` takes these steps.

mod binary;
mod conventions;
mod coordinates;
mod description;
mod formats;
mod memory;
mod message;
mod open;
mod placement;
mod request;
mod selection;
mod stack;
mod stream;
mod target;
mod tiles;
mod variable;

pub use self::description::Description;
pub use self::memory::InMemory;
pub use self::open::{OpenArray, TimeAxis};
pub use self::request::{ArrayFile, Member};
pub use self::target::{Target, TargetAxis};
