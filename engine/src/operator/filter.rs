//! FILTER and BIND.

use super::rows::unify;
use super::{Flow, Operator, Sink};
use crate::expr::{Evaluator, Expr};
use crate::plan::VarSet;
use crate::{Batch, Context, Error, Var};

pub(super) struct Filter {
    condition: Evaluator,
    live: VarSet,
}

impl Filter {
    pub fn new(expr: &Expr, live: &VarSet, cx: &mut Context<'_>) -> Result<Self, Error> {
        Ok(Self { condition: Evaluator::new(expr, cx)?, live: live.clone() })
    }
}

impl Operator for Filter {
    fn push(&mut self, mut batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let rows = self.condition.select(&batch, cx)?;
        batch.retain(|var| self.live.contains(var));
        out(batch.select(&rows), cx)
    }
}

pub(super) struct Bind {
    var: Var,
    value: Evaluator,
}

impl Bind {
    pub fn new(var: Var, expr: &Expr, cx: &mut Context<'_>) -> Result<Self, Error> {
        Ok(Self { var, value: Evaluator::new(expr, cx)? })
    }
}

impl Operator for Bind {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let ids = self.value.values(&batch, cx)?;
        out(unify(batch, self.var, ids), cx)
    }
}
