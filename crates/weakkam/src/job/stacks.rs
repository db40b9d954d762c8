//! Stacks: arrays that give each member of an ensemble values of its own.

use std::sync::Mutex;

use weakkam_store::{ArrayFile, InMemory, Member, OpenArray, Target};

use super::equation::Input;
use super::random::MOST_MEMBERS;
use super::spec::Spec;
use crate::error::Error;

/// The most readers that are kept open on one stack. Each holds a file, and they must stay far within the usual
/// limit of 1024 open files.
const MOST_READERS: usize = 32;

impl Spec {
    fn arrays_mut(&mut self) -> impl Iterator<Item = &mut ArrayFile> {
        let inputs = [&mut self.initial, &mut self.potential].into_iter();
        let files =
            inputs.filter_map(|input| if let Input::Array(array) = input { Some(array) } else { None });
        files.chain(self.named.iter_mut().map(|named| &mut named.file))
    }

    /// Finds which arrays are stacks, and makes the job an ensemble if one is and `[ensemble]` names no member.
    pub(super) fn find_stacks(&mut self) -> Result<(), Error> {
        let target = self.target();
        // A file that cannot be opened is reported when it is read. A stored job is checked without its files.
        let length = |(_, array): (&str, &ArrayFile)| match array.member {
            Some(Member::Chosen(_)) => None,
            Some(Member::InTurn(_)) | None => array.members(&target).ok().flatten(),
        };
        let lengths: Vec<_> = self.arrays().map(length).collect();
        let own = Member::InTurn(self.random.member.unwrap_or(0));
        for (array, length) in self.arrays_mut().zip(&lengths) {
            if length.is_some() || array.is_stack() {
                array.member = Some(own);
            }
        }

        let keys = self.arrays().map(|(key, _)| key.to_owned());
        let stacks: Vec<_> =
            keys.zip(lengths).filter_map(|(key, length)| Some((key, length? as u64))).collect();
        let Some((first, count)) = stacks.first() else { return Ok(()) };
        if let Some((key, other)) = stacks.iter().find(|stack| stack.1 != *count) {
            return Err(self.unreadable(key, format!("it has {other} members, but {first} has {count}")));
        }
        if *count > MOST_MEMBERS {
            return Err(
                self.unreadable(first, format!("it has more members than the limit of {MOST_MEMBERS}"))
            );
        }
        if let Some(members) = self.random.members.filter(|members| members > count) {
            let cause = format!("{members} members are asked for, but {first} has only {count}");
            return Err(self.job.error_at("ensemble.members", cause, ""));
        }
        if self.random.member.is_none() {
            self.random.members.get_or_insert(*count);
        }
        self.stack_len = *count;
        Ok(())
    }

    /// Whether the job is an ensemble whose members each have their own part of `array`.
    pub fn is_stacked(&self, array: &ArrayFile) -> bool {
        array.is_stack() && self.random.members.is_some()
    }

    /// The stacks of an ensemble, ready to be read.
    pub fn stacks(&self) -> Vec<StackReader> {
        let stacks = self.arrays().filter(|(_, array)| self.is_stacked(array));
        let reader = |(key, array): (&str, &ArrayFile)| StackReader {
            key: key.into(),
            array: array.clone(),
            idle: Mutex::default(),
        };
        stacks.map(reader).collect()
    }

    /// `values`, which are all the frames of the array with this `key`, in the form that a job takes.
    pub fn in_memory(&self, key: &str, values: Vec<f64>) -> InMemory {
        let time_axis = self.timing_of(key).map(|timing| timing.times.len());
        let shape: Vec<usize> = time_axis.into_iter().chain(self.grid.shape().into_iter().rev()).collect();
        InMemory::new(&shape, values)
    }
}

/// Reads the members of a stack one at a time, on any thread.
pub(crate) struct StackReader {
    pub key: String,
    pub array: ArrayFile,
    /// Open readers, each with the member that it read last. A compressed file can only be read forwards, so a
    /// member goes to the reader that is closest behind it.
    idle: Mutex<Vec<(u64, OpenArray)>>,
}

impl StackReader {
    fn take_reader(&self, member: u64) -> Option<OpenArray> {
        let mut idle = self.idle.lock().expect("no holder panics");
        let behind =
            (0..idle.len()).filter(|&index| idle[index].0 < member).max_by_key(|&index| idle[index].0);
        let index = behind.or((idle.len() >= MOST_READERS).then_some(0))?;
        Some(idle.swap_remove(index).1)
    }

    /// The values of `member` of the ensemble `spec`, frame after frame.
    pub fn read(&self, spec: &Spec, member: u64) -> Result<Vec<f64>, Error> {
        // One process solves the whole of a member, however many share the ensemble.
        let all_planes = 0..spec.grid.axes[spec.grid.dimension() - 1].points;
        let whole = Target { planes: vec![all_planes], ..spec.target() };
        let mut reader =
            self.take_reader(member).map_or_else(|| spec.open(&self.key, &self.array, &whole), Ok)?;
        let mut values = vec![0.0; reader.frames() * spec.grid.points()];
        let mut frames: Vec<_> = values.chunks_mut(spec.grid.points()).collect();
        let read = reader.read(Some(Member::InTurn(member)), &mut frames);
        read.map_err(|cause| spec.unreadable(&self.key, cause))?;
        self.idle.lock().expect("no holder panics").push((member, reader));
        Ok(values)
    }
}
