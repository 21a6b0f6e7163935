//! The hash join, with a subplan's rows or with VALUES. An unbound cell on either side is compatible with anything.

use quadrille_terms::TermList;

use super::mapped_table::MappedTable;
use super::rows::{Pairs, RowGroups, compatible, split_by_bound};
use super::{Flow, Halt, Operator, Pipeline, Sink};
use crate::plan::{self, VarSet};
use crate::{BATCH_ROWS, Batch, Context, Error, TermId, Var};

/// How many candidate pairs may be rejected between two looks at the clock.
const CHECK_EVERY: usize = 1 << 16;

/// The most that an index takes for a row, beside its key.
const INDEX_BYTES: usize = 28;

/// The rows of the build side that bind the same variables, and a hash index for each key that they were asked by.
struct Part {
    rows: Batch,
    indexes: Vec<(Vec<Var>, RowGroups)>,
}

struct Table {
    parts: Vec<Part>,
    /// Takes the place of the parts if they do not fit in memory.
    mapped: Option<MappedTable>,
    held: usize,
}

impl Table {
    /// `shared` are the variables that the probing rows are expected to bind.
    fn new(rows: Batch, shared: &VarSet) -> Self {
        let parts = split_by_bound(rows, dividers(shared));
        let parts = parts.into_iter().map(|rows| Part { rows, indexes: Vec::new() }).collect();
        Self { parts, mapped: None, held: 0 }
    }

    fn join(&mut self, left: Batch, overlap: &[Var], live: &VarSet, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        if let Some(mapped) = &mut self.mapped {
            return mapped.join(left, overlap, live, cx, out);
        }
        let variables: VarSet = self.parts.iter().flat_map(|part| part.rows.columns().map(|(var, _)| var)).collect();
        let shared: Vec<Var> = left.columns().map(|(var, _)| var).filter(|&var| variables.contains(var)).collect();
        for left in split_by_bound(left, shared.iter().copied().take(4)) {
            self.parts.iter_mut().try_for_each(|part| part.join(&left, overlap, live, cx, out))?;
        }
        let indexes = self.parts.iter().flat_map(|part| &part.indexes).map(|(_, index)| index.bytes());
        let bytes = indexes.chain(self.parts.iter().map(|part| part.rows.bytes())).sum();
        // Rows with unbound keys can ask for more indexes than there was room for.
        if !cx.reserve(&mut self.held, bytes)? && self.parts.iter().any(|part| part.rows.len() > BATCH_ROWS) {
            let mapped = self.mapped.insert(MappedTable::new(dividers(&shared.into_iter().collect()).collect()));
            self.parts.drain(..).try_for_each(|part| mapped.append(part.rows, cx))?;
            cx.hold(&mut self.held, 0)?;
        }
        Ok(())
    }
}

/// The variables by whose being bound rows are split. Each can double the parts, so any others are compared pair by pair.
fn dividers(shared: &VarSet) -> impl Iterator<Item = Var> {
    shared.iter().take(4)
}

impl Part {
    fn join(&mut self, left: &Batch, overlap: &[Var], live: &VarSet, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let right = &self.rows;
        let shared: Vec<Var> = left.columns().map(|(var, _)| var).filter(|&var| right.column(var).is_some()).collect();
        let full = |batch: &Batch, var| batch.column(var).is_some_and(|ids| !ids.contains(&TermId::UNBOUND));
        let usable = |(keys, _): &(Vec<Var>, RowGroups)| *keys == shared && keys.iter().all(|&var| full(left, var));
        let position = self.indexes.iter().position(usable).unwrap_or_else(|| {
            let keys: Vec<Var> = shared.iter().copied().filter(|&var| full(left, var) && full(right, var)).collect();
            self.indexes.iter().position(|(other, _)| *other == keys).unwrap_or_else(|| {
                self.indexes.push((keys.clone(), RowGroups::new(right, &keys)));
                self.indexes.len() - 1
            })
        });
        let (keys, index) = &self.indexes[position];
        let rest: Vec<Var> = shared.into_iter().filter(|var| !keys.contains(var)).collect();
        let fits = |row: usize, other: usize| {
            let both = |&var: &Var| left.get(var, row).is_bound() && right.get(var, other).is_bound();
            rest.iter().all(|&var| compatible(left.get(var, row), right.get(var, other)))
                && (overlap.is_empty() || overlap.iter().any(both))
        };
        let mut pairs = Pairs::new(left, right, live);
        let mut rejected = 0;
        for (row, group) in index.keys.find(left, keys).into_iter().enumerate() {
            for &other in group.map_or(&[][..], |group| index.members(group as usize)) {
                if fits(row, other as usize) {
                    pairs.push(row as u32, other, cx, out)?;
                    continue;
                }
                rejected += 1;
                if rejected % CHECK_EVERY == 0 {
                    cx.check()?;
                }
            }
        }
        pairs.flush(cx, out)
    }
}

