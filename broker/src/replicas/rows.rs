//! The streamed messages of a shard, seen as rows that mean the same whichever replica sent them.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::RandomState;
use prost::Message;
use quadrille_engine::TermId;
use quadrille_proto::v1;

pub(super) trait Rows: Message + 'static {
    /// One for each row. `None` if the message is malformed.
    fn hashes(&self, hasher: &RandomState) -> Option<Vec<u64>>;

    /// Keeps the rows for which `keep` says so. Their hashes have been taken, so the message is sound.
    fn retain(&mut self, keep: &[bool]);
}

impl Rows for v1::ExecuteResponse {
    fn hashes(&self, hasher: &RandomState) -> Option<Vec<u64>> {
        let Some(batch) = &self.batch else { return Some(Vec::new()) };
        let terms = term_hashes(&batch.terms, hasher, ())?;
        let mut rows = vec![0; batch.rows as usize];
        for column in &batch.columns {
            if column.ids.len() != rows.len() {
                return None;
            }
            for (row, &id) in rows.iter_mut().zip(&column.ids) {
                let cell = if id == 0 || TermId(id).is_inline() { id } else { *terms.get(id as usize - 1)? };
                *row = hasher.hash_one((*row, cell));
            }
        }
        Some(rows)
    }

    fn retain(&mut self, keep: &[bool]) {
        let Some(batch) = &mut self.batch else { return };
        batch.rows = keep.iter().filter(|&&kept| kept).count() as u32;
        for column in &mut batch.columns {
            column.ids = kept(column.ids.iter().copied(), keep).collect();
        }
    }
}

/// The quads, then the graphs.
impl Rows for v1::Quads {
    fn hashes(&self, hasher: &RandomState) -> Option<Vec<u64>> {
        let terms = term_hashes(&self.terms, hasher, ())?;
        let hash =
            |row: &[u32]| row.iter().try_fold(0, |all, &id| Some(hasher.hash_one((all, terms.get(id as usize)?))));
        self.quads.chunks(4).chain(self.graphs.chunks(1)).map(hash).collect()
    }

    fn retain(&mut self, keep: &[bool]) {
        let (quads, graphs) = keep.split_at(keep.len() - self.graphs.len());
        self.quads = kept(self.quads.chunks(4), quads).flatten().copied().collect();
        self.graphs = kept(self.graphs.iter().copied(), graphs).collect();
    }
}

/// The changed graphs, then the dropped ones.
impl Rows for v1::ShardChangesResponse {
    fn hashes(&self, hasher: &RandomState) -> Option<Vec<u64>> {
        let changed = term_hashes(&self.changed, hasher, (self.revision, true))?;
        Some([changed, term_hashes(&self.dropped, hasher, (self.revision, false))?].concat())
    }

    fn retain(&mut self, mut keep: &[bool]) {
        for names in [&mut self.changed, &mut self.dropped].into_iter().flatten() {
            let mut left = v1::Terms::default();
            for name in kept(each_term(names), keep).flatten() {
                left.text.push_str(name);
                left.ends.push(left.text.len() as u32);
            }
            keep = &keep[names.ends.len()..];
            *names = left;
        }
    }
}

fn term_hashes(terms: &Option<v1::Terms>, hasher: &RandomState, role: impl Hash) -> Option<Vec<u64>> {
    terms.iter().flat_map(each_term).map(|term| Some(hasher.hash_one((&role, term?)))).collect()
}

fn each_term(terms: &v1::Terms) -> impl Iterator<Item = Option<&str>> {
    let starts = std::iter::once(&0).chain(&terms.ends);
    starts.zip(&terms.ends).map(|(&start, &end)| terms.text.get(start as usize..end as usize))
}

fn kept<T>(items: impl Iterator<Item = T>, keep: &[bool]) -> impl Iterator<Item = T> {
    items.zip(keep).filter_map(|(item, &kept)| kept.then_some(item))
}
