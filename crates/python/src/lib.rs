//! `weakkam._native`: conversions between Python and the library, and nothing else. The package in python/ is
//! the interface.

mod given;
mod work;

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use numpy::ndarray::ArrayView1;
use numpy::{IntoPyArray, PyArray1, PyArrayDyn, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use weakkam::{Existing, Field, Select};

use crate::given::Given;
use crate::work::{Work, raised};

type Array<'py> = Bound<'py, PyArray1<f64>>;
type Named<'py> = Vec<(String, Array<'py>)>;
type Listener<'a, 'py> = &'a Bound<'py, PyAny>;

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("it is plain data")
}

/// Keeps the memory of an array.
#[pyclass]
struct Owner(Field);

/// `field` as an array, without a copy.
fn lent(py: Python<'_>, field: Field) -> PyResult<Array<'_>> {
    let owner = Bound::new(py, Owner(field))?;
    let (start, len) = {
        let values = &mut owner.borrow_mut().0;
        (values.as_mut_ptr(), values.len())
    };
    // SAFETY: the array keeps its owner alive, and nothing else can reach the field, so its values never move.
    Ok(unsafe { PyArray1::borrow_from_array(&ArrayView1::from_shape_ptr(len, start), owner.into_any()) })
}

#[pyclass]
struct Job(weakkam::Job);

#[pymethods]
impl Job {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        weakkam::Job::load(path).map(Self).map_err(raised)
    }

    #[staticmethod]
    fn from_toml(text: &str) -> PyResult<Self> {
        weakkam::Job::from_toml(text).map(Self).map_err(raised)
    }

    fn set(&mut self, assignment: &str) -> PyResult<()> {
        self.0.set(assignment).map(drop).map_err(raised)
    }

    fn set_array(&mut self, key: &str, array: Given<'_>) -> PyResult<()> {
        self.0.set_labelled_array(key, array.values.as_array(), array.labels()).map_err(raised)?;
        self.0.describe_array(key, array.description());
        Ok(())
    }

    fn copy(&self) -> Self {
        Self(self.0.clone())
    }

    fn to_toml(&self) -> String {
        self.0.to_toml()
    }

    /// The summary, whether the fields would be stored in single precision, and the coordinates, fields and columns.
    fn solve<'py>(
        &self,
        threads: Option<usize>,
        estimate: bool,
        listener: Listener<'_, 'py>,
    ) -> PyResult<(String, bool, [Named<'py>; 3])> {
        let py = listener.py();
        let mut work = Work::new(threads);
        work.options.estimate = estimate;
        let solution = work.run(listener, |options| self.0.solution(options))?;
        let names = ["t", "x", "y", "z", "x4", "x5", "x6"].map(String::from);
        let coordinates = names.into_iter().zip(std::iter::once(solution.times).chain(solution.nodes));
        let array = |(name, values): (String, Vec<f64>)| (name, values.into_pyarray(py));
        let fields = solution.fields.into_iter().map(|(name, field)| Ok((name, lent(py, field)?)));
        let arrays = [
            coordinates.map(array).collect(),
            fields.collect::<PyResult<_>>()?,
            solution.columns.into_iter().map(array).collect(),
        ];
        Ok((json(&solution.summary), solution.is_single, arrays))
    }

    fn run(
        &self,
        output: Option<PathBuf>,
        flags: [bool; 4],
        threads: Option<usize>,
        max_time: Option<f64>,
        listener: Listener<'_, '_>,
    ) -> PyResult<String> {
        let [overwrite, resume, estimate, dry_run] = flags;
        let mut work = Work::new(threads);
        let options = &mut work.options;
        options.output = output;
        options.existing = match (overwrite, resume) {
            (true, true) => return Err(PyValueError::new_err("overwrite and resume exclude each other")),
            (true, _) => Existing::Overwrite,
            (_, true) => Existing::Resume,
            _ => Existing::Refuse,
        };
        options.estimate = estimate;
        options.dry_run = dry_run;
        let max_time = max_time.map(Duration::try_from_secs_f64).transpose();
        options.max_time = max_time.map_err(|cause| PyValueError::new_err(format!("max_time: {cause}")))?;
        work.run(listener, |options| self.0.run(options)).map(|summary| json(&summary))
    }

    fn effective(
        &self,
        output: PathBuf,
        threads: Option<usize>,
        listener: Listener<'_, '_>,
    ) -> PyResult<String> {
        let mut work = Work::new(threads);
        work.options.output = Some(output);
        work.run(listener, |options| self.0.effective(options)).map(|effective| json(&effective))
    }
}

/// An output, until it is closed.
#[pyclass]
struct Output(Option<weakkam::Output>);

fn closed() -> PyErr {
    PyValueError::new_err("the output is closed")
}

impl Output {
    fn opened(&self) -> PyResult<&weakkam::Output> {
        self.0.as_ref().ok_or_else(closed)
    }
}

#[pymethods]
impl Output {
    #[new]
    fn new(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        py.detach(|| weakkam::Output::open(path)).map(Some).map(Self).map_err(raised)
    }

