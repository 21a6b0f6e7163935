//! Queries: text → algebra (`crate::sparql`) → logical plan (`translate`) → routed plan (`plan`) → rows (`execute`).

mod abandon;
mod accept;
mod callout;
mod concise;
mod crew;
pub(crate) mod dataset;
mod entailment;
mod execute;
mod explain;
mod fanout;
mod federation;
mod forms;
mod formula;
mod graph_functions;
mod inner;
mod language;
mod lists;
mod node;
mod plan;
mod prepare;
mod pruning;
mod relations;
mod settled;
mod statistics;
mod threads;
mod translate;
mod trial;
mod variables;

use std::pin::pin;
use std::time::Duration;

use futures::future::{Either, maybe_done, select};
use futures::stream::BoxStream;
use quadrille_formats::query::Language;
use quadrille_proto::Revision;
use quadrille_terms::TermTable;
use spargebra::Query;
use spargebra::algebra::{GraphPattern, QueryDataset};

use self::accept::Accept;
use self::dataset::Dataset;
pub use self::entailment::Entailment;
pub use self::explain::{Actual, ExplainedStep, Explanation};
use self::prepare::{Prepared, Session, Size};
pub(crate) use self::pruning::Filters;
pub(crate) use self::settled::Settled;
pub(crate) use self::statistics::StatisticsCache;
use crate::commit::Footprint;
use crate::deadline::Deadline;
use crate::observe::Operation;
use crate::sparql::{Parameters, bind_query};
use crate::view::View;
use crate::{Broker, Error, ErrorKind, Result};

#[derive(Debug, Clone, Default)]
pub struct QueryRequest {
    pub text: String,
    pub language: Language,
    pub base: Option<String>,
    /// Encoded terms that take the place of the variables with these names.
    pub parameters: Parameters,
    /// IRIs, as the protocol's `default-graph-uri`. If these or `named_graphs` are given, FROM clauses do not count.
    pub default_graphs: Vec<String>,
    /// IRIs, as the protocol's `named-graph-uri`.
    pub named_graphs: Vec<String>,
    /// Overrides the broker's setting.
    pub union_default_graph: Option<bool>,
    /// Lowers the broker's limit.
    pub timeout: Option<Duration>,
    /// A SELECT query. Only the graphs that it returns count: as named graphs, and merged as the default graph.
    pub accept: Option<String>,
    pub entailment: Option<Entailment>,
}

pub struct Answer {
    pub revision: Revision,
    pub results: Results,
}

/// An error ends the stream. Dropping it stops the work on every shard.
pub type Tables = BoxStream<'static, Result<TermTable>>;

pub enum Results {
    Solutions {
        variables: Vec<String>,
        tables: Tables,
    },
    Boolean(bool),
    /// Three columns: subject, predicate and object.
    Graph(Tables),
}

/// An update's WHERE clause, planned.
pub(crate) struct Selection {
    session: Session,
    prepared: Prepared,
}

impl Selection {
    pub fn variables(&self) -> &[String] {
        &self.prepared.names
    }

    /// The graphs on which the solutions depend.
    pub fn reads(&self) -> Footprint {
        self.prepared.reads()
    }

    /// `view` is the one that it was planned for, perhaps with pending edits.
    pub fn run(self, view: View) -> Tables {
        self.session.edited_view.get_or_init(|| view);
        self.session.execute(self.prepared)
    }
}

#[derive(Clone)]
struct Parsed {
    query: Query,
    language: Language,
    dataset: Dataset,
    accept: Option<Box<Accept>>,
    entailment: Option<Entailment>,
    deadline: Deadline,
    size: Size,
}

impl Broker {
    /// Answers from the latest revision.
    pub async fn query(&self, request: QueryRequest) -> Result<Answer> {
        self.activity(Operation::Query, &request.text).answer(pin!(self.answer_latest(request))).await
    }

    async fn answer_latest(&self, request: QueryRequest) -> Result<Answer> {
        self.keep_in_step().await;
        let parsed = self.parse(request).await?;
        self.keep_in_step().await;
        let latest = parsed.deadline.bound(self.view());
        let guess = if self.has_local_shards() || matches!(parsed.size, Size::Large) {
            None
        } else {
            self.inner.settled.get(self.readable())
        };
        let Some(guess) = guess else {
            let view = latest.await?;
            self.inner.settled.note(&view);
            return self.answer_at(view, parsed).await;
        };
        // While the catalog is asked, the query starts at the revision that it gave last. The answer counts only if it gives that again.
        let revision = guess.revision;
        let mut early = Box::pin(maybe_done(self.answer_at(guess, parsed.clone())));
        let view = match select(pin!(latest), early.as_mut()).await {
            Either::Left((view, _)) => view?,
            Either::Right(((), latest)) => latest.await?,
        };
        self.inner.settled.note(&view);
        if view.revision == revision {
            early.as_mut().await;
            if let Some(answer) = early.as_mut().take_output() {
                return answer;
            }
        }
        drop(early);
        self.answer_at(view, parsed).await
    }

