//! MATLAB's default format, level 5: what `save` writes with -v6 or -v7, as do Octave and SciPy.
//!
//! After a header, each variable is one element, perhaps inside a zlib stream. An element is a tag with
//! its type and size, and its bytes. The `matfile` crate holds the whole file and its arrays in memory.

use std::path::{Path, PathBuf};

use flate2::read::ZlibDecoder;

use super::definition::{Container, Contents, Format, Input};
use crate::array::binary::{Binary, Dtype};
use crate::array::message::Cause;
use crate::array::stream::Stream;
use crate::array::variable::{Indexing, Number, Variable};

pub(super) const FORMAT: Format = Format {
    recognises: |input| is_big_endian(input).is_some(),
    open: |input, _, _| {
        Ok(Contents::Named(Box::new(MatFile::open(input.unwrapped()?, is_big_endian(&input) == Some(true))?)))
    },
};

const HEADER_SIZE: usize = 128;
const DAMAGED: &str = "the MATLAB file is damaged";

/// Elements are padded to a multiple of this many bytes, unless they are compressed.
const ALIGNMENT: u64 = 8;

// Types of elements.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

// Classes of arrays, and a flag beside the class.
const SPARSE: u32 = 5;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const OPAQUE: u32 = 17;
const COMPLEX: u32 = 0x800;
const LOGICAL: u32 = 0x200;

/// The header ends with the version 0x0100 and the letters MI, each in the file's byte order.
fn is_big_endian(input: &Input) -> Option<bool> {
    match input.head.get(HEADER_SIZE - 4..HEADER_SIZE)? {
        b"\x01\x00MI" => Some(true),
        b"\x00\x01IM" => Some(false),
        _ => None,
    }
}

/// The start of an element.
struct Tag {
    kind: u32,
    size: u64,
}

/// Reads elements in turn.
struct Elements {
    stream: Stream,
    is_big_endian: bool,
}

/// What an array says of itself before its values.
struct Matrix {
    name: String,
    class: u32,
    is_complex: bool,
    is_logical: bool,
    /// As MATLAB shows it.
    size: Vec<usize>,
}

impl Elements {
    fn word(&mut self) -> Result<u32, Cause> {
        let mut bytes = [0; 4];
        self.stream.fill(&mut bytes)?;
        Ok(if self.is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    fn tag(&mut self) -> Result<Tag, Cause> {
        let first = self.word()?;
        // An element of up to four bytes has its size in the upper half of its type.
        Ok(match first >> 16 {
            0 => Tag { kind: first, size: self.word()?.into() },
            size => Tag { kind: first & 0xffff, size: size.into() },
        })
    }

    /// The bytes of the next element.
    fn bytes(&mut self) -> Result<Vec<u8>, Cause> {
        let start = self.stream.position();
        let size = self.tag()?.size;
        let bytes = self.stream.bytes(size)?;
        self.stream.seek(start + (self.stream.position() - start).next_multiple_of(ALIGNMENT))?;
        Ok(bytes)
    }

    fn words(&mut self) -> Result<Vec<u32>, Cause> {
        let dtype = Dtype { number: Number::Unsigned(4), is_big_endian: self.is_big_endian };
        Ok(dtype.decode(&self.bytes()?).map(|word| word as u32).collect())
    }

    fn matrix(&mut self) -> Result<Matrix, Cause> {
        if self.tag()?.kind != MATRIX {
            return Err(DAMAGED.into());
        }
        let flags = *self.words()?.first().ok_or(DAMAGED)?;
        let class = flags & 0xff;
        // Strings, tables and other objects have no size here.
        let size = if class == OPAQUE { Vec::new() } else { self.words()? };
        Ok(Matrix {
            name: String::from_utf8_lossy(&self.bytes()?).into(),
            class,
            is_complex: flags & COMPLEX != 0,
            is_logical: flags & LOGICAL != 0,
            size: size.into_iter().map(|len| len as usize).collect(),
        })
    }

    /// The values that follow `matrix`. MATLAB stores them in the narrowest type that holds them.
    fn into_variable(mut self, matrix: Matrix) -> Result<Variable, Cause> {
        if matrix.class == SPARSE {
            return Err("it is sparse; save full(…) of it".into());
        }
        if !NUMERIC.contains(&matrix.class) || matrix.is_complex {
            return Err("it must be real or integer, not complex, text, a cell, a struct or an object".into());
        }
        let tag = self.tag()?;
        let number = match tag.kind {
            1 => Number::Signed(1),
            2 => Number::Unsigned(1),
            3 => Number::Signed(2),
            4 => Number::Unsigned(2),
            5 => Number::Signed(4),
            6 => Number::Unsigned(4),
            7 => Number::Float(4),
            9 => Number::Float(8),
            12 => Number::Signed(8),
            13 => Number::Unsigned(8),
            _ => return Err(DAMAGED.into()),
        };
        if matrix.size.iter().fold(number.width(), |bytes, &len| bytes.saturating_mul(len)) as u64 != tag.size
        {
            return Err(DAMAGED.into());
        }
        let binary = Binary {
            start: self.stream.position(),
            stream: self.stream,
            dtype: Dtype { number, is_big_endian: self.is_big_endian },
            shape: matrix.size.into_iter().rev().collect(),
            record_size: None,
        };
        Ok(Variable { indexing: Indexing::Matlab, is_boolean: matrix.is_logical, ..binary.into_variable()? })
    }
}

struct MatFile {
    path: PathBuf,
    is_big_endian: bool,
    /// Each array, with the offset of its element.
    matrices: Vec<(Matrix, u64)>,
}

impl MatFile {
    fn open(path: &Path, is_big_endian: bool) -> Result<Self, Cause> {
        let mut file = Self { path: path.into(), is_big_endian, matrices: Vec::new() };
        let end = std::fs::metadata(path)?.len();
        let mut offset = HEADER_SIZE as u64;
        while offset < end {
            let (mut elements, next) = file.element(offset)?;
            file.matrices.push((elements.matrix()?, offset));
            offset = next;
        }
        Ok(file)
    }

    /// A reader at the start of the array at `offset`, and the offset of the next.
    fn element(&self, offset: u64) -> Result<(Elements, u64), Cause> {
        let mut elements = Elements { stream: Stream::plain(&self.path)?, is_big_endian: self.is_big_endian };
        elements.stream.seek(offset)?;
        let tag = elements.tag()?;
        let contents = elements.stream.position();
        if tag.kind == COMPRESSED {
            elements.stream = Stream::decoded(&self.path, contents, |file| Box::new(ZlibDecoder::new(file)))?;
        } else {
            elements.stream.seek(offset)?;
        }
        Ok((elements, contents + tag.size))
    }
}

impl Container for MatFile {
    fn names(&self) -> Result<Vec<String>, Cause> {
        // The array without a name is MATLAB's own store of objects.
        let holds_numbers = |matrix: &&Matrix| {
            (NUMERIC.contains(&matrix.class) || matrix.class == SPARSE) && !matrix.name.is_empty()
        };
        let matrices = self.matrices.iter().map(|(matrix, _)| matrix);
        Ok(matrices.filter(holds_numbers).map(|matrix| matrix.name.clone()).collect())
    }

    fn variable(&self, name: &str) -> Result<Option<Variable>, Cause> {
        let Some((_, offset)) = self.matrices.iter().find(|(matrix, _)| matrix.name == name) else {
            return Ok(None);
        };
        let (mut elements, _) = self.element(*offset)?;
        let matrix = elements.matrix()?;
        elements.into_variable(matrix).map(Some)
    }
}
