//! The manual hangs together.
