//! Minimising paths: reading them, and folding them into a periodic picture.

use std::collections::HashMap;
use std::path::Path;

use weakkam::{AxisInfo, PathPoint};

use crate::coordinates::Coordinates;
use crate::error::Error;
use crate::scale::is_on_axis;
use crate::scene::Point;

/// A step that goes round an axis more often than this is left out: it would hide the field.
const MOST_TURNS: f64 = 100.0;

/// Where a path is at one time.
#[derive(Debug, Clone)]
pub struct Waypoint {
    /// The time.
    pub time: f64,
    /// A coordinate for each axis, x first, not wrapped.
    pub position: Vec<f64>,
}

impl From<PathPoint> for Waypoint {
    fn from(point: PathPoint) -> Self {
        Self { time: point.time, position: point.position }
    }
}

/// One path, by rising time.
pub type Trajectory = Vec<Waypoint>;

/// Reads a CSV file with the columns `path`, `t` and one for each axis.
pub fn read_paths(file: &Path, axes: &[AxisInfo]) -> Result<Vec<Trajectory>, Error> {
    let unreadable = |cause| Error::UnreadablePaths { file: file.into(), cause };
    let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_path(file).map_err(unreadable)?;
    let header = reader.headers().map_err(unreadable)?.clone();
    let mut needed = vec!["path", "t"];
    needed.extend(axes.iter().map(|axis| axis.name));
    let find = |column: &'static str| {
        let index = header.iter().position(|title| title == column);
        index.ok_or_else(|| Error::MissingColumn { file: file.into(), column, needed: needed.clone() })
    };
    let name_column = find("path")?;
    let time_column = find("t")?;
    let axis_columns = axes.iter().map(|axis| find(axis.name)).collect::<Result<Vec<_>, _>>()?;

    let mut paths = Vec::<Trajectory>::new();
    let mut index_by_name = HashMap::new();
    for record in reader.records() {
        let record = record.map_err(unreadable)?;
        let number = |column: usize| match record[column].parse::<f64>() {
            Ok(value) if !value.is_nan() => Ok(value),
            _ => Err(Error::NotANumber {
                file: file.into(),
                line: record.position().map_or(0, csv::Position::line),
                column: header[column].into(),
                cell: record[column].into(),
            }),
        };
        let time = number(time_column)?;
        let position = axis_columns.iter().map(|&column| number(column)).collect::<Result<_, _>>()?;
        let index = *index_by_name.entry(record[name_column].to_owned()).or_insert(paths.len());
        if index == paths.len() {
            paths.push(Vec::new());
        }
        paths[index].push(Waypoint { time, position });
    }
    for path in &mut paths {
        path.sort_by(|a, b| a.time.total_cmp(&b.time));
    }
    Ok(paths)
}

/// The part of a path up to `time`, projected on the axes `across` and `up`.
pub fn until(path: &Trajectory, time: f64, across: usize, up: usize) -> Vec<Point> {
    let project = |waypoint: &Waypoint| (waypoint.position[across], waypoint.position[up]);
    let passed = path.partition_point(|waypoint| waypoint.time <= time);
    let (past, future) = path.split_at(passed);
    let mut points: Vec<_> = past.iter().map(project).collect();
    if let (Some(last), Some(next)) = (past.last(), future.first()) {
        let share = (time - last.time) / (next.time - last.time);
        points.push(between(project(last), project(next), share));
    }
    points
}

fn between(from: Point, to: Point, share: f64) -> Point {
    (from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1))
}

/// What to subtract from `value` to bring it into the picture; none if it is off an open axis.
fn offset(side: &Coordinates, value: f64) -> Option<f64> {
    let turns = (value - side.range.0) / side.length();
    if side.periodic {
        turns.is_finite().then(|| turns.floor() * side.length())
    } else {
        is_on_axis(turns).then_some(0.0)
    }
}

/// The shares of the way from `from` to `to` at which an edge of the picture is crossed; none
/// if the step has too many turns to be drawn.
fn crossings(side: &Coordinates, from: f64, to: f64) -> Option<Vec<f64>> {
    let [from, to] = [from, to].map(|value| (value - side.range.0) / side.length());
    let (first, count) = if side.periodic { (from.min(to).ceil(), (to - from).abs()) } else { (0.0, 1.0) };
    if count.is_nan() || count > MOST_TURNS {
        return None;
    }
    let shares = (0..=count as usize).map(|edge| (first + edge as f64 - from) / (to - from));
    Some(shares.filter(|&share| 0.0 < share && share < 1.0).collect())
}

/// Cuts a path at the edges of the picture, and moves each piece into it by whole periods.
pub fn wrap(path: &[Point], [across, up]: &[Coordinates; 2]) -> Vec<Vec<Point>> {
    let mut pieces = Vec::<Vec<Point>>::new();
    let mut previous_offsets = None;
    for step in path.windows(2) {
        let from = step[0];
        let to = step[1];
        let sideways = crossings(across, from.0, to.0);
        let upwards = crossings(up, from.1, to.1);
        let (Some(sideways), Some(upwards)) = (sideways, upwards) else {
            previous_offsets = None;
            continue;
        };
        let mut shares = [vec![0.0, 1.0], sideways, upwards].concat();
        shares.sort_by(f64::total_cmp);
        shares.dedup();
        for part in shares.windows(2) {
            let middle = between(from, to, (part[0] + part[1]) / 2.0);
            let offsets = offset(across, middle.0).zip(offset(up, middle.1));
            if let Some((dx, dy)) = offsets {
                let in_picture = |share| {
                    let (x, y) = between(from, to, share);
                    (x - dx, y - dy)
                };
                let start = in_picture(part[0]);
                let end = in_picture(part[1]);
                match pieces.last_mut() {
                    Some(piece) if offsets == previous_offsets => piece.push(end),
                    _ => pieces.push(vec![start, end]),
                }
            }
            previous_offsets = offsets;
        }
    }
    pieces
}

/// Where in the picture a path ends.
pub fn end(path: &[Point], [across, up]: &[Coordinates; 2]) -> Option<Point> {
    let &(x, y) = path.last()?;
    Some((x - offset(across, x)?, y - offset(up, y)?))
}
