//! Turns ranges of an index into matches, a block at a time.
//!
//! Candidates are first only noted, as places in the current block. Filters then thin them out, and the wanted
//! columns are decoded for those that remain, each in one tight loop.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use quadrille_engine::{BATCH_ROWS, Key, Matches, Probe, TermId};

use super::plan::Plan;
use super::row_table::RowTable;
use crate::index::{BLOCK_ROWS, Block, Column, Cursor, Index, O, Places, Row};
use crate::segment::{DEFAULT_GRAPH, Segment};
use crate::snapshot::Snapshot;
use crate::sorted::gallop;

/// After looking at this many rows, the caller hears of it even if none matched.
const PATIENCE: usize = 1 << 18;
/// Up to this many rows of a probe are each compared with a range; more are looked up in a hash table.
const FEW_ROWS: usize = 4;
/// A stretch of this many positions is worth checking whether it can be taken or left whole.
const STRETCH: usize = 32;

/// The matches of one probe on their way to the caller.
pub struct Output<'a> {
    sink: &'a mut dyn FnMut(Matches) -> ControlFlow<()>,
    wanted: [bool; 4],
    skip_default_graph: bool,
    objects: Option<&'a dyn Fn(u8) -> Range<u64>>,
    matches: Matches,
    examined: usize,
}

impl<'a> Output<'a> {
    pub fn new(probe: &Probe<'a>, snapshot: &Snapshot, sink: &'a mut dyn FnMut(Matches) -> ControlFlow<()>) -> Self {
        let wanted = probe.keys.map(|key| matches!(key, Key::Wanted));
        let skip_default_graph = probe.named_only && snapshot.totals().default_quads > 0;
        let matches = Matches::default();
        let mut output = Self { sink, wanted, skip_default_graph, objects: probe.objects, matches, examined: 0 };
        output.reserve((2 * probe.rows).min(BATCH_ROWS));
        output
    }

    fn reserve(&mut self, rows: usize) {
        self.matches.rows.reserve(rows);
        (0..4).filter(|&place| self.wanted[place]).for_each(|place| self.matches.columns[place].reserve(rows));
    }

    /// Appends some rows of the block's wanted columns.
    #[inline]
    fn decode(&mut self, block: &Block, plan: &Plan, append: impl Fn(&Column, &mut Vec<TermId>)) {
        for (column, place) in block.columns.iter().zip(plan.order.places()).filter(|(_, place)| self.wanted[*place]) {
            append(column, &mut self.matches.columns[place]);
        }
    }

    fn send_if_due(&mut self) -> ControlFlow<()> {
        let full = self.matches.rows.len() + BLOCK_ROWS > BATCH_ROWS;
        if !full && self.examined < PATIENCE {
            return ControlFlow::Continue(());
        }
        self.examined = 0;
        (self.sink)(std::mem::take(&mut self.matches))?;
        if full {
            self.reserve(BATCH_ROWS);
        }
        ControlFlow::Continue(())
    }

    pub fn finish(self) -> ControlFlow<()> {
        if self.matches.rows.is_empty() { ControlFlow::Continue(()) } else { (self.sink)(self.matches) }
    }
}

/// Pairs of a place in a block and a row of the probe, by ascending place.
#[derive(Default)]
struct Candidates {
    /// A block has no more rows than a byte has values.
    places: Vec<u8>,
    rows: Vec<u32>,
    /// How many of them are known to pass the plan's filters.
    filtered: usize,
}

impl Candidates {
    #[inline]
    fn push(&mut self, place: usize, rows: &[u32]) {
        for &row in rows {
            self.places.push(place as u8);
            self.rows.push(row);
        }
    }

    #[inline]
    fn retain(&mut self, mut keep: impl FnMut(usize, u32) -> bool) {
        let (places, mut kept) = (&mut self.places[..], 0);
        let rows = &mut self.rows[..places.len()];
        for at in 0..places.len() {
            let (place, row) = (places[at], rows[at]);
            (places[kept], rows[kept]) = (place, row);
            kept += usize::from(keep(usize::from(place), row));
        }
        self.places.truncate(kept);
        self.rows.truncate(kept);
    }
}

