//! Everything that the library warns of. A warning holds its figures, and its text is made last.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use weakkam_solver::Short;

use crate::error::Error;
use crate::machine::{DiskShortage, MemoryShortage};

/// Something that may spoil a result, or that the user should know.
#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum Warning {
    #[error("{0}")]
    Plan(weakkam_solver::Warning),
    /// A warning about the steps for H̄ at `shift`, which stands for `others` more values of P.
    #[error("at P = ({}){}, {warning}", components(shift), and_more(*others))]
    AtShift { shift: Vec<f64>, others: usize, warning: weakkam_solver::Warning },
    #[error("member {member}: {}", notice.text)]
    OfMember { member: u64, notice: Notice },

    /// What the reader of an array's format found doubtful.
    #[error("{key}: {doubt}")]
    ArrayFile { key: String, doubt: String },
    #[error(
        "{key}: the last values along {axis} repeat the first, but a periodic axis leaves out its \
         end point; if they are that point, drop them and set grid.points to {} on that axis",
        points - 1
    )]
    RepeatedEndPoint { key: String, axis: &'static str, points: usize },

    #[error("{0}")]
    Memory(MemoryShortage),
    #[error("{}{shortage}", if *may_compress { "before compression, " } else { "" })]
    Disk { shortage: DiskShortage, may_compress: bool },

    #[error(
        "{field} has values beyond ±3.4e38, which single precision stores as that; set output.precision = \"double\""
    )]
    StorageOverflow { field: String },
    #[error(
        "{field} has values that single precision cannot store to within output.tolerance = {}; \
         set output.precision = \"double\"",
        Short(*tolerance)
    )]
    StorageTolerance { field: String, tolerance: f64 },
    #[error(
        "u has drifted to {:.3}, where storing it in single precision is off by up to {:.1}, more than the \
         run itself; set output.precision = \"double\"",
        Short(*level),
        Short(*rounding)
    )]
    StorageRounding { level: f64, rounding: f64 },

    #[error("no checkpoint was saved, so a resume will repeat some steps: {}", .0.message())]
    CheckpointNotSaved(Error),
    #[error("the checkpoint is passed over, so some steps are repeated: {}", .0.message())]
    CheckpointUnusable(Error),
    #[error(
        "the output was cut short or damaged, so only its first {kept} {rows} are kept, and the rest are computed \
         again; the old file is now {}, and can be deleted",
        aside.display()
    )]
    OutputMended { kept: usize, rows: &'static str, aside: PathBuf },
    #[error("the XDMF file is {}, since ParaView cannot open one with a backslash in its name", .0.display())]
    XdmfRenamed(PathBuf),
    #[error("no XDMF file was written: {}", .0.message())]
    XdmfNotWritten(Error),

    #[error(
        "the error could not be estimated{}: {}",
        if *has_tolerance { ", so method.tolerance may not be met" } else { "" },
        cause.message()
    )]
    NoEstimate { cause: Error, has_tolerance: bool },
    #[error("the estimate is not in the file: {}", .0.message())]
    EstimateNotStored(Error),
    #[error(
        "method.tolerance = {} is not met: the error reached is about {:.2}, and {obstacle}",
        Short(*tolerance),
        Short(*estimate)
    )]
    ToleranceNotMet { tolerance: f64, estimate: f64, obstacle: Obstacle },
    #[error(
        "method.tolerance = {} may not be met: the error is estimated at {:.2}, but the estimate does not \
         cover what the other warnings say",
        Short(*tolerance),
        Short(*estimate)
    )]
    ToleranceDoubted { tolerance: f64, estimate: f64 },

    #[error("the job has no [random] table, so all its members are the same")]
    IdenticalMembers,
    #[error("member {member} failed: {cause}")]
    MemberFailed { member: u64, cause: String },
    #[error("{count} members drew such warnings")]
    MembersWarned { count: u64 },

    #[error(
        "{count} earlier rows in {} are from another version of weakkam, {version}: they are left out, and \
         this version computes its own; their files stay, and their table is kept as results-{version}.csv",
        folder.display()
    )]
    RowsOfAnotherVersion { count: usize, folder: PathBuf, version: String },
    #[error(
        "the job or the campaign has changed: {count} earlier rows in {} no longer match, and are left out",
        folder.display()
    )]
    RowsOutdated { count: usize, folder: PathBuf },
    /// `own_error` is `None` if all that is known is that the reference has fewer points than the run.
    #[error(
        "the reference is too coarse to judge this run: {}",
        own_error.map_or("it has fewer points".into(), |own| format!("its own error may be {:.1}", Short(own)))
    )]
    CoarseReference { own_error: Option<f64> },
}

