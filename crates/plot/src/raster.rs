//! Scenes as pixels: PNG and GIF.

use tiny_skia::{
    Color, ColorU8, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash,
    Transform,
};

use crate::scene::{Colour, INK, PALETTE, Pen, Point, Scene, Shape, viridis};

const IN_MEMORY: &str = "writing to memory cannot fail";

fn paint([red, green, blue]: Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, 255);
    paint
}

fn polyline(points: &[Point]) -> Option<Path> {
    let mut path = PathBuilder::new();
    let (first, rest) = points.split_first()?;
    path.move_to(first.0 as f32, first.1 as f32);
    for &(x, y) in rest {
        path.line_to(x as f32, y as f32);
    }
    path.finish()
}

/// Draws a shape. One without an outline, such as blank text, gives `None` and leaves no mark.
fn draw(pixmap: &mut Pixmap, shape: &Shape) -> Option<()> {
    let mut fill = |path: Path, colour| {
        pixmap.fill_path(&path, &paint(colour), FillRule::Winding, Transform::identity(), None);
    };
    match *shape {
        Shape::Polygon(ref points, colour) => fill(polyline(points)?, colour),
        Shape::Disc((x, y), radius, colour) => {
            fill(PathBuilder::from_circle(x as f32, y as f32, radius as f32)?, colour)
        }
        Shape::Text(ref text) => fill(text.outline()?, INK),
        Shape::Line(ref points, pen) => {
            let stroke = Stroke {
                width: pen.width as f32,
                line_cap: LineCap::Round,
                line_join: LineJoin::Round,
                dash: StrokeDash::new(Pen::DASHES.into(), 0.0).filter(|_| pen.dashed),
                ..Stroke::default()
            };
            pixmap.stroke_path(&polyline(points)?, &paint(pen.colour), &stroke, Transform::identity(), None);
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
    let mut writer = encoder.write_header().expect(IN_MEMORY);
    writer.write_image_data(colours.as_flattened()).expect(IN_MEMORY);
    writer.finish().expect(IN_MEMORY);
    bytes
}

/// The 256 colours of a GIF: greys for text, tints of a curve's colour for its edges, viridis for
/// maps, and the colour of the dot that ends a path.
fn gif_palette() -> Vec<Colour> {
    const GREYS: u32 = 32;
    const TINTS: u32 = 12;
    const LEVELS: u32 = 256 - GREYS - TINTS - 1;
    let grey = |step| [(step * 255 / (GREYS - 1)) as u8; 3];
    let tint = |step| PALETTE[0].map(|part| part + (u32::from(255 - part) * step / TINTS) as u8);
    let level = |step| viridis(f64::from(step) / f64::from(LEVELS - 1));
    let mut palette = Vec::new();
    palette.extend((0..GREYS).map(grey));
    palette.extend((0..TINTS).map(tint));
    palette.extend((0..LEVELS).map(level));
    palette.push(PALETTE[1]);
    palette
}

/// The index of the entry that is nearest to `colour`.
fn nearest_entry(palette: &[Colour], colour: Colour) -> u8 {
    let squared_distance = |&index: &usize| -> u32 {
        (0..3).map(|part| u32::from(palette[index][part].abs_diff(colour[part])).pow(2)).sum()
    };
    (0..palette.len()).min_by_key(squared_distance).unwrap_or(0) as u8
}

/// A GIF that is being encoded. All frames share one palette, so that nothing flickers.
pub struct Animation {
    encoder: gif::Encoder<Vec<u8>>,
    palette: Vec<Colour>,
    /// The place in the palette of each 24-bit colour that has been met.
    cache: Vec<Option<u8>>,
}

impl Animation {
    /// An empty animation with the size of `scene`.
    pub fn like(scene: &Scene) -> Self {
        let palette = gif_palette();
        let width = scene.width as u16;
        let height = scene.height as u16;
        let mut encoder =
            gif::Encoder::new(Vec::new(), width, height, palette.as_flattened()).expect(IN_MEMORY);
        encoder.set_repeat(gif::Repeat::Infinite).expect(IN_MEMORY);
        Self { encoder, palette, cache: vec![None; 1 << 24] }
    }

    fn index(&mut self, colour: Colour) -> u8 {
        let [red, green, blue] = colour;
        let key = u32::from_be_bytes([0, red, green, blue]) as usize;
        *self.cache[key].get_or_insert_with(|| nearest_entry(&self.palette, colour))
    }

    /// Adds a frame that stays for `delay` hundredths of a second.
    pub fn push(&mut self, scene: &Scene, delay: u16) {
        let buffer = pixels(scene).into_iter().map(|colour| self.index(colour)).collect();
        let width = scene.width as u16;
        let height = scene.height as u16;
        let frame = gif::Frame { width, height, delay, buffer, ..gif::Frame::default() };
        self.encoder.write_frame(&frame).expect(IN_MEMORY);
    }

    pub fn finish(self) -> Vec<u8> {
        self.encoder.into_inner().expect(IN_MEMORY)
    }
}
