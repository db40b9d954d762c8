//! Adding members to the file of an ensemble.

use std::path::Path;

use weakkam_store::{Attribute, MemberWriter, Reader, Record};

use super::member::{SolvedMember, Task, own_file, own_folder, pending};
use crate::accuracy::Accuracy;
use crate::destination::{
    Claim, StoredMembers, accuracy_attributes, column_names, ensemble_encoder, file_layout, job_attribute,
    method_attributes,
};
use crate::error::Error;
use crate::job::{Schedule, Spec};
use crate::machine::require_free_space;

/// Disk left free, so that the file can always be closed.
const RESERVE: u64 = 1 << 20;

pub(super) struct EnsembleFile<'a> {
    spec: &'a Spec,
    path: &'a Path,
    writer: MemberWriter,
    /// The most bytes that a member adds.
    member_bytes: u64,
}

/// The attributes that a resume may change. `accuracy` is that of all members.
fn changing(spec: &Spec, path: &Path, accuracy: &Accuracy) -> Vec<(&'static str, Attribute)> {
    [accuracy_attributes(spec, accuracy), vec![job_attribute(spec, path)]].concat()
}

impl<'a> EnsembleFile<'a> {
    /// Makes the file, or opens it to go on if it is resumed. `first` is the first member.
    pub fn open(
        spec: &'a Spec,
        claim: &'a Claim,
        first: &Schedule,
        member_bytes: u64,
    ) -> Result<Self, Error> {
        let path = &claim.path;
        let parts = (&file_layout(spec), &column_names(spec)[..]);
        let changing = changing(spec, path, &Accuracy::default());
        let writer = if claim.is_resumed {
            MemberWriter::reopen(path, parts, &changing)?
        } else {
            let _ = std::fs::remove_dir_all(pending(path));
            let attributes =
                [method_attributes(first.plan(), first.longest_step(), first.steps()), changing].concat();
            let mut unreadable = None;
            let encoder = ensemble_encoder(spec, first, path, &mut unreadable);
            let created = MemberWriter::create(path, parts, &first.times(), &attributes, encoder);
            created.map_err(|error| unreadable.unwrap_or(error.into()))?
        };
        Ok(Self { spec, path, writer, member_bytes })
    }

    /// Stores what these tasks have found, and returns how many members that adds.
    pub fn add(&mut self, done: &[(Task, SolvedMember)]) -> Result<u64, Error> {
        for (row, solved) in done.iter().filter_map(|(task, solved)| Some((task.row?, solved))) {
            self.writer.amend(0, row, solved.columns[0])?;
        }
        let new: Vec<_> = done.iter().filter(|(task, _)| task.row.is_none()).collect();
        if new.is_empty() {
            return Ok(0);
        }
        let bytes = |(_, solved): &&(Task, SolvedMember)| match solved.chunks.is_empty() {
            true => self.member_bytes,
            false => solved.chunks.iter().map(|chunk| chunk.len() as u64 + 64).sum(),
        };
        require_free_space(self.path, new.iter().map(bytes).sum::<u64>() + RESERVE)?;
        self.writer.reserve(new.len())?;
        let mut records = Vec::new();
        for (index, (task, solved)) in new.iter().enumerate() {
            if solved.chunks.is_empty() {
                self.writer.copy(index, &Reader::open(&own_file(self.path, task.member))?)?;
            } else {
                self.writer.write(index, &solved.chunks)?;
            }
            records.push(Record { member: task.member, steps: solved.steps, values: solved.columns.clone() });
        }
        self.writer.commit(&records)?;
        if pending(self.path).exists() {
            for record in &records {
                let _ = std::fs::remove_dir_all(own_folder(self.path, record.member));
            }
        }
        Ok(records.len() as u64)
    }

    /// Closes the file. If it `is_whole`, it gets the accuracy of all members, and they are returned.
    pub fn close(self, is_whole: bool) -> Result<Option<StoredMembers>, Error> {
        self.writer.close()?;
        if !is_whole {
            return Ok(None);
        }
        let _ = std::fs::remove_dir_all(pending(self.path));
        let stored = StoredMembers::read(self.spec, &Reader::open(self.path)?)?;
        if stored.accuracy.estimate.is_some() || self.spec.tolerance.is_some() {
            let parts = (&file_layout(self.spec), &column_names(self.spec)[..]);
            MemberWriter::reopen(self.path, parts, &changing(self.spec, self.path, &stored.accuracy))?
                .close()?;
        }
        Ok(Some(stored))
    }
}
