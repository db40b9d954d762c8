//! A source or a paraboloid among walls in the plane of x and y. In 3D the walls are prisms along z.

use std::f64::consts::{PI, TAU};

use crate::random::rounded;
use crate::space::case::{Case, Task};
use crate::space::domain::Domain;
use crate::space::draw::Draw;
use crate::space::energy::{Energy, Law};
use crate::space::norm::{Norm, Variety};
use crate::space::reference::visibility::{Graph, Polygon};
use crate::space::sample::{self, Known};
use crate::space::vector::Vector;

const JUDGED_NODES: usize = 600;

/// A disc lies between two regular polygons with this many corners, whose radii differ by 0.2 %.
const DISC_CORNERS: u32 = 48;

/// The error that rounding and grazing paths leave in u.
const ROUNDING: f64 = 1e-9;

/// A wall, as its offsets from a centre. On a periodic axis it repeats.
#[derive(Clone)]
struct Wall {
    centre: Vector,
    outline: Outline,
}

#[derive(Clone)]
enum Outline {
    Polygon(Polygon),
    Disc { radius: f64 },
}

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// Walls that lie apart, each in its own quarter of the box.
    Polygons,
    Discs,
    /// A wall across the box, with one gap.
    Slit,
    /// A wall across the box, behind which no path comes.
    Barrier,
    /// Parallel walls that reach in from opposite sides in turn.
    Maze,
}

#[derive(Clone)]
struct Scene {
    domain: Domain,
    walls: Vec<Wall>,
    energy: Energy,
    shift: Vector,
    /// The source, or the lowest point of the paraboloid.
    centre: Vector,
    /// u₀ over the square of the distance from the centre. A source has none.
    factor: Option<f64>,
    end: f64,
}

pub fn case(draw: &mut Draw) -> Case {
    let layout = draw.choose(&[
        ("wall:polygons", 3, Layout::Polygons),
        ("wall:discs", 2, Layout::Discs),
        ("wall:slit", 3, Layout::Slit),
        ("wall:barrier", 1, Layout::Barrier),
        ("wall:maze", 2, Layout::Maze),
    ]);
    let is_smooth = layout != Layout::Discs && draw.feature("u0:paraboloid", 0.35);
    let law = if is_smooth { Law::Quadratic } else { draw.law(14) };
    // The reference can wrap the plane for a source among polygons, and can skew it for any source in 2D.
    let wraps = layout == Layout::Polygons && !is_smooth && draw.random.chance(0.5);
    let may_skew = draw.dimension == 2 && !is_smooth && !wraps;
    let norm = if may_skew { draw.norm(Variety::Mild) } else { Norm::round(draw.dimension) };
    let mut domain = draw.domain(0.0);
    domain.axes[0].periodic = wraps;
    if let Some(vertical) = domain.axes.get_mut(2) {
        vertical.periodic = draw.random.chance(0.5);
    }
    let walls = walls(draw, &plane(&domain), layout);
    let is_free = |node: &Vector| walls.iter().all(|wall| !wall.covers(&domain, *node));
    let centre = std::iter::repeat_with(|| draw.node(&domain)).find(is_free).expect("the draws never end");
    let factor = is_smooth.then(|| draw.random.log_uniform(0.3, 10.0));
    let is_open = domain.axes.iter().all(|axis| !axis.periodic);
    let shift = if is_open && !is_smooth { draw.shift(1.0) } else { Vector::ZERO };
    let end = draw.duration(domain.least_width(), 0.25, 1.2);
    Scene { domain, walls, energy: Energy { law, norm }, shift, centre, factor, end }.written()
}

fn plane(domain: &Domain) -> Domain {
    Domain { axes: domain.axes[..2].to_vec() }
}

fn in_plane(point: Vector) -> Vector {
    Vector([point[0], point[1], 0.0])
}

fn polar(radius: f64, angle: f64) -> Vector {
    Vector([radius * angle.cos(), radius * angle.sin(), 0.0])
}

