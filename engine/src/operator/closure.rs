//! The property path `+`: a breadth-first search from all the starts in a batch at once, so that a path across shards
//! costs one round of calls for each level, not for each node.

use super::row_set::RowSet;
use super::rows::{Pairs, Resolved, RowGroups, compatible};
use super::{Flow, Operator, Pipeline, Sink};
use crate::plan::{self, VarSet};
use crate::{Batch, Context, Error, Var};

pub(super) struct Closure<'p> {
    path: &'p plan::Closure,
    start: Resolved,
    end: Resolved,
    round: Pipeline<'p>,
    live: VarSet,
}

impl<'p> Closure<'p> {
    pub fn new(path: &'p plan::Closure, certain: &VarSet, live: &VarSet, cx: &mut Context<'_>) -> Result<Self, Error> {
        let seeded = [path.tag, path.from].into_iter().chain(path.graph.filter(|&graph| certain.contains(graph)));
        let outputs = [path.tag, path.to].into_iter().chain(path.graph);
        let round = Pipeline::new(&path.steps, &seeded.collect(), &outputs.collect(), cx)?;
        let (start, end) = (Resolved::new(&path.start, cx)?, Resolved::new(&path.end, cx)?);
        Ok(Self { path, start, end, round, live: live.clone() })
    }

    /// Joins newly reached nodes to the rows whose search reached them.
    fn emit(&self, batch: &Batch, starts: &RowGroups, reached: &Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let path = self.path;
        let mut ends = Batch::new(reached.len());
        let nodes = reached.column(path.from).unwrap_or_default();
        if let Some(graph) = path.graph {
            ends.set(graph, reached.column(graph).unwrap_or_default().to_vec());
        }
        if let Resolved::Var(end) = self.end {
            ends.set(end, nodes.to_vec());
        }
        let mut pairs = Pairs::new(batch, &ends, &self.live);
        for (index, &node) in nodes.iter().enumerate() {
            for &row in starts.members(reached.get(path.tag, index).index_below(starts.len())?) {
                if compatible(self.end.get(batch, row as usize), node) {
                    pairs.push(row, index as u32, cx, out)?;
                }
            }
        }
        pairs.flush(cx, out)
    }

    fn search(&mut self, batch: &Batch, held: &mut usize, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let path = self.path;
        let keys: Vec<Var> = path.start.var().into_iter().chain(path.graph).collect();
        let starts = RowGroups::new(batch, &keys);
        let mut frontier = starts.seeds(batch, &keys, path.tag);
        frontier.set(path.from, (0..frontier.len()).map(|row| self.start.get(&frontier, row)).collect());
        frontier.retain(|var| var == path.from || var == path.tag || Some(var) == path.graph);
        let mut visited = RowSet::new(3);
        while !frontier.is_empty() {
            let mut next = Batch::default();
            self.round.run(frontier, cx, &mut |found, cx| {
                let columns =
                    [found.column(path.tag), path.graph.and_then(|var| found.column(var)), found.column(path.to)];
                let new = visited.insert_new(&columns, found.len());
                next.append(found.select(&new));
                Ok(cx.hold(held, visited.bytes() + next.bytes())?)
            })?;
            let nodes = next.take(path.to);
            next.set(path.from, nodes);
            self.emit(batch, &starts, &next, cx, out)?;
            frontier = next;
        }
        Ok(())
    }
}

impl Operator for Closure<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let mut held = 0;
        let flow = self.search(&batch, &mut held, cx, out);
        cx.hold(&mut held, 0)?;
        flow
    }
}
