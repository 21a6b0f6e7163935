//! Steps that read the source's tables of graphs and predicates, and no quad.

use std::ops::ControlFlow;

use foldhash::HashMap;

use super::rows::{Resolved, cross, split_by_bound};
use super::scope::Admitted;
use super::{Flow, Operator, Sink, proceed};
use crate::plan::{Operand, Scope, Tallied, VarSet};
use crate::positions::positions;
use crate::{Batch, Context, Error, Key, Probe, Source, TermId, Var};

pub(super) fn is_copy(graph: TermId, cx: &Context<'_>) -> bool {
    cx.copies.binary_search(&graph).is_ok()
}

/// For each id, whether it names a graph that the shard owns.
pub(super) fn owned(graphs: &[TermId], cx: &Context<'_>) -> Result<Vec<bool>, Error> {
    let sizes = graphs.iter().zip(cx.source()?.graph_sizes(graphs));
    Ok(sizes.map(|(&graph, size)| size.is_some() && graph.stored_index().is_some() && !is_copy(graph, cx)).collect())
}

/// Lists the named graphs, or keeps the rows whose graph exists.
pub(super) struct Graphs {
    graph: Resolved,
    admitted: Option<Admitted>,
}

impl Graphs {
    pub fn new(graph: &Operand, scope: &Scope, cx: &mut Context<'_>) -> Result<Self, Error> {
        let admitted = if graph.var().is_some() { Admitted::new(scope, cx)? } else { None };
        Ok(Self { graph: Resolved::new(graph, cx)?, admitted })
    }

    fn admit(&self, batch: Batch, var: Var, cx: &mut Context<'_>) -> Batch {
        let Some(admitted) = &self.admitted else { return batch };
        let rows = admitted.positions(batch.column(var).unwrap_or_default(), cx);
        batch.select(&rows)
    }

    fn list(&self, batch: &Batch, var: Var, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let all: VarSet = batch.columns().map(|(var, _)| var).chain([var]).collect();
        if let Some(only) = self.admitted.as_ref().map(|admitted| admitted.set(cx)).transpose()?.flatten() {
            return cross(batch, &Batch::of(var, only.ids.clone()), &all, cx, out);
        }
        let mut outcome = Ok(());
        cx.source()?.named_graphs(&mut |ids, _| {
            let graphs = self.admit(Batch::of(var, ids.to_vec()), var, cx);
            proceed(cross(batch, &graphs, &all, cx, out), &mut outcome)
        });
        outcome
    }
}

impl Operator for Graphs {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let source = cx.source()?;

        let var = match self.graph {
            Resolved::Term(id) => return if source.graph_size(id).is_some() { out(batch, cx) } else { Ok(()) },
            Resolved::Var(var) => var,
        };
        for part in split_by_bound(batch, [var]) {
            match part.column(var).map(|ids| owned(ids, cx)).transpose()? {
                Some(owned) => out(self.admit(part.select(&positions(owned, |owned| owned)), var, cx), cx)?,
                None => self.list(&part, var, cx, out)?,
            }
        }
        Ok(())
    }
}

/// The planner puts a tally only where its input is the one empty row, and its scope is not a set.
pub(super) struct Tally<'p> {
    pub of: Tallied,
    pub value: Var,
    pub count: Var,
    pub scope: &'p Scope,
}

impl Tally<'_> {
    fn batch(&self, tallies: impl Iterator<Item = (TermId, u64)>) -> Batch {
        let used = tallies.filter(|&(_, count)| count > 0);
        let (values, counts): (Vec<_>, Vec<_>) = used.map(|(id, count)| (id, TermId::count(count))).unzip();
        let mut batch = Batch::of(self.value, values);
        batch.set(self.count, counts);
        batch
    }
}

impl Operator for Tally<'_> {
    fn push(&mut self, _unit: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let source = cx.source()?;
        let with_default = u64::from(*self.scope == Scope::All);
        if self.of == Tallied::Predicates {
            let copied = quads_in_copies(source, cx);
            let tallies = source
                .predicates()
                .into_iter()
                .map(|(id, default, named)| (id, named + with_default * default - copied.get(&id).unwrap_or(&0)));
            return out(self.batch(tallies), cx);
        }
        let default = with_default * source.graph_size(TermId::DEFAULT_GRAPH).unwrap_or(0);
        if let Tallied::GraphCount { with_empty } = self.of {
            let (all, filled) = source.graph_counts();
            let counted = |&&copy: &&TermId| source.graph_size(copy).is_some_and(|quads| with_empty || quads > 0);
            let graphs = if with_empty { all } else { filled + default.min(1) };
            let count = TermId::count(graphs - cx.copies.iter().filter(counted).count() as u64);
            return out(Batch::of(self.count, vec![count]), cx);
        }
        let mut outcome = out(self.batch([(TermId::DEFAULT_GRAPH, default)].into_iter()), cx);
        if outcome.is_ok() {
            source.named_graphs(&mut |ids, sizes| {
                let batch =
                    self.batch(ids.iter().copied().zip(sizes.iter().copied()).filter(|&(id, _)| !is_copy(id, cx)));
                proceed(out(batch, cx), &mut outcome)
            });
        }
        outcome
    }
}

/// For each predicate. Replicated graphs are small, and the default graph is never one of them.
fn quads_in_copies(source: &dyn Source, cx: &Context<'_>) -> HashMap<TermId, u64> {
    let mut counts = HashMap::default();
    for &copy in &cx.copies {
        let keys = [Key::Ignored, Key::Wanted, Key::Ignored, Key::Constant(copy)];
        source.scan(&Probe { rows: 1, keys, named_only: true, in_star: false, objects: None }, &mut |matches| {
            matches.columns[1].iter().for_each(|&predicate| *counts.entry(predicate).or_default() += 1);
            ControlFlow::Continue(())
        });
    }
    counts
}
