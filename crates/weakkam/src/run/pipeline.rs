//! From a field to the disk: all threads encode its chunks, and a bounded queue takes them to the
//! one thread that writes.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::JoinHandle;

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use rayon::prelude::*;
use weakkam_solver::{Grid, Short};
use weakkam_store::{Chunking, Encoding, Quality, Writer};

use crate::error::Error;
use crate::machine::free_space;
use crate::units::Bytes;

/// Chunks that each thread encodes before they are queued, in order.
pub(super) const BATCH: usize = 2;
/// Disk left free, so that the file can always be closed.
const RESERVE: u64 = 256 << 10;

enum Message {
    Chunk {
        field: usize,
        index: usize,
        bytes: Vec<u8>,
    },
    Commit(f64),
    /// Answered when all before it is written.
    Drain,
}

/// What the writer sends back. When it fails these close, which ends any wait for them.
struct Replies {
    spare: Sender<Vec<u8>>,
    drained: Sender<()>,
    frames: Arc<AtomicUsize>,
}

pub(super) struct Pipeline {
    queue: Option<Sender<Message>>,
    writer: Option<JoinHandle<Result<(), Error>>>,
    /// Buffers that the writer is done with.
    spare: Receiver<Vec<u8>>,
    drained: Receiver<()>,
    chunking: Chunking,
    frames: Arc<AtomicUsize>,
}

fn write(mut writer: Writer, path: &Path, queue: Receiver<Message>, replies: Replies) -> Result<(), Error> {
    for message in queue {
        match message {
            Message::Chunk { field, index, bytes } => {
                if let Some(free) = free_space(path).filter(|&free| free < bytes.len() as u64 + RESERVE) {
                    writer.close()?;
                    return Err(Error::io(
                        path,
                        format!("the disk is full: no space is left but {}", Bytes(free)),
                    ));
                }
                writer.write_chunk(field, index, &bytes)?;
                let _ = replies.spare.send(bytes);
            }
            Message::Commit(time) => {
                writer.commit(time).map(|()| replies.frames.store(writer.frames(), Relaxed))?
            }
            Message::Drain => drop(replies.drained.send(())),
        }
    }
    Ok(writer.close()?)
}

pub(super) fn overflow(grid: &Grid, field: &str, point: usize, time: f64) -> Error {
    Error::failure(format!(
        "{field} overflows at {}, t = {:.6}; rescale the problem",
        grid.place(point),
        Short(time)
    ))
}

impl Pipeline {
    pub fn new(writer: Writer, path: &Path, capacity: usize) -> Self {
        let ((queue, messages), (done_with, spare), (reply, drained)) =
            (bounded(capacity + 1), unbounded(), unbounded());
        let (chunking, path) = (writer.chunking().clone(), path.to_owned());
        let frames = Arc::new(AtomicUsize::new(writer.frames()));
        let replies = Replies { spare: done_with, drained: reply, frames: frames.clone() };
        let writer = std::thread::spawn(move || write(writer, &path, messages, replies));
        Self { queue: Some(queue), writer: Some(writer), spare, drained, chunking, frames }
    }

    /// The frames that the file counts so far.
    pub fn frames(&self) -> usize {
        self.frames.load(Relaxed)
    }

    fn send(&mut self, message: Message) -> Result<(), Error> {
        match self.queue.as_ref().map(|queue| queue.send(message)) {
            Some(Ok(())) => Ok(()),
            _ => self.close().and(Err(Error::failure("the writer has stopped"))),
        }
    }

    /// Queues one field of the next frame; `fill` writes its values from a flat index on. It stops
    /// at a value that must not be stored, and says so.
    pub fn field(
        &mut self,
        field: usize,
        encoding: Encoding,
        fill: &(dyn Fn(usize, &mut [f64]) + Sync),
    ) -> Result<Quality, Error> {
        let (count, batch, mut quality) =
            (self.chunking.count(), BATCH * rayon::current_num_threads(), Quality::default());
        for first in (0..count).step_by(batch) {
            let encode = |index: usize| {
                let mut bytes = self.spare.try_recv().unwrap_or_default();
                (index, self.chunking.encode(index, encoding, fill, &mut bytes), bytes)
            };
            let chunks: Vec<_> = (first..count.min(first + batch)).into_par_iter().map(encode).collect();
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

    /// Counts the frame whose fields have all been queued.
    pub fn commit(&mut self, time: f64) -> Result<(), Error> {
        self.send(Message::Commit(time))
    }

    /// Waits until all that was queued is written.
    pub fn drain(&mut self) -> Result<(), Error> {
        self.send(Message::Drain)?;
        self.drained.recv().or_else(|_| self.close())
    }

    /// Writes what is queued and closes the file. A frame that was not committed is dropped.
    pub fn close(&mut self) -> Result<(), Error> {
        self.queue = None;
        self.writer.take().map_or(Ok(()), |writer| {
            writer.join().unwrap_or_else(|_| Err(Error::failure("the writer failed")))
        })
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        let _ = self.close();
    }
}
