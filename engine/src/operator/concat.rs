//! GROUP_CONCAT. Once the texts fill the memory, further values are sorted by group, and the groups are completed one
//! after another. So only each single result has to fit.

use quadrille_terms::{Term, TermList};

use super::aggregate::{ARGUMENT, GROUP, groups_of, numbered};
use super::sort::Sort;
use super::{Flow, Halt, Operator};
use crate::plan::SortKey;
use crate::{BATCH_ROWS, Context, Error, TermId};

/// Results go to the dictionary in lists of about this size.
const LIST_BYTES: usize = 1 << 18;

#[derive(Clone, Default)]
enum Joined {
    #[default]
    Nothing,
    Text(String),
    Failed,
}

pub(super) struct Concat<'p> {
    separator: &'p str,
    groups: Vec<Joined>,
    later: Option<Box<Sort<'static>>>,
    bytes: usize,
    held: usize,
}

impl<'p> Concat<'p> {
    pub fn new(separator: &'p str) -> Self {
        Self { separator, groups: Vec::new(), later: None, bytes: 0, held: 0 }
    }

    pub fn grow(&mut self, groups: usize) {
        self.groups.resize(groups, Joined::Nothing);
    }

    pub fn add(&mut self, group_of: &[u32], ids: &[TermId], cx: &mut Context<'_>) -> Flow {
        if self.later.is_none() {
            let terms = cx.dictionary.read(ids);
            self.bytes += terms.text_len() + terms.len() * self.separator.len();
            if cx.reserve(&mut self.held, self.bytes)? {
                for (&group, term) in group_of.iter().zip(terms.iter()) {
                    self.groups[group as usize].append(term, self.separator);
                }
                return Ok(());
            }
            self.later = Some(Box::new(Sort::new(&[SortKey { var: GROUP, descending: false }], None)));
        }
        let mut rows = numbered(group_of);
        rows.set(ARGUMENT, ids.to_vec());
        self.later.as_mut().map_or(Ok(()), |later| later.push(rows, cx, &mut |_, _| Ok(())))
    }

    pub fn finish(mut self, cx: &mut Context<'_>) -> Result<Vec<TermId>, Halt> {
        let mut results = Vec::with_capacity(self.groups.len());
        if let Some(mut later) = self.later.take() {
            let mut added = 0;
            later.finish(cx, &mut |rows, cx| {
                let terms = cx.dictionary.read(rows.column(ARGUMENT).unwrap_or_default());
                for (group, term) in groups_of(&rows).into_iter().zip(terms.iter()) {
                    if results.len() < group as usize {
                        self.complete(group as usize, &mut results, cx)?;
                        added = 0;
                    }
                    added += term.len() + self.separator.len();
                    cx.check_room(added)?;
                    self.groups[group as usize].append(term, self.separator);
                }
                Ok(())
            })?;
        }
        self.complete(self.groups.len(), &mut results, cx)?;
        cx.hold(&mut self.held, 0)?;
        Ok(results)
    }

    /// Turns the texts of the groups before `end` into results, and frees them.
    fn complete(&mut self, end: usize, results: &mut Vec<TermId>, cx: &mut Context<'_>) -> Result<(), Error> {
        while results.len() < end {
            let (mut terms, mut failed) = (TermList::default(), Vec::new());
            for joined in self.groups[results.len()..end].iter_mut().take(BATCH_ROWS) {
                failed.push(matches!(joined, Joined::Failed));
                match std::mem::take(joined) {
                    Joined::Nothing => _ = terms.push(&Term::String("").encoded()),
                    Joined::Text(text) => _ = terms.push(&Term::String(&text).encoded()),
                    Joined::Failed => {}
                }
                if terms.text_len() > LIST_BYTES {
                    break;
                }
            }
            let mut ids = cx.dictionary.intern_all(&terms)?.into_iter();
            results.extend(failed.into_iter().map(|failed| if failed { None } else { ids.next() }.unwrap_or_default()));
            cx.check()?;
        }
        Ok(())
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
}
