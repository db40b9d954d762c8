//! Which axis of the grid each dimension of a variable lies along, and which holds the frames.

use super::message::Cause;
use super::request::ArrayFile;
use super::target::Target;
use super::variable::{Indexing, Meaning, Variable};

/// What becomes of a dimension.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Only this index is read: that of the frame, or the only one.
    Fixed(usize),
    /// It lies along this axis of the grid.
    Along { axis: usize, is_reversed: bool },
    /// Each index is read into a field of its own.
    Frames,
}

/// One way to index a variable. Its numbers count the variable's dimensions.
struct Reading {
    /// The dimensions that the grid must take, in the order of the indices.
    indices: Vec<usize>,
    frames: Option<usize>,
}

struct Placer<'a> {
    variable: &'a Variable,
    /// The job's `axes`.
    axes: Option<&'a [usize]>,
    target: &'a Target,
}

/// The role of each dimension of `variable`, or why it does not fit the grid.
pub(super) fn place(
    variable: &mut Variable,
    request: &ArrayFile,
    target: &Target,
) -> Result<Vec<Role>, Cause> {
    let placer = Placer { variable, axes: request.axes.as_deref(), target };
    let readings = if request.frame.is_some() { placer.readings_of_a_frame() } else { placer.readings() };
    let Some(reading) = readings.iter().find(|reading| placer.fits(reading)) else {
        return Err(placer.refusal(readings.first(), request.frame).into());
    };

    let mut roles = vec![Role::Fixed(0); variable.dimensions.len()];
    for (dimension, axis) in placer.assignment(reading) {
        roles[dimension] = Role::Along { axis, is_reversed: false };
    }
    if let (Some(frame), Some(dimension)) = (request.frame, reading.frames) {
        let count = placer.len(dimension);
        let index = usize::try_from(if frame < 0 { frame + count as i64 } else { frame });
        let index = index.ok().filter(|&index| index < count).ok_or_else(|| {
            format!("there is no frame {frame}: {} has {count}, counted from 0", variable.title())
        })?;
        roles[dimension] = Role::Fixed(index);
    }
    let doubt = placer.doubt(reading);
    variable.warnings.extend(doubt);
    Ok(roles)
}

/// The dimension of `variable` that holds its frames, or why none can.
pub(super) fn frame_dimension(
    variable: &Variable,
    request: &ArrayFile,
    target: &Target,
) -> Result<usize, Cause> {
    let placer = Placer { variable, axes: request.axes.as_deref(), target };
    let readings = placer.readings_of_a_frame();
    match readings.iter().find(|reading| placer.fits(reading)).and_then(|reading| reading.frames) {
        Some(dimension) => Ok(dimension),
        None if placer.readings().iter().any(|whole| placer.fits(whole)) => {
            Err(format!("{} has no dimension of time", variable.title()).into())
        }
        None => Err(placer.refusal(readings.first(), Some(0)).into()),
    }
}

