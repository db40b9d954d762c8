//! TIFF. Unsigned samples of up to 16 bits are a picture, and give brightness. Other samples, and the one band of a
//! GeoTIFF, are measurements, and keep their values.

use std::fs::File;
use std::io::BufReader;

use tiff::decoder::{DecodingResult, Limits};
use tiff::tags::{SampleFormat, Tag};
use tiff::{ColorType, TiffError};

use super::pixels::{Brightness, Centres, Raster};
use crate::array::binary::Dtype;
use crate::array::formats::definition::{Contents, Format, Input};
use crate::array::message::Cause;
use crate::array::request::ArrayFile;
use crate::array::stream::explain;
use crate::array::variable::Number;

type Decoder = tiff::decoder::Decoder<BufReader<File>>;

/// Classic TIFF and BigTIFF, in both byte orders.
const SIGNATURES: [&[u8]; 4] = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"];

pub(in crate::array::formats) const FORMAT: Format = Format {
    recognises: |input| SIGNATURES.iter().any(|signature| input.head.starts_with(signature)),
    open: |input, request, _| open(&input, request),
};

/// The bits of `NewSubfileType` that mark a smaller copy of another page, and a mask.
const NOT_A_PAGE: u32 = 0b101;
/// The GeoTIFF key, and its value, which say that a tie point is the centre of a pixel and not its corner.
const PIXEL_IS_POINT: [u16; 4] = [1025, 0, 1, 2];
/// The decoder's buffers may take this many bytes for each pixel: four channels of doubles.
const BYTES_PER_PIXEL: usize = 32;

fn unreadable(error: TiffError) -> Cause {
    match error {
        TiffError::IoError(error) => explain(error),
        TiffError::UnsupportedError(kind) => format!(
            "this kind of TIFF is not read ({kind}); save it as PNG, or as grey or RGB with LZW or deflate"
        )
        .into(),
        other => format!("this TIFF file is damaged: {other}").into(),
    }
}

fn open(input: &Input, request: &ArrayFile) -> Result<Contents, Cause> {
    let mut decoder = Decoder::new(BufReader::new(File::open(input.unwrapped()?)?)).map_err(unreadable)?;
    let size = decoder.dimensions().map_err(unreadable)?;
    let mut raster = Raster::new(size.0.into(), size.1.into())?;
    raster.is_bilevel = decoder.colortype().map_err(unreadable)? == ColorType::Gray(1);
    raster.centres = centres(&mut decoder, size.1);
    let is_map = raster.centres.is_some() || decoder.get_tag(Tag::GdalNodata).is_ok();

    let mut pages = vec![0];
    let mut index = 0;
    while decoder.more_images() {
        index += 1;
        decoder.next_image().map_err(unreadable)?;
        if decoder.get_tag_u32(Tag::NewSubfileType).unwrap_or(0) & NOT_A_PAGE != 0 {
            continue;
        }
        if decoder.dimensions().map_err(unreadable)? != size {
            return Err("its pages are not all of one size".into());
        }
        pages.push(index);
    }
    raster.pages = pages.len();

    let mut limits = Limits::default();
    limits.decoding_buffer_size += BYTES_PER_PIXEL * size.0 as usize * size.1 as usize;
    limits.intermediate_buffer_size = limits.decoding_buffer_size;
    let mut decoder = decoder.with_limits(limits);
    Ok(raster.contents(request, move |page, brightness| {
        decoder.seek_to_image(pages[page]).map_err(unreadable)?;
        decode(&mut decoder, is_map, brightness)
    }))
}

/// Where the pixels of a GeoTIFF with this many rows lie, unless it is turned.
fn centres(decoder: &mut Decoder, rows: u32) -> Option<[Centres; 2]> {
    let mut numbers = |tag: Tag| decoder.get_tag_f64_vec(tag).unwrap_or_default();
    let scale = numbers(Tag::ModelPixelScaleTag);
    let tie_point = numbers(Tag::ModelTiepointTag);
    let matrix = numbers(Tag::ModelTransformationTag);
    let [left, top, dx, dy] = match (&scale[..], &tie_point[..], &matrix[..]) {
        (&[dx, dy, ..], &[column, row, _, x, y, ..], _) => [x - column * dx, y + row * dy, dx, dy],
        (_, _, &[dx, 0.0, _, x, 0.0, dy, _, y, ..]) => [x, y, dx, -dy],
        _ => return None,
    };
    let keys = decoder.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap_or_default();
    let inset = if keys.chunks(4).any(|key| key == PIXEL_IS_POINT) { 0.0 } else { 0.5 };
    let bottom = top - (f64::from(rows - 1) + inset) * dy;
    Some([Centres { first: left + inset * dx, spacing: dx }, Centres { first: bottom, spacing: dy }])
}

