//! Minimising paths: reading them, and folding them into a periodic picture.

use std::collections::HashMap;
use std::path::Path;

use weakkam::{AxisInfo, Error, ErrorKind};

use super::refuse;
use super::ruler::Ruler;
use super::scene::Point;

/// A step that goes round an axis more often than this is left out: it would hide the field.
const MOST_TURNS: f64 = 100.0;

/// Where a path is at one time.
#[derive(Debug, Clone)]
pub struct Waypoint {
    pub time: f64,
    /// A coordinate for each axis, x first, not wrapped.
    pub position: Vec<f64>,
}

/// One path, by rising time.
pub type Track = Vec<Waypoint>;

/// Reads a CSV file with the columns `path`, `t` and one for each axis.
pub fn read(file: &Path, axes: &[AxisInfo]) -> Result<Vec<Track>, Error> {
    let name = file.display();
    let unreadable = |cause: csv::Error| Error::new(ErrorKind::Input, format!("{name}: {cause}"));
    let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_path(file).map_err(unreadable)?;
    let header = reader.headers().map_err(unreadable)?.clone();
    let wanted: Vec<_> = ["path", "t"].into_iter().chain(axes.iter().map(|axis| axis.name)).collect();
    let column = |title: &&str| match header.iter().position(|found| found == *title) {
        Some(column) => Ok(column),
        None => {
            refuse(format!("{name}: there is no column `{title}`; the header needs {}", wanted.join(",")))
        }
    };
    let columns = wanted.iter().map(column).collect::<Result<Vec<_>, _>>()?;

    let mut tracks = Vec::<Track>::new();
    let mut known = HashMap::new();
    for record in reader.records() {
        let record = record.map_err(unreadable)?;
        let line = record.position().map_or(0, csv::Position::line);
        let number = |&column: &usize| match record[column].parse::<f64>() {
            Ok(value) if !value.is_nan() => Ok(value),
            _ => refuse(format!(
                "{name}:{line}: `{}` in column {} is not a number",
                &record[column], &header[column]
            )),
        };
        let time = number(&columns[1])?;
        let position = columns[2..].iter().map(number).collect::<Result<_, _>>()?;
        let index = *known.entry(record[columns[0]].to_owned()).or_insert(tracks.len());
        tracks.resize_with(known.len(), Vec::new);
        tracks[index].push(Waypoint { time, position });
    }
    tracks.iter_mut().for_each(|track| track.sort_by(|a, b| a.time.total_cmp(&b.time)));
    Ok(tracks)
}

/// The part of a path up to `time`, seen along two axes.
pub fn until(track: &Track, time: f64, [across, up]: [usize; 2]) -> Vec<Point> {
    let point = |waypoint: &Waypoint| (waypoint.position[across], waypoint.position[up]);
    let (past, future) = track.split_at(track.partition_point(|waypoint| waypoint.time <= time));
    let now = past
        .last()
        .zip(future.first())
        .map(|(last, next)| between(point(last), point(next), (time - last.time) / (next.time - last.time)));
    past.iter().map(point).chain(now).collect()
}

fn between(from: Point, to: Point, share: f64) -> Point {
    (from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1))
}

/// What to take from `value` to bring it into the picture; none if it is off an open axis.
fn offset(ruler: &Ruler, value: f64) -> Option<f64> {
    let turns = (value - ruler.range.0) / ruler.length();
    if ruler.periodic {
        turns.is_finite().then(|| turns.floor() * ruler.length())
    } else {
        (-1e-9..=1.0 + 1e-9).contains(&turns).then_some(0.0)
    }
}

/// The shares of the way from `from` to `to` at which an edge of the picture is crossed.
fn crossings(ruler: &Ruler, from: f64, to: f64) -> Option<Vec<f64>> {
    let [from, to] = [from, to].map(|value| (value - ruler.range.0) / ruler.length());
    let (first, count) = if ruler.periodic { (from.min(to).ceil(), (to - from).abs()) } else { (0.0, 1.0) };
    let shares = (0..=count as usize).map(|edge| (first + edge as f64 - from) / (to - from));
    (count <= MOST_TURNS).then(|| shares.filter(|&share| 0.0 < share && share < 1.0).collect())
}

/// Cuts a path at the edges of the picture, and moves each piece into it by whole periods.
pub fn wrap(path: &[Point], [across, up]: &[Ruler; 2]) -> Vec<Vec<Point>> {
    let mut pieces = Vec::<Vec<Point>>::new();
    let mut previous = None;
    for step in path.windows(2) {
        let from = step[0];
        let to = step[1];
        let Some((sideways, upwards)) = crossings(across, from.0, to.0).zip(crossings(up, from.1, to.1))
        else {
            previous = None;
            continue;
        };
        let mut shares = [vec![0.0, 1.0], sideways, upwards].concat();
        shares.sort_by(f64::total_cmp);
        shares.dedup();
        for part in shares.windows(2) {
            let middle = between(from, to, (part[0] + part[1]) / 2.0);
            let moved = offset(across, middle.0).zip(offset(up, middle.1));
            if let Some((dx, dy)) = moved {
                let [start, end] =
                    [part[0], part[1]].map(|share| between(from, to, share)).map(|(x, y)| (x - dx, y - dy));
                match pieces.last_mut() {
                    Some(piece) if moved == previous => piece.push(end),
                    _ => pieces.push(vec![start, end]),
                }
            }
            previous = moved;
        }
    }
    pieces
}

/// Where in the picture a path ends.
pub fn end(path: &[Point], [across, up]: &[Ruler; 2]) -> Option<Point> {
    let &(x, y) = path.last()?;
    Some((x - offset(across, x)?, y - offset(up, y)?))
}
