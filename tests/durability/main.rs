//! Long runs lose nothing.
