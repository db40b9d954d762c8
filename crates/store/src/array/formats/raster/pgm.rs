//! Netpbm's grey maps, as text (P2) or as bytes (P5).

use super::pixels::Raster;
use crate::array::formats::definition::{Format, Input};
use crate::array::message::Cause;

pub(in crate::array::formats) const FORMAT: Format = Format {
    recognises: |input| Header::of(&input.head).is_some(),
    open: |input, request, _| {
        let header = Header::of(&input.head).ok_or("this is not a PGM file")?;
        let raster = Raster::new(header.width, header.height)?;
        if !(1..=65535).contains(&header.white) {
            return Err(format!("its greatest value must be from 1 to 65535, not {}", header.white).into());
        }
        Ok(raster.contents(request, move |_, _| header.decode(&input)))
    },
};

/// The bytes that a sample may take as text, with its spaces and any comments.
const BYTES_PER_SAMPLE: u64 = 32;

/// The words of a text, without the comments that run from `#` to the end of a line.
struct Words<'a>(&'a [u8]);

impl<'a> Iterator for Words<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        self.0 = self.0.trim_ascii_start();
        while self.0.starts_with(b"#") {
            let end = self.0.iter().position(|byte| b"\r\n".contains(byte))?;
            self.0 = self.0[end..].trim_ascii_start();
        }
        let len = self.0.iter().take_while(|&&byte| !byte.is_ascii_whitespace() && byte != b'#').count();
        self.0.split_off(..len).filter(|word| !word.is_empty())
    }
}

fn whole(word: &[u8]) -> Option<u64> {
    str::from_utf8(word).ok()?.parse().ok()
}

struct Header {
    is_text: bool,
    width: u64,
    height: u64,
    white: u64,
    /// The offset of the first sample.
    start: u64,
}

impl Header {
    fn of(head: &[u8]) -> Option<Self> {
        let mut words = Words(head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head));
        let signature = words.next().filter(|&word| word == b"P2" || word == b"P5")?;
        let width = whole(words.next()?)?;
        let height = whole(words.next()?)?;
        let white = whole(words.next()?)?;
        // One byte of white space ends the header.
        let start = (head.len() - words.0.len() + 1) as u64;
        Some(Self { is_text: signature == b"P2", width, height, white, start })
    }

    fn decode(&self, input: &Input) -> Result<Vec<f64>, Cause> {
        let pixels = self.width * self.height;
        let brightness = |sample: u64| match sample <= self.white {
            true => Ok(sample as f64 / self.white as f64),
            false => Err(format!("a pixel is {sample}, but its header says at most {}", self.white).into()),
        };
        let mut stream = input.stream()?;
        if self.is_text {
            stream.seek(self.start - 1)?;
            let limit = BYTES_PER_SAMPLE * pixels + (1 << 20);
            let text = stream.up_to(limit)?;
            if text.len() as u64 == limit {
                return Err(format!("the file is too long for {pixels} pixels").into());
            }
            let sample = |word: &[u8]| {
                let refusal = || format!("{:.40} is not a whole number", String::from_utf8_lossy(word));
                brightness(whole(word).ok_or_else(refusal)?)
            };
            return Words(&text).map(sample).collect();
        }
        stream.seek(self.start)?;
        let width = if self.white < 256 { 1 } else { 2 };
        let bytes = stream.bytes(pixels * width as u64)?;
        if !stream.up_to(2)?.trim_ascii().is_empty() {
            return Err("it has more bytes than its header says; a file must hold one picture".into());
        }
        stream.verify()?;
        let sample = |bytes: &[u8]| bytes.iter().fold(0, |sample, &byte| sample << 8 | u64::from(byte));
        bytes.chunks(width).map(sample).map(brightness).collect()
    }
}
