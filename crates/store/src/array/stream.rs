//! The bytes of a file, or of a compressed part of one, read at any offset.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use super::message::Cause;

pub(super) type Decoder = Box<dyn Read + Send>;

/// Gives a decoder at its first byte.
type Rewind = Box<dyn Fn() -> io::Result<Decoder> + Send>;

enum Source {
    Plain(BufReader<File>),
    /// It only goes forwards, so a step back starts it again.
    Decoded(Decoder, Rewind),
}

pub(super) struct Stream {
    source: Source,
    position: u64,
}

/// Words for a failure to read.
pub(super) fn explain(error: io::Error) -> Cause {
    match error.kind() {
        ErrorKind::UnexpectedEof => "the file is cut short; was it closed, and copied whole?".into(),
        ErrorKind::InvalidData | ErrorKind::InvalidInput => format!("the file is damaged: {error}").into(),
        _ => error.into(),
    }
}

impl Stream {
    pub fn plain(path: &Path) -> Result<Self, Cause> {
        Ok(Self { source: Source::Plain(BufReader::new(File::open(path)?)), position: 0 })
    }

    /// What `decoder` makes of the file from the byte `start` on.
    pub fn decoded(
        path: &Path,
        start: u64,
        decoder: impl Fn(File) -> Decoder + Send + 'static,
    ) -> Result<Self, Cause> {
        let path = path.to_owned();
        let rewind = move || -> io::Result<Decoder> {
            let mut file = File::open(&path)?;
            file.seek(SeekFrom::Start(start))?;
            Ok(Box::new(BufReader::new(decoder(file))))
        };
        Ok(Self { source: Source::Decoded(rewind()?, Box::new(rewind)), position: 0 })
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// To go past the end is no error until the next read.
    pub fn seek(&mut self, offset: u64) -> Result<(), Cause> {
        match &mut self.source {
            Source::Plain(file) => {
                let ahead = i64::try_from(offset).map(|offset| offset - self.position as i64);
                file.seek_relative(ahead.map_err(|_| explain(ErrorKind::UnexpectedEof.into()))?)
                    .map_err(explain)?;
            }
            Source::Decoded(decoder, rewind) => {
                if offset < self.position {
                    *decoder = rewind()?;
                    self.position = 0;
                }
                io::copy(&mut decoder.take(offset - self.position), &mut io::sink()).map_err(explain)?;
            }
        }
        self.position = offset;
        Ok(())
    }

    pub fn fill(&mut self, bytes: &mut [u8]) -> Result<(), Cause> {
        self.read_exact(bytes).map_err(explain)
    }

    /// The next `len` bytes, or all that are left. A wrong length in a header thus costs no memory.
    pub fn up_to(&mut self, len: u64) -> Result<Vec<u8>, Cause> {
        let mut bytes = Vec::new();
        self.take(len).read_to_end(&mut bytes).map_err(explain)?;
        Ok(bytes)
    }

    /// The next `len` bytes.
    pub fn bytes(&mut self, len: u64) -> Result<Vec<u8>, Cause> {
        let bytes = self.up_to(len)?;
        if bytes.len() as u64 == len { Ok(bytes) } else { Err(explain(ErrorKind::UnexpectedEof.into())) }
    }

    /// Runs a decoder to its end, where it compares its checksum.
    pub fn verify(&mut self) -> Result<(), Cause> {
        if let Source::Decoded(decoder, _) = &mut self.source {
            self.position += io::copy(decoder, &mut io::sink()).map_err(explain)?;
        }
        Ok(())
    }
}

impl Read for Stream {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let len = match &mut self.source {
            Source::Plain(file) => file.read(bytes)?,
            Source::Decoded(decoder, _) => decoder.read(bytes)?,
        };
        self.position += len as u64;
        Ok(len)
    }
}
