//! What all operators of one running plan share: its terms, its limits and its clock.

use std::cmp::Ordering;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::spill::Disk;
use crate::{Callouts, Dictionary, Error, GraphList, Profile, Scratch, Shards, Source, TermId};

/// The most items that are sorted without a look at the clock.
pub(crate) const SORT_PIECE: usize = 1 << 20;

/// What steps may read besides their rows. It is the same on the broker and on every shard.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Environment {
    pub base_iri: Option<String>,
    /// What `NOW()` gives, in milliseconds since 1970.
    pub now: i64,
    /// The graphs that every shard holds a copy of, with their owners.
    pub replicated: Vec<(String, u32)>,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Limits {
    pub time: Option<Duration>,
    pub memory: Option<usize>,
}

/// What ends a run early.
#[derive(Clone, Copy)]
pub(crate) struct Clock<'a> {
    limit: Option<Duration>,
    started: Instant,
    cancelled: &'a (dyn Fn() -> bool + Sync),
}

impl Clock<'_> {
    pub fn check(&self) -> Result<(), Error> {
        if let Some(limit) = self.limit.filter(|&limit| self.started.elapsed() > limit) {
            return Err(Error::Time { limit });
        }
        if (self.cancelled)() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

/// Takes the hashes of terms and the number of a place in a quad, and says of each that no other shard has it there.
pub type AbsentElsewhere<'a> = &'a dyn Fn(&[u64], usize) -> Vec<bool>;

pub struct Context<'a> {
    pub dictionary: Dictionary<'a>,
    pub environment: Environment,
    pub profile: Profile,
    /// Where remote steps go. Only a broker has this.
    pub shards: Option<&'a dyn Shards>,
    /// Only a broker has this.
    pub callouts: Option<&'a dyn Callouts>,
    /// Only a shard in its broker's process has this.
    pub absent_elsewhere: Option<AbsentElsewhere<'a>>,
    /// The number of the shard that runs the plan.
    pub shard: u32,
    /// Of the plan's long lists of graphs, the names that this shard owns.
    pub graph_lists: Vec<GraphList<'a>>,
    /// The replicated graphs that other shards own. A constant reads such a copy; a variable never ranges over it.
    pub(crate) copies: Vec<TermId>,
    source: Option<&'a dyn Source>,
    pub(crate) memory: usize,
    clock: Clock<'a>,
    held: usize,
    /// The spilled bytes that the profile knows of.
    noted: u64,
}

impl<'a> Context<'a> {
    /// The time limit counts from now. A broker has no source.
    pub fn new(source: Option<&'a dyn Source>, limits: Limits, cancelled: &'a (dyn Fn() -> bool + Sync)) -> Self {
        let (dictionary, environment) = (Dictionary::new(source), Environment::default());
        let (profile, clock) = (Profile::default(), Clock { limit: limits.time, started: Instant::now(), cancelled });
        Self {
            dictionary,
            environment,
            profile,
            shards: None,
            callouts: None,
            absent_elsewhere: None,
            shard: 0,
            graph_lists: Vec::new(),
            copies: Vec::new(),
            source,
            memory: limits.memory.unwrap_or(usize::MAX),
            clock,
            held: 0,
            noted: 0,
        }
    }

    /// Lets the run spill. Without scratch space it fails at its memory limit.
    #[must_use]
    pub fn with_scratch(mut self, scratch: Option<&'a dyn Scratch>) -> Self {
        if let Some(scratch) = scratch {
            self.dictionary.disk = Some(Disk { scratch, clock: self.clock, written: 0 });
            self.dictionary.room = self.room_beside(0);
        }
        self
    }

    /// The bytes written to scratch files so far.
    pub fn spilled(&self) -> u64 {
        self.dictionary.disk.as_ref().map_or(0, |disk| disk.written)
    }

    /// Charges to `step` what has been spilled since the last call.
    #[inline]
    pub(crate) fn note_spilled(&mut self, step: Option<u32>) {
        let spilled = self.spilled();
        if let Some(figures) = self.profile.figures(step) {
            figures.spilled += spilled - std::mem::replace(&mut self.noted, spilled);
        }
    }

    pub(crate) fn disk(&mut self) -> Result<&mut Disk<'a>, Error> {
        self.dictionary.disk.as_mut().ok_or(Error::Memory { limit: self.memory })
    }

    pub(crate) fn source(&self) -> Result<&'a dyn Source, Error> {
        self.source.ok_or_else(|| Error::Malformed("only a shard can run a step that reads data".to_owned()))
    }

    /// Every loop that can run long calls this, about once for each batch.
    pub fn check(&self) -> Result<(), Error> {
        self.clock.check()?;
        self.check_room(0)
    }

    /// Fails if `bytes` more would go over the memory limit.
    pub fn check_room(&self, bytes: usize) -> Result<(), Error> {
        let total = (self.held + self.dictionary.bytes()).saturating_add(bytes);
        if total > self.memory { Err(Error::Memory { limit: self.memory }) } else { Ok(()) }
    }

    /// Records that an operator, which has reported `*held` bytes so far, now holds `bytes`, which it cannot spill.
    pub(crate) fn hold(&mut self, held: &mut usize, bytes: usize) -> Result<(), Error> {
        self.held = self.held - std::mem::replace(held, bytes) + bytes;
        if self.dictionary.disk.is_some() {
            self.dictionary.room = self.room_beside(self.held);
            if self.dictionary.bytes() > self.dictionary.room {
                self.dictionary.spill()?;
            }
        }
        self.check_room(0)
    }

    /// Like [`hold`](Self::hold) for an operator that can spill. If it should, this records nothing and gives `false`.
    pub(crate) fn reserve(&mut self, held: &mut usize, bytes: usize) -> Result<bool, Error> {
        let fits = |cx: &Self| bytes <= cx.room_beside(cx.held - *held + cx.dictionary.bytes());
        if bytes > *held && self.dictionary.disk.is_some() && !fits(self) {
            if self.dictionary.bytes() > self.memory / 4 {
                self.dictionary.spill()?;
            }
            if !fits(self) {
                return Ok(false);
            }
        }
        self.hold(held, bytes).map(|()| true)
    }

    /// What one holder may take before it spills. The last quarter of the memory is given out only in shares of what is
    /// left, so that there is always some for the next operator and for what cannot spill.
    fn room_beside(&self, others: usize) -> usize {
        let left = self.memory.saturating_sub(others);
        left.saturating_sub(self.memory / 4).max(left / 4)
    }

    /// A stable sort that looks at the clock between pieces and between their merges.
    pub(crate) fn sort_by<T>(&self, items: &mut [T], compare: impl Fn(&T, &T) -> Ordering + Copy) -> Result<(), Error> {
        if items.len() > SORT_PIECE {
            // The standard sort finds the sorted quarters, and only merges them.
            items.chunks_mut(items.len().div_ceil(4)).try_for_each(|quarter| self.sort_by(quarter, compare))?;
        }
        items.sort_by(compare);
        if items.len() > SORT_PIECE / 4 { self.clock.check() } else { Ok(()) }
    }
}
