//! The frame around every file that is written once: segments, stagings and the manifest.
//!
//! A file is a header (eight bytes that say its kind, and the format version), sections, a footer that describes
//! them, the footer's length, and a CRC-32 of all that. No byte is handed out before the checksum has matched.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use memmap2::MmapOptions;
use quadrille_catalog::FileError;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// Covers the layout of every file of a shard, and the inline ids in them.
pub const VERSION: u32 = 1;
pub const HEADER_BYTES: usize = 12;
const TRAILER_BYTES: usize = 12;
/// Linux can cache and map a file in pages of this size, which spares random reads most of their address translation.
const HUGE_PAGE_BYTES: usize = 2 << 20;

pub type Kind = &'static [u8; 8];
/// Where some bytes are in a file.
pub type Section = Range<usize>;

pub fn header(kind: Kind) -> Vec<u8> {
    [&kind[..], &VERSION.to_le_bytes()].concat()
}

pub fn check_header(path: &Path, kind: Kind, bytes: &[u8]) -> Result<()> {
    let version = bytes.strip_prefix(kind).and_then(<[u8]>::first_chunk).map(|version| u32::from_le_bytes(*version));
    match version {
        Some(VERSION) => Ok(()),
        Some(found) if found > VERSION => {
            Err(FileError::NewerFormat { path: path.to_owned(), found, known: VERSION }.into())
        }
        _ => Err(Error::damaged(path, "its header is wrong")),
    }
}

pub struct Writer {
    path: PathBuf,
    file: BufWriter<File>,
    checksum: crc32fast::Hasher,
    length: usize,
}

impl Writer {
    pub fn create(path: &Path, kind: Kind) -> Result<Self> {
        let file = File::options().read(true).write(true).create(true).truncate(true).open(path);
        let file = BufWriter::with_capacity(HUGE_PAGE_BYTES, file.map_err(Error::io(path))?);
        let mut writer = Self { path: path.to_owned(), file, checksum: crc32fast::Hasher::new(), length: 0 };
        writer.section(&header(kind))?;
        Ok(writer)
    }

    pub fn section(&mut self, bytes: &[u8]) -> Result<Section> {
        // Each piece ends at a multiple of the buffer's size, so that the file gets whole, aligned huge pages.
        let (first, rest) = bytes.split_at(bytes.len().min(HUGE_PAGE_BYTES - self.length % HUGE_PAGE_BYTES));
        for piece in [first].into_iter().chain(rest.chunks(HUGE_PAGE_BYTES)) {
            self.checksum.update(piece);
            self.file.write_all(piece).map_err(Error::io(&self.path))?;
        }
        self.length += bytes.len();
        Ok(self.length - bytes.len()..self.length)
    }

    /// Completes the file, which is not durable yet.
    pub fn finish(mut self, footer: &impl Serialize) -> Result<Written> {
        let footer = postcard::to_stdvec(footer).map_err(|error| Error::Internal(error.to_string()))?;
        self.section(&footer)?;
        self.section(&(footer.len() as u64).to_le_bytes())?;
        let checksum = self.checksum.clone().finalize();
        self.section(&checksum.to_le_bytes())?;
        let file = self.file.into_inner().map_err(|error| Error::io(&self.path)(error.into_error()))?;
        Ok(Written { path: self.path, file, checksum })
    }
}

pub struct Written {
    path: PathBuf,
    file: File,
    pub checksum: u32,
}

impl Written {
    pub fn sync(&self) -> Result<()> {
        self.file.sync_all().map_err(Error::io(&self.path))
    }

    pub fn map(&self) -> Result<Bytes> {
        map(&self.file).map_err(Error::io(&self.path))
    }
}

pub struct Opened<T> {
    /// The whole file.
    pub bytes: Bytes,
    pub footer: T,
    pub checksum: u32,
}

pub fn open<T: DeserializeOwned>(path: &Path, kind: Kind) -> Result<Opened<T>> {
    let bytes = map(&File::open(path).map_err(Error::opening(path))?).map_err(Error::io(path))?;
    check_header(path, kind, &bytes)?;
    let Some((body, &[length @ .., a, b, c, d])) = bytes.split_last_chunk::<TRAILER_BYTES>() else {
        return Err(Error::damaged(path, "it is cut short"));
    };
    let checksum = u32::from_le_bytes([a, b, c, d]);
    if crc32fast::hash(&bytes[..bytes.len() - 4]) != checksum {
        return Err(Error::damaged(path, "its checksum does not match"));
    }
    let start = body.len().checked_sub(u64::from_le_bytes(length) as usize);
    let footer = start.and_then(|start| postcard::from_bytes(&body[start..]).ok());
    let footer = footer.ok_or_else(|| Error::damaged(path, "its footer cannot be read"))?;
    Ok(Opened { bytes, footer, checksum })
}

/// Maps a complete file. Its pages are entered at once, which costs far less than a fault for each.
pub fn map(file: &File) -> std::io::Result<Bytes> {
    // SAFETY: a mapped file must not change. These are never written again once complete, only unlinked, and the
    // folder's lock keeps other shards out.
    let map = unsafe { MmapOptions::new().map(file)? };
    // Both are only hints, which older kernels refuse.
    #[cfg(target_os = "linux")]
    for advice in [memmap2::Advice::HugePage, memmap2::Advice::PopulateRead] {
        let _ = map.advise(advice);
    }
    Ok(Bytes::from_owner(map))
}
