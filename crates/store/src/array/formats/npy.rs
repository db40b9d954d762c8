//! NumPy's .npy files: any real, integer or boolean type, in either byte order.

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::definition::{Contents, Format, HEAD};
use crate::array::binary::{Binary, Dtype};
use crate::array::message::Cause;
use crate::array::stream::Stream;
use crate::array::variable::{Indexing, Number, Variable};

const SIGNATURE: &[u8] = b"\x93NUMPY";

pub(super) const FORMAT: Format = Format {
    recognises: |input| {
        input.head.starts_with(SIGNATURE)
            || input.path.extension().is_some_and(|extension| extension == "npy")
    },
    open: |input, _, _| Ok(Contents::Single(Box::new(variable(input.stream()?)?))),
};

/// Whether the array in `stream` holds text, or Python objects such as a dict of settings.
pub(super) fn holds_text_or_objects(mut stream: Stream) -> bool {
    let Ok((header, _)) = header(&mut stream) else { return false };
    matches!(header.dtype(), DType::Plain(dtype)
        if matches!(dtype.type_char(), TypeChar::ByteStr | TypeChar::UnicodeStr | TypeChar::Object))
}

/// The header, and the offset of the values.
fn header(stream: &mut Stream) -> Result<(NpyHeader, u64), Cause> {
    let head = stream.up_to(HEAD)?;
    if !head.starts_with(SIGNATURE) {
        return Err("this is not a NumPy array file".into());
    }
    // The header of a plain array is short and flat. The parser would take any length, slow
    // down without bound on deep brackets, and overflow on huge shapes.
    let (start, len) = match head[..] {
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
    let header = NpyHeader::from_reader(&head[..])
        .map_err(|cause| format!("the NumPy header cannot be read: {cause}"))?;
    Ok((header, (start + len) as u64))
}

pub(super) fn variable(mut stream: Stream) -> Result<Variable, Cause> {
    let (header, start) = header(&mut stream)?;
    let DType::Plain(dtype) = header.dtype() else {
        return Err("the array must hold plain numbers".into());
    };
    let number = match (dtype.type_char(), dtype.size_field() as usize) {
        (TypeChar::Bool | TypeChar::Uint, width @ (1 | 2 | 4 | 8)) => Number::Unsigned(width),
        (TypeChar::Int, width @ (1 | 2 | 4 | 8)) => Number::Signed(width),
        (TypeChar::Float, width @ (2 | 4 | 8 | 16)) => Number::Float(width),
        _ => {
            return Err(format!(
                "the array has the type {dtype}; it must be real or integer, not complex, text or objects"
            )
            .into());
        }
    };
    let is_boolean = dtype.type_char() == TypeChar::Bool;
    let dtype = Dtype { number, is_big_endian: dtype.endianness() == Endianness::Big };
    let mut shape: Vec<usize> = header.shape().iter().map(|&len| len as usize).collect();
    let mut indexing = Indexing::RowMajor;
    if header.order() == Order::Fortran {
        shape.reverse();
        indexing = Indexing::ColumnMajor;
    }
    let variable = Binary { stream, start, dtype, shape, record_size: None }.into_variable()?;
    Ok(Variable { indexing, is_boolean, ..variable })
}
