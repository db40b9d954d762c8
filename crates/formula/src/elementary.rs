//! Sine, cosine and the exponential without branches, so that loops over them vectorise.
//! They use no fused multiply-add, and so give the same bits on every CPU.

use std::f64::consts::{FRAC_2_PI, LOG2_E};

/// Adding this rounds to a whole number, which is left in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// π/2 and ln 2 as sums whose leading terms have short mantissas, so their multiples are exact.
const HALF_PI: [f64; 3] = [1.570_796_326_734_125_6, 6.077_100_506_303_966e-11, 2.022_266_248_795_950_6e-21];
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
/// [`sine`] is accurate below this.
pub(crate) const LARGEST_ANGLE: f64 = 1e5;
/// [`exponential`] is accurate below this.
pub(crate) const LARGEST_EXPONENT: f64 = 700.0;

const INVERSE_FACTORIALS: [f64; 18] = {
    let mut table = [1.0; 18];
    let mut factorial = 1.0;
    let mut n = 1;
    while n < 18 {
        factorial *= n as f64;
        table[n] = 1.0 / factorial;
        n += 1;
    }
    table
};

/// The sum of `zᵏ / (first + k·stride)!` for `k` below `terms`.
#[inline(always)]
fn series(z: f64, first: usize, stride: usize, terms: usize) -> f64 {
    let mut sum = INVERSE_FACTORIALS[first + (terms - 1) * stride];
    for k in (0..terms - 1).rev() {
        sum = sum * z + INVERSE_FACTORIALS[first + k * stride];
    }
    sum
}

/// `sin(x + quarter_turns·π/2)`.
#[inline(always)]
pub(crate) fn sine(x: f64, quarter_turns: u64) -> f64 {
    let shifted = x * FRAC_2_PI + ROUNDER;
    let turns = shifted - ROUNDER;
    let quadrant = shifted.to_bits().wrapping_add(quarter_turns);
    let r = x - turns * HALF_PI[0] - turns * HALF_PI[1] - turns * HALF_PI[2];
    let z = -(r * r);
    let odd = r + r * z * series(z, 3, 2, 8);
    let even = 1.0 + z * series(z, 2, 2, 8);
    let value = if quadrant & 1 == 0 { odd } else { even };
    // The sine is negative in the third and fourth quadrants.
    let sign_bit = (quadrant & 2) << 62;
    f64::from_bits(value.to_bits() ^ sign_bit)
}

#[inline(always)]
pub(crate) fn exponential(x: f64) -> f64 {
    let shifted = x * LOG2_E + ROUNDER;
    let doublings = shifted - ROUNDER;
    let r = x - doublings * LN_2[0] - doublings * LN_2[1];
    // The low bits of `shifted` hold `doublings`, which is biased and moved to the exponent field.
    let power_of_two = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    (1.0 + r * series(r, 1, 1, 13)) * power_of_two
}
