//! Scenes as SVG.
//!
//! Letters are outlines, so that they look the same with no font installed. Transparent text
//! lies over them, so that the words can be searched, copied and read aloud.

use base64::prelude::{BASE64_STANDARD, Engine};
use tiny_skia::PathSegment;

use crate::raster;
use crate::scene::{Area, Colour, INK, Pen, Point, Scene, Shape, Text};

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn list(points: &[Point]) -> String {
    points.iter().map(|(x, y)| format!("{x:.2},{y:.2}")).collect::<Vec<_>>().join(" ")
}

fn escape(words: &str) -> String {
    let allowed =
        words.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ");
    allowed.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn text(text: &Text) -> String {
    let pair = |point: tiny_skia::Point| format!("{:.2},{:.2}", point.x, point.y);
    let command = |segment| match segment {
        PathSegment::MoveTo(to) => format!("M{}", pair(to)),
        PathSegment::LineTo(to) => format!("L{}", pair(to)),
        PathSegment::QuadTo(by, to) => format!("Q{} {}", pair(by), pair(to)),
        PathSegment::CubicTo(first, second, to) => format!("C{} {} {}", pair(first), pair(second), pair(to)),
        PathSegment::Close => "Z".into(),
    };
    let letters: String = text.outline().iter().flat_map(|path| path.segments()).map(command).collect();
    let ink = hex(INK);
    let (x, y) = text.start();
    let size = text.size;
    // Plain negation would print an angle of 0 as "-0".
    let turn = 0.0 - text.angle;
    let words = escape(&text.words);
    let at = list(&[text.at]);
    format!(
        "<path fill='{ink}' d='{letters}'/>\n<text transform='translate({at}) rotate({turn})' x='{x:.2}' \
         y='{y:.2}' font-size='{size:.1}' fill-opacity='0'>{words}</text>"
    )
}

fn element(shape: &Shape) -> String {
    match shape {
        Shape::Line(points, pen) => {
            let [dash, gap] = Pen::DASHES;
            let dashes = if pen.dashed { format!(" stroke-dasharray='{dash} {gap}'") } else { String::new() };
            let points = list(points);
            let colour = hex(pen.colour);
            let width = pen.width;
            format!(
                "<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='{width}'{dashes}/>"
            )
        }
        Shape::Polygon(points, colour) => {
            format!("<polygon points='{}' fill='{}'/>", list(points), hex(*colour))
        }
        Shape::Disc((x, y), radius, colour) => {
            format!("<circle cx='{x:.2}' cy='{y:.2}' r='{radius:.2}' fill='{}'/>", hex(*colour))
        }
        Shape::Text(words) => text(words),
        Shape::Image(Area { left, top, width, height }, colours) => format!(
            "<image x='{left}' y='{top}' width='{width}' height='{height}' xlink:href='data:image/png;base64,{}'/>",
            BASE64_STANDARD.encode(raster::png(colours, *width as usize))
        ),
    }
}

pub fn document(scene: &Scene) -> String {
    let Scene { width, height, shapes } = scene;
    let body: String = shapes.iter().map(|shape| element(shape) + "\n").collect();
    format!(
        "<?xml version='1.0' encoding='UTF-8'?>\n\
         <svg xmlns='http://www.w3.org/2000/svg' xmlns:xlink='http://www.w3.org/1999/xlink' \
         width='{width}' height='{height}' viewBox='0 0 {width} {height}' \
         font-family='DejaVu Sans, sans-serif' stroke-linecap='round' stroke-linejoin='round'>\n\
         <rect width='{width}' height='{height}' fill='#ffffff'/>\n{body}</svg>\n"
    )
}
