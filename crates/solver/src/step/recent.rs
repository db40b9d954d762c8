//! What the latest drifts were made of, kept for the next of the same kind.

use crate::error::Error;

/// The drifts that are kept: that of the run's step, the run's first drift, and that of the latest side step.
pub(super) const KEPT: usize = 3;

/// A small cache, with the most recently used entry last.
pub(super) struct Recent<K, V>(Vec<(K, V)>);

impl<K: PartialEq, V> Recent<K, V> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    /// The value for `key`, made now unless it is kept.
    pub fn get(&mut self, key: K, make: impl FnOnce() -> Result<V, Error>) -> Result<&mut V, Error> {
        let kept = self.0.iter().position(|entry| entry.0 == key).map(|index| self.0.remove(index));
        if self.0.len() == KEPT {
            self.0.remove(0);
        }
        self.0.push(match kept {
            Some(entry) => entry,
            None => (key, make()?),
        });
        Ok(&mut self.0.last_mut().expect("it was just pushed").1)
    }
}
