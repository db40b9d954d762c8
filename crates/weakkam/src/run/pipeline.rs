//! From a field to the disk: all threads encode its chunks, and a bounded queue takes them to the
//! one thread that writes.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::Instant;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};
use rayon::prelude::*;
use weakkam_solver::Problem;
use weakkam_store::{Chunking, Encoding, Quality, Writer};

use super::ranks::{Fill, collect, rows_from};
use crate::error::Error;
use crate::machine::free_space;
use crate::units::Bytes;

/// Chunks that each thread encodes before they are queued, in order.
pub(super) const BATCH: usize = 2;
/// Chunks that the first of several processes collects before it encodes them.
pub(super) const SHARED_BATCH: usize = 32;
/// Disk left free, so that the file can always be closed.
const RESERVE: u64 = 256 << 10;

enum Message {
    Chunk {
        field: usize,
        index: usize,
        bytes: Vec<u8>,
    },
    EndFrame(f64),
    /// Answered when all before it is written and counted.
    Drain,
}

/// What the writer sends back. When it fails these close, which ends any wait for them.
struct Replies {
    spare: Sender<Vec<u8>>,
    drained: Sender<()>,
    frames: Arc<AtomicUsize>,
}

/// On all processes but the first it has no writer, and only hands its values on.
pub(super) struct Pipeline<'a> {
    problem: &'a Problem,
    queue: Option<Sender<Message>>,
    writer: Option<JoinHandle<Result<(), Error>>>,
    /// Buffers that the writer is done with.
    spare: Receiver<Vec<u8>>,
    drained: Receiver<()>,
    chunking: Chunking,
    frames: Arc<AtomicUsize>,
}

fn write(mut writer: Writer, path: &Path, queue: Receiver<Message>, replies: Replies) -> Result<(), Error> {
    let commit =
        |writer: &mut Writer| writer.commit().map(|()| replies.frames.store(writer.frames(), Relaxed));
    loop {
        let message = match writer.commit_is_due() {
            Some(due) if due <= Instant::now() => Err(RecvTimeoutError::Timeout),
            Some(due) => queue.recv_deadline(due),
            None => queue.recv().map_err(RecvTimeoutError::from),
        };
        match message {
            Ok(Message::Chunk { field, index, bytes }) => {
                if let Some(free) = free_space(path).filter(|&free| free < bytes.len() as u64 + RESERVE) {
                    commit(&mut writer)?;
                    writer.close()?;
                    return Err(Error::io(
                        path,
                        format!("the disk is full: no space is left but {}", Bytes(free)),
                    ));
                }
                writer.write_chunk(field, index, &bytes)?;
                let _ = replies.spare.send(bytes);
            }
            Ok(Message::EndFrame(time)) => writer.end_frame(time),
            Ok(Message::Drain) => {
                commit(&mut writer)?;
                let _ = replies.drained.send(());
            }
            Err(RecvTimeoutError::Timeout) => commit(&mut writer)?,
            Err(RecvTimeoutError::Disconnected) => {
                commit(&mut writer)?;
                return Ok(writer.close()?);
            }
        }
    }
}

impl<'a> Pipeline<'a> {
    /// A pipeline for fields of this `shape`.
    pub fn new(
        problem: &'a Problem,
        shape: &[usize],
        writer: Option<Writer>,
        path: &Path,
        capacity: usize,
    ) -> Result<Self, Error> {
        let (queue, messages) = bounded(capacity + 1);
        let (done_with, spare) = unbounded();
        let (reply, drained) = unbounded();
        // A file that is resumed may be cut otherwise than a new one, and only its writer knows.
        let chunk: Vec<f64> = writer
            .as_ref()
            .map_or(shape, |writer| writer.chunking().chunk())
            .iter()
            .map(|&side| side as f64)
            .collect();
        let chunk = problem
            .communicator
            .gather(&chunk)
            .map_err(Error::failure)?
            .into_iter()
            .take(shape.len())
            .map(|side| side as usize);
        let chunking = Chunking::with_chunk(shape, chunk.collect());
        let path = path.to_owned();
        let frames = Arc::new(AtomicUsize::new(writer.as_ref().map_or(0, Writer::frames)));
        let replies = Replies { spare: done_with, drained: reply, frames: frames.clone() };
        let writer = writer.map(|writer| std::thread::spawn(move || write(writer, &path, messages, replies)));
        Ok(Self { problem, queue: Some(queue), writer, spare, drained, chunking, frames })
    }

    /// The frames that the file counts so far.
    pub fn frames(&self) -> usize {
        self.frames.load(Relaxed)
    }

    fn send(&mut self, message: Message) -> Result<(), Error> {
        match self.queue.as_ref().map(|queue| queue.send(message)) {
            Some(Ok(())) => Ok(()),
            _ if self.problem.communicator.rank() > 0 => Ok(()),
            _ => self.close().and(Err(Error::failure("the writer has stopped"))),
        }
    }

    /// Queues one field of the next frame. It stops at a value that must not be stored, and says so.
    pub fn field(&mut self, field: usize, encoding: Encoding, fill: Fill<'_>) -> Result<Quality, Error> {
        let count = self.chunking.count();
        let mut quality = Quality::default();
        let communicator = &self.problem.communicator;
        let batch = if communicator.size() > 1 { SHARED_BATCH } else { BATCH * rayon::current_num_threads() };
        for first in (0..count).step_by(batch) {
            let indices = first..count.min(first + batch);
            let shared = indices.clone().filter(|_| communicator.size() > 1);
            let collected = shared.map(|index| collect(self.problem, &self.chunking, index, fill));
            let collected = collected.collect::<Result<Vec<_>, _>>()?;
            let encode = |index: usize| {
                let chunking = &self.chunking;
                let mut bytes = self.spare.try_recv().unwrap_or_default();
                let quality = match collected.get(index - first) {
                    Some(rows) => chunking.encode(index, encoding, rows_from(rows), &mut bytes),
                    None => chunking.encode(index, encoding, fill, &mut bytes),
                };
                (index, quality, bytes)
            };
            let chunks: Vec<_> =
                indices.into_par_iter().filter(|_| communicator.rank() == 0).map(encode).collect();
            for (index, found, bytes) in chunks {
                if found.invalid.is_some() {
                    return Ok(found);
                }
                quality.saturated |= found.saturated;
                self.send(Message::Chunk { field, index, bytes })?;
            }
        }
        Ok(quality)
    }

    /// Ends the frame whose fields have all been queued.
    pub fn end_frame(&mut self, time: f64) -> Result<(), Error> {
        self.send(Message::EndFrame(time))
    }

    /// Waits until all that was queued is written.
    pub fn drain(&mut self) -> Result<(), Error> {
        self.send(Message::Drain)?;
        self.drained.recv().or_else(|_| self.close())
    }

    /// Writes what is queued and closes the file. A frame that has not ended is dropped.
    pub fn close(&mut self) -> Result<(), Error> {
        self.queue = None;
        self.writer.take().map_or(Ok(()), |writer| {
            writer.join().unwrap_or_else(|_| Err(Error::failure("the writer failed")))
        })
    }
}

impl Drop for Pipeline<'_> {
    fn drop(&mut self) {
        let _ = self.close();
    }
}
