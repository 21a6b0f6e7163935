//! Which order answers a probe, and the probe's rows sorted for it.

use quadrille_engine::{Key, Probe, TermId};

use crate::index::{Order, Row};
use crate::segment::QuadSet;
use crate::snapshot::Snapshot;

const MANY_ROWS: usize = 16;
/// Up to this many quads of the predicate for each row, walking through them all beats a search for each subject,
const MERGED_QUADS: f64 = 24.0;
/// and testing each one's object beats a search for each object.
const SIEVED_QUADS: f64 = 64.0;
/// Comparing the predicates of this many quads of a graph costs as much as walking through one.
const COMPARED_PER_MERGED: f64 = 3.0;

/// The order to try first, and another one for the rows whose range in the first is too long.
///
/// A second order exists only where the first does not start with all the bound places. Each order leaves at most two
/// bound places outside its prefix.
pub fn orders(keys: &[Key; 4]) -> (Order, Option<Order>) {
    use Order::{Gspo, Opsg, Psog, Spog};
    let bound = keys.map(|key| matches!(key, Key::Constant(_) | Key::Column(_)));
    let [_, one_predicate, one_object, one_graph] = keys.map(|key| matches!(key, Key::Constant(_)));
    // Constants first, where there is a choice: the rows of the probe then lie close together.
    match bound {
        [false, false, false, false] if matches!(keys[3], Key::Ignored) => (Psog, None),
        [false, false, false, _] | [true, false, false, true] => (Gspo, None),
        [false, true, false, false] => (Psog, None),
        [false, _, true, false] => (Opsg, None),
        [true, false, false, false] => (Spog, None),
        [true, true, true, _] if one_predicate && one_object => (Opsg, None),
        [true, true, _, true] if one_graph || !one_predicate => (Gspo, None),
        [true, true, false, true] => (Psog, Some(Gspo)),
        [true, true, _, _] if one_predicate => (Psog, None),
        [true, true, _, _] => (Spog, None),
        [true, false, true, false] => (Spog, Some(Opsg)),
        [true, false, true, true] => (Gspo, Some(Opsg)),
        [false, true, false, true] => (Gspo, Some(Psog)),
        [false, _, true, true] if one_graph => (Opsg, Some(Gspo)),
        [false, _, true, true] => (Gspo, Some(Opsg)),
    }
}

/// Like [`orders`], but where the probe has one predicate, its number of quads has a say too.
pub fn orders_by_size(snapshot: &Snapshot, probe: &Probe) -> (Order, Option<Order>) {
    use Key::{Column, Constant, Ignored, Wanted};
    use Order::{Gspo, Psog};
    let usual = orders(&probe.keys);
    let [subject, Constant(TermId(predicate)), object, graph] = probe.keys else { return usual };
    let per_row = |rows: usize, quads: &dyn Fn(&QuadSet) -> usize| {
        let segments =
            snapshot.segments.iter().filter(|segment| !matches!(graph, Constant(id) if !segment.can_hold(id.0)));
        segments.map(|segment| quads(&segment.added)).sum::<usize>() as f64 / rows as f64
    };
    // The quads that a merge with the subjects passes for each of them, in an order that has them second.
    let passed = |order: Order, first: u64, subjects: &[TermId]| {
        let (least, most) = subjects.iter().fold((u64::MAX, 0), |(least, most), id| (least.min(id.0), most.max(id.0)));
        per_row(subjects.len(), &|quads| {
            let mut cursor = quads.index(order).cursor();
            (cursor.seek(&[first, least, 0, 0])..cursor.seek(&[first, most, u64::MAX, 0])).len()
        })
    };
    let is_many = probe.rows >= MANY_ROWS;
    if let (Column(ids), Ignored | Wanted, Constant(_) | Column(_), true) = (subject, object, graph, is_many)
        && let by_predicate @ ..=MERGED_QUADS = passed(Psog, predicate, ids)
    {
        // The rows of the first graph stand for all.
        let (first, rows) = match graph {
            Column(graphs) => (graphs[0], graphs.iter().take_while(|&&other| other == graphs[0]).count()),
            Constant(only) => (only, probe.rows),
            Ignored | Wanted => (TermId::UNBOUND, 0),
        };
        let may_be_closer = rows >= MANY_ROWS && by_predicate > COMPARED_PER_MERGED;
        let is_closer = may_be_closer && passed(Gspo, first.0, &ids[..rows]) < COMPARED_PER_MERGED * by_predicate;
        return if is_closer { (Gspo, None) } else { (Psog, Some(Gspo)) };
    }
    match (subject, object, graph) {
        // A subject's quads in one graph lie together, so the probes of a star wait for memory only once.
        (Constant(_) | Column(_), Ignored | Wanted, Column(_)) if probe.in_star => (Gspo, None),
        (Ignored | Wanted, Column(_), _)
            if is_many && per_row(probe.rows, &|quads| quads.with_predicate(predicate)) <= SIEVED_QUADS =>
        {
            (Psog, None)
        }
        _ => usual,
    }
}

