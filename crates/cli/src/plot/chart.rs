//! Charts of a few points to a series, on linear or log axes.

use std::path::Path;

use weakkam::Error;

use super::axes::{Axes, TICK_SIZE};
use super::file;
use super::legend::{Legend, Style};
use super::scale::{Scale, drawable, extent, number};
use super::scene::{END, INK, Pen, Point, START, Scene};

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
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
    pub log_x: bool,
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
    let scale = |values: Vec<f64>, log| {
        if log { Scale::log(&values) } else { Scale::linear(extent(values)) }.padded()
    };
    let x = if chart.categories.is_empty() { scale(xs, log_x) } else { Scale::categories(&chart.categories) };
    let legend =
        Legend::new(chart.series.iter().map(|series| series.label.as_str()).zip((0..).map(Style::of_series)));
    let (axes, mut scene) = Axes::new(x, scale(ys, chart.log_y), legend.width(), None);

    axes.draw_grid(&mut scene);
    if let (Some(slope), Some([Some(from), Some(to)])) =
        (slope, guide.map(|ends| ends.map(|end| axes.place(end))))
    {
        scene.line([from, to], Pen::solid(INK, 2.0).dashed());
        let (side, anchor) = if slope < 0.0 { (-8.0, END) } else { (8.0, START) };
        let at = ((from.0 + to.0) / 2.0 + side, (from.1 + to.1) / 2.0 + 20.0);
        scene.text(&format!("slope {}", number(slope)), at, TICK_SIZE, anchor);
    }
    for (index, points) in lines.iter().enumerate() {
        draw_series(&mut scene, &axes, points, Style::of_series(index));
    }
    axes.draw_frame(&mut scene, &chart.title, &chart.x_label, &chart.y_label);
    legend.draw(&mut scene, axes.area);
    scene
}

fn draw_series(scene: &mut Scene, axes: &Axes, points: &[Point], style: Style) {
    let placed: Vec<_> =
        points.iter().filter_map(|&point| Some((axes.place(point)?, axes.behind_break(point)))).collect();
    for run in placed.chunk_by(|a, b| a.1 == b.1).filter(|run| run.len() > 1) {
        scene.line(run.iter().map(|point| point.0).collect::<Vec<_>>(), style.pen);
    }
    // A line across a break has no true slope, so it is drawn lightly.
    for pair in placed.windows(2).filter(|pair| pair[0].1 != pair[1].1) {
        scene.line([pair[0].0, pair[1].0], Pen::solid(style.pen.colour, 1.4).dashed());
    }
    let radius = (240.0 / placed.len() as f64).clamp(2.0, 6.0);
    placed.iter().for_each(|point| style.draw_marker(scene, point.0, radius));
}

/// The ends of a line of this log-log slope that passes just under the middle of the data.
fn guide(lines: &[Vec<Point>], slope: f64) -> Option<[Point; 2]> {
    let logarithms = |line: &Vec<Point>| -> Vec<Point> {
        line.iter().filter(|&&(x, y)| x > 0.0 && y > 0.0).map(|(x, y)| (x.log10(), y.log10())).collect()
    };
    let lines: Vec<_> = lines.iter().map(logarithms).collect();
    let (left, right) = extent(lines.iter().flatten().map(|point| point.0))?;
    let (low, high) = extent(lines.iter().flatten().map(|point| point.1))?;
    let ends = [0.3, 0.7].map(|share| left + share * (right - left));
    // The data come nearest to the guide at a point of theirs, or where they pass one of its ends.
    let inside = lines.iter().flatten().copied().filter(|point| (ends[0]..=ends[1]).contains(&point.0));
    let passing = lines.iter().flat_map(|line| line.windows(2)).flat_map(|pair| {
        let (x0, y0) = pair[0];
        let (x1, y1) = pair[1];
        let crossed = ends.into_iter().filter(move |x| (x - x0) * (x - x1) < 0.0);
        crossed.map(move |x| (x, y0 + (y1 - y0) * (x - x0) / (x1 - x0)))
    });
    let intercept = |(x, y): Point| y - slope * x;
    let (least, _) = extent(inside.chain(passing).map(intercept))
        .or_else(|| extent(lines.iter().flatten().copied().map(intercept)))?;
    let clearance = 0.07 * (high - low).max(slope.abs() * (ends[1] - ends[0])).max(0.1);
    let line = ends.map(|x| (10f64.powf(x), 10f64.powf(least - clearance + slope * x)));
    (right > left && line.iter().all(|end| end.1 > 0.0 && drawable(end.1))).then_some(line)
}

#[cfg(test)]
mod tests {
    use super::super::scene::Shape;
    use super::super::{font, raster, svg};
    use super::*;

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
            let bounds = font::outline(text).unwrap().bounds();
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
