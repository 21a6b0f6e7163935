//! Sorts quads into the four orders: a chunk at a time in memory, then by merging the chunks' indexes.
//!
//! Within a chunk, terms are numbered densely in the order of their ids. So each order follows from another by one
//! stable counting sort, with no comparisons.

use foldhash::HashMap;

use super::{counts, parallel};
use crate::disk::Workspace;
use crate::error::Result;
use crate::index::{G, Index, O, Order, P, Row, S};
use crate::segment::QuadSet;
use crate::sorted::Merged;

/// The indexes of one chunk, by the number of their [`Order`].
pub type Part = [Index; 4];

/// Indexes the distinct `quads` that `keep` accepts, which sees them ascending. Their numbers are places in `ids`.
pub fn sort_chunk(
    mut ids: Vec<u64>,
    mut quads: Vec<[u32; 4]>,
    mut keep: impl FnMut(&Row) -> bool,
    workspace: &Workspace,
) -> Result<Part> {
    workspace.check()?;
    if !ids.is_sorted() {
        renumber(&mut ids, &mut quads);
    }
    let row = |quad: &[u32; 4]| quad.map(|number| ids[number as usize]);
    let (mut starts, mut spog) = (vec![0; ids.len()], Vec::new());
    sort_by_place(&quads, S, &mut starts, &mut spog);
    let rest = |quad: &[u32; 4]| u128::from(quad[P]) << 64 | u128::from(quad[O]) << 32 | u128::from(quad[G]);
    spog.chunk_by_mut(|a, b| a[S] == b[S]).for_each(|subject| subject.sort_unstable_by_key(rest));
    spog.dedup();
    spog.retain(|quad| keep(&row(quad)));

    let mut part = Part::default();
    let mut write = |order: Order, quads: &[[u32; 4]]| {
        let columns = order.places();
        let fill = |column: usize, rows: std::ops::Range<usize>, out: &mut [u64]| {
            out.iter_mut().zip(&quads[rows]).for_each(|(id, quad)| *id = ids[quad[columns[column]] as usize]);
        };
        Index::write_columns(quads.len(), fill, workspace).map(|index| part[order as usize] = index)
    };
    write(Order::Spog, &spog)?;
    sort_by_place(&spog, G, &mut starts, &mut quads);
    write(Order::Gspo, &quads)?;
    sort_by_place(&spog, P, &mut starts, &mut quads);
    write(Order::Psog, &quads)?;
    sort_by_place(&quads, O, &mut starts, &mut spog);
    write(Order::Opsg, &spog)?;
    Ok(part)
}

/// Makes `ids` ascend.
fn renumber(ids: &mut [u64], quads: &mut [[u32; 4]]) {
    let mut sorted: Vec<(u64, u32)> = ids.iter().copied().zip(0..).collect();
    sorted.sort_unstable_by_key(|&(id, _)| id);
    let mut numbers = vec![0; ids.len()];
    for (new, (id, old)) in sorted.into_iter().enumerate() {
        (ids[new], numbers[old as usize]) = (id, new as u32);
    }
    quads.as_flattened_mut().iter_mut().for_each(|number| *number = numbers[*number as usize]);
}

fn sort_by_place(quads: &[[u32; 4]], place: usize, starts: &mut [u32], out: &mut Vec<[u32; 4]>) {
    starts.fill(0);
    quads.iter().for_each(|quad| starts[quad[place] as usize] += 1);
    starts.iter_mut().fold(0, |sum, count| sum + std::mem::replace(count, sum));
    out.resize(quads.len(), [0; 4]);
    for quad in quads {
        let start = &mut starts[quad[place] as usize];
        out[*start as usize] = *quad;
        *start += 1;
    }
}

/// The union of the parts.
pub fn unite(mut parts: Vec<Part>, workspace: &Workspace) -> Result<QuadSet> {
    parts.retain(|part| !part[0].is_empty());
    let indexes = if parts.len() < 2 {
        parts.pop().unwrap_or_default()
    } else {
        let rows = parts.iter().map(|part| part[0].len()).sum();
        let of_order = |order: usize| merge_indexes(parts.iter().map(|part| &part[order]), workspace);
        let mut merged = parallel::map(4, rows, workspace.threads, of_order)?;
        std::array::from_fn(|order| std::mem::take(&mut merged[order]))
    };
    Ok(QuadSet { counts: counts::count(&indexes), indexes, ..QuadSet::default() })
}

fn merge_indexes<'a>(indexes: impl Iterator<Item = &'a Index>, workspace: &Workspace) -> Result<Index> {
    let mut last = None;
    let rows = Merged::new(indexes.map(Index::iter)).map(|(row, _)| row);
    Index::write(rows.filter(|&row| last.replace(row) != Some(row)), workspace)
}

/// An index of distinct rows that come in any order.
pub fn sort_rows(rows: impl Iterator<Item = Row>, workspace: &Workspace) -> Result<Index> {
    let (mut rows, mut parts) = (rows.peekable(), Vec::new());
    while rows.peek().is_some() {
        let mut chunk: Vec<Row> = rows.by_ref().take(workspace.sort_rows).collect();
        chunk.sort_unstable();
        parts.push(Index::write(chunk.into_iter(), workspace)?);
    }
    if parts.len() < 2 { Ok(parts.pop().unwrap_or_default()) } else { merge_indexes(parts.iter(), workspace) }
}

/// Takes quads one by one, in any order.
pub struct Sorter<'a> {
    workspace: &'a Workspace<'a>,
    numbers: HashMap<u64, u32>,
    ids: Vec<u64>,
    quads: Vec<[u32; 4]>,
    /// The last quad's ids with their numbers. No term has the id 0.
    last: [(u64, u32); 4],
    parts: Vec<Part>,
}

impl<'a> Sorter<'a> {
    pub fn new(workspace: &'a Workspace<'a>) -> Self {
        let (numbers, last) = Default::default();
        Self { workspace, numbers, ids: Vec::new(), quads: Vec::new(), last, parts: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, quad: Row) -> Result<()> {
        for (last, id) in self.last.iter_mut().zip(quad).filter(|(last, id)| last.0 != *id) {
            let number = self.numbers.entry(id).or_insert_with(|| {
                self.ids.push(id);
                self.ids.len() as u32 - 1
            });
            *last = (id, *number);
        }
        self.quads.push(self.last.map(|(_, number)| number));
        if self.quads.len() < self.workspace.sort_rows { Ok(()) } else { self.sort() }
    }

    fn sort(&mut self) -> Result<()> {
        self.numbers.clear();
        self.last = Default::default();
        let (ids, quads) = (std::mem::take(&mut self.ids), std::mem::take(&mut self.quads));
        self.parts.push(sort_chunk(ids, quads, |_| true, self.workspace)?);
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<Part>> {
        if !self.quads.is_empty() {
            self.sort()?;
        }
        Ok(self.parts)
    }
}
