//! The filter by which brokers prune this shard. It has the terms of all added quads, deleted since or not.

use quadrille_engine::{Position, TermFilter, TermHash, TermId, TermKey};

use super::Snapshot;
use crate::error::{Error, Result};
use crate::index::Order;

/// Keys are added in runs, so that their cache misses overlap.
const KEYS_AT_ONCE: usize = 1024;
const TERMS_PER_CHECK: usize = 1 << 16;

struct Builder {
    filter: TermFilter,
    waiting: Vec<TermKey>,
    /// For each stored id, a bit for each place that it stands in. The hashes are then read once, in order.
    places: Vec<u8>,
}

impl Snapshot {
    /// At least as many as its filter has.
    pub fn filter_keys(&self) -> u64 {
        let counts = self.segments.iter().map(|segment| &segment.added.counts);
        counts.map(|counts| counts.subjects + counts.predicates.len() as u64 + counts.objects).sum()
    }

    /// `None` if it would take more than `max_bytes`.
    pub fn term_filter(&self, max_bytes: u64, cancelled: &dyn Fn() -> bool) -> Result<Option<TermFilter>> {
        let Some(filter) = TermFilter::for_keys(self.filter_keys(), max_bytes) else { return Ok(None) };
        let check = || if cancelled() { Err(Error::Cancelled) } else { Ok(()) };
        let mut builder = Builder { filter, waiting: Vec::new(), places: vec![0; self.next_id() as usize] };
        for added in self.segments.iter().map(|segment| &segment.added) {
            added.counts.predicates.iter().for_each(|counts| builder.note(counts.predicate, Position::Predicate));
            for (order, place) in [(Order::Spog, Position::Subject), (Order::Opsg, Position::Object)] {
                check()?;
                let mut last = 0;
                added.index(order).for_each([0], |[id]| {
                    if std::mem::replace(&mut last, id) != id {
                        builder.note(id, place);
                    }
                });
            }
        }
        for segment in &self.segments {
            for (index, (id, hash)) in segment.ids().zip(segment.terms.hashes().flatten()).enumerate() {
                if index.is_multiple_of(TERMS_PER_CHECK) {
                    check()?;
                }
                let places @ 1.. = builder.places[id as usize] else { continue };
                let hash = TermHash(u64::from_le_bytes(*hash));
                for place in TermFilter::PLACES.into_iter().filter(|&place| places & bit(place) != 0) {
                    builder.add(hash.at(place));
                }
            }
        }
        builder.filter.add_all(&builder.waiting);
        Ok(Some(builder.filter))
    }
}

impl Builder {
    #[inline]
    fn note(&mut self, id: u64, place: Position) {
        if TermId(id).is_inline() {
            self.add(TermHash::of_inline(TermId(id)).at(place));
        } else {
            self.places[id as usize] |= bit(place);
        }
    }

    #[inline]
    fn add(&mut self, key: TermKey) {
        self.waiting.push(key);
        if self.waiting.len() == KEYS_AT_ONCE {
            self.filter.add_all(&self.waiting);
            self.waiting.clear();
        }
    }
}

#[inline]
fn bit(place: Position) -> u8 {
    1 << place as u8
}
