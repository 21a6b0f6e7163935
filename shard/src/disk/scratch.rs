//! Where a build keeps what it makes: on the heap up to an allowance, and beyond that in mapped files.
//!
//! Those files have no name, so they vanish with their last reader, or with the process however it ends.

use std::fs::File;
use std::io::Write;
use std::num::NonZero;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use tokio_util::sync::CancellationToken;

use super::container;
use crate::error::{Error, Result};

/// The unit in which heap is granted, and in which files are written.
const STEP_BYTES: usize = 64 << 10;
/// Each thread holds one sort in memory.
const MAX_THREADS: usize = 8;

/// The means of one build.
pub struct Workspace<'a> {
    folder: &'a Path,
    cancelled: &'a CancellationToken,
    allowance: AtomicUsize,
    step: usize,
    /// The most rows that are sorted at once.
    pub sort_rows: usize,
    /// How many threads a large build may use.
    pub threads: usize,
}

impl<'a> Workspace<'a> {
    /// `bytes` is the setting `build_bytes`, of which one build gets a small part.
    pub fn new(folder: &'a Path, bytes: usize, cancelled: &'a CancellationToken) -> Self {
        let allowance = bytes / 32;
        let (step, sort_rows) = (STEP_BYTES.min(allowance), (bytes / 512).max(8));
        Self { folder, cancelled, allowance: AtomicUsize::new(allowance), step, sort_rows, threads: 1 }
    }

    /// For a build that someone waits for.
    pub fn on_all_cores(self) -> Self {
        static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZero::get));
        Self { threads: CORES.min(MAX_THREADS), ..self }
    }

    /// For a build that has to succeed although the disk is full.
    pub fn without_files(self) -> Self {
        Self { allowance: AtomicUsize::new(usize::MAX), ..self }
    }

    pub fn output(&self) -> Output<'_> {
        Output { workspace: self, buffer: Vec::new(), file: None, written: 0, granted: self.step }
    }

    pub fn check(&self) -> Result<()> {
        if self.cancelled.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    fn draw(&self, bytes: usize) -> bool {
        self.allowance.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(bytes)).is_ok()
    }
}

/// Bytes that are appended, then read.
pub struct Output<'a> {
    workspace: &'a Workspace<'a>,
    buffer: Vec<u8>,
    file: Option<File>,
    written: usize,
    granted: usize,
}

impl Output<'_> {
    pub fn position(&self) -> usize {
        self.written + self.buffer.len()
    }

    /// Appends what `write` appends. Every long build comes through here, so this is where it notices a cancellation.
    #[inline]
    pub fn append(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        write(&mut self.buffer);
        if self.buffer.len() > self.granted { self.make_room() } else { Ok(()) }
    }

    fn make_room(&mut self) -> Result<()> {
        let Workspace { folder, step, .. } = *self.workspace;
        self.workspace.check()?;
        let needed = self.buffer.len() + step - self.granted;
        if self.file.is_none() && self.workspace.draw(needed) {
            self.granted += needed;
            return Ok(());
        }
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(folder).map_err(Error::io(folder))?),
        };
        file.write_all(&self.buffer).map_err(Error::io(folder))?;
        self.written += self.buffer.len();
        self.buffer.clear();
        self.granted = 4 * step;
        Ok(())
    }

    pub fn finish(self) -> Result<Bytes> {
        let Some(mut file) = self.file else { return Ok(Bytes::from(self.buffer.into_boxed_slice())) };
        file.write_all(&self.buffer).and_then(|()| container::map(&file)).map_err(Error::io(self.workspace.folder))
    }
}
