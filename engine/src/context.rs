//! What all operators of one running plan share: its terms, its limits and its clock.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::{Dictionary, Error, Profile, Shards, Source, TermId};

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

pub struct Context<'a> {
    pub dictionary: Dictionary<'a>,
    pub environment: Environment,
    pub profile: Profile,
    /// Where remote steps go. Only a broker has this.
    pub shards: Option<&'a dyn Shards>,
    /// The number of the shard that runs the plan.
    pub shard: u32,
    /// The replicated graphs that other shards own. A constant reads such a copy; a variable never ranges over it.
    pub(crate) copies: Vec<TermId>,
    source: Option<&'a dyn Source>,
    limits: Limits,
    started: Instant,
    cancelled: &'a (dyn Fn() -> bool + Sync),
    held: usize,
}

impl<'a> Context<'a> {
    /// The time limit counts from now. A broker has no source.
    pub fn new(source: Option<&'a dyn Source>, limits: Limits, cancelled: &'a (dyn Fn() -> bool + Sync)) -> Self {
        let (dictionary, environment) = (Dictionary::new(source), Environment::default());
        let (profile, started) = (Profile::default(), Instant::now());
        Self {
            dictionary,
            environment,
            profile,
            shards: None,
            shard: 0,
            copies: Vec::new(),
            source,
            limits,
            started,
            cancelled,
            held: 0,
        }
    }

    pub(crate) fn source(&self) -> Result<&'a dyn Source, Error> {
        self.source.ok_or_else(|| Error::Malformed("only a shard can run a step that reads data".to_owned()))
    }

    /// Every loop that can run long calls this, about once for each batch.
    pub fn check(&self) -> Result<(), Error> {
        if let Some(limit) = self.limits.time.filter(|&limit| self.started.elapsed() > limit) {
            return Err(Error::Time { limit });
        }
        if (self.cancelled)() {
            return Err(Error::Cancelled);
        }
        self.check_room(0)
    }

    /// Fails if `bytes` more would go over the memory limit.
    pub fn check_room(&self, bytes: usize) -> Result<(), Error> {
        match self.limits.memory {
            Some(limit) if (self.held + self.dictionary.bytes()).saturating_add(bytes) > limit => {
                Err(Error::Memory { limit })
            }
            _ => Ok(()),
        }
    }

    /// Records that an operator, which has reported `*held` bytes so far, now holds `bytes`.
    pub(crate) fn hold(&mut self, held: &mut usize, bytes: usize) -> Result<(), Error> {
        self.held = self.held - std::mem::replace(held, bytes) + bytes;
        self.check_room(0)
    }
}
