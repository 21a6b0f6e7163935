//! From terms to ids and back, through the dictionary pieces of a stack. A term is in at most one of them.

use std::ops::Range;
use std::sync::Arc;

use quadrille_engine::TermId;
use quadrille_terms::TermList;

use super::Snapshot;
use crate::dictionary::{Finder, PART_TERMS, Reader, hash};
use crate::segment::Segment;

pub const ALL_IDS: Range<u64> = 0..u64::MAX;
const TOUCHED_AT_ONCE: usize = 32;
const MANY_TERMS: usize = 16;

impl Snapshot {
    /// The stored id of each term, or the unbound id.
    pub(super) fn find_stored(&self, terms: &[&str]) -> Vec<TermId> {
        let mut ids = vec![TermId::UNBOUND; terms.len()];
        let hashed = terms.iter().map(|term| term.as_bytes()).enumerate().map(|(at, term)| (at, term, hash(term)));
        let mut missing: Vec<_> = hashed.collect();
        let mut segments: Vec<_> = self.segments.iter().filter(|segment| segment.terms.len() > 0).collect();
        if missing.len() >= MANY_TERMS && segments.len() > 1 {
            // Terms that come together were mostly loaded together.
            let holds_sample = |segment: &&Arc<Segment>| {
                let mut is_found = false;
                segment.terms.look_up(&missing[missing.len() / 2..][..1], |_, _| is_found = true);
                is_found
            };
            let likely = segments.iter().rposition(holds_sample).unwrap_or(0);
            segments[..=likely].rotate_right(1);
        }
        for segment in segments {
            segment.terms.look_up(&missing, |at, index| ids[at] = TermId(segment.first_id + index as u64));
            missing.retain(|&(at, ..)| !ids[at].is_bound());
        }
        ids
    }

    /// The hash of each stored term, and 0 for any other id.
    pub(super) fn hashes_of(&self, ids: &[TermId]) -> Vec<u64> {
        let mut hashes = vec![0; ids.len()];
        for segment in self.segments.iter().filter(|segment| segment.terms.len() > 0) {
            let (parts, range) = (segment.terms.hashes().collect::<Vec<_>>(), segment.ids());
            for (hash, id) in hashes.iter_mut().zip(ids).filter(|(_, id)| range.contains(&id.0)) {
                let index = (id.0 - range.start) as usize;
                *hash = u64::from_le_bytes(parts[index / PART_TERMS][index % PART_TERMS]);
            }
        }
        hashes
    }

    /// The inline or stored id of one term.
    pub fn id_of(&self, term: &str) -> Option<u64> {
        let id = TermId::from_encoded(term).unwrap_or_else(|| self.find_stored(&[term])[0]);
        id.is_bound().then_some(id.0)
    }

    /// The stored ids of the terms that start with `prefix`.
    pub(super) fn ids_with_prefix(&self, prefix: &[u8]) -> Vec<Range<u64>> {
        // No text has this byte.
        let beyond = [prefix, &[0xFF]].concat();
        let ids = |segment: &Arc<Segment>| {
            let mut finder = segment.terms.finder();
            let [start, end] = [prefix, &beyond].map(|bound| finder.find(bound).unwrap_or_else(|index| index) as u64);
            segment.first_id + start..segment.first_id + end
        };
        self.segments.iter().map(ids).filter(|ids| !ids.is_empty()).collect()
    }

    pub fn term_reader(&self) -> TermReader<'_> {
        TermReader { segments: &self.segments, current: None, inline: String::new() }
    }
}

/// Finds the stored ids of ascending terms.
pub struct TermFinder<'a> {
    /// Each with its first id.
    pieces: Vec<(u64, Finder<'a>)>,
}

impl<'a> TermFinder<'a> {
    pub fn new(segments: &'a [Arc<Segment>]) -> Self {
        let with_terms = segments.iter().filter(|segment| segment.terms.len() > 0);
        Self { pieces: with_terms.map(|segment| (segment.first_id, segment.terms.finder())).collect() }
    }

    pub fn find(&mut self, term: &[u8]) -> Option<u64> {
        self.pieces.iter_mut().find_map(|(first, finder)| Some(*first + finder.find(term).ok()? as u64))
    }
}

pub struct TermReader<'a> {
    segments: &'a [Arc<Segment>],
    current: Option<(Range<u64>, Reader<'a>)>,
    inline: String,
}

impl TermReader<'_> {
    pub fn read_all(&mut self, ids: &[TermId], max_bytes: usize, out: &mut TermList) {
        for chunk in ids.chunks(TOUCHED_AT_ONCE) {
            self.enter(chunk[0].0);
            if let Some((range, reader)) = &self.current {
                reader.touch(chunk.iter().filter(|id| range.contains(&id.0)).map(|id| (id.0 - range.start) as usize));
            }
            for id in chunk {
                out.push(self.text(id.0));
                if out.text_len() > max_bytes {
                    return;
                }
            }
        }
    }

    /// The term of a stored or inline id. Any other id gives the empty string.
    #[inline]
    pub fn text(&mut self, id: u64) -> &str {
        if !self.enter(id) {
            self.inline.clear();
            TermId(id).inline().into_iter().for_each(|value| value.encode_into(&mut self.inline));
            return &self.inline;
        }
        self.current.as_mut().map_or("", |(ids, reader)| reader.text((id - ids.start) as usize))
    }

    /// Goes to the piece that has the id, and says whether one does.
    #[inline]
    fn enter(&mut self, id: u64) -> bool {
        if !self.current.as_ref().is_some_and(|(ids, _)| ids.contains(&id)) {
            let Some(segment) = self.segments.iter().find(|segment| segment.ids().contains(&id)) else { return false };
            self.current = Some((segment.ids(), segment.terms.reader()));
        }
        true
    }
}
