//! PNG: grey, colour or with a palette, of 1 to 16 bits.

use png::{BitDepth, Decoder, DecodingError, Transformations};

use super::pixels::{Brightness, Raster};
use crate::array::formats::definition::{Format, Input};
use crate::array::message::Cause;
use crate::array::stream::explain;

pub(in crate::array::formats) const FORMAT: Format = Format {
    recognises: |input| input.head.starts_with(b"\x89PNG"),
    open: |input, request, _| {
        let mut decoder = Decoder::new(input.stream()?);
        let header = decoder.read_header_info().map_err(unreadable)?;
        let mut raster = Raster::new(header.width.into(), header.height.into())?;
        raster.is_bilevel = header.bit_depth == BitDepth::One;
        Ok(raster.contents(request, move |_, brightness| decode(&input, brightness)))
    },
};

fn unreadable(error: DecodingError) -> Cause {
    match error {
        DecodingError::IoError(error) => explain(error),
        other => format!("this PNG file is damaged: {other}").into(),
    }
}

fn decode(input: &Input, brightness: &mut Brightness) -> Result<Vec<f64>, Cause> {
    let mut decoder = Decoder::new(input.stream()?);
    // Palettes become colours, and samples of under 8 bits become bytes.
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    let mut reader = decoder.read_info().map_err(unreadable)?;
    let mut bytes = vec![0; reader.output_buffer_size()];
    let frame = reader.next_frame(&mut bytes).map_err(unreadable)?;
    // The checksum of the last pixels comes after them.
    reader.finish().map_err(unreadable)?;

    let channels = frame.color_type.samples();
    let (width, full) = if frame.bit_depth == BitDepth::Sixteen { (2, 65535.0) } else { (1, 255.0) };
    let of_pixel = |pixel: &[u8]| {
        let mut samples = [0.0; 4];
        for (sample, bytes) in samples.iter_mut().zip(pixel.chunks(width)) {
            *sample = bytes.iter().fold(0.0, |sample, &byte| 256.0 * sample + f64::from(byte));
        }
        brightness.of(&samples[..channels], full)
    };
    Ok(bytes[..frame.buffer_size()].chunks_exact(channels * width).map(of_pixel).collect())
}
