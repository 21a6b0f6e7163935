//! The writers of the formats, behind the one interface that streaming needs.

use quadrille_formats::{RdfWriter, ResultsWriter};
use quadrille_terms::{QuadBlock, TermTable};

use super::Batch;
use crate::failure::Result;

pub trait Writer: Send + 'static {
    type Batch: Batch;

    fn write(&mut self, batch: &Self::Batch, out: &mut Vec<u8>) -> Result<()>;

    fn finish(self, out: &mut Vec<u8>) -> Result<()>;
}

impl Writer for ResultsWriter {
    type Batch = TermTable;

    fn write(&mut self, table: &TermTable, out: &mut Vec<u8>) -> Result<()> {
        Ok(self.write(table, out)?)
    }

    fn finish(self, out: &mut Vec<u8>) -> Result<()> {
        self.finish(out);
        Ok(())
    }
}

impl Writer for RdfWriter {
    type Batch = QuadBlock;

    fn write(&mut self, block: &QuadBlock, out: &mut Vec<u8>) -> Result<()> {
        Ok(self.write(block, out)?)
    }

    fn finish(self, out: &mut Vec<u8>) -> Result<()> {
        Ok(self.finish(out)?)
    }
}
