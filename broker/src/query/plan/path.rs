//! Compiles the paths that are no joins: those of length zero, and closures.

use quadrille_engine::Var;
use quadrille_engine::expr::Expr;
use quadrille_engine::plan::{Closure, HashJoin, Op, Operand, VarSet};

use super::compile::{Compiler, Flow, hash_join};
use super::estimate::is_bound;
use super::order::graph_of;
use crate::query::node::{Kind, Node};

/// For more rows than this, a path to a constant is followed back from that constant.
const MANY_SEARCHES: f64 = 64.0;

impl Compiler<'_> {
    pub(super) fn path(&mut self, node: &Node, flow: &mut Flow) {
        let Kind::Closure { ends, graph, inner_ends, round } = &node.kind else { return };
        let rows = flow.rows * self.estimator.rows(node, &flow.known());
        let [constants, given] =
            [&VarSet::default(), &flow.certain].map(|bound| ends.iter().filter(|end| is_bound(end, bound)).count());
        if (constants, given) == (1, 2) && flow.rows > MANY_SEARCHES {
            // One search from the constant serves all the rows, whatever parameters they have.
            let mut all = Flow::default().apart();
            self.closure(ends, *graph, *inner_ends, round, &mut all);
            let join = HashJoin { parameters: Vec::new(), ..hash_join(all.steps, &node.possible, flow) };
            flow.push(Op::HashJoin(join), rows);
            flow.graph = None;
        } else {
            self.closure(ends, *graph, *inner_ends, round, flow);
        }
        flow.rows = rows;
    }

    /// A variable reaches itself only if it is a node of the graph; a parameter is like a constant, and always does.
    pub(super) fn zero_path(&mut self, [a, b]: [Var; 2], nodes: &Node, graphs: &Node, implied: bool, flow: &mut Flow) {
        let constant = [a, b].iter().any(|&end| flow.certain.contains(end) && flow.parameters.contains(end));
        if flow.certain.contains(b) {
            flow.copy(a, b);
        }
        let in_a_graph = graphs.certain.is_subset(&flow.certain);
        if constant || (implied && in_a_graph && flow.certain.contains(a)) {
            self.add(graphs, flow);
        } else {
            self.add(nodes, flow);
        }
        flow.copy(b, a);
    }

    fn closure(
        &mut self,
        ends: &[Operand; 2],
        graph: Option<Var>,
        inner_ends: [Var; 2],
        round: &Node,
        flow: &mut Flow,
    ) {
        let rank = |end: &Operand| u8::from(is_bound(end, &flow.certain)) + u8::from(is_bound(end, &flow.known()));
        let forward = rank(&ends[0]) >= rank(&ends[1]);
        let [start, end] = if forward { ends.clone() } else { [ends[1].clone(), ends[0].clone()] };
        let [from, to] = if forward { inner_ends } else { [inner_ends[1], inner_ends[0]] };
        if let Some(start) = start.var().filter(|&start| !flow.certain.contains(start)) {
            // Every term from which a round leads somewhere is a start.
            if flow.known().contains(start) {
                flow.push(Op::Bind(from, Expr::Variable(start)), flow.rows);
                flow.possible.insert(from);
            }
            self.add(&round.clone().distinct([from].into_iter().chain(graph)), flow);
            flow.copy(start, from);
        }
        let certain: VarSet = graph.filter(|&graph| flow.certain.contains(graph)).into_iter().chain([from]).collect();
        let mut inner = Flow { rows: flow.rows, certain, parameters: [from].into_iter().collect(), ..Flow::default() };
        inner.graph = graph_of(round).cloned();
        self.add(round, &mut inner);
        flow.graph = inner.graph;
        let closure = Closure { start, end, graph, from, to, tag: self.variables.fresh(), steps: inner.steps };
        flow.push(Op::Closure(closure), inner.rows);
    }
}
