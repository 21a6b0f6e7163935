//! OFFSET and LIMIT.

use super::{Flow, Halt, Operator, Sink};
use crate::{Batch, Context};

pub(super) struct Slice {
    start: u64,
    end: u64,
    seen: u64,
}

impl Slice {
    pub fn new(offset: u64, limit: Option<u64>) -> Self {
        Self { start: offset, end: offset.saturating_add(limit.unwrap_or(u64::MAX)), seen: 0 }
    }
}

impl Operator for Slice {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let len = batch.len() as u64;
        let [from, to] = [self.start, self.end].map(|bound| bound.saturating_sub(self.seen).min(len) as u32);
        self.seen += len;
        out(batch.select(&(from..to).collect::<Vec<_>>()), cx)?;
        if self.seen < self.end { Ok(()) } else { Err(Halt::Enough) }
    }

    fn finish(&mut self, _cx: &mut Context<'_>, _out: Sink<'_>) -> Flow {
        self.seen = 0;
        Ok(())
    }
}
