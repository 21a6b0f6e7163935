//! The inline ids that some conditions on one variable can admit, so that a scan can leave out the others.

use std::cell::RefCell;
use std::ops::Range;

use super::kernels::true_stretch;
use super::node::Node;
use super::relation::Comparison;
use super::tree::{Expr, Function};
use super::value::Value;
use crate::{Context, Error, TermId, Var};

pub(crate) struct Bounds {
    comparisons: Vec<(Comparison, Value<'static>)>,
    by_tag: RefCell<Vec<(u8, Range<u64>)>>,
}

impl Bounds {
    /// `None` if none of the conditions compares `var` with a constant.
    pub fn new<'e>(
        conditions: impl Iterator<Item = &'e Expr>,
        var: Var,
        cx: &mut Context<'_>,
    ) -> Result<Option<Self>, Error> {
        use Function::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
        let mut comparisons = Vec::new();
        for condition in conditions {
            if matches!(condition, Expr::Call(Equal | Less | LessOrEqual | Greater | GreaterOrEqual, _))
                && condition.variables() == [var]
                && let Node::Compare(comparison, operands) = Node::compile(condition, cx)?
                && let [Node::Variable(_), Node::Constant(value, _)] = *operands
            {
                comparisons.push((comparison, value));
            }
        }
        Ok((!comparisons.is_empty()).then(|| Self { comparisons, by_tag: RefCell::default() }))
    }

    /// No id with this inline tag passes unless it is in the range.
    pub fn of_tag(&self, tag: u8) -> Range<u64> {
        let mut known = self.by_tag.borrow_mut();
        if let Some((_, range)) = known.iter().find(|(other, _)| *other == tag) {
            return range.clone();
        }
        let stretches = self.comparisons.iter().map(|(comparison, constant)| true_stretch(tag, *comparison, constant));
        let range = stretches.fold(TermId::range_of_tag(tag), |a, b| a.start.max(b.start)..a.end.min(b.end));
        known.push((tag, range.clone()));
        range
    }
}