/// The samples of a pixel that count: grey, or red, green and blue, and then any opacity.
fn channels(decoder: &mut Decoder, colours: ColorType) -> Result<usize, Cause> {
    let has_opacity = matches!(decoder.get_tag_u16_vec(Tag::ExtraSamples).as_deref(), Ok([1 | 2]));
    match colours {
        ColorType::Gray(_) => Ok(1),
        ColorType::GrayA(_) => Ok(2),
        ColorType::Multiband { num_samples: 2, .. } if has_opacity => Ok(2),
        ColorType::RGB(_) => Ok(3),
        ColorType::RGBA(_) => Ok(4),
        ColorType::Multiband { num_samples, .. } => {
            Err(format!("it has {num_samples} bands; save the one that is meant by itself").into())
        }
        other => Err(format!("its colours are {other:?}; save it as grey or RGB, or as PNG").into()),
    }
}

/// The pixels of the page at which `decoder` stands.
fn decode(decoder: &mut Decoder, is_map: bool, brightness: &mut Brightness) -> Result<Vec<f64>, Cause> {
    let orientation = decoder.get_tag_u32(Tag::Orientation).unwrap_or(1);
    if orientation > 1 {
        return Err(
            format!("it is stored turned or mirrored (orientation {orientation}); save it upright").into()
        );
    }
    let (width, height) = decoder.dimensions().map_err(unreadable)?;
    let colours = decoder.colortype().map_err(unreadable)?;
    let channels = channels(decoder, colours)?;
    let no_data = decoder.get_tag_ascii_string(Tag::GdalNodata).ok();
    let no_data: Option<f64> = no_data.and_then(|text| text.trim_matches(['\0', ' ']).parse().ok());

    let mut buffer = DecodingResult::U8(Vec::new());
    let layout = decoder.read_image_to_buffer(&mut buffer).map_err(unreadable)?;
    let buffer = buffer.as_buffer(0);
    let bytes = buffer.as_bytes();
    let bits = usize::from(colours.bit_depth());
    let number = match (layout.sample_format, bits) {
        (SampleFormat::Uint, 1 | 2 | 4 | 8 | 16 | 32 | 64) => Number::Unsigned(bits.div_ceil(8)),
        (SampleFormat::Int, 8 | 16 | 32 | 64) => Number::Signed(bits / 8),
        (SampleFormat::IEEEFP, 16 | 32 | 64) => Number::Float(bits / 8),
        _ => return Err(format!("its samples of {bits} bits are not read; save it with 8, 16 or 32").into()),
    };
    if bytes.len() < layout.complete_len {
        return Err("its planes are too large to decode".into());
    }
    let dtype = Dtype { number, is_big_endian: cfg!(target_endian = "big") };
    let row_bytes = layout.row_stride.map_or(0, usize::from);
    let plane_bytes = layout.plane_stride.map_or(0, usize::from);
    let sample = |row: usize, column: usize, channel: usize| {
        let (plane, index) =
            if layout.planes > 1 { (channel, column) } else { (0, column * channels + channel) };
        let bytes = &bytes[plane * plane_bytes + row * row_bytes + index * bits / 8..][..number.width()];
        match bits {
            ..8 => f64::from(bytes[0] << (index * bits % 8) >> (8 - bits)),
            _ => dtype.value(bytes),
        }
    };

    let is_picture = matches!(number, Number::Unsigned(1 | 2)) && (channels > 2 || !is_map);
    let full = if is_picture { 2f64.powi(bits as i32) - 1.0 } else { 1.0 };
    let mark = no_data.map(|mark| if number == Number::Float(4) { f64::from(mark as f32) } else { mark });
    let mut pixels = Vec::with_capacity(width as usize * height as usize);
    let mut samples = vec![0.0; channels];
    for row in 0..height as usize {
        for column in 0..width as usize {
            for (channel, value) in samples.iter_mut().enumerate() {
                *value = sample(row, column, channel);
            }
            pixels.push(match samples[..] {
                _ if samples.iter().take(3).all(|&sample| Some(sample) == mark) => f64::NAN,
                [_, 0.0] if !is_picture => f64::NAN,
                [measurement] | [measurement, _] if !is_picture => measurement,
                _ => brightness.of(&samples, full),
            });
        }
    }
    Ok(pixels)
}
