//! Hash tables from a term to its bucket. A search by halves misses the processor's cache at most of its steps; a table
//! takes three misses, and those of many terms can overlap.
//!
//! Each *part* of a piece has a table of its own, so building one takes little memory. A slot is 0, or 16 bits of the
//! term's xxh3 hash above one more than the number of its bucket in the part. Collisions take the next free slot.
//! The hashes themselves are kept too, so that a term filter can be asked about an id without reading its term.

use std::hint::black_box;

use xxhash_rust::xxh3::xxh3_64;

use super::search::find_in_bucket;
use super::{BUCKET_TERMS, Piece, entry};
use crate::sorted::bisect;

pub const PART_TERMS: usize = 1 << 18;
const AT_ONCE: usize = 32;

type Slots<'a> = &'a [[u8; 4]];

pub fn hash(term: &[u8]) -> u64 {
    xxh3_64(term)
}

fn slots_for(terms: usize) -> usize {
    terms + terms / 2 + 1
}

fn first_bucket(part: usize) -> usize {
    part * (PART_TERMS / BUCKET_TERMS)
}

fn home(hash: u64, slots: usize) -> usize {
    (((hash >> 32) * slots as u64) >> 32) as usize
}

/// Appends the hashes of a part's terms, and then its table.
pub fn write(hashes: &[u64], out: &mut Vec<u8>) {
    out.extend(hashes.iter().flat_map(|hash| hash.to_le_bytes()));
    let mut slots = vec![0_u32; slots_for(hashes.len())];
    for (index, &hash) in hashes.iter().enumerate() {
        let mut at = home(hash, slots.len());
        while slots[at] != 0 {
            at = if at + 1 == slots.len() { 0 } else { at + 1 };
        }
        slots[at] = (hash as u32) << 16 | (index / BUCKET_TERMS + 1) as u32;
    }
    out.extend(slots.into_iter().flat_map(u32::to_le_bytes));
}

/// A term on its way through the tables.
struct Search<'a> {
    slots: Slots<'a>,
    at: usize,
    hash: u64,
    first_bucket: usize,
}

impl Search<'_> {
    /// The next bucket that may hold the term.
    #[inline]
    fn next(&mut self) -> Option<usize> {
        loop {
            let slot = Some(u32::from_le_bytes(self.slots[self.at])).filter(|&slot| slot != 0)?;
            self.at = if self.at + 1 == self.slots.len() { 0 } else { self.at + 1 };
            if (slot >> 16) as u16 == self.hash as u16 {
                return Some(self.first_bucket + usize::from(slot as u16) - 1);
            }
        }
    }
}

impl Piece {
    /// Calls `found` with the key and the index of each of the terms, given with their hashes, that the piece holds.
    pub fn look_up<K: Copy>(&self, terms: &[(K, &[u8], u64)], mut found: impl FnMut(K, usize)) {
        let (mut searches, mut buckets) = (Vec::new(), Vec::new());
        for chunk in terms.chunks(AT_ONCE) {
            searches.extend(chunk.iter().map(|&(_, term, hash)| self.search(term, hash)));
            black_box(searches.iter().fold(0, |all, search| all | search.slots[search.at][0]));
            buckets.extend(searches.iter_mut().map(Search::next));
            self.touch(buckets.iter().flatten().copied());
            for ((&(key, term, _), mut search), first) in chunk.iter().zip(searches.drain(..)).zip(buckets.drain(..)) {
                let mut candidate = first;
                while let Some(bucket) = candidate {
                    if let Ok(index) = find_in_bucket(self, bucket, term) {
                        found(key, index);
                        break;
                    }
                    candidate = search.next();
                }
            }
        }
    }

    #[inline]
    fn search(&self, term: &[u8], hash: u64) -> Search<'_> {
        let later = 1..self.terms.div_ceil(PART_TERMS);
        let part = bisect(later, |part| entry(&mut self.bucket(first_bucket(part))).1 <= term) - 1;
        let (_, slots) = self.tables(part);
        Search { slots, at: home(hash, slots.len()), hash, first_bucket: first_bucket(part) }
    }

    /// The hashes of each part's terms.
    pub fn hashes(&self) -> impl Iterator<Item = &[[u8; 8]]> {
        (0..self.terms.div_ceil(PART_TERMS)).map(|part| self.tables(part).0)
    }

    /// A part's hashes and slots. They end where the next part, or the directory, starts.
    #[inline]
    fn tables(&self, part: usize) -> (&[[u8; 8]], Slots<'_>) {
        let terms = PART_TERMS.min(self.terms - part * PART_TERMS);
        let is_last = (part + 1) * PART_TERMS >= self.terms;
        let end = if is_last { self.directory } else { self.offset(first_bucket(part + 1)) };
        let (hashes, slots) = self.bytes[end - 8 * terms - 4 * slots_for(terms)..end].split_at(8 * terms);
        (hashes.as_chunks().0, slots.as_chunks().0)
    }
}
