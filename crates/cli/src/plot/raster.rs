//! Scenes as pixels: PNG and GIF.

use tiny_skia::{
    Color, ColorU8, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash,
    Transform,
};

use super::font;
use super::scene::{Colour, INK, PALETTE, Pen, Point, Scene, Shape, viridis};

fn paint([red, green, blue]: Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, 255);
    paint
}

fn through(points: &[Point]) -> Option<Path> {
    let mut path = PathBuilder::new();
    let (first, rest) = points.split_first()?;
    path.move_to(first.0 as f32, first.1 as f32);
    rest.iter().for_each(|&(x, y)| path.line_to(x as f32, y as f32));
    path.finish()
}

fn draw(pixmap: &mut Pixmap, shape: &Shape) -> Option<()> {
    let mut fill = |path: Path, colour| {
        pixmap.fill_path(&path, &paint(colour), FillRule::Winding, Transform::identity(), None);
    };
    match *shape {
        Shape::Polygon(ref points, colour) => fill(through(points)?, colour),
        Shape::Disc((x, y), radius, colour) => {
            fill(PathBuilder::from_circle(x as f32, y as f32, radius as f32)?, colour)
        }
        Shape::Text(ref text) => fill(font::outline(text)?, INK),
        Shape::Line(ref points, pen) => {
            let stroke = Stroke {
                width: pen.width as f32,
                line_cap: LineCap::Round,
                line_join: LineJoin::Round,
                dash: StrokeDash::new(Pen::DASHES.into(), 0.0).filter(|_| pen.dashed),
                ..Stroke::default()
            };
            pixmap.stroke_path(&through(points)?, &paint(pen.colour), &stroke, Transform::identity(), None);
        }
        Shape::Image(area, ref colours) => {
            let width = pixmap.width() as usize;
            let rows = pixmap.pixels_mut().chunks_mut(width).skip(area.top as usize);
            for (row, colours) in rows.zip(colours.chunks(area.width as usize)) {
                for (pixel, &[red, green, blue]) in row[area.left as usize..].iter_mut().zip(colours) {
                    *pixel = ColorU8::from_rgba(red, green, blue, 255).premultiply();
                }
            }
        }
    }
    Some(())
}

/// The colour of each pixel, by rows from the top.
pub fn pixels(scene: &Scene) -> Vec<Colour> {
    let mut pixmap = Pixmap::new(scene.width as u32, scene.height as u32).expect("a scene has an area");
    pixmap.fill(Color::WHITE);
    for shape in &scene.shapes {
        draw(&mut pixmap, shape);
    }
    pixmap.pixels().iter().map(|pixel| [pixel.red(), pixel.green(), pixel.blue()]).collect()
}

pub fn png(colours: &[Colour], width: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, (colours.len() / width) as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Default);
    let written =
        encoder.write_header().and_then(|mut writer| writer.write_image_data(colours.as_flattened()));
    written.expect("writing to memory cannot fail");
    bytes
}

/// A GIF in the making. All frames share one palette, so that nothing flickers.
pub struct Animation {
    encoder: gif::Encoder<Vec<u8>>,
    palette: Vec<Colour>,
    /// For each 24-bit colour met so far, one more than its place in the palette.
    known: Vec<u16>,
}

impl Animation {
    /// An empty animation with the size of `scene`.
    pub fn like(scene: &Scene) -> Self {
        let greys = (0..32).map(|step| [(step * 255 / 31) as u8; 3]);
        let tints =
            (0..12).map(|step| PALETTE[0].map(|part| part + (u32::from(255 - part) * step / 12) as u8));
        let scale = (0..211).map(|step| viridis(f64::from(step) / 210.0));
        let palette: Vec<_> = greys.chain(tints).chain(scale).chain([PALETTE[1]]).collect();
        let encoder =
            gif::Encoder::new(Vec::new(), scene.width as u16, scene.height as u16, palette.as_flattened())
                .and_then(|mut encoder| encoder.set_repeat(gif::Repeat::Infinite).map(|()| encoder))
                .expect("writing to memory cannot fail");
        Self { encoder, palette, known: vec![0; 1 << 24] }
    }

    fn index(&mut self, colour: Colour) -> u8 {
        let known = &mut self.known[u32::from_be_bytes([0, colour[0], colour[1], colour[2]]) as usize];
        if *known == 0 {
            let distance = |entry: Colour| {
                (0..3).map(|part| u32::from(entry[part].abs_diff(colour[part])).pow(2)).sum::<u32>()
            };
            *known = 1
                + (0..self.palette.len()).min_by_key(|&index| distance(self.palette[index])).unwrap_or(0)
                    as u16;
        }
        (*known - 1) as u8
    }

    /// Adds a frame that stays for `delay` hundredths of a second.
    pub fn push(&mut self, scene: &Scene, delay: u16) {
        let buffer = pixels(scene).into_iter().map(|colour| self.index(colour)).collect();
        let width = scene.width as u16;
        let height = scene.height as u16;
        let frame = gif::Frame { width, height, delay, buffer, ..gif::Frame::default() };
        self.encoder.write_frame(&frame).expect("writing to memory cannot fail");
    }

    pub fn finish(self) -> Vec<u8> {
        self.encoder.into_inner().expect("writing to memory cannot fail")
    }
}
