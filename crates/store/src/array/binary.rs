//! Numbers that lie one after another in a stream of bytes.

use std::ops::Range;

use super::message::Cause;
use super::stream::Stream;
use super::variable::{Number, Values, Variable, read_runs};

/// No file holds more bytes, and offsets up to this cannot overflow.
const MOST_BYTES: f64 = 1e18;

/// How a number is written in bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Dtype {
    pub number: Number,
    pub is_big_endian: bool,
}

impl Dtype {
    pub fn decode(self, bytes: &[u8]) -> impl Iterator<Item = f64> {
        bytes.chunks_exact(self.number.width()).map(move |bytes| self.value(bytes))
    }

    pub fn value(self, bytes: &[u8]) -> f64 {
        let push = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        let bits =
            if self.is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) };
        match self.number {
            Number::Float(2) => half::f16::from_bits(bits as u16).into(),
            Number::Float(4) => f32::from_bits(bits as u32).into(),
            Number::Float(8) => f64::from_bits(bits as u64),
            Number::Float(_) => long_double(bits),
            Number::Signed(width) => {
                let unused = 64 - 8 * width;
                ((bits as i64) << unused >> unused) as f64
            }
            Number::Unsigned(_) => bits as u64 as f64,
        }
    }
}

/// NumPy's `longdouble` is that of the machine: 80 bits on x86, and 128 elsewhere.
fn long_double(bits: u128) -> f64 {
    let (top, digits) = if cfg!(target_arch = "x86_64") {
        ((bits >> 64) as u16, bits as u64)
    } else {
        ((bits >> 112) as u16, (bits >> 49) as u64 | 1 << 63)
    };
    let size = match i32::from(top & 0x7fff) {
        0x7fff if digits << 1 == 0 => f64::INFINITY,
        0x7fff => f64::NAN,
        0 => 0.0,
        exponent => digits as f64 * 2f64.powi(-63) * 2f64.powi(exponent - 16383),
    };
    if top >> 15 == 1 { -size } else { size }
}

/// Where and how a stream holds an array.
pub(super) struct Binary {
    pub stream: Stream,
    /// The offset of the first value.
    pub start: u64,
    pub dtype: Dtype,
    /// The slowest first.
    pub shape: Vec<usize>,
    /// If other data lie between the indices of the slowest dimension, the bytes from one to the next.
    pub record_size: Option<u64>,
}

impl Binary {
    pub fn into_variable(self) -> Result<Variable, Cause> {
        let lengths = || self.shape.iter().map(|&len| len.max(1) as f64);
        let values = lengths().product::<f64>() * self.dtype.number.width() as f64;
        let records = lengths().next().unwrap_or(1.0) * self.record_size.unwrap_or(0) as f64;
        if self.start as f64 + values + records > MOST_BYTES {
            return Err("the header gives an impossible shape".into());
        }
        Ok(Variable::new(&self.shape.clone(), self.dtype.number, self))
    }
}

impl Values for Binary {
    fn read(&mut self, hyperslab: &[Range<usize>], output: &mut [f64]) -> Result<(), Cause> {
        let Self { stream, start, dtype, shape, record_size } = self;
        let native = Dtype { number: Number::Float(8), is_big_endian: cfg!(target_endian = "big") };
        let width = dtype.number.width();
        let mut bytes = Vec::new();
        let mut read_run = |start: u64, first: usize, run: &mut [f64]| {
            stream.seek(start + (first * width) as u64)?;
            if *dtype == native {
                return stream.fill(bytemuck::cast_slice_mut(run));
            }
            bytes.resize(run.len() * width, 0);
            stream.fill(&mut bytes)?;
            for (value, decoded) in run.iter_mut().zip(dtype.decode(&bytes)) {
                *value = decoded;
            }
            Ok(())
        };
        let Some(record_size) = *record_size else {
            return read_runs(shape, hyperslab, output, |first, run| read_run(*start, first, run));
        };
        let records = hyperslab[0].clone();
        let per_record = output.len() / records.len();
        for (record, output) in records.zip(output.chunks_mut(per_record)) {
            let start = *start + record as u64 * record_size;
            read_runs(&shape[1..], &hyperslab[1..], output, |first, run| read_run(start, first, run))?;
        }
        Ok(())
    }

    fn verify(&mut self) -> Result<(), Cause> {
        self.stream.verify()
    }
}
