//! The rows that a stream has given, so that another replica's answer can continue it.
//!
//! Replicas hold the same quads under different ids, so they give the same rows in different orders and batches. A row
//! is therefore known by a hash of its terms, and counted as often as it was given.

use foldhash::HashMap;
use foldhash::quality::RandomState;
use tonic::Status;

use super::rows::Rows;

/// At eight bytes each. A longer stream cannot move to another replica.
const MAX_ROWS: usize = 16 << 20;

#[derive(Default)]
pub(super) struct Ledger {
    hasher: RandomState,
    given: Vec<u64>,
    /// Those of `given` that the present replica has yet to repeat.
    awaited: HashMap<u64, u32>,
}

impl Ledger {
    /// Whether it may be dropped for its size.
    pub fn is_full(&self) -> bool {
        self.given.len() > MAX_ROWS && self.awaited.is_empty()
    }

    /// From now on the messages are those of a new answer, from its start.
    pub fn restart(&mut self) {
        self.awaited.clear();
        self.given.iter().for_each(|&row| *self.awaited.entry(row).or_default() += 1);
    }

    /// Takes out the rows that were given before and notes the others. `None` if that leaves none.
    pub fn admit<M: Rows>(&mut self, mut message: M) -> Result<Option<M>, Status> {
        let rows = message.hashes(&self.hasher).ok_or_else(|| Status::internal("a replica sent malformed rows"))?;
        if self.awaited.is_empty() {
            self.given.extend(rows);
            return Ok(Some(message));
        }
        let is_new: Vec<bool> = rows.into_iter().map(|row| self.is_new(row)).collect();
        message.retain(&is_new);
        Ok(is_new.contains(&true).then_some(message))
    }

    fn is_new(&mut self, row: u64) -> bool {
        match self.awaited.get_mut(&row) {
            None => {
                self.given.push(row);
                return true;
            }
            Some(1) => drop(self.awaited.remove(&row)),
            Some(count) => *count -= 1,
        }
        false
    }

    /// At the end of an answer, which must have had every row that was given.
    pub fn finish(&self) -> Result<(), Status> {
        if self.awaited.is_empty() {
            return Ok(());
        }
        Err(Status::unavailable("a replica failed while it answered, and the next one's answer was different"))
    }
}
