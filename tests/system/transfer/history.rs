//! What the clients of the transfer test did and saw, and the check that one correct store could have behaved so.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Instant;

use super::workload::{ACCOUNTS, LOAD_QUADS, OPENING_BALANCE, WRITERS};

#[derive(Default)]
pub struct History {
    /// Each writer's transfers, by their numbers.
    pub transfers: [Vec<Transfer>; WRITERS],
    /// The numbers of each writer's transfers that have receipts at the end, in the order of their commits.
    pub applied: [Vec<i64>; WRITERS],
    pub loads: BTreeMap<i64, Load>,
    pub balance_reads: Vec<Read<Balances>>,
    /// The number of quads that were seen of each load.
    pub load_reads: Vec<Read<BTreeMap<i64, i64>>>,
    /// Every request that failed.
    pub errors: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome {
    Acknowledged {
        revision: u64,
    },
    Refused,
    /// No reply, or a server's error: it may have been committed or not.
    Unknown,
}

#[derive(Debug, Clone, Copy)]
pub struct Attempt {
    pub began: Instant,
    pub ended: Instant,
    pub outcome: Outcome,
}

#[derive(Debug)]
pub struct Transfer {
    pub from: usize,
    pub to: usize,
    pub amount: i64,
    pub attempt: Attempt,
}

pub struct Load {
    pub attempt: Attempt,
    pub drops: Vec<Attempt>,
}

#[derive(Debug)]
pub struct Read<T> {
    pub began: Instant,
    pub ended: Instant,
    pub revision: u64,
    pub seen: T,
}

#[derive(Debug)]
pub struct Balances {
    pub balances: Vec<i64>,
    /// How many transfers of each writer are included.
    pub counters: Vec<i64>,
}

impl<T> Read<T> {
    pub fn with<U>(&self, seen: U) -> Read<U> {
        Read { began: self.began, ended: self.ended, revision: self.revision, seen }
    }
}

impl Attempt {
    pub fn is_acknowledged(&self) -> bool {
        matches!(self.outcome, Outcome::Acknowledged { .. })
    }

    fn must_be_seen_by<T>(&self, read: &Read<T>) -> bool {
        matches!(self.outcome, Outcome::Acknowledged { revision } if self.ended < read.began || revision <= read.revision)
    }

    fn may_be_seen_by<T>(&self, read: &Read<T>) -> bool {
        match self.outcome {
            Outcome::Acknowledged { revision } => self.began < read.ended && revision <= read.revision,
            Outcome::Refused => false,
            Outcome::Unknown => self.began < read.ended,
        }
    }
}

impl History {
    pub fn check(&self) -> Result<(), String> {
        self.check_receipts()?;
        self.check_balances()?;
        self.check_order_of_reads()?;
        self.load_reads.iter().try_for_each(|read| self.check_loads(read))
    }

    pub fn unanswered_writes(&self) -> usize {
        self.transfers.iter().flatten().filter(|transfer| transfer.attempt.outcome == Outcome::Unknown).count()
    }

    fn applied_transfers(&self, writer: usize) -> impl Iterator<Item = &Transfer> {
        self.applied[writer].iter().map(move |number| &self.transfers[writer][usize::try_from(*number).unwrap()])
    }

    fn check_receipts(&self) -> Result<(), String> {
        for (writer, transfers) in self.transfers.iter().enumerate() {
            let mut times = vec![0; transfers.len()];
            self.applied[writer].iter().for_each(|number| times[usize::try_from(*number).unwrap()] += 1);
            for (number, (transfer, times)) in transfers.iter().zip(times).enumerate() {
                if !matches!(
                    (transfer.attempt.outcome, times),
                    (Outcome::Acknowledged { .. }, 1) | (Outcome::Refused, 0) | (Outcome::Unknown, 0 | 1)
                ) {
                    return Err(format!(
                        "transfer {number} of writer {writer} was applied {times} times: {transfer:?}"
                    ));
                }
            }
        }
        Ok(())
    }

    /// A read must show the effect of exactly the transfers that its counters stand for, and the right ones.
    fn check_balances(&self) -> Result<(), String> {
        let applied: [Vec<&Transfer>; WRITERS] = std::array::from_fn(|writer| self.applied_transfers(writer).collect());
        let effects = applied.each_ref().map(|transfers| running_effects(transfers));
        for read in &self.balance_reads {
            let Balances { balances, counters } = &read.seen;
            if balances.len() != ACCOUNTS
                || counters.len() != WRITERS
                || balances.iter().sum::<i64>() != OPENING_BALANCE * ACCOUNTS as i64
            {
                return Err(format!("a read saw the wrong sum: {read:?}"));
            }
            let mut expected = [OPENING_BALANCE; ACCOUNTS];
            for (writer, counter) in counters.iter().enumerate() {
                let Some((seen, unseen)) = applied[writer].split_at_checked(usize::try_from(*counter).unwrap()) else {
                    return Err(format!("a read saw transfers of writer {writer} that were later lost: {read:?}"));
                };
                if let Some(early) = seen.last().filter(|transfer| !transfer.attempt.may_be_seen_by(read)) {
                    return Err(format!("{read:?} saw the later {early:?}"));
                }
                let next_acknowledged = unseen.iter().find(|transfer| transfer.attempt.is_acknowledged());
                if let Some(missed) = next_acknowledged.filter(|transfer| transfer.attempt.must_be_seen_by(read)) {
                    return Err(format!("{read:?} is older than the acknowledged {missed:?}"));
                }
                expected.iter_mut().zip(effects[writer][seen.len()]).for_each(|(balance, effect)| *balance += effect);
            }
            if *balances != expected {
                return Err(format!("a commit is half applied: {read:?} should have seen {expected:?}"));
            }
        }
        Ok(())
    }

