//! A store in a temporary folder.

use std::sync::Arc;

use bytes::Bytes;
use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};
use quadrille_broker::{Broker, Config, Document, Limits, LoadOptions, LoadReport, Result, UpdateRequest};
use quadrille_catalog::{Catalog, EmbeddedCatalog};
use quadrille_formats::{RdfFormat, ReadOptions};
use quadrille_proto::{Revision, ShardApi, ShardId};
use quadrille_shard::{Shard, ShardConfig};
use quadrille_terms::{QuadBlock, Term};
use tempfile::TempDir;

pub struct Store {
    pub broker: Broker,
    pub catalog: Arc<dyn Catalog>,
    shards: Vec<Shard>,
    folder: TempDir,
}

impl Store {
    pub async fn new(shards: u32) -> Self {
        Self::with(shards, |_, _| {}).await
    }

    pub async fn with(shards: u32, configure: fn(&mut Limits, &mut ShardConfig)) -> Self {
        let (mut broker, mut shard) = (Config::default(), ShardConfig::default());
        configure(&mut broker.limits, &mut shard);
        let folder = TempDir::new().unwrap();
        let catalog: Arc<dyn Catalog> = Arc::new(EmbeddedCatalog::open(folder.path().join("catalog"), shards).unwrap());
        let mut opened = Vec::new();
        for id in 0..shards {
            let config = ShardConfig { id: ShardId(id), folder: folder.path().join(id.to_string()), ..shard.clone() };
            opened.push(Shard::open(config, Arc::clone(&catalog)).await.unwrap());
        }
        Self { broker: start(Arc::clone(&catalog), &opened, broker).await, catalog, shards: opened, folder }
    }

    /// Another broker of the same store, which reaches the log through `catalog`.
    pub async fn broker_on(&self, catalog: Arc<dyn Catalog>) -> Broker {
        start(catalog, &self.shards, Config::default()).await
    }

    pub async fn head(&self) -> Revision {
        self.catalog.head().await.unwrap()
    }

    pub async fn update(&self, text: &str) -> Result<Revision> {
        self.broker.update(request(text)).await
    }

    pub async fn load(&self, texts: &[&str], options: LoadOptions) -> Result<LoadReport> {
        let documents: Vec<_> = texts.iter().map(|text| Ok(document(chunks(text)))).collect();
        self.broker.load(stream::iter(documents).boxed(), options).await
    }

    /// Sorted lines such as `g: s p o`, and `g:` for an empty named graph, without the `urn:` of IRIs.
    pub async fn lines(&self) -> Vec<String> {
        lines(&self.broker).await
    }

    /// The size of the shards' files.
    pub fn shard_bytes(&self) -> u64 {
        let folders = (0..self.shards.len()).map(|id| self.folder.path().join(id.to_string()));
        let files = folders.flat_map(walkdir::WalkDir::new).filter_map(|entry| entry.ok()?.metadata().ok());
        files.filter(|file| file.is_file()).map(|file| file.len()).sum()
    }
}

async fn start(catalog: Arc<dyn Catalog>, shards: &[Shard], config: Config) -> Broker {
    let shards = shards.iter().map(|shard| Arc::new(shard.clone()) as Arc<dyn ShardApi>).collect();
    Broker::start(catalog, shards, config).await.unwrap()
}

pub async fn lines(broker: &Broker) -> Vec<String> {
    let blocks: Vec<QuadBlock> = broker.export(None).await.unwrap().blocks.try_collect().await.unwrap();
    let mut lines = Vec::new();
    for block in &blocks {
        lines.extend(block.iter().map(|quad| quad.map(short)).map(|[s, p, o, g]| format!("{g}: {s} {p} {o}")));
        let empty = block.graphs.iter().map(|&graph| block.terms.get(graph as usize)).filter(|graph| !graph.is_empty());
        lines.extend(empty.map(|graph| format!("{}:", short(graph))));
    }
    lines.sort();
    lines
}

fn short(term: &str) -> String {
    match Term::decode(term) {
        Some(Term::Iri(iri)) => iri.trim_start_matches("urn:").to_owned(),
        Some(Term::Typed { value, .. } | Term::String(value)) => value.to_owned(),
        Some(Term::Triple(parts)) => format!("({})", parts.map(short).join(" ")),
        _ => term.to_owned(),
    }
}

/// In `text`, the prefix `:` stands for `urn:`.
pub fn request(text: &str) -> UpdateRequest {
    UpdateRequest { text: format!("PREFIX : <urn:> {text}"), ..Default::default() }
}

/// TriG, with the same prefix.
pub fn chunks(text: &str) -> BoxStream<'static, std::io::Result<Bytes>> {
    let text = format!("@prefix : <urn:> . {text}");
    let chunks: Vec<_> = text.as_bytes().chunks(1 << 16).map(|chunk| Ok(Bytes::copy_from_slice(chunk))).collect();
    stream::iter(chunks).boxed()
}

pub fn document(bytes: BoxStream<'static, std::io::Result<Bytes>>) -> Document {
    Document { options: ReadOptions { format: Some(RdfFormat::TriG), ..Default::default() }, bytes }
}

/// `quads` quads of a kilobyte each in 20 graphs, which both TriG and SPARQL read.
pub fn bulk(quads: usize) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let mut filler = || (0..1000).map(|_| random.alphanumeric()).collect::<String>();
    (0..quads).map(|number| format!("GRAPH :g{} {{ :s{number} :p '{}' }}\n", number % 20, filler())).collect()
}
