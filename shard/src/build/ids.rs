//! Gives terms their ids on a stack: the one that a term has there, or else the next free one, in the order of terms.

use std::ops::Range;
use std::sync::Arc;

use super::Run;
use crate::dictionary::{Piece, PieceWriter};
use crate::disk::Workspace;
use crate::error::Result;
use crate::segment::Segment;
use crate::snapshot::{Snapshot, TermFinder};
use crate::sorted::Merged;

/// Tells `assign` the id of each term of each ascending source in turn, and gives the terms that `known` lacks.
pub fn assign_ids(
    sources: impl IntoIterator<Item = impl Iterator<Item = Vec<u8>>>,
    known: &[Arc<Segment>],
    first_id: u64,
    workspace: &Workspace,
    mut assign: impl FnMut(usize, u64),
) -> Result<Piece> {
    let (mut merged, mut finder, mut writer) =
        (Merged::new(sources), TermFinder::new(known), PieceWriter::new(workspace));
    while let Some((term, source)) = merged.next() {
        let id = match finder.find(&term) {
            Some(id) => id,
            None => first_id + writer.push(&term)? as u64,
        };
        assign(source, id);
        while let Some((_, source)) = merged.next_if(|other| *other == term) {
            assign(source, id);
        }
    }
    writer.finish()
}

/// The terms that are new to `base`, and for each run the id of each of its terms.
pub fn assign_to_runs(runs: &[Run], base: &Snapshot, workspace: &Workspace) -> Result<(Piece, Vec<Vec<u64>>)> {
    let mut ids: Vec<_> = runs.iter().map(|run| Vec::with_capacity(run.terms.len())).collect();
    let sources = runs.iter().map(|run| {
        let mut reader = run.terms.reader();
        (0..run.terms.len()).map(move |index| reader.bytes(index).to_vec())
    });
    let piece = assign_ids(sources, &base.segments, base.next_id(), workspace, |run, id| ids[run].push(id))?;
    Ok((piece, ids))
}

/// The id of each of the run's terms, or 0 where `base` lacks it.
pub fn find_ids(run: &Run, base: &Snapshot) -> Vec<u64> {
    let (mut reader, mut finder) = (run.terms.reader(), TermFinder::new(&base.segments));
    let stored = (0..run.terms.len()).map(|index| finder.find(reader.bytes(index)).unwrap_or(0));
    stored.chain(run.inline_ids()).collect()
}

/// Some ids of a range, as bits. It ignores ids outside the range.
pub struct IdSet {
    range: Range<u64>,
    words: Vec<u64>,
}

impl IdSet {
    pub fn new(range: Range<u64>) -> Self {
        Self { words: vec![0; (range.end - range.start) as usize / 64 + 1], range }
    }

    #[inline]
    fn place(&self, id: u64) -> (usize, u64) {
        let offset = id - self.range.start;
        ((offset / 64) as usize, 1 << (offset % 64))
    }

    #[inline]
    pub fn insert(&mut self, id: u64) {
        if self.range.contains(&id) {
            let (word, bit) = self.place(id);
            self.words[word] |= bit;
        }
    }

    /// The members among `ids`, which must lie in the range.
    pub fn within(&self, ids: Range<u64>) -> impl Iterator<Item = u64> {
        let mut next = ids.start;
        std::iter::from_fn(move || {
            while next < ids.end {
                let (word, bit) = self.place(next);
                let rest = self.words[word] >> bit.trailing_zeros();
                if rest != 0 {
                    next += u64::from(rest.trailing_zeros()) + 1;
                    return (next <= ids.end).then_some(next - 1);
                }
                next += u64::from(64 - bit.trailing_zeros());
            }
            None
        })
    }

    /// A function that counts the members below an id of the range, or below its end.
    pub fn ranks(&self) -> impl Fn(u64) -> usize {
        let count = |sum: &mut usize, word: &u64| Some(std::mem::replace(sum, *sum + word.count_ones() as usize));
        let before: Vec<usize> = self.words.iter().scan(0, count).collect();
        move |id| {
            let (word, bit) = self.place(id);
            before[word] + (self.words[word] & (bit - 1)).count_ones() as usize
        }
    }
}
