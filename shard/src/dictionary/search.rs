//! Finds ascending terms in a piece, each from the bucket of the last, and without spelling out the terms it passes.

use std::cmp::Ordering;

use super::{BUCKET_TERMS, Piece, common_prefix, entry};
use crate::sorted::{bisect, gallop};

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
