//! An output file. It is written under another name and renamed when it is whole, so a failure leaves what was there.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use flate2::write::GzEncoder;
use tempfile::TempPath;

pub struct OutputFile {
    name: String,
    encoder: Encoder,
}

enum Encoder {
    Plain(File),
    Gzip(GzEncoder<File>),
    Zstd(zstd::Encoder<'static, File>),
}

/// Removes what was written, unless it is put in place.
pub struct Draft(Option<(TempPath, PathBuf)>);

impl OutputFile {
    /// Compresses if the path's ending says so.
    pub fn create(path: &Path) -> Result<(Self, Draft)> {
        let name = path.display().to_string();
        let (file, draft) = open(path).with_context(|| name.clone())?;
        let encoder = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("gz" | "gzip") => Encoder::Gzip(GzEncoder::new(file, flate2::Compression::default())),
            Some("zst" | "zstd") => Encoder::Zstd(zstd::Encoder::new(file, zstd::DEFAULT_COMPRESSION_LEVEL)?),
            _ => Encoder::Plain(file),
        };
        Ok((Self { name, encoder }, draft))
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let written = match &mut self.encoder {
            Encoder::Plain(file) => file.write_all(bytes),
            Encoder::Gzip(encoder) => encoder.write_all(bytes),
            Encoder::Zstd(encoder) => encoder.write_all(bytes),
        };
        written.with_context(|| self.name.clone())
    }

    pub fn finish(self) -> Result<()> {
        let finished = match self.encoder {
            Encoder::Plain(file) => Ok(file),
            Encoder::Gzip(encoder) => encoder.finish(),
            Encoder::Zstd(encoder) => encoder.finish(),
        };
        finished.map(drop).context(self.name)
    }
}

impl Draft {
    pub fn put_in_place(self) -> Result<()> {
        let Some((draft, path)) = self.0 else { return Ok(()) };
        draft.persist(&path).map_err(|failure| failure.error).with_context(|| path.display().to_string())
    }
}

fn open(path: &Path) -> std::io::Result<(File, Draft)> {
    let (path, permissions) = match fs::metadata(path) {
        // A device or a pipe must be written to, not replaced.
        Ok(existing) if !existing.is_file() => return Ok((File::create(path)?, Draft(None))),
        Ok(existing) => (fs::canonicalize(path)?, existing.permissions()),
        Err(_) => (std::path::absolute(path)?, Permissions::from_mode(0o666)),
    };
    let folder = path.parent().unwrap_or(&path);
    // Without this, a missing folder would be reported under the draft's random name.
    fs::metadata(folder)?;
    let (file, draft) = tempfile::Builder::new().permissions(permissions).tempfile_in(folder)?.into_parts();
    Ok((file, Draft(Some((draft, path)))))
}
