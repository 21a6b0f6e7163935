//! Rows of term ids, kept by column.

use serde::{Deserialize, Serialize};

use crate::TermId;

/// The rows that operators aim for in one batch: enough to spread the cost of a call, few enough to stay in cache.
pub const BATCH_ROWS: usize = 4096;

/// A variable of a plan, and the number of its column in every batch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Var(pub u32);

impl Var {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Solutions. A column has a cell for each row, or is absent, which means unbound throughout.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Batch {
    rows: usize,
    columns: Vec<Vec<TermId>>,
}

impl Batch {
    /// Rows that bind nothing.
    pub fn new(rows: usize) -> Self {
        Self { rows, columns: Vec::new() }
    }

    /// Rows that bind one variable.
    pub fn of(var: Var, column: Vec<TermId>) -> Self {
        let mut batch = Self::new(column.len());
        batch.set(var, column);
        batch
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    #[inline]
    pub fn column(&self, var: Var) -> Option<&[TermId]> {
        self.columns.get(var.index()).filter(|column| !column.is_empty()).map(Vec::as_slice)
    }

    #[inline]
    pub fn get(&self, var: Var, row: usize) -> TermId {
        self.column(var).map_or(TermId::UNBOUND, |column| column[row])
    }

    /// The columns that are present.
    pub fn columns(&self) -> impl Iterator<Item = (Var, &[TermId])> {
        let numbered = self.columns.iter().enumerate().map(|(index, column)| (Var(index as u32), column.as_slice()));
        numbered.filter(|(_, column)| !column.is_empty())
    }

    /// Replaces a column. An empty vector removes it.
    pub fn set(&mut self, var: Var, column: Vec<TermId>) {
        debug_assert!(column.is_empty() || column.len() == self.rows);
        if self.columns.len() <= var.index() {
            self.columns.resize_with(var.index() + 1, Vec::new);
        }
        self.columns[var.index()] = column;
    }

    /// Removes a column and gives its cells, unbound ones if it was absent.
    pub fn take(&mut self, var: Var) -> Vec<TermId> {
        let mut column = self.columns.get_mut(var.index()).map(std::mem::take).unwrap_or_default();
        column.resize(self.rows, TermId::UNBOUND);
        column
    }

    /// Removes the columns that `keep` rejects.
    pub fn retain(&mut self, keep: impl Fn(Var) -> bool) {
        for (index, column) in self.columns.iter_mut().enumerate() {
            if !column.is_empty() && !keep(Var(index as u32)) {
                *column = Vec::new();
            }
        }
    }

    /// The given rows, in the given order, with the columns that `keep` accepts.
    pub fn gather_some(&self, rows: &[u32], keep: impl Fn(Var) -> bool) -> Self {
        let gather = |(index, column): (usize, &Vec<TermId>)| {
            if column.is_empty() || !keep(Var(index as u32)) {
                return Vec::new();
            }
            rows.iter().map(|&row| column[row as usize]).collect()
        };
        Self { rows: rows.len(), columns: self.columns.iter().enumerate().map(gather).collect() }
    }

    /// The given rows, in the given order.
    pub fn gather(&self, rows: &[u32]) -> Self {
        self.gather_some(rows, |_| true)
    }

    /// Only the given rows, which ascend.
    pub fn select(self, rows: &[u32]) -> Self {
        if rows.len() == self.rows { self } else { self.gather(rows) }
    }

    /// The rows in batches of a handy size.
    pub fn chunks(mut self) -> impl Iterator<Item = Self> {
        let (rows, size) = (self.rows, if self.rows < 2 * BATCH_ROWS { 2 * BATCH_ROWS } else { BATCH_ROWS });
        (0..rows).step_by(size).map(move |start| {
            if rows <= size {
                return std::mem::take(&mut self);
            }
            let range = start..rows.min(start + size);
            let part = |column: &Vec<TermId>| column.get(range.clone()).unwrap_or_default().to_vec();
            Self { rows: range.len(), columns: self.columns.iter().map(part).collect() }
        })
    }

    pub fn append(&mut self, other: Self) {
        if self.rows == 0 {
            *self = other;
            return;
        }
        let rows = self.rows + other.rows;
        if self.columns.len() < other.columns.len() {
            self.columns.resize_with(other.columns.len(), Vec::new);
        }
        for (index, column) in self.columns.iter_mut().enumerate() {
            match other.columns.get(index).filter(|more| !more.is_empty()) {
                Some(more) => {
                    column.resize(self.rows, TermId::UNBOUND);
                    column.extend_from_slice(more);
                }
                None if !column.is_empty() => column.resize(rows, TermId::UNBOUND),
                None => {}
            }
        }
        self.rows = rows;
    }

    /// The memory that the cells take.
    pub fn bytes(&self) -> usize {
        self.columns.iter().map(|column| size_of_val(column.as_slice())).sum()
    }
}