/// A constant or a column of a probe, read without a branch.
#[derive(Clone, Copy)]
pub struct Values<'a> {
    ids: &'a [TermId],
    /// Turns every row into 0 for a constant.
    mask: u32,
}

impl Values<'_> {
    #[inline(always)]
    pub fn get(&self, row: u32) -> u64 {
        self.ids[(row & self.mask) as usize].0
    }

    #[inline]
    pub fn constant(&self) -> Option<u64> {
        (self.mask == 0).then(|| self.get(0))
    }
}

/// A probe in terms of the columns of one order.
pub struct Plan<'a> {
    pub order: Order,
    /// For each column that is bound.
    pub keys: [Option<Values<'a>>; 4],
    /// How many columns at the start are bound. The other bound ones have to be filtered.
    pub prefix: usize,
    /// The first column of the prefix that differs between rows.
    pub leading: Option<(usize, Values<'a>)>,
    /// Rows of the probe, sorted by their keys.
    pub rows: Vec<u32>,
    /// The value of the leading column for each of `rows`.
    pub leading_keys: Vec<u64>,
}

impl<'a> Plan<'a> {
    pub fn new(probe: &'a Probe<'a>, order: Order, rows: Vec<u32>) -> Self {
        let keys = order.arrange(probe.keys.each_ref()).map(|key| match key {
            Key::Constant(id) => Some(Values { ids: std::slice::from_ref(id), mask: 0 }),
            Key::Column(ids) => Some(Values { ids, mask: if probe.rows == 1 { 0 } else { u32::MAX } }),
            Key::Ignored | Key::Wanted => None,
        });
        let prefix = keys.iter().take_while(|key| key.is_some()).count();
        let leading = keys[..prefix].iter().flatten().copied().enumerate().find(|(_, values)| values.mask != 0);
        let mut plan = Self { order, keys, prefix, leading, rows, leading_keys: Vec::new() };
        plan.sort();
        plan
    }

    fn sort(&mut self) {
        let mut varying = self.keys.into_iter().flatten().filter(|values| values.mask != 0);
        let Some(first) = varying.next() else { return };
        let mut rows = std::mem::take(&mut self.rows);
        let mut keys: Vec<u64> = rows.iter().map(|&row| first.get(row)).collect();
        if !keys.is_sorted() {
            sort_by_keys(&mut rows, &mut keys);
        }
        if varying.next().is_some() && !keys.is_sorted_by(|a, b| a < b) {
            let ties = rows.chunk_by_mut(|&a, &b| first.get(a) == first.get(b));
            ties.filter(|tie| tie.len() > 1).for_each(|tie| tie.sort_unstable_by_key(|&row| self.key(row)));
        }
        self.leading_keys = keys;
        self.rows = rows;
    }

    /// The bound columns of a row of the probe, and 0 for the others.
    #[inline(always)]
    pub fn key(&self, row: u32) -> Row {
        let get = |column: usize| self.keys[column].as_ref().map_or(0, |values| values.get(row));
        [get(0), get(1), get(2), get(3)]
    }

    #[inline(always)]
    pub fn same_prefix(&self, row: u32, key: &Row) -> bool {
        let start = self.leading.map_or(self.prefix, |(column, _)| column);
        (start..self.prefix)
            .all(|column| self.keys[column].as_ref().is_some_and(|values| values.get(row) == key[column]))
    }

    /// The bound columns after the prefix.
    #[inline]
    pub fn filters(&self) -> impl Iterator<Item = (usize, Values<'a>)> {
        (self.prefix..4).filter_map(|column| Some((column, self.keys[column]?)))
    }
}

fn sort_by_keys(rows: &mut [u32], keys: &mut [u64]) {
    // Stored ids nearly always fit beside the row in one word, and words sort fastest.
    if keys.iter().fold(0, |all, key| all | key) >> 32 == 0 {
        keys.iter_mut().zip(&*rows).for_each(|(key, &row)| *key = *key << 32 | u64::from(row));
        keys.sort_unstable();
        keys.iter_mut().zip(rows).for_each(|(key, row)| (*key, *row) = (*key >> 32, *key as u32));
    } else {
        let mut pairs: Vec<(u64, u32)> = keys.iter().copied().zip(rows.iter().copied()).collect();
        pairs.sort_unstable_by_key(|&(key, _)| key);
        keys.iter_mut().zip(rows).zip(pairs).for_each(|((key, row), pair)| (*key, *row) = pair);
    }
}
