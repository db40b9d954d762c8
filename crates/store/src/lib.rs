//! Files: the HDF5 that weakkam writes and reads back, and the arrays and text that users bring.
//! No other crate knows HDF5. Shapes list the fastest axis, x, first.
//!
//! This crate is a part of `weakkam`, whose interface is the stable one.

mod archive;
mod array;
mod chunk;
mod disk;
mod driver;
mod encoding;
mod error;
mod handle;
mod members;
mod raw;
mod reader;
mod salvage;
mod text;
mod writer;
mod xdmf;

pub use archive::{Archive, Attribute, MEMBER, start_library};
pub use array::{ArrayFile, Description, InMemory, Member, OpenArray, Target, TargetAxis, TimeAxis};
pub use chunk::Chunking;
pub use encoding::{Encoding, Quality};
pub use error::Error;
pub use members::{MemberWriter, Record};
pub use reader::{Reader, Slice};
pub use text::read_text;
pub use writer::{Layout, Writer};
pub use xdmf::{MeshAxis, Xdmf};

/// The latest version of the layout of the files, which is that of an ensemble's. All others have the first.
/// Every later release opens every earlier one.
pub const FORMAT_VERSION: i64 = 2;
