//! Compiles a join: its parts in order, each condition as early as it is ready, and for each graph that is entered a
//! choice between sending it the rows so far and fetching all of its matches.

use quadrille_engine::BATCH_ROWS;
use quadrille_engine::plan::{Op, VarSet};

use super::compile::{Compiler, Flow, hash_join};
use super::estimate::is_bound;
use super::order::{CALL_COST, Ordering, Progress, graph_of};
use crate::query::node::{Formula, Kind, Node};

/// A hash join is planned too if the rows, were they this many times the estimate, would call for it.
const MISJUDGED: f64 = 30.0;

impl Compiler<'_> {
    pub(super) fn join(&mut self, parts: &[Node], conditions: &[Formula], flow: &mut Flow) {
        // Two variables that must hold the same term are joined, where a condition would test every pair.
        let fixed = flow.certain.intersection(&flow.parameters);
        let bound = parts.iter().fold(fixed, |bound, part| bound.union(&part.certain));
        let joined = |each: &Formula| each.as_same().filter(|ends| ends.iter().all(|&end| bound.contains(end)));
        let same: Vec<Node> = conditions.iter().filter_map(joined).map(|ends| Node::new(Kind::Same(ends))).collect();
        if same.is_empty() || !self.optimize {
            return self.join_in_order(parts, conditions, flow);
        }
        let others: Vec<Formula> = conditions.iter().filter(|each| joined(each).is_none()).cloned().collect();
        self.join_in_order(&[parts, &same].concat(), &others, flow);
    }

    fn join_in_order(&mut self, parts: &[Node], conditions: &[Formula], flow: &mut Flow) {
        if self.optimize && self.join_by_value(parts, conditions, flow) {
            return;
        }
        let graph = flow.graph.clone();
        let start =
            Progress { rows: flow.rows, certain: flow.certain.clone(), possible: flow.known(), graph: graph.as_ref() };
        let ordering = Ordering { estimator: self.estimator, parts, conditions };
        let order = if self.optimize { ordering.best(&start) } else { ordering.as_written(&start) };
        let ordered: Vec<&Node> = order.into_iter().map(|part| &parts[part]).collect();
        let mut waiting: Vec<&Formula> = conditions.iter().collect();
        // A condition must not take a variable of the input for one of the join's own, unless the join binds it too.
        let own = parts.iter().fold(VarSet::default(), |own, part| own.union(&part.certain));
        let last: Vec<&Formula> = waiting.extract_if(.., |condition| !condition.is_ready(&own)).collect();
        for block in ordered.chunk_by(|a, b| is_pattern(a) && is_pattern(b) && graph_of(a) == graph_of(b)) {
            let enters = is_pattern(block[0]) && graph_of(block[0]) != flow.graph.as_ref();
            let joins = block.iter().any(|part| !part.possible.is_disjoint(&flow.known()));
            if enters && joins && !flow.fresh && self.optimize {
                self.enter(block, &mut waiting, flow);
            } else {
                self.add_in_turn(block, &mut waiting, flow);
            }
            // An EXISTS in the graph at hand costs no call.
            let here = |condition: &mut &Formula| {
                condition.is_ready(&flow.certain)
                    && condition.exists.iter().all(|(_, pattern)| graph_of(pattern) == flow.graph.as_ref())
            };
            for condition in waiting.extract_if(.., here).collect::<Vec<_>>() {
                self.filter(condition, flow);
            }
        }
        let (plain, with_exists): (Vec<_>, Vec<_>) =
            waiting.into_iter().chain(last).partition(|each| each.exists.is_empty());
        plain.into_iter().chain(with_exists).for_each(|condition| self.filter(condition, flow));
    }

    /// Like `add`, but a lone pattern gets the choice of joins that it would have among others.
    pub(super) fn add_by_cost(&mut self, node: &Node, flow: &mut Flow) {
        if is_pattern(node) { self.join(std::slice::from_ref(node), &[], flow) } else { self.add(node, flow) }
    }

    fn add_in_turn(&mut self, parts: &[&Node], waiting: &mut Vec<&Formula>, flow: &mut Flow) {
        for part in parts {
            self.add(part, flow);
            let ready = |condition: &mut &Formula| condition.exists.is_empty() && condition.is_ready(&flow.certain);
            for condition in waiting.extract_if(.., ready).collect::<Vec<_>>() {
                self.filter(condition, flow);
            }
        }
    }

    /// Adds patterns in one graph as a bind join, a hash join, or a switch from the one to the other.
    fn enter(&mut self, block: &[&Node], waiting: &mut Vec<&Formula>, flow: &mut Flow) {
        let bound = block.iter().fold(VarSet::default(), |bound, part| bound.union(&part.certain));
        let own = |condition: &mut &Formula| condition.exists.is_empty() && condition.mentions.is_subset(&bound);
        let conditions: Vec<&Formula> = waiting.extract_if(.., own).collect();
        let all_matches = self.estimator.join(block.iter().copied(), conditions.iter().copied(), &VarSet::default());
        let routed = graph_of(block[0]).is_some_and(|graph| is_bound(graph, &flow.known()));
        // Rows without a graph to go to are checked against every shard's filter, which about doubles their cost.
        let limit = CALL_COST + all_matches / if routed { 1.0 } else { self.estimator.shards().min(2.0) };
        // A block that starts apart from the rows would be matched again for each of them.
        let limit = if block[0].possible.is_disjoint(&flow.known()) { 1.0 } else { limit };
        if flow.rows * MISJUDGED < limit {
            return self.add_in_turn(block, &mut { conditions }, flow);
        }

        let mut few = flow.inside();
        self.add_in_turn(block, &mut conditions.clone(), &mut few);
        let mut all = Flow::default().apart();
        let parts: Vec<Node> = block.iter().copied().cloned().collect();
        // Apart from the input, nothing is fixed by an enclosing EXISTS.
        let apart = |condition: &Formula| Formula { reads: condition.mentions.clone(), ..condition.clone() };
        self.join(&parts, &conditions.into_iter().map(apart).collect::<Vec<_>>(), &mut all);
        let mut join = hash_join(all.steps, &bound, flow);
        // Patterns match a parameter as they match any bound variable, so one table serves all its values.
        join.parameters.clear();
        let mut many = flow.inside();
        many.push(Op::HashJoin(join), few.rows);

        // Even where the hash join is expected, the first rows try the other way: they may be all, or all that is wanted.
        let limit = if flow.rows > 2.0 * limit { (limit as u64).min(2 * BATCH_ROWS as u64) } else { limit as u64 };
        flow.push(Op::Switch { limit, few: few.steps, many: many.steps }, few.rows);
        (flow.certain, flow.possible, flow.graph) = (few.certain, few.possible, few.graph);
    }
}

/// Whether the node is one triple pattern, in a graph or in a merge of graphs.
fn is_pattern(node: &Node) -> bool {
    match &node.kind {
        Kind::Distinct { inner, .. } => match &inner.kind {
            Kind::Join { parts, conditions } => {
                let plain = |each: &Formula| each.exists.is_empty() && each.mentions.is_subset(&inner.certain);
                matches!(&parts[..], [Node { kind: Kind::Quad { .. }, .. }])
                    && conditions.iter().all(plain)
                    && node.sensitive.is_subset(&inner.certain)
            }
            kind => matches!(kind, Kind::Quad { .. }),
        },
        kind => matches!(kind, Kind::Quad { .. }),
    }
}
