//! Values over a plane, as colours with a colour bar.

use crate::axes::{Axes, LABEL_SIZE, RULE, TICK_SIZE, widest_label};
use crate::coordinates::{Coordinates, Neighbours};
use crate::paths;
use crate::scale::{Range, Scale, extent};
use crate::scene::{
    Area, Colour, GREY, INK, MIDDLE, PALETTE, Pen, Point, START, Scene, Shape, WHITE, viridis,
};

/// Beyond this ratio of its sides, a map is stretched to fill the picture.
const EXTREME_ASPECT: f64 = 5.0;
/// The width of a colour bar, and the gap between it and the frame, in pixels.
const BAR_WIDTH: f64 = 28.0;
/// The room that a colour bar needs beside the frame, apart from the labels of its ticks.
const BAR_ROOM: f64 = 126.0;
/// A colour bar has at most this many ticks, and keeps them about this many pixels apart.
const BAR_TICKS: usize = 8;
const BAR_TICK_SPACING: f64 = 45.0;

/// What the colours mean.
pub struct ColourBar {
    label: String,
    scale: Scale,
    /// Whether there is no finite value, and so no scale to show.
    empty: bool,
}

impl ColourBar {
    pub fn new(label: &str, range: Option<Range>) -> Self {
        Self { label: label.into(), scale: Scale::linear(range), empty: range.is_none() }
    }

    fn colour(&self, value: f64) -> Colour {
        self.scale.place(value).map_or(GREY, viridis)
    }

    fn width(&self) -> f64 {
        BAR_ROOM + widest_label(&self.scale.ticks(BAR_TICKS))
    }

    fn draw(&self, scene: &mut Scene, frame: Area) {
        if self.empty {
            scene.text("no finite values", frame.at(0.5, 0.5), LABEL_SIZE, MIDDLE);
            return;
        }
        let bar = Area { left: frame.right() + BAR_WIDTH, width: BAR_WIDTH, ..frame };
        let mut pixels = Vec::new();
        for row in 0..bar.height as usize {
            let colour = viridis(1.0 - (row as f64 + 0.5) / bar.height);
            pixels.extend(std::iter::repeat_n(colour, bar.width as usize));
        }
        scene.shapes.push(Shape::Image(bar, pixels));
        scene.outline(bar, RULE);
        let most_ticks = (bar.height / BAR_TICK_SPACING).clamp(4.0, BAR_TICKS as f64);
        let ticks = self.scale.ticks(most_ticks as usize);
        for tick in &ticks {
            let (x, y) = bar.at(1.0, tick.place);
            scene.line([(x, y), (x + 7.0, y)], RULE);
            scene.text(&tick.label, (x + 12.0, y), TICK_SIZE, START);
        }
        let (x, y) = bar.at(1.0, 0.5);
        scene.side_label(&self.label, (x + widest_label(&ticks) + 40.0, y), LABEL_SIZE);
    }
}

pub struct Map<'a> {
    pub title: String,
    /// The horizontal side, then the vertical one.
    pub sides: &'a [Coordinates; 2],
    /// By rows from the bottom. NaN is drawn grey.
    pub values: &'a [f64],
    pub bar: &'a ColourBar,
    /// Whether a unit should be as long on one side as on the other.
    pub true_aspect: bool,
    /// Lines to draw on top, not wrapped.
    pub paths: Vec<Vec<Point>>,
    /// The values whose level sets are drawn.
    pub levels: &'a [f64],
}