fn walls(draw: &mut Draw, plane: &Domain, layout: Layout) -> Vec<Wall> {
    if matches!(layout, Layout::Polygons | Layout::Discs) {
        let first = draw.random.below(4);
        let count = 1 + draw.random.below(if layout == Layout::Discs { 2 } else { 4 });
        return (first..first + count).map(|quarter| island(draw, plane, quarter % 4, layout)).collect();
    }
    let size = plane.least_width();
    let general = draw.random.uniform(0.0, PI);
    let angle = draw.random.pick(&[0.0, 0.5 * PI, 0.25 * PI, general, general]);
    let along = polar(1.0, angle);
    let across = polar(1.0, angle + 0.5 * PI);
    let middle = draw.point(plane, 0.35) + across * (0.013 * plane.spacing());
    let half_thickness = (0.5 * plane.spacing() * draw.random.log_uniform(0.8, 6.0)).min(0.08 * size);
    // A wall between two distances along its line, which lies at a distance `aside` from the middle.
    let screen = |aside: f64, from: f64, to: f64| {
        let corners = [(from, -1.0), (to, -1.0), (to, 1.0), (from, 1.0)];
        let corners = corners.map(|(distance, side)| along * distance + across * (side * half_thickness));
        Wall { centre: middle + across * aside, outline: Outline::Polygon(Polygon::new(corners.into())) }
    };
    let far = 2.0 * plane.diameter();
    match layout {
        Layout::Slit => {
            let half_gap = 0.5 * plane.spacing() * draw.random.log_uniform(0.4, 8.0);
            vec![screen(0.0, -far, -half_gap), screen(0.0, half_gap, far)]
        }
        Layout::Maze => {
            let pitch = 2.0 * half_thickness + plane.spacing() * draw.random.log_uniform(1.5, 9.0);
            let overlap = size * draw.random.uniform(0.05, 0.25);
            vec![screen(-pitch, -far, overlap), screen(0.0, -overlap, far), screen(pitch, -far, overlap)]
        }
        _ => vec![screen(0.0, -far, far)],
    }
}

/// A disc, or a polygon with its corners on a circle, within one quarter of the plane.
fn island(draw: &mut Draw, plane: &Domain, quarter: usize, layout: Layout) -> Wall {
    let size = plane.least_width();
    let radius = rounded(size * draw.random.uniform(0.08, 0.2));
    let halves = plane.axes.iter().zip([quarter % 2, quarter / 2]);
    let middle: Vector =
        halves.map(|(axis, half)| axis.lower + axis.width() * (0.25 + 0.5 * half as f64)).collect();
    let centre = middle + in_plane(draw.vector(0.04 * size));
    if layout == Layout::Discs {
        return Wall { centre, outline: Outline::Disc { radius } };
    }
    let count = draw.random.pick(&[3, 4, 4, 5]);
    let turn = draw.random.uniform(0.0, TAU);
    let corner = |i: u32| {
        polar(radius, turn + TAU * (f64::from(i) + draw.random.uniform(0.0, 0.6)) / f64::from(count))
    };
    Wall { centre, outline: Outline::Polygon(Polygon::new((0..count).map(corner).collect())) }
}

impl Wall {
    /// The wall as a polygon. For a disc, its corners lie at `swell` times the radius.
    fn polygon(&self, swell: f64) -> Polygon {
        match &self.outline {
            Outline::Polygon(polygon) => polygon.moved(self.centre),
            Outline::Disc { radius } => {
                let corner =
                    |i| self.centre + polar(swell * radius, TAU * f64::from(i) / f64::from(DISC_CORNERS));
                Polygon::new((0..DISC_CORNERS).map(corner).collect())
            }
        }
    }

    fn covers(&self, domain: &Domain, point: Vector) -> bool {
        let point = in_plane(domain.image_near(point, self.centre));
        self.polygon(circumscribed()).blocks(point, point)
    }

