//! Values over a plane, as colours with a colour bar.

use super::axes::{Axes, LABEL_SIZE, RULE, TICK_SIZE, widest_label};
use super::paths;
use super::ruler::Ruler;
use super::scale::{Range, Scale, extent};
use super::scene::{
    Area, Colour, GREY, INK, MIDDLE, PALETTE, Pen, Point, START, Scene, Shape, WHITE, viridis,
};

/// Beyond this ratio of its sides, a map is stretched to fill the picture.
const EXTREME_ASPECT: f64 = 5.0;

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
        126.0 + widest_label(&self.scale.ticks(8))
    }

    fn draw(&self, scene: &mut Scene, frame: Area) {
        if self.empty {
            return scene.text("no finite values", frame.at(0.5, 0.5), LABEL_SIZE, MIDDLE);
        }
        let bar = Area { left: frame.right() + 28.0, width: 28.0, ..frame };
        let rows = (0..bar.height as usize).map(|row| viridis(1.0 - (row as f64 + 0.5) / bar.height));
        scene
            .shapes
            .push(Shape::Image(bar, rows.flat_map(|colour| vec![colour; bar.width as usize]).collect()));
        scene.outline(bar, RULE);
        let ticks = self.scale.ticks((bar.height / 45.0).clamp(4.0, 8.0) as usize);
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
    /// Across, and up.
    pub rulers: &'a [Ruler; 2],
    /// By rows from the bottom. NaN is drawn grey.
    pub values: &'a [f64],
    pub bar: &'a ColourBar,
    /// Whether a unit should be as long on one side as on the other.
    pub true_aspect: bool,
    /// Lines to draw on top, not wrapped.
    pub paths: Vec<Vec<Point>>,
}

impl Map<'_> {
    pub fn scene(&self) -> Scene {
        let [across, up] = self.rulers;
        let aspect = Some(across.length() / up.length())
            .filter(|aspect| self.true_aspect && (1.0 / EXTREME_ASPECT..=EXTREME_ASPECT).contains(aspect));
        let (axes, mut scene) = Axes::new(across.scale(), up.scale(), self.bar.width(), aspect);
        scene.shapes.push(Shape::Image(axes.area, self.colours(axes.area)));
        axes.draw_frame(&mut scene, &self.title, &across.label, &up.label);
        self.draw_paths(&mut scene, &axes);
        self.bar.draw(&mut scene, axes.area);
        scene
    }

    /// Interpolates between nodes, but beside one with no value takes the nearest.
    fn colours(&self, area: Area) -> Vec<Colour> {
        let [across, up] = self.rulers;
        let columns = across.neighbours(area.width as usize);
        let rows = up.neighbours(area.height as usize);
        let mix = |[a, b]: [f64; 2], weight: f64| a + weight * (b - a);
        let colour = |(columns, right): ([usize; 2], f64), (rows, above): ([usize; 2], f64)| {
            let corners =
                rows.map(|row| columns.map(|column| self.values[row * across.nodes.len() + column]));
            let smooth = mix(corners.map(|row| mix(row, right)), above);
            let nearest = corners[usize::from(above > 0.5)][usize::from(right > 0.5)];
            self.bar.colour(if smooth.is_nan() { nearest } else { smooth })
        };
        rows.iter().rev().flat_map(|&row| columns.iter().map(move |&column| colour(column, row))).collect()
    }

    /// White lines with a dark edge show on every colour. A dot marks where each path ends.
    fn draw_paths(&self, scene: &mut Scene, axes: &Axes) {
        let place =
            |piece: Vec<Point>| piece.into_iter().filter_map(|point| axes.place(point)).collect::<Vec<_>>();
        let pieces: Vec<_> =
            self.paths.iter().flat_map(|path| paths::wrap(path, self.rulers)).map(place).collect();
        for pen in [Pen::solid(INK, 4.6), Pen::solid(WHITE, 2.6)] {
            pieces.iter().for_each(|piece| scene.line(piece.as_slice(), pen));
        }
        for end in self.paths.iter().filter_map(|path| axes.place(paths::end(path, self.rulers)?)) {
            scene.disc(end, 7.5, WHITE);
            scene.disc(end, 5.5, PALETTE[1]);
        }
    }
}

/// Values at scattered points, as coloured dots.
pub fn dots(title: &str, labels: [&str; 2], bar: &ColourBar, dots: &[(Point, f64)]) -> Scene {
    let x = Scale::linear(extent(dots.iter().map(|dot| dot.0.0))).padded();
    let y = Scale::linear(extent(dots.iter().map(|dot| dot.0.1))).padded();
    let (axes, mut scene) = Axes::new(x, y, bar.width(), None);
    axes.draw_grid(&mut scene);
    let radius = (200.0 / (dots.len() as f64).sqrt()).clamp(4.0, 12.0);
    for &(point, value) in dots {
        if let Some(centre) = axes.place(point) {
            scene.disc(centre, radius + 1.0, INK);
            scene.disc(centre, radius, bar.colour(value));
        }
    }
    axes.draw_frame(&mut scene, title, labels[0], labels[1]);
    bar.draw(&mut scene, axes.area);
    scene
}
