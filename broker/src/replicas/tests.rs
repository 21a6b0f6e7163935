//! Replica sets over scripted replicas, which can fail at an exact row. `tests/system/cluster` has the real ones.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use async_trait::async_trait;
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryStreamExt};
use quadrille_catalog::{Member, MemberState};
use quadrille_proto::{Reply, ShardApi, ShardId, v1};
use quadrille_terms::TermList;
use tokio::sync::watch;
use tonic::{Code, Status};

use super::Replicas;
use super::ledger::Ledger;
use crate::ShardSource;

const ROWS: usize = 100;

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    None,
    FailsAfter(usize),
    HangsAfter(usize),
    /// It streams, but fails every other kind of call.
    Unwell,
}

struct Scripted {
    number: usize,
    fault: Fault,
    calls: AtomicUsize,
    staged: AtomicUsize,
}

impl Scripted {
    /// Each name twice, in an order and in batches of this replica's own.
    fn answer<M: Send + 'static>(&self, message: fn(TermList) -> M) -> Reply<M> {
        self.calls.fetch_add(1, Relaxed);
        let names: Vec<_> = (0..ROWS).map(|row| format!("<urn:{}", row * [1, 7, 13][self.number] % ROWS / 2)).collect();
        let batches = names.chunks(5 + self.number).map(|names| Ok(message(names.iter().map(|it| &**it).collect())));
        let batches = stream::iter(batches.collect::<Vec<_>>());
        match self.fault {
            Fault::None => batches.boxed(),
            Fault::Unwell => batches.then(|batch| tokio::task::yield_now().map(|()| batch)).boxed(),
            Fault::FailsAfter(count) => {
                batches.take(count).chain(stream::iter([Err(Status::unavailable("cut"))])).boxed()
            }
            Fault::HangsAfter(count) => batches.take(count).chain(stream::pending()).boxed(),
        }
    }

    async fn reach(&self) -> Result<(), Status> {
        match self.fault {
            Fault::None => Ok(()),
            Fault::FailsAfter(_) | Fault::Unwell => Err(Status::unavailable("cut")),
            Fault::HangsAfter(_) => std::future::pending().await,
        }
    }
}

#[async_trait]
impl ShardApi for Scripted {
    async fn execute(&self, _: v1::ExecuteRequest) -> Result<Reply<v1::ExecuteResponse>, Status> {
        Ok(self.answer(batch))
    }

    async fn export(&self, _: v1::ExportRequest) -> Result<Reply<v1::Quads>, Status> {
        Ok(self.answer(|terms| {
            let quads = (0..terms.len() as u32).flat_map(|term| [term; 4]).collect();
            v1::Quads { terms: Some(terms.into()), quads, graphs: Vec::new() }
        }))
    }

    async fn changes(&self, _: v1::ShardChangesRequest) -> Result<Reply<v1::ShardChangesResponse>, Status> {
        Ok(self.answer(|terms| v1::ShardChangesResponse { revision: 1, changed: Some(terms.into()), dropped: None }))
    }

    async fn stage(&self, requests: BoxStream<'static, v1::StageRequest>) -> Result<v1::StageResponse, Status> {
        self.reach().await?;
        self.staged.store(requests.count().await, Relaxed);
        Ok(v1::StageResponse {})
    }

    async fn term_filter(&self, _: v1::TermFilterRequest) -> Result<Reply<v1::TermFilterPiece>, Status> {
        self.reach().await.map(|()| stream::empty().boxed())
    }

    async fn status(&self, _: v1::ShardStatusRequest) -> Result<v1::ShardStatus, Status> {
        self.reach().await.map(|()| Default::default())
    }

    async fn discard(&self, _: v1::DiscardRequest) -> Result<v1::DiscardResponse, Status> {
        self.reach().await.map(|()| Default::default())
    }

    async fn list_graphs(&self, _: v1::ShardGraphsRequest) -> Result<v1::ShardGraphsResponse, Status> {
        self.reach().await.map(|()| Default::default())
    }

