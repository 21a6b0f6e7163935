//! From the logical plan to a routed one, in three passes: `compile` orders the joins and gives steps as if one store
//! held everything, `route` hands runs of steps to the shards, and `pushdown` lets them reduce what they send.

mod by_value;
mod compile;
mod estimate;
mod join;
mod locality;
mod onward;
mod order;
mod path;
mod pushdown;
mod route;

use quadrille_catalog::Placement;
use quadrille_engine::plan::Step;

use super::abandon::Abandoned;
use super::node::Node;
use super::statistics::Statistics;
use super::variables::Variables;

#[derive(Clone, Copy)]
pub(super) struct Planning<'a> {
    pub statistics: &'a Statistics,
    pub placement: &'a Placement,
    /// If not, joins run in the order of the text, and shards only match patterns.
    pub optimize: bool,
    /// Whether the shards are in this process, and so can ask the broker's term filters.
    pub shares_filters: bool,
    pub abandoned: &'a Abandoned,
}

pub(super) fn plan(node: &Node, variables: &mut Variables, planning: Planning<'_>) -> Vec<Step> {
    let Planning { statistics, placement, optimize, shares_filters, abandoned } = planning;
    let estimator = estimate::Estimator { statistics, placement, abandoned };
    let steps = compile::Compiler { estimator, variables, optimize }.root(node);
    let mut steps = route::Router { placement, variables, optimize, shares_filters, abandoned }.root(steps);
    number(&mut steps, &mut 0);
    steps
}

fn number(steps: &mut [Step], next: &mut u32) {
    for step in steps {
        step.id = *next;
        *next += 1;
        step.op.children_mut().into_iter().for_each(|inner| number(inner, next));
    }
}
