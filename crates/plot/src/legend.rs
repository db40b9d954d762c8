//! How each line looks, and the key to them, which stands beside the frame.

use std::f64::consts::TAU;

use crate::axes::HEIGHT;
use crate::font::{widest, wrap};
use crate::scene::{Area, PALETTE, Pen, Point, START, Scene, Shape};

// All lengths are in pixels.
const TEXT_SIZE: f64 = 20.0;
const LINE_HEIGHT: f64 = 25.0;
/// The length of the piece of line that an entry shows, and the gap between that and its label.
const SAMPLE_LENGTH: f64 = 46.0;
const SAMPLE_GAP: f64 = 12.0;
const ENTRY_GAP: f64 = 10.0;
const MARGIN: f64 = 20.0;
/// A label is wrapped to this width and cut to this many lines, so that it cannot crowd out the data.
const LABEL_WIDTH: f64 = 300.0;
const MOST_LINES: usize = 8;

#[derive(Clone, Copy)]
pub enum Marker {
    Disc,
    /// A regular polygon. Its first corner is `turn` of a full turn clockwise from the top, and its
    /// radius is `size` times a disc's, so that both look as heavy.
    Polygon {
        corners: u32,
        turn: f64,
        size: f64,
    },
}

/// A disc, a square, a triangle, a diamond and a triangle on its tip.
const MARKERS: [Marker; 5] = [
    Marker::Disc,
    Marker::Polygon { corners: 4, turn: 0.125, size: 1.25 },
    Marker::Polygon { corners: 3, turn: 0.0, size: 1.45 },
    Marker::Polygon { corners: 4, turn: 0.0, size: 1.3 },
    Marker::Polygon { corners: 3, turn: 0.5, size: 1.45 },
];

#[derive(Clone, Copy)]
pub struct Style {
    pub pen: Pen,
    pub marker: Option<Marker>,
}

impl Style {
    /// Seven colours, five markers and two kinds of line repeat only after seventy series.
    pub fn of_series(index: usize) -> Self {
        let pen = Pen::solid(PALETTE[index % PALETTE.len()], 2.6);
        let dashed = index / PALETTE.len() % 2 == 1;
        Self { pen: Pen { dashed, ..pen }, marker: Some(MARKERS[index % MARKERS.len()]) }
    }

    pub fn draw_marker(self, scene: &mut Scene, centre: Point, radius: f64) {
        match self.marker {
            None => {}
            Some(Marker::Disc) => scene.disc(centre, radius, self.pen.colour),
            Some(Marker::Polygon { corners, turn, size }) => {
                let (x, y) = centre;
                let corner = |index| {
                    let (sin, cos) = (TAU * (turn + f64::from(index) / f64::from(corners))).sin_cos();
                    (x + size * radius * sin, y - size * radius * cos)
                };
                scene.shapes.push(Shape::Polygon((0..corners).map(corner).collect(), self.pen.colour));
            }
        }
    }
}

struct Entry {
    style: Style,
    lines: Vec<String>,
    column: usize,
    top: f64,
}

pub struct Legend {
    entries: Vec<Entry>,
    column_width: f64,
}

impl Legend {
    /// Wraps the labels and fills columns with them. An empty label has no entry.
    pub fn new<'a>(labels: impl Iterator<Item = &'a str>, style_of: impl Fn(usize) -> Style) -> Self {
        let mut entries = Vec::new();
        let mut column = 0;
        let mut top = 0.0;
        for (index, label) in labels.enumerate() {
            if label.is_empty() {
                continue;
            }
            let mut lines = wrap(label, TEXT_SIZE, LABEL_WIDTH);
            if lines.len() > MOST_LINES {
                lines.truncate(MOST_LINES - 1);
                lines.push("…".into());
            }
            let height = lines.len() as f64 * LINE_HEIGHT;
            if top + height > HEIGHT {
                column += 1;
                top = 0.0;
            }
            entries.push(Entry { style: style_of(index), lines, column, top });
            top += height + ENTRY_GAP;
        }
        let text = widest(entries.iter().flat_map(|entry| &entry.lines), TEXT_SIZE);
        Self { entries, column_width: MARGIN + SAMPLE_LENGTH + SAMPLE_GAP + text }
    }

    pub fn width(&self) -> f64 {
        self.entries.last().map_or(0.0, |last| (last.column + 1) as f64 * self.column_width + MARGIN)
    }

    pub fn draw(&self, scene: &mut Scene, frame: Area) {
        for entry in &self.entries {
            let x = frame.right() + MARGIN + entry.column as f64 * self.column_width;
            let y = frame.top + entry.top + LINE_HEIGHT / 2.0;
            scene.line([(x, y), (x + SAMPLE_LENGTH, y)], entry.style.pen);
            entry.style.draw_marker(scene, (x + SAMPLE_LENGTH / 2.0, y), 6.0);
            for (row, line) in entry.lines.iter().enumerate() {
                scene.text(
                    line,
                    (x + SAMPLE_LENGTH + SAMPLE_GAP, y + row as f64 * LINE_HEIGHT),
                    TEXT_SIZE,
                    START,
                );
            }
        }
    }
}
