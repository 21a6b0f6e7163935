//! Scratch space for queries that outgrow their memory. The engine knows only the traits; a server hands it a folder.

mod folder;

use std::fmt::Debug;
use std::io;
use std::ops::DerefMut;

pub use folder::ScratchFolder;

/// Where queries spill.
pub trait Scratch: Debug + Send + Sync {
    /// The bytes that one run of a plan may write.
    fn limit(&self) -> u64;

    /// An empty file, which is gone once it and its mappings are dropped.
    fn file(&self) -> io::Result<Box<dyn ScratchFile>>;
}

pub trait ScratchFile: Send + Sync {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()>;

    fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;

    /// All that has been appended. The engine uses only a file's latest mapping, and then does not call `read_at`.
    fn map(&mut self) -> io::Result<Mapping>;
}

/// A file's bytes, in memory that the system can take back.
pub type Mapping = Box<dyn DerefMut<Target = [u8]> + Send + Sync>;