    /// Time does not run backwards: not between reads that follow each other, nor between revisions.
    fn check_order_of_reads(&self) -> Result<(), String> {
        let mut reads: Vec<&Read<Balances>> = self.balance_reads.iter().collect();
        reads.sort_by_key(|read| read.revision);
        let mut earliest_end = None;
        for pair in reads.windows(2) {
            let (older, newer) = (&pair[0].seen.counters, &pair[1].seen.counters);
            if older.iter().zip(newer).any(|(older, newer)| older > newer)
                || pair[0].revision == pair[1].revision && older != newer
            {
                return Err(format!("revisions disagree: {pair:?}"));
            }
        }
        for same_revision in reads.chunk_by(|left, right| left.revision == right.revision).rev() {
            if let Some(stale) = same_revision.iter().find(|read| earliest_end.is_some_and(|end| end < read.began)) {
                return Err(format!("{stale:?} began after a read of a later revision had ended"));
            }
            earliest_end = same_revision.iter().map(|read| read.ended).chain(earliest_end).min();
        }
        Ok(())
    }

    fn check_loads(&self, read: &Read<BTreeMap<i64, i64>>) -> Result<(), String> {
        for (number, load) in &self.loads {
            let is_right = match read.seen.get(number) {
                Some(&LOAD_QUADS) => {
                    load.attempt.may_be_seen_by(read) && !load.drops.iter().any(|drop| drop.must_be_seen_by(read))
                }
                Some(_) => false,
                None => !load.attempt.must_be_seen_by(read) || load.drops.iter().any(|drop| drop.may_be_seen_by(read)),
            };
            if !is_right {
                return Err(format!(
                    "load {number} ({:?}, dropped by {:?}) is wrong in {read:?}",
                    load.attempt, load.drops
                ));
            }
        }
        Ok(())
    }
}

/// What the first 0, 1, 2… transfers together add to each account.
fn running_effects(transfers: &[&Transfer]) -> Vec<[i64; ACCOUNTS]> {
    let mut effects = vec![[0; ACCOUNTS]];
    for transfer in transfers {
        let mut effect = effects[effects.len() - 1];
        effect[transfer.from] -= transfer.amount;
        effect[transfer.to] += transfer.amount;
        effects.push(effect);
    }
    effects
}

impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let acknowledged =
            self.transfers.iter().flatten().filter(|transfer| transfer.attempt.is_acknowledged()).count();
        let unacknowledged = self.applied.iter().map(Vec::len).sum::<usize>() - acknowledged;
        let loads = self.loads.values().filter(|load| load.attempt.is_acknowledged()).count();
        let (cut, reads) = (self.loads.len() - loads, self.balance_reads.len() + self.load_reads.len());
        write!(
            f,
            "{acknowledged} transfers acknowledged, {} unanswered ({unacknowledged} of them committed); \
             {loads} loads acknowledged, {cut} not; {reads} reads",
            self.unanswered_writes()
        )
    }
}

#[test]
fn the_check_finds_lost_doubled_torn_and_stale_commits() {
    let start = Instant::now();
    let at = |seconds| start + std::time::Duration::from_secs(seconds);
    // One acknowledged transfer of 5 from account 0 to account 1, and a read after it.
    let check = |applied: &[i64], counter: i64, changes: [i64; 2]| {
        let mut history = History::default();
        let attempt = Attempt { began: at(0), ended: at(1), outcome: Outcome::Acknowledged { revision: 2 } };
        history.transfers[0].push(Transfer { from: 0, to: 1, amount: 5, attempt });
        history.applied[0] = applied.to_vec();
        let mut seen = Balances { balances: vec![OPENING_BALANCE; ACCOUNTS], counters: vec![0; WRITERS] };
        seen.counters[0] = counter;
        seen.balances.iter_mut().zip(changes).for_each(|(balance, change)| *balance += change);
        history.balance_reads.push(Read { began: at(2), ended: at(3), revision: 2, seen });
        history.check().err().unwrap_or_default()
    };
    assert_eq!(check(&[0], 1, [-5, 5]), "");
    assert!(check(&[], 0, [0, 0]).contains("applied 0 times"));
    assert!(check(&[0, 0], 2, [-10, 10]).contains("applied 2 times"));
    assert!(check(&[0], 1, [-5, 0]).contains("wrong sum"));
    assert!(check(&[0], 1, [0, 0]).contains("half applied"));
    assert!(check(&[0], 0, [0, 0]).contains("older than"));
}
