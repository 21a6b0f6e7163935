//! A Bloom filter of the terms that a shard has as subjects, predicates and objects. It never denies a key it was given.
//!
//! All bits of a key lie in one word, so a probe is one load with no branch, and the cache misses of many overlap.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use xxhash_rust::xxh3::xxh3_64;

use crate::{Position, TermId};

const BITS_PER_KEY: u32 = 5;
/// Of a new filter, which then admits about 0.5% of absent keys, and of a full one, which admits under 2%.
const KEYS_PER_WORD: u64 = 4;
const MAX_KEYS_PER_WORD: u64 = 6;
/// Lets a small shard grow for a while.
const MIN_WORDS: u64 = 1024;
/// 2^64 divided by the golden ratio, whose multiples differ in both their high and their low bits.
const PLACE_STEP: u64 = 0x9E37_79B9_7F4A_7C15;

/// The same for a term on every node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TermHash(pub u64);

/// A term in one place of a quad.
#[derive(Debug, Clone, Copy)]
pub struct TermKey {
    /// Its high bits choose the word.
    hash: u64,
    bits: u64,
}

/// Keys can be added while others probe. Whoever adds them must tell readers through a lock.
pub struct TermFilter {
    words: Box<[AtomicU64]>,
}

impl TermHash {
    pub fn of(encoded: &str) -> Self {
        TermId::from_encoded(encoded).map_or_else(|| Self::of_stored(encoded.as_bytes()), Self::of_inline)
    }

    /// Of an encoded term that has no inline id.
    #[inline]
    pub fn of_stored(encoded: &[u8]) -> Self {
        Self(xxh3_64(encoded))
    }

    #[inline]
    pub fn of_inline(id: TermId) -> Self {
        Self(xxh3_64(&id.0.to_le_bytes()))
    }

    #[inline]
    pub fn at(self, place: Position) -> TermKey {
        let hash = self.0.wrapping_add(PLACE_STEP.wrapping_mul(place as u64));
        TermKey { hash, bits: (0..BITS_PER_KEY).fold(0, |bits, index| bits | 1 << ((hash >> (6 * index)) % 64)) }
    }
}

impl TermKey {
    /// Every filter admits it.
    pub(crate) const ANY: Self = Self { hash: 0, bits: 0 };
}

impl TermFilter {
    /// Raised whenever a term's bits change.
    pub const FORMAT: u32 = 1;
    /// Graphs are left out, since the placement says where each is.
    pub const PLACES: [Position; 3] = [Position::Subject, Position::Predicate, Position::Object];

    /// An empty filter of the size for this many keys, unless that is more than `max_bytes`.
    pub fn for_keys(keys: u64, max_bytes: u64) -> Option<Self> {
        let words = keys.div_ceil(KEYS_PER_WORD).max(MIN_WORDS);
        Self::from_words(vec![0; if words <= max_bytes / 8 { words as usize } else { 0 }])
    }

    /// `None` if there are none.
    pub fn from_words(words: Vec<u64>) -> Option<Self> {
        (!words.is_empty()).then(|| Self { words: words.into_iter().map(AtomicU64::new).collect() })
    }

    pub fn into_words(self) -> Vec<u64> {
        self.words.into_vec().into_iter().map(AtomicU64::into_inner).collect()
    }

    /// With more keys than this, it admits too many others.
    pub fn capacity(&self) -> u64 {
        self.words.len() as u64 * MAX_KEYS_PER_WORD
    }

    #[inline]
    pub fn may_hold(&self, key: TermKey) -> bool {
        self.words[self.index(key)].load(Relaxed) & key.bits == key.bits
    }

    /// Says whether the key was new.
    pub fn add(&self, key: TermKey) -> bool {
        !self.may_hold(key) && self.words[self.index(key)].fetch_or(key.bits, Relaxed) & key.bits != key.bits
    }

    /// Much faster than [`add`](Self::add) on a filter that is larger than the cache.
    pub fn add_all(&mut self, keys: &[TermKey]) {
        for &key in keys {
            let index = self.index(key);
            *self.words[index].get_mut() |= key.bits;
        }
    }

    #[inline]
    fn index(&self, key: TermKey) -> usize {
        ((u128::from(key.hash) * self.words.len() as u128) >> 64) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filter_admits_its_keys_and_few_others_also_when_full() {
        let key = |number: u64, place| TermHash::of(&format!("<urn:entity:{number}")).at(place);
        let filter = TermFilter::for_keys(20_000, u64::MAX).unwrap();
        for (keys, most_wrong) in [(20_000, 0.007), (filter.capacity(), 0.02)] {
            (0..keys).for_each(|number| _ = filter.add(key(number, Position::Subject)));
            assert!((0..keys).all(|number| filter.may_hold(key(number, Position::Subject))));
            for (numbers, place) in [(keys..2 * keys, Position::Subject), (0..keys, Position::Object)] {
                let wrong = numbers.filter(|&number| filter.may_hold(key(number, place))).count();
                assert!((wrong as f64) < most_wrong * keys as f64, "{wrong} of {keys}");
            }
        }
        assert!(TermFilter::for_keys(20_000, 39_999).is_none());
    }
}
