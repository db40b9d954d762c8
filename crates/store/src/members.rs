//! The file of an ensemble: a row for each member, with all its frames.
//!
//! It survives a kill as a file of frames does. Rows are written and flushed, and only then counted by `/member`.

use std::path::{Path, PathBuf};

use hdf5::Dataset;

use crate::archive::{Archive, Attribute, MEMBER};
use crate::chunk::Chunking;
use crate::error::{At, Error};
use crate::handle::Handle;
use crate::reader::Reader;
use crate::writer::{Layout, corner, resize, revised};
use crate::{FORMAT_VERSION, raw};

/// What a row has beside its frames.
#[derive(Debug, Clone)]
pub struct Record {
    /// The member's number.
    pub member: u64,
    /// Its steps.
    pub steps: u64,
    /// A value for each of the file's columns.
    pub values: Vec<f64>,
}

struct Handles {
    file: Handle,
    fields: Vec<Dataset>,
    /// `/steps`, and then the columns.
    columns: Vec<Dataset>,
    members: Dataset,
}

/// Appends members to a file. If it is dropped without [`MemberWriter::close`], it leaves the file as a kill would.
pub struct MemberWriter {
    handles: Handles,
    path: PathBuf,
    chunking: Chunking,
    rows: usize,
}

impl MemberWriter {
    /// Makes the file, with no member yet. Each will have frames at these `times`, and a value in each of `columns`.
    /// The rest is as for [`Writer::create`](crate::Writer::create).
    pub fn create(
        path: &Path,
        (layout, columns): (&Layout, &[String]),
        times: &[f64],
        attributes: &[(&str, Attribute)],
        mut input: impl FnMut(usize, usize, &mut Vec<u8>) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let version = [("format_version", Attribute::Whole(FORMAT_VERSION))];
        let mut archive = Archive::create(path, &[&version, attributes].concat())?;
        archive.scales.push(archive.column::<i64>(MEMBER)?);
        archive.axis("t", times)?;
        archive.lay_out(layout, &Chunking::of_member(&layout.shape(), times.len()), &mut input)?;
        archive.users.push((archive.column::<i64>("steps")?, vec![0]));
        for name in columns {
            archive.users.push((archive.column::<f64>(name)?, vec![0]));
        }
        Self::attach(archive.publish()?, path, (layout, columns))
    }

    /// Opens a file to append to it, and gives it these `attributes`, which it must have already. A row that
    /// `/member` does not count is dropped.
    pub fn reopen(
        path: &Path,
        parts: (&Layout, &[String]),
        attributes: &[(&str, Attribute)],
    ) -> Result<Self, Error> {
        // A file that a kill left open must be closed once before its attributes can change.
        Self::attach(crate::writer::reopen(path)?, path, parts)?.close()?;
        Self::attach(revised(path, attributes)?, path, parts)
    }

    fn attach(file: Handle, path: &Path, (layout, columns): (&Layout, &[String])) -> Result<Self, Error> {
        let open =
            |names: &[String]| names.iter().map(|name| file.dataset(name)).collect::<hdf5::Result<Vec<_>>>();
        let fields = open(&layout.fields).at(path)?;
        let columns = open(&[&["steps".into()], columns].concat()).at(path)?;
        let members = file.dataset(MEMBER).at(path)?;
        let fastest_first = |sides: Vec<usize>| sides.into_iter().skip(1).rev().collect::<Vec<_>>();
        let chunk = fields[0].chunk().ok_or("its fields are not stored in chunks").at(path)?;
        let chunking = Chunking::with_chunk(&fastest_first(fields[0].shape()), fastest_first(chunk));
        let rows = members.size();
        let handles = Handles { file, fields, columns, members };
        let writer = Self { handles, path: path.into(), chunking, rows };
        writer.reserve(0).map(|()| writer)
    }

    /// Makes room for `count` rows after those that are counted.
    pub fn reserve(&self, count: usize) -> Result<(), Error> {
        resize(self.handles.fields.iter().chain(&self.handles.columns), self.rows + count).at(&self.path)
    }

    /// Stores the `index`-th reserved row. It has the chunks of [`Chunking::of_member`], one field after another.
    pub fn write(&self, index: usize, chunks: &[Vec<u8>]) -> Result<(), Error> {
        for (field, chunks) in self.handles.fields.iter().zip(chunks.chunks(self.chunking.count())) {
            for (chunk, bytes) in chunks.iter().enumerate() {
                let corner = corner(&self.chunking, Some(self.rows + index), chunk);
                self.handles.file.write_chunk(field, &corner, bytes).at(&self.path)?;
            }
        }
        Ok(())
    }

    /// Copies the file of a single `run` into the `index`-th reserved row. The run must be chunked as a member is.
    pub fn copy(&self, index: usize, run: &Reader) -> Result<(), Error> {
        let mut bytes = Vec::new();
        for field in &self.handles.fields {
            let source = run.dataset(&field.name())?;
            for chunk in 0..self.chunking.count() {
                let corner = corner(&self.chunking, Some(self.rows + index), chunk);
                raw::read_chunk(&source, &corner[1..], &mut bytes).at(run.path())?;
                self.handles.file.write_chunk(field, &corner, &bytes).at(&self.path)?;
            }
        }
        Ok(())
    }

    /// Counts the rows that were reserved and stored.
    pub fn commit(&mut self, records: &[Record]) -> Result<(), Error> {
        let Handles { columns, members, file, .. } = &self.handles;
        let append = |dataset: &Dataset, value: &dyn Fn(&Record) -> f64| {
            raw::write_planes(dataset, self.rows, &records.iter().map(value).collect::<Vec<_>>()).map(drop)
        };
        let write = || {
            append(&columns[0], &|record| record.steps as f64)?;
            for (index, column) in columns[1..].iter().enumerate() {
                append(column, &|record| record.values[index])?;
            }
            file.flush()?;
            members.resize(self.rows + records.len())?;
            append(members, &|record| record.member as f64)?;
            file.flush()
        };
        write().at(&self.path)?;
        self.rows += records.len();
        Ok(())
    }

    /// Changes one value of a `column`, in a `row` that is counted.
    pub fn amend(&self, column: usize, row: usize, value: f64) -> Result<(), Error> {
        raw::write_planes(&self.handles.columns[1 + column], row, &[value]).at(&self.path)?;
        self.handles.file.check().at(&self.path)
    }

    /// Drops any row that was not counted, and closes the file.
    pub fn close(self) -> Result<(), Error> {
        self.reserve(0)?;
        self.handles.file.flush().at(&self.path)?;
        let Handles { fields, columns, members, file } = self.handles;
        drop((fields, columns, members));
        file.close().at(&self.path)
    }
}
