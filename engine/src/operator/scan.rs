//! Matches a quad pattern for a whole batch of rows with one probe of the source.

use super::rows::{Resolved, cross, split_by_bound};
use super::scope::{Admitted, is_named_only};
use super::{Flow, Operator, Sink, proceed};
use crate::expr::Bounds;
use crate::plan::{Op, Operand, Scope, Step, VarSet};
use crate::{Batch, Context, Error, Key, Matches, Probe, TermId, Var};

const GRAPH: usize = 3;

pub(super) struct Scan {
    quad: [Resolved; 4],
    named_only: bool,
    in_star: bool,
    admitted: Option<Admitted>,
    /// On the object, from the filters that follow.
    bounds: Option<Bounds>,
    live: VarSet,
}

/// The subject and graph of a pipeline's last scan in a known graph.
#[derive(Default)]
pub(super) struct Star<'p>(Option<[&'p Operand; 2]>);

impl<'p> Star<'p> {
    /// Says whether the scan before or after this one reads the same subjects in the same known graphs.
    pub fn add(&mut self, [subject, .., graph]: &'p [Operand; 4], later: &[Step], certain: &VarSet) -> bool {
        let own = Some([subject, graph]).filter(|_| graph.var().is_none_or(|var| certain.contains(var)));
        let next = later.iter().find_map(|step| match &step.op {
            Op::Scan { quad: [subject, .., graph], .. } => Some([subject, graph]),
            _ => None,
        });
        let last = std::mem::replace(&mut self.0, own);
        own.is_some() && (own == last || own == next)
    }
}

impl Scan {
    pub fn new(
        quad: &[Operand; 4],
        scope: &Scope,
        later: &[Step],
        in_star: bool,
        live: &VarSet,
        cx: &mut Context<'_>,
    ) -> Result<Self, Error> {
        let mut resolved = [Resolved::Term(TermId::UNBOUND); 4];
        for (resolved, operand) in resolved.iter_mut().zip(quad) {
            *resolved = Resolved::new(operand, cx)?;
        }
        let scope = quad[GRAPH].var().map(|_| scope);
        let admitted = scope.map(|scope| Admitted::new(scope, cx)).transpose()?.flatten();
        let named_only = scope.is_some_and(|scope| is_named_only(scope, cx));
        let conditions =
            later.iter().map_while(|step| if let Op::Filter(condition) = &step.op { Some(condition) } else { None });
        let bounds = quad[2].var().map(|object| Bounds::new(conditions, object, cx)).transpose()?.flatten();
        Ok(Self { bounds, quad: resolved, named_only, in_star, admitted, live: live.clone() })
    }

    fn variables(&self) -> impl Iterator<Item = Var> {
        self.quad.into_iter().filter_map(|place| if let Resolved::Var(var) = place { Some(var) } else { None })
    }

    /// Within a set of graphs, either enters each of them or matches everywhere and checks the graph afterwards.
    fn scan_part(&self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let (Some(admitted), Resolved::Var(graph)) = (&self.admitted, self.quad[GRAPH]) else {
            return self.probe(&batch, None, cx, out);
        };
        if let Some(graphs) = batch.column(graph) {
            let inside = admitted.positions(graphs, cx);
            return self.probe(&batch.select(&inside), None, cx, out);
        }
        let source = cx.source()?;
        let sample = self.quad.map(|place| Some(place.get(&batch, 0)).filter(|id| id.is_bound()));
        let Some(only) = admitted.set_to_enter(|| source.estimate(sample), cx)? else {
            return self.probe(&batch, Some(admitted), cx, out);
        };
        let needed = self.live.with(self.variables());
        cross(&batch, &Batch::of(graph, only.ids.clone()), &needed, cx, &mut |batch, cx| {
            self.probe(&batch, None, cx, out)
        })
    }

    fn probe(&self, batch: &Batch, only: Option<&Admitted>, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        if batch.is_empty() {
            return Ok(());
        }
        let keys = std::array::from_fn(|position| match self.quad[position] {
            Resolved::Term(id) => Key::Constant(id),
            Resolved::Var(var) => match batch.column(var) {
                Some([id]) => Key::Constant(*id),
                Some(ids) => Key::Column(ids),
                None if self.live.contains(var) || (position == GRAPH && only.is_some()) => Key::Wanted,
                None if self.variables().filter(|&other| other == var).count() > 1 => Key::Wanted,
                None => Key::Ignored,
            },
        });
        let mut outcome = Ok(());
        let of_tag = self.bounds.as_ref().map(|bounds| |tag| bounds.of_tag(tag));
        let objects = of_tag.as_ref().map(|of_tag| of_tag as &dyn Fn(u8) -> _);
        let probe = Probe { rows: batch.len(), keys, named_only: self.named_only, in_star: self.in_star, objects };
        cx.source()?.scan(&probe, &mut |matches| {
            let kept = only.map(|only| only.positions(&matches.columns[GRAPH], cx));
            proceed(out(self.extend(batch, matches, kept), cx), &mut outcome)
        });
        outcome
    }

    /// `kept` are the positions of the matches that count, if not all do.
    fn extend(&self, batch: &Batch, matches: Matches, mut kept: Option<Vec<u32>>) -> Batch {
        let mut extended = batch.gather_some(&matches.rows, |var| self.live.contains(var));
        for (place, ids) in self.quad.into_iter().zip(matches.columns) {
            let (Resolved::Var(var), false) = (place, ids.is_empty()) else { continue };
            match extended.column(var) {
                // The variable stands twice in the pattern.
                Some(first) => kept
                    .get_or_insert_with(|| (0..ids.len() as u32).collect())
                    .retain(|&row| first[row as usize] == ids[row as usize]),
                None => extended.set(var, ids),
            }
        }
        match kept {
            Some(rows) => extended.select(&rows),
            None => extended,
        }
    }
}

impl Operator for Scan {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        if self.quad.iter().any(|place| matches!(place, Resolved::Term(id) if id.local_index().is_some())) {
            return Ok(());
        }
        split_by_bound(batch, self.variables()).into_iter().try_for_each(|part| self.scan_part(part, cx, out))
    }
}
