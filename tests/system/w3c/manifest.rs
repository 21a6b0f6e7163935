//! Reads the suites' manifests, and the files that they name.

use std::collections::BTreeMap;
use std::path::PathBuf;

use oxrdfio::{RdfFormat, RdfParser};

use crate::support::dataset::DEFAULT_GRAPH;
use crate::support::{Dataset, term};

/// The IRI of the folder `rdf-tests/sparql/`. No such host can exist.
pub const ROOT: &str = "http://rdf-tests.invalid/";

const PREFIXES: [(&str, &str); 9] = [
    ("rdf:", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs:", "http://www.w3.org/2000/01/rdf-schema#"),
    ("mf:", "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"),
    ("qt:", "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"),
    ("rs:", "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"),
    ("ut:", "http://www.w3.org/2009/sparql/tests/test-update#"),
    ("ht:", "http://www.w3.org/2011/http#"),
    ("cnt:", "http://www.w3.org/2011/content#"),
    ("sd:", "http://www.w3.org/ns/sparql-service-description#"),
];

/// The files of the suites, by their IRIs.
pub struct Files {
    pub folder: PathBuf,
}

impl Files {
    pub fn bytes(&self, iri: &str) -> Vec<u8> {
        let path = self.folder.join(iri.strip_prefix(ROOT).unwrap_or_else(|| panic!("{iri} is outside the suites")));
        std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
    }

    /// An RDF document, with blank nodes that no other reading shares.
    pub fn rdf(&self, iri: &str) -> Dataset {
        let format = RdfFormat::from_extension(ending(iri)).unwrap_or_else(|| panic!("{iri} is not RDF"));
        let parser = RdfParser::from_format(format).with_base_iri(iri).unwrap().rename_blank_nodes();
        let mut dataset = Dataset::default();
        dataset.read(parser, &self.bytes(iri)).unwrap_or_else(|error| panic!("{iri}: {error}"));
        dataset
    }

    /// Adds a document to a dataset, with its default graph going to `graph`.
    pub fn add(&self, dataset: &mut Dataset, iri: &str, graph: &str) {
        dataset.graph_mut(graph);
        for (name, triples) in self.rdf(iri).graphs {
            dataset.graph_mut(if name == DEFAULT_GRAPH { graph } else { &name }).extend(triples);
        }
    }

    /// A query or an update, with its own IRI as its base.
    pub fn sparql(&self, iri: &str) -> String {
        format!("BASE <{iri}> {}", String::from_utf8(self.bytes(iri)).unwrap())
    }

    /// The manifest, and those that it includes. The copy of the suites leaves out the entailment regimes.
    pub fn manifests(&self, iri: &str) -> Vec<Manifest> {
        let index = Index::new(&self.rdf(iri));
        let root = index.instance_of("mf:Manifest").unwrap_or_else(|| panic!("{iri} is not a manifest"));
        let included = root.list("mf:include").into_iter().map(|node| node.text());
        let included: Vec<String> = included.filter(|iri| !iri.ends_with("/entailment/manifest.ttl")).collect();
        let folder = iri[ROOT.len()..].rsplit_once('/').unwrap().0.to_owned();
        let mut manifests = vec![Manifest { folder, index }];
        manifests.extend(included.iter().flat_map(|iri| self.manifests(iri)));
        manifests
    }
}

pub fn ending(iri: &str) -> &str {
    iri.rsplit('.').next().unwrap()
}

pub struct Manifest {
    folder: String,
    index: Index,
}

impl Manifest {
    /// Each test, with a name such as `sparql11/bind/bind01`.
    pub fn tests(&self) -> Vec<(String, Node<'_>)> {
        let entries = self.index.instance_of("mf:Manifest").unwrap().list("mf:entries");
        entries.into_iter().map(|test| (format!("{}/{}", self.folder, test.local_name()), test)).collect()
    }
}

/// A graph, for looking up objects by subject and predicate.
pub struct Index {
    objects: BTreeMap<(String, String), Vec<String>>,
}

impl Index {
    pub fn new(dataset: &Dataset) -> Self {
        let mut objects = BTreeMap::<_, Vec<_>>::new();
        for (_, [subject, predicate, object]) in dataset.quads() {
            objects.entry((subject.clone(), predicate.clone())).or_default().push(object.clone());
        }
        Self { objects }
    }

    pub fn instance_of(&self, class: &str) -> Option<Node<'_>> {
        let (rdf_type, class) = (expand("rdf:type"), expand(class));
        let mut entries = self.objects.iter();
        let ((term, _), _) =
            entries.find(|((_, predicate), objects)| *predicate == rdf_type && objects.contains(&class))?;
        Some(Node { index: self, term })
    }
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    index: &'a Index,
    pub term: &'a str,
}

impl Node<'_> {
    pub fn all(self, predicate: &str) -> Vec<Self> {
        let objects = self.index.objects.get(&(self.term.to_owned(), expand(predicate)));
        objects.into_iter().flatten().map(|term| Self { index: self.index, term }).collect()
    }

    pub fn optional(self, predicate: &str) -> Option<Self> {
        self.all(predicate).pop()
    }

    #[track_caller]
    pub fn get(self, predicate: &str) -> Self {
        self.optional(predicate).unwrap_or_else(|| panic!("{} has no {predicate}", self.term))
    }

    pub fn list(self, predicate: &str) -> Vec<Self> {
        let cells = std::iter::successors(self.optional(predicate), |cell| cell.optional("rdf:rest"));
        cells.filter_map(|cell| cell.optional("rdf:first")).collect()
    }

    pub fn text(self) -> String {
        term::text(self.term)
    }

    pub fn local_name(self) -> String {
        self.text().rsplit(['#', '/']).next().unwrap().to_owned()
    }
}

fn expand(name: &str) -> String {
    let (prefix, namespace) = PREFIXES.iter().find(|(prefix, _)| name.starts_with(prefix)).unwrap();
    format!("<{namespace}{}>", &name[prefix.len()..])
}
