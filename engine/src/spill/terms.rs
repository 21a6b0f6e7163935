//! A query's local terms and their hash index, once they have moved to scratch files. Terms keep their numbers.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::{Area, Disk};
use crate::{BATCH_ROWS, Error};

#[derive(Default)]
pub(crate) struct MappedTerms {
    len: usize,
    text: Area,
    /// Where each term starts in the text, and where the last one ends.
    starts: Area,
    /// Linear probing, at most half full. A slot is zero, or half of a term's hash above its number plus one.
    slots: Area,
    capacity: usize,
    hasher: RandomState,
}

impl MappedTerms {
    /// The number of `encoded`, which is appended if it is new.
    pub fn intern(&mut self, encoded: &str, disk: &mut Disk<'_>) -> Result<u32, Error> {
        self.reserve(self.len + 1, disk)?;
        let hash = self.hasher.hash_one(encoded) >> 32;
        let mut slot = hash as usize & (self.capacity - 1);
        while let entry @ 1.. = self.slots.word(slot) {
            if entry >> 32 == hash && self.bytes(entry as u32 - 1) == encoded.as_bytes() {
                return Ok(entry as u32 - 1);
            }
            slot = (slot + 1) & (self.capacity - 1);
        }
        self.starts.grow(8 * (self.len + 2), disk)?;
        let start = self.starts.word(self.len) as usize;
        let end = start + encoded.len();
        self.text.grow(end, disk)?;
        self.text.bytes_mut()[start..end].copy_from_slice(encoded.as_bytes());
        self.len += 1;
        self.starts.set_word(self.len, end as u64);
        self.slots.set_word(slot, hash << 32 | self.len as u64);
        Ok(self.len as u32 - 1)
    }

    pub fn get(&self, number: u32) -> &str {
        str::from_utf8(self.bytes(number)).expect("only whole terms are written")
    }

    fn bytes(&self, number: u32) -> &[u8] {
        let [start, end] = [0, 1].map(|next| self.starts.word(number as usize + next) as usize);
        &self.text.bytes()[start..end]
    }

    /// Makes room in the index for `terms` in all.
    pub fn reserve(&mut self, terms: usize, disk: &mut Disk<'_>) -> Result<(), Error> {
        if 2 * terms <= self.capacity {
            return Ok(());
        }
        if terms > i32::MAX as usize {
            return Err(Error::Spill { limit: disk.written });
        }
        let capacity = (2 * terms).next_power_of_two();
        let mut slots = Area::of_words(capacity, disk)?;
        for old in 0..self.capacity {
            if old % BATCH_ROWS == 0 {
                disk.clock.check()?;
            }
            let entry @ 1.. = self.slots.word(old) else { continue };
            let mut slot = (entry >> 32) as usize & (capacity - 1);
            while slots.word(slot) != 0 {
                slot = (slot + 1) & (capacity - 1);
            }
            slots.set_word(slot, entry);
        }
        (self.slots, self.capacity) = (slots, capacity);
        Ok(())
    }
}
