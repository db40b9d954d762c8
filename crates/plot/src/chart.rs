//! Charts of a few points to a series, on linear or log axes.

use std::path::Path;

use crate::error::Error;

use crate::axes::{Axes, TICK_SIZE};
use crate::file;
use crate::legend::{Legend, Style};
use crate::scale::{Scale, drawable, extent, number};
use crate::scene::{END, INK, Pen, Point, START, Scene};

/// The guide line spans these shares of the data's width.
const GUIDE_SPAN: [f64; 2] = [0.3, 0.7];
/// It lies this share of the data's height below them.
const GUIDE_CLEARANCE: f64 = 0.07;
/// Level data count as this many decades high, so that the guide does not touch them.
const LEAST_DECADES: f64 = 0.1;

/// Points that are joined in their order.
#[derive(Debug, Clone, Default)]
pub struct Series {
    /// The entry in the legend; empty for none.
    pub label: String,
    /// Those that are not finite, or negative on a log axis, are skipped.
    pub points: Vec<(f64, f64)>,
}

/// What `draw_chart` draws. On a log axis, 0 has a tick of its own behind a break.
#[derive(Debug, Clone, Default)]
pub struct Chart {
    /// The text above the frame.
    pub title: String,
    /// The name of the horizontal axis.
    pub x_label: String,
    /// The name of the vertical axis.
    pub y_label: String,
    /// The data.
    pub series: Vec<Series>,
    /// Whether the horizontal axis is logarithmic.
    pub log_x: bool,
    /// Whether the vertical axis is logarithmic.
    pub log_y: bool,
    /// The slope of a guide line under the data, drawn if both axes are logarithmic.
    pub slope: Option<f64>,
    /// If there are any, each x is an index into these, and `log_x` is ignored.
    pub categories: Vec<String>,
}

/// Writes a PNG or an SVG, as the extension says.
pub fn draw_chart(chart: &Chart, path: &Path) -> Result<(), Error> {
    file::save(&scene(chart), path)
}

fn scene(chart: &Chart) -> Scene {
    let log_x = chart.log_x && chart.categories.is_empty();
    let fits = |value: f64, log: bool| drawable(value) && !(log && value < 0.0);
    let kept = |series: &Series| -> Vec<Point> {
        series.points.iter().copied().filter(|&(x, y)| fits(x, log_x) && fits(y, chart.log_y)).collect()
    };
    let lines: Vec<_> = chart.series.iter().map(kept).collect();
    let slope = chart.slope.filter(|_| log_x && chart.log_y);
    let guide = slope.and_then(|slope| guide(&lines, slope));

    let (xs, ys): (Vec<_>, Vec<_>) = lines.iter().flatten().chain(guide.iter().flatten()).copied().unzip();
    let x = if chart.categories.is_empty() {
        padded_scale(xs, log_x)
    } else {
        Scale::categories(&chart.categories)
    };
    let y = padded_scale(ys, chart.log_y);
    let labels = chart.series.iter().map(|series| series.label.as_str());
    let legend = Legend::new(labels, Style::of_series);
    let (axes, mut scene) = Axes::new(x, y, legend.width(), None);

    axes.draw_grid(&mut scene);
    if let (Some(slope), Some(ends)) = (slope, guide) {
        draw_guide(&mut scene, &axes, ends, slope);
    }
    for (index, points) in lines.iter().enumerate() {
        draw_series(&mut scene, &axes, points, Style::of_series(index));
    }
    axes.draw_frame(&mut scene, &chart.title, &chart.x_label, &chart.y_label);
    legend.draw(&mut scene, axes.area);
    scene
}

fn padded_scale(values: Vec<f64>, log: bool) -> Scale {
    let scale = if log { Scale::log(&values) } else { Scale::linear(extent(values)) };
    scale.padded()
}

fn draw_guide(scene: &mut Scene, axes: &Axes, ends: [Point; 2], slope: f64) {
    let [Some(from), Some(to)] = ends.map(|end| axes.place(end)) else { return };
    scene.line([from, to], Pen::solid(INK, 2.0).dashed());
    // The label goes below the middle of the line, on the side where the line does not cross it.
    let (side, anchor) = if slope < 0.0 { (-8.0, END) } else { (8.0, START) };
    let at = ((from.0 + to.0) / 2.0 + side, (from.1 + to.1) / 2.0 + 20.0);
    scene.text(&format!("slope {}", number(slope)), at, TICK_SIZE, anchor);
}

/// A point of a series, placed in the picture.
struct Placed {
    pixel: Point,
    behind_break: [bool; 2],
}

fn draw_series(scene: &mut Scene, axes: &Axes, points: &[Point], style: Style) {
    let mut placed = Vec::new();
    for &point in points {
        if let Some(pixel) = axes.place(point) {
            placed.push(Placed { pixel, behind_break: axes.behind_break(point) });
        }
    }
    for run in placed.chunk_by(|a, b| a.behind_break == b.behind_break) {
        if run.len() > 1 {
            let pixels: Vec<_> = run.iter().map(|point| point.pixel).collect();
            scene.line(pixels, style.pen);
        }
    }
    // A line across a break has no true slope, so it is drawn lightly.
    for pair in placed.windows(2) {
        if pair[0].behind_break != pair[1].behind_break {
            scene.line([pair[0].pixel, pair[1].pixel], Pen::solid(style.pen.colour, 1.4).dashed());
        }
    }
    // Markers shrink as they become many, so that they do not hide the line.
    let radius = (240.0 / placed.len() as f64).clamp(2.0, 6.0);
    for point in &placed {
        style.draw_marker(scene, point.pixel, radius);
    }
}