impl Map<'_> {
    pub fn scene(&self) -> Scene {
        let [across, up] = self.sides;
        let ratio = across.length() / up.length();
        let is_moderate = (1.0 / EXTREME_ASPECT..=EXTREME_ASPECT).contains(&ratio);
        let aspect = (self.true_aspect && is_moderate).then_some(ratio);
        let (axes, mut scene) = Axes::new(across.scale(), up.scale(), self.bar.width(), aspect);
        scene.shapes.push(Shape::Image(axes.area, self.colours(axes.area)));
        axes.draw_frame(&mut scene, &self.title, &across.label, &up.label);
        self.draw_paths(&mut scene, &axes);
        self.bar.draw(&mut scene, axes.area);
        scene
    }

    /// The colour of each pixel, by rows from the top. Those on both sides of a level are white.
    fn colours(&self, area: Area) -> Vec<Colour> {
        let [across, up] = self.sides;
        let columns = across.neighbours(area.width as usize);
        let rows = up.neighbours(area.height as usize);
        let in_row = |&row: &Neighbours| columns.iter().map(move |&column| self.interpolate(column, row));
        let values: Vec<f64> = rows.iter().rev().flat_map(in_row).collect();
        let width = columns.len();
        let colour = |(pixel, &value): (usize, &f64)| {
            let beside =
                [(pixel % width > 0).then(|| pixel - 1), (pixel % width + 1 < width).then_some(pixel + 1)];
            let around = beside.into_iter().chain([pixel.checked_sub(width), Some(pixel + width)]);
            let mut others = around.flatten().filter_map(|other| values.get(other));
            let is_crossed = |other: &f64| {
                self.levels.iter().any(|&level| value.min(*other) <= level && level < value.max(*other))
            };
            if others.any(is_crossed) { WHITE } else { self.bar.colour(value) }
        };
        values.iter().enumerate().map(colour).collect()
    }

    /// Interpolates bilinearly. Beside a node that has no value, it takes the nearest node instead.
    fn interpolate(&self, column: Neighbours, row: Neighbours) -> f64 {
        let row_length = self.sides[0].nodes.len();
        let corners = row.nodes.map(|y| column.nodes.map(|x| self.values[y * row_length + x]));
        let mix = |[a, b]: [f64; 2], weight: f64| a + weight * (b - a);
        let along_rows = corners.map(|pair| mix(pair, column.weight));
        let bilinear = mix(along_rows, row.weight);
        if bilinear.is_nan() {
            corners[usize::from(row.weight > 0.5)][usize::from(column.weight > 0.5)]
        } else {
            bilinear
        }
    }

    /// Paths are white with a dark edge, which shows on every colour. A dot marks where each ends.
    fn draw_paths(&self, scene: &mut Scene, axes: &Axes) {
        let mut pieces = Vec::<Vec<Point>>::new();
        for path in &self.paths {
            for piece in paths::wrap(path, self.sides) {
                pieces.push(piece.into_iter().filter_map(|point| axes.place(point)).collect());
            }
        }
        for pen in [Pen::solid(INK, 4.6), Pen::solid(WHITE, 2.6)] {
            for piece in &pieces {
                scene.line(piece.as_slice(), pen);
            }
        }
        for path in &self.paths {
            if let Some(end) = paths::end(path, self.sides).and_then(|end| axes.place(end)) {
                scene.disc(end, 7.5, WHITE);
                scene.disc(end, 5.5, PALETTE[1]);
            }
        }
    }
}

/// A value at a point of the plane.
pub struct Dot {
    pub x: f64,
    pub y: f64,
    pub value: f64,
}

/// Values at scattered points, as coloured dots.
pub fn scatter(title: &str, x_label: &str, y_label: &str, bar: &ColourBar, dots: &[Dot]) -> Scene {
    let x = Scale::linear(extent(dots.iter().map(|dot| dot.x))).padded();
    let y = Scale::linear(extent(dots.iter().map(|dot| dot.y))).padded();
    let (axes, mut scene) = Axes::new(x, y, bar.width(), None);
    axes.draw_grid(&mut scene);
    // Dots shrink as they become many, so that together they cover about the same area.
    let radius = (200.0 / (dots.len() as f64).sqrt()).clamp(4.0, 12.0);
    for dot in dots {
        if let Some(centre) = axes.place((dot.x, dot.y)) {
            scene.disc(centre, radius + 1.0, INK);
            scene.disc(centre, radius, bar.colour(dot.value));
        }
    }
    axes.draw_frame(&mut scene, title, x_label, y_label);
    bar.draw(&mut scene, axes.area);
    scene
}
