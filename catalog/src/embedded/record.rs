//! The bytes of a log file: a preamble, then one record for each append.
//!
//! A record without commits is a *seal*. It is written after the record before it is durable, and the next append
//! overwrites it. So a record that fails its checksum was torn by a crash if nothing sound follows it, and was damaged
//! after it had been acknowledged if something does.

use std::path::Path;
use std::sync::Arc;

use prost::Message;
use quadrille_proto::{Revision, v1};

use crate::{Error, FileError, Result};

pub(super) const FORMAT_VERSION: u32 = 1;
pub(super) const PREAMBLE_BYTES: usize = 16;
pub(super) const LOG_MAGIC: &[u8; 8] = b"QDRL-LOG";
const HEADER_BYTES: usize = 20;

/// How every file of the catalog starts: its kind, the format version, and their checksum.
pub(super) fn preamble(magic: &[u8; 8]) -> Vec<u8> {
    let mut bytes = [&magic[..], &FORMAT_VERSION.to_le_bytes()].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub(super) fn check_preamble(path: &Path, bytes: &[u8], magic: &[u8; 8]) -> Result<()> {
    if bytes.len() < PREAMBLE_BYTES || !bytes.starts_with(magic) || u32_at(bytes, 12) != crc32fast::hash(&bytes[..12]) {
        return Err(Error::damaged(path, "it does not start as a catalog's file does"));
    }
    match u32_at(bytes, 8) {
        FORMAT_VERSION => Ok(()),
        found => Err(Error::File(FileError::NewerFormat { path: path.to_owned(), found, known: FORMAT_VERSION })),
    }
}

/// Seeds the checksums of record headers with the store's id, so that neither another store's file nor text in a
/// commit passes for a record.
#[derive(Debug, Clone, Copy)]
pub(super) struct Codec(u32);

struct Header {
    first: Revision,
    length: usize,
    checksum: u32,
}

/// The sound part of a log file.
pub(super) struct Contents {
    pub commits: Vec<Arc<v1::Commit>>,
    /// Where the next record goes.
    pub end: u64,
}

impl Codec {
    pub fn new(store_id: &str) -> Self {
        Self(crc32fast::hash(store_id.as_bytes()))
    }

    /// The record of `commits`, the first of which has revision `first`.
    pub fn encode(self, first: Revision, commits: &[Arc<v1::Commit>]) -> Vec<u8> {
        let mut record = vec![0; HEADER_BYTES];
        for commit in commits {
            commit.encode_length_delimited(&mut record).expect("a vector grows");
        }
        let (header, body) = record.split_at_mut(HEADER_BYTES);
        header[..8].copy_from_slice(&first.0.to_le_bytes());
        header[8..12].copy_from_slice(&(body.len() as u32).to_le_bytes());
        header[12..16].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
        let checksum = self.checksum(&header[..16]);
        header[16..].copy_from_slice(&checksum.to_le_bytes());
        record
    }

    /// Reads the file whose first commit is `first`, up to revision `until` if one is given, else up to its end or a
    /// torn record.
    pub fn decode(self, path: &Path, bytes: &[u8], first: Revision, until: Option<Revision>) -> Result<Contents> {
        check_preamble(path, bytes, LOG_MAGIC)?;
        let mut commits = Vec::new();
        let (mut offset, mut next) = (PREAMBLE_BYTES, first);
        while until.is_none_or(|until| next <= until) {
            let Some(mut body) = self.body(&bytes[offset..], next) else {
                if until.is_some() || self.has_record_after(&bytes[offset..], next) {
                    return Err(Error::damaged(path, format!("revision {next} at byte {offset} fails its checksum")));
                }
                break;
            };
            offset += HEADER_BYTES + body.len();
            while !body.is_empty() {
                let commit = v1::Commit::decode_length_delimited(&mut body)
                    .map_err(|error| Error::damaged(path, format!("revision {next}: {error}")))?;
                commits.push(Arc::new(commit));
                next = next.next();
            }
        }
        Ok(Contents { commits, end: offset as u64 })
    }

    /// The commits of the record at the start of `bytes`, if it is sound, has any, and starts at `first`.
    fn body(self, bytes: &[u8], first: Revision) -> Option<&[u8]> {
        let header = self.header(bytes).filter(|header| header.first == first && header.length > 0)?;
        bytes[HEADER_BYTES..].get(..header.length).filter(|body| crc32fast::hash(body) == header.checksum)
    }

    fn has_record_after(self, bytes: &[u8], revision: Revision) -> bool {
        // Every commit takes a byte, which bounds the revisions that can follow and spares nearly all checksums.
        let possible = revision.0 + 1..=revision.0 + bytes.len() as u64;
        bytes.windows(HEADER_BYTES).any(|at| possible.contains(&u64_at(at, 0)) && self.header(at).is_some())
    }

    fn header(self, bytes: &[u8]) -> Option<Header> {
        let bytes = bytes.get(..HEADER_BYTES).filter(|bytes| self.checksum(&bytes[..16]) == u32_at(bytes, 16))?;
        Some(Header {
            first: Revision(u64_at(bytes, 0)),
            length: u32_at(bytes, 8) as usize,
            checksum: u32_at(bytes, 12),
        })
    }

    fn checksum(self, bytes: &[u8]) -> u32 {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.0);
        hasher.update(bytes);
        hasher.finalize()
    }
}

fn u32_at(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes(*bytes[offset..].first_chunk().expect("the length was checked"))
}

fn u64_at(bytes: &[u8], offset: usize) -> u64 {
    u64::from_le_bytes(*bytes[offset..].first_chunk().expect("the length was checked"))
}
