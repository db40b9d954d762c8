//! The bundled font: the width and the outline of text.

use std::sync::LazyLock;

use tiny_skia::{Path, PathBuilder, Transform};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

use super::scene::Text;

static FACE: LazyLock<Face> = LazyLock::new(|| {
    Face::parse(include_bytes!("../../fonts/DejaVuSans-subset.ttf"), 0).expect("the bundled font is valid")
});

/// The bar of H̄.
const MACRON: char = '\u{304}';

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
        if width(&line, size) > room && line.len() > letter.len_utf8() {
            let cut = line.rfind(", ").map(|comma| comma + 1).or(line.rfind(' '));
            let rest = line.split_off(cut.map_or(line.len() - letter.len_utf8(), |space| space + 1));
            lines.push(std::mem::replace(&mut line, rest).trim_end().to_owned());
        }
    }
    lines.extend((!line.is_empty()).then_some(line));
    lines
}

/// Text and a size at which it is no wider than `room`: smaller first, and then cut short.
pub fn fit(words: &str, size: f64, room: f64) -> (String, f64) {
    let smaller = (size * room / width(words, size).max(1.0)).clamp(0.6 * size, size);
    let mut words = words.to_owned();
    if width(&words, smaller) > room + 1.0 {
        while width(&words, smaller) > room - smaller && words.pop().is_some() {}
        words.push('…');
    }
    (words, smaller)
}

/// Collects glyphs, each moved by the offset.
struct Tracer(PathBuilder, (f32, f32));

impl OutlineBuilder for Tracer {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x + self.1.0, y + self.1.1);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x + self.1.0, y + self.1.1);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let (dx, dy) = self.1;
        self.0.quad_to(x1 + dx, y1 + dy, x + dx, y + dy);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let (dx, dy) = self.1;
        self.0.cubic_to(x1 + dx, y1 + dy, x2 + dx, y2 + dy, x + dx, y + dy);
    }

    fn close(&mut self) {
        self.0.close();
    }
}

/// The shape to fill, in pixels; none for blank text.
pub fn outline(text: &Text) -> Option<Path> {
    let em = f32::from(FACE.units_per_em());
    let mut tracer = Tracer(PathBuilder::new(), (0.0, 0.0));
    let mut pen = 0.0;
    let mut previous = ' ';
    for letter in text.words.chars() {
        // The font's macron fits a small letter. Over a capital, two of them make one wide bar.
        let lifted = letter == MACRON && previous.is_uppercase();
        let offsets: &[_] = if lifted { &[(-0.245, 0.15), (-0.005, 0.15)] } else { &[(0.0, 0.0)] };
        for (right, up) in offsets {
            tracer.1 = (pen + right * em, up * em);
            FACE.outline_glyph(glyph(letter), &mut tracer);
        }
        pen = pen + advance(letter);
        previous = letter;
    }
    let scale = text.size as f32 / em;
    let start = text.start();
    let place = Transform::from_row(scale, 0.0, 0.0, -scale, start.0 as f32, start.1 as f32)
        .post_rotate(-text.angle as f32)
        .post_translate(text.at.0 as f32, text.at.1 as f32);
    tracer.0.finish()?.transform(place)
}
