//! Batches and subplans as they pass between a broker and a shard, which have different ids for the same term.

use std::borrow::Cow;

use quadrille_terms::{TermList, TermTable};
use serde::{Deserialize, Serialize};

use crate::numbering::number_ids;
use crate::plan::Step;
use crate::{Batch, Dictionary, Environment, Error, TermId, Var};

/// Raised whenever the types in [`crate::plan`] or [`crate::expr`] change their serialised form.
const PLAN_FORMAT: u8 = 3;

/// Columns of ids with their own dictionary: a stored id points into `terms`, and an inline one stands for itself.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct WireBatch {
    pub terms: TermList,
    pub rows: usize,
    pub columns: Vec<Vec<u64>>,
    /// Only in the last batch of a subplan that asks for it: an encoded [`Profile`](crate::Profile).
    pub profile: Vec<u8>,
}

impl WireBatch {
    /// Also gives the variables of the columns.
    pub(crate) fn of_all_columns(batch: Batch, dictionary: &Dictionary<'_>) -> (Vec<Var>, Self) {
        let variables: Vec<Var> = batch.columns().map(|(var, _)| var).collect();
        let wire = Self::of_columns(&batch, &variables, dictionary);
        (variables, wire)
    }

    pub(crate) fn of_columns(batch: &Batch, variables: &[Var], dictionary: &Dictionary<'_>) -> Self {
        let (columns, ids) = numbered(batch, variables);
        Self { terms: dictionary.read(&ids), rows: batch.len(), columns, profile: Vec::new() }
    }

    /// Adds the rows of a batch that should have `width` columns. A term that both have then stands twice.
    pub(crate) fn append(&mut self, more: Self, width: usize) -> Result<(), Error> {
        more.check(width)?;
        if self.rows == 0 {
            *self = more;
            return Ok(());
        }
        let shift = self.terms.len() as u64;
        for (column, ids) in self.columns.iter_mut().zip(more.columns) {
            column.extend(ids.into_iter().map(|id| if TermId(id).stored_index().is_some() { id + shift } else { id }));
        }
        more.terms.iter().for_each(|term| _ = self.terms.push(term));
        self.rows += more.rows;
        Ok(())
    }

    /// `None` if the terms take much more than `max_bytes`.
    pub(crate) fn encode_within(
        batch: &Batch,
        variables: &[Var],
        dictionary: &Dictionary<'_>,
        max_bytes: usize,
    ) -> Option<Self> {
        let (columns, ids) = numbered(batch, variables);
        let terms = dictionary.read_some(&ids, max_bytes);
        (terms.len() == ids.len()).then(|| Self { terms, rows: batch.len(), columns, profile: Vec::new() })
    }

    /// Some of its rows, with only their terms.
    pub(crate) fn cut(&self, rows: &[u32]) -> Self {
        let gather = |column: &Vec<u64>| rows.iter().map(|&row| column[row as usize]).collect();
        let mut columns: Vec<Vec<u64>> = self.columns.iter().map(gather).collect();
        let terms = number_ids(&mut columns).into_iter().map(|id| self.terms.get(id.0 as usize - 1)).collect();
        Self { terms, rows: rows.len(), columns, profile: Vec::new() }
    }

    pub(crate) fn decode(self, variables: &[Var], dictionary: &mut Dictionary<'_>) -> Result<Batch, Error> {
        self.check(variables.len())?;
        let ids = dictionary.intern_all(&self.terms)?;
        let mut batch = Batch::new(self.rows);
        for (&var, column) in variables.iter().zip(self.columns) {
            let translate = |id: u64| TermId(id).stored_index().map_or(TermId(id), |index| ids[index as usize]);
            batch.set(var, column.into_iter().map(translate).collect());
        }
        Ok(batch)
    }

    /// The same rows with the inline terms spelled out.
    pub(crate) fn into_table(self, width: usize) -> Result<TermTable, Error> {
        self.check(width)?;
        let mut terms = self.terms;
        let mut spell = |column: Vec<u64>| {
            let mut last = (0, 0);
            let cell = |id: u64| {
                let Some(value) = TermId(id).inline() else { return id as u32 };
                if last.0 != id {
                    last = (id, terms.push_with(|text| value.encode_into(text)) + 1);
                }
                last.1
            };
            column.into_iter().map(cell).collect()
        };
        let columns = self.columns.into_iter().map(&mut spell).collect();
        Ok(TermTable { terms, columns, rows: self.rows })
    }

    fn check(&self, width: usize) -> Result<(), Error> {
        let known = |&id: &u64| id <= self.terms.len() as u64 || TermId(id).inline().is_some();
        let sound = |column: &Vec<u64>| column.len() == self.rows && column.iter().all(known);
        if self.columns.len() == width && self.columns.iter().all(sound) {
            return Ok(());
        }
        Err(Error::Malformed("a batch has the wrong shape or names a term that it lacks".to_owned()))
    }

    /// About its size in a message.
    pub fn bytes(&self) -> usize {
        self.terms.text_len() + 2 * self.terms.len() + 8 * self.rows * self.columns.len()
    }
}

/// The variables' columns as they travel, and the ids of the terms that go with them.
fn numbered(batch: &Batch, variables: &[Var]) -> (Vec<Vec<u64>>, Vec<TermId>) {
    let column =
        |&var: &Var| batch.column(var).map_or_else(|| vec![0; batch.len()], |ids| ids.iter().map(|id| id.0).collect());
    let mut columns: Vec<Vec<u64>> = variables.iter().map(column).collect();
    let ids = number_ids(&mut columns);
    (columns, ids)
}

/// What a shard is asked to run.
#[derive(Serialize, Deserialize)]
pub(crate) struct Subplan<'p> {
    pub environment: Cow<'p, Environment>,
    /// The variables of the seed's columns, and of the answer's.
    pub inputs: Cow<'p, [Var]>,
    pub outputs: Cow<'p, [Var]>,
    pub steps: Cow<'p, [Step]>,
    pub profiled: bool,
}

impl Subplan<'_> {
    pub fn encode(&self) -> Result<Vec<u8>, Error> {
        postcard::to_extend(self, vec![PLAN_FORMAT])
            .map_err(|error| Error::Malformed(format!("cannot send a subplan: {error}")))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        match bytes.split_first() {
            Some((&PLAN_FORMAT, rest)) => {
                postcard::from_bytes(rest).map_err(|error| Error::Malformed(format!("cannot read a subplan: {error}")))
            }
            other => Err(Error::Malformed(format!(
                "a subplan has format {}, but this shard reads format {PLAN_FORMAT}; run one version on brokers and shards",
                other.map_or(0, |(format, _)| *format)
            ))),
        }
    }
}
