//! How many rows a node gives for each row that goes in, assuming that the places of a quad are independent.

use quadrille_catalog::Placement;
use quadrille_engine::expr::{Expr, Function};
use quadrille_engine::plan::{Operand, Scope, VarSet};

use crate::query::abandon::Abandoned;
use crate::query::node::{Formula, Kind, Node};
use crate::query::statistics::{Spread, Statistics};

/// The rounds that a path is expected to take.
const PATH_LENGTH: f64 = 4.0;
/// A graph that a query names is seldom as small as the average one.
const ROWS_OF_NAMED_GRAPH: f64 = 20.0;
const GRAPHS_SAMPLED: usize = 16;
/// Keeps products of estimates finite.
pub(super) const MAX_ROWS: f64 = 1e18;

#[derive(Clone, Copy)]
pub(super) struct Estimator<'s> {
    pub statistics: &'s Statistics,
    pub placement: &'s Placement,
    pub abandoned: &'s Abandoned,
}

impl Estimator<'_> {
    /// Looks at each node inside once, so that planning stays quadratic however deep the query is.
    pub fn rows(self, node: &Node, bound: &VarSet) -> f64 {
        let rows = match &node.kind {
            _ if self.abandoned.is_set() => 1.0,
            Kind::Quad { quad, scope } => self.quad(quad, scope, bound),
            Kind::Graphs { graph, scope } => {
                if is_bound(graph, bound) {
                    1.0
                } else {
                    self.graphs(scope)
                }
            }
            Kind::Values { variables, rows } if variables.iter().any(|&var| bound.contains(var)) => {
                (rows.len() as f64).min(0.5)
            }
            Kind::Values { rows, .. } => rows.len() as f64,
            Kind::Call(call) => call.callee.rows(bound),
            Kind::Table { variables, rows, distinct } => {
                let keys = variables.iter().zip(distinct).filter(|(var, _)| bound.contains(**var));
                rows.len() as f64 / keys.map(|(_, distinct)| distinct).product::<f64>().min(rows.len() as f64).max(1.0)
            }
            Kind::Same(ends) if ends.iter().all(|&end| bound.contains(end)) => 0.1,
            Kind::Same(_) => 1.0,
            Kind::ZeroPath { ends, nodes, .. } if ends.iter().any(|&end| bound.contains(end)) => {
                if nodes.certain.is_subset(&bound.with(*ends)) { 1.0 } else { 2.0 }
            }
            Kind::ZeroPath { nodes, .. } => self.rows(nodes, bound),
            Kind::Closure { ends, inner_ends, round, .. } => {
                let known = inner_ends.iter().zip(ends).filter(|(_, end)| is_bound(end, bound)).map(|(var, _)| *var);
                PATH_LENGTH * self.rows(round, &bound.with(known))
            }
            Kind::Join { parts, conditions } => self.join(parts, conditions, bound),
            Kind::Optional { left, right, .. } => {
                self.rows(left, bound) * self.rows(right, &bound.union(&left.possible)).max(1.0)
            }
            Kind::Minus { left, .. } => 0.8 * self.rows(left, bound),
            Kind::Union(branches) => branches.iter().map(|branch| self.rows(branch, bound)).sum(),
            Kind::Extend { inner, .. } | Kind::Distinct { inner, .. } | Kind::Sort { inner, .. } => {
                self.rows(inner, bound)
            }
            Kind::Group { keys, .. } if keys.iter().all(|&key| bound.contains(key)) => 1.0,
            Kind::Group { inner, .. } => groups(self.rows(inner, bound)),
            Kind::Slice { inner, limit, .. } => {
                self.rows(inner, bound).min(limit.map_or(MAX_ROWS, |limit| limit as f64))
            }
            Kind::PerGraph { graph, graphs, inner } => {
                self.rows(inner, &bound.with([*graph])) * self.rows(graphs, bound)
            }
        };
        rows.min(MAX_ROWS)
    }

    pub fn join<'n>(
        self,
        parts: impl IntoIterator<Item = &'n Node>,
        conditions: impl IntoIterator<Item = &'n Formula>,
        bound: &VarSet,
    ) -> f64 {
        let mut bound = bound.clone();
        let mut rows: f64 = conditions.into_iter().map(selectivity).product();
        // Parts that meet what is bound go first, as they will when they run.
        let (near, far): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| !part.possible.is_disjoint(&bound));
        for part in near.into_iter().chain(far) {
            rows = (rows * self.rows(part, &bound)).min(MAX_ROWS);
            bound = bound.union(&part.possible);
        }
        rows
    }

    pub fn shards(self) -> f64 {
        f64::from(self.placement.shards())
    }

    pub fn graphs(self, scope: &Scope) -> f64 {
        match scope {
            Scope::Only(names) => names.len() as f64,
            _ => self.statistics.all.graphs.distinct.max(1.0),
        }
    }

    fn quad(self, [subject, predicate, object, graph]: &[Operand; 4], scope: &Scope, bound: &VarSet) -> f64 {
        let all = &self.statistics.all;
        let (counts, share) = match predicate {
            Operand::Term(term) => (self.statistics.predicates.get(term), 1.0),
            Operand::Var(var) if bound.contains(*var) => {
                (Some(all), 1.0 / self.statistics.predicates.len().max(1) as f64)
            }
            Operand::Var(_) => (Some(all), 1.0),
        };
        // A predicate that is not counted may be new, so it is rare and not absent.
        let Some(counts) = counts.filter(|counts| counts.quads >= 1.0) else { return 1.0 };
        let share_of = |spread: &Spread, place: &Operand| match place {
            Operand::Term(term) => spread.share(Some(term), counts.quads),
            Operand::Var(var) if bound.contains(*var) => spread.share(None, counts.quads),
            Operand::Var(_) => 1.0,
        };
        let rows = counts.quads * share * share_of(&counts.subjects, subject) * share_of(&counts.objects, object);
        let in_scope = match scope {
            Scope::Only(names) if !is_bound(graph, bound) => {
                let sample = &names[..names.len().min(GRAPHS_SAMPLED)];
                let shares = sample.iter().map(|name| counts.graphs.share(Some(name), counts.quads));
                (shares.sum::<f64>() * names.len() as f64 / sample.len().max(1) as f64).min(1.0)
            }
            _ => share_of(&counts.graphs, graph),
        };
        // People ask about a term in a graph that has it, so naming the graph as well leaves about one row.
        let floor = match (is_bound(subject, bound), is_bound(object, bound), graph) {
            (true, ..) if is_bound(graph, bound) => rows,
            (false, false, Operand::Term(_)) => rows.min(ROWS_OF_NAMED_GRAPH),
            _ => rows.min(1.0),
        };
        (rows * in_scope).max(floor)
    }
}

pub(super) fn is_bound(operand: &Operand, bound: &VarSet) -> bool {
    operand.var().is_none_or(|var| bound.contains(var))
}

/// The groups that this many rows are expected to form.
pub(super) fn groups(rows: f64) -> f64 {
    (rows.sqrt() * rows.sqrt().sqrt()).min(rows)
}

/// The share of rows that a condition is expected to keep.
pub(super) fn selectivity(condition: &Formula) -> f64 {
    match &condition.expr {
        Expr::Call(Function::Equal | Function::SameTerm | Function::In, _) => 0.1,
        Expr::Call(Function::Contains | Function::StrStarts | Function::StrEnds | Function::Regex, _) => 0.05,
        Expr::Call(Function::Not, _) => 0.9,
        _ => 0.5,
    }
}
