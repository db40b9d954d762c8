//! Where the frames of a run go: a file, memory or nowhere. Files are claimed, resumed and read back here too.

mod checkpoint;
mod claim;
mod contract;
mod disk;
mod fields;
mod file;
mod inputs;
mod layout;
mod members;
mod memory;
mod output;
mod pipeline;
mod potential;
mod recorder;
mod resume;
mod same_job;
mod slabs;
mod solution;
mod stored;

pub(crate) use checkpoint::{is_whole_state, read_state};
pub(crate) use claim::{Claim, output_path};
pub(crate) use contract::{Destination, Filled, Nowhere};
pub(crate) use disk::{file_bytes, frame_bytes, input_bytes, require_disk};
pub(crate) use file::RunFile;
pub(crate) use inputs::ensemble_encoder;
pub(crate) use layout::{accuracy_attributes, file_layout, input_name, job_attribute, method_attributes};
pub(crate) use members::{StoredMembers, column_names, column_values};
pub(crate) use memory::keep_frames;
pub use output::{AxisInfo, Info, Output, Select};
pub(crate) use same_job::{require_same_arrays, require_same_job, require_same_stacks};
pub use solution::Solution;
pub(crate) use stored::{stored_schedule, stored_spec};
