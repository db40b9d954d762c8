//! How each line looks, and the key to them, which stands beside the frame.

use std::f64::consts::TAU;

use super::axes::HEIGHT;
use super::font::{widest, wrap};
use super::scene::{Area, PALETTE, Pen, Point, START, Scene, Shape};

const SIZE: f64 = 20.0;
const LEADING: f64 = 25.0;
const SAMPLE: f64 = 46.0;
const MARGIN: f64 = 20.0;

#[derive(Clone, Copy)]
pub struct Style {
    pub pen: Pen,
    /// The number of a marker's shape.
    pub marker: Option<usize>,
}

impl Style {
    /// Seven colours, five markers and two kinds of line repeat only after seventy series.
    pub fn of_series(index: usize) -> Self {
        let pen = Pen::solid(PALETTE[index % PALETTE.len()], 2.6);
        Self { pen: Pen { dashed: index / PALETTE.len() % 2 == 1, ..pen }, marker: Some(index % 5) }
    }

    pub fn draw_marker(self, scene: &mut Scene, (x, y): Point, radius: f64) {
        // The corners of a regular polygon, the turn of its first, and its size.
        let (corners, turn, size) = match self.marker {
            None => return,
            Some(0) => return scene.disc((x, y), radius, self.pen.colour),
            Some(1) => (4, 0.125, 1.25),
            Some(2) => (3, 0.0, 1.45),
            Some(3) => (4, 0.0, 1.3),
            Some(_) => (3, 0.5, 1.45),
        };
        let corner = |index| {
            let (sin, cos) = (TAU * (turn + f64::from(index) / f64::from(corners))).sin_cos();
            (x + size * radius * sin, y - size * radius * cos)
        };
        scene.shapes.push(Shape::Polygon((0..corners).map(corner).collect(), self.pen.colour));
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
    pub fn new<'a>(labels: impl IntoIterator<Item = (&'a str, Style)>) -> Self {
        let mut entries = Vec::new();
        let mut column = 0;
        let mut top = 0.0;
        for (label, style) in labels.into_iter().filter(|(label, _)| !label.is_empty()) {
            let mut lines = wrap(label, SIZE, 300.0);
            if lines.len() > 8 {
                lines.truncate(7);
                lines.push("…".into());
            }
            let height = lines.len() as f64 * LEADING;
            if top + height > HEIGHT {
                column = column + 1;
                top = 0.0;
            }
            entries.push(Entry { style, lines, column, top });
            top += height + 10.0;
        }
        let text = widest(entries.iter().flat_map(|entry| &entry.lines), SIZE);
        Self { entries, column_width: MARGIN + SAMPLE + 12.0 + text }
    }

    pub fn width(&self) -> f64 {
        self.entries.last().map_or(0.0, |last| (last.column + 1) as f64 * self.column_width + MARGIN)
    }

    pub fn draw(&self, scene: &mut Scene, frame: Area) {
        for entry in &self.entries {
            let x = frame.right() + MARGIN + entry.column as f64 * self.column_width;
            let y = frame.top + entry.top + LEADING / 2.0;
            scene.line([(x, y), (x + SAMPLE, y)], entry.style.pen);
            entry.style.draw_marker(scene, (x + SAMPLE / 2.0, y), 6.0);
            for (row, line) in entry.lines.iter().enumerate() {
                scene.text(line, (x + SAMPLE + 12.0, y + row as f64 * LEADING), SIZE, START);
            }
        }
    }
}
