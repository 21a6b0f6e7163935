//! Which replica gets a read, and when another one gets it too. The first answer counts and the other calls are dropped.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use parking_lot::RwLock;
use quadrille_catalog::{Member, MemberState};
use quadrille_proto::ShardApi;
use tonic::{Code, Status};

use super::Connect;
use super::replica::{Health, PROBE_EVERY, Replica, Standing};

const MAX_PATIENCE: Duration = Duration::from_secs(5);

pub(super) type Call<'a, T> = BoxFuture<'a, Result<T, Status>>;

/// The replicas that can be asked, of one shard.
#[derive(Default)]
pub(super) struct Roster {
    replicas: RwLock<Vec<Arc<Replica>>>,
    turn: AtomicUsize,
}

/// One read's way through the replicas. None that has failed it is asked again.
pub(super) struct Race {
    roster: Arc<Roster>,
    revision: u64,
    failures: Vec<(Arc<Replica>, Status)>,
    /// How long a running stream may pause before another replica starts over beside it, which can cost a whole query.
    patience: Duration,
}

impl Roster {
    pub fn all(&self) -> Vec<Arc<Replica>> {
        self.replicas.read().iter().filter(|replica| replica.standing() != Standing::Left).cloned().collect()
    }

    pub fn update(&self, members: &[&Member], connect: &Connect) {
        let mut replicas = self.replicas.write();
        replicas.retain(|replica| {
            let member = members.iter().find(|member| member.address == replica.address);
            replica.note(member.map_or(MemberState::Down, |member| member.state)) != Standing::Left
        });
        for member in members.iter().filter(|member| member.state == MemberState::Serving) {
            if replicas.iter().all(|replica| replica.address != member.address) {
                replicas.extend(connect(member).map(|api| Replica::new(member.address.clone(), api)));
            }
        }
    }

    /// The healthiest of those that `may` be asked, which take turns.
    fn pick(&self, may: impl Fn(&Arc<Replica>) -> bool) -> Option<Arc<Replica>> {
        let replicas = self.replicas.read();
        let mut rated: Vec<_> =
            replicas.iter().filter(|it| may(it)).map(|it| ((it.health(), it.standing()), it)).collect();
        rated.retain(|&((health, standing), _)| health != Health::Silent && standing != Standing::Left);
        let best = rated.iter().map(|&(rating, _)| rating).min()?;
        rated.retain(|&(rating, _)| rating == best);
        Some(Arc::clone(rated[self.turn.fetch_add(1, Ordering::Relaxed) % rated.len()].1))
    }
}

impl Race {
    pub fn new(roster: &Arc<Roster>, revision: u64) -> Self {
        Self { roster: Arc::clone(roster), revision, failures: Vec::new(), patience: PROBE_EVERY }
    }

    /// Waits for the `running` call, if there is one, or for one that `start` makes on another replica.
    pub async fn run<'a, T: 'a>(
        &mut self,
        running: Option<(Arc<Replica>, Call<'a, T>)>,
        start: Option<&(dyn Fn(Arc<dyn ShardApi>) -> Call<'a, T> + Sync)>,
    ) -> Result<(Arc<Replica>, T), Status> {
        let tagged = |(replica, call): (Arc<Replica>, Call<'a, T>)| call.map(|answer| (replica, answer));
        let mut asked: Vec<_> = running.iter().map(|(replica, _)| Arc::clone(replica)).collect();
        let mut alone_until = running.is_some().then(|| Instant::now() + self.patience);
        let mut calls: FuturesUnordered<_> = running.into_iter().map(tagged).collect();
        loop {
            if asked.is_empty() || alone_until.is_none_or(|until| Instant::now() >= until) {
                let is_hopeless = asked.iter().all(|replica| replica.is_lost());
                match start.and_then(|start| Some((start, self.another(&asked, is_hopeless)?))) {
                    Some((start, replica)) => {
                        if alone_until.take().is_some() {
                            self.patience = MAX_PATIENCE.min(2 * self.patience);
                        }
                        calls.push(tagged((Arc::clone(&replica), start(Arc::clone(&replica.api)))));
                        asked.push(replica);
                    }
                    None if is_hopeless => return Err(self.verdict(&asked)),
                    None => {}
                }
            }
            match tokio::time::timeout(PROBE_EVERY, calls.next()).await.ok().flatten() {
                None => asked.iter().for_each(|replica| replica.probe(self.revision)),
                Some((replica, Ok(answer))) => return Ok((replica, answer)),
                Some((_, Err(status))) if is_about_the_request(&status) => return Err(status),
                Some((replica, Err(status))) => {
                    if status.code() == Code::Unavailable {
                        replica.doubt(self.revision);
                    }
                    asked.retain(|other| !Arc::ptr_eq(other, &replica));
                    self.failures.push((replica, status));
                }
            }
        }
    }

    /// A replica that is likelier to answer than those `asked`.
    fn another(&self, asked: &[Arc<Replica>], is_hopeless: bool) -> Option<Arc<Replica>> {
        if asked.iter().any(|replica| replica.health() == Health::Good) {
            return None;
        }
        let used = || asked.iter().chain(self.failures.iter().map(|(replica, _)| replica));
        let is_unused = |replica: &Arc<Replica>| !used().any(|other| Arc::ptr_eq(other, replica));
        self.roster.pick(|replica| is_unused(replica) && (is_hopeless || replica.health() == Health::Good))
    }

    /// What the replicas agree on, or else that the shard is unavailable, and why.
    fn verdict(&self, asked: &[Arc<Replica>]) -> Status {
        let mut silent = self.roster.all();
        silent.retain(|replica| replica.is_lost() && !asked.iter().any(|other| Arc::ptr_eq(other, replica)));
        silent.extend_from_slice(asked);
        if let ([], Some((_, first))) = (&silent[..], self.failures.first())
            && first.code() != Code::Unavailable
            && self.failures.iter().all(|(_, status)| status.code() == first.code())
        {
            return first.clone();
        }
        let failed = self.failures.iter().map(|(replica, status)| format!("{}: {}", replica.address, status.message()));
        let causes: Vec<_> = failed.chain(silent.iter().map(|it| format!("{}: no answer", it.address))).collect();
        Status::unavailable(if causes.is_empty() { "it has no live replica".to_owned() } else { causes.join("; ") })
    }
}

/// Whether every replica would say the same.
fn is_about_the_request(status: &Status) -> bool {
    matches!(status.code(), Code::DeadlineExceeded | Code::ResourceExhausted)
}
