//! An array in a mapped scratch file, for what is looked up at random.

use super::{Disk, Mapping, Tape};
use crate::Error;

static ZEROS: [u8; 1 << 16] = [0; 1 << 16];

pub(crate) struct Area {
    bytes: Mapping,
    tape: Tape,
}

impl Default for Area {
    fn default() -> Self {
        Self { bytes: Box::new(Vec::new()), tape: Tape::default() }
    }
}

impl Area {
    pub fn of_words(words: usize, disk: &mut Disk<'_>) -> Result<Self, Error> {
        let mut area = Self::default();
        area.grow(8 * words, disk)?;
        Ok(area)
    }

    /// Makes it at least `len` bytes long. The new bytes are zero.
    pub fn grow(&mut self, len: usize, disk: &mut Disk<'_>) -> Result<(), Error> {
        if len <= self.bytes.len() {
            return Ok(());
        }
        // Writing the zeros claims the space, so that a full disk is an error here and not a fault in the mapping.
        let len = len.max(self.bytes.len() + self.bytes.len() / 4) as u64;
        while self.tape.len < len {
            let more = (len - self.tape.len).min(ZEROS.len() as u64);
            self.tape.append(&ZEROS[..more as usize], disk)?;
        }
        if let Some(file) = &mut self.tape.file {
            self.bytes = file.map()?;
        }
        Ok(())
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.bytes
    }

    #[inline]
    pub fn word(&self, index: usize) -> u64 {
        u64::from_ne_bytes(self.bytes.as_chunks().0[index])
    }

    #[inline]
    pub fn set_word(&mut self, index: usize, word: u64) {
        self.bytes.as_chunks_mut().0[index] = word.to_ne_bytes();
    }
}
