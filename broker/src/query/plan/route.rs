//! Routing: hands each longest run of steps that shards can do by themselves to the shards that may have answers.
//! What is left, the broker runs.

use std::collections::VecDeque;

use quadrille_catalog::Placement;
use quadrille_engine::plan::{JoinKind, Op, Operand, Route, Step, Taken, VarSet, mentioned};

use super::locality::{Site, first_graph, reads_data, shards_of};
use super::order::CALL_COST;
use super::pushdown::{Block, reduces};
use crate::query::abandon::Abandoned;
use crate::query::variables::Variables;

pub(super) struct Router<'a> {
    pub placement: &'a Placement,
    pub variables: &'a mut Variables,
    pub optimize: bool,
    pub shares_filters: bool,
    pub abandoned: &'a Abandoned,
}

/// What reaches a step.
#[derive(Clone, Default)]
pub(super) struct Input {
    pub possible: VarSet,
    pub rows: f64,
    /// It comes as one batch, with no column that the steps do not need.
    pub is_seed: bool,
}

impl Router<'_> {
    pub fn root(&mut self, steps: Vec<Step>) -> Vec<Step> {
        self.route(steps, Input { rows: 1.0, is_seed: true, ..Input::default() })
    }

    fn route(&mut self, steps: Vec<Step>, mut input: Input) -> Vec<Step> {
        let mut rest = VecDeque::from(steps);
        let mut routed = Vec::new();
        while let Some(mut step) = rest.pop_front().filter(|_| !self.abandoned.is_set()) {
            let step = match self.site(&step.op, &input) {
                Some((site, route)) => self.send(step, site, route, &mut rest, &input),
                None => {
                    if self.optimize {
                        self.gather_star(&mut step, &mut rest, &input);
                    }
                    self.descend(step, &input)
                }
            };
            add_bound(&step.op, &mut input.possible);
            (input.rows, input.is_seed) = (step.estimate, false);
            routed.push(step);
        }
        routed
    }

    fn site(&self, op: &Op, input: &Input) -> Option<(Site, Route)> {
        let (graph, scope) = first_graph(op).filter(|_| self.optimize || op.children().is_empty())?;
        let shards = shards_of(graph, scope, self.placement);
        let (site, by) = match (&shards[..], graph) {
            (&[shard], _) => (Site::Shard(shard), None),
            (_, &Operand::Var(var)) => (Site::OwnerOf(var), Some(var).filter(|&var| input.possible.contains(var))),
            _ => return None,
        };
        site.starts_with(op, self.placement).then_some((site, Route { shards, by }))
    }

    /// Makes one step of `first` and as many of the `rest` as can go with it.
    fn send(&mut self, first: Step, site: Site, route: Route, rest: &mut VecDeque<Step>, input: &Input) -> Step {
        if !self.optimize {
            let estimate = first.estimate;
            return Step::new(Op::Remote { route, steps: vec![first] }, estimate);
        }
        let admitted = rest.iter().take_while(|step| !step.op.spans_rows() && site.admits(&step.op, self.placement));
        let last_read = admitted.enumerate().filter(|(_, step)| reads_data(&step.op)).last();
        // A bind join whose rows the shards reduce has no way back to pay for, so it need not be able to switch.
        let next = rest.iter().find(|step| !matches!(step.op, Op::Filter(_) | Op::Bind(..)));
        let reduced = next.is_some_and(|step| reduces(&step.op));
        let all_matches = |many: &[Step]| many.first()?.op.children().first()?.last().map(|last| last.estimate);
        let is_many =
            |many: &[Step]| all_matches(many).is_some_and(|matches| input.rows > 2.0 * matches.max(CALL_COST));
        if last_read.is_none() && matches!(&first.op, Op::Switch { many, .. } if !reduced || is_many(many)) {
            return self.descend(first, input);
        }
        let more = last_read.map_or(0, |(index, _)| index + 1);
        let mut block = Block { site, steps: Vec::new() };
        [first].into_iter().chain(rest.drain(..more)).for_each(|step| block.push(step));

        // Rows go as they are if the shards can then reduce them. Otherwise only their distinct keys go, and the
        // answers are joined back.
        let row_wise = rest.iter().take_while(|step| block.can_take(&step.op, self.placement)).count();
        let shrinks = block.rows() >= input.rows / 2.0 && rest.get(row_wise).is_some_and(|step| reduces(&step.op));
        let as_they_are = input.is_seed || shrinks;
        let needs_no_more = |block: &Block, step: &Step| {
            mentioned(std::slice::from_ref(step)).intersection(&input.possible).is_subset(&mentioned(&block.steps))
        };
        while let Some(step) = rest.pop_front_if(|step| {
            block.can_take(&step.op, self.placement) && (as_they_are || needs_no_more(&block, step))
        }) {
            block.push(step);
        }
        if !self.go_onward(&mut block, rest, input, as_they_are) && as_they_are {
            block.push_down(rest, input, self.placement, self.variables);
        }
        let rows = block.rows();
        let remote = Step::new(Op::Remote { route, steps: block.steps }, rows);
        if as_they_are {
            return remote;
        }
        Step::new(Op::BindJoin { kind: JoinKind::Inner, tag: self.variables.fresh(), steps: vec![remote] }, rows)
    }

    /// Routes the steps inside one that the broker runs.
    fn descend(&mut self, mut step: Step, input: &Input) -> Step {
        let seeded = |possible: VarSet, rows| Input { possible, rows, is_seed: true };
        let inner = match &mut step.op {
            Op::BindJoin { kind, tag, steps } => {
                let mut routed = self.route(std::mem::take(steps), seeded(input.possible.with([*tag]), input.rows));
                if !matches!(kind, JoinKind::Inner | JoinKind::Optional) {
                    routed.iter_mut().last().into_iter().for_each(|last| once_each(last, *tag));
                }
                *steps = routed;
                return step;
            }
            Op::HashJoin(join) => seeded(join.parameters.iter().copied().collect(), 1.0),
            Op::Closure(closure) => {
                seeded([closure.tag, closure.from].into_iter().chain(closure.graph).collect(), input.rows)
            }
            Op::Detour { .. } => Input { is_seed: false, ..input.clone() },
            _ => input.clone(),
        };
        for steps in step.op.children_mut() {
            *steps = self.route(std::mem::take(steps), inner.clone());
        }
        step
    }
}

/// Where only the fact of a match counts, has the shards report each row once.
fn once_each(last: &mut Step, tag: quadrille_engine::Var) {
    match &mut last.op {
        Op::Remote { steps, .. } => steps.push(Step::new(Op::Distinct(vec![tag]), last.estimate)),
        Op::Switch { few, .. } => few.last_mut().into_iter().for_each(|last| once_each(last, tag)),
        _ => {}
    }
}

/// Adds what a routed step may bind. What a shard binds by going onward comes with the broker's detour for that leg.
fn add_bound(op: &Op, possible: &mut VarSet) {
    match op {
        Op::Detour { taken: Taken::IfOwned(_) | Taken::IfAlone(..), .. } => {}
        Op::Remote { steps, .. } | Op::BindJoin { kind: JoinKind::Inner, steps, .. } => {
            steps.iter().for_each(|step| add_bound(&step.op, possible));
        }
        op => op.add_mentioned(possible),
    }
}
