//! The version, which files and campaigns record.

/// The version of this library.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
