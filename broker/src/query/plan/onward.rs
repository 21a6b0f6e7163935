//! Lets a shard go on by itself with the rows whose next graph it owns, or whose next matches no other shard can have.
//!
//! Graphs that are placed together, as a nanopublication's are, are then joined in one call. The shard marks the rows
//! that it took further, and the broker routes only the others.

use std::collections::VecDeque;

use quadrille_engine::expr::Expr;
use quadrille_engine::plan::{JoinKind, Op, Operand, Step, Taken, VarSet, mentioned};
use quadrille_engine::{Inline, Position, Var};

use super::locality::{Site, first_graph, reads_data};
use super::pushdown::Block;
use super::route::{Input, Router};

/// Each graph that is entered makes the plan deeper, and fewer rows get that far.
const MAX_GRAPHS: usize = 6;

/// Steps that stay within one graph.
struct Leg {
    graph: Var,
    /// The rows for which a shard has all matches.
    taken: Taken,
    steps: Vec<Step>,
    /// Bound in the rows that a shard has taken through the steps.
    mark: Var,
}

impl Router<'_> {
    /// Adds the next legs of `rest` to the block, and leaves in their place what is needed for the unmarked rows.
    /// With `reduce`, the last leg also takes its part of a reducing step after it. Says whether there was a leg.
    pub(super) fn go_onward(
        &mut self,
        block: &mut Block,
        rest: &mut VecDeque<Step>,
        input: &Input,
        reduce: bool,
    ) -> bool {
        let mut bound = input.possible.union(&mentioned(&block.steps));
        let mut legs = Vec::from_iter(self.merge_leg(block, rest, input, &bound));
        while legs.len() < MAX_GRAPHS
            && let Some(leg) = self.next_leg(rest, &bound)
        {
            bound = bound.union(&mentioned(&leg.steps));
            legs.push(leg);
        }
        let marks: Vec<Var> = legs.iter().map(|leg| leg.mark).collect();
        let Some(last) = legs.last_mut() else { return false };
        if reduce {
            let mut reducers = Block { site: Site::OwnerOf(last.graph), steps: Vec::new() };
            reducers.push_down(rest, &Input::default(), self.placement, self.variables);
            // A LIMIT within a detour would only thin out the rows by which the broker knows to stop.
            last.steps.extend(reducers.steps.into_iter().filter(|step| !matches!(step.op, Op::Slice { .. })));
        }

        let mut onward = None;
        for (index, Leg { graph, taken, steps, mark }) in legs.into_iter().enumerate().rev() {
            let rows = steps.last().map_or(1.0, |step| step.estimate);
            let mut here = Block { site: Site::OwnerOf(graph), steps: Vec::new() };
            steps.iter().cloned().for_each(|step| here.push(step));
            // A group drops the earlier marks.
            let lost = if steps.iter().any(|step| matches!(step.op, Op::Group { .. })) { 0 } else { index };
            here.steps.extend(marks[lost..=index].iter().map(|&mark| Step::new(Op::Bind(mark, truth()), rows)));
            here.steps.extend(onward);
            onward = Some(Step::new(Op::Detour { taken, steps: here.steps }, rows));
            rest.push_front(Step::new(Op::Detour { taken: Taken::IfUnbound(mark), steps }, rows));
        }
        block.steps.extend(onward);
        true
    }

    /// The DISTINCT that makes a set of a merged graph's first pattern. A shard's own is final for a subject that no
    /// other shard has, so it can go on with those rows.
    fn merge_leg(
        &mut self,
        block: &mut Block,
        rest: &mut VecDeque<Step>,
        input: &Input,
        bound: &VarSet,
    ) -> Option<Leg> {
        let (Op::Scan { quad: [subject, .., graph], .. }, Op::Distinct(kept)) =
            (&block.steps.first()?.op, &rest.front()?.op)
        else {
            return None;
        };
        let (subject, graph) = (subject.var().filter(|subject| kept.contains(subject))?, graph.var()?);
        let next = &rest.get(1)?.op;
        self.lone_match(next, first_graph(next)?.0.var().filter(|&graph| !bound.contains(graph))?, bound)?;
        let is_first = input.is_seed && input.possible.is_empty();
        (is_first && self.shares_filters && block.site == Site::OwnerOf(graph)).then_some(())?;
        let distinct = rest.pop_front()?;
        block.steps.push(distinct.clone());
        Some(Leg {
            graph,
            taken: Taken::IfAlone(subject, Position::Subject),
            steps: vec![distinct],
            mark: self.variables.fresh(),
        })
    }

    fn next_leg(&mut self, rest: &mut VecDeque<Step>, bound: &VarSet) -> Option<Leg> {
        let first = &rest.front()?.op;
        let graph = first_graph(first)?.0.var()?;
        let stays = |step: &&Step| is_row_wise(&step.op) && Site::OwnerOf(graph).admits(&step.op, self.placement);
        let (taken, count) = if bound.contains(graph) {
            (Taken::IfOwned(graph), rest.iter().take_while(stays).count())
        } else {
            let (taken, tied) = self.lone_match(first, graph, bound).filter(|_| self.shares_filters)?;
            let later = rest.iter().skip(1).take_while(|step| stays(step) && (tied || !reads_data(&step.op)));
            (taken, 1 + later.count())
        };
        (count > 0).then(|| Leg { graph, taken, steps: rest.drain(..count).collect(), mark: self.variables.fresh() })
    }

    /// If the step starts with a scan in `graph` and stays there: the test for rows that only this shard can match,
    /// and whether all the rows that the step gives bind the graph.
    fn lone_match(&self, op: &Op, graph: Var, bound: &VarSet) -> Option<(Taken, bool)> {
        let (steps, binds) = match op {
            Op::Scan { quad: [subject, _, object, _], .. } => {
                let known = |operand: &Operand, place| {
                    operand.var().filter(|&var| bound.contains(var)).map(|var| Taken::IfAlone(var, place))
                };
                return Some((known(subject, Position::Subject).or(known(object, Position::Object))?, true));
            }
            Op::Switch { few, .. } => (few, true),
            Op::BindJoin { kind, steps, .. } => (steps, *kind == JoinKind::Inner),
            _ => return None,
        };
        let (first, later) = steps.split_first()?;
        let (taken, tied) = self.lone_match(&first.op, graph, bound)?;
        // Within a bind join, DISTINCT keeps the input rows apart. It may merge graphs, so nothing reads after it.
        let merges = matches!(later.last(), Some(Step { op: Op::Distinct(_), .. }));
        let stays = |step: &Step| is_row_wise(&step.op) && Site::OwnerOf(graph).admits(&step.op, self.placement);
        (tied || later.is_empty()).then_some(())?;
        later[..later.len() - usize::from(merges)].iter().all(stays).then_some((taken, binds && tied && !merges))
    }
}

/// Whether the step costs only as much as the rows that take it, and does not need the others.
fn is_row_wise(op: &Op) -> bool {
    fn probes(op: &Op) -> bool {
        !matches!(op, Op::HashJoin(_)) && op.ways_taken().into_iter().flatten().all(|step| probes(&step.op))
    }
    !op.spans_rows() && probes(op)
}

fn truth() -> Expr {
    let mut term = String::new();
    Inline::Boolean(true).encode_into(&mut term);
    Expr::Constant(term)
}
