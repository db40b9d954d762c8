//! Text as editors and spreadsheets save it.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{At, Error};

/// Reads a text file of at most `limit` bytes in UTF-8, UTF-16 or Latin-1, with any line ending.
/// The result has no byte-order mark, and `\n` alone ends its lines.
pub fn read_text(path: &Path, limit: u64) -> Result<String, Error> {
    let mut bytes = Vec::new();
    std::fs::File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).at(path)?;
    text_of(&bytes, limit).at(path)
}

/// Whether `bytes`, the start of a file, look like text.
pub(crate) fn is_text(bytes: &[u8]) -> bool {
    !decode(bytes).contains('\0')
}

/// What [`read_text`] makes of the first `limit` + 1 bytes of a file.
pub(crate) fn text_of(bytes: &[u8], limit: u64) -> Result<String, String> {
    let text = decode(bytes);
    if text.contains('\0') {
        return Err("this is not a text file".into());
    }
    if bytes.len() as u64 > limit {
        return Err(format!("the file is larger than the limit of {limit} bytes"));
    }
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

fn decode(bytes: &[u8]) -> String {
    // Without a mark, UTF-16 shows by the zero half of each ASCII character.
    let mostly_zero =
        |half: usize| 4 * bytes.iter().skip(half).step_by(2).filter(|&&byte| byte == 0).count() > bytes.len();
    let wide = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => Some(encoding).filter(|encoding| [UTF_16LE, UTF_16BE].contains(encoding)),
        None => {
            [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(half, _)| mostly_zero(*half)).map(|pair| pair.1)
        }
    };
    if let Some(encoding) = wide {
        return encoding.decode(bytes).0.into_owned();
    }
    // Piece by piece, so that one Latin-1 comment does not garble UTF-8 elsewhere.
    bytes
        .utf8_chunks()
        .flat_map(|chunk| [chunk.valid().into(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0])
        .collect()
}
