//! Turns logical nodes into steps. A node runs on top of the rows so far, as a bind join, wherever that gives the
//! same rows as the algebra's bottom-up evaluation; elsewhere it runs apart and is hash-joined.

use quadrille_engine::Var;
use quadrille_engine::expr::{Expr, Function};
use quadrille_engine::plan::{HashJoin, JoinKind, Op, Operand, Step, VarSet, mentioned};

use super::estimate::{Estimator, MAX_ROWS, groups, selectivity};
use super::order::graph_of;
use crate::query::node::{Formula, Kind, Node};
use crate::query::variables::Variables;

pub(super) struct Compiler<'a> {
    pub estimator: Estimator<'a>,
    pub variables: &'a mut Variables,
    pub optimize: bool,
}

/// The steps so far, and what is known of the rows that they give.
#[derive(Clone, Default)]
pub(super) struct Flow {
    pub steps: Vec<Step>,
    pub rows: f64,
    pub certain: VarSet,
    /// What the steps may have bound, leaving out parameters that came in bound.
    pub possible: VarSet,
    /// Variables that stand for a term chosen outside, as in EXISTS, and do not join.
    pub parameters: VarSet,
    /// Whether the input is a single seed row, so that a step which spans rows can follow directly.
    pub fresh: bool,
    pub graph: Option<Operand>,
}

impl Flow {
    /// The start of a plan of its own, which gets only the parameters.
    pub fn apart(&self) -> Self {
        let certain = self.certain.intersection(&self.parameters);
        Self { rows: 1.0, certain, parameters: self.parameters.clone(), fresh: true, ..Self::default() }
    }

    /// The start of steps that take these rows as their input.
    pub fn inside(&self) -> Self {
        let Self { rows, certain, possible, parameters, graph, .. } = self;
        let (certain, possible, parameters) = (certain.clone(), possible.clone(), parameters.clone());
        Self { steps: Vec::new(), rows: *rows, certain, possible, parameters, fresh: false, graph: graph.clone() }
    }

    pub fn push(&mut self, op: Op, rows: f64) {
        self.rows = rows.min(MAX_ROWS);
        self.fresh = false;
        self.steps.push(Step::new(op, self.rows));
    }

    /// Notes what a node that has been added binds.
    pub fn bind(&mut self, node: &Node) {
        self.possible = self.possible.union(&node.possible.difference(&self.certain.intersection(&self.parameters)));
        self.certain = self.certain.union(&node.certain);
    }

    /// The variables that estimates take as bound.
    pub fn known(&self) -> VarSet {
        self.possible.union(&self.parameters).union(&self.certain)
    }

    pub fn copy(&mut self, to: Var, from: Var) {
        if to != from {
            self.push(Op::Bind(to, Expr::Variable(from)), self.rows);
            self.certain.insert(to);
            self.possible.insert(to);
        }
    }
}

