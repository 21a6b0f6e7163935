//! The build side of a hash join that does not fit in memory: rows and chained hash indexes in mapped scratch files.
//! Unlike a join of partitions it answers each batch at once, so a bind join or a switch may finish it again and again.

use std::collections::BTreeMap;

use super::row_set::hash;
use super::rows::{Pairs, compatible, split_by_bound};
use super::{Flow, Sink};
use crate::plan::VarSet;
use crate::spill::Area;
use crate::{BATCH_ROWS, Batch, Context, Error, TermId, Var};

pub(super) struct MappedTable {
    /// The variables by whose being bound the rows are divided.
    dividers: Vec<Var>,
    /// By the variables of their columns.
    parts: BTreeMap<Vec<Var>, Part>,
}

#[derive(Default)]
struct Part {
    /// Row after row.
    cells: Area,
    len: usize,
    /// The variables that some row leaves unbound.
    gaps: VarSet,
    /// For the columns of each key: a link for each row, and then one for each bucket. A link is a row plus one, or zero.
    indexes: BTreeMap<Vec<usize>, Area>,
}

impl MappedTable {
    pub fn new(dividers: Vec<Var>) -> Self {
        Self { dividers, parts: BTreeMap::new() }
    }

    /// Only before the first join.
    pub fn append(&mut self, batch: Batch, cx: &mut Context<'_>) -> Result<(), Error> {
        for rows in batch.chunks().flat_map(|chunk| split_by_bound(chunk, self.dividers.iter().copied())) {
            let width = rows.columns().count();
            let part = self.parts.entry(rows.columns().map(|(var, _)| var).collect()).or_default();
            part.cells.grow(8 * width * (part.len + rows.len()), cx.disk()?)?;
            for (column, (var, ids)) in rows.columns().enumerate() {
                part.gaps.extend(ids.contains(&TermId::UNBOUND).then_some(var));
                (part.len..).zip(ids).for_each(|(row, id)| part.cells.set_word(row * width + column, id.0));
            }
            part.len += rows.len();
        }
        Ok(())
    }

    pub fn join(&mut self, left: Batch, overlap: &[Var], live: &VarSet, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        for left in split_by_bound(left, self.dividers.iter().copied()) {
            for (variables, part) in &mut self.parts {
                part.join(variables, &left, overlap, live, cx, out)?;
            }
        }
        Ok(())
    }
}

impl Part {
    /// Where the link of a key's bucket is.
    fn bucket(&self, key: &[TermId]) -> usize {
        self.len + hash(key) as usize % self.len
    }

    fn index(&self, width: usize, keys: &[usize], cx: &mut Context<'_>) -> Result<Area, Error> {
        let (mut links, mut key) = (Area::of_words(2 * self.len, cx.disk()?)?, Vec::new());
        for row in (0..self.len).rev() {
            if row % BATCH_ROWS == 0 {
                cx.check()?;
            }
            key.clear();
            key.extend(keys.iter().map(|column| TermId(self.cells.word(row * width + column))));
            let bucket = self.bucket(&key);
            links.set_word(row, links.word(bucket));
            links.set_word(bucket, row as u64 + 1);
        }
        Ok(links)
    }

    fn join(
        &mut self,
        variables: &[Var],
        left: &Batch,
        overlap: &[Var],
        live: &VarSet,
        cx: &mut Context<'_>,
        out: Sink<'_>,
    ) -> Flow {
        let width = variables.len();
        let shared: Vec<(usize, &[TermId])> =
            (0..width).filter_map(|column| Some((column, left.column(variables[column])?))).collect();
        let full =
            shared.iter().filter(|(at, ids)| !self.gaps.contains(variables[*at]) && !ids.contains(&TermId::UNBOUND));
        let keys: Vec<usize> = full.map(|&(column, _)| column).collect();
        if !self.indexes.contains_key(&keys) {
            self.indexes.insert(keys.clone(), self.index(width, &keys, cx)?);
        }
        let links = &self.indexes[&keys];
        let cell = |row: usize, column: usize| TermId(self.cells.word(row * width + column));
        let fits = |row: usize, other: usize| {
            let both = |&(at, ids): &(usize, &[TermId])| {
                overlap.contains(&variables[at]) && ids[row].is_bound() && cell(other, at).is_bound()
            };
            shared.iter().all(|&(at, ids)| compatible(ids[row], cell(other, at)))
                && (overlap.is_empty() || shared.iter().any(both))
        };
        let mut give = |found: &[(u32, usize)], cx: &mut Context<'_>| {
            let mut right = Batch::new(found.len());
            for (column, &var) in variables.iter().enumerate() {
                right.set(var, found.iter().map(|&(_, other)| cell(other, column)).collect());
            }
            let mut pairs = Pairs::new(left, &right, live);
            found.iter().zip(0..).try_for_each(|(&(row, _), other)| pairs.push(row, other, cx, out))?;
            pairs.flush(cx, out)
        };
        let (mut found, mut key, mut tried) = (Vec::new(), Vec::new(), 0);
        for row in 0..left.len() {
            key.clear();
            key.extend(keys.iter().map(|&column| left.get(variables[column], row)));
            let mut link = self.bucket(&key);
            while let Some(other) = (links.word(link) as usize).checked_sub(1) {
                found.extend(fits(row, other).then_some((row as u32, other)));
                if found.len() == BATCH_ROWS {
                    give(&std::mem::take(&mut found), cx)?;
                }
                (link, tried) = (other, tried + 1);
                if tried % BATCH_ROWS == 0 {
                    cx.check()?;
                }
            }
        }
        give(&found, cx)
    }
}
