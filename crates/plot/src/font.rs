//! The bundled font: the width and the outline of text.

use std::sync::LazyLock;

use tiny_skia::{Path, PathBuilder};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

static FACE: LazyLock<Face> = LazyLock::new(|| {
    Face::parse(include_bytes!("../fonts/DejaVuSans-subset.ttf"), 0).expect("the bundled font is valid")
});

/// The bar of H̄.
const MACRON: char = '\u{304}';
/// The font's macron fits a small letter. Over a capital, two of them make one wide bar: these are
/// their offsets to the right and upwards, in ems.
const CAPITAL_MACRONS: [(f32, f32); 2] = [(-0.245, 0.15), (-0.005, 0.15)];
/// Text shrinks to no less than this share of its size, to stay legible.
const LEAST_SHRINK: f64 = 0.6;

fn glyph(letter: char) -> GlyphId {
    FACE.glyph_index(if letter.is_whitespace() { ' ' } else { letter }).unwrap_or_default()
}

fn advance(letter: char) -> f32 {
    FACE.glyph_hor_advance(glyph(letter)).map_or(0.0, f32::from)
}

pub fn width(words: &str, size: f64) -> f64 {
    f64::from(words.chars().map(advance).sum::<f32>()) * size / f64::from(FACE.units_per_em())
}

/// The largest width among `labels`.
pub fn widest<'a>(labels: impl IntoIterator<Item = &'a String>, size: f64) -> f64 {
    labels.into_iter().map(|label| width(label, size)).fold(0.0, f64::max)
}

/// Breaks text into lines no wider than `room`, at spaces where it can.
pub fn wrap(words: &str, size: f64, room: f64) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = String::new();
    for letter in words.chars() {
        line.push(letter);
        let letter_start = line.len() - letter.len_utf8();
        if width(&line, size) > room && letter_start > 0 {
            let after_comma = line.rfind(", ").map(|comma| comma + 2);
            let after_space = line.rfind(' ').map(|space| space + 1);
            let rest = line.split_off(after_comma.or(after_space).unwrap_or(letter_start));
            lines.push(line.trim_end().to_owned());
            line = rest;
        }
    }
    if !line.is_empty() {
        lines.push(line);
    }
    lines
}

/// Text and a size at which it is no wider than `room`: smaller first, and then cut short.
pub fn fit(words: &str, size: f64, room: f64) -> (String, f64) {
    let smaller = (size * room / width(words, size).max(1.0)).clamp(LEAST_SHRINK * size, size);
    let mut words = words.to_owned();
    if width(&words, smaller) > room + 1.0 {
        // The ellipsis is one em wide.
        while !words.is_empty() && width(&words, smaller) > room - smaller {
            words.pop();
        }
        words.push('…');
    }
    (words, smaller)
}

/// Collects the outlines of glyphs, each moved by (dx, dy).
#[derive(Default)]
struct Outlines {
    path: PathBuilder,
    dx: f32,
    dy: f32,
}

impl OutlineBuilder for Outlines {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(x + self.dx, y + self.dy);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(x + self.dx, y + self.dy);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(x1 + self.dx, y1 + self.dy, x + self.dx, y + self.dy);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(x1 + self.dx, y1 + self.dy, x2 + self.dx, y2 + self.dy, x + self.dx, y + self.dy);
    }

    fn close(&mut self) {
        self.path.close();
    }
}

/// The size of text in the units of [`outline`].
pub fn em() -> f32 {
    f32::from(FACE.units_per_em())
}

/// The shape of `words` in the font's units, upwards from the baseline; none for blank text.
pub fn outline(words: &str) -> Option<Path> {
    let mut outlines = Outlines::default();
    let mut cursor = 0.0;
    let mut previous = ' ';
    for letter in words.chars() {
        let is_capital_macron = letter == MACRON && previous.is_uppercase();
        let offsets: &[_] = if is_capital_macron { &CAPITAL_MACRONS } else { &[(0.0, 0.0)] };
        for (right, up) in offsets {
            outlines.dx = cursor + right * em();
            outlines.dy = up * em();
            FACE.outline_glyph(glyph(letter), &mut outlines);
        }
        cursor += advance(letter);
        previous = letter;
    }
    outlines.path.finish()
}
