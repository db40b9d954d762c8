//! Reading back a file that weakkam wrote.

use std::path::Path;

use serde::Serialize;
use weakkam_solver::AXIS_NAMES;
use weakkam_store::{Reader, Slice};

use super::layout::{stored_accuracy, stored_refinement};
use super::members::StoredMembers;
use crate::error::Error;
use crate::job::{Job, Quantity};

/// One axis of a stored grid.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct AxisInfo {
    /// x, y, z, x4, x5 or x6.
    pub name: &'static str,
    /// The number of nodes.
    pub points: usize,
    /// The first node.
    pub lower: f64,
    /// The upper end: a node only if the axis is open.
    pub upper: f64,
    /// Whether the axis repeats.
    pub periodic: bool,
}

impl AxisInfo {
    /// The distance between neighbours.
    pub fn spacing(&self) -> f64 {
        (self.upper - self.lower) / (self.points - usize::from(!self.periodic)) as f64
    }
}

/// What a file holds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// "run", "ensemble" or "effective".
    pub kind: &'static str,
    /// "finished", or "unfinished" if the run is going on or was stopped.
    pub status: &'static str,
    /// The version of the file's layout.
    pub format_version: u64,
    /// The version that wrote it.
    pub weakkam_version: String,
    /// The scheme.
    pub scheme: String,
    /// Whether drifts minimised between nodes.
    pub subgrid: bool,
    /// The length of the longest step.
    pub step: f64,
    /// The number of steps in the whole run.
    pub steps: u64,
    /// An estimate of the largest error of u at the end, if the run made one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_estimate: Option<f64>,
    /// With `method.tolerance`, once the run has finished: whether it was met.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tolerance_met: Option<bool>,
    /// With `method.tolerance`: the points of the grid that was solved on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solved_points: Option<Vec<usize>>,
    /// For an ensemble: its number of members. `steps`, `solved_points` and `error_estimate` are then the greatest
    /// of any member, and `tolerance_met` says whether all met it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub members: Option<u64>,
    /// For an ensemble: the members that are in the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub members_stored: Option<u64>,
    /// The seed, if the job draws anything.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// The names of its random numbers, and then of its random fields.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub random: Vec<String>,
    /// The axes of the stored fields, x first.
    pub axes: Vec<AxisInfo>,
    /// The datasets with a field for each frame.
    pub fields: Vec<String>,
    /// The whole frames; for "effective", the values of P.
    pub frames: usize,
    /// The time of each frame.
    pub times: Vec<f64>,
    /// The time at which the run ends.
    pub end: f64,
    /// "double" or "single".
    pub precision: &'static str,
    /// "none" or "deflate".
    pub compression: &'static str,
    /// With `output.every`: along each axis, the job's nodes from one that is stored to the next.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub every: Option<Vec<usize>>,
    /// With `output.tolerance`: how far the stored fields may be off.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output_tolerance: Option<f64>,
    /// The size of the file.
    pub file_bytes: u64,
    /// The job, as TOML.
    pub job: String,
}

/// Which nodes of an axis to read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Select {
    /// Those whose index is a multiple of this.
    Every(usize),
    /// The one with this index.
    At(usize),
}

/// A file of weakkam's, open for reading. It may still be being written, or be left by a kill.
pub struct Output {
    pub(crate) reader: Reader,
    info: Info,
    /// For an ensemble, the member in each row.
    members: Vec<u64>,
}

