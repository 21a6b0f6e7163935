//! A shard as plain maps and sets, and random edits for both.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use quadrille_proto::v1::Wipe;

pub type Quad = [String; 4];

#[derive(Debug, Clone, Default)]
pub struct Edit {
    pub wipe: Wipe,
    pub drop: Vec<String>,
    pub clear: Vec<String>,
    pub delete: Vec<Quad>,
    pub insert: Vec<Quad>,
    pub create: Vec<String>,
}

#[derive(Debug, Clone)]
pub struct Model {
    pub quads: BTreeSet<Quad>,
    /// Each with the revision that last changed it.
    pub graphs: BTreeMap<String, u64>,
}

impl Default for Model {
    fn default() -> Self {
        Self { quads: BTreeSet::new(), graphs: [(String::new(), 0)].into() }
    }
}

impl Model {
    pub fn apply(&mut self, edit: &Edit, revision: u64) {
        let named: Vec<String> = self.graphs.keys().skip(1).cloned().collect();
        let wiped = |wipe| if edit.wipe == wipe { &named[..] } else { &[] };
        let dropped: BTreeSet<_> = edit.drop.iter().chain(wiped(Wipe::Drop)).collect();
        let emptied: BTreeSet<_> = edit.clear.iter().chain(wiped(Wipe::Clear)).chain(dropped.clone()).collect();
        let deleted: BTreeSet<_> = edit.delete.iter().collect();
        for [.., graph] in self.quads.extract_if(.., |quad| emptied.contains(&quad[3]) || deleted.contains(quad)) {
            self.graphs.insert(graph, revision);
        }
        self.graphs.retain(|graph, _| graph.is_empty() || !dropped.contains(graph));
        for quad in edit.insert.iter().filter(|&quad| self.quads.insert(quad.clone())) {
            self.graphs.insert(quad[3].clone(), revision);
        }
        for graph in &edit.create {
            self.graphs.entry(graph.clone()).or_insert(revision);
        }
    }

    /// Each graph with its quads and its revision, the default graph first.
    pub fn catalog(&self) -> Vec<(String, u64, u64)> {
        let mut sizes = BTreeMap::new();
        self.quads.iter().for_each(|quad| *sizes.entry(&quad[3]).or_insert(0) += 1);
        let entry =
            |(graph, &revision): (&String, _)| (graph.clone(), sizes.get(graph).copied().unwrap_or(0), revision);
        self.graphs.iter().map(entry).collect()
    }
}

pub struct Generator {
    pub random: Rng,
    /// About how many terms there are of each kind.
    pub terms: usize,
    /// The most quads in one part of an edit.
    pub quads: usize,
    /// How many of ten quads are in the default graph.
    pub default_share: usize,
}

impl Generator {
    /// Low numbers are much more likely, so some ranges are long and others short.
    fn skewed(&mut self, below: usize) -> usize {
        (below as f64 * self.random.f64().powi(3)) as usize
    }

    pub fn graph(&mut self) -> String {
        if self.random.usize(..10) < self.default_share { String::new() } else { self.iri() }
    }

    fn iri(&mut self) -> String {
        format!("<urn:{}", self.skewed(self.terms))
    }

    pub fn quad(&mut self) -> Quad {
        let number = self.skewed(self.terms);
        let object = match self.random.usize(..6) {
            0 => format!("^http://www.w3.org/2001/XMLSchema#integer\0{number}"),
            1 => format!("^http://www.w3.org/2001/XMLSchema#decimal\0-{number}.5"),
            2 => format!("@en\0é {number}"),
            _ => self.iri(),
        };
        [self.iri(), format!("<urn:{}", self.skewed(5)), object, self.graph()]
    }

    fn some<T>(&mut self, one_in: usize, most: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        let count = if self.random.usize(..one_in) == 0 { 1 + self.skewed(most) } else { 0 };
        (0..count).map(|_| make(self)).collect()
    }

    pub fn load(&mut self) -> Edit {
        let insert = (0..self.quads).map(|_| self.quad()).collect();
        Edit { insert, create: self.some(3, 3, Self::iri), ..Edit::default() }
    }

    /// An edit to a graph that no other kind of edit names.
    pub fn aside(&mut self) -> Edit {
        let [subject, predicate, object, _] = self.quad();
        let graph = format!("<aside:{}", self.skewed(3));
        let drop = self.some(3, 1, |_| graph.clone());
        Edit { drop, insert: vec![[subject, predicate, object, graph]], ..Edit::default() }
    }

    pub fn edit(&mut self, model: &Model) -> Edit {
        let live: Vec<_> = model.quads.iter().collect();
        let mut any = |this: &mut Self| match this.random.choice(&live) {
            Some(&quad) if this.random.bool() => quad.clone(),
            _ => this.quad(),
        };
        Edit {
            wipe: [Wipe::Clear, Wipe::Drop].get(self.random.usize(..50)).copied().unwrap_or_default(),
            drop: self.some(8, 3, Self::graph),
            clear: self.some(8, 3, Self::graph),
            delete: self.some(2, self.quads, &mut any),
            insert: self.some(1, self.quads, &mut any).split_off(self.random.usize(..2)),
            create: self.some(6, 3, Self::graph),
        }
    }
}
