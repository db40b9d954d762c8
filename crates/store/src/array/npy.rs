//! NumPy's .npy files: any real, integer or boolean type, in either byte order.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::Values;

pub(super) struct Array {
    file: File,
    shape: Vec<usize>,
    fortran: bool,
    /// Where the values start.
    offset: u64,
    kind: TypeChar,
    width: usize,
    big_endian: bool,
}

impl Array {
    /// `head` is the start of the file.
    pub fn open(path: &Path, head: &[u8]) -> Result<Self, String> {
        // The header of a plain array is short and flat. The parser would take any length, slow
        // down without bound on deep brackets, and overflow on huge shapes.
        let (start, len) = match *head {
            [_, _, _, _, _, _, 1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
            [_, _, _, _, _, _, _, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            _ => (head.len(), 1),
        };
        let text = head
            .get(start..start + len)
            .ok_or("the NumPy header is cut short, or too long for an array of numbers")?;
        if text.iter().filter(|byte| b"([{".contains(byte)).count() > 2 {
            return Err("the array holds records; it must hold plain numbers".into());
        }
        let numbers = text
            .split(|byte| !byte.is_ascii_digit())
            .filter_map(|digits| str::from_utf8(digits).ok()?.parse::<f64>().ok());
        if numbers.map(|number| number.max(1.0)).product::<f64>() > 1e18 {
            return Err("the NumPy header gives an impossible shape".into());
        }
        let header = NpyHeader::from_reader(head)
            .map_err(|cause| format!("the NumPy header cannot be read: {cause}"))?;
        let DType::Plain(dtype) = header.dtype() else {
            return Err("the array must hold plain numbers".into());
        };
        let (kind, width) = (dtype.type_char(), dtype.size_field() as usize);
        if !matches!(
            (kind, width),
            (TypeChar::Bool, 1)
                | (TypeChar::Int | TypeChar::Uint, 1 | 2 | 4 | 8)
                | (TypeChar::Float, 2 | 4 | 8 | 16)
        ) {
            return Err(format!(
                "the array has the type {dtype}; it must be real or integer, not complex, text or objects"
            ));
        }

        let file = File::open(path).map_err(|cause| cause.to_string())?;
        let (offset, size) =
            ((start + len) as u64, file.metadata().map_err(|cause| cause.to_string())?.len());
        let needed = offset.saturating_add(header.len().saturating_mul(width as u64));
        if size < needed {
            return Err(format!(
                "the file is cut short: it has {size} bytes, and its header promises {needed}"
            ));
        }
        let shape = header.shape().iter().map(|&len| len as usize).collect();
        Ok(Self {
            file,
            shape,
            fortran: header.order() == Order::Fortran,
            offset,
            kind,
            width,
            big_endian: dtype.endianness() == Endianness::Big,
        })
    }

    fn value(&self, bytes: &[u8]) -> f64 {
        let push = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        let bits =
            if self.big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) };
        let unused = 64usize.saturating_sub(8 * self.width);
        match (self.kind, self.width) {
            (TypeChar::Float, 2) => half::f16::from_bits(bits as u16).into(),
            (TypeChar::Float, 4) => f32::from_bits(bits as u32).into(),
            (TypeChar::Float, 8) => f64::from_bits(bits as u64),
            (TypeChar::Float, _) => long_double(bits),
            (TypeChar::Int, _) => ((bits as i64) << unused >> unused) as f64,
            _ => bits as u64 as f64,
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

impl Values for Array {
    fn shape(&self) -> Vec<usize> {
        self.shape.clone()
    }

    fn is_fortran(&self) -> bool {
        self.fortran
    }

    fn read(&mut self, first: usize, output: &mut [f64]) -> Result<(), String> {
        self.file
            .seek(SeekFrom::Start(self.offset + (first * self.width) as u64))
            .map_err(|cause| cause.to_string())?;
        if (self.kind, self.width, self.big_endian) == (TypeChar::Float, 8, cfg!(target_endian = "big")) {
            return self.file.read_exact(bytemuck::cast_slice_mut(output)).map_err(|cause| cause.to_string());
        }
        let mut bytes = vec![0; output.len() * self.width];
        self.file.read_exact(&mut bytes).map_err(|cause| cause.to_string())?;
        output
            .iter_mut()
            .zip(bytes.chunks_exact(self.width))
            .for_each(|(value, bytes)| *value = self.value(bytes));
        Ok(())
    }
}
