//! A run: some input quads with a sorted dictionary of their own. It depends on no stack, so it can wait in a staging.
//!
//! Its terms are numbered from 0: first those of the dictionary, then the inline ones by ascending id.

use bytes::Bytes;
use quadrille_engine::TermId;
use quadrille_proto::v1;
use quadrille_terms::{QuadBlock, TermList};

use crate::dictionary::{Piece, PieceWriter, sort_terms};
use crate::disk::Workspace;
use crate::error::Result;

/// Marks a provisional number as that of an inline term.
const INLINE: u32 = 1 << 31;
const UNSEEN: u32 = u32::MAX;

#[derive(Clone)]
pub struct Run {
    pub terms: Piece,
    inline: Bytes,
    quads: Bytes,
    /// The graphs that exist even without a quad.
    graphs: Bytes,
}

impl Run {
    /// The messages must have less than 4 GiB of text together.
    pub fn new(messages: impl IntoIterator<Item = v1::Quads>, workspace: &Workspace) -> Result<Self> {
        let mut input = Input::default();
        for message in messages {
            input.add(&message.try_into()?);
        }
        let mut writer = PieceWriter::new(workspace);
        let mut of_text = vec![0; input.texts.len()];
        for index in sort_terms(0..input.texts.len() as u32, |index| input.texts.get(index as usize)) {
            of_text[index as usize] = writer.push(input.texts.get(index as usize).as_bytes())? as u32;
        }
        let terms = writer.finish()?;

        let (mut inline, mut of_inline) = (Vec::new(), vec![0; input.inline.len()]);
        input.inline.sort_unstable_by_key(|&(id, _)| id);
        for (same, number) in input.inline.chunk_by(|a, b| a.0 == b.0).zip(terms.len() as u32..) {
            inline.extend(same[0].0.to_le_bytes());
            same.iter().for_each(|&(_, index)| of_inline[index as usize] = number);
        }
        let encode = |numbers: &[u32]| {
            let last = |&n: &u32| if n < INLINE { of_text[n as usize] } else { of_inline[(n - INLINE) as usize] };
            Bytes::from(numbers.iter().map(|number| last(number).to_le_bytes()).collect::<Vec<_>>().into_flattened())
        };
        Ok(Self { terms, inline: inline.into(), quads: encode(&input.quads), graphs: encode(&input.graphs) })
    }

    pub fn from_sections([terms, inline, quads, graphs]: [Bytes; 4]) -> Self {
        Self { terms: Piece::from_bytes(terms), inline, quads, graphs }
    }

    pub fn sections(&self) -> [&[u8]; 4] {
        [self.terms.bytes(), &self.inline, &self.quads, &self.graphs]
    }

    pub fn inline_ids(&self) -> impl ExactSizeIterator<Item = u64> {
        self.inline.as_chunks().0.iter().map(|id| u64::from_le_bytes(*id))
    }

    pub fn quads(&self) -> impl ExactSizeIterator<Item = [u32; 4]> {
        self.quads.as_chunks().0.as_chunks().0.iter().map(|quad: &[_; 4]| quad.map(u32::from_le_bytes))
    }

    pub fn graphs(&self) -> impl Iterator<Item = u32> {
        self.graphs.as_chunks().0.iter().map(|graph| u32::from_le_bytes(*graph))
    }

    /// Whether the term stands anywhere in the run.
    pub fn mentions(&self, term: &str) -> bool {
        match TermId::from_encoded(term) {
            Some(id) => self.inline.as_chunks().0.binary_search_by_key(&id.0, |id| u64::from_le_bytes(*id)).is_ok(),
            None => self.terms.finder().find(term.as_bytes()).is_ok(),
        }
    }
}

/// Blocks end to end, with provisional numbers. A term stands once for each block that uses it.
#[derive(Default)]
struct Input {
    texts: TermList,
    inline: Vec<(u64, u32)>,
    quads: Vec<u32>,
    graphs: Vec<u32>,
}

impl Input {
    fn add(&mut self, block: &QuadBlock) {
        let mut numbers = vec![UNSEEN; block.terms.len()];
        let indexes = block.quads.as_flattened();
        indexes.iter().chain(&block.graphs).for_each(|&index| numbers[index as usize] = 0);
        for (number, term) in numbers.iter_mut().zip(block.terms.iter()).filter(|(number, _)| **number != UNSEEN) {
            *number = match TermId::from_encoded(term) {
                Some(id) => {
                    let index = self.inline.len() as u32;
                    self.inline.push((id.0, index));
                    INLINE + index
                }
                None => self.texts.push(term),
            };
        }
        self.quads.extend(indexes.iter().map(|&index| numbers[index as usize]));
        self.graphs.extend(block.graphs.iter().map(|&index| numbers[index as usize]));
    }
}
