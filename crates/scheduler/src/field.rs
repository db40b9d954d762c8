//! Memory for one value at each point of a grid.

use std::io;
use std::ops::{Deref, DerefMut};

use memmap2::{MmapMut, MmapOptions};
use rayon::prelude::*;
use weakkam_kernel::Real;

/// Below this many values a mapping of its own costs more than it saves.
const SMALL: usize = 1 << 15;

/// Zeroed values. A large field gets huge pages where the system has them, and no page is touched
/// here, so each lands near the thread that first writes it.
#[derive(Debug)]
pub struct Field<T = f64>(Memory<T>);

#[derive(Debug)]
enum Memory<T> {
    Heap(Vec<T>),
    Mapped(MmapMut),
}

impl<T: Real> Field<T> {
    /// A field of `len` zeros, or the system's reason for refusing the memory.
    pub fn zeros(len: usize) -> io::Result<Self> {
        if len < SMALL {
            return Ok(Self(Memory::Heap(vec![T::default(); len])));
        }
        let bytes = len.checked_mul(size_of::<T>()).ok_or(io::ErrorKind::OutOfMemory)?;
        // No memory is set aside, since a process may fill only its slab of an input array.
        let map = MmapOptions::new().len(bytes).no_reserve_swap().map_anon()?;
        // Only a hint: without it the strided sweeps are slower, not wrong.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self(Memory::Mapped(map)))
    }

    /// Copies `source`, which must have the same length, on all threads.
    pub fn copy_from(&mut self, source: &[T]) {
        assert_eq!(self.len(), source.len(), "fields must have one length");
        self.par_chunks_mut(SMALL)
            .zip(source.par_chunks(SMALL))
            .for_each(|(to, from)| to.copy_from_slice(from));
    }
}

impl Default for Field {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl From<Vec<f64>> for Field {
    fn from(values: Vec<f64>) -> Self {
        Self(Memory::Heap(values))
    }
}

impl<T: Real> Deref for Field<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        match &self.0 {
            Memory::Heap(values) => values,
            Memory::Mapped(map) => bytemuck::cast_slice(map),
        }
    }
}

impl<T: Real> DerefMut for Field<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        match &mut self.0 {
            Memory::Heap(values) => values,
            Memory::Mapped(map) => bytemuck::cast_slice_mut(map),
        }
    }
}
