//! The state of one aggregate for all groups, updated a column at a time.

use std::cmp::Ordering;

use quadrille_terms::{Term, TermList};

use super::row_set::RowSet;
use crate::expr::{Sum, compare};
use crate::plan::{Aggregate, AggregateFunction};
use crate::{Batch, Dictionary, Error, TermId};

enum State<'p> {
    Count(Vec<u64>),
    Sum(Vec<Sum>),
    /// The best term so far. One replaces it if they compare in the given way; for SAMPLE none does.
    Best(Vec<TermId>, Option<Ordering>),
    Concat {
        groups: Vec<Joined>,
        separator: &'p str,
        bytes: usize,
    },
}

#[derive(Clone, Default)]
enum Joined {
    #[default]
    Nothing,
    Text(String),
    Failed,
}

pub(super) struct Accumulator<'p> {
    aggregate: &'p Aggregate,
    state: State<'p>,
    /// For DISTINCT: each group's number beside each argument that it has seen.
    seen: Option<RowSet>,
}

impl<'p> Accumulator<'p> {
    pub fn new(aggregate: &'p Aggregate) -> Self {
        let state = match &aggregate.function {
            AggregateFunction::CountRows | AggregateFunction::Count => State::Count(Vec::new()),
            AggregateFunction::Sum => State::Sum(Vec::new()),
            AggregateFunction::Min => State::Best(Vec::new(), Some(Ordering::Less)),
            AggregateFunction::Max => State::Best(Vec::new(), Some(Ordering::Greater)),
            AggregateFunction::Sample => State::Best(Vec::new(), None),
            AggregateFunction::Concat { separator } => State::Concat { groups: Vec::new(), separator, bytes: 0 },
        };
        Self { aggregate, state, seen: aggregate.distinct.then(|| RowSet::new(1 + aggregate.arguments.len())) }
    }

    /// `group_of` gives each row's group, out of `groups` so far.
    pub fn add(&mut self, batch: &Batch, group_of: &[u32], groups: usize, dictionary: &Dictionary<'_>) {
        self.grow(groups);
        let Some(seen) = &mut self.seen else { return self.add_rows(batch, group_of, dictionary) };
        let numbers: Vec<TermId> = group_of.iter().map(|&group| TermId(group.into())).collect();
        let arguments = self.aggregate.arguments.iter().map(|&var| batch.column(var));
        let new = seen.insert_new(&arguments.chain([Some(&numbers[..])]).collect::<Vec<_>>(), batch.len());
        let group_of: Vec<u32> = new.iter().map(|&row| group_of[row as usize]).collect();
        self.add_rows(&batch.gather_some(&new, |var| self.aggregate.arguments.contains(&var)), &group_of, dictionary);
    }

    fn add_rows(&mut self, batch: &Batch, group_of: &[u32], dictionary: &Dictionary<'_>) {
        let unbound;
        let ids = match self.aggregate.arguments.first().and_then(|&var| batch.column(var)) {
            Some(ids) => ids,
            None => {
                unbound = vec![TermId::UNBOUND; batch.len()];
                &unbound
            }
        };
        let rows = group_of.iter().map(|&group| group as usize).zip(ids.iter().copied());
        match &mut self.state {
            State::Count(counts) => {
                let every_row = self.aggregate.function == AggregateFunction::CountRows;
                rows.for_each(|(group, id)| counts[group] += u64::from(every_row || id.is_bound()));
            }
            State::Sum(sums) => rows.for_each(|(group, id)| sums[group].add(id, dictionary)),
            State::Best(best, wins) => {
                for (group, id) in rows.filter(|(_, id)| id.is_bound()) {
                    let old = best[group];
                    if !old.is_bound() || wins.is_some_and(|wins| compare(id, old, dictionary) == wins) {
                        best[group] = id;
                    }
                }
            }
            State::Concat { groups, separator, bytes } => {
                for ((group, _), term) in rows.zip(dictionary.read(ids).iter()) {
                    *bytes += term.len() + separator.len();
                    groups[group].append(term, separator);
                }
            }
        }
    }

    fn grow(&mut self, len: usize) {
        match &mut self.state {
            State::Count(counts) => counts.resize(len, 0),
            State::Sum(sums) => sums.resize(len, Sum::default()),
            State::Best(best, _) => best.resize(len, TermId::UNBOUND),
            State::Concat { groups, .. } => groups.resize(len, Joined::Nothing),
        }
    }

    pub fn bytes(&self) -> usize {
        let state = match &self.state {
            State::Count(counts) => size_of_val(counts.as_slice()),
            State::Sum(sums) => size_of_val(sums.as_slice()),
            State::Best(best, _) => size_of_val(best.as_slice()),
            State::Concat { groups, bytes, .. } => size_of_val(groups.as_slice()) + bytes,
        };
        state + self.seen.as_ref().map_or(0, RowSet::bytes)
    }

    /// The value for each of `groups` groups.
    pub fn finish(mut self, groups: usize, dictionary: &mut Dictionary<'_>) -> Result<Vec<TermId>, Error> {
        self.grow(groups);
        match self.state {
            State::Count(counts) => Ok(counts.into_iter().map(TermId::count).collect()),
            State::Sum(sums) => sums.iter().map(|sum| sum.total(dictionary)).collect(),
            State::Best(best, _) => Ok(best),
            State::Concat { groups, .. } => {
                let mut ids = Vec::with_capacity(groups.len());
                for chunk in groups.chunks(crate::BATCH_ROWS) {
                    let terms: TermList =
                        chunk.iter().filter_map(Joined::text).map(|text| Term::String(text).encoded()).collect();
                    let mut known = dictionary.intern_all(&terms)?.into_iter();
                    ids.extend(chunk.iter().map(|joined| joined.text().and_then(|_| known.next()).unwrap_or_default()));
                }
                Ok(ids)
            }
        }
    }
}

impl Joined {
    /// Appends what STR gives for the term, if it gives anything.
    fn append(&mut self, encoded: &str, separator: &str) {
        let value = match Term::decode(encoded) {
            Some(
                Term::Iri(value) | Term::String(value) | Term::LangString { value, .. } | Term::Typed { value, .. },
            ) => value,
            _ => return *self = Self::Failed,
        };
        match self {
            Self::Nothing => *self = Self::Text(value.to_owned()),
            Self::Text(text) => text.extend([separator, value]),
            Self::Failed => {}
        }
    }

    fn text(&self) -> Option<&str> {
        match self {
            Self::Nothing => Some(""),
            Self::Text(text) => Some(text),
            Self::Failed => None,
        }
    }
}