impl Compiler<'_> {
    pub fn root(&mut self, node: &Node) -> Vec<Step> {
        let mut flow = Flow::default().apart();
        self.add(node, &mut flow);
        flow.steps
    }

    /// Adds the steps that join the rows so far with the node's.
    pub fn add(&mut self, node: &Node, flow: &mut Flow) {
        if self.estimator.abandoned.is_set() {
            return;
        }
        let alone_only = match &node.kind {
            Kind::Slice { .. } => true,
            Kind::Group { keys, .. } => keys.is_empty(),
            Kind::Extend { value, .. } => value.expr.is_volatile(),
            _ => false,
        };
        let direct = flow.fresh && flow.parameters.is_empty();
        if (alone_only && !direct) || !node.sensitive.is_disjoint(&flow.possible) {
            self.add_apart(node, Vec::new(), flow);
        } else {
            self.add_steps(node, direct, flow);
        }
        flow.bind(node);
    }

    pub(super) fn add_apart(&mut self, node: &Node, overlap: Vec<Var>, flow: &mut Flow) {
        let mut apart = flow.apart();
        self.add_steps(node, true, &mut apart);
        let rows = flow.rows * self.estimator.rows(node, &flow.known());
        let join = hash_join(apart.steps, &node.possible, flow);
        flow.push(Op::HashJoin(HashJoin { overlap, ..join }), rows);
        flow.graph = None;
    }

    /// With `direct`, steps that span rows need not keep the input rows apart.
    fn add_steps(&mut self, node: &Node, direct: bool, flow: &mut Flow) {
        let leaf_rows = |flow: &Flow| flow.rows * self.estimator.rows(node, &flow.known());
        match &node.kind {
            Kind::Quad { quad, scope } => {
                flow.push(Op::Scan { quad: quad.clone(), scope: scope.clone() }, leaf_rows(flow));
                flow.graph = graph_of(node).cloned();
            }
            Kind::Graphs { graph, scope } => {
                flow.push(Op::Graphs { graph: graph.clone(), scope: scope.clone() }, leaf_rows(flow));
                flow.graph = Some(graph.clone());
            }
            Kind::Values { variables, rows } | Kind::Table { variables, rows, .. } => {
                flow.push(Op::Values { variables: variables.clone(), rows: rows.clone() }, leaf_rows(flow));
            }
            Kind::Call(call) => flow.push(Op::Callout(call.callout()), leaf_rows(flow)),
            &Kind::Same([a, b]) => {
                if flow.certain.contains(a) {
                    flow.copy(b, a)
                } else {
                    flow.copy(a, b)
                }
            }
            Kind::ZeroPath { ends, nodes, graphs, implied } => self.zero_path(*ends, nodes, graphs, *implied, flow),
            Kind::Closure { .. } => self.path(node, flow),
            Kind::Join { parts, conditions } => self.join(parts, conditions, flow),
            Kind::Optional { left, right, conditions } => {
                self.add(left, flow);
                let mut inner = flow.inside();
                for [a, b] in conditions.iter().filter_map(Formula::as_same).flat_map(|[a, b]| [[a, b], [b, a]]) {
                    if self.optimize
                        && inner.certain.contains(a)
                        && right.certain.contains(b)
                        && !inner.known().contains(b)
                    {
                        inner.copy(b, a);
                    }
                }
                self.add_by_cost(right, &mut inner);
                conditions.iter().for_each(|condition| self.filter(condition, &mut inner));
                self.bind_join(JoinKind::Optional, inner.steps, inner.rows.max(flow.rows), flow);
            }
            Kind::Minus { left, right, shared } => {
                self.add(left, flow);
                let mut inner = flow.inside();
                if !shared.is_disjoint(&left.certain.intersection(&right.certain)) {
                    self.add_by_cost(right, &mut inner);
                } else if !shared.is_subset(&right.certain) {
                    self.add_apart(right, shared.to_vec(), &mut inner);
                } else {
                    // A row that binds none of the shared variables is never removed.
                    inner.push(
                        Op::Filter(Expr::Call(Function::Or, shared.iter().map(Expr::Bound).collect())),
                        inner.rows,
                    );
                    self.add_by_cost(right, &mut inner);
                }
                self.bind_join(JoinKind::Anti, inner.steps, 0.8 * flow.rows, flow);
            }
            Kind::Union(branches) => {
                let branch = |node| {
                    let mut inner = Flow { fresh: flow.fresh, ..flow.inside() };
                    self.add(node, &mut inner);
                    (inner.steps, inner.rows)
                };
                let (branches, rows): (Vec<_>, Vec<f64>) = branches.iter().map(branch).unzip();
                flow.push(Op::Union(branches), rows.iter().sum());
                flow.graph = graph_of(node).cloned();
            }
            Kind::Extend { inner, var, value } => {
                self.add(inner, flow);
                self.marks(value, flow);
                flow.push(Op::Bind(*var, value.expr.clone()), flow.rows);
            }
            Kind::Distinct { inner, variables } => self.spanning(inner, direct, flow, |tag, rows| {
                (Op::Distinct(variables.iter().copied().chain(tag).collect()), rows)
            }),
            Kind::Group { inner, keys, aggregates } => self.spanning(inner, direct, flow, |tag, rows| {
                let rows = if keys.is_empty() { 1.0 } else { groups(rows) };
                let keys = keys.iter().copied().chain(tag).collect();
                (Op::Group { keys, aggregates: aggregates.clone(), partial: false }, rows)
            }),
            Kind::Sort { inner, keys } => {
                // Once rows are joined with others, their order is gone.
                let ordered = flow.fresh;
                self.add(inner, flow);
                if ordered {
                    flow.push(Op::Sort { keys: keys.clone(), limit: None }, flow.rows);
                }
            }
            &Kind::Slice { ref inner, offset, limit } => self.slice(inner, offset, limit, flow),
            Kind::PerGraph { graph, graphs, inner } => {
                self.add(graphs, flow);
                let enclosing = flow.parameters.clone();
                flow.parameters.insert(*graph);
                self.add_apart(inner, Vec::new(), flow);
                flow.parameters = enclosing;
            }
        }
    }

    /// Adds `inner` and a step that spans its rows: directly, or for each input row, which its tag stands for.
    fn spanning(
        &mut self,
        inner: &Node,
        direct: bool,
        flow: &mut Flow,
        last: impl FnOnce(Option<Var>, f64) -> (Op, f64),
    ) {
        if direct {
            self.add(inner, flow);
            let (op, rows) = last(None, flow.rows);
            return flow.push(op, rows);
        }
        let (tag, mut own) = (self.variables.fresh(), flow.inside());
        self.add(inner, &mut own);
        let (op, rows) = last(Some(tag), own.rows);
        own.push(op, rows);
        flow.graph = own.graph;
        flow.push(Op::BindJoin { kind: JoinKind::Inner, tag, steps: own.steps }, rows);
    }

    fn slice(&mut self, inner: &Node, offset: u64, limit: Option<u64>, flow: &mut Flow) {
        // The input is a single row here, whatever its parameters.
        if matches!(inner.kind, Kind::Distinct { .. }) {
            self.add_steps(inner, true, flow);
        } else {
            self.add(inner, flow);
        }
        let end = limit.map(|limit| limit.saturating_add(offset));
        let rows = flow.rows.min(end.map_or(MAX_ROWS, |end| end as f64));
        if let Some(Step { op: Op::Sort { limit, .. }, estimate, .. }) = flow.steps.last_mut() {
            (*limit, *estimate) = (end, rows);
            if end.is_some() && self.optimize && flow.parameters.is_empty() {
                cut_before_optionals(&mut flow.steps);
            }
        }
        flow.push(Op::Slice { offset, limit }, rows);
    }

    fn bind_join(&mut self, kind: JoinKind, steps: Vec<Step>, rows: f64, flow: &mut Flow) {
        flow.push(Op::BindJoin { kind, tag: self.variables.fresh(), steps }, rows);
    }

    pub fn filter(&mut self, condition: &Formula, flow: &mut Flow) {
        let rows = flow.rows * selectivity(condition);
        let (kind, tested) = match &condition.expr {
            Expr::Call(Function::Not, arguments) => (JoinKind::Anti, &arguments[0]),
            expr => (JoinKind::Semi, expr),
        };
        match &condition.exists[..] {
            [(mark, pattern)] if *tested == Expr::Variable(*mark) && !pattern.possible.contains(*mark) => {
                self.exists(kind, pattern, rows, flow)
            }
            _ => {
                self.marks(condition, flow);
                flow.push(Op::Filter(condition.expr.clone()), rows);
            }
        }
    }

    fn marks(&mut self, formula: &Formula, flow: &mut Flow) {
        for (mark, pattern) in &formula.exists {
            match &pattern.kind {
                Kind::Extend { var, value, .. } if var == mark => {
                    flow.push(Op::Bind(*var, value.expr.clone()), flow.rows)
                }
                Kind::Call(call) if call.outputs == [*mark] => flow.push(Op::Callout(call.callout()), flow.rows),
                _ => self.exists(JoinKind::Mark(*mark), pattern, flow.rows, flow),
            }
        }
    }

    fn exists(&mut self, kind: JoinKind, pattern: &Node, rows: f64, flow: &mut Flow) {
        let parameters = flow.known().intersection(&pattern.mentions);
        let mut inner = Flow { parameters, possible: VarSet::default(), ..flow.inside() };
        self.add_by_cost(pattern, &mut inner);
        self.bind_join(kind, inner.steps, rows, flow);
    }
}

