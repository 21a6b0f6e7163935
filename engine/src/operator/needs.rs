//! The terms that a shard must have for a row of a seed to matter to a subplan's answer.
//!
//! If a need is not met for a row, leaving the row out changes nothing. If it is met for no row, the answer is empty.

use crate::plan::{HashJoin, JoinKind, Op, Operand, Step};
use crate::{Position, TermFilter, Var};

/// Bounds the probes for one row and shard. Leaving a term out only makes a need easier to meet.
const MAX_TERMS: usize = 256;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Need<'p> {
    Has(Given<'p>, Position),
    /// All the needs of at least one of these lists.
    Either(Vec<Vec<Need<'p>>>),
}

/// A term that is known before a shard is called.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Given<'p> {
    Term(&'p str),
    /// A column of the seed. A row that leaves it unbound needs nothing.
    Column(usize),
}

/// What each of some variables holds.
type Known<'p> = [(Var, Given<'p>)];

/// All of them must be met. `inputs` are the variables of the seed's columns.
pub(super) fn needs_of<'p>(steps: &'p [Step], inputs: &[Var]) -> Vec<Need<'p>> {
    let gives_a_row_for_none = |op: &Op| matches!(op, Op::Group { keys, partial: false, .. } if keys.is_empty());
    if steps.iter().any(|step| step.op.any(&gives_a_row_for_none)) {
        return Vec::new();
    }
    let known: Vec<_> = inputs.iter().enumerate().map(|(column, &var)| (var, Given::Column(column))).collect();
    Search { terms_left: MAX_TERMS }.steps(steps, &known)
}

struct Search {
    terms_left: usize,
}

impl Search {
    fn steps<'p>(&mut self, steps: &'p [Step], known: &Known<'p>) -> Vec<Need<'p>> {
        let mut needs = Vec::new();
        for Step { op, .. } in steps {
            let Some(more) = self.step(op, known) else { break };
            for need in more {
                if !needs.contains(&need) {
                    needs.push(need);
                }
            }
            // A row that dies later may by now have pushed another out of a LIMIT, or have been counted.
            if !matches!(op, Op::HashJoin(_)) && op.any(&Op::spans_rows) {
                break;
            }
        }
        needs
    }

    /// `None` unless the step only extends or drops its input rows.
    fn step<'p>(&mut self, op: &'p Op, known: &Known<'p>) -> Option<Vec<Need<'p>>> {
        Some(match op {
            Op::Scan { quad, .. } => {
                let places = quad.iter().zip(TermFilter::PLACES);
                let has = places.filter_map(|(operand, place)| Some(Need::Has(given(operand, known)?, place)));
                let needs: Vec<_> = has.take(self.terms_left).collect();
                self.terms_left -= needs.len();
                needs
            }
            Op::Union(_) | Op::Switch { .. } => {
                let ways: Vec<_> = op.children().into_iter().map(|steps| self.steps(steps, known)).collect();
                if ways.iter().any(Vec::is_empty) { Vec::new() } else { vec![Need::Either(ways)] }
            }
            Op::BindJoin { kind: JoinKind::Inner | JoinKind::Semi, steps, .. } => self.steps(steps, known),
            // Its steps see nothing else of a row.
            Op::HashJoin(HashJoin { parameters, steps, outputs: _, keys: _, overlap: _ }) => {
                let seen: Vec<_> = known.iter().copied().filter(|(var, _)| parameters.contains(var)).collect();
                self.steps(steps, &seen)
            }
            // Every path has a first round.
            Op::Closure(path) => {
                self.steps(&path.steps, given(&path.start, known).map(|start| (path.from, start)).as_slice())
            }
            Op::BindJoin { .. } | Op::Detour { .. } | Op::Graphs { .. } => Vec::new(),
            Op::Values { .. } | Op::Filter(_) | Op::Bind(..) => Vec::new(),
            _ => return None,
        })
    }
}

fn given<'p>(operand: &'p Operand, known: &Known<'p>) -> Option<Given<'p>> {
    match operand {
        Operand::Term(term) => Some(Given::Term(term)),
        Operand::Var(var) => known.iter().find(|(other, _)| other == var).map(|&(_, given)| given),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::{Scope, Taken};

    const SEEDED: Var = Var(0);
    const ROW: Need = Need::Has(Given::Column(0), Position::Subject);

    fn scan(predicate: &str) -> Op {
        let quad = [Operand::Var(SEEDED), Operand::Term(predicate.into()), Operand::Var(Var(1)), Operand::Var(Var(2))];
        Op::Scan { quad, scope: Scope::Named }
    }

    fn steps(ops: impl IntoIterator<Item = Op>) -> Vec<Step> {
        ops.into_iter().map(|op| Step::new(op, 1.0)).collect()
    }

    fn has(predicate: &str) -> Need<'_> {
        Need::Has(Given::Term(predicate), Position::Predicate)
    }

    #[test]
    fn only_the_scans_that_every_row_must_pass_count() {
        let inner = || steps([scan("<b")]);
        let join = |kind| Op::BindJoin { kind, tag: Var(3), steps: inner() };
        let hash = |parameters| {
            let (outputs, keys, overlap) = (vec![SEEDED], vec![SEEDED], Vec::new());
            Op::HashJoin(HashJoin { parameters, steps: inner(), outputs, keys, overlap })
        };
        let group = |partial| Op::Group { keys: Vec::new(), aggregates: Vec::new(), partial };
        let (last, both) = (vec![ROW, has("<z")], vec![ROW, has("<b"), has("<z")]);
        let either = Need::Either(vec![vec![ROW, has("<a")], vec![ROW, has("<b")]]);
        for (op, expected) in [
            (join(JoinKind::Inner), both.clone()),
            (join(JoinKind::Semi), both.clone()),
            (join(JoinKind::Optional), last.clone()),
            (join(JoinKind::Anti), last.clone()),
            (join(JoinKind::Mark(Var(4))), last.clone()),
            (Op::Detour { taken: Taken::IfOwned(Var(2)), steps: inner() }, last.clone()),
            (hash(vec![SEEDED]), both),
            (hash(Vec::new()), vec![has("<b"), ROW, has("<z")]),
            (Op::Union(vec![steps([scan("<a")]), inner()]), vec![either, ROW, has("<z")]),
            (Op::Union(vec![inner(), Vec::new()]), last),
            (Op::Slice { offset: 0, limit: Some(1) }, Vec::new()),
            (Op::Detour { taken: Taken::IfOwned(Var(2)), steps: steps([group(true)]) }, Vec::new()),
        ] {
            let plan = steps([op, scan("<z")]);
            assert_eq!(needs_of(&plan, &[SEEDED]), expected, "{plan:?}");
        }
        assert_eq!(needs_of(&steps([scan("<a"), group(true)]), &[]), [has("<a")]);
        assert_eq!(needs_of(&steps([scan("<a"), group(false)]), &[]), []);
    }
}
