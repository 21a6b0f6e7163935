//! A piece of a dictionary: distinct terms in ascending order, front-coded in buckets.
//!
//! A term is the length of the prefix that it shares with the one before (0 at the start of a bucket), the length of
//! the rest, and the rest. Each part of the terms is followed by its hash table. At the end come each bucket's offset
//! and the number of terms. An empty piece has no bytes.

mod search;
mod sort;
mod table;

use std::hint::black_box;

use bytes::Bytes;
pub use search::Finder;
pub use sort::sort_terms;
pub use table::{PART_TERMS, hash};

use crate::disk::{Output, Workspace};
use crate::error::Result;

const BUCKET_TERMS: usize = 8;
/// A copy of a fixed size is much quicker than one of the exact size, so a reader copies this much where it can.
const COPY_BYTES: usize = 64;

#[derive(Clone, Default)]
pub struct Piece {
    bytes: Bytes,
    terms: usize,
    /// Where the buckets' offsets start.
    directory: usize,
}

impl Piece {
    pub fn from_bytes(bytes: Bytes) -> Self {
        let Some((body, count)) = bytes.split_last_chunk() else { return Self::default() };
        let terms = u64::from_le_bytes(*count) as usize;
        Self { directory: body.len() - 8 * terms.div_ceil(BUCKET_TERMS), terms, bytes }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.terms
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader { piece: self, rest: &[], next: 0, buffer: Vec::new(), length: 0 }
    }

    pub fn finder(&self) -> Finder<'_> {
        Finder::new(self)
    }

    /// The bytes from the start of a bucket on.
    #[inline]
    fn bucket(&self, number: usize) -> &[u8] {
        &self.bytes[self.offset(number)..]
    }

    #[inline]
    fn offset(&self, bucket: usize) -> usize {
        u64::from_le_bytes(self.bytes[self.directory..].as_chunks().0[bucket]) as usize
    }

    /// Brings some buckets into the processor's cache. These loads overlap, which those of decoding cannot.
    #[inline]
    fn touch(&self, buckets: impl Iterator<Item = usize> + Clone) {
        black_box(buckets.clone().fold(0, |all, bucket| all | self.offset(bucket)));
        let (bytes, last) = (&self.bytes[..], self.bytes.len() - 1);
        let lines = |start: usize| [0, 64, 128, 192].iter().fold(0, |all, at| all | bytes[last.min(start + at)]);
        black_box(buckets.fold(0, |all, bucket| all | lines(self.offset(bucket))));
    }
}

/// Reads terms by their index. It goes on from the last one where that is shorter.
pub struct Reader<'a> {
    piece: &'a Piece,
    /// The bytes from the term `next` on.
    rest: &'a [u8],
    next: usize,
    /// Starts with the term before `next`, which has this `length`.
    buffer: Vec<u8>,
    length: usize,
}

impl Reader<'_> {
    #[inline]
    pub fn bytes(&mut self, index: usize) -> &[u8] {
        let start = index - index % BUCKET_TERMS;
        if self.next <= start || self.next > index + 1 {
            self.rest = self.piece.bucket(index / BUCKET_TERMS);
            self.next = start;
        }
        let mut rest = self.rest;
        for _ in self.next..index + 1 {
            let (shared, length) = (read_length(&mut rest), read_length(&mut rest));
            self.length = shared + length;
            if self.buffer.len() < self.length + COPY_BYTES {
                self.buffer.resize(self.length + 2 * COPY_BYTES, 0);
            }
            match rest.first_chunk::<COPY_BYTES>() {
                Some(bytes) if length <= COPY_BYTES => self.buffer[shared..shared + COPY_BYTES].copy_from_slice(bytes),
                _ => copy_exactly(&rest[..length], &mut self.buffer[shared..self.length]),
            }
            rest = &rest[length..];
        }
        (self.rest, self.next) = (rest, index + 1);
        &self.buffer[..self.length]
    }

    /// Prepares for reading these terms.
    #[inline]
    pub fn touch(&self, indexes: impl Iterator<Item = usize> + Clone) {
        self.piece.touch(indexes.map(|index| index / BUCKET_TERMS));
    }

    #[inline]
    pub fn text(&mut self, index: usize) -> &str {
        str::from_utf8(self.bytes(index)).expect("terms are written as text and read back under a checksum")
    }
}

/// Kept apart, or the compiler makes one call of any size out of this and the copy of a fixed size.
#[inline(never)]
fn copy_exactly(from: &[u8], to: &mut [u8]) {
    to.copy_from_slice(from);
}

pub struct PieceWriter<'a> {
    output: Output<'a>,
    offsets: Vec<u64>,
    previous: Vec<u8>,
    terms: usize,
    /// Of the terms in the part that is being written.
    hashes: Vec<u64>,
}

impl<'a> PieceWriter<'a> {
    pub fn new(workspace: &'a Workspace) -> Self {
        Self { output: workspace.output(), offsets: Vec::new(), previous: Vec::new(), terms: 0, hashes: Vec::new() }
    }

