//! Pictures of a stored field: curves, heat maps, space-time maps and animations.

use std::path::Path;

use crate::error::Error;

use crate::coordinates::{Coordinates, nearest};
use crate::curves::{self, Curve};
use crate::file;
use crate::map::{ColourBar, Map};
use crate::paths::{self, Trajectory};
use crate::raster::Animation;
use crate::scale::{Range, extent, title_at};
use crate::scene::Scene;
use crate::view::View;

/// The most nodes that are read along a curve, and along a side of a map.
const CURVE_NODES: usize = 1 << 24;
const MAP_NODES: usize = 1500;
/// The most frames that are read for curves, for a space-time map and for an animation.
const CURVES: usize = 5;
const MAP_ROWS: usize = 730;
const ANIMATION_FRAMES: usize = 80;
/// In hundredths of a second: the length that an animation aims at, the limits for one frame, and the
/// pause on the last.
const ANIMATION_LENGTH: usize = 500;
const SHORTEST_DELAY: usize = 6;
const LONGEST_DELAY: usize = 50;
const LAST_DELAY: u16 = 100;

/// The frames of a field, and what to draw over them.
pub struct Frames<'a> {
    pub view: View<'a>,
    /// The time of each frame; for correctors, its number.
    pub times: Vec<f64>,
    /// Such as "t = 2" for a frame.
    pub caption: &'a dyn Fn(usize) -> String,
    pub paths: &'a [Trajectory],
    pub levels: &'a [f64],
}

impl Frames<'_> {
    /// All frames if there are at most `most`, or else those nearest to evenly spaced times.
    fn evenly_spaced(&self, most: usize) -> Vec<usize> {
        let count = self.times.len();
        let first = self.times[0];
        if count <= most {
            return (0..count).collect();
        }
        let step = (self.times[count - 1] - first) / (most - 1) as f64;
        let mut frames: Vec<_> =
            (0..most).map(|index| nearest(&self.times, first + index as f64 * step)).collect();
        frames.dedup();
        frames
    }

    /// The title of one frame.
    fn title(&self, frame: usize) -> String {
        let mut places = vec![(self.caption)(frame)];
        places.extend(self.view.cuts());
        title_at(self.view.field, &places)
    }

    /// The title of a picture that shows one axis at many times.
    fn title_over_time(&self) -> String {
        let quantity = format!("{}(t, {})", self.view.field, self.view.axis_name(0));
        title_at(&quantity, &self.view.cuts())
    }

    /// Subsamples each side of the picture.
    fn subsample(&mut self) -> Vec<Coordinates> {
        let count = self.view.free.len();
        let most = if count == 1 { CURVE_NODES } else { MAP_NODES };
        (0..count).map(|side| self.view.subsample(side, most)).collect()
    }

    /// One frame, as a curve or a heat map, on a scale that covers `range`.
    fn scene(&self, sides: &[Coordinates], frame: usize, values: &[f64], range: Option<Range>) -> Scene {
        let title = self.title(frame);
        let Ok(sides) = <&[Coordinates; 2]>::try_from(sides) else {
            let curve = Curve { label: String::new(), points: curves::decimate(values, &sides[0]) };
            return curves::scene(&title, &sides[0], self.view.field, range, &[curve]);
        };
        let across = self.view.free[0];
        let up = self.view.free[1];
        let paths = self.paths.iter().map(|path| paths::until(path, self.times[frame], across, up)).collect();
        let bar = &ColourBar::new(self.view.field, range);
        Map { title, sides, values, bar, true_aspect: true, paths, levels: self.levels }.scene()
    }

    /// Draws one frame.
    pub fn still(mut self, frame: usize, picture: &Path) -> Result<(), Error> {
        let sides = self.subsample();
        let values = self.view.read(frame)?;
        let range = extent(values.iter().copied());
        file::save(&self.scene(&sides, frame, &values, range), picture)
    }

    /// Draws the one free axis at a few times.
    pub fn curves(mut self, picture: &Path) -> Result<(), Error> {
        let side = self.view.subsample(0, CURVE_NODES);
        let mut curves = Vec::new();
        for frame in self.evenly_spaced(CURVES) {
            let values = self.view.read(frame)?;
            curves.push(Curve { label: (self.caption)(frame), points: curves::decimate(&values, &side) });
        }
        let range = extent(curves.iter().flat_map(|curve| &curve.points).map(|&(_, value)| value));
        let scene = curves::scene(&self.title_over_time(), &side, self.view.field, range, &curves);
        file::save(&scene, picture)
    }

    /// Draws a map with the one free axis across, and time upwards.
    pub fn space_time(mut self, picture: &Path) -> Result<(), Error> {
        let space = self.view.subsample(0, MAP_NODES);
        let mut times = Vec::new();
        let mut values = Vec::new();
        for frame in self.evenly_spaced(MAP_ROWS) {
            times.push(self.times[frame]);
            values.extend(self.view.read(frame)?);
        }
        let axis = self.view.free[0];
        let project = |path: &Trajectory| path.iter().map(|at| (at.position[axis], at.time)).collect();
        let map = Map {
            title: self.title_over_time(),
            sides: &[space, Coordinates::over("t", times)],
            values: &values,
            bar: &ColourBar::new(self.view.field, extent(values.iter().copied())),
            true_aspect: false,
            paths: self.paths.iter().map(project).collect(),
            levels: self.levels,
        };
        file::save(&map.scene(), picture)
    }

    /// Draws a GIF. Each frame is read twice, first for the scale, so that only one is in memory at a time.
    pub fn animate(mut self, picture: &Path) -> Result<(), Error> {
        let sides = self.subsample();
        let frames = self.evenly_spaced(ANIMATION_FRAMES);
        let mut extremes = Vec::new();
        for &frame in &frames {
            if let Some((least, greatest)) = extent(self.view.read(frame)?) {
                extremes.extend([least, greatest]);
            }
        }
        let range = extent(extremes);
        let delay = (ANIMATION_LENGTH / frames.len()).clamp(SHORTEST_DELAY, LONGEST_DELAY) as u16;
        let mut animation = None;
        for &frame in &frames {
            let scene = self.scene(&sides, frame, &self.view.read(frame)?, range);
            let is_last = Some(&frame) == frames.last();
            let animation = animation.get_or_insert_with(|| Animation::like(&scene));
            animation.push(&scene, if is_last { LAST_DELAY } else { delay });
        }
        file::write(&animation.expect("there is a frame").finish(), picture)
    }
}
