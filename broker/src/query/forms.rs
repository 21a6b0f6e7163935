//! The four forms of a query, each made from the solutions of its pattern.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashSet;
use futures::{StreamExt, TryStreamExt, stream};
use quadrille_formats::query::Language;
use quadrille_terms::{QuadBlock, TermTable};
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use spargebra::term::{GraphNamePattern, QuadPattern, TriplePattern};
use xxhash_rust::xxh3::{xxh3_128, xxh3_128_with_seed};

use super::prepare::Session;
use super::{Results, Tables};
use crate::template::{Instances, Template};
use crate::{Error, ErrorKind, Result};

/// CONSTRUCT leaves out a triple that is among this many latest ones. A repeat does not change the graph, so older
/// ones are forgotten to bound the memory.
const REMEMBERED_TRIPLES: usize = 4 << 20;

/// The pattern whose solutions a query needs.
pub(super) fn pattern_of(query: Query) -> GraphPattern {
    match query {
        Query::Select { pattern, .. } | Query::Construct { pattern, .. } | Query::Describe { pattern, .. } => pattern,
        Query::Ask { pattern, .. } => {
            let first = GraphPattern::Slice { inner: Box::new(pattern), start: 0, length: Some(1) };
            GraphPattern::Project { inner: Box::new(first), variables: Vec::new() }
        }
    }
}

enum Form {
    Select,
    Ask,
    Construct(Vec<TriplePattern>),
    Describe,
}

impl Session {
    pub(super) async fn answer(self, mut query: Query, language: Language) -> Result<Results> {
        let form = match &mut query {
            Query::Select { .. } => Form::Select,
            Query::Ask { .. } => Form::Ask,
            Query::Construct { template, .. } => Form::Construct(std::mem::take(template)),
            Query::Describe { .. } if language == Language::Rdfq => {
                return Box::pin(self.concise_descriptions(pattern_of(query))).await.map(Results::Graph);
            }
            Query::Describe { .. } => Form::Describe,
        };
        let mut prepared = self.prepare(pattern_of(query)).await?;
        let variables = std::mem::take(&mut prepared.names);
        self.broker.keep_in_step().await;
        let mut tables = self.clone().execute(prepared);
        self.broker.keep_in_step().await;
        Ok(match form {
            Form::Select => Results::Solutions { variables, tables },
            Form::Ask => Results::Boolean(tables.try_next().await?.is_some()),
            Form::Construct(template) => Results::Graph(construct(template, &variables, tables)),
            Form::Describe => {
                let resources = self.resources(tables).await?;
                let prepared = self.prepare_node(|translator| translator.description(resources))?;
                Results::Graph(self.execute(prepared))
            }
        })
    }

    /// The IRIs and blank nodes in the tables, each once.
    async fn resources(&self, mut tables: Tables) -> Result<Vec<String>> {
        let limit = self.broker.config().limits.memory;
        let (mut resources, mut bytes) = (BTreeSet::new(), 0);
        while let Some(table) = tables.try_next().await? {
            let cells = table.columns.iter().flatten().filter_map(|cell| cell.checked_sub(1));
            for term in cells.map(|index| table.terms.get(index as usize)).filter(|term| term.starts_with(['<', '_'])) {
                // The plan holds several copies of each.
                bytes += if resources.insert(term.to_owned()) { 4 * (term.len() + 64) } else { 0 };
            }
            if bytes > limit {
                return Err(Error::new(ErrorKind::OverLimit, quadrille_engine::Error::Memory { limit }.to_string()));
            }
        }
        Ok(resources.into_iter().collect())
    }
}

fn construct(template: Vec<TriplePattern>, variables: &[String], tables: Tables) -> Tables {
    let quads = template.into_iter().map(|TriplePattern { subject, predicate, object }| QuadPattern {
        subject,
        predicate,
        object,
        graph_name: GraphNamePattern::DefaultGraph,
    });
    let instances = Instances::new(Template::new(&quads.collect::<Vec<_>>(), variables));
    let next = |(mut tables, mut instances, mut seen): (Tables, Instances, HashSet<u128>)| async move {
        loop {
            if let Some(block) = instances.next_block().await? {
                return Ok(Some((new_triples(block, &mut seen), (tables, instances, seen))));
            }
            let Some(table) = tables.try_next().await? else { return Ok(None) };
            instances.start(&Arc::new(table));
        }
    };
    stream::try_unfold((tables, instances, HashSet::default()), next).boxed()
}

fn new_triples(block: QuadBlock, seen: &mut HashSet<u128>) -> TermTable {
    if seen.len() > REMEMBERED_TRIPLES {
        seen.clear();
    }
    let hashes: Vec<u128> = block.terms.iter().map(|term| xxh3_128(term.as_bytes())).collect();
    let mut columns = vec![Vec::new(); 3];
    for &[subject, predicate, object, _] in &block.quads {
        let triple = [subject, predicate, object];
        let parts = triple.map(|index| hashes[index as usize].to_le_bytes());
        if seen.insert(xxh3_128_with_seed(parts.as_flattened(), 1)) {
            columns.iter_mut().zip(triple).for_each(|(column, index)| column.push(index + 1));
        }
    }
    TermTable { terms: block.terms, rows: columns[0].len(), columns }
}
