//! Best paths among convex polygons in a plane, for V = 0 between them.
//!
//! A shortest path, in any norm, is straight between corners that see each other. The best path follows it at
//! a constant speed.

use super::argmin;
use crate::space::domain::Domain;
use crate::space::norm::Norm;
use crate::space::vector::Vector;

/// A path may cut a polygon by this much, so that rounding does not stop it from following an edge.
const GRAZE: f64 = 1e-11;

/// A convex polygon.
#[derive(Clone)]
pub struct Polygon {
    /// Counterclockwise.
    corners: Vec<Vector>,
    /// The outward unit normal of the edge that starts at each corner.
    normals: Vec<Vector>,
}

impl Polygon {
    pub fn new(corners: Vec<Vector>) -> Self {
        let edge = |i: usize| corners[(i + 1) % corners.len()] - corners[i];
        let normals = (0..corners.len()).map(|i| edge(i).cross(Vector::along(2)).direction()).collect();
        Self { corners, normals }
    }

    /// The normal n and the offset c of each edge. The inside is where every n·x < c.
    pub fn half_planes(&self) -> impl Iterator<Item = (Vector, f64)> {
        self.normals.iter().zip(&self.corners).map(|(&normal, &corner)| (normal, normal.dot(corner)))
    }

    fn edges(&self) -> impl Iterator<Item = [Vector; 2]> {
        (0..self.corners.len()).map(|i| [self.corners[i], self.corners[(i + 1) % self.corners.len()]])
    }

    pub fn moved(&self, by: Vector) -> Self {
        Self::new(self.corners.iter().map(|&corner| corner + by).collect())
    }

    /// Whether a segment meets the inside.
    pub fn blocks(&self, from: Vector, to: Vector) -> bool {
        clipped([from, to], self.half_planes().map(|(normal, offset)| (normal, offset - GRAZE))).is_some()
    }
}

/// The part of a segment on which n·x < c for each half plane.
fn clipped([from, to]: [Vector; 2], half_planes: impl Iterator<Item = (Vector, f64)>) -> Option<[Vector; 2]> {
    let mut enters: f64 = 0.0;
    let mut leaves: f64 = 1.0;
    for (normal, offset) in half_planes {
        let before = normal.dot(from) - offset;
        let after = normal.dot(to) - offset;
        match (before < 0.0, after < 0.0) {
            (false, false) => return None,
            (false, true) => enters = enters.max(before / (before - after)),
            (true, false) => leaves = leaves.min(before / (before - after)),
            (true, true) => {}
        }
    }
    (enters < leaves).then(|| [enters, leaves].map(|part| from + (to - from) * part))
}

/// The corners of some polygons in a plane, and which of them see each other.
pub struct Graph {
    plane: Domain,
    polygons: Vec<Polygon>,
    norm: Norm,
    corners: Vec<Vector>,
    /// The length of the segment between two corners, or +inf if it is blocked.
    links: Vec<Vec<f64>>,
}

impl Graph {
    /// Lengths are times of travel under K = N(p). The plane is not wrapped: along a periodic axis, the
    /// caller repeats the polygons.
    pub fn new(plane: Domain, polygons: Vec<Polygon>, norm: Norm) -> Self {
        let corners = polygons.iter().flat_map(|polygon| polygon.corners.clone());
        let corners = corners.filter(|&corner| plane.overstep(corner).0 <= 0.0).collect();
        let mut graph = Self { plane, polygons, norm, corners, links: Vec::new() };
        graph.links = graph.corners.iter().map(|&corner| graph.links_from(corner)).collect();
        graph
    }

    fn sees(&self, from: Vector, to: Vector) -> bool {
        !self.polygons.iter().any(|polygon| polygon.blocks(from, to))
    }

    fn length(&self, from: Vector, to: Vector) -> f64 {
        self.norm.dual(self.norm.control(to - from)).0
    }

    fn links_from(&self, point: Vector) -> Vec<f64> {
        let link = |&corner: &Vector| {
            if self.sees(point, corner) { self.length(point, corner) } else { f64::INFINITY }
        };
        self.corners.iter().map(link).collect()
    }

    /// The point itself and each corner that it can reach, with the distance to it, by Dijkstra's algorithm.
    pub fn distances_from(&self, point: Vector) -> Vec<(Vector, f64)> {
        let mut distances = self.links_from(point);
        let mut waiting: Vec<usize> = (0..self.corners.len()).collect();
        while let Some(place) =
            (0..waiting.len()).min_by(|&a, &b| distances[waiting[a]].total_cmp(&distances[waiting[b]]))
        {
            let nearest = waiting.swap_remove(place);
            for &other in &waiting {
                distances[other] = distances[other].min(distances[nearest] + self.links[nearest][other]);
            }
        }
        let reached =
            self.corners.iter().copied().zip(distances).filter(|(_, distance)| distance.is_finite());
        reached.chain([(point, 0.0)]).collect()
    }

    /// The distance to x from the point whose `distances_from` are given.
    pub fn distance(&self, distances: &[(Vector, f64)], x: Vector) -> f64 {
        if !self.sees(x, x) {
            return f64::INFINITY;
        }
        let by_last_turn = distances.iter().map(|&(turn, distance)| (turn, distance + self.length(turn, x)));
        let mut paths: Vec<_> = by_last_turn.collect();
        paths.sort_by(|a, b| a.1.total_cmp(&b.1));
        paths.into_iter().find(|&(turn, _)| self.sees(turn, x)).map_or(f64::INFINITY, |path| path.1)
    }

    /// u(x) for K = |p|²/2 and u₀ = factor·|y − centre|², with the centre in the box. The polygons must not
    /// overlap.
    ///
    /// The best path goes straight from its origin to a first turn, which is a corner or x. That origin lies on
    /// an edge, or else is free, and then on the line from the centre to the turn.
    pub fn paraboloid(&self, factor: f64, centre: Vector, end: f64, x: Vector) -> f64 {
        if !self.sees(x, x) {
            return f64::INFINITY;
        }
        let edges = self.edges_in_box();
        let mut best = f64::INFINITY;
        // The last turn in the list is x itself, which most often gives the best path.
        for (turn, onward) in self.distances_from(x).into_iter().rev() {
            let cost = |origin: Vector| {
                let length = (turn - origin).length() + onward;
                factor * (origin - centre).dot(origin - centre) + 0.5 * length * length / end
            };
            let to_turn = turn - centre;
            let advance = (to_turn.length() + onward) / (1.0 + 2.0 * factor * end);
            let free = centre + to_turn.direction() * advance.min(to_turn.length());
            if cost(free) >= best {
                continue;
            }
            if self.sees(free, turn) {
                best = cost(free);
                continue;
            }
            for &[from, to] in &edges {
                let on_edge = |part: f64| from + (to - from) * part;
                let origin = on_edge(argmin(0.0, 1.0, |part| cost(on_edge(part))));
                if cost(origin) < best && self.sees(origin, turn) {
                    best = cost(origin);
                }
            }
        }
        best
    }

    fn edges_in_box(&self) -> Vec<[Vector; 2]> {
        let ends = self.plane.axes.iter().enumerate();
        let ends = ends
            .flat_map(|(i, axis)| [(Vector::along(i), axis.upper), (Vector::along(i) * -1.0, -axis.lower)]);
        self.polygons.iter().flat_map(Polygon::edges).filter_map(|edge| clipped(edge, ends.clone())).collect()
    }
}