/// Takes ascending ranges of one index.
pub struct Collector<'a, 'o> {
    plan: &'a Plan<'a>,
    index: &'a Index,
    /// On the deleted quads of the segments above, in the same order, each with the row that it is at.
    deletes: Vec<(Row, Cursor<'a>)>,
    output: &'a mut Output<'o>,
    block: Block<'a>,
    candidates: Candidates,
    /// Only kept for its memory.
    sieved: Vec<u8>,
}

impl<'a, 'o> Collector<'a, 'o> {
    pub fn new(plan: &'a Plan, index: &'a Index, above: &'a [Arc<Segment>], output: &'a mut Output<'o>) -> Self {
        let deletes = above.iter().map(|segment| segment.deleted.index(plan.order));
        let cursors = deletes.filter(|index| !index.is_empty()).map(Index::cursor);
        let deletes = cursors.filter_map(|cursor| Some((cursor.peek()?, cursor))).collect();
        Self {
            plan,
            index,
            deletes,
            output,
            block: Block::default(),
            candidates: Candidates::default(),
            sieved: Vec::new(),
        }
    }

    /// Matches `rows` of the probe, which have the same prefix, with the positions that have it too.
    #[inline(always)]
    pub fn add(&mut self, rows: &[u32], range: Range<usize>) -> ControlFlow<()> {
        let &[row] = rows else { return self.add_group(rows, range) };
        if range.len() == 1 && range.end <= self.block.start + self.block.rows {
            self.candidates.push(range.start - self.block.start, rows);
            return ControlFlow::Continue(());
        }
        self.add_row(row, range)
    }

    fn add_row(&mut self, row: u32, mut range: Range<usize>) -> ControlFlow<()> {
        while !range.is_empty() {
            let places = self.enter(&mut range)?;
            if places.len() < STRETCH || !self.settle_stretch(row, places.clone()) {
                self.candidates.rows.resize(self.candidates.rows.len() + places.len(), row);
                self.candidates.places.extend(places.map(|place| place as u8));
            }
        }
        ControlFlow::Continue(())
    }

    /// Compares whole columns, or takes all the places. Says whether it did either.
    fn settle_stretch(&mut self, row: u32, places: Range<usize>) -> bool {
        let (plan, columns) = (self.plan, &self.block.columns);
        if plan.filters().any(|(column, values)| !columns[column].may_hold(values.get(row))) {
            self.output.examined += 1;
            return true;
        }
        let varying = plan.filters().filter(|&(column, _)| columns[column].constant().is_none());
        let equal = varying.map(|(column, values)| columns[column].equal_to(places.clone(), values.get(row)));
        if let Some(kept) = equal.chain(self.in_range(places.clone())).reduce(Places::and) {
            self.output.examined += places.len();
            kept.list(&mut self.candidates.places);
            self.candidates.filtered += self.candidates.places.len() - self.candidates.rows.len();
            self.candidates.rows.resize(self.candidates.places.len(), row);
            return true;
        }

        let last = self.block.row(places.end - 1);
        let is_doubtful = (self.output.skip_default_graph
            && columns[plan.order.graph_column()].may_hold(DEFAULT_GRAPH))
            || self.deletes.iter().any(|(next, _)| *next <= last);
        if !is_doubtful {
            self.output.matches.rows.resize(self.output.matches.rows.len() + places.len(), row);
            self.output.decode(&self.block, plan, |column, ids| column.append(places.clone(), TermId, ids));
        }
        !is_doubtful
    }

    /// The places whose object the caller has a use for, if the block's objects are values of one kind and some may fail.
    fn in_range(&self, places: Range<usize>) -> Option<Places> {
        let of_tag = self.output.objects?;
        let column = self.block.columns[self.plan.order.places().iter().position(|&place| place == O)?];
        let is_one_kind =
            |(least, most): &(u64, u64)| TermId(*least).is_inline() && TermId(*least).tag() == TermId(*most).tag();
        let (least, most) = column.span().filter(is_one_kind)?;
        let wanted = of_tag(TermId(least).tag());
        (!wanted.contains(&least) || !wanted.contains(&most)).then(|| column.among(places, wanted))
    }

