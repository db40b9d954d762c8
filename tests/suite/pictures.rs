//! Pictures, decoded again and compared with the fields that they show.

use std::fs::File;

use weakkam_tests::Sandbox;

use crate::at_most;

const GREY: [u8; 3] = [200; 3];

/// Runs a job on the unit box into j.h5. Its first frame, `initial`, is at t = −1.
fn solved(grid: &str, initial: &str, rest: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    let time = "time = { start = -1, end = 0, steps = 4 }";
    sandbox
        .write("j.toml", format!("grid = {{ {grid} }}\n{time}\n[equation]\ninitial = '{initial}'\n{rest}"));
    sandbox.ok("run j.toml");
    sandbox
}

struct Picture {
    width: usize,
    pixels: Vec<[u8; 3]>,
}

impl Picture {
    fn open(sandbox: &Sandbox, name: &str) -> Self {
        let mut reader = png::Decoder::new(File::open(sandbox.path(name)).unwrap()).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size()];
        let width = reader.next_frame(&mut bytes).unwrap().width as usize;
        Self { width, pixels: bytes.as_chunks().0.into() }
    }
}

/// A map drawn as PNG. Its `frame` is the left, top, width and height that the SVG gives.
struct Map {
    picture: Picture,
    frame: [f64; 4],
}

impl Map {
    fn draw(sandbox: &Sandbox, arguments: &str) -> Self {
        sandbox.ok(&format!("plot j.h5 {arguments}"));
        sandbox.ok(&format!("plot j.h5 {arguments} -o j.svg"));
        let text = sandbox.read("j.svg");
        let svg = roxmltree::Document::parse(&text).unwrap();
        let image = svg.descendants().find(|node| node.has_tag_name("image")).unwrap();
        let frame = ["x", "y", "width", "height"].map(|name| image.attribute(name).unwrap().parse().unwrap());
        Self { picture: Picture::open(sandbox, "j.png"), frame }
    }

    /// The colour at these fractions of the way right and up.
    fn at(&self, across: f64, up: f64) -> [u8; 3] {
        let [left, top, width, height] = self.frame;
        let row = (top + (1.0 - up) * height) as usize;
        let column = (left + across * width) as usize;
        self.picture.pixels[row * self.picture.width + column]
    }
}

/// Asserts that a colour is at this fraction of the colour bar.
#[track_caller]
fn assert_level(colour: [u8; 3], expected: f64) {
    let distance = |step: &u8| {
        let entry = colorous::VIRIDIS.eval_continuous(f64::from(*step) / 255.0).as_array();
        (0..3).map(|part| u32::from(entry[part].abs_diff(colour[part]))).sum::<u32>()
    };
    let step = (0..=255).min_by_key(distance).unwrap();
    let level = f64::from(step) / 255.0;
    at_most("the distance from the colour bar", f64::from(distance(&step)), 6.0);
    at_most("the error of the level", (level - expected).abs(), 0.01);
}

fn words(sandbox: &Sandbox, name: &str) -> Vec<String> {
    let text = sandbox.read(name);
    let svg = roxmltree::Document::parse(&text).unwrap();
    svg.descendants()
        .filter(|node| node.has_tag_name("text"))
        .map(|node| node.text().unwrap().into())
        .collect()
}

#[test]
fn a_heat_map_has_x_rightwards_y_upwards_and_its_true_shape() {
    let sandbox = solved("points = [41, 21], upper = [2, 1], boundary = 'open'", "x/2 + 3*y", "");
    let map = Map::draw(&sandbox, "--time -1");
    for (x, y) in [(0.1, 0.1), (0.9, 0.1), (0.1, 0.9), (0.6, 0.5)] {
        assert_level(map.at(x, y), (x + 3.0 * y) / 4.0);
    }
    let [_, _, width, height] = map.frame;
    at_most("the pixels by which the shape is off", (width - 2.0 * height).abs(), 1.0);
    assert_eq!(sandbox.ok("plot j.h5").stdout, "j.png\n");
}

#[test]
fn a_level_is_a_white_line() {
    let sandbox = solved("points = [41, 41], upper = 1, boundary = 'open'", "x - y", "");
    let map = Map::draw(&sandbox, "--time -1 --level -0.5 --level 0.25");
    let white = (10..990).filter(|&at| map.at(f64::from(at) / 1e3, 0.6) == [255; 3]);
    let mut places: Vec<_> = white.map(|at| (at + 5) / 10).collect();
    places.dedup();
    assert_eq!(places, [10, 85]);
    sandbox.run("plot j.h5 --slice y=0 --level 0").ends(2, &["add --map"]);
}

#[test]
fn infinities_and_masks_are_grey_and_outside_the_scale() {
    let initial = "where(x < 0.25, inf, where(x > 0.75, 1e30, y))";
    let map = Map::draw(&solved("points = [21, 21], upper = 1, boundary = 'open'", initial, ""), "--time -1");
    assert_eq!([map.at(0.1, 0.5), map.at(0.9, 0.5)], [GREY; 2]);
    assert_level(map.at(0.5, 0.7), 0.7);
}

