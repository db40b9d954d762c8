//! The file of an ensemble: what it has, and adding to it.

use std::path::Path;

use weakkam_store::{Attribute, Chunking, Encoding, MEMBER, MemberWriter, Reader, Record};

use super::member::{Solved, Task, own_file, own_folder, pending};
use crate::error::Error;
use crate::job::Spec;
use crate::machine::free_space;
use crate::run::{ERROR_ESTIMATE, copying, layout, stored_job};
use crate::schedule::Schedule;
use crate::units::Bytes;

/// Disk left free, so that the file can always be closed.
const RESERVE: u64 = 1 << 20;

/// The members in a file.
#[derive(Default)]
pub(crate) struct Stored {
    /// The member in each row, and the estimate of its error; +inf if it has none.
    pub rows: Vec<(u64, f64)>,
    /// The most steps of any.
    pub steps: u64,
}

impl Stored {
    pub fn read(reader: &Reader) -> Result<Self, Error> {
        let members = reader.all(MEMBER)?.into_iter().map(|member| member as u64);
        let rows: Vec<_> = members.zip(reader.all(ERROR_ESTIMATE)?).collect();
        let steps = reader.all("steps")?.into_iter().take(rows.len()).fold(0.0, f64::max) as u64;
        Ok(Self { rows, steps })
    }

    /// The greatest estimate, if every row has one.
    pub fn estimate(&self) -> Option<f64> {
        self.rows.iter().map(|row| row.1).reduce(f64::max).filter(|error| error.is_finite())
    }

    /// What is left to do for so many `members`, in order.
    pub(super) fn tasks(&self, members: u64, estimates: bool) -> impl Iterator<Item = Task> + use<'_> {
        let mut present: Vec<u64> = self.rows.iter().map(|row| row.0).collect();
        present.sort_unstable();
        let lacking = self.rows.iter().enumerate().filter(move |(_, row)| estimates && !row.1.is_finite());
        let missing = (0..members).filter(move |member| present.binary_search(member).is_err());
        let lacking = lacking.map(|(row, &(member, _))| Task { member, row: Some(row) });
        lacking.chain(missing.map(|member| Task { member, row: None }))
    }
}

pub(super) struct File<'a> {
    spec: &'a Spec,
    path: &'a Path,
    writer: MemberWriter,
    /// The most bytes that a member adds.
    member_bytes: u64,
}

/// The datasets with a value for each member. The estimate is the first.
fn columns(spec: &Spec) -> Vec<String> {
    let numbers = spec.random.numbers.iter().map(|(name, _)| format!("random/{name}"));
    std::iter::once(ERROR_ESTIMATE.into()).chain(numbers).collect()
}

/// The attributes that a resume may change. `estimate` is that of all members.
fn changing(spec: &Spec, path: &Path, estimate: Option<f64>) -> [(&'static str, Attribute); 2] {
    [
        (ERROR_ESTIMATE, Attribute::Real(estimate.unwrap_or(f64::INFINITY))),
        ("job", Attribute::Text(stored_job(spec, path).to_toml())),
    ]
}

impl<'a> File<'a> {
    /// Makes the file, or opens it to go on if `is_resumed`. `first` is the first member.
    pub fn open(
        spec: &'a Spec,
        path: &'a Path,
        first: &Schedule,
        (is_resumed, member_bytes): (bool, u64),
    ) -> Result<Self, Error> {
        let parts = (&layout(spec), &columns(spec)[..]);
        if is_resumed {
            let writer = MemberWriter::reopen(path, parts, &changing(spec, path, None))?;
            return Ok(Self { spec, path, writer, member_bytes });
        }
        let _ = std::fs::remove_dir_all(pending(path));
        let plan = first.plan();
        let fixed = [
            ("weakkam_version", Attribute::Text(crate::VERSION.into())),
            ("scheme", Attribute::Text(plan.choice.scheme.name.into())),
            ("subgrid", Attribute::Whole(plan.choice.subgrid.into())),
            ("step", Attribute::Real(first.longest_step())),
            ("steps", Attribute::Whole(first.steps() as i64)),
        ];
        let arrays: Vec<_> = first.arrays().map(copying).collect();
        let chunking = Chunking::new(&spec.grid.shape());
        let input = |which: usize, chunk: usize, bytes: &mut Vec<u8>| {
            chunking.encode(chunk, Encoding::default(), &arrays[which], bytes);
            Ok(())
        };
        let attributes = [&fixed[..], &changing(spec, path, None)].concat();
        let writer = MemberWriter::create(path, parts, &first.times(), &attributes, input)?;
        Ok(Self { spec, path, writer, member_bytes })
    }

    /// Stores what these tasks have found, and returns how many members that adds.
    pub fn add(&mut self, done: &[(Task, Solved)]) -> Result<u64, Error> {
        let estimate = |solved: &Solved| solved.estimate.unwrap_or(f64::INFINITY);
        for (row, solved) in done.iter().filter_map(|(task, solved)| Some((task.row?, solved))) {
            self.writer.amend(0, row, estimate(solved))?;
        }
        let new: Vec<_> = done.iter().filter(|(task, _)| task.row.is_none()).collect();
        if new.is_empty() {
            return Ok(0);
        }
        let bytes = |(_, solved): &&(Task, Solved)| match solved.chunks.is_empty() {
            true => self.member_bytes,
            false => solved.chunks.iter().map(|chunk| chunk.len() as u64 + 64).sum(),
        };
        if let Some(free) =
            free_space(self.path).filter(|&free| free < new.iter().map(bytes).sum::<u64>() + RESERVE)
        {
            return Err(Error::io(
                self.path,
                format!("the disk is full: no space is left but {}", Bytes(free)),
            ));
        }
        self.writer.reserve(new.len())?;
        let mut records = Vec::new();
        for (index, (task, solved)) in new.iter().enumerate() {
            if solved.chunks.is_empty() {
                self.writer.copy(index, &Reader::open(&own_file(self.path, task.member))?)?;
            } else {
                self.writer.write(index, &solved.chunks)?;
            }
            let values = [&[estimate(solved)], &solved.numbers[..]].concat();
            records.push(Record { member: task.member, steps: solved.steps, values });
        }
        self.writer.commit(&records)?;
        if pending(self.path).exists() {
            for record in &records {
                let _ = std::fs::remove_dir_all(own_folder(self.path, record.member));
            }
        }
        Ok(records.len() as u64)
    }

    /// Closes the file. If it `is_whole`, that gets the estimate of all members, which is returned.
    pub fn close(self, is_whole: bool) -> Result<Option<f64>, Error> {
        self.writer.close()?;
        if !is_whole {
            return Ok(None);
        }
        let _ = std::fs::remove_dir_all(pending(self.path));
        let estimate = Stored::read(&Reader::open(self.path)?)?.estimate();
        if estimate.is_some() {
            let parts = (&layout(self.spec), &columns(self.spec)[..]);
            MemberWriter::reopen(self.path, parts, &changing(self.spec, self.path, estimate))?.close()?;
        }
        Ok(estimate)
    }
}
