//! What the stages of one query share, and the way from its algebra to a plan that can run.

use std::sync::{Arc, OnceLock};
use std::time::{SystemTime, UNIX_EPOCH};

use quadrille_engine::plan::{Op, Operand, Scope, Step};
use quadrille_engine::{Environment, Var};
use quadrille_proto::ShardId;
use spargebra::algebra::GraphPattern;
use tokio::sync::OwnedSemaphorePermit;

use super::abandon::Abandoned;
use super::callout::{Callee, callee_of};
use super::dataset::Dataset;
use super::lists::{DividedList, Lists};
use super::node::Node;
use super::plan::{Planning, plan};
use super::statistics::Statistics;
use super::threads::CORES;
use super::translate::Translator;
use super::variables::Variables;
use crate::admission::ADMISSION_TIME;
use crate::commit::Footprint;
use crate::deadline::Deadline;
use crate::observe::Observed;
use crate::view::View;
use crate::{Broker, Error, ErrorKind, Result};

/// Parsing and planning a longer text could keep an async thread from its other requests.
const SMALL_TEXT_BYTES: usize = 4096;
const SMALL_TEXT_BRACKETS: usize = 64;
const SMALL_PATTERN_PARTS: usize = 64;

/// One query's place among those that may run at once, and what it reads. Cheap to clone.
#[derive(Clone)]
pub(super) struct Session(
    Arc<Shared>,
    /// What an inner query reads in place of the query's dataset.
    Option<Arc<Dataset>>,
);

pub(super) struct Shared {
    pub broker: Broker,
    /// Without pending edits. Whatever depends on the data uses [`Session::read_view`].
    pub view: View,
    /// What shards read in place of `view`. An update knows which edits matter only once it has the plan.
    pub edited_view: OnceLock<View>,
    pub deadline: Deadline,
    pub observed: Observed,
    abandoned: Abandoned,
    pub environment: Environment,
    dataset: Dataset,
    lists: Lists,
    statistics: Arc<Statistics>,
    size: Size,
    _turn: OwnedSemaphorePermit,
}

impl std::ops::Deref for Session {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

pub(super) struct Prepared {
    pub steps: Vec<Step>,
    pub outputs: Vec<Var>,
    /// Of the outputs.
    pub names: Vec<String>,
    pub variables: Variables,
    /// The long lists of graphs that the steps name.
    pub lists: Vec<Arc<DividedList>>,
}

/// Whether a query's parsing and planning are worth another thread.
#[derive(Clone, Copy)]
pub(super) enum Size {
    Small,
    Large,
}

impl Size {
    pub fn of_text(text: &str) -> Self {
        let brackets = || text.bytes().filter(|byte| matches!(byte, b'{' | b'(')).count();
        if text.len() <= SMALL_TEXT_BYTES && brackets() <= SMALL_TEXT_BRACKETS { Self::Small } else { Self::Large }
    }

    /// Only plain patterns count as small, which is what most updates have.
    pub fn of_pattern(pattern: &GraphPattern) -> Self {
        let (mut rest, mut parts) = (vec![pattern], 0);
        while let Some(next) = rest.pop().filter(|_| parts <= SMALL_PATTERN_PARTS) {
            parts += 1;
            match next {
                GraphPattern::Bgp { patterns } => parts += patterns.len(),
                GraphPattern::Join { left, right } => rest.extend([&**left, right]),
                GraphPattern::Graph { inner, .. } | GraphPattern::Project { inner, .. } => rest.push(inner),
                _ => return Self::Large,
            }
        }
        if parts <= SMALL_PATTERN_PARTS { Self::Small } else { Self::Large }
    }

    pub async fn run<T: Send + 'static>(
        self,
        deadline: Deadline,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        match self {
            Self::Small => work(),
            Self::Large => deadline.bound(async { tokio::task::spawn_blocking(work).await? }).await,
        }
    }
}

