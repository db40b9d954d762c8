//! Where in a job or a campaign something was written.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The text of a file, or of an argument.
#[derive(Debug)]
pub(crate) struct Origin {
    pub name: String,
    pub text: String,
    /// What paths in it are relative to.
    pub folder: PathBuf,
}

#[derive(Debug, Clone)]
pub(crate) struct Place {
    pub origin: Arc<Origin>,
    pub span: Range<usize>,
}

impl Place {
    /// The start of a new text.
    pub fn start_of(name: &str, text: String, folder: &Path) -> Self {
        Self { origin: Arc::new(Origin { name: name.into(), text, folder: folder.into() }), span: 0..0 }
    }

    /// Another `span` of the same text.
    pub fn with(&self, span: Range<usize>) -> Self {
        let text = &self.origin.text;
        let boundary =
            |at: usize| (0..=at.min(text.len())).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0);
        Self { origin: self.origin.clone(), span: boundary(span.start)..boundary(span.end) }
    }

    /// The place of `span` in `content`, the string written here. Escapes make it the whole.
    pub fn inside(&self, content: &str, span: Range<usize>) -> Self {
        match self.origin.text[self.span.clone()].find(content).filter(|_| !content.is_empty()) {
            Some(at) => self.with(self.span.start + at + span.start..self.span.start + at + span.end),
            None => self.clone(),
        }
    }
}