#[test]
fn a_slice_is_named_in_the_title_and_is_the_middle_by_default() {
    let sandbox = solved("points = [9, 9, 9], lower = -1, upper = 1, boundary = 'open'", "x*z", "");
    assert_level(Map::draw(&sandbox, "--time -1 --slice z=-0.5").at(0.2, 0.5), 0.8);
    assert!(words(&sandbox, "j.svg").contains(&"u at t = −1, z = −0.5".into()));
    sandbox.run("plot j.h5 -o j.svg --time -0.01").ends(0, &["nearest frame is at t = 0"]);
    assert!(words(&sandbox, "j.svg").contains(&"u at t = 0, z = 0".into()));
    sandbox.ok("plot j.h5 -o j.svg --slice x=1 --slice y=0");
    assert_eq!(words(&sandbox, "j.svg").iter().filter(|label| label.starts_with("t = ")).count(), 5);
}

#[test]
fn a_long_line_is_thinned_but_keeps_a_spike_of_one_node() {
    let sandbox =
        solved("points = 100000, upper = 1", "where(abs(x - 0.33337) < h/2, 7, 0)", "[output]\nframes = 2");
    sandbox.ok("plot j.h5 --time -1 -o j.svg");
    assert!(words(&sandbox, "j.svg").contains(&"7".into()));
    at_most("the bytes of the SVG", sandbox.read("j.svg").len() as f64, 200_000.0);
}

#[test]
fn an_animation_has_each_frame_on_one_scale() {
    // u = −(t + 1) everywhere, so each frame has one colour.
    let sandbox = solved("points = [8, 8], upper = 1", "0", "potential = '1 + 1e-9*sin(2*pi*x)'");
    sandbox.ok("plot j.h5 -o j.gif");
    let mut decoder = gif::Decoder::new(File::open(sandbox.path("j.gif")).unwrap()).unwrap();
    let palette = decoder.global_palette().unwrap().to_vec();
    let mut count = 0;
    while let Some(frame) = decoder.read_next_frame().unwrap() {
        let index = frame.buffer[usize::from(frame.width) * 400 + 400];
        assert_level(palette.as_chunks().0[usize::from(index)], 1.0 - f64::from(count) / 4.0);
        count += 1;
    }
    assert_eq!(count, 5);
}

#[test]
fn a_path_leaves_by_one_edge_and_comes_back_by_the_other() {
    let sandbox = solved("points = [8, 8], upper = 1", "0", "");
    sandbox.write("p.csv", "path,t,x,y,u\n0,-1,-1.2,0.5,0\n0,0,-0.8,0.5,0\n");
    let map = Map::draw(&sandbox, "--paths p.csv");
    assert_eq!([map.at(0.9, 0.5), map.at(0.1, 0.5)], [[255; 3]; 2]);
    assert_level(map.at(0.5, 0.5), 0.5);
}

#[test]
fn a_space_time_map_has_time_upwards() {
    let sandbox = solved("points = 8, upper = 1", "0", "potential = '1 + 1e-9*sin(2*pi*x)'");
    assert_level(Map::draw(&sandbox, "--map").at(0.5, 0.2), 0.8);
}

#[test]
fn constant_fields_and_axes_of_one_point_are_drawn() {
    for points in ["1", "[1, 1]", "[1, 8]", "[4, 1, 4]", "[2, 2, 2, 2, 2, 2]"] {
        let sandbox = solved(&format!("points = {points}, upper = 1"), "3", "");
        sandbox.ok("plot j.h5");
        assert!(Picture::open(&sandbox, "j.png").pixels.iter().any(|[red, _, blue]| red != blue), "{points}");
    }
}

#[test]
fn bad_arguments_are_refused_with_their_cause() {
    let sandbox = solved("points = [8, 8], upper = 1", "0", "");
    sandbox.write("short.csv", "path,t,x,u\n");
    sandbox.write("bad.csv", "path,t,x,y,u\n0,0,one,0,0\n");
    for (arguments, cause) in [
        ("--time 3", "outside the stored range, -1 to 0"),
        ("--time nan", "not a finite number"),
        ("--slice z=0", "no axis `z`"),
        ("--slice y=2", "outside"),
        ("--slice y", "z=0.5"),
        ("--slice x=0 --slice y=0", "no axis to draw"),
        ("--field v", "no field `v`"),
        ("--map", "--slice y="),
        ("--shift -1,2", "effective"),
        ("--paths short.csv", "no column `y`"),
        ("--paths bad.csv", "bad.csv:2: `one`"),
        ("-o j.jpg", ".png, .svg or .gif"),
        ("-o j.gif --time 0", "all times"),
        ("-o nowhere/j.png", "no folder"),
    ] {
        sandbox.run(&format!("plot j.h5 {arguments}")).ends(2, &[cause]);
    }
    assert!(!sandbox.path("j.png").exists());
    std::fs::rename(sandbox.path("j.h5"), sandbox.path("j.png")).unwrap();
    sandbox.run("plot ./j.png").ends(2, &["is an input"]);
    sandbox.open("j.png");
}
