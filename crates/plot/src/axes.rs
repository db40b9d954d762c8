//! The frame of a picture: its layout, title, ticks and labels.

use crate::font::{fit, widest, width};
use crate::scale::{Scale, Tick};
use crate::scene::{Area, END, FAINT, INK, MIDDLE, Pen, Point, Scene, WHITE};

pub const TICK_SIZE: f64 = 22.0;
pub const LABEL_SIZE: f64 = 26.0;
pub const RULE: Pen = Pen::solid(INK, 1.6);
const TITLE_SIZE: f64 = 28.0;

// All lengths are in pixels.
const PICTURE_WIDTH: f64 = 1200.0;
const PICTURE_HEIGHT: f64 = 900.0;
/// A narrower picture is widened to this, to hold its title.
const LEAST_PICTURE_WIDTH: f64 = 800.0;
/// The margins above and below the frame.
const TOP: f64 = 74.0;
const BOTTOM: f64 = 96.0;
/// The margin on the left, apart from the labels of the ticks. It holds the name of the axis.
const LEFT: f64 = 76.0;
const LEAST_RIGHT: f64 = 40.0;
/// The height inside the frame.
pub const HEIGHT: f64 = PICTURE_HEIGHT - TOP - BOTTOM;
/// A wide legend widens the picture rather than squeeze the frame below this.
const LEAST_FRAME_WIDTH: f64 = 720.0;
/// The width that a frame is taken to have before its margins are known.
const TYPICAL_FRAME_WIDTH: f64 = 900.0;
/// The least distance between labelled ticks on the vertical axis.
const ROW_SPACING: f64 = 75.0;
/// The least gap between the labels under the frame: for numbers, and for names that lie flat.
const NUMBER_GAP: f64 = 36.0;
const NAME_GAP: f64 = 12.0;
/// The longest that a slanted label may be.
const LONGEST_SLANTED: f64 = 300.0;
const SIN_45_DEGREES: f64 = 0.71;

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

/// How far a slanted label of this width reaches down, and to the left.
fn slanted_reach(label_width: f64) -> f64 {
    (SIN_45_DEGREES * label_width.min(LONGEST_SLANTED)).ceil()
}

impl Axes {
    /// Lays out a blank scene, with `beside` pixels kept free on the right. `aspect` is the width
    /// of the frame over its height.
    pub fn new(x: Scale, y: Scale, beside: f64, aspect: Option<f64>) -> (Self, Scene) {
        let height_for = |width: f64| aspect.map_or(HEIGHT, |aspect| (width / aspect).min(HEIGHT));
        let most_rows = (height_for(TYPICAL_FRAME_WIDTH) / ROW_SPACING).clamp(3.0, 10.0);
        let y_ticks = y.ticks(most_rows as usize);
        let mut left = (widest_label(&y_ticks) + LEFT).ceil();

        // The label of a tick at the right end sticks out by half its width.
        let label_width = widest_label(&x.ticks(10));
        let overhang = if x.has_categories() { 0.0 } else { label_width / 2.0 + 8.0 };
        let right = beside.max(overhang).max(LEAST_RIGHT).ceil();
        let room = (PICTURE_WIDTH - left - right).max(LEAST_FRAME_WIDTH);
        let height = height_for(room).round();
        let width = aspect.map_or(room, |aspect| (height * aspect).min(room)).round();

        let most_columns = (width / (label_width + NUMBER_GAP)).clamp(2.0, 10.0);
        let x_ticks = x.ticks(most_columns as usize);
        let slanted = x.has_categories() && label_width + NAME_GAP > width / x_ticks.len() as f64;
        let reach = if slanted { slanted_reach(label_width) } else { 0.0 };
        left = left.max(reach);
        let spare = ((LEAST_PICTURE_WIDTH - left - width - right) / 2.0).max(0.0).ceil();
        let area = Area { left: left + spare, top: TOP, width, height };
        let scene = Scene {
            width: area.right() + right + spare,
            height: area.bottom() + BOTTOM + reach,
            shapes: Vec::new(),
        };
        (Self { x, y, x_ticks, y_ticks, slanted, area }, scene)
    }

    /// The pixel of a point, if it is on the axes.
    pub fn place(&self, (x, y): Point) -> Option<Point> {
        Some(self.area.at(self.x.place(x)?, self.y.place(y)?))
    }

    /// For each axis, whether the point is at 0 on a log scale, which is drawn behind a break.
    pub fn behind_break(&self, (x, y): Point) -> [bool; 2] {
        [x == 0.0 && self.x.break_place().is_some(), y == 0.0 && self.y.break_place().is_some()]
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
                let (label, size) = fit(&tick.label, TICK_SIZE, LONGEST_SLANTED);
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
            if let Some(place) = self.x.break_place() {
                draw_break(scene, area.at(place, side), RIGHTWARDS);
            }
            if let Some(place) = self.y.break_place() {
                draw_break(scene, area.at(side, place), DOWNWARDS);
            }
        }
        self.draw_titles(scene, title, x_label, y_label);
    }

    fn draw_titles(&self, scene: &mut Scene, title: &str, x_label: &str, y_label: &str) {
        let area = self.area;
        let (centre_x, centre_y) = area.at(0.5, 0.5);
        let mut centred = |words: &str, size: f64, y: f64| {
            let (words, size) = fit(words, size, scene.width - 32.0);
            let half = width(&words, size) / 2.0 + 14.0;
            // Long text moves off the centre of the frame, to stay in the picture.
            let x = centre_x.min(scene.width - half).max(half);
            scene.text(&words, (x, y), size, MIDDLE);
        };
        centred(title, TITLE_SIZE, TOP - 36.0);
        let reach = if self.slanted { slanted_reach(widest_label(&self.x_ticks)) } else { 0.0 };
        centred(x_label, LABEL_SIZE, area.bottom() + reach + 66.0);
        let (words, size) = fit(y_label, LABEL_SIZE, area.height + TOP);
        scene.side_label(&words, (area.left - widest_label(&self.y_ticks) - 46.0, centre_y), size);
    }
}

const RIGHTWARDS: Point = (1.0, 0.0);
const DOWNWARDS: Point = (0.0, 1.0);

/// Two strokes that cut a side of the frame, which runs in `direction`.
fn draw_break(scene: &mut Scene, centre: Point, direction: Point) {
    let (x, y) = centre;
    let (dx, dy) = direction;
    let at = |along: f64, across: f64| (x + along * dx + across * dy, y + along * dy - across * dx);
    scene.line([at(-3.0, 0.0), at(3.0, 0.0)], Pen::solid(WHITE, 4.0));
    for along in [-5.0, 5.0] {
        scene.line([at(along - 4.0, -9.0), at(along + 4.0, 9.0)], RULE);
    }
}