impl Placer<'_> {
    fn len(&self, dimension: usize) -> usize {
        self.variable.dimensions[dimension].len
    }

    fn meaning(&self, dimension: usize) -> Option<Meaning> {
        self.variable.dimensions[dimension].meaning()
    }

    /// The axis that a dimension is named after, unless the job's `axes` overrules the names.
    fn named_axis(&self, dimension: usize) -> Option<usize> {
        match self.meaning(dimension) {
            Some(Meaning::Axis(axis)) if self.axes.is_none() => Some(axis),
            _ => None,
        }
    }

    /// The axes with more than one point, in the order of the indices.
    fn long_axes(&self) -> Vec<usize> {
        let mut order = self.target.order(self.axes);
        order.retain(|&axis| self.target.axes[axis].points > 1);
        order
    }

    fn long_dimensions(&self, reading: &Reading) -> Vec<usize> {
        reading.indices.iter().copied().filter(|&dimension| self.len(dimension) != 1).collect()
    }

    /// The ways to index the whole variable, the likeliest first.
    fn readings(&self) -> Vec<Reading> {
        let rank = self.variable.dimensions.len();
        let row_major = Reading { indices: (0..rank).collect(), frames: None };
        let column_major = Reading { indices: (0..rank).rev().collect(), frames: None };
        match self.variable.indexing {
            Indexing::RowMajor => vec![row_major],
            Indexing::ColumnMajor | Indexing::Matlab => vec![column_major],
            Indexing::MatlabInHdf5 if self.axes.is_some() => vec![row_major],
            Indexing::MatlabInHdf5 => vec![column_major, row_major],
        }
    }

    /// The dimensions that may hold the frames, the likeliest first.
    fn frame_dimensions(&self, indices: &[usize]) -> Vec<usize> {
        let time = indices.iter().copied().find(|&dimension| self.meaning(dimension) == Some(Meaning::Time));
        if let Some(time) = time.filter(|&time| self.len(time) != 1) {
            return vec![time];
        }
        let is_matlab = matches!(self.variable.indexing, Indexing::Matlab | Indexing::MatlabInHdf5);
        if is_matlab && !indices.is_empty() {
            return vec![0, indices.len() - 1];
        }
        let is_free =
            |&dimension: &usize| self.named_axis(dimension).is_none_or(|axis| axis >= self.target.axes.len());
        time.into_iter().chain(indices.iter().copied().find(is_free)).collect()
    }

    /// The ways to index one frame, the likeliest first.
    fn readings_of_a_frame(&self) -> Vec<Reading> {
        let mut readings = Vec::new();
        for Reading { indices, .. } in self.readings() {
            for frames in self.frame_dimensions(&indices) {
                let indices = indices.iter().copied().filter(|&dimension| dimension != frames).collect();
                readings.push(Reading { indices, frames: Some(frames) });
            }
        }
        readings
    }

    /// Pairs the long dimensions with the long axes: by their names, and the rest by their order.
    fn assignment(&self, reading: &Reading) -> Vec<(usize, usize)> {
        let mut dimensions = self.long_dimensions(reading);
        let mut axes = self.long_axes();
        // A slice of a larger space, such as (x, z), keeps the order of its axes.
        if dimensions.iter().all(|&dimension| self.named_axis(dimension).is_some()) {
            dimensions.sort_by_key(|&dimension| std::cmp::Reverse(self.named_axis(dimension)));
            return dimensions.into_iter().zip(axes).collect();
        }
        let mut pairs = Vec::new();
        let mut unnamed = Vec::new();
        for dimension in dimensions {
            match axes.iter().position(|&axis| self.named_axis(dimension) == Some(axis)) {
                Some(found) => pairs.push((dimension, axes.remove(found))),
                None => unnamed.push(dimension),
            }
        }
        pairs.extend(unnamed.into_iter().zip(axes));
        pairs
    }

    fn has_grid_rank(&self, reading: &Reading) -> bool {
        self.long_dimensions(reading).len() == self.target.rank()
    }

    fn fits(&self, reading: &Reading) -> bool {
        let agree = |(dimension, axis): (usize, usize)| self.len(dimension) == self.target.axes[axis].points;
        self.has_grid_rank(reading) && self.assignment(reading).into_iter().all(agree)
    }

    /// Why a reading that fits may not be the one that is meant.
    fn doubt(&self, reading: &Reading) -> Option<String> {
        let axes = self.long_axes();
        let is_displaced = |&(dimension, axis): &(usize, usize)| {
            self.named_axis(dimension).is_some_and(|named| named != axis && axes.contains(&named))
        };
        if let Some((dimension, axis)) = self.assignment(reading).into_iter().find(is_displaced) {
            return Some(format!(
                "the dimension {} of {} is laid along the grid's {}; set `axes` to say which is which",
                self.dimension_name(dimension),
                self.variable.title(),
                self.target.axes[axis].name
            ));
        }
        // MATLAB's meshgrid gives (y, x) as we do, but beyond two axes no tool of its own gives our order.
        let shape = self.target.shape(&axes);
        let is_matlab = matches!(self.variable.indexing, Indexing::Matlab | Indexing::MatlabInHdf5);
        (is_matlab && self.axes.is_none() && shape.len() > 2 && shape.iter().eq(shape.iter().rev())).then(|| {
            format!(
                "{} is taken as indexed ({}) in MATLAB, which its shape cannot confirm; set `axes` to say so",
                self.variable.title(),
                self.axis_names(&axes).join(", ")
            )
        })
    }

    fn dimension_name(&self, dimension: usize) -> &str {
        self.variable.dimensions[dimension].names.first().map_or("?", String::as_str)
    }

    fn axis_names(&self, axes: &[usize]) -> Vec<&'static str> {
        axes.iter().map(|&axis| self.target.axes[axis].name).collect()
    }

    /// Why the likeliest `reading` does not fit, with the likeliest cure.
    fn refusal(&self, reading: Option<&Reading>, frame: Option<i64>) -> String {
        let title = self.variable.title();
        let is_one_frame = frame.is_some() && self.readings().iter().any(|whole| self.fits(whole));
        let Some(reading) = reading.filter(|_| !is_one_frame) else {
            return format!("{title} has no dimension of frames, so leave out `frame`");
        };
        let stacked = self.readings_of_a_frame().into_iter().find(|reading| self.fits(reading));
        if let Some(frames) = stacked.and_then(|reading| reading.frames) {
            let count = self.len(frames);
            let or_members = match self.meaning(frames) {
                None => ", or set member = \"all\" to solve for each",
                Some(_) => "",
            };
            return format!(
                "{title} holds {count} frames; say which, such as frame = -1 for the last{or_members}"
            );
        }

        let subject = if frame.is_some() { format!("a frame of {title}") } else { title };
        let shape: Vec<usize> = reading.indices.iter().map(|&dimension| self.len(dimension)).collect();
        let mut message = format!("{subject} has the shape {shape:?}");
        if reading.indices.iter().any(|&dimension| self.named_axis(dimension).is_some()) {
            let names: Vec<_> =
                reading.indices.iter().map(|&dimension| self.dimension_name(dimension)).collect();
            message += &format!(", indexed [{}]", names.join(", "));
        }
        let order = self.target.order(self.axes);
        let needed = self.target.shape(&order);
        message +=
            &format!(", but the grid needs {needed:?}, indexed [{}]", self.axis_names(&order).join(", "));
        for advice in self.cure(reading).iter().chain(&self.variable.advice) {
            message += &format!("; {advice}");
        }
        message
    }

    fn cure(&self, reading: &Reading) -> Option<String> {
        if !self.has_grid_rank(reading) {
            return None;
        }
        let order = self.target.order(self.axes);
        let reversed: Vec<usize> = order.iter().rev().copied().collect();
        for (axes, cause) in [(order, "to overrule its names,"), (reversed, "its axes are reversed, so")] {
            if (Placer { axes: Some(&axes), ..*self }).fits(reading) {
                return Some(format!("{cause} add axes = \"{}\"", self.axis_names(&axes).concat()));
            }
        }
        let mut repeated = Vec::new();
        for (dimension, axis) in self.assignment(reading) {
            let axis = &self.target.axes[axis];
            if axis.is_periodic && self.len(dimension) == axis.points + 1 {
                repeated.push(axis.name);
            } else if self.len(dimension) != axis.points {
                return None;
            }
        }
        Some(format!(
            "the end point is repeated along {}, and a periodic axis leaves it out, so drop the last value",
            repeated.join(" and ")
        ))
    }
}
