//! Lets a shard go on by itself with the rows whose next graph it owns, or whose next matches no other shard can have.
//!
//! Graphs that are placed together, as a nanopublication's are, are then joined in one call. The shard marks the rows
//! that it took further, and the broker routes only the others.

use std::collections::VecDeque;

use quadrille_engine::expr::Expr;
use quadrille_engine::plan::{JoinKind, Op, Operand, Step, Taken, VarSet, mentioned};
use quadrille_engine::{Inline, Position, Var};

use super::locality::{Site, first_graph, reads_data};
use super::pushdown::{Block, reduces};
use super::route::{Input, Router};

/// Each graph that is entered makes the plan deeper, and fewer rows get that far.
const MAX_GRAPHS: usize = 6;
/// An object with this many matches is seldom on one shard alone. For many rows a shard tries anyway, and soon sees.
const SPREAD_MATCHES: f64 = 2.0;
const ROWS_WORTH_TRYING: f64 = 2000.0;

/// Steps that stay within one graph.
struct Leg {
    graph: Var,
    /// The rows for which a shard has all matches.
    taken: Taken,
    steps: Vec<Step>,
    /// How many of them the shard has taken all its rows through already.
    done: usize,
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
        bound.extend(legs.iter().flat_map(|leg| mentioned(&leg.steps).to_vec()));
        let mut rows = block.rows();
        while legs.len() < MAX_GRAPHS
            && let Some(leg) = self.next_leg(rest, &bound, rows)
        {
            rows = leg.steps.last().map_or(rows, |step| step.estimate);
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
        for (index, Leg { graph, taken, steps, done, mark }) in legs.into_iter().enumerate().rev() {
            let rows = steps.last().map_or(1.0, |step| step.estimate);
            let mut here = Block { site: Site::OwnerOf(graph), steps: Vec::new() };
            steps[done..].iter().cloned().for_each(|step| here.push(step));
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

    /// The DISTINCT that makes a set of a merged graph's pattern. A shard's own is final for a subject that no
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
        let row_wise = rest.iter().skip(1).take_while(|step| block.can_take(&step.op, self.placement)).count();
        let next = rest.get(1 + row_wise)?;
        let is_reduced = self.shares_filters && reduces(&next.op) && block.rows() >= ROWS_WORTH_TRYING;
        let goes_on = is_reduced || self.likely_alone(next, bound, block.rows()).is_some();
        (goes_on && input.is_seed && block.site == Site::OwnerOf(graph)).then_some(())?;
        let steps: Vec<Step> = rest.drain(..=row_wise).collect();
        block.steps.push(steps[0].clone());
        let (taken, mark) = (Taken::IfAlone(subject, Position::Subject), self.variables.fresh());
        Some(Leg { graph, taken, steps, done: 1, mark })
    }

    /// Moves the next patterns with the same subject into the bind join of a merged graph's pattern, where the shard
    /// that has the subject can go on with them.
    pub(super) fn gather_star(&self, step: &mut Step, rest: &mut VecDeque<Step>, input: &Input) {
        let Op::BindJoin { kind: JoinKind::Inner, steps, .. } = &mut step.op else { return };
        let [Step { op: Op::Scan { quad: [Operand::Var(subject), ..], .. }, .. }, .., Step { op: Op::Distinct(_), .. }] =
            steps[..]
        else {
            return;
        };
        let (wanted, most) = (Taken::IfAlone(subject, Position::Subject), steps.len() + MAX_GRAPHS - 1);
        while steps.len() < most
            && let Some(next) = rest.pop_front_if(|next| {
                let bound = input.possible.union(&mentioned(steps));
                self.likely_alone(next, &bound, step.estimate).is_some_and(|(taken, _)| taken == wanted)
            })
        {
            step.estimate = next.estimate;
            steps.push(next);
        }
    }

    fn next_leg(&mut self, rest: &mut VecDeque<Step>, bound: &VarSet, rows: f64) -> Option<Leg> {
        let first = rest.front()?;
        let graph = first_graph(&first.op)?.0.var()?;
        let stays = |step: &&Step| is_row_wise(&step.op) && Site::OwnerOf(graph).admits(&step.op, self.placement);
        let (taken, count) = if bound.contains(graph) {
            (Taken::IfOwned(graph), rest.iter().take_while(stays).count())
        } else {
            let (taken, tied) = self.likely_alone(first, bound, rows)?;
            let later = rest.iter().skip(1).take_while(|step| stays(step) && (tied || !reads_data(&step.op)));
            (taken, 1 + later.count())
        };
        (count > 0).then(|| Leg {
            graph,
            taken,
            steps: rest.drain(..count).collect(),
            done: 0,
            mark: self.variables.fresh(),
        })
    }

    /// [`Self::lone_match`] for a step into an unbound graph, unless hardly any of the `rows` would pass the test.
    fn likely_alone(&self, step: &Step, bound: &VarSet, rows: f64) -> Option<(Taken, bool)> {
        let graph = first_graph(&step.op)?.0.var().filter(|&graph| self.shares_filters && !bound.contains(graph))?;
        let first = std::iter::successors(Some(step), |step| step.op.ways_taken().first()?.first()).last()?;
        let is_spread = first.estimate >= SPREAD_MATCHES * rows && rows < ROWS_WORTH_TRYING;
        self.lone_match(&step.op, graph, bound)
            .filter(|(taken, _)| !(is_spread && matches!(taken, Taken::IfAlone(_, Position::Object))))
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
