//! A picture as a list of shapes, in pixels from the top left. Every format draws the same list.

use tiny_skia::{Path, Transform};

use crate::font;

pub type Point = (f64, f64);
pub type Colour = [u8; 3];

pub const WHITE: Colour = [255; 3];
pub const INK: Colour = [30; 3];
pub const FAINT: Colour = [230; 3];
/// Where a field has no value to show.
pub const GREY: Colour = [200; 3];
/// Okabe and Ito's colours, which colour-blind readers can tell apart, less the pale yellow.
pub const PALETTE: [Colour; 7] =
    [[0, 114, 178], [213, 94, 0], [0, 158, 115], [204, 121, 167], [230, 159, 0], [86, 180, 233], [0, 0, 0]];

/// The colour at a fraction of the viridis scale.
pub fn viridis(fraction: f64) -> Colour {
    colorous::VIRIDIS.eval_continuous(fraction.clamp(0.0, 1.0)).as_array()
}

/// A rectangle whose sides lie between pixels.
#[derive(Clone, Copy)]
pub struct Area {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Area {
    pub fn right(self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(self) -> f64 {
        self.top + self.height
    }

    /// The point at these fractions of the way right and up.
    pub fn at(self, across: f64, up: f64) -> Point {
        (self.left + across * self.width, self.bottom() - up * self.height)
    }
}

#[derive(Clone, Copy)]
pub struct Pen {
    pub colour: Colour,
    pub width: f64,
    pub dashed: bool,
}

impl Pen {
    /// The lengths of a dash and of a gap.
    pub const DASHES: [f32; 2] = [8.0, 8.0];

    pub const fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, width, dashed: false }
    }

    pub const fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }
}

/// The share of a text's width that comes before its position.
pub const START: f64 = 0.0;
pub const MIDDLE: f64 = 0.5;
pub const END: f64 = 1.0;

/// Half the height of the font's capitals, in ems.
const HALF_CAPITAL: f64 = 0.36;

/// One line of text. `at` is half way up its capitals.
pub struct Text {
    pub words: String,
    pub at: Point,
    pub size: f64,
    pub anchor: f64,
    /// Degrees, anticlockwise.
    pub angle: f64,
}

impl Text {
    /// Where the baseline starts, relative to `at` and before turning.
    pub fn start(&self) -> Point {
        (-self.anchor * font::width(&self.words, self.size), HALF_CAPITAL * self.size)
    }

    /// The shape to fill, in pixels; none for blank text.
    pub fn outline(&self) -> Option<Path> {
        let scale = self.size as f32 / font::em();
        let (x, y) = self.start();
        let placement = Transform::from_row(scale, 0.0, 0.0, -scale, x as f32, y as f32)
            .post_rotate(-self.angle as f32)
            .post_translate(self.at.0 as f32, self.at.1 as f32);
        font::outline(&self.words)?.transform(placement)
    }
}

pub enum Shape {
    Line(Vec<Point>, Pen),
    Polygon(Vec<Point>, Colour),
    Disc(Point, f64, Colour),
    Text(Text),
    /// A colour for each pixel of the area, by rows from the top.
    Image(Area, Vec<Colour>),
}

pub struct Scene {
    pub width: f64,
    pub height: f64,
    pub shapes: Vec<Shape>,
}

impl Scene {
    /// A line through the points. A single point is drawn as a dot.
    pub fn line(&mut self, points: impl Into<Vec<Point>>, pen: Pen) {
        let points = points.into();
        match points[..] {
            [] => {}
            [only] => self.disc(only, 1.5 * pen.width, pen.colour),
            _ => self.shapes.push(Shape::Line(points, pen)),
        }
    }

    pub fn disc(&mut self, centre: Point, radius: f64, colour: Colour) {
        self.shapes.push(Shape::Disc(centre, radius, colour));
    }

    pub fn outline(&mut self, area: Area, pen: Pen) {
        let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)];
        self.line(corners.map(|(across, up)| area.at(across, up)), pen);
    }

    pub fn text(&mut self, words: &str, at: Point, size: f64, anchor: f64) {
        self.turned_text(words, at, size, anchor, 0.0);
    }

    /// The label of a vertical axis. A single symbol stays upright.
    pub fn side_label(&mut self, words: &str, at: Point, size: f64) {
        let angle = if font::width(words, size) < size { 0.0 } else { 90.0 };
        self.turned_text(words, at, size, MIDDLE, angle);
    }

    pub fn turned_text(&mut self, words: &str, at: Point, size: f64, anchor: f64, angle: f64) {
        if !words.is_empty() {
            self.shapes.push(Shape::Text(Text { words: words.into(), at, size, anchor, angle }));
        }
    }
}