    /// The formula that is true inside.
    fn formula(&self, plane: &Domain) -> String {
        let offsets = plane.offsets_from(self.centre);
        match &self.outline {
            Outline::Disc { radius } => format!("(hypot({})<{radius})", offsets.join(",")),
            Outline::Polygon(polygon) => {
                // An aligned edge has a normal with one component that is 0 but for rounding.
                let cleaned = |normal: Vector| {
                    Vector(normal.0.map(|entry| if entry.abs() < 1e-13 { 0.0 } else { entry }))
                };
                let tests = polygon
                    .half_planes()
                    .map(|(normal, offset)| format!("({}<{offset})", cleaned(normal).times(&offsets)));
                format!("({})", tests.collect::<Vec<_>>().join("&"))
            }
        }
    }
}

/// The swell at which a disc's polygon holds the disc.
fn circumscribed() -> f64 {
    (PI / f64::from(DISC_CORNERS)).cos().recip()
}

impl Scene {
    fn written(self) -> Case {
        let domain = self.domain.clone();
        let walls: Vec<String> = self.walls.iter().map(|wall| wall.formula(&plane(&domain))).collect();
        let initial = match self.factor {
            Some(factor) => format!("{factor}*({}^2)", domain.offsets_from(self.centre).join("^2+")),
            None => domain.source(self.centre, 0.0),
        };
        // Behind a barrier, u keeps the slopes of the data.
        let typical_slope = domain.diameter() * (self.end.recip() + self.factor.unwrap_or(0.0));
        Case {
            kinetic: self.energy.formula(),
            shift: self.shift,
            potential: format!("where({},-inf,0)", walls.join("|")),
            task: Task::Run {
                initial,
                more_keys: Vec::new(),
                end: self.end,
                typical_error: 4.0 * typical_slope * domain.spacing(),
            },
            reference: sample::oracle(&domain, JUDGED_NODES, move || self.bracket()),
            domain,
        }
    }

    /// u lies between the solutions with smaller and with larger walls, which differ only for discs.
    fn bracket(&self) -> impl Fn(Vector) -> Known + use<> {
        let has_discs = self.walls.iter().any(|wall| matches!(wall.outline, Outline::Disc { .. }));
        let lower = self.clone().solution(1.0);
        let upper = has_discs.then(|| self.clone().solution(circumscribed()));
        move |x| {
            let least = lower(x);
            let greatest = upper.as_ref().map_or(least, |upper| upper(x).max(least));
            Known { least, greatest, error: ROUNDING }
        }
    }

    fn solution(self, swell: f64) -> impl Fn(Vector) -> f64 {
        let plane = plane(&self.domain);
        let period = Vector::along(0) * plane.axes[0].width();
        let copies = if plane.axes[0].periodic {
            vec![period * -1.0, Vector::ZERO, period]
        } else {
            vec![Vector::ZERO]
        };
        let polygons = self.walls.iter().map(|wall| wall.polygon(swell));
        let polygons = polygons.flat_map(|polygon| copies.iter().map(move |&by| polygon.moved(by))).collect();
        let graph = Graph::new(plane, polygons, self.energy.norm.clone());
        let centre = in_plane(self.centre);
        let trees: Vec<_> = copies.iter().map(|&by| graph.distances_from(centre + by)).collect();
        move |x| {
            // The walls do not depend on z, so the motion along z is uniform.
            let rise = x[2] - self.domain.image_near(self.centre, x)[2];
            if let Some(factor) = self.factor {
                let vertical = factor * rise * rise / (1.0 + 2.0 * factor * self.end);
                return graph.paraboloid(factor, centre, self.end, in_plane(x)) + vertical;
            }
            let distance =
                trees.iter().map(|tree| graph.distance(tree, in_plane(x))).fold(f64::INFINITY, f64::min);
            let (lagrangian, _) = self.energy.law.lagrangian(distance.hypot(rise) / self.end);
            self.end * lagrangian - self.shift.dot(x - self.centre)
        }
    }
}
