//! Scratch space for the queries of a process, on its shards and on its broker. The files have no names, so the system
//! frees them when a query ends or the process dies.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use memmap2::MmapMut;

use crate::{Mapping, Scratch, ScratchFile};

#[derive(Debug)]
pub struct ScratchFolder {
    path: PathBuf,
    limit: u64,
}

struct Unnamed {
    file: File,
    folder: PathBuf,
}

impl ScratchFolder {
    pub const DEFAULT_LIMIT: u64 = 16 << 30;

    /// Creates the folder if it is missing, and checks that it takes files. `limit` is for each run of a plan.
    pub fn open(path: impl Into<PathBuf>, limit: u64) -> io::Result<Self> {
        let folder = Self { path: path.into(), limit };
        fs::create_dir_all(&folder.path).map_err(within(&folder.path))?;
        match folder.file() {
            // A store on a full disk can still be read.
            Err(error) if error.kind() != io::ErrorKind::StorageFull => Err(error),
            _ => Ok(folder),
        }
    }
}

impl Scratch for ScratchFolder {
    fn limit(&self) -> u64 {
        self.limit
    }

    fn file(&self) -> io::Result<Box<dyn ScratchFile>> {
        let file = tempfile::tempfile_in(&self.path).map_err(within(&self.path))?;
        Ok(Box::new(Unnamed { file, folder: self.path.clone() }))
    }
}

impl ScratchFile for Unnamed {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::End(0)).and_then(|_| self.file.write_all(bytes)).map_err(within(&self.folder))
    }

    fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(offset)).and_then(|_| self.file.read_exact(bytes)).map_err(within(&self.folder))
    }

    fn map(&mut self) -> io::Result<Mapping> {
        // SAFETY: the file has no name, so nobody else changes it; it never shrinks; only its latest mapping is used.
        Ok(Box::new(unsafe { MmapMut::map_mut(&self.file) }.map_err(within(&self.folder))?))
    }
}

fn within(folder: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {error}", folder.display()))
}
