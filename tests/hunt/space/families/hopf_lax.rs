//! Cones, paraboloids, planes, sources and jumps that spread without a potential, in a box or in a channel.

use crate::random::rounded;
use crate::space::case::{Case, Task};
use crate::space::domain::Domain;
use crate::space::draw::Draw;
use crate::space::energy::Energy;
use crate::space::reference::hopf_lax::{Channel, HopfLax, Piece, Shape};
use crate::space::sample;
use crate::space::vector::Vector;

const JUDGED_NODES: usize = 1200;

pub fn case(draw: &mut Draw) -> Case {
    written(problem(draw))
}

/// A problem without walls.
pub fn problem(draw: &mut Draw) -> HopfLax {
    let periodic_share = draw.random.pick(&[0.0, 0.0, 0.5, 1.0]);
    let domain = draw.domain(periodic_share);
    let energy = draw.energy(2);
    let count = draw.random.pick(&[1, 1, 1, 2, 3]);
    let mut pieces: Vec<Piece> = (0..count).map(|_| piece(draw, &domain, &energy)).collect();
    let has_edge = pieces.iter().any(|piece| matches!(piece.shape, Shape::Ball { .. } | Shape::Cube { .. }));
    if has_edge && draw.feature("u0:jump", 0.6) {
        let level = draw.random.log_uniform(0.4, 3.0);
        pieces.push(Piece { shape: Shape::Plane { slope: Vector::ZERO }, centre: Vector::ZERO, level });
    }
    let end = draw.duration(domain.least_width(), 0.04, 0.5);
    HopfLax { domain, channel: None, energy, shift: draw.shift(1.5), pieces, end }
}

/// A corridor or a tube, from about one cell to ten cells wide, that holds the centre of the data.
pub fn channel_case(draw: &mut Draw) -> Case {
    let domain = draw.domain(0.0);
    let energy = draw.energy(10);
    let piece = piece(draw, &domain, &energy);
    let diagonal = domain.axes.iter().map(|axis| axis.spacing()).collect();
    let general = draw.frame()[0].rounded();
    let direction = draw.choose(&[
        ("wall:diagonal", 2, diagonal),
        ("wall:oblique", 3, general),
        ("wall:aligned", 1, Vector::along(0)),
    ]);
    let radius = rounded(domain.spacing() * draw.random.log_uniform(0.7, 5.0));
    let through = piece.centre + draw.vector(0.3 * radius);
    let channel = Some(Channel { through, direction: direction.direction(), radius });
    let end = draw.duration(domain.least_width(), 0.15, 0.8);
    written(HopfLax { domain, channel, energy, shift: draw.shift(1.0), pieces: vec![piece], end })
}

fn piece(draw: &mut Draw, domain: &Domain, energy: &Energy) -> Piece {
    let size = domain.least_width();
    let slope = draw.random.log_uniform(0.3, 3.0);
    let radius = rounded(size * draw.random.uniform(0.08, 0.3)) * 1.001;
    let open_axes = domain.axes.iter().map(|axis| f64::from(!axis.periodic));
    let tilt: Vector = open_axes.zip(draw.vector(1.5).0).map(|(is_open, slope)| is_open * slope).collect();
    let has_square_matrix = energy.norm.rows.len() == draw.dimension;
    let shape = draw.choose(&[
        ("u0:cone", 4, Shape::Cone { slope }),
        ("u0:paraboloid", 4, Shape::Paraboloid { factor: rounded(4.0 * slope / size) }),
        ("u0:plane", usize::from(tilt != Vector::ZERO), Shape::Plane { slope: tilt }),
        ("u0:ball", 2, Shape::Ball { radius }),
        ("u0:cube", 1, Shape::Cube { half_side: radius }),
        ("u0:source", 3 * usize::from(has_square_matrix), Shape::Source),
    ]);
    let is_on_node = matches!(shape, Shape::Source) || draw.random.chance(0.5);
    let centre = if is_on_node { draw.node(domain) } else { draw.point(domain, 0.1) };
    let level = if draw.random.chance(0.5) { 0.0 } else { draw.random.uniform(-0.3, 0.3) };
    Piece { shape, centre, level }
}

fn piece_formula(domain: &Domain, piece: &Piece) -> String {
    let offsets = domain.offsets_from(piece.centre);
    let each = |written: fn(&String) -> String, between| {
        offsets.iter().map(written).collect::<Vec<_>>().join(between)
    };
    let distance = format!("hypot({})", offsets.join(","));
    let level = piece.level;
    match piece.shape {
        Shape::Cone { slope } => format!("{slope}*{distance}{level:+}"),
        Shape::Paraboloid { factor } => {
            format!("{factor}*({}){level:+}", each(|offset| format!("{offset}^2"), "+"))
        }
        Shape::Plane { slope } => format!("{}{level:+}", slope.times(&offsets)),
        Shape::Ball { radius } => format!("where({distance}<{radius},{level},inf)"),
        Shape::Cube { half_side } => {
            format!("where(max({})<{half_side},{level},inf)", each(|offset| format!("abs{offset}"), ","))
        }
        Shape::Source => domain.source(piece.centre, level),
    }
}

/// The formula of V. The distance from the channel's line is the length of a cross product.
fn channel_formula(domain: &Domain, channel: &Channel) -> String {
    let offsets = domain.offsets_from(channel.through);
    let component = |i: usize| channel.direction.cross(Vector::along(i)).times(&offsets);
    let distance = match offsets.len() {
        2 => format!("abs{}", component(2)),
        _ => format!("hypot({})", [0, 1, 2].map(component).join(",")),
    };
    format!("where({distance}>{},-inf,0)", channel.radius)
}

/// A few cells times the slope. A jump that a limited speed preserves adds its height, on any grid.
fn typical_error(problem: &HopfLax) -> f64 {
    let has_edge =
        |piece: &Piece| matches!(piece.shape, Shape::Ball { .. } | Shape::Cube { .. } | Shape::Source);
    let keeps_jump = problem.energy.law.limits_speed() && problem.pieces.iter().any(has_edge);
    let highest_level = problem.pieces.iter().map(|piece| piece.level).fold(1.0, f64::max);
    3.0 * problem.domain.spacing() + if keeps_jump { 3.0 * highest_level } else { 0.0 }
}

fn written(problem: HopfLax) -> Case {
    let domain = problem.domain.clone();
    let pieces = problem.pieces.iter().map(|piece| piece_formula(&domain, piece));
    let initial = pieces.reduce(|first, second| format!("min({first},{second})")).expect("there is a piece");
    Case {
        kinetic: problem.energy.formula(),
        shift: problem.shift,
        potential: problem.channel.map_or("0".into(), |channel| channel_formula(&domain, &channel)),
        task: Task::Run {
            initial,
            more_keys: Vec::new(),
            end: problem.end,
            typical_error: typical_error(&problem),
        },
        reference: sample::oracle(&domain, JUDGED_NODES, move || {
            let problem = problem.clone();
            move |x| problem.at(x)
        }),
        domain,
    }
}
