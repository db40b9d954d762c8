//! The datasets of an ensemble that have a value for each member, in a file or in memory.

use weakkam_store::{MEMBER, Reader};

use super::layout::{ERROR_ESTIMATE, REFINEMENT, TOLERANCE_MET};
use crate::accuracy::Accuracy;
use crate::error::Error;
use crate::job::Spec;
use crate::options::Summary;

/// The names of those datasets, beside `member` and `steps`. The estimate is the first.
pub(crate) fn column_names(spec: &Spec) -> Vec<String> {
    let mut names = vec![ERROR_ESTIMATE.to_owned()];
    if spec.tolerance.is_some() {
        names.extend([TOLERANCE_MET, REFINEMENT].map(String::from));
    }
    names.extend(spec.random.numbers.iter().map(|(name, _)| format!("random/{name}")));
    names
}

/// The value in each of [`column_names`] for a `member` that was solved to this `accuracy`.
pub(crate) fn column_values(member: &Spec, accuracy: &Accuracy) -> Vec<f64> {
    let mut values = vec![accuracy.estimate.unwrap_or(f64::INFINITY)];
    if let Some(is_met) = accuracy.tolerance_met {
        values.extend([f64::from(is_met), member.refinement as f64]);
    }
    values.extend(member.random.numbers.iter().map(|(_, value)| value));
    values
}

/// What those datasets say of the members that are stored.
#[derive(Default)]
pub(crate) struct StoredMembers {
    /// The member in each row.
    pub members: Vec<u64>,
    /// The estimate of the error in each row; +inf where there is none.
    pub estimates: Vec<f64>,
    /// The most steps of any member.
    pub steps: u64,
    /// The greatest refinement of any member.
    pub refinement: usize,
    /// The greatest estimate if every member has one, and whether all have met the job's tolerance.
    pub accuracy: Accuracy,
}

impl StoredMembers {
    /// Reads them from the file of the ensemble `spec`.
    pub fn read(spec: &Spec, reader: &Reader) -> Result<Self, Error> {
        Self::new(spec, |name| Ok(reader.all(name)?))
    }

    /// Takes them from `dataset`, which gives the values for a name.
    pub fn new(spec: &Spec, dataset: impl Fn(&str) -> Result<Vec<f64>, Error>) -> Result<Self, Error> {
        let mut members: Vec<u64> = dataset(MEMBER)?.into_iter().map(|member| member as u64).collect();
        // After a kill, a dataset can have rows that `member` does not count.
        let count = members.len();
        let column = |name: &str| dataset(name).map(|values| values.into_iter().take(count));
        let estimates: Vec<f64> = column(ERROR_ESTIMATE)?.collect();
        members.truncate(estimates.len());
        let estimate = estimates.iter().copied().reduce(f64::max).filter(|error| error.is_finite());
        let mut accuracy = Accuracy { estimate, ..Accuracy::default() };
        let mut refinement = 1;
        if spec.tolerance.is_some() {
            accuracy.tolerance_met = Some(column(TOLERANCE_MET)?.all(|flag| flag > 0.0));
            refinement = column(REFINEMENT)?.fold(1.0, f64::max) as usize;
        }
        let steps = column("steps")?.fold(0.0, f64::max) as u64;
        Ok(Self { members, estimates, steps, refinement, accuracy })
    }

    /// Writes the accuracy of the whole ensemble `spec` into its `summary`.
    pub fn report(&self, spec: &Spec, summary: &mut Summary) {
        self.accuracy.report(summary);
        let finest = spec.grid.with_cells(|cells| cells.saturating_mul(self.refinement));
        summary.solved_points = spec.tolerance.map(|_| finest.shape());
    }
}
