//! The shards' summaries, added up. They only guide the planner, so they may be a little out of date.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use futures::future::join_all;
use parking_lot::Mutex;
use quadrille_proto::{Revision, v1};

use crate::Broker;
use crate::view::View;

/// How long counts are used after the store has changed, unless it is so small that one load may change everything.
const LIFETIME: Duration = Duration::from_secs(1);
const SMALL_STORE: f64 = 10_000.0;
/// How long a query waits for new counts before it plans with the old ones.
const PATIENCE: Duration = Duration::from_millis(100);
const REFRESH_TIME: Duration = Duration::from_secs(5);

/// Quads, and the distinct terms among them.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Counts {
    pub quads: f64,
    pub subjects: f64,
    pub objects: f64,
    pub graphs: f64,
}

#[derive(Debug, Default)]
pub(super) struct Statistics {
    pub all: Counts,
    pub predicates: HashMap<String, Counts>,
}

impl Counts {
    fn add(&mut self, [quads, subjects, objects, graphs]: [u64; 4]) {
        let (quads, subjects, objects) = (quads as f64, subjects as f64, objects as f64);
        // A term that is repeated within a shard is probably on the other shards too.
        self.objects = self.objects.max(objects) + self.objects.min(objects) * objects / quads.max(1.0);
        self.subjects += subjects;
        self.quads += quads;
        self.graphs += graphs as f64;
    }
}

impl Statistics {
    fn add(&mut self, summary: v1::Summary) {
        self.all.add([summary.quads, summary.subjects, summary.objects, summary.graphs]);
        for each in summary.predicates {
            self.predicates.entry(each.predicate).or_default().add([
                each.quads,
                each.subjects,
                each.objects,
                each.graphs,
            ]);
        }
    }
}

#[derive(Default)]
pub(crate) struct StatisticsCache(Mutex<Cached>);

#[derive(Default)]
struct Cached {
    statistics: Arc<Statistics>,
    /// The revision that they were read at, if every shard answered, and when.
    revision: Option<Revision>,
    read: Option<Instant>,
    refreshing: bool,
}

impl Broker {
    /// Never fails: a shard that does not answer is left out, and only a query that needs it will notice.
    pub(super) async fn statistics(&self, view: &View) -> Arc<Statistics> {
        {
            let mut cached = self.inner.statistics.0.lock();
            let young = cached.read.is_some_and(|read| read.elapsed() < LIFETIME);
            let will_do = young && (cached.statistics.all.quads > SMALL_STORE || cached.revision.is_none());
            if cached.revision >= Some(view.revision) || will_do || cached.refreshing {
                return Arc::clone(&cached.statistics);
            }
            cached.refreshing = true;
        }
        let _ = tokio::time::timeout(PATIENCE, tokio::spawn(self.clone().refresh_statistics(view.clone()))).await;
        Arc::clone(&self.inner.statistics.0.lock().statistics)
    }

    async fn refresh_statistics(self, view: View) {
        let request = v1::SummarizeRequest { revision: view.revision.0 };
        let shards = view.placement.shard_ids().map(|shard| self.shard(shard));
        let ask = |shard: Arc<dyn quadrille_proto::ShardApi>| async move {
            tokio::time::timeout(REFRESH_TIME, shard.summarize(request)).await.ok()?.ok()
        };
        let summaries = join_all(shards.map(ask)).await;
        let revision = summaries.iter().all(Option::is_some).then_some(view.revision);
        let mut statistics = Statistics::default();
        summaries.into_iter().flatten().for_each(|summary| statistics.add(summary));
        let statistics = Arc::new(statistics);
        *self.inner.statistics.0.lock() =
            Cached { statistics, revision, read: Some(Instant::now()), refreshing: false };
    }
}
