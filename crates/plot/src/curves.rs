//! A field along one axis, as curves.

use crate::axes::{Axes, LABEL_SIZE};
use crate::coordinates::Coordinates;
use crate::legend::{Legend, Style};
use crate::scale::{Range, Scale};
use crate::scene::{MIDDLE, PALETTE, Pen, Point, Scene, viridis};

/// A line is cut into at most this many stretches, a few to a pixel.
const STRETCHES: usize = 2000;
/// Curves use viridis only up to here, because its yellow end is hard to see on white.
const LIGHTEST: f64 = 0.85;

pub struct Curve {
    pub label: String,
    /// NaN makes a gap.
    pub points: Vec<Point>,
}

/// The points that draw `values`: from each stretch the least, the greatest and the first gap.
pub fn decimate(values: &[f64], side: &Coordinates) -> Vec<Point> {
    let length = values.len().div_ceil(STRETCHES).max(1);
    let mut kept = vec![0, values.len() - 1];
    for start in (0..values.len()).step_by(length) {
        let stretch = start..values.len().min(start + length);
        let shown = stretch.clone().filter(|&index| !values[index].is_nan());
        let order = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
        kept.extend(shown.clone().min_by(order));
        kept.extend(shown.max_by(order));
        kept.extend(stretch.into_iter().find(|&index| values[index].is_nan()));
    }
    kept.sort_unstable();
    kept.dedup();
    let mut points: Vec<_> = kept.into_iter().map(|index| (side.nodes[index], values[index])).collect();
    if side.periodic {
        points.push((side.range.1, values[0]));
    }
    points
}

/// Curves in their order from dark to light, on a vertical axis that covers `range`.
pub fn scene(
    title: &str,
    side: &Coordinates,
    quantity: &str,
    range: Option<Range>,
    curves: &[Curve],
) -> Scene {
    let style = |index: usize| {
        let colour = if curves.len() == 1 {
            PALETTE[0]
        } else {
            viridis(LIGHTEST * index as f64 / (curves.len() - 1) as f64)
        };
        Style { pen: Pen::solid(colour, 2.8), marker: None }
    };
    let legend = Legend::new(curves.iter().map(|curve| curve.label.as_str()), style);
    let (axes, mut scene) = Axes::new(side.scale(), Scale::linear(range).padded(), legend.width(), None);
    axes.draw_grid(&mut scene);
    for (index, curve) in curves.iter().enumerate() {
        let placed: Vec<_> = curve.points.iter().map(|&point| axes.place(point)).collect();
        for run in placed.split(Option::is_none) {
            scene.line(run.iter().flatten().copied().collect::<Vec<_>>(), style(index).pen);
        }
    }
    if range.is_none() {
        scene.text("no finite values", axes.area.at(0.5, 0.5), LABEL_SIZE, MIDDLE);
    }
    axes.draw_frame(&mut scene, title, &side.label, quantity);
    legend.draw(&mut scene, axes.area);
    scene
}
