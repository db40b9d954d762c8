//! Arrays from .npy files and from earlier runs.

use weakkam::Options;
use weakkam_tests::{Sandbox, largest_error, solve};

use crate::{doubles, npy, read, refused};

fn count(len: u32) -> Vec<f64> {
    (0..len).map(f64::from).collect()
}

#[test]
fn every_dtype_is_read_in_both_byte_orders() {
    let sandbox = Sandbox::default();
    let mut cases = vec![
        ("b1".to_string(), vec![1], 1.0),
        ("f2".into(), vec![0x00, 0xc1], -2.5),
        ("f4".into(), (-2.5f32).to_le_bytes().into(), -2.5),
        ("f8".into(), 0.1f64.to_le_bytes().into(), 0.1),
    ];
    for width in [1, 2, 4, 8] {
        let bytes = (-3i64).to_le_bytes()[..width].to_vec();
        cases.push((format!("i{width}"), bytes.clone(), -3.0));
        cases.push((format!("u{width}"), bytes, 256f64.powi(width as i32) - 3.0));
    }
    for (dtype, mut bytes, value) in cases {
        for order in ['<', '>'] {
            let file = npy(&format!("{order}{dtype}"), false, "(4,)", bytes.repeat(4));
            assert_eq!(read(&sandbox, file, "4", "").unwrap(), [value; 4], "{order}{dtype}");
            bytes.reverse();
        }
    }
}

#[test]
fn either_order_and_any_axes_land_on_the_same_points() {
    let sandbox = Sandbox::default();
    let expected = count(24);
    let x_slowest: Vec<u8> = (0..24).map(|i| i / 6 + i / 2 % 3 * 4 + i % 2 * 12).collect();
    let y_slowest: Vec<u8> = (0..24).map(|i| i / 8 * 4 + i / 4 % 2 * 12 + i % 4).collect();
    for (file, axes) in [
        (npy("|u1", true, "(2, 3, 4)", x_slowest.clone()), ""),
        (npy("|u1", false, "(4, 3, 2)", x_slowest), "axes = 'xyz'"),
        (npy("|u1", true, "(4, 3, 2)", 0..24), "axes = ['X', 'Y', 'Z']"),
        (npy("|u1", false, "(3, 2, 4)", y_slowest), "axes = 'yzx'"),
    ] {
        assert_eq!(read(&sandbox, file, "[4, 3, 2]", axes).unwrap(), expected, "{axes}");
    }
    let flat = npy("|u1", false, "(3, 2)", [0, 3, 1, 4, 2, 5]);
    assert_eq!(read(&sandbox, flat, "[3, 2]", "axes = 'xyz'").unwrap(), count(6));
}

#[test]
fn a_fortran_array_longer_than_one_read_is_whole() {
    let bytes = (0..500 * 300).flat_map(|i: u32| (i / 300 + i % 300 * 500).to_be_bytes());
    let found = read(&Sandbox::default(), npy(">u4", true, "(300, 500)", bytes), "[500, 300]", "");
    assert_eq!(found.unwrap(), count(500 * 300));
}

#[test]
fn a_misfit_names_its_likeliest_cause() {
    let sandbox = Sandbox::default();
    refused(read(&sandbox, doubles("(4, 3)", &count(12)), "[4, 3]", ""), &["reversed", "axes = \"xy\""]);
    refused(read(&sandbox, doubles("(65,)", &count(65)), "64", ""), &["end point is repeated along x"]);
    refused(read(&sandbox, doubles("(4, 5)", &count(20)), "[4, 3]", ""), &["repeated along y and x"]);
    refused(read(&sandbox, doubles("(64,)", &count(60)), "64", ""), &["cut short"]);
    refused(read(&sandbox, doubles("(4294967296, 4294967296)", &[]), "64", ""), &["impossible shape"]);
    refused(read(&sandbox, doubles("(4,)", &count(4)), "4", "axes = 'y'"), &["each axis"]);
}

#[test]
fn nan_and_minus_infinity_are_refused_with_their_place_unless_that_is_a_wall() {
    let sandbox = Sandbox::default();
    for (bad, name) in [(f64::NAN, "NaN"), (f64::NEG_INFINITY, "-inf")] {
        let mut values = count(8);
        values[7] = bad;
        let file = doubles("(2, 4)", &values);
        refused(read(&sandbox, file, "[4, 2]", ""), &["equation.initial", name, "x = 0.75, y = 0.5"]);
        let potential = format!("equation.potential.file={}", sandbox.path("array").display());
        let mut job = crate::small(&["grid.points=[4, 2]"]);
        let outcome = job.set(&potential).unwrap().solve(&Options::default());
        if bad.is_nan() {
            refused(outcome, &["equation.potential", name, "x = 0.75, y = 0.5"]);
        } else {
            let is_wall: Vec<_> = outcome.unwrap().iter().map(|&u| u == f64::INFINITY).collect();
            assert_eq!(is_wall, [false, false, false, false, false, false, false, true]);
        }
    }
}

#[test]
fn a_frame_of_an_earlier_run_starts_the_next() {
    let sandbox = Sandbox::default();
    let job = "run oblique2d.toml --set grid.points=[24,16] --set output.frames=3";
    sandbox.ok(&format!("{job} -o old.h5"));
    let next = format!("{job} --overwrite -o new.h5 --set equation.initial={{file='old.h5'");
    for (frame, index) in [(-1, 2), (1, 1)] {
        sandbox.ok(&format!("{next},frame={frame}}}"));
        assert_eq!(
            sandbox.open("new.h5").frame("u", 0).unwrap(),
            sandbox.open("old.h5").frame("u", index).unwrap()
        );
    }
    sandbox.run(&format!("{next}}}")).ends(2, &["holds 3 frames"]);
    sandbox.run(&format!("{next},frame=3}}")).ends(2, &["no frame 3"]);
    sandbox.run(&format!("{next},dataset='w'}}")).ends(2, &["no dataset `w`"]);
}

#[test]
fn a_potential_from_a_file_is_as_accurate_as_its_formula() {
    let sandbox = Sandbox::default();
    let values: Vec<_> = count(512).iter().map(|i| 1.0 - (i * std::f64::consts::TAU / 512.0).cos()).collect();
    sandbox.write("v.npy", doubles("(512,)", &values));
    let potential = format!("equation.potential={{ file = '{}' }}", sandbox.path("v.npy").display());
    let reference: Vec<_> = solve("pendulum", &["grid.points=8192"]).into_iter().step_by(16).collect();
    let from_file = largest_error(&solve("pendulum", &["grid.points=512", &potential]), &reference);
    let from_formula = largest_error(&solve("pendulum", &["grid.points=512"]), &reference);
    assert!(from_file < 2.0 * from_formula, "{from_file} against {from_formula}");
}
