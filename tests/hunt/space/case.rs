//! A problem as a family draws it, and its job file.

use super::domain::Domain;
use super::vector::Vector;
use crate::grid::Grid;
use crate::job::Oracle;

pub struct Case {
    pub domain: Domain,
    /// The formula of K.
    pub kinetic: String,
    pub shift: Vector,
    /// The formula of V.
    pub potential: String,
    pub task: Task,
    pub reference: Oracle,
}

pub enum Task {
    Run {
        /// The formula of u₀.
        initial: String,
        /// The keys of `[equation]` that only this family sets, each with its value in TOML.
        more_keys: Vec<(&'static str, String)>,
        end: f64,
        /// Roughly the error that the grid allows. A tolerance is drawn around it.
        typical_error: f64,
    },
    Effective,
}

/// How a run is solved.
pub struct Method {
    pub is_single: bool,
    pub tolerance: Option<f64>,
    /// The job's grid is finer than the domain's by this factor, and stores only the domain's nodes.
    pub refinement: usize,
}

impl Case {
    /// The job file.
    pub fn text(&self, method: &Method) -> String {
        let axes = &self.domain.axes;
        let per_axis =
            |value: &dyn Fn(&Grid) -> String| axes.iter().map(value).collect::<Vec<_>>().join(", ");
        let boundary = |axis: &Grid| if axis.periodic { "periodic" } else { "open" };
        let mut lines = vec![
            "[grid]".into(),
            format!("points = [{}]", per_axis(&|axis| axis.refined(method.refinement).points.to_string())),
            format!("lower = [{}]", per_axis(&|axis| axis.lower.to_string())),
            format!("upper = [{}]", per_axis(&|axis| axis.upper.to_string())),
            format!("boundary = [{}]", per_axis(&|axis| format!("{:?}", boundary(axis)))),
            "[equation]".into(),
            format!("kinetic = {:?}", self.kinetic),
            format!("shift = {:?}", &self.shift.0[..axes.len()]),
            format!("potential = {:?}", self.potential),
        ];
        if let Task::Run { initial, more_keys, end, .. } = &self.task {
            lines.push(format!("initial = {initial:?}"));
            lines.extend(more_keys.iter().map(|(key, value)| format!("{key} = {value}")));
            lines.push(format!("[time]\nend = {end}"));
            lines.push("[method]".into());
            lines.extend(method.is_single.then(|| r#"precision = "single""#.into()));
            lines.extend(method.tolerance.map(|tolerance| format!("tolerance = {tolerance}")));
            lines.push(format!("[output]\nframes = 1\nevery = {}", method.refinement));
        }
        lines.join("\n") + "\n"
    }
}
