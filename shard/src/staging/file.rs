//! A staging's file: its runs, one after another.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use crate::build::Run;
use crate::disk::container::{self, Kind, Section, Writer};
use crate::error::Result;

const KIND: Kind = b"QDRLSTAG";

type Footer = Vec<[Section; 4]>;

pub struct RunWriter {
    writer: Writer,
    footer: Footer,
}

impl RunWriter {
    pub fn create(path: &Path) -> Result<Self> {
        Ok(Self { writer: Writer::create(path, KIND)?, footer: Vec::new() })
    }

    pub fn push(&mut self, run: &Run) -> Result<()> {
        let [a, b, c, d] = run.sections().map(|bytes| self.writer.section(bytes));
        self.footer.push([a?, b?, c?, d?]);
        Ok(())
    }

    /// Makes the file's content durable, and gives the runs as they are read from it.
    pub fn finish(self) -> Result<Arc<[Run]>> {
        let written = self.writer.finish(&self.footer)?;
        written.sync()?;
        Ok(runs(&written.map()?, self.footer))
    }
}

pub fn open(path: &Path) -> Result<Arc<[Run]>> {
    container::open(path, KIND).map(|opened| runs(&opened.bytes, opened.footer))
}

fn runs(bytes: &Bytes, footer: Footer) -> Arc<[Run]> {
    footer.into_iter().map(|sections| Run::from_sections(sections.map(|section| bytes.slice(section)))).collect()
}
