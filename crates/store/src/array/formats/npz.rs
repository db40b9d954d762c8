//! NumPy's .npz files: zip archives of .npy files, stored or deflated.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::definition::{Container, Contents, Format};
use super::npy;
use crate::array::message::Cause;
use crate::array::stream::{Decoder, Stream};
use crate::array::variable::Variable;

pub(super) const FORMAT: Format = Format {
    // The second is an archive with nothing in it.
    recognises: |input| input.head.starts_with(b"PK\x03\x04") || input.head.starts_with(b"PK\x05\x06"),
    open: |input, _, _| Ok(Contents::Named(Box::new(Npz::open(input.unwrapped()?)?))),
};

struct Npz {
    path: PathBuf,
    members: Vec<Member>,
}

/// Where an array lies. The `zip` crate's own reader borrows the archive, so a variable could not keep it.
struct Member {
    name: String,
    start: u64,
    stored_size: u64,
    /// `None` if it is encrypted.
    compression: Option<CompressionMethod>,
    checksum: u32,
}

/// Fails at the end of its bytes unless they have this CRC-32.
struct Checked<R>(CrcReader<R>, u32);

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let Self(reader, checksum) = self;
        match reader.read(bytes)? {
            0 if !bytes.is_empty() && reader.crc().sum() != *checksum => {
                Err(io::Error::new(io::ErrorKind::InvalidData, "its checksum is wrong"))
            }
            len => Ok(len),
        }
    }
}

impl Npz {
    fn open(path: &Path) -> Result<Self, Cause> {
        let mut archive = ZipArchive::new(BufReader::new(File::open(path)?))
            .map_err(|cause| format!("this zip archive is damaged or cut short: {cause}"))?;
        let mut members = Vec::new();
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index)?;
            if let (Some(name), Some(start)) = (entry.name()?.strip_suffix(".npy"), entry.data_start()) {
                members.push(Member {
                    name: name.into(),
                    start,
                    stored_size: entry.compressed_size(),
                    compression: (!entry.encrypted()).then(|| entry.compression()),
                    checksum: entry.crc32(),
                });
            }
        }
        if members.is_empty() {
            return Err(
                "this zip archive, such as .xlsx, holds no NumPy array; unpack it, or save it as CSV".into(),
            );
        }
        Ok(Self { path: path.into(), members })
    }

    fn stream(&self, member: &Member) -> Result<Stream, Cause> {
        let Member { start, stored_size, checksum, .. } = *member;
        let is_deflated = member.compression == Some(CompressionMethod::DEFLATE);
        if !is_deflated && member.compression != Some(CompressionMethod::STORE) {
            return Err("it is encrypted, or compressed as numpy.savez_compressed does not".into());
        }
        Stream::decoded(&self.path, start, move |file| {
            let stored = file.take(stored_size);
            let bytes: Decoder =
                if is_deflated { Box::new(DeflateDecoder::new(stored)) } else { Box::new(stored) };
            Box::new(Checked(CrcReader::new(bytes), checksum))
        })
    }
}

impl Container for Npz {
    fn names(&self) -> Result<Vec<String>, Cause> {
        let numeric =
            self.members.iter().filter(|member| !self.stream(member).is_ok_and(npy::holds_text_or_objects));
        Ok(numeric.map(|member| member.name.clone()).collect())
    }

    fn variable(&self, name: &str) -> Result<Option<Variable>, Cause> {
        let member = self.members.iter().find(|member| member.name == name);
        member.map(|member| npy::variable(self.stream(member)?)).transpose()
    }
}
