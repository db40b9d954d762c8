//! How values are stored: rounded, narrowed, shuffled and deflated.

use std::cell::RefCell;

use fearless_simd::{Level, dispatch};
use libdeflater::{CompressionLvl, Compressor};

/// libdeflate's fastest. Higher levels gain a few percent on our fields.
pub(crate) const DEFLATE_LEVEL: u8 = 1;

/// How values are stored.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub struct Encoding {
    /// As 32-bit floats.
    pub single: bool,
    /// Shuffled and deflated.
    pub deflate: bool,
    /// How far they may be rounded.
    pub tolerance: Option<f64>,
    /// Whether −inf is a value, as on the walls of a potential.
    pub has_walls: bool,
}

/// What was noticed in the values of a chunk.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Quality {
    /// The first point that is NaN, or −inf in a field without walls. No field may be stored with one.
    pub invalid: Option<usize>,
    /// Whether a finite value was too large for single precision, and became its largest.
    pub saturated: bool,
    /// Whether single precision could not hold a value to within the tolerance.
    pub too_coarse: bool,
}

impl Quality {
    /// What was noticed in either.
    pub fn merged(self, other: Self) -> Self {
        Self {
            invalid: self.invalid.into_iter().chain(other.invalid).min(),
            saturated: self.saturated || other.saturated,
            too_coarse: self.too_coarse || other.too_coarse,
        }
    }
}

/// The greatest power of two that is at most `value`, a positive and normal number.
fn power_of_two_within(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & f64::INFINITY.to_bits())
}

impl Encoding {
    /// The bytes in a value before compression.
    pub fn width(self) -> usize {
        if self.single { 4 } else { 8 }
    }

    /// Whether doubles come back as they were.
    pub fn is_exact(self) -> bool {
        !self.single && self.tolerance.is_none()
    }

    /// Rounds the `values` from the point `first` on to within the tolerance, and looks at them.
    ///
    /// They become multiples of a power of two, so that their low bytes are zeros.
    pub fn round(self, first: usize, values: &mut [f64]) -> Quality {
        let mut quality = Quality::default();
        let is_valid = |value: &f64| (*value > f64::NEG_INFINITY) | (self.has_walls & !value.is_nan());
        let largest = f64::from(f32::MAX);
        dispatch!(Level::new(), _simd => {
            if !values.iter().fold(true, |valid, value| valid & is_valid(value)) {
                quality.invalid = Some(first + values.iter().take_while(|value| is_valid(value)).count());
            }
            let is_too_large = |value: &f64| value.is_finite() & (value.abs() > largest);
            quality.saturated = self.single && values.iter().fold(false, |any, value| any | is_too_large(value));
            let Some(tolerance) = self.tolerance else { return };
            let unit = power_of_two_within(2.0 * tolerance);
            // From this size on, the type holds nothing but multiples of the unit.
            let digits = if self.single { f32::MANTISSA_DIGITS } else { f64::MANTISSA_DIGITS };
            let coarse = unit * (1u64 << (digits - 1)) as f64;
            for value in values.iter_mut() {
                // Adding 0 turns −0 into 0.
                let rounded = if value.abs() < coarse { (*value / unit).round_ties_even() * unit + 0.0 } else { *value };
                quality.too_coarse |=
                    self.single & value.is_finite() & ((f64::from(rounded as f32) - *value).abs() > tolerance);
                *value = rounded;
            }
        });
        quality
    }

    /// Appends `values` to `bytes`, in the stored precision.
    pub(crate) fn append(self, values: &[f64], bytes: &mut Vec<u8>) {
        if !self.single {
            return bytes.extend_from_slice(bytemuck::cast_slice(values));
        }
        let start = bytes.len();
        bytes.resize(start + 4 * values.len(), 0);
        let largest = f64::from(f32::MAX);
        dispatch!(Level::new(), _simd => for (to, &value) in bytes[start..].as_chunks_mut().0.iter_mut().zip(values) {
            let held = if value.is_infinite() { value } else { value.clamp(-largest, largest) };
            *to = (held as f32).to_ne_bytes();
        });
    }

    /// Replaces the `bytes` of a whole chunk by their compressed form, if that is asked for.
    pub(crate) fn compress(self, bytes: &mut Vec<u8>) {
        thread_local!(static MEMORY: RefCell<Option<(Compressor, Vec<u8>)>> = const { RefCell::new(None) });
        if !self.deflate {
            return;
        }
        MEMORY.with_borrow_mut(|memory| {
            let level = CompressionLvl::new(DEFLATE_LEVEL.into()).expect("the level exists");
            let (compressor, shuffled) = memory.get_or_insert_with(|| (Compressor::new(level), Vec::new()));
            shuffled.resize(bytes.len(), 0);
            if self.single {
                shuffle::<4>(bytes, shuffled)
            } else {
                shuffle::<8>(bytes, shuffled)
            }
            bytes.resize(compressor.zlib_compress_bound(shuffled.len()), 0);
            let len = compressor.zlib_compress(shuffled, bytes).expect("there is room for the bound");
            bytes.truncate(len);
        });
    }
}

/// HDF5's shuffle: the first bytes of all values, then their second bytes, and so on.
fn shuffle<const WIDTH: usize>(bytes: &[u8], shuffled: &mut [u8]) {
    let values = bytes.as_chunks::<WIDTH>().0;
    dispatch!(Level::new(), _simd => for (byte, plane) in shuffled.chunks_mut(values.len()).enumerate() {
        for (to, value) in plane.iter_mut().zip(values) {
            // A shift of the whole word vectorises, and picking one byte does not.
            let mut word = [0; 8];
            word[..WIDTH].copy_from_slice(value);
            *to = (u64::from_le_bytes(word) >> (8 * byte)) as u8;
        }
    });
}