    async fn summarize(&self, _: v1::SummarizeRequest) -> Result<v1::Summary, Status> {
        self.reach().await.map(|()| Default::default())
    }
}

fn batch(terms: TermList) -> v1::ExecuteResponse {
    let columns = vec![v1::IdColumn { ids: (1..=terms.len() as u64).collect() }];
    let batch = Some(v1::IdBatch { rows: terms.len() as u32, terms: Some(terms.into()), columns });
    v1::ExecuteResponse { batch, ..Default::default() }
}

/// The first read goes to the first replica.
fn set_of(faults: [Fault; 3]) -> (Arc<dyn ShardApi>, [Arc<Scripted>; 3]) {
    let (source, replicas) = source_of(faults);
    (source.shard(ShardId(0)), replicas)
}

fn members(states: [MemberState; 3]) -> Vec<Member> {
    let member = |(number, state)| Member { shard: ShardId(0), address: format!("{number}"), flushed: None, state };
    states.into_iter().enumerate().map(member).collect()
}

fn source_of(faults: [Fault; 3]) -> (Replicas, [Arc<Scripted>; 3]) {
    let replicas =
        [0, 1, 2].map(|number| Arc::new(Scripted { number, fault: faults[number], calls: 0.into(), staged: 0.into() }));
    let (_, members) = watch::channel(members([MemberState::Serving; 3]));
    let known = replicas.clone();
    let source = Replicas::new(members, 3, move |member| Some(known[member.address.parse::<usize>().ok()?].clone()));
    (source, replicas)
}

fn pick(terms: Option<v1::Terms>, indexes: impl Iterator<Item = usize>) -> Vec<String> {
    let terms = TermList::try_from(terms.unwrap()).unwrap();
    let terms: Vec<_> = terms.iter().collect();
    indexes.map(|index| terms[index].to_owned()).collect()
}

fn rows(message: v1::ExecuteResponse) -> Vec<String> {
    let batch = message.batch.unwrap();
    assert_eq!(batch.rows as usize, batch.columns[0].ids.len());
    pick(batch.terms, batch.columns[0].ids.iter().map(|&id| id as usize - 1))
}

async fn assert_whole<M>(reply: Result<Reply<M>, Status>, names: fn(M) -> Vec<String>) {
    let mut found: Vec<_> = reply.unwrap().map_ok(names).try_concat().await.unwrap();
    let mut expected: Vec<_> = (0..ROWS).map(|row| format!("<urn:{}", row / 2)).collect();
    found.sort();
    expected.sort();
    assert_eq!(found, expected);
}

async fn assert_every_stream_is_whole(faults: [Fault; 3]) {
    assert_whole(set_of(faults).0.execute(Default::default()).await, rows).await;
    let quads = |it: v1::Quads| pick(it.terms, it.quads.iter().step_by(4).map(|&term| term as usize));
    assert_whole(set_of(faults).0.export(Default::default()).await, quads).await;
    let changed = |it: v1::ShardChangesResponse| pick(it.changed.clone(), 0..it.changed.unwrap().ends.len());
    assert_whole(set_of(faults).0.changes(Default::default()).await, changed).await;
}

#[tokio::test]
async fn a_stream_is_whole_wherever_two_replicas_fail() {
    for first in 0..=20 {
        for second in [0, 1, 2, 9, 17] {
            let [first, second] = [first, second].map(Fault::FailsAfter);
            assert_every_stream_is_whole([first, second, Fault::None]).await;
            assert_every_stream_is_whole([first, Fault::None, second]).await;
        }
    }
}

#[tokio::test]
async fn a_stream_is_whole_if_its_replica_hangs() {
    let hanging = |after| assert_every_stream_is_whole([Fault::HangsAfter(after), Fault::None, Fault::None]);
    tokio::join!(hanging(0), hanging(7));
}

