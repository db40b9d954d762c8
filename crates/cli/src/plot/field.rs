//! Pictures of a stored field: curves, heat maps, space-time maps and animations.

use std::path::Path;

use weakkam::Error;

use super::curves::{self, Curve};
use super::map::{ColourBar, Map};
use super::paths::{self, Track};
use super::raster::Animation;
use super::ruler::{Ruler, nearest};
use super::scale::{Range, extent};
use super::scene::Scene;
use super::view::View;
use super::{file, title};

/// The most nodes that are read along a curve, and along a side of a map.
const CURVE_NODES: usize = 1 << 24;
const MAP_NODES: usize = 1500;
/// The most frames that are read for curves, for a space-time map and for an animation.
const CURVES: usize = 5;
const MAP_ROWS: usize = 730;
const ANIMATION_FRAMES: usize = 80;

/// The frames of a field, and what to draw over them.
pub struct Frames<'a> {
    pub view: View<'a>,
    /// The time of each frame; for correctors, its number.
    pub times: Vec<f64>,
    /// Such as "t = 2" for a frame.
    pub caption: &'a dyn Fn(usize) -> String,
    pub paths: &'a [Track],
}

impl Frames<'_> {
    /// All frames if there are at most `most`, or else those nearest to evenly spaced times.
    fn spread(&self, most: usize) -> Vec<usize> {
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

    fn title(&self, frame: Option<usize>) -> String {
        let over_time = format!("{}(t, {})", self.view.field, self.view.axis_name(0));
        let quantity = if frame.is_some() { self.view.field } else { &over_time };
        title(quantity, frame.map(self.caption).into_iter().chain(self.view.cuts()))
    }

    fn rulers(&mut self) -> Vec<Ruler> {
        let sides = self.view.free.len();
        (0..sides)
            .map(|side| self.view.ruler(side, if sides == 1 { CURVE_NODES } else { MAP_NODES }))
            .collect()
    }

    /// One frame, as a curve or a heat map, on a scale that covers `range`.
    fn scene(&self, rulers: &[Ruler], frame: usize, values: &[f64], range: Option<Range>) -> Scene {
        let title = self.title(Some(frame));
        let Ok(rulers) = <&[Ruler; 2]>::try_from(rulers) else {
            let curve = Curve { label: String::new(), points: curves::thin(values, &rulers[0]) };
            return curves::scene(&title, &rulers[0], self.view.field, range, &[curve]);
        };
        let plane = [self.view.free[0], self.view.free[1]];
        let paths = self.paths.iter().map(|track| paths::until(track, self.times[frame], plane)).collect();
        Map { title, rulers, values, bar: &ColourBar::new(self.view.field, range), true_aspect: true, paths }
            .scene()
    }

    pub fn still(mut self, frame: usize, path: &Path) -> Result<(), Error> {
        let rulers = self.rulers();
        let values = self.view.read(frame)?;
        file::save(&self.scene(&rulers, frame, &values, extent(values.iter().copied())), path)
    }

    /// A line of the field at a few times.
    pub fn curves(mut self, path: &Path) -> Result<(), Error> {
        let ruler = self.view.ruler(0, CURVE_NODES);
        let curve = |frame| {
            Ok(Curve { label: (self.caption)(frame), points: curves::thin(&self.view.read(frame)?, &ruler) })
        };
        let curves = self.spread(CURVES).into_iter().map(curve).collect::<Result<Vec<_>, Error>>()?;
        let range = extent(curves.iter().flat_map(|curve| &curve.points).map(|point| point.1));
        file::save(&curves::scene(&self.title(None), &ruler, self.view.field, range, &curves), path)
    }

    /// A line of the field across, and time upwards.
    pub fn space_time(mut self, path: &Path) -> Result<(), Error> {
        let frames = self.spread(MAP_ROWS);
        let times = frames.iter().map(|&frame| self.times[frame]).collect();
        let rulers = &[self.view.ruler(0, MAP_NODES), Ruler::over("t", times)];
        let values =
            &frames.iter().map(|&frame| self.view.read(frame)).collect::<Result<Vec<_>, _>>()?.concat();
        let bar = &ColourBar::new(self.view.field, extent(values.iter().copied()));
        let line = |track: &Track| track.iter().map(|at| (at.position[self.view.free[0]], at.time)).collect();
        let paths = self.paths.iter().map(line).collect();
        file::save(
            &Map { title: self.title(None), rulers, values, bar, true_aspect: false, paths }.scene(),
            path,
        )
    }

    /// Reads each frame twice, first for the scale, so that only one is in memory at a time.
    pub fn animate(mut self, path: &Path) -> Result<(), Error> {
        let rulers = self.rulers();
        let frames = self.spread(ANIMATION_FRAMES);
        let mut range = None;
        for &frame in &frames {
            range = extent(
                self.view.read(frame)?.into_iter().chain(range.into_iter().flat_map(<[f64; 2]>::from)),
            );
        }
        // About five seconds in all, in hundredths, and a pause at the end.
        let delay = (500 / frames.len()).clamp(6, 50) as u16;
        let mut animation = None;
        for &frame in &frames {
            let scene = self.scene(&rulers, frame, &self.view.read(frame)?, range);
            let delay = if Some(&frame) == frames.last() { 100 } else { delay };
            animation.get_or_insert_with(|| Animation::like(&scene)).push(&scene, delay);
        }
        file::write(&animation.expect("there is a frame").finish(), path)
    }
}
