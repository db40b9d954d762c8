//! Why a text is not a formula.

use std::ops::Range;

/// What is wrong with a formula.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// A name that is not in scope, and the nearest that is.
    #[error("unknown name `{0}`")]
    UnknownName(String, Option<String>),
    /// A call of something that is no function, and the nearest that is.
    #[error("unknown function `{0}`")]
    UnknownFunction(String, Option<String>),
    /// Anything else.
    #[error("{0}")]
    Syntax(String),
}

/// A problem, and the bytes of the text that have it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{problem}")]
#[non_exhaustive]
pub struct Error {
    /// What is wrong.
    pub problem: Problem,
    /// Where.
    pub span: Range<usize>,
}
