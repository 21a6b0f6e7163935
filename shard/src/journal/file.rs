//! A journal file: a header, then frames. It grows by appending, and the manifest says how much of it counts.
//!
//! A frame is its last revision, its body's length and CRC-32, a CRC-32 of those three, and the body: parts, each after
//! its length, compressed with zstd. In a part, each name's length stands in the place of its end.

use std::fs::File;
use std::io::{BufReader, ErrorKind, Read};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use prost::Message;
use quadrille_proto::{Revision, v1};

use super::Part;
use crate::disk::container::{HEADER_BYTES, Kind, check_header, header};
use crate::disk::{Folder, JOURNAL, JournalFile};
use crate::error::{Error, Result};

const KIND: Kind = b"QDRLJRNL";
const FRAME_BYTES: usize = 256 << 10;
const HEAD_BYTES: usize = 20;
const LEVEL: i32 = 1;

pub struct Appender {
    path: PathBuf,
    file: File,
    entry: JournalFile,
    body: Vec<u8>,
}

impl Appender {
    /// Continues a file, or starts one.
    pub fn open(folder: &Folder, entry: Option<JournalFile>) -> Result<Self> {
        let entry = entry.unwrap_or_else(|| JournalFile { number: folder.new_number(), length: 0, last: 0 });
        let path = folder.file(entry.number, JOURNAL);
        let file = File::options().write(true).create(true).truncate(false).open(&path).map_err(Error::io(&path))?;
        let mut appender = Self { path, file, entry, body: Vec::new() };
        if entry.length == 0 {
            appender.append(&header(KIND))?;
        }
        Ok(appender)
    }

    pub fn push(&mut self, part: &Part) -> Result<()> {
        let mut part = part.clone();
        for ends in ends(&mut part) {
            ends.iter_mut().fold(0, |start, end| std::mem::replace(end, *end - start));
        }
        self.body.extend(part.encode_length_delimited_to_vec());
        self.entry.last = part.revision;
        if self.body.len() < FRAME_BYTES { Ok(()) } else { self.end_frame() }
    }

    pub fn finish(mut self) -> Result<JournalFile> {
        if !self.body.is_empty() {
            self.end_frame()?;
        }
        self.file.sync_data().map_err(Error::io(&self.path))?;
        Ok(self.entry)
    }

    fn end_frame(&mut self) -> Result<()> {
        let body = zstd::bulk::compress(&self.body, LEVEL).map_err(Error::io(&self.path))?;
        self.body.clear();
        let mut frame = self.entry.last.to_le_bytes().to_vec();
        frame.extend((body.len() as u32).to_le_bytes());
        frame.extend(crc32fast::hash(&body).to_le_bytes());
        frame.extend(crc32fast::hash(&frame).to_le_bytes());
        frame.extend(body);
        self.append(&frame)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all_at(bytes, self.entry.length).map_err(Error::io(&self.path))?;
        self.entry.length += bytes.len() as u64;
        Ok(())
    }
}

pub struct Reader {
    path: PathBuf,
    file: BufReader<File>,
    left: u64,
}

impl Reader {
    pub fn open(folder: &Folder, entry: JournalFile) -> Result<Self> {
        let path = folder.file(entry.number, JOURNAL);
        let file = BufReader::new(File::open(&path).map_err(Error::opening(&path))?);
        let mut reader = Self { path, file, left: entry.length };
        let header = reader.take(HEADER_BYTES)?;
        check_header(&reader.path, KIND, &header)?;
        Ok(reader)
    }

    /// The parts of the next frame that has any after `since`.
    pub fn next_frame(&mut self, since: Revision) -> Result<Option<Vec<Part>>> {
        while self.left > 0 {
            let head = self.take(HEAD_BYTES)?;
            let [low, high, length, checksum, own] =
                std::array::from_fn(|at| u32::from_le_bytes(head.as_chunks().0[at]));
            self.verify(&head[..HEAD_BYTES - 4], own)?;
            if u64::from(high) << 32 | u64::from(low) <= since.0 {
                self.file.seek_relative(length.into()).map_err(Error::io(&self.path))?;
                self.left = self.left.saturating_sub(length.into());
                continue;
            }
            let body = self.take(length as usize)?;
            self.verify(&body, checksum)?;
            return decode(&body).map(Some).ok_or_else(|| Error::damaged(&self.path, "a frame cannot be read"));
        }
        Ok(None)
    }

    fn take(&mut self, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.file.read_exact(&mut bytes).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => Error::damaged(&self.path, "it is cut short"),
            _ => Error::io(&self.path)(error),
        })?;
        self.left = self.left.saturating_sub(length as u64);
        Ok(bytes)
    }

    fn verify(&self, bytes: &[u8], checksum: u32) -> Result<()> {
        if crc32fast::hash(bytes) == checksum {
            Ok(())
        } else {
            Err(Error::damaged(&self.path, "a checksum does not match"))
        }
    }
}

fn decode(body: &[u8]) -> Option<Vec<Part>> {
    let body = zstd::decode_all(body).ok()?;
    let (mut rest, mut parts) = (&body[..], Vec::new());
    while !rest.is_empty() {
        let mut part = Part::decode_length_delimited(&mut rest).ok()?;
        for lengths in ends(&mut part) {
            (1..lengths.len()).for_each(|at| lengths[at] += lengths[at - 1]);
        }
        parts.push(part);
    }
    Some(parts)
}

fn ends(part: &mut Part) -> impl Iterator<Item = &mut Vec<u32>> {
    part.changed.iter_mut().chain(&mut part.dropped).map(|v1::Terms { ends, .. }| ends)
}
