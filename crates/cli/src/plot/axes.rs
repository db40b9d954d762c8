//! The frame of a picture: its layout, title, ticks and labels.

use super::font::{fit, widest, width};
use super::scale::{Scale, Tick};
use super::scene::{Area, END, FAINT, INK, MIDDLE, Pen, Point, Scene, WHITE};

pub const TICK_SIZE: f64 = 22.0;
pub const LABEL_SIZE: f64 = 26.0;
pub const RULE: Pen = Pen::solid(INK, 1.6);
const TITLE_SIZE: f64 = 28.0;
const WIDTH: f64 = 1200.0;
const TOP: f64 = 74.0;
const BOTTOM: f64 = 96.0;
/// The height inside the frame.
pub const HEIGHT: f64 = 900.0 - TOP - BOTTOM;
/// The longest that a slanted label may be.
const SLANTED: f64 = 300.0;

pub struct Axes {
    x: Scale,
    y: Scale,
    x_ticks: Vec<Tick>,
    y_ticks: Vec<Tick>,
    /// Whether the labels under the frame are too wide to lie flat.
    slanted: bool,
    pub area: Area,
}

pub fn widest_label(ticks: &[Tick]) -> f64 {
    widest(ticks.iter().map(|tick| &tick.label), TICK_SIZE)
}

impl Axes {
    /// Lays out a blank scene, with `beside` pixels kept free on the right. `aspect` is the width
    /// of the frame over its height.
    pub fn new(x: Scale, y: Scale, beside: f64, aspect: Option<f64>) -> (Self, Scene) {
        let rows = |height: f64| y.ticks((height / 75.0).clamp(3.0, 10.0) as usize);
        let tallest = aspect.map_or(HEIGHT, |aspect| (900.0 / aspect).min(HEIGHT));
        let y_ticks = rows(tallest);
        let mut left = (widest_label(&y_ticks) + 76.0).ceil();
        let label = widest_label(&x.ticks(10));
        let right = beside.max(if x.has_categories() { 0.0 } else { label / 2.0 + 8.0 }).max(40.0).ceil();
        let room = (WIDTH - left - right).max(720.0);
        let height = aspect.map_or(HEIGHT, |aspect| (room / aspect).min(HEIGHT)).round();
        let width = aspect.map_or(room, |aspect| (height * aspect).min(room)).round();

        let x_ticks = x.ticks((width / (label + 36.0)).clamp(2.0, 10.0) as usize);
        let slanted = x.has_categories() && label + 12.0 > width / x_ticks.len() as f64;
        let drop = if slanted { (0.71 * label.min(SLANTED)).ceil() } else { 0.0 };
        left = left.max(drop);
        // A narrow picture is widened to hold its title.
        let spare = ((800.0 - left - width - right) / 2.0).max(0.0).ceil();
        let area = Area { left: left + spare, top: TOP, width, height };
        let scene = Scene {
            width: area.right() + right + spare,
            height: area.bottom() + BOTTOM + drop,
            shapes: Vec::new(),
        };
        (Self { x, y, x_ticks, y_ticks, slanted, area }, scene)
    }

    /// The pixel of a point, if it is on the axes.
    pub fn place(&self, (x, y): Point) -> Option<Point> {
        Some(self.area.at(self.x.place(x)?, self.y.place(y)?))
    }

    /// Whether a point is at a 0 that stands apart from a log axis.
    pub fn behind_break(&self, (x, y): Point) -> [bool; 2] {
        [x == 0.0 && self.x.gap().is_some(), y == 0.0 && self.y.gap().is_some()]
    }

    pub fn draw_grid(&self, scene: &mut Scene) {
        let area = self.area;
        let pen = Pen::solid(FAINT, 1.2);
        for tick in self.x_ticks.iter().filter(|tick| !tick.label.is_empty()) {
            scene.line([area.at(tick.place, 0.0), area.at(tick.place, 1.0)], pen);
        }
        for tick in self.y_ticks.iter().filter(|tick| !tick.label.is_empty()) {
            scene.line([area.at(0.0, tick.place), area.at(1.0, tick.place)], pen);
        }
    }

    pub fn draw_frame(&self, scene: &mut Scene, title: &str, x_label: &str, y_label: &str) {
        let area = self.area;
        let length = |tick: &Tick| if tick.label.is_empty() { 4.5 } else { 8.0 };
        scene.outline(area, RULE);
        for tick in &self.x_ticks {
            let (x, y) = area.at(tick.place, 0.0);
            scene.line([(x, y), (x, y + length(tick))], RULE);
            if self.slanted {
                let (label, size) = fit(&tick.label, TICK_SIZE, SLANTED);
                scene.turned_text(&label, (x, y + 18.0), size, END, 45.0);
            } else {
                scene.text(&tick.label, (x, y + 27.0), TICK_SIZE, MIDDLE);
            }
        }
        for tick in &self.y_ticks {
            let (x, y) = area.at(0.0, tick.place);
            scene.line([(x, y), (x - length(tick), y)], RULE);
            scene.text(&tick.label, (x - 14.0, y), TICK_SIZE, END);
        }
        for side in [0.0, 1.0] {
            self.x.gap().into_iter().for_each(|gap| draw_break(scene, area.at(gap, side), (1.0, 0.0)));
            self.y.gap().into_iter().for_each(|gap| draw_break(scene, area.at(side, gap), (0.0, 1.0)));
        }

        let centre = area.at(0.5, 0.5);
        let mut centred = |words: &str, size: f64, y: f64| {
            let (words, size) = fit(words, size, scene.width - 32.0);
            let half = width(&words, size) / 2.0 + 14.0;
            scene.text(&words, (centre.0.min(scene.width - half).max(half), y), size, MIDDLE);
        };
        centred(title, TITLE_SIZE, TOP - 36.0);
        let drop = if self.slanted { (0.71 * widest_label(&self.x_ticks).min(SLANTED)).ceil() } else { 0.0 };
        centred(x_label, LABEL_SIZE, area.bottom() + drop + 66.0);
        let (words, size) = fit(y_label, LABEL_SIZE, area.height + TOP);
        scene.side_label(&words, (area.left - widest_label(&self.y_ticks) - 46.0, centre.1), size);
    }
}

/// Two strokes that cut a side of the frame, which runs along (dx, dy).
fn draw_break(scene: &mut Scene, (x, y): Point, (dx, dy): Point) {
    let at = |along: f64, across: f64| (x + along * dx + across * dy, y + along * dy - across * dx);
    scene.line([at(-3.0, 0.0), at(3.0, 0.0)], Pen::solid(WHITE, 4.0));
    for along in [-5.0, 5.0] {
        scene.line([at(along - 4.0, -9.0), at(along + 4.0, 9.0)], RULE);
    }
}
