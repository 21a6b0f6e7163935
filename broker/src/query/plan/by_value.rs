//! Joins the two halves of a pattern that only a condition such as `?a = ?b` or `STR(?a) = STR(?b)` connects.
//!
//! Different terms can be equal, as `1` and `1.0` are. So each half binds a key that all equal terms share, the halves
//! are hash-joined on that, and the condition decides among the few pairs that are left.

use quadrille_engine::expr::{Expr, Function};
use quadrille_engine::plan::VarSet;

use super::compile::{Compiler, Flow};
use crate::query::node::{Formula, Kind, Node};

/// Finding the halves takes quadratic time for each condition.
const MAX_PARTS: usize = 32;
/// The pairs must outnumber the rows of both halves this many times.
const WORTHWHILE: f64 = 4.0;

/// Some parts of a join, and the operand of the condition that they bind.
struct Half<'n> {
    parts: Vec<&'n Node>,
    certain: VarSet,
    operand: &'n Expr,
}

impl Compiler<'_> {
    /// Adds the whole join if it has such halves, and says whether it has.
    pub(super) fn join_by_value(&mut self, parts: &[Node], conditions: &[Formula], flow: &mut Flow) -> bool {
        let is_alone = flow.fresh && flow.known().is_empty();
        if !is_alone || !(2..=MAX_PARTS).contains(&parts.len()) || parts.iter().any(|part| !part.needs.is_empty()) {
            return false;
        }
        let rows = |parts: &[&Node]| self.estimator.join(parts.iter().copied(), [], &VarSet::default());
        let pays = |[a, b]: &[Half; 2]| {
            rows(&[&a.parts[..], &b.parts].concat()) > WORTHWHILE * (rows(&a.parts) + rows(&b.parts))
        };
        let Some(mut halves) = conditions.iter().filter_map(|condition| halves(parts, condition)).find(pays) else {
            return false;
        };
        halves.sort_by(|a, b| rows(&a.parts).total_cmp(&rows(&b.parts)));

        let (key, mut waiting) = (self.variables.fresh(), Vec::from_iter(conditions));
        let [smaller, larger] = halves.map(|half| {
            let is_own = |each: &mut &Formula| each.mentions.is_subset(&half.certain) && each.is_ready(&half.certain);
            let conditions = waiting.extract_if(.., is_own).cloned().collect();
            Node::new(Kind::Join { parts: half.parts.into_iter().cloned().collect(), conditions })
                .extend(key, Formula::plain(Expr::call(Function::ValueKey, [half.operand.clone()])))
                .filter(Formula::plain(Expr::Bound(key)))
        });
        self.add(&larger, flow);
        let rows = flow.rows;
        self.add_apart(&smaller, Vec::new(), flow);
        flow.bind(&smaller);
        flow.rows = rows;
        flow.steps.last_mut().into_iter().for_each(|join| join.estimate = rows);
        waiting.sort_by_key(|condition| !condition.exists.is_empty());
        waiting.into_iter().for_each(|condition| self.filter(condition, flow));
        true
    }
}

fn halves<'n>(parts: &'n [Node], condition: &'n Formula) -> Option<[Half<'n>; 2]> {
    let Expr::Call(Function::Equal | Function::SameTerm, operands) = &condition.expr else { return None };
    let [a, b] = &operands[..] else { return None };
    let reads = [a, b].map(|operand| operand.variables().into_iter().collect::<VarSet>());
    if !condition.exists.is_empty() || condition.expr.is_volatile() || reads.iter().any(VarSet::is_empty) {
        return None;
    }
    let mut others = Vec::from_iter(parts);
    let mut near: Vec<&Node> = others.extract_if(.., |part| !part.possible.is_disjoint(&reads[0])).collect();
    let mut next = 0;
    while let Some(&part) = near.get(next) {
        near.extend(others.extract_if(.., |other| is_linked(part, other) || is_linked(other, part)));
        next += 1;
    }
    let half = |parts: Vec<&'n Node>, operand, reads: &VarSet| {
        let certain = parts.iter().fold(VarSet::default(), |all, part| all.union(&part.certain));
        reads.is_subset(&certain).then_some(Half { parts, certain, operand })
    };
    Some([half(near, a, &reads[0])?, half(others, b, &reads[1])?])
}

/// Being in the same graph does not count, since a graph can be large.
fn is_linked(part: &Node, other: &Node) -> bool {
    match &part.kind {
        Kind::Quad { quad, .. } => {
            quad[..3].iter().filter_map(|place| place.var()).any(|var| other.mentions.contains(var))
        }
        _ => !part.mentions.is_disjoint(&other.mentions),
    }
}
