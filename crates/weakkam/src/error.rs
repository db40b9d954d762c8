//! Errors that point at their place and name their cause.

use std::fmt::{self, Display};
use std::path::Path;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::place::Place;

/// Whose fault an [`Error`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The job, its files or the options were refused before any work.
    Input,
    /// Something failed on the way.
    Failure,
}

/// Why something could not be done. `Display` shows the line at fault, where there is one.
#[derive(Debug, Clone, thiserror::Error)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// The place, and what to say under it.
    place: Option<(Place, String)>,
    notes: Vec<String>,
}

impl Error {
    /// An error of this kind, with no place.
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string(), place: None, notes: Vec::new() }
    }

    pub(crate) fn input(message: impl Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn failure(message: impl Display) -> Self {
        Self::new(ErrorKind::Failure, message)
    }

    pub(crate) fn io(path: &Path, cause: impl Display) -> Self {
        Self::failure(format!("{}: {cause}", path.display()))
    }

    pub(crate) fn at(place: &Place, message: impl Display, label: impl Display) -> Self {
        Self { place: Some((place.clone(), label.to_string())), ..Self::input(message) }
    }

    pub(crate) fn noting(mut self, note: impl Display) -> Self {
        self.notes.push(note.to_string());
        self
    }

    pub(crate) fn of_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The cause in one line, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((place, label)) = &self.place else {
            write!(f, "error: {}", self.message)?;
            return self.notes.iter().try_for_each(|note| write!(f, "\n  note: {note}"));
        };
        let annotation = AnnotationKind::Primary.span(place.span.clone()).label(label);
        let snippet = Snippet::source(&place.origin.text).path(&place.origin.name).annotation(annotation);
        let notes = self.notes.iter().map(|note| Level::NOTE.message(note));
        f.write_str(
            &Renderer::plain()
                .render(&[Level::ERROR.primary_title(&self.message).element(snippet).elements(notes)]),
        )
    }
}

impl From<weakkam_store::Error> for Error {
    fn from(error: weakkam_store::Error) -> Self {
        Self::failure(error)
    }
}
