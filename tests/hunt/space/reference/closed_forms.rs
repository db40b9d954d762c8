//! The references against solutions that are known, and against brute force.

use std::f64::consts::TAU;

use super::cole_hopf::{ColeHopf, Data};
use super::convex::Tangent;
use super::effective::hbar;
use super::hopf_lax::{Channel, HopfLax, Piece, Shape};
use super::riccati::{Quadric, Riccati};
use super::visibility::{Graph, Polygon};
use crate::grid::Grid;
use crate::random::Random;
use crate::space::domain::Domain;
use crate::space::draw::Draw;
use crate::space::energy::{Energy, Law};
use crate::space::families;
use crate::space::norm::{Measure, Norm};
use crate::space::sample::Known;
use crate::space::vector::Vector;
use crate::space::wave::{self, Wave};

fn point(x: f64, y: f64) -> Vector {
    Vector([x, y, 0.0])
}

/// The open box from −2 to 2.
fn square() -> Domain {
    Domain { axes: vec![Grid { points: 41, lower: -2.0, upper: 2.0, periodic: false }; 2] }
}

/// One piece around the origin, at the time 1.
fn spreading(law: Law, norm: Norm, shape: Shape) -> HopfLax {
    let pieces = vec![Piece { shape, centre: Vector::ZERO, level: 0.0 }];
    HopfLax {
        domain: square(),
        channel: None,
        energy: Energy { law, norm },
        shift: Vector::ZERO,
        pieces,
        end: 1.0,
    }
}

/// The screen |x| < 0.1, |y| < 1.
fn screen() -> Graph {
    let corners = vec![point(-0.1, -1.0), point(0.1, -1.0), point(0.1, 1.0), point(-0.1, 1.0)];
    Graph::new(square(), vec![Polygon::new(corners)], Norm::round(2))
}

#[track_caller]
fn assert_is(known: Known, exact: f64, tolerance: f64) {
    let Known { least, greatest, error } = known;
    assert!(
        least == greatest && (least - exact).abs() <= error + tolerance,
        "{least} to {greatest} for {exact}"
    );
    assert!(error < 1e-6, "the bound is {error:e}");
}

#[test]
fn a_cone_under_a_norm_gets_a_flat_bottom() {
    let problem = spreading(Law::Eikonal, Norm::round(2), Shape::Cone { slope: 2.0 });
    assert_is(problem.at(point(0.3, 0.4)), 0.0, 0.0);
    assert_is(problem.at(point(1.2, -1.6)), 2.0, 0.0);
}

#[test]
fn a_degenerate_norm_moves_a_plane_until_paths_meet_an_end() {
    let norm = Norm { rows: vec![point(1.0, 0.37)], measure: Measure::Euclidean };
    let problem = spreading(Law::Eikonal, norm, Shape::Plane { slope: point(1.0, 0.0) });
    assert_is(problem.at(point(0.5, 0.0)), -0.5, 0.0);
    assert_is(problem.at(point(-1.1, 0.0)), -2.0, 0.0);
    assert_is(problem.at(point(2.0, -2.0)), 2.0, 0.0);
}

#[test]
fn a_paraboloid_spreads_along_a_corridor() {
    let channel =
        Some(Channel { through: Vector::ZERO, direction: point(1.0, 1.0).direction(), radius: 0.01 });
    let problem =
        HopfLax { channel, ..spreading(Law::Quadratic, Norm::round(2), Shape::Paraboloid { factor: 10.0 }) };
    assert_is(problem.at(point(1.0, 1.0)), 20.0 / 21.0, 0.0);
    assert_eq!(problem.at(point(1.0, 0.9)).least, f64::INFINITY);
}