impl Session {
    pub async fn new(
        broker: &Broker,
        view: View,
        dataset: Dataset,
        base_iri: Option<String>,
        deadline: Deadline,
        size: Size,
    ) -> Result<Self> {
        let turn = broker.admit().await?;
        let statistics = broker.statistics(&view).await;
        let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_millis() as i64);
        let owned = |graph: &str| (graph.to_owned(), view.placement.owner(graph).0);
        let replicated = view.placement.replicated().map(owned).collect();
        let (broker, environment) = (broker.clone(), Environment { base_iri, now, replicated });
        let shared = Shared {
            broker,
            view,
            edited_view: OnceLock::new(),
            deadline,
            observed: Observed::current(),
            abandoned: Abandoned::default(),
            environment,
            dataset,
            lists: Lists::default(),
            statistics,
            size,
            _turn: turn,
        };
        Ok(Self(Arc::new(shared), None))
    }

    /// The same session with another dataset.
    pub fn over(&self, dataset: Dataset) -> Self {
        Self(Arc::clone(&self.0), Some(Arc::new(dataset)))
    }

    pub fn dataset(&self) -> &Dataset {
        self.1.as_deref().unwrap_or(&self.0.dataset)
    }

    /// The state that the plan runs on.
    pub fn read_view(&self) -> &View {
        self.edited_view.get().unwrap_or(&self.view)
    }

    pub async fn prepare(&self, pattern: GraphPattern) -> Result<Prepared> {
        let session = self.clone();
        let work = move || {
            let mut translator = Translator::new(session.dataset(), &session.abandoned);
            let mut names = Vec::new();
            pattern.on_in_scope_variable(|variable| names.push(variable));
            let mut seen = foldhash::HashSet::default();
            names.retain(|&variable| seen.insert(variable));
            let outputs = names.iter().map(|variable| translator.variable(variable)).collect();
            let node = translator.pattern(&pattern)?;
            // Refused even if no row would reach it.
            translator.endpoints.iter().try_for_each(|url| session.broker.inner.remote.endpoint(url).map(drop))?;
            let names = names.into_iter().map(|variable| variable.as_str().to_owned()).collect();
            Ok(session.plan(node, translator.finish()?, outputs, names))
        };
        self.abandoned.unless_done(self.size.run(self.deadline, work)).await
    }

    /// Plans a node that comes from no algebra, with its outputs.
    pub fn prepare_node<const N: usize>(
        &self,
        build: impl FnOnce(&mut Translator<'_>) -> (Node, [Var; N]),
    ) -> Result<Prepared> {
        let mut translator = Translator::new(self.dataset(), &self.abandoned);
        let (node, outputs) = build(&mut translator);
        Ok(self.plan(node, translator.finish()?, outputs.into(), Vec::new()))
    }

    fn plan(&self, mut node: Node, mut variables: Variables, outputs: Vec<Var>, names: Vec<String>) -> Prepared {
        if self.view.placement.has_mounts() {
            self.span_mounts(&mut node, &mut variables);
        }
        let optimize = !self.broker.config().no_optimizer;
        let planning = Planning {
            statistics: &self.statistics,
            placement: &self.view.placement,
            optimize,
            shares_filters: self.broker.has_local_shards(),
            abandoned: &self.abandoned,
        };
        let (mut steps, mut lists) = (plan(&node, &mut variables, planning), Vec::new());
        self.lists.detach(&mut steps, &self.view.placement, &mut lists);
        Prepared { steps, outputs, names, variables, lists }
    }
}

impl Broker {
    pub(super) fn running_queries(&self) -> usize {
        self.config().limits.concurrent_queries.saturating_sub(self.inner.queries.available_permits())
    }

    /// On a busy broker, lets the thread's other requests come as far as this one before it goes on. A stage then runs
    /// for several queries in a row, while its code is in the processor's caches; that of a whole query does not fit.
    pub(super) async fn keep_in_step(&self) {
        if self.requests_running() >= (*CORES).max(2) {
            tokio::task::yield_now().await;
        }
    }

    pub(super) fn has_local_shards(&self) -> bool {
        self.shard(ShardId(0)).is_local()
    }

    async fn admit(&self) -> Result<OwnedSemaphorePermit> {
        let turns = &self.inner.queries;
        if let Ok(turn) = Arc::clone(turns).try_acquire_owned() {
            return Ok(turn);
        }
        let waited = tokio::time::timeout(ADMISSION_TIME, Arc::clone(turns).acquire_owned()).await;
        waited.ok().and_then(Result::ok).ok_or_else(|| {
            let limit = self.config().limits.concurrent_queries;
            Error::new(ErrorKind::Busy, format!("the server is at its limit of {limit} queries at once; try again"))
        })
    }
}

impl Prepared {
    pub fn reads(&self) -> Footprint {
        let mut graphs = Footprint::default();
        let mut rest: Vec<&Step> = self.steps.iter().collect();
        while let Some(step) = rest.pop() {
            rest.extend(step.op.children().into_iter().flatten());
            match &step.op {
                Op::Scan { quad: [.., graph], scope } | Op::Graphs { graph, scope } => match (graph, scope) {
                    (Operand::Term(name), _) => graphs.add(name),
                    (_, Scope::Only(names)) => names.iter().for_each(|name| graphs.add(name)),
                    (_, &Scope::Listed { list, except: false, .. }) => {
                        self.lists[list].names.iter().for_each(|name| graphs.add(name));
                    }
                    _ => return Footprint::everything(),
                },
                Op::Tally { .. } => return Footprint::everything(),
                Op::Callout(callout) if callee_of(callout).is_none_or(Callee::reads_store) => {
                    return Footprint::everything();
                }
                _ => {}
            }
        }
        graphs
    }
}
