//! What may spoil a result.

/// Something that may spoil a result.
#[derive(Debug, Clone, PartialEq)]
pub struct Warning(pub(crate) String, pub(crate) bool);

impl Warning {
    /// The name of every kind.
    pub const KINDS: &[&str] = &["plan"];

    /// The short fixed name of its kind.
    pub fn kind(&self) -> &'static str {
        "plan"
    }

    /// Whether it is of an error that two grids can make alike, so that an estimate may miss it.
    pub fn escapes_estimate(&self) -> bool {
        self.1
    }
}

impl std::fmt::Display for Warning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}