#[test]
fn rows_resume_under_other_ids_and_a_different_answer_is_an_error() {
    let mut ledger = Ledger::default();
    let admit =
        |ledger: &mut Ledger, names: &[&str]| ledger.admit(batch(names.iter().copied().collect())).unwrap().map(rows);
    assert_eq!(admit(&mut ledger, &["<a", "<b", "<a"]).unwrap(), ["<a", "<b", "<a"]);
    ledger.restart();
    assert_eq!(admit(&mut ledger, &["<a"]), None);
    assert_eq!(admit(&mut ledger, &["<c", "<a", "<a"]).unwrap(), ["<c", "<a"]);
    assert!(ledger.finish().is_err());
    assert_eq!(admit(&mut ledger, &["<b"]), None);
    assert!(ledger.finish().is_ok());
}

#[tokio::test]
async fn reads_are_spread_and_avoid_a_replica_that_failed() {
    let (set, replicas) = set_of([Fault::FailsAfter(0), Fault::None, Fault::None]);
    for _ in 0..20 {
        assert_whole(set.execute(Default::default()).await, rows).await;
    }
    assert_eq!(replicas.map(|replica| replica.calls.load(Relaxed)), [1, 10, 10]);
}

#[tokio::test]
async fn when_all_fail_the_error_names_each() {
    let status = set_of([Fault::FailsAfter(0); 3]).0.summarize(Default::default()).await.unwrap_err();
    assert_eq!(status.code(), Code::Unavailable);
    assert!(["0: cut", "1: cut", "2: cut"].iter().all(|cause| status.message().contains(cause)), "{status}");
}

#[tokio::test]
async fn a_staging_needs_a_majority_and_outlasts_a_replica_that_hangs() {
    let requests = || stream::repeat(v1::StageRequest::default()).take(50).boxed();
    for fault in [Fault::FailsAfter(0), Fault::HangsAfter(0)] {
        let (set, replicas) = set_of([Fault::None, fault, Fault::None]);
        set.stage(requests()).await.unwrap();
        assert_eq!(replicas.map(|replica| replica.staged.load(Relaxed)), [50, 0, 50]);
    }
    let (set, _) = set_of([Fault::None, Fault::FailsAfter(0), Fault::FailsAfter(0)]);
    assert_eq!(set.stage(requests()).await.unwrap_err().code(), Code::Unavailable);
}

#[tokio::test]
async fn a_replica_whose_lease_ended_is_a_last_resort_until_it_fails() {
    use MemberState::{Down, Preparing, Serving};
    let (source, replicas) = source_of([Fault::FailsAfter(0), Fault::None, Fault::None]);
    let set = source.sets.of(ShardId(0));
    source.sets.update(&members([Down; 3]));
    assert_whole(set.execute(Default::default()).await, rows).await;
    set.stage(stream::iter([Default::default()]).boxed()).await.unwrap();
    assert_eq!(set.roster.all().len(), 2);

    source.sets.update(&members([Down, Down, Serving]));
    replicas.iter().for_each(|replica| replica.calls.store(0, Relaxed));
    for _ in 0..4 {
        assert_whole(set.execute(Default::default()).await, rows).await;
    }
    assert_eq!(replicas.map(|replica| replica.calls.load(Relaxed)), [0, 0, 4]);

    source.sets.update(&members([Down, Preparing, Preparing]));
    source.sets.update(&members([Down; 3]));
    assert_eq!(set.summarize(Default::default()).await.unwrap_err().message(), "it has no live replica");
}

#[tokio::test]
async fn a_stream_that_flows_stays_with_a_replica_that_is_unwell() {
    let (source, replicas) = source_of([Fault::Unwell, Fault::None, Fault::None]);
    let set = source.sets.of(ShardId(0));
    let reply = set.execute(Default::default()).await;
    set.roster.all()[0].doubt(0);
    assert_whole(reply, rows).await;
    assert_eq!(replicas.map(|replica| replica.calls.load(Relaxed)), [1, 0, 0]);
}