    fn add_group(&mut self, rows: &[u32], mut range: Range<usize>) -> ControlFlow<()> {
        let mut varying = self.plan.filters().filter(|(_, values)| values.constant().is_none());
        let hashed = varying.next().filter(|_| rows.len() > FEW_ROWS && range.len() > FEW_ROWS);
        let table = hashed.map(|first| RowTable::new(rows, [first, varying.next().unwrap_or(first)]));
        drop(varying);
        let mut sieved = std::mem::take(&mut self.sieved);
        while !range.is_empty() {
            let places = self.enter(&mut range)?;
            self.output.examined += places.len();
            sieved.clear();
            let columns = &self.block.columns;
            let in_table = table
                .iter()
                .map(|table| columns[table.first_column()].passing(places.clone(), |id| table.may_hold(id)));
            // Constants are tested for each place, before it is paired with every row.
            let constants = self.plan.filters().filter_map(|(column, values)| Some((column, values.constant()?)));
            let equal = constants.map(|(column, value)| columns[column].equal_to(places.clone(), value));
            in_table.chain(equal).fold(Places::all(places.clone()), Places::and).list(&mut sieved);
            for place in sieved.iter().map(|&place| usize::from(place)) {
                self.candidates.push(place, table.as_ref().map_or(rows, |table| table.get(&self.block, place)));
                if self.candidates.rows.len() >= BATCH_ROWS {
                    self.flush()?;
                }
            }
        }
        self.sieved = sieved;
        ControlFlow::Continue(())
    }

    /// Goes to the block in which `range` starts, and takes its part off `range`, as places in the block.
    #[inline]
    fn enter(&mut self, range: &mut Range<usize>) -> ControlFlow<(), Range<usize>> {
        if range.start >= self.block.start + self.block.rows {
            self.flush()?;
            self.index.read_block(range.start / BLOCK_ROWS, &mut self.block);
        }
        let places = range.start - self.block.start..self.block.rows.min(range.end - self.block.start);
        range.start += places.len();
        ControlFlow::Continue(places)
    }

    pub fn flush(&mut self) -> ControlFlow<()> {
        self.output.examined += self.candidates.rows.len();
        if !self.candidates.rows.is_empty() {
            self.filter();
            let Candidates { places, rows, .. } = &mut self.candidates;
            self.output.decode(&self.block, self.plan, |column, ids| column.pick(places, TermId, ids));
            self.output.matches.rows.append(rows);
            places.clear();
        }
        self.output.send_if_due()
    }

    fn filter(&mut self) {
        let Self { plan, block, candidates, .. } = self;
        let is_open = std::mem::take(&mut candidates.filtered) < candidates.rows.len();
        for (column, values) in plan.filters().filter(|_| is_open) {
            let column = block.columns[column];
            if column.constant().is_none() || column.constant() != values.constant() {
                candidates.retain(|place, row| column.get(place) == values.get(row));
            }
        }
        let graphs = block.columns[plan.order.graph_column()];
        if self.output.skip_default_graph && graphs.may_hold(DEFAULT_GRAPH) {
            candidates.retain(|place, _| graphs.get(place) != DEFAULT_GRAPH);
        }
        let Some(&last) = candidates.places.last().filter(|_| !self.deletes.is_empty()) else { return };
        let last = block.row(usize::from(last));
        for (next, cursor) in self.deletes.iter_mut().filter(|(next, _)| *next <= last) {
            remove_deleted(block, cursor, candidates);
            *next = cursor.peek().unwrap_or([u64::MAX; 4]);
        }
    }
}

/// Leaps between the candidates and the deleted quads, so the cost follows the fewer of the two.
fn remove_deleted(block: &Block, deleted: &mut Cursor, candidates: &mut Candidates) {
    let (mut places, mut gone) = (&candidates.places[..], None);
    while let Some(&place) = places.first() {
        let row = block.row(usize::from(place));
        if deleted.peek().is_some_and(|next| next < row) {
            deleted.seek(&row);
        }
        let Some(next) = deleted.peek() else { break };
        let skipped = if next == row {
            gone.get_or_insert([false; BLOCK_ROWS])[usize::from(place)] = true;
            1
        } else if block.row(block.rows - 1) < next {
            break;
        } else {
            gallop(1..places.len(), |at| block.row(usize::from(places[at])) < next)
        };
        places = &places[skipped..];
    }
    if let Some(gone) = gone {
        candidates.retain(|place, _| !gone[place]);
    }
}
