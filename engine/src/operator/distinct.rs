//! DISTINCT, by hashing. Rows keep their order.

use super::row_set::RowSet;
use super::{Flow, Operator, Sink};
use crate::{Batch, Context, Var};

pub(super) struct Distinct<'p> {
    variables: &'p [Var],
    seen: RowSet,
    held: usize,
}

impl<'p> Distinct<'p> {
    pub fn new(variables: &'p [Var]) -> Self {
        Self { variables, seen: RowSet::new(variables.len()), held: 0 }
    }
}

impl Operator for Distinct<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let columns: Vec<_> = self.variables.iter().map(|&var| batch.column(var)).collect();
        let new = self.seen.insert_new(&columns, batch.len());
        cx.hold(&mut self.held, self.seen.bytes())?;
        out(batch.select(&new), cx)
    }

    fn finish(&mut self, cx: &mut Context<'_>, _out: Sink<'_>) -> Flow {
        self.seen = RowSet::new(self.variables.len());
        Ok(cx.hold(&mut self.held, 0)?)
    }
}
