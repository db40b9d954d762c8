//! From a field to the disk: all threads encode its chunks, and a bounded queue takes them to the
//! one thread that writes.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::Instant;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};
use rayon::prelude::*;
use weakkam_store::{Chunking, Encoding, Quality, Writer};

use super::slabs::{Fill, Slabs, rows_from};
use crate::error::Error;
use crate::machine::require_free_space;
use crate::options::{BATCH, SHARED_BATCH};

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

/// On all processes but the first it has no writer, and hands its chunks on.
pub(super) struct Pipeline {
    slabs: Slabs,
    /// The chunks that each process encodes.
    dealt: Vec<Vec<usize>>,
    /// How many chunks a process encodes in one batch.
    batch: usize,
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
                if let Err(full) = require_free_space(path, bytes.len() as u64 + RESERVE) {
                    commit(&mut writer)?;
                    writer.close()?;
                    return Err(full);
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

impl Pipeline {
    /// A pipeline for fields that lie in these `slabs`.
    pub fn new(slabs: Slabs, writer: Option<Writer>, path: &Path, capacity: usize) -> Result<Self, Error> {
        let (queue, messages) = bounded(capacity + 1);
        let (done_with, spare) = unbounded();
        let (reply, drained) = unbounded();
        // A file that is resumed may be cut otherwise than a new one, and only its writer knows.
        let sides = writer.as_ref().map_or(&slabs.shape[..], |writer| writer.chunking().chunk());
        let own: Vec<f64> =
            sides.iter().chain([&rayon::current_num_threads()]).map(|&count| count as f64).collect();
        let all = slabs.communicator.gather(&own).map_err(Error::failure)?;
        let mut sides: Vec<usize> = all[..own.len()].iter().map(|&count| count as usize).collect();
        let mut batch = BATCH * sides.pop().expect("the threads come last");
        if slabs.communicator.size() > 1 {
            batch = batch.min(SHARED_BATCH);
        }
        let chunking = Chunking::with_chunk(&slabs.shape, sides);
        let dealt = slabs.deal(&chunking);
        let path = path.to_owned();
        let frames = Arc::new(AtomicUsize::new(writer.as_ref().map_or(0, Writer::frames)));
        let replies = Replies { spare: done_with, drained: reply, frames: frames.clone() };
        let writer = writer.map(|writer| std::thread::spawn(move || write(writer, &path, messages, replies)));
        Ok(Self { slabs, dealt, batch, queue: Some(queue), writer, spare, drained, chunking, frames })
    }

    /// The frames that the file counts so far.
    pub fn frames(&self) -> usize {
        self.frames.load(Relaxed)
    }

    fn send(&mut self, message: Message) -> Result<(), Error> {
        match self.queue.as_ref().map(|queue| queue.send(message)) {
            Some(Ok(())) => Ok(()),
            _ if self.slabs.communicator.rank() > 0 => Ok(()),
            _ => self.close().and(Err(Error::failure("the writer has stopped"))),
        }
    }

    /// Queues one field of the next frame. It stops at a value that must not be stored, and says so.
    pub fn field(&mut self, field: usize, encoding: Encoding, fill: Fill<'_>) -> Result<Quality, Error> {
        let mut quality = Quality::default();
        let most = self.dealt.iter().map(Vec::len).max().unwrap_or(0);
        for first in (0..most).step_by(self.batch) {
            let part = |chunks: &Vec<usize>| chunks.iter().copied().skip(first).take(self.batch).collect();
            let batches: Vec<Vec<usize>> = self.dealt.iter().map(part).collect();
            let (found, own) = self.encode(&batches, encoding, fill)?;
            quality = quality.merged(self.share(found)?);
            if quality.invalid.is_some() {
                break;
            }
            self.hand_on(field, &batches, own)?;
        }
        Ok(quality)
    }

    /// Encodes this process's own of the `batches`.
    fn encode(
        &self,
        batches: &[Vec<usize>],
        encoding: Encoding,
        fill: Fill<'_>,
    ) -> Result<(Quality, Vec<Vec<u8>>), Error> {
        let Self { slabs, chunking, .. } = self;
        let is_shared = |chunk: usize| slabs.holders(chunking, chunk).len() > 1;
        let taken = batches
            .iter()
            .enumerate()
            .flat_map(|(rank, chunks)| chunks.iter().map(move |&chunk| (chunk, rank)));
        let shared: Vec<_> = taken.filter(|&(chunk, _)| is_shared(chunk)).collect();
        let mut collected = slabs.collect(chunking, &shared, fill)?.into_iter();
        let own = batches[slabs.communicator.rank()].iter();
        let own: Vec<_> =
            own.map(|&chunk| (chunk, is_shared(chunk).then(|| collected.next()).flatten())).collect();
        let encode = |(chunk, rows): (usize, Option<Vec<f64>>)| {
            let mut bytes = self.spare.try_recv().unwrap_or_default();
            let quality = match rows {
                Some(rows) => chunking.encode(chunk, encoding, rows_from(&rows), &mut bytes),
                None => chunking.encode(chunk, encoding, fill, &mut bytes),
            };
            (quality, bytes)
        };
        let (qualities, chunks): (Vec<_>, Vec<_>) = own.into_par_iter().map(encode).unzip();
        Ok((qualities.into_iter().fold(Quality::default(), Quality::merged), chunks))
    }

    /// The quality of a batch over all processes, given this one's `own`.
    fn share(&self, own: Quality) -> Result<Quality, Error> {
        let invalid = own.invalid.map_or(-1.0, |point| point as f64);
        let all = self.slabs.communicator.gather(&[invalid, own.saturated.into(), own.too_coarse.into()]);
        let unpacked = |numbers: &[f64]| {
            let mut quality = Quality::default();
            quality.invalid = (numbers[0] >= 0.0).then_some(numbers[0] as usize);
            quality.saturated = numbers[1] > 0.0;
            quality.too_coarse = numbers[2] > 0.0;
            quality
        };
        Ok(all.map_err(Error::failure)?.chunks(3).map(unpacked).fold(own, Quality::merged))
    }

    /// Brings the chunks of all `batches` to the writer. This process has encoded its `own`.
    fn hand_on(&mut self, field: usize, batches: &[Vec<usize>], own: Vec<Vec<u8>>) -> Result<(), Error> {
        let communicator = self.slabs.communicator.clone();
        let own_rank = communicator.rank();
        let own_lengths: Vec<f64> =
            (0..self.batch).map(|at| own.get(at).map_or(0, Vec::len) as f64).collect();
        let lengths = communicator.gather(&own_lengths).map_err(Error::failure)?;
        let others: Vec<(usize, usize)> =
            (1..batches.len()).flat_map(|rank| (0..batches[rank].len()).map(move |at| (rank, at))).collect();
        for group in others.chunks(SHARED_BATCH) {
            let sent = group.iter().filter(|(rank, _)| *rank == own_rank);
            let sends: Vec<_> = sent.map(|&(_, at)| (0, &own[at][..])).collect();
            let room = |&(rank, at): &(usize, usize)| {
                let mut bytes = self.spare.try_recv().unwrap_or_default();
                bytes.resize(lengths[rank * self.batch + at] as usize, 0);
                bytes
            };
            let mut arrived: Vec<Vec<u8>> = group.iter().filter(|_| own_rank == 0).map(room).collect();
            let receives = group.iter().zip(&mut arrived).map(|((rank, _), bytes)| (*rank, &mut bytes[..]));
            communicator.exchange(&sends, receives.collect()).map_err(Error::failure)?;
            for (&(rank, at), bytes) in group.iter().zip(arrived) {
                self.send(Message::Chunk { field, index: batches[rank][at], bytes })?;
            }
        }
        for (&index, bytes) in batches[0].iter().zip(own).filter(|_| own_rank == 0) {
            self.send(Message::Chunk { field, index, bytes })?;
        }
        Ok(())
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

impl Drop for Pipeline {
    fn drop(&mut self) {
        let _ = self.close();
    }
}