/// The join of the rows so far with those of `steps`, which may bind `outputs`.
pub(super) fn hash_join(steps: Vec<Step>, outputs: &VarSet, flow: &Flow) -> HashJoin {
    let parameters = flow.parameters.intersection(&mentioned(&steps)).to_vec();
    let keys = outputs.intersection(&flow.known()).to_vec();
    HashJoin { parameters, steps, outputs: outputs.to_vec(), keys, overlap: Vec::new() }
}

/// The last step keeps the first few rows. Steps before it that drop no row and bind no key need only see those.
fn cut_before_optionals(steps: &mut Vec<Step>) {
    let Some((top @ Step { op: Op::Sort { keys, .. }, .. }, before)) = steps.split_last() else { return };
    let mut certain = VarSet::default();
    let mut cut = None;
    for (index, step) in before.iter().enumerate() {
        let unsettled: VarSet = keys.iter().map(|key| key.var).filter(|&var| !certain.contains(var)).collect();
        let optional = matches!(step.op, Op::BindJoin { kind: JoinKind::Optional, .. });
        // A variable that an earlier step mentions may be bound, and then the step is a join that drops rows.
        let extends = matches!(step.op, Op::Bind(var, _) if !mentioned(&before[..index]).contains(var));
        if !(optional || extends) || !mentioned(std::slice::from_ref(step)).is_disjoint(&unsettled) {
            cut = None;
        } else if optional {
            cut = cut.or(Some(index));
        }
        step.op.update_certain(&mut certain);
    }
    if let Some(index) = cut.filter(|&index| before[index].estimate > 2.0 * top.estimate) {
        steps.insert(index, top.clone());
    }
}
