//! Problems and methods as bytes, for digests.
//!
//! Values of one type have the same bytes only if they are equal, and no value's bytes are a prefix
//! of another's, so encodings can be joined. Each struct is taken apart without `..`, so that a new
//! field does not compile until it is encoded.

use weakkam_formula::Formula;

use crate::plan::clock::{Clock, Leg};
use crate::plan::method::{Convolution, Step};
use crate::problem::equation::{Kinetic, Law};

/// A value with a canonical encoding.
pub trait Encode {
    /// Appends the encoding to `bytes`.
    fn encode(&self, bytes: &mut Vec<u8>);
}

macro_rules! encode_numbers {
    ($($number:ty),*) => {$(
        impl Encode for $number {
            fn encode(&self, bytes: &mut Vec<u8>) {
                bytes.extend(self.to_le_bytes());
            }
        }
    )*};
}
encode_numbers!(u8, u64, u128, i64, f64);

impl Encode for usize {
    fn encode(&self, bytes: &mut Vec<u8>) {
        (*self as u64).encode(bytes);
    }
}

impl Encode for bool {
    fn encode(&self, bytes: &mut Vec<u8>) {
        u8::from(*self).encode(bytes);
    }
}

impl Encode for str {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.as_bytes().encode(bytes);
    }
}

impl Encode for String {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.as_str().encode(bytes);
    }
}

impl<T: Encode + ?Sized> Encode for &T {
    fn encode(&self, bytes: &mut Vec<u8>) {
        (**self).encode(bytes);
    }
}

impl<T: Encode> Encode for [T] {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.len().encode(bytes);
        for item in self {
            item.encode(bytes);
        }
    }
}

impl<T: Encode> Encode for Vec<T> {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.as_slice().encode(bytes);
    }
}

impl<T: Encode> Encode for Option<T> {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.as_slice().encode(bytes);
    }
}

impl<A: Encode, B: Encode> Encode for (A, B) {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.0.encode(bytes);
        self.1.encode(bytes);
    }
}

impl Encode for Formula {
    fn encode(&self, bytes: &mut Vec<u8>) {
        Formula::encode(self, bytes);
    }
}

impl Encode for Leg {
    fn encode(&self, bytes: &mut Vec<u8>) {
        let Self { start, end, steps } = self;
        start.encode(bytes);
        end.encode(bytes);
        steps.encode(bytes);
    }
}

impl Encode for Clock {
    fn encode(&self, bytes: &mut Vec<u8>) {
        self.legs().collect::<Vec<_>>().encode(bytes);
    }
}

impl Encode for Law {
    fn encode(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Hamiltonian(formula) => ("hamiltonian", formula).encode(bytes),
            Self::Lagrangian(formula) => ("lagrangian", formula).encode(bytes),
        }
    }
}

impl Encode for Kinetic {
    fn encode(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::PerAxis(laws) => ("per axis", laws).encode(bytes),
            Self::Coupled(formula) => ("coupled", formula).encode(bytes),
            Self::Hamiltonian(formula) => ("coupled hamiltonian", formula).encode(bytes),
        }
    }
}

impl Encode for Convolution {
    fn encode(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Auto => "auto".encode(bytes),
            Self::Blocks(eta) => ("blocks", eta).encode(bytes),
            Self::Naive => "naive".encode(bytes),
        }
    }
}

impl Encode for Step {
    fn encode(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Automatic => "automatic".encode(bytes),
            Self::AtMost(step) => ("at most", step).encode(bytes),
            Self::Count(steps) => ("count", steps).encode(bytes),
        }
    }
}