impl Output {
    /// Opens the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let mut reader = Reader::open(path).map_err(Error::input)?;
        let job = reader
            .text("job")
            .ok_or_else(|| Error::input(format!("{}: the file has no job attribute", path.display())))?;
        let spec = Job::named(&format!("the job in {}", path.display()), &job)?.check()?;
        let effective = reader.shape("hbar").map(|shape| shape.iter().product());
        let random = &spec.random;
        let stored = random.members.map(|_| StoredMembers::read(&spec, &reader)).transpose()?;
        let members_stored = stored.as_ref().map(|stored| stored.members.len() as u64);
        if members_stored > Some(0) {
            reader.choose_row(0);
        }
        let times =
            if effective.is_some() || members_stored == Some(0) { Vec::new() } else { reader.all("t")? };
        let names = Quantity::all(spec.grid.dimension()).map(Quantity::name).chain(["corrector".into()]);
        let fields: Vec<String> = names.filter(|name| reader.shape(name).is_some()).collect();
        let encoding = reader.encoding(fields.first().map_or("u", String::as_str))?;
        let axis = |(axis, name): (&weakkam_solver::Axis, _)| AxisInfo {
            name,
            points: axis.points,
            lower: axis.lower,
            upper: axis.upper,
            periodic: axis.is_periodic(),
        };
        // An effective Hamiltonian is stored whole.
        let storage = Some(&spec.storage).filter(|_| effective.is_none());
        let grid = storage.map_or(spec.grid.clone(), |_| spec.stored_nodes().grid);
        let accuracy = stored_accuracy(&reader);
        let refinement = stored.as_ref().map_or(stored_refinement(&reader), |stored| stored.refinement);
        let solved = spec.tolerance.map(|_| spec.refined(refinement)).transpose()?;
        // Until its tolerance is judged, a finer run may replace this one.
        let is_judged = spec.tolerance.is_none() || accuracy.tolerance_met.is_some();
        let info = Info {
            kind: if effective.is_some() {
                "effective"
            } else if stored.is_some() {
                "ensemble"
            } else {
                "run"
            },
            status: if effective.is_some()
                || (times.last() == Some(&spec.span.1) && is_judged && members_stored == random.members)
            {
                "finished"
            } else {
                "unfinished"
            },
            format_version: reader.number("format_version").unwrap_or(0.0) as u64,
            weakkam_version: reader.text("weakkam_version").unwrap_or_default(),
            scheme: reader.text("scheme").unwrap_or_default(),
            subgrid: reader.number("subgrid") == Some(1.0),
            step: reader.number("step").unwrap_or(0.0),
            steps: (reader.number("steps").unwrap_or(0.0) as u64)
                .max(stored.as_ref().map_or(0, |stored| stored.steps)),
            error_estimate: stored.as_ref().map_or(accuracy.estimate, |stored| stored.accuracy.estimate),
            members: random.members,
            members_stored,
            seed: (!random.is_empty()).then_some(random.seed),
            random: random
                .numbers
                .iter()
                .map(|number| &number.0)
                .chain(random.fields.iter().map(|field| &field.name))
                .cloned()
                .collect(),
            tolerance_met: accuracy.tolerance_met,
            solved_points: solved.map(|solved| solved.grid.shape()),
            axes: grid.axes.iter().zip(AXIS_NAMES).map(axis).collect(),
            fields,
            frames: effective.unwrap_or(times.len()),
            times,
            end: spec.span.1,
            precision: if encoding.single { "single" } else { "double" },
            compression: if encoding.deflate { "deflate" } else { "none" },
            every: storage.filter(|storage| storage.is_thinned()).map(|storage| storage.every.clone()),
            output_tolerance: storage.and_then(|storage| storage.encoding.tolerance),
            file_bytes: std::fs::metadata(path).map_or(0, |file| file.len()),
            job,
        };
        let members = stored.map(|stored| stored.members).unwrap_or_default();
        Ok(Self { reader, info, members })
    }

    /// Reads and traces this `member` of an ensemble from now on, in place of the first.
    pub fn member(mut self, member: u64) -> Result<Self, Error> {
        self.choose_member(member).map(|()| self)
    }

    /// [`Output::member`] in place.
    #[doc(hidden)]
    pub fn choose_member(&mut self, member: u64) -> Result<(), Error> {
        let refusal = |cause: String| Error::input(format!("{}: {cause}", self.reader.path().display()));
        let (Some(members), Some(stored)) = (self.info.members, self.info.members_stored) else {
            return Err(refusal("it is not an ensemble, so it has no members to choose from".into()));
        };
        // Its row is its number, unless a member before it is missing.
        let mut rows = (0..self.members.len().min((member as usize).saturating_add(1)))
            .rev()
            .chain(0..self.members.len());
        let row = rows.find(|&row| self.members[row] == member).ok_or_else(|| {
            refusal(format!("it has no member {member}; {stored} of {members} are stored, counted from 0"))
        })?;
        self.reader.choose_row(row);
        Ok(())
    }

    /// What the file held when it was opened.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// One whole frame of a field, x the fastest.
    pub fn frame(&self, field: &str, frame: usize) -> Result<Vec<f64>, Error> {
        self.read(field, frame, &vec![Select::Every(1); self.info.axes.len()])
    }

    /// A part of one frame of a field, with a selection for each axis, x first. Only the chunks
    /// that hold it are read.
    pub fn read(&self, field: &str, frame: usize, selection: &[Select]) -> Result<Vec<f64>, Error> {
        let refuse = |cause: String| Err(Error::input(format!("{}: {cause}", self.reader.path().display())));
        if !self.info.fields.iter().any(|name| name == field) {
            return refuse(format!(
                "there is no field `{field}`; the file has {}",
                self.info.fields.join(", ")
            ));
        }
        if frame >= self.info.frames {
            return refuse(format!(
                "there is no frame {frame}; the file has {}, counted from 0",
                self.info.frames
            ));
        }
        let slice = |(select, axis): (&Select, &AxisInfo)| match *select {
            Select::Every(stride) => {
                let count = axis.points.div_ceil(stride.max(1));
                (Slice::new(0, stride.max(1), count), count)
            }
            Select::At(index) => (Slice::at(index), 1),
        };
        let (slices, counts): (Vec<_>, Vec<_>) = selection.iter().zip(&self.info.axes).map(slice).unzip();
        let len = counts.iter().product();
        let mut values = Vec::new();
        values.try_reserve_exact(len).map_err(|cause| Error::io(self.reader.path(), cause))?;
        values.resize(len, 0.0);
        self.reader.read(field, frame, &slices, &mut values)?;
        Ok(values)
    }

    /// All of a small dataset, such as `x` or `hbar`.
    pub fn dataset(&self, name: &str) -> Result<Vec<f64>, Error> {
        Ok(self.reader.all(name)?)
    }
}
