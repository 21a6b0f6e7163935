//! Finds ascending terms in a piece, each from the bucket of the last, and without spelling out the terms it passes.
//! Also finds the terms that hold a string.

use std::cmp::Ordering;
use std::ops::Range;

use memchr::memmem;

use super::{BUCKET_TERMS, Piece, common_prefix, entry};
use crate::sorted::{bisect, gallop};

/// So much text stays in the first-level cache between being decoded and being searched.
const SEARCHED_BYTES: usize = 16 << 10;

pub struct Finder<'a> {
    piece: &'a Piece,
    /// How many buckets start with a term that is not greater than the last one asked for.
    passed: usize,
}

impl<'a> Finder<'a> {
    pub(super) fn new(piece: &'a Piece) -> Self {
        Self { piece, passed: 0 }
    }

    /// The index of `term`, or else that of the first greater one.
    pub fn find(&mut self, term: &[u8]) -> Result<usize, usize> {
        let piece = self.piece;
        let later = self.passed..piece.terms.div_ceil(BUCKET_TERMS);
        let passes = |bucket| entry(&mut piece.bucket(bucket)).1 <= term;
        self.passed = if self.passed == 0 { bisect(later, passes) } else { gallop(later, passes) };
        let Some(bucket) = self.passed.checked_sub(1) else { return Err(0) };

        find_in_bucket(piece, bucket, term)
    }
}

/// The index of `term`, or else that of the first greater one or of the bucket's end.
#[inline]
pub(super) fn find_in_bucket(piece: &Piece, bucket: usize, term: &[u8]) -> Result<usize, usize> {
    let (mut rest, end) = (piece.bucket(bucket), piece.terms.min((bucket + 1) * BUCKET_TERMS));
    // How much `term` shares with the previous entry, which is less than it.
    let mut matched = 0;
    for index in bucket * BUCKET_TERMS..end {
        let (shared, suffix) = entry(&mut rest);
        if shared < matched {
            return Err(index);
        }
        if shared == matched {
            let more = common_prefix(suffix, &term[matched..]);
            matched += more;
            match suffix.get(more).cmp(&term.get(matched)) {
                Ordering::Less => {}
                Ordering::Equal => return Ok(index),
                Ordering::Greater => return Err(index),
            }
        }
    }
    Err(end)
}

impl Piece {
    /// Gives those of the terms at `indexes` that hold `needle`, and some in which only its start lies.
    pub fn holding(&self, indexes: Range<usize>, needle: &[u8], mut found: impl FnMut(usize)) {
        let (finder, mut reader) = (memmem::Finder::new(needle), self.reader());
        let (mut text, mut ends, mut first) = (Vec::new(), Vec::new(), indexes.start);
        for index in indexes.clone() {
            text.extend_from_slice(reader.bytes(index));
            ends.push(text.len());
            if text.len() < SEARCHED_BYTES && index + 1 < indexes.end {
                continue;
            }
            let (mut start, mut term) = (0, 0);
            while let Some(at) = finder.find(&text[start..]) {
                term += ends[term..].partition_point(|&end| end <= start + at);
                found(first + term);
                start = ends[term];
            }
            first = index + 1;
            text.clear();
            ends.clear();
        }
    }
}