/// The ends of a line of this log-log slope that passes just under the middle of the data.
fn guide(lines: &[Vec<Point>], slope: f64) -> Option<[Point; 2]> {
    let logarithms = |line: &Vec<Point>| -> Vec<Point> {
        line.iter().filter(|&&(x, y)| x > 0.0 && y > 0.0).map(|(x, y)| (x.log10(), y.log10())).collect()
    };
    let lines: Vec<_> = lines.iter().map(logarithms).collect();
    let points = lines.concat();
    let (left, right) = extent(points.iter().map(|&(x, _)| x))?;
    let (low, high) = extent(points.iter().map(|&(_, y)| y))?;
    let ends = GUIDE_SPAN.map(|share| left + share * (right - left));

    let intercept = |&(x, y): &Point| y - slope * x;
    let over_guide = extent(vertices_between(&lines, ends).iter().map(intercept));
    let (least, _) = over_guide.or_else(|| extent(points.iter().map(intercept)))?;
    let rise = slope.abs() * (ends[1] - ends[0]);
    let clearance = GUIDE_CLEARANCE * (high - low).max(rise).max(LEAST_DECADES);
    let line = ends.map(|x| (10f64.powf(x), 10f64.powf(least - clearance + slope * x)));
    let fits = line.iter().all(|&(_, y)| y > 0.0 && drawable(y));
    (right > left && fits).then_some(line)
}

/// The vertices of `lines` once they are clipped to the x between `ends`. The lines come nearest to the
/// guide at one of these.
fn vertices_between(lines: &[Vec<Point>], ends: [f64; 2]) -> Vec<Point> {
    let mut vertices = Vec::new();
    for line in lines {
        vertices.extend(line.iter().filter(|(x, _)| (ends[0]..=ends[1]).contains(x)));
        for pair in line.windows(2) {
            let (x0, y0) = pair[0];
            let (x1, y1) = pair[1];
            for x in ends {
                if (x - x0) * (x - x1) < 0.0 {
                    vertices.push((x, y0 + (y1 - y0) * (x - x0) / (x1 - x0)));
                }
            }
        }
    }
    vertices
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::Shape;
    use crate::{raster, svg};

    fn log_log(points: &[Point]) -> Chart {
        let series = vec![Series { label: String::new(), points: points.into() }];
        Chart { series, log_x: true, log_y: true, ..Chart::default() }
    }

    fn position(scene: &Scene, words: &str) -> Point {
        let found = scene.shapes.iter().find_map(|shape| match shape {
            Shape::Text(text) if text.words == words => Some(text.at),
            _ => None,
        });
        found.unwrap_or_else(|| panic!("no {words}"))
    }

    #[test]
    fn zero_has_its_own_tick_and_marker_on_a_log_axis() {
        let scene = scene(&log_log(&[(0.0, 2.0), (1e-4, 3.0), (1e-3, f64::NAN), (0.1, 50.0)]));
        let markers: Vec<_> = scene
            .shapes
            .iter()
            .filter_map(|shape| if let Shape::Disc(at, ..) = shape { Some(at.0) } else { None })
            .collect();
        assert_eq!(markers, ["0", "10⁻⁴", "10⁻¹"].map(|label| position(&scene, label).0));
        assert!(position(&scene, "2×10¹").1 < position(&scene, "5×10⁰").1);
    }

    #[test]
    fn the_guide_has_its_slope_and_lies_under_the_data() {
        let [from, to] = guide(&[vec![(1e-3, 1e-6), (1.0, 1.0)]], 0.5).unwrap();
        assert!(((to.1 / from.1).ln() / (to.0 / from.0).ln() - 0.5).abs() < 1e-14);
        assert!(from.1 < from.0.powi(2) && to.1 < to.0.powi(2));
    }

    #[test]
    fn a_crowded_legend_stays_inside_the_picture() {
        let series = |index| Series {
            label: format!("{index} {}", "long label ".repeat(9)),
            points: vec![(1.0, 1.0)],
        };
        let scene = scene(&Chart { series: (0..30).map(series).collect(), ..Chart::default() });
        for shape in &scene.shapes {
            let Shape::Text(text) = shape else { continue };
            let bounds = text.outline().unwrap().bounds();
            assert!(f64::from(bounds.right()) < scene.width && f64::from(bounds.bottom()) < scene.height);
        }
    }

    #[test]
    fn markup_in_a_title_is_escaped() {
        let text = svg::document(&scene(&Chart { title: "a<b & \u{1}c".into(), ..Chart::default() }));
        assert!(text.contains(">a&lt;b &amp;  c</text>"));
    }

    #[test]
    fn empty_and_extreme_charts_are_drawn() {
        let extreme = [(5e-324, -1e299), (1e299, 1e299), (f64::MAX, 1.0), (1.0, 5e-324)];
        for points in
            [&[][..], &[(0.0, 0.0)], &[(1.0, 1.0)], &[(1.0, 1.0), (1.0 + 1e-15, 1.0 + 1e-8)], &extreme]
        {
            for log in [false, true] {
                let scene = scene(&Chart { log_x: log, log_y: log, slope: Some(2.0), ..log_log(points) });
                assert!(raster::pixels(&scene).contains(&INK));
            }
        }
    }
}