/// Why no finer grid is tried for a tolerance that is not met.
#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum Obstacle {
    #[error("rounding to {limit} alone leaves {:.2}", Short(*error))]
    Rounding { limit: &'static str, error: f64 },
    #[error("{0} is an array, which cannot be refined")]
    Array(String),
    #[error("an extended run keeps its grid, and --overwrite starts again")]
    Extended,
    #[error("the job fixes the steps, so their error stays; leave them automatic")]
    FixedSteps,
    #[error("on a grid {:.2} times finer, {shortage}", Short(*refinement))]
    Memory { refinement: f64, shortage: MemoryShortage },
    #[error(
        "it would take a grid {:.2} times finer than the job's, and {:.1} times the work; raise grid.points \
         to allow that",
        Short(*refinement),
        Short(*work_ratio)
    )]
    Work { refinement: f64, work_ratio: f64 },
    #[error("on a grid {refinement} times finer, {}", cause.message())]
    Refused { refinement: usize, cause: Error },
    #[error("a finer grid would take too long")]
    Time,
}

fn components(vector: &[f64]) -> String {
    vector.iter().map(|&part| Short(part).to_string()).collect::<Vec<_>>().join(", ")
}

fn and_more(others: usize) -> String {
    if others == 0 { String::new() } else { format!(" and {others} more") }
}

/// Names the kind of each variant. The match and the list of names come from one table, so they cannot differ.
macro_rules! kinds {
    ($($variant:ident => $name:literal,)*) => {
        const OWN_KINDS: &[&str] = &[$($name),*];

        impl Warning {
            /// The short fixed name of its kind. One that wraps another warning has that one's kind.
            pub fn kind(&self) -> &str {
                match self {
                    Self::Plan(warning) | Self::AtShift { warning, .. } => warning.kind(),
                    Self::OfMember { notice, .. } => &notice.kind,
                    $(Self::$variant { .. } => $name,)*
                }
            }
        }
    };
}

kinds! {
    ArrayFile => "array_file",
    RepeatedEndPoint => "repeated_end_point",
    Memory => "memory",
    Disk => "disk",
    StorageOverflow => "storage_overflow",
    StorageTolerance => "storage_tolerance",
    StorageRounding => "storage_rounding",
    CheckpointNotSaved => "checkpoint_not_saved",
    CheckpointUnusable => "checkpoint_unusable",
    OutputMended => "output_mended",
    XdmfRenamed => "xdmf_renamed",
    XdmfNotWritten => "xdmf_not_written",
    NoEstimate => "no_estimate",
    EstimateNotStored => "estimate_not_stored",
    ToleranceNotMet => "tolerance_not_met",
    ToleranceDoubted => "tolerance_doubted",
    IdenticalMembers => "identical_members",
    MemberFailed => "member_failed",
    MembersWarned => "members_warned",
    RowsOfAnotherVersion => "rows_of_another_version",
    RowsOutdated => "rows_outdated",
    CoarseReference => "coarse_reference",
}

/// The name of every kind of warning, as [`Summary::warning_kinds`](crate::Summary::warning_kinds) gives them.
pub fn warning_kinds() -> impl Iterator<Item = &'static str> {
    weakkam_solver::Warning::KINDS.iter().chain(OWN_KINDS).copied()
}

/// A warning as the user gets it, and as one process sends it to another.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Notice {
    pub kind: String,
    pub text: String,
}

impl From<Warning> for Notice {
    fn from(warning: Warning) -> Self {
        Self { kind: warning.kind().into(), text: warning.to_string() }
    }
}

/// The warnings of one piece of work, in order. None is listed twice.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Notices(pub Vec<Notice>);

impl Notices {
    /// Adds `warning`, and returns its notice if that is new.
    pub fn add(&mut self, warning: Warning) -> Option<&Notice> {
        let notice = warning.into();
        if self.0.contains(&notice) {
            return None;
        }
        self.0.push(notice);
        self.0.last()
    }

    pub fn extend(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            self.add(warning);
        }
    }

    pub fn texts(&self) -> Vec<String> {
        self.0.iter().map(|notice| notice.text.clone()).collect()
    }

    pub fn kinds(&self) -> Vec<String> {
        self.0.iter().map(|notice| notice.kind.clone()).collect()
    }
}
