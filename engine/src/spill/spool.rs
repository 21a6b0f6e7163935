//! Sequences of rows in one scratch file. Each is read back once, in the order in which it was written.

use std::collections::VecDeque;

use super::Tape;
use crate::{Batch, Context, Error, TermId, Var};

#[derive(Default)]
pub(crate) struct Spool {
    tape: Tape,
}

/// Where the batches of one sequence are.
#[derive(Default)]
pub(crate) struct Lane {
    blocks: VecDeque<Block>,
}

/// Each column is its variable's number and then its cells.
struct Block {
    offset: u64,
    rows: u32,
    columns: u32,
}

impl Spool {
    pub fn write(&mut self, lane: &mut Lane, batch: &Batch, cx: &mut Context<'_>) -> Result<(), Error> {
        if batch.is_empty() {
            return Ok(());
        }
        let columns = batch.columns().count();
        let mut words = Vec::with_capacity(columns * (1 + batch.len()));
        for (var, ids) in batch.columns() {
            words.push(u64::from(var.0).to_ne_bytes());
            words.extend(ids.iter().map(|id| id.0.to_ne_bytes()));
        }
        lane.blocks.push_back(Block { offset: self.tape.len, rows: batch.len() as u32, columns: columns as u32 });
        self.tape.append(words.as_flattened(), cx.disk()?)
    }

    /// Takes the lane's next batch.
    pub fn read(&mut self, lane: &mut Lane, cx: &Context<'_>) -> Result<Option<Batch>, Error> {
        cx.check()?;
        let (Some(block), Some(file)) = (lane.blocks.pop_front(), &mut self.tape.file) else { return Ok(None) };
        let mut batch = Batch::new(block.rows as usize);
        let mut words = vec![[0; 8]; block.columns as usize * (1 + batch.len())];
        file.read_at(block.offset, words.as_flattened_mut())?;
        for column in words.chunks_exact(1 + batch.len()) {
            let ids = column[1..].iter().map(|&word| TermId(u64::from_ne_bytes(word)));
            batch.set(Var(u64::from_ne_bytes(column[0]) as u32), ids.collect());
        }
        Ok(Some(batch))
    }
}
