//! A backup's quads: one Zstandard stream of `Quads` messages, each after its length as 8 little-endian bytes.
//!
//! Unlike N-Quads, this keeps empty graphs and the labels of blank nodes, and needs no parser.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use prost::Message;
use quadrille_proto::{Revision, v1};
use quadrille_terms::QuadBlock;
use sha2::{Digest, Sha256};

use super::manifest::VERSION;
use super::{BackupError, Manifest, Result};

const FILE: &str = "quads.zst";
const COMPRESSION_LEVEL: i32 = 1;

pub(super) struct BlockWriter {
    encoder: zstd::Encoder<'static, Hashing<File>>,
    quads: u64,
    file: Unfinished,
}

impl BlockWriter {
    pub fn create(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        // Of two backups into one folder, only one gets past this.
        let output = Hashing::new(File::create_new(&path).map_err(BackupError::io(&path))?);
        let file = Unfinished { path, keep: false };
        let mut encoder = zstd::Encoder::new(output, COMPRESSION_LEVEL).map_err(BackupError::io(&file.path))?;
        encoder.include_checksum(true).map_err(BackupError::io(&file.path))?;
        Ok(Self { encoder, quads: 0, file })
    }

    pub fn write(&mut self, block: QuadBlock) -> Result<()> {
        self.quads += block.quads.len() as u64;
        let message = v1::Quads::from(block).encode_to_vec();
        let length = (message.len() as u64).to_le_bytes();
        let written = self.encoder.write_all(&length).and_then(|()| self.encoder.write_all(&message));
        written.map_err(BackupError::io(&self.file.path))
    }

    pub fn finish(mut self, revision: Revision) -> Result<Manifest> {
        let output = self.encoder.finish().map_err(BackupError::io(&self.file.path))?;
        output.inner.sync_all().map_err(BackupError::io(&self.file.path))?;
        self.file.keep = true;
        let (bytes, sha256) = output.summary();
        Ok(Manifest { version: VERSION, revision: revision.0, quads: self.quads, bytes, sha256 })
    }
}

/// Removes the file of a backup that fails, so that the folder can be used for the next try.
struct Unfinished {
    path: PathBuf,
    keep: bool,
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        if !self.keep {
            fs::remove_file(&self.path).ok();
        }
    }
}

pub(super) fn verify(folder: &Path, manifest: &Manifest) -> Result<()> {
    let (path, mut hashing) = (folder.join(FILE), Hashing::new(io::sink()));
    File::open(&path).and_then(|mut file| io::copy(&mut file, &mut hashing)).map_err(BackupError::io(&path))?;
    let (bytes, sha256) = hashing.summary();
    if bytes != manifest.bytes {
        return Err(BackupError::damaged(&path, format!("the file has {bytes} bytes, not {}", manifest.bytes)));
    }
    if sha256 != manifest.sha256 {
        return Err(BackupError::damaged(&path, "the file's checksum is wrong"));
    }
    Ok(())
}

pub(super) struct BlockReader {
    input: BufReader<zstd::Decoder<'static, BufReader<File>>>,
    path: PathBuf,
    expected_quads: u64,
    quads: u64,
}

impl BlockReader {
    pub fn open(folder: &Path, expected_quads: u64) -> Result<Self> {
        let path = folder.join(FILE);
        let decoder = File::open(&path).and_then(zstd::Decoder::new).map_err(BackupError::io(&path))?;
        Ok(Self { input: BufReader::new(decoder), path, expected_quads, quads: 0 })
    }

    /// `None` only if the file was whole.
    pub fn read(&mut self) -> Result<Option<QuadBlock>> {
        let block = self.read_block().map_err(|error| BackupError::damaged(&self.path, error))?;
        match &block {
            Some(block) => self.quads += block.quads.len() as u64,
            None if self.quads == self.expected_quads => {}
            None => {
                let reason = format!("the file has {} quads, not {}", self.quads, self.expected_quads);
                return Err(BackupError::damaged(&self.path, reason));
            }
        }
        Ok(block)
    }

    fn read_block(&mut self) -> io::Result<Option<QuadBlock>> {
        if self.input.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let (mut length, mut message) = ([0; 8], Vec::new());
        self.input.read_exact(&mut length)?;
        let length = u64::from_le_bytes(length);
        if (&mut self.input).take(length).read_to_end(&mut message)? as u64 != length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        v1::Quads::decode(message.as_slice())?.try_into().map(Some).map_err(io::Error::other)
    }
}

struct Hashing<W> {
    inner: W,
    hasher: Sha256,
    bytes: u64,
}

impl<W> Hashing<W> {
    fn new(inner: W) -> Self {
        Self { inner, hasher: Sha256::new(), bytes: 0 }
    }

    fn summary(self) -> (u64, String) {
        (self.bytes, format!("{:x}", self.hasher.finalize()))
    }
}

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.inner.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        self.bytes += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