    /// The routed plan of a query. With `analyze` the plan is run, and its rows are counted and dropped.
    pub async fn explain(&self, request: QueryRequest, analyze: bool) -> Result<Explanation> {
        self.activity(Operation::Explain, &request.text).run(pin!(self.explain_latest(request, analyze))).await
    }

    async fn explain_latest(&self, request: QueryRequest, analyze: bool) -> Result<Explanation> {
        let parsed = self.parse(request).await?;
        let view = View { is_explained: true, ..parsed.deadline.bound(self.view()).await? };
        let (session, query) = self.begin(view, parsed).await?;
        let prepared = session.prepare(forms::pattern_of(query)).await?;
        session.explain(prepared, analyze).await
    }

    pub(crate) async fn select(
        &self,
        view: &View,
        pattern: GraphPattern,
        dataset: Option<QueryDataset>,
        base: Option<String>,
        time: Duration,
    ) -> Result<Selection> {
        let dataset = Dataset::new(dataset.as_ref(), self.config().union_default_graph);
        let size = Size::of_pattern(&pattern);
        let session = Session::new(self, view.clone(), dataset, base, Deadline::of_query(time), size).await?;
        let prepared = session.prepare(pattern).await?;
        Ok(Selection { session, prepared })
    }

    async fn answer_at(&self, view: View, parsed: Parsed) -> Result<Answer> {
        let language = parsed.language;
        let (session, query) = self.begin(view, parsed).await?;
        Ok(Answer { revision: session.view.revision, results: session.answer(query, language).await? })
    }

    async fn begin(&self, view: View, parsed: Parsed) -> Result<(Session, Query)> {
        let Parsed { query, dataset, accept, entailment, deadline, size, .. } = parsed;
        let base = query.base_iri().map(|iri| iri.as_str().to_owned());
        let mut session = Session::new(self, view, dataset, base, deadline, size).await?;
        let mut accepted = None;
        if let Some(accept) = accept {
            let names = Box::pin(session.accepted(*accept)).await?;
            session = session.over(session.dataset().narrowed_to(names.clone()));
            accepted = Some(names);
        }
        if let Some(entailment) = entailment {
            session = Box::pin(session.entailing(entailment, accepted)).await?;
        }
        Ok((session, query))
    }

    async fn parse(&self, request: QueryRequest) -> Result<Parsed> {
        let QueryRequest {
            text,
            language,
            base,
            parameters,
            default_graphs,
            named_graphs,
            mut union_default_graph,
            timeout,
            accept,
            entailment,
        } = request;
        let limits = &self.config().limits;
        let bytes = text.len() + accept.as_ref().map_or(0, String::len);
        if bytes > limits.request_bytes {
            let message = format!("the query has {bytes} bytes, over the limit of {}", limits.request_bytes);
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        let deadline = Deadline::of_query(limits.time_for(timeout));
        // Each of these can give a short query a large plan.
        let may_grow = accept.is_some() || entailment.is_some() || language == Language::Rdfq;
        let size = if may_grow { Size::Large } else { Size::of_text(&text) };
        let union = union_default_graph.unwrap_or(self.config().union_default_graph);
        let accept = match accept.map(|text| (text, base.clone())) {
            Some((text, base)) => {
                Some(size.run(deadline, move || Accept::parse(&text, base.as_deref(), union)).await?.into())
            }
            None => None,
        };
        let query = size
            .run(deadline, move || bind_query(language::parse(language, &text, base.as_deref())?, &parameters))
            .await?;
        let mut given = dataset::from_protocol(&default_graphs, &named_graphs)?;
        language::adapt_dataset(language, &mut given, &mut union_default_graph);
        let dataset = Dataset::new(given.as_ref().or(query.dataset()), union_default_graph.unwrap_or(union));
        Ok(Parsed { query, language, dataset, accept, entailment, deadline, size })
    }
}