#[test]
fn no_path_on_a_lattice_of_controls_beats_the_minimum() {
    for seed in 0..60 {
        let mut draw = Draw::new(Random(seed));
        let problem = families::hopf_lax::problem(&mut draw);
        let x = draw.node(&problem.domain);
        let rank = problem.energy.norm.rows.len();
        let reach = if problem.energy.law.limits_speed() { 1.0 } else { 4.0 };
        let least = problem.at(x).least;
        for index in 0..31usize.pow(rank as u32) {
            let steps = (0..rank).map(|i| index / 31usize.pow(i as u32) % 31);
            let control: Vector = steps.map(|step| reach * (step as f64 / 15.0 - 1.0)).collect();
            let origin = x - problem.energy.norm.velocity(control) * problem.end;
            for piece in &problem.pieces {
                let copy = Piece { centre: problem.domain.image_near(piece.centre, origin), ..*piece };
                if let Tangent::Function { value, .. } = problem.tangent(&copy, x, control) {
                    assert!(least <= value + 1e-8, "seed {seed}: {value} beats {least}");
                }
            }
        }
    }
}

#[test]
fn the_way_round_a_screen_has_three_straight_parts() {
    let graph = screen();
    let distances = graph.distances_from(point(-1.0, 0.0));
    let length = graph.distance(&distances, point(1.0, 0.0));
    assert!((length - 2.0 * 1.81f64.sqrt() - 0.2).abs() < 1e-12);
    assert_eq!(graph.distance(&distances, point(0.0, 0.5)), f64::INFINITY);
}

#[test]
fn a_paraboloid_behind_a_screen_agrees_with_the_best_origin_on_a_lattice() {
    let graph = screen();
    let centre = point(-1.0, 0.3);
    for (factor, x) in [(0.3, point(0.4, 0.0)), (2.0, point(1.0, 0.8)), (20.0, point(0.5, -0.2))] {
        let distances = graph.distances_from(x);
        let origins = (0..201)
            .flat_map(|i| (0..201).map(move |j| point(f64::from(i - 100), f64::from(j - 100)) * 0.02));
        let cost =
            |y: Vector| factor * (y - centre).dot(y - centre) + 0.5 * graph.distance(&distances, y).powi(2);
        let excess =
            origins.map(cost).fold(f64::INFINITY, f64::min) - graph.paraboloid(factor, centre, 1.0, x);
        assert!((-1e-9..3e-4 * (1.0 + factor)).contains(&excess), "{excess:e} for the factor {factor}");
    }
}

#[test]
fn flat_data_in_a_harmonic_potential_bend_as_a_tanh() {
    let flat = Quadric { hessian: [Vector::ZERO; 3], slope: Vector::ZERO, level: 0.0 };
    let potential = Quadric { hessian: [point(-1.0, 0.0), point(0.0, -4.0), Vector::ZERO], ..flat };
    let norm = Norm::round(2);
    let problem = Riccati {
        domain: square(),
        norm,
        shift: Vector::ZERO,
        potential,
        modulation: 0.0,
        frequency: 0.0,
        initial: flat,
        end: 1.0,
    };
    assert_is(problem.solution()(point(1.0, 1.0)), 0.5 * 1f64.tanh() + 2f64.tanh(), 0.0);
}

#[test]
fn a_high_viscosity_leaves_the_mean_of_the_weights() {
    let shape = wave::Shape::Square { threshold: 0.0 };
    let waves =
        [0, 1].map(|axis| Wave { vector: Vector::along(axis), phase: 0.3, height: 1.0, shape }).into();
    let sum =
        ColeHopf { mobility: 2.0, viscosity: 3.0, shift: Vector::ZERO, waves, data: Data::Sum, end: 9.0 };
    let high = (-1.0f64 / 3.0).exp();
    assert_is(sum.at(point(1.0, 2.0)), -6.0 * (0.5 + 0.5 * high).ln(), 0.0);
    let pit = ColeHopf { data: Data::Pit { height: 1.0 }, ..sum };
    assert_is(pit.at(point(1.0, 2.0)), -3.0 * (0.25 + 0.75 * high).ln(), 0.0);
}

#[test]
fn hbar_of_a_norm_is_flat_across_a_wave_and_linear_along_it() {
    let wave = Wave { vector: point(TAU, 0.0), phase: 0.0, height: 1.0, shape: wave::Shape::Cosine };
    assert_is(hbar(Vector::length, point(0.0, 2.0), &wave), 3.0, 0.0);
    assert_is(hbar(Vector::length, point(2.0, 2.0), &wave), 3.0, 0.0);
    assert_is(hbar(Vector::length, point(-2.5, 0.0), &wave), 2.5, 0.0);
}
