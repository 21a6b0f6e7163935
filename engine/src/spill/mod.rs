//! Scratch space for what does not fit in a query's memory. The engine is handed its files, and counts every byte that
//! it puts in them against the query's limit.

mod area;
mod spool;
mod terms;
#[cfg(test)]
mod tests;

use quadrille_scratch::{Mapping, Scratch, ScratchFile};

pub(crate) use area::Area;
pub(crate) use spool::{Lane, Spool};
pub(crate) use terms::MappedTerms;

use crate::Error;
use crate::context::Clock;

/// One run's use of the scratch space.
pub(crate) struct Disk<'a> {
    pub scratch: &'a dyn Scratch,
    pub clock: Clock<'a>,
    pub written: u64,
}

/// A file that is created by its first write.
#[derive(Default)]
struct Tape {
    file: Option<Box<dyn ScratchFile>>,
    len: u64,
}

impl Tape {
    fn append(&mut self, bytes: &[u8], disk: &mut Disk<'_>) -> Result<(), Error> {
        disk.clock.check()?;
        disk.written += bytes.len() as u64;
        if disk.written > disk.scratch.limit() {
            return Err(Error::Spill { limit: disk.scratch.limit() });
        }
        let file = match &mut self.file {
            Some(file) => file,
            None => self.file.insert(disk.scratch.file()?),
        };
        self.len += bytes.len() as u64;
        Ok(file.append(bytes)?)
    }
}
