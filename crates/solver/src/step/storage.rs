//! The two float types that u is stored in, and the spare fields of each.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use weakkam_kernel::Real;
use weakkam_scheduler::Field;

use crate::error::{Error, allocate};
use crate::plan::method::Precision;

/// A float type that u is stored in.
pub(crate) trait Storage: Real {
    const PRECISION: Precision;

    /// The atomic integer that has the size of this type.
    type Atomic: Sync;

    fn load(cell: &Self::Atomic) -> Self;

    fn store(cell: &Self::Atomic, value: Self);

    /// Keeps the lesser of the value in `cell` and `offer`.
    fn lower(cell: &Self::Atomic, offer: Self);

    /// The idle fields of this type.
    fn idle(spares: &mut Spares) -> &mut Vec<Field<Self>>;
}

macro_rules! storage {
    ($float:ty, $atomic:ty, $precision:ident, $idle:ident) => {
        impl Storage for $float {
            const PRECISION: Precision = Precision::$precision;

            type Atomic = $atomic;

            #[inline(always)]
            fn load(cell: &$atomic) -> Self {
                Self::from_bits(cell.load(Relaxed))
            }

            #[inline(always)]
            fn store(cell: &$atomic, value: Self) {
                cell.store(value.to_bits(), Relaxed);
            }

            #[inline(always)]
            fn lower(cell: &$atomic, offer: Self) {
                // Adding 0 turns −0 into 0. The two are equal, so either could otherwise win a race.
                let bits = (offer + 0.0).to_bits();
                let _ =
                    cell.fetch_update(Relaxed, Relaxed, |old| (offer < Self::from_bits(old)).then_some(bits));
            }

            fn idle(spares: &mut Spares) -> &mut Vec<Field<Self>> {
                &mut spares.$idle
            }
        }
    };
}

storage!(f64, AtomicU64, Double, doubles);
storage!(f32, AtomicU32, Single, singles);

/// Fields of the slab's size that moves borrow as working memory. Each is allocated when it is first needed.
pub(crate) struct Spares {
    len: usize,
    doubles: Vec<Field<f64>>,
    singles: Vec<Field<f32>>,
}

impl Spares {
    pub fn new(len: usize) -> Self {
        Self { len, doubles: Vec::new(), singles: Vec::new() }
    }

    /// A field that holds any values.
    pub fn take<T: Storage>(&mut self) -> Result<Field<T>, Error> {
        T::idle(self).pop().map_or_else(|| allocate(self.len), Ok)
    }

    pub fn give_back<T: Storage>(&mut self, field: Field<T>) {
        T::idle(self).push(field);
    }
}
