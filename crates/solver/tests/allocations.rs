//! What a step allocates once its scratch has grown. The count is of the whole process, so this is a
//! program of its own with one test.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use weakkam_formula::Scope;
use weakkam_solver::{
    Axis, Boundary, Grid, Kinetic, Law, Method, Plan, Precision, Problem, Source, State, Stepper, Tables,
};

static CALLS: AtomicUsize = AtomicUsize::new(0);
static BYTES: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call is passed on unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        CALLS.fetch_add(1, Relaxed);
        BYTES.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller keeps this method's contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps this method's contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The allocations of the fourth step of the default scheme, and their bytes.
fn of_a_step(shape: &[usize], potential: &str) -> [usize; 2] {
    let mut scope = Scope::default();
    scope.variable("x", 0).variable("w", shape.len() - 1).variable("t", shape.len());
    let parse = |text: &str| scope.parse(text).unwrap();
    let axis = |&points: &usize| Axis::new(points, 0.0, std::f64::consts::TAU, Boundary::Periodic);
    let problem = Problem::new(
        Grid::new(shape.iter().map(axis).collect()),
        Kinetic::PerAxis(vec![Law::Hamiltonian(parse("x^2/2")); shape.len()]),
        vec![0.5; shape.len()],
        Source::Formula(parse(potential)),
        Source::Formula(parse("sin(x)*cos(w)")),
    );
    let plan = Plan::new(&problem, &Method::default(), (0.0, 1.0), false).unwrap();
    let mut state = State::initial(&problem, 0.0, Precision::Double, false).unwrap();
    let mut stepper = Stepper::new(&problem, &plan, Tables(2)).unwrap();
    let mut counted = [0; 2];
    for step in 0..4 {
        CALLS.store(0, Relaxed);
        BYTES.store(0, Relaxed);
        stepper.step(&mut state, 0.1 * f64::from(step), 0.1).unwrap();
        counted = [CALLS.load(Relaxed), BYTES.load(Relaxed)];
    }
    counted
}

#[test]
fn a_step_allocates_a_few_small_lists_on_a_grid_of_any_size() {
    // Each thread grows its own scratch, at a step that depends on timing.
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for shape in [&[512][..], &[1 << 17], &[64, 64], &[1024, 1024], &[16, 16, 16], &[128, 128, 128]] {
        for potential in ["cos(x + w)", "cos(x + w)*sin(t)", "cos(x + w - t)"] {
            let [calls, bytes] = one_thread.install(|| of_a_step(shape, potential));
            println!("{shape:?} {potential}: {calls} allocations, {bytes} bytes");
            assert!(
                calls <= 12 && bytes <= 1024,
                "{shape:?} {potential}: {calls} allocations, {bytes} bytes"
            );
        }
    }
}