pub(super) struct HashJoin<'p> {
    join: &'p plan::HashJoin,
    build: Pipeline<'p>,
    live: VarSet,
    /// Kept across inputs when there are no parameters.
    table: Option<Table>,
}

impl<'p> HashJoin<'p> {
    pub fn new(join: &'p plan::HashJoin, certain: &VarSet, live: &VarSet, cx: &mut Context<'_>) -> Result<Self, Error> {
        let seeded = join.parameters.iter().copied().filter(|&var| certain.contains(var)).collect();
        let build = Pipeline::new(&join.steps, &seeded, &join.needed(live), cx)?;
        Ok(Self { join, build, live: live.clone(), table: None })
    }

    fn build(&mut self, left: &Batch, cx: &mut Context<'_>) -> Result<Table, Halt> {
        let (mut rows, mut mapped, mut held) = (Batch::default(), None, 0);
        let keys: VarSet = self.join.keys.iter().copied().collect();
        let needed = self.join.needed(&self.live);
        let seed = left.gather_some(&[0], |var| self.join.parameters.contains(&var));
        self.build.run(seed, cx, &mut |mut batch, cx| {
            batch.retain(|var| needed.contains(var));
            rows.append(batch);
            let bytes = rows.bytes() + (INDEX_BYTES + 8 * self.join.keys.len()) * rows.len();
            if mapped.is_none() && cx.reserve(&mut held, bytes)? {
                return Ok(());
            }
            let mapped = mapped.get_or_insert_with(|| MappedTable::new(dividers(&keys).collect()));
            mapped.append(std::mem::take(&mut rows), cx)?;
            Ok(cx.hold(&mut held, 0)?)
        })?;
        Ok(Table { held, mapped, ..Table::new(rows, &keys) })
    }
}

impl Operator for HashJoin<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let join = self.join;
        if join.parameters.is_empty() {
            let table = match self.table.take() {
                Some(table) => table,
                None => self.build(&batch, cx)?,
            };
            return self.table.insert(table).join(batch, &join.overlap, &self.live, cx, out);
        }
        let groups = RowGroups::new(&batch, &join.parameters);
        for group in 0..groups.len() {
            cx.check()?;
            let left = batch.gather(groups.members(group));
            let mut table = self.build(&left, cx)?;
            let flow = table.join(left, &join.overlap, &self.live, cx, out);
            cx.hold(&mut table.held, 0)?;
            flow?;
        }
        Ok(())
    }
}

pub(super) struct Values {
    rows: Batch,
    table: Option<Table>,
    live: VarSet,
}

impl Values {
    pub fn new(
        variables: &[Var],
        rows: &[Vec<Option<String>>],
        live: &VarSet,
        cx: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let mut batch = Batch::new(rows.len());
        for (index, &var) in variables.iter().enumerate() {
            let cells = || rows.iter().map(|row| row.get(index).and_then(Option::as_ref));
            let mut ids = cx.dictionary.intern_all(&cells().flatten().collect::<TermList>())?.into_iter();
            batch.set(var, cells().map(|cell| cell.and_then(|_| ids.next()).unwrap_or_default()).collect());
        }
        Ok(Self { rows: batch, table: None, live: live.clone() })
    }
}

impl Operator for Values {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let table = self.table.get_or_insert_with(|| {
            Table::new(std::mem::take(&mut self.rows), &batch.columns().map(|(var, _)| var).collect())
        });
        table.join(batch, &[], &self.live, cx, out)
    }
}
