//! The shard's folder and the files in it. Nothing here knows what a quad is.

pub mod container;
mod folder;
mod manifest;
mod scratch;

pub use folder::{Folder, JOURNAL, PARTIAL, SEGMENT, STAGING};
pub use manifest::{JournalFile, Manifest, SegmentFile};
pub use scratch::{Output, Workspace};
