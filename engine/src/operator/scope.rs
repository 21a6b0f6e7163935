//! The graphs that a graph variable ranges over on one shard. They never include a copy of another shard's graph.

use std::cell::OnceCell;

use foldhash::HashSet;
use quadrille_terms::DEFAULT_GRAPH;

use super::graphs::is_copy;
use crate::plan::Scope;
use crate::positions::positions;
use crate::{Context, Error, TermId};

/// Finding a graph's quads costs about as much as reading this many.
const SEEK_COST: u64 = 32;

pub(super) enum Admitted {
    Only(GraphSet),
    /// Ascending.
    AllBut(Vec<TermId>),
    /// The names of one of the context's lists are looked up only if the graphs have to be gone through.
    Listed {
        list: usize,
        found: OnceCell<GraphSet>,
    },
    Unlisted(usize),
}

/// Those of some graphs that the shard owns.
pub(super) struct GraphSet {
    pub ids: Vec<TermId>,
    members: HashSet<TermId>,
    /// Of the members' ids. This rules most other graphs out of a small set, without a branch.
    low_bytes: Box<[bool; 256]>,
    quads: u64,
}

impl GraphSet {
    fn new(names: &[&str], cx: &Context<'_>) -> Result<Self, Error> {
        let (source, mut ids, mut quads) = (cx.source()?, find(names, cx)?, 0);
        ids.retain(|&id| !is_copy(id, cx));
        let mut sizes = source.graph_sizes(&ids).into_iter();
        ids.retain(|_| sizes.next().flatten().inspect(|size| quads += size).is_some());
        let mut low_bytes = [false; 256];
        ids.iter().for_each(|id| low_bytes[usize::from(id.0 as u8)] = true);
        Ok(Self { members: ids.iter().copied().collect(), low_bytes: Box::new(low_bytes), ids, quads })
    }

    fn positions(&self, graphs: &[TermId]) -> Vec<u32> {
        let mut found = positions(graphs, |id| self.low_bytes[usize::from(id.0 as u8)]);
        found.retain(|&at| self.members.contains(&graphs[at as usize]));
        found
    }
}

/// The ids of those of the ascending names that the source knows.
fn find(names: &[&str], cx: &Context<'_>) -> Result<Vec<TermId>, Error> {
    let mut ids = cx.source()?.find(names);
    ids.retain(|id| id.is_bound());
    ids.extend((names.first() == Some(&DEFAULT_GRAPH)).then_some(TermId::DEFAULT_GRAPH));
    Ok(ids)
}

/// Whether a scan can leave out the default graph by itself.
pub(super) fn is_named_only(scope: &Scope, cx: &Context<'_>) -> bool {
    match scope {
        Scope::Named => true,
        Scope::Except(names) => names.first().is_some_and(|name| name == DEFAULT_GRAPH),
        &Scope::Listed { list, except: true, .. } => {
            cx.graph_lists.get(list).is_some_and(|list| list.has_name(DEFAULT_GRAPH))
        }
        _ => false,
    }
}

impl Admitted {
    /// `None` if every graph that a scan gives will do.
    pub fn new(scope: &Scope, cx: &Context<'_>) -> Result<Option<Self>, Error> {
        fn borrowed(names: &[String]) -> Vec<&str> {
            names.iter().map(String::as_str).collect()
        }
        Ok(Some(match scope {
            Scope::Named | Scope::All if cx.copies.is_empty() => return Ok(None),
            Scope::Named | Scope::All => Self::AllBut(cx.copies.clone()),
            Scope::Only(names) => Self::Only(GraphSet::new(&borrowed(names), cx)?),
            Scope::Except(names) => {
                let mut ids = find(&borrowed(names), cx)?;
                ids.extend(&cx.copies);
                ids.sort_unstable();
                Self::AllBut(ids)
            }
            &Scope::Listed { list, .. } if list >= cx.graph_lists.len() => {
                return Err(Error::Malformed("a subplan names a list of graphs that its call lacks".to_owned()));
            }
            &Scope::Listed { list, except: true, .. } => Self::Unlisted(list),
            &Scope::Listed { list, except: false, .. } => Self::Listed { list, found: OnceCell::new() },
        }))
    }

    /// The positions of the admitted ones among some terms. A term that names no graph may be among them.
    pub fn positions(&self, graphs: &[TermId], cx: &mut Context<'_>) -> Vec<u32> {
        match self {
            Self::Only(only) => only.positions(graphs),
            Self::AllBut(others) => positions(graphs, |id| others.binary_search(id).is_err()),
            Self::Listed { list, found } => match found.get() {
                Some(only) => only.positions(graphs),
                // A shard's list has only the graphs that it owns.
                None => positions(graphs.iter().copied(), cx.graph_lists[*list].test_for(graphs, &cx.dictionary)),
            },
            Self::Unlisted(list) => {
                let is_listed = cx.graph_lists[*list].test_for(graphs, &cx.dictionary);
                positions(graphs, |&id| !is_listed(id) && cx.copies.binary_search(&id).is_err())
            }
        }
    }

    /// The graphs, if they are given one by one.
    pub fn set(&self, cx: &Context<'_>) -> Result<Option<&GraphSet>, Error> {
        Ok(match self {
            Self::Only(only) => Some(only),
            Self::Listed { list, found } => {
                if found.get().is_none() {
                    let _ = found.set(GraphSet::new(&cx.graph_lists[*list].names(), cx)?);
                }
                found.get()
            }
            Self::AllBut(_) | Self::Unlisted(_) => None,
        })
    }

    /// The graphs, if entering each costs less than reading the `matches` of all graphs.
    pub fn set_to_enter(&self, matches: impl FnOnce() -> u64, cx: &Context<'_>) -> Result<Option<&GraphSet>, Error> {
        let names = match self {
            Self::Only(only) => only.ids.len(),
            Self::Listed { list, .. } => cx.graph_lists[*list].len(),
            Self::AllBut(_) | Self::Unlisted(_) => return Ok(None),
        };
        let matches = matches();
        if matches <= SEEK_COST * names as u64 {
            return Ok(None);
        }
        Ok(self.set(cx)?.filter(|set| matches > set.quads + SEEK_COST * set.ids.len() as u64))
    }
}