    /// Adds a term that is not less than the last one, unless it is the same, and gives its index.
    pub fn push(&mut self, term: &[u8]) -> Result<usize> {
        let mut shared = common_prefix(&self.previous, term);
        if self.terms > 0 && shared == term.len() {
            return Ok(self.terms - 1);
        }
        self.previous.truncate(shared);
        self.previous.extend_from_slice(&term[shared..]);
        if self.hashes.len() == table::PART_TERMS {
            self.end_part()?;
        }
        self.hashes.push(hash(term));
        if self.terms.is_multiple_of(BUCKET_TERMS) {
            self.offsets.push(self.output.position() as u64);
            shared = 0;
        }
        self.output.append(|out| {
            write_length(shared, out);
            write_length(term.len() - shared, out);
            out.extend_from_slice(&term[shared..]);
        })?;
        self.terms += 1;
        Ok(self.terms - 1)
    }

    fn end_part(&mut self) -> Result<()> {
        self.output.append(|out| table::write(&self.hashes, out))?;
        self.hashes.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Piece> {
        if self.terms == 0 {
            return Ok(Piece::default());
        }
        self.end_part()?;
        self.offsets.push(self.terms as u64);
        self.output.append(|out| self.offsets.iter().for_each(|number| out.extend(number.to_le_bytes())))?;
        Ok(Piece::from_bytes(self.output.finish()?))
    }
}

/// Takes one term off `bytes`: how much it shares with the one before, and the rest.
#[inline(always)]
fn entry<'a>(bytes: &mut &'a [u8]) -> (usize, &'a [u8]) {
    let (shared, length) = (read_length(bytes), read_length(bytes));
    let (suffix, rest) = bytes.split_at(length);
    *bytes = rest;
    (shared, suffix)
}

fn write_length(mut length: usize, out: &mut Vec<u8>) {
    while length >= 0x80 {
        out.push(length as u8 | 0x80);
        length >>= 7;
    }
    out.push(length as u8);
}

#[inline(always)]
fn read_length(bytes: &mut &[u8]) -> usize {
    let (mut length, mut shift) = (0, 0);
    loop {
        let byte = bytes[0];
        *bytes = &bytes[1..];
        length |= usize::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return length;
        }
        shift += 7;
    }
}

#[inline]
fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut shared = 0;
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
        if difference != 0 {
            return shared + difference.trailing_zeros() as usize / 8;
        }
        shared += 8;
    }
    shared + a[shared..].iter().zip(&b[shared..]).take_while(|(a, b)| a == b).count()
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    #[test]
    fn a_piece_agrees_with_a_sorted_list() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut term = |_| {
            let parts = ["", "\0", "a", "é", "è", "<http://example.org/", &"long".repeat(40)];
            (0..random.usize(..6)).map(|_| parts[random.usize(..parts.len())]).collect::<String>()
        };
        let (given, mut asked): (Vec<_>, Vec<_>) = ((0..900).map(&mut term).collect(), (0..900).map(term).collect());
        let cancelled = Default::default();
        let workspace = Workspace::new(Path::new(""), 1 << 30, &cancelled);
        let mut writer = PieceWriter::new(&workspace);
        for index in sort_terms(0..given.len() as u32, |index| &given[index as usize]) {
            writer.push(given[index as usize].as_bytes()).unwrap();
        }
        let piece = writer.finish().unwrap();

        let mut expected = given.clone();
        expected.sort();
        expected.dedup();
        assert_eq!(piece.len(), expected.len());
        let mut reader = piece.reader();
        for index in (0..piece.len()).chain((0..500).map(|_| random.usize(..piece.len()))) {
            assert_eq!(reader.text(index), expected[index]);
        }
        let mut holding = Vec::new();
        piece.holding(3..piece.len(), "éa".as_bytes(), |index| holding.push(index));
        let holds = |&index: &usize| expected[index].contains("éa");
        assert!(holding.iter().all(|&index| holds(&index) || expected[index].ends_with('é')));
        assert!(holding.into_iter().filter(holds).eq((3..piece.len()).filter(holds)));
        asked.sort();
        let mut finder = piece.finder();
        for term in &asked {
            assert_eq!(finder.find(term.as_bytes()), expected.binary_search(term), "{term:?}");
            assert_eq!(piece.finder().find(term.as_bytes()), expected.binary_search(term), "{term:?}");
            assert_eq!(look_up(&piece, term), expected.binary_search(term).ok(), "{term:?}");
        }
    }

    fn look_up(piece: &Piece, term: &str) -> Option<usize> {
        let mut found = None;
        piece.look_up(&[((), term.as_bytes(), hash(term.as_bytes()))], |(), index| found = Some(index));
        found
    }

    #[test]
    fn terms_are_found_and_read_across_parts() {
        let cancelled = Default::default();
        let workspace = Workspace::new(Path::new(""), 1 << 30, &cancelled);
        for count in [table::PART_TERMS, table::PART_TERMS + 9] {
            let term = |number: usize| format!("<{number:07}");
            let mut writer = PieceWriter::new(&workspace);
            (0..count).for_each(|index| _ = writer.push(term(2 * index + 1).as_bytes()).unwrap());
            let piece = writer.finish().unwrap();
            let mut reader = piece.reader();
            for index in (0..20).chain(count - 20..count) {
                assert_eq!(reader.text(index), term(2 * index + 1));
                assert_eq!(look_up(&piece, &term(2 * index + 1)), Some(index));
                assert_eq!(look_up(&piece, &term(2 * index)), None);
                let stored = piece.hashes().nth(index / PART_TERMS).unwrap()[index % PART_TERMS];
                assert_eq!(u64::from_le_bytes(stored), quadrille_engine::TermHash::of(&term(2 * index + 1)).0);
            }
        }
    }
}