    fn close(&mut self, py: Python<'_>) {
        py.detach(|| self.0 = None);
    }

    fn info(&self) -> PyResult<String> {
        Ok(json(self.opened()?.info()))
    }

    fn choose_member(&mut self, member: u64) -> PyResult<()> {
        self.0.as_mut().ok_or_else(closed)?.choose_member(member).map_err(raised)
    }

    fn dataset<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Array<'py>> {
        let output = self.opened()?;
        py.detach(|| output.dataset(name)).map(|values| values.into_pyarray(py)).map_err(raised)
    }

    /// A frame at one of the `nodes` along each axis, x first, or at all of them.
    fn read<'py>(
        &self,
        py: Python<'py>,
        field: &str,
        frame: usize,
        nodes: Vec<Option<usize>>,
    ) -> PyResult<Array<'py>> {
        let selection: Vec<_> =
            nodes.into_iter().map(|node| node.map_or(Select::Every(1), Select::At)).collect();
        let output = self.opened()?;
        py.detach(|| output.read(field, frame, &selection))
            .map(|values| values.into_pyarray(py))
            .map_err(raised)
    }

    /// For each path, rows of t, the coordinates and u.
    fn trace(
        &self,
        points: Vec<Vec<f64>>,
        threads: Option<usize>,
        listener: Listener<'_, '_>,
    ) -> PyResult<Vec<Vec<Vec<f64>>>> {
        let output = self.opened()?;
        let paths = Work::new(threads).run(listener, |options| output.trace(&points, options))?;
        let row = |point: weakkam::PathPoint| [&[point.time], &point.position[..], &[point.u]].concat();
        Ok(paths.into_iter().map(|path| path.into_iter().map(row).collect()).collect())
    }
}

#[pyclass]
struct Simulation {
    simulation: weakkam::Simulation,
    work: Work,
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(job: &Job, threads: Option<usize>, listener: Listener<'_, '_>) -> PyResult<Self> {
        let work = Work::new(threads);
        Ok(Self {
            simulation: work.run(listener, |options| weakkam::Simulation::new(&job.0, options))?,
            work,
        })
    }

    fn step(&mut self, listener: Listener<'_, '_>) -> PyResult<()> {
        self.work.run(listener, |_| self.simulation.step())
    }

    fn advance(&mut self, time: f64, listener: Listener<'_, '_>) -> PyResult<()> {
        self.work.run(listener, |_| self.simulation.advance(time))
    }

    fn time(&self) -> f64 {
        self.simulation.time()
    }

    fn is_finished(&self) -> bool {
        self.simulation.is_finished()
    }

    fn summary(&self) -> String {
        json(&self.simulation.summary())
    }

    fn u<'py>(&self, py: Python<'py>) -> Bound<'py, PyArrayDyn<f64>> {
        PyArrayDyn::from_array(py, &self.simulation.u())
    }

    fn set_u(&mut self, u: PyReadonlyArrayDyn<'_, f64>) -> PyResult<()> {
        let shape = self.simulation.u().shape().to_vec();
        if u.shape() != shape {
            return Err(PyValueError::new_err(format!("u has the shape {shape:?}, not {:?}", u.shape())));
        }
        self.simulation.u_mut().assign(&u.as_array());
        Ok(())
    }

    /// Sets u to an array that has labels, attributes or a mask, and returns the doubts about it.
    fn assign(&mut self, u: Given<'_>) -> PyResult<Vec<String>> {
        self.simulation.assign(u.copied()?).map_err(raised)
    }
}

/// `u` must be in C's order.
#[pyfunction]
fn drift<'py>(
    u: PyReadonlyArrayDyn<'py, f64>,
    axes: Vec<(usize, f64, bool)>,
    time: f64,
    with_minimisers: bool,
    threads: Option<usize>,
) -> PyResult<(Array<'py>, Option<Array<'py>>)> {
    let py = u.py();
    let values = u.as_slice()?;
    let options = Work::new(threads).options;
    let drifted = py.detach(|| weakkam::drift(values, &axes, time, with_minimisers, &options));
    let (least, minimisers) = drifted.map_err(raised)?;
    Ok((lent(py, least)?, minimisers.map(|field| lent(py, field)).transpose()?))
}

/// When a file was made, in nanoseconds, if its file system says. Python's `os.stat` does not on Linux.
#[pyfunction]
fn birth_time(path: PathBuf) -> Option<u128> {
    let created = std::fs::metadata(path).ok()?.created().ok()?;
    Some(created.duration_since(UNIX_EPOCH).ok()?.as_nanos())
}

#[pyfunction]
fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| weakkam_cli::main(words))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", weakkam::VERSION)?;
    module.add_class::<Job>()?;
    module.add_class::<Output>()?;
    module.add_class::<Simulation>()?;
    module.add_function(wrap_pyfunction!(birth_time, module)?)?;
    module.add_function(wrap_pyfunction!(drift, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
