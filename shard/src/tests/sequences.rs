//! Seeded sequences of commits, loads, restarts and crashes, with flushes and merges going on, against the model.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use quadrille_proto::{Revision, ShardApi, v1};
use quadrille_terms::TermList;

use super::model::{Edit, Generator, Model, Quad};
use super::{Store, at, finish, message, probes};

/// The graphs that a commit changed (true) and dropped (false).
type Changes = BTreeSet<(u64, String, bool)>;

struct Sequence {
    store: Store,
    generator: Generator,
    /// By revision.
    states: Vec<Model>,
    /// The oldest revision that can be read since the last start.
    oldest: usize,
    changes: Changes,
    stagings: usize,
}

#[tokio::test(flavor = "multi_thread")]
async fn small_edits_agree_with_the_model() {
    for seed in seeds(4) {
        let generator =
            Generator { random: Rng::with_seed(seed), terms: 12, quads: 12, default_share: seed as usize % 2 * 6 };
        Sequence::run(generator, 120).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn edits_of_many_blocks_agree_with_the_model() {
    for seed in seeds(1) {
        Sequence::run(Generator { random: Rng::with_seed(seed), terms: 200, quads: 900, default_share: 1 }, 40).await;
    }
}

/// `QUADRILLE_TEST_SEEDS=N` runs N times as many.
fn seeds(count: u64) -> impl Iterator<Item = u64> {
    let factor = std::env::var("QUADRILLE_TEST_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    (0..count * factor).inspect(|seed| println!("seed {seed}"))
}

impl Sequence {
    async fn run(mut generator: Generator, steps: usize) {
        let store = Store::new(|config| {
            config.flush_rows = generator.quads * [1, 4, 1000][generator.random.usize(..3)];
            config.flush_idle = Duration::from_millis(20);
            // So small that sorts and stagings take several chunks, and builds need files.
            config.build_bytes = generator.quads * 200;
        });
        let store = store.await;
        let mut this =
            Self { store, generator, states: vec![Model::default()], oldest: 0, changes: Changes::new(), stagings: 0 };
        for step in 0..steps {
            this.step().await;
            if this.generator.random.usize(..3) == 0 {
                let revision = this.generator.random.usize(this.oldest..this.states.len());
                let revision = if step % 2 == 0 { revision } else { this.states.len() - 1 };
                this.check(at(Revision(revision as u64)), &this.states[revision].clone(), 6).await;
            }
        }
        this.check(at(this.store.head().await), &this.model(), 256).await;
        this.check_changes().await;
        this.store.restart().await;
        this.check(at(this.store.head().await), &this.model(), 6).await;
        this.check_changes().await;
        assert_eq!(this.store.files("seg").len(), this.store.status().await.segments as usize);
        assert!(this.store.files("staging").is_empty() && this.store.files("partial").is_empty());
    }

    fn model(&self) -> Model {
        self.states.last().unwrap().clone()
    }

    async fn step(&mut self) {
        match self.generator.random.usize(..24) {
            kind @ (0 | 1) => {
                if kind == 0 {
                    self.store.restart().await
                } else {
                    self.store.crash().await
                }
                self.oldest = self.states.len() - 1;
            }
            2 => {
                self.store.commit_to(1, vec![v1::Edit::default()]).await;
                self.states.push(self.model());
            }
            3..=6 => self.load().await,
            7 | 8 => self.read_pending_edits().await,
            9 => self.check_changes().await,
            _ => self.commit_random_edits().await,
        }
    }

    async fn commit_random_edits(&mut self) {
        let (model, mut edits) = (self.model(), Vec::new());
        for _ in 0..[1, 1, 1, 1, 2, 7][self.generator.random.usize(..6)] {
            let edit = self.generator.edit(&model);
            edits.push((self.encode(&edit).await, edit));
        }
        self.commit(edits).await;
    }

    /// Other commits, or a crash, may come between a load's preparation and its commit.
    async fn load(&mut self) {
        let mut edit = self.generator.load();
        match self.generator.random.usize(..8) {
            0 => (edit.wipe, edit.clear) = (v1::Wipe::Drop, vec![String::new()]),
            1 => edit.clear.push("<aside:0".to_owned()),
            2..=4 => edit = Edit { insert: edit.insert, ..self.generator.edit(&self.model()) },
            _ => {}
        }
        let rest = v1::Edit { delete: Some(message(&edit.delete, &[])), ..removals(&edit) };
        let last = v1::StageRequest { removals: Some(rest.clone()), ..finish(true) };
        let insert_staged = self.stage(&edit.insert, &edit.create, last).await;
        match self.generator.random.usize(..6) {
            0 => self.commit_random_edits().await,
            1 | 2 => {
                let aside = self.generator.aside();
                let encoded = v1::Edit { insert: Some(message(&aside.insert, &[])), ..removals(&aside) };
                self.commit(vec![(encoded, aside)]).await;
            }
            _ => {}
        }
        self.commit(vec![(v1::Edit { insert_staged, ..rest }, edit)]).await;
    }

    async fn read_pending_edits(&mut self) {
        let (mut model, head) = (self.model(), self.store.head().await);
        let mut point = v1::ReadPoint { transaction: self.generator.random.u64(..).to_string(), ..at(head) };
        for _ in 0..3 {
            let edit = self.generator.edit(&model);
            model.apply(&edit, head.0 + 1);
            point.pending.push(self.encode(&edit).await);
            self.check(point.clone(), &model, 2).await;
        }
    }

    async fn commit(&mut self, edits: Vec<(v1::Edit, Edit)>) {
        let (before, mut after) = (self.model(), self.model());
        let (encoded, edits): (Vec<_>, Vec<_>) = edits.into_iter().unzip();
        let revision = self.store.commit(encoded).await.0;
        edits.iter().for_each(|edit| after.apply(edit, revision));
        let changed = after.graphs.iter().filter(|(_, last)| **last == revision).map(|(graph, _)| (graph, true));
        let dropped =
            before.graphs.keys().filter(|graph| !after.graphs.contains_key(*graph)).map(|graph| (graph, false));
        self.changes.extend(changed.chain(dropped).map(|(graph, exists)| (revision, graph.clone(), exists)));
        self.states.push(after);
    }

    async fn encode(&mut self, edit: &Edit) -> v1::Edit {
        let mut encoded = removals(edit);
        if self.generator.random.usize(..8) == 0 {
            encoded.delete_staged = self.stage(&edit.delete, &[], finish(false)).await;
            encoded.insert_staged = self.stage(&edit.insert, &edit.create, finish(false)).await;
        } else {
            encoded.delete = Some(message(&edit.delete, &[]));
            encoded.insert = Some(message(&edit.insert, &edit.create));
        }
        encoded
    }

    async fn stage(&mut self, quads: &[Quad], graphs: &[String], last: v1::StageRequest) -> String {
        self.stagings += 1;
        let id = format!("staging-{}", self.stagings);
        let blocks = quads.chunks(quads.len() / 4 + 1).map(|quads| message(quads, &[])).chain([message(&[], graphs)]);
        self.store.stage(&id, blocks.collect(), last).await.unwrap();
        id
    }

    async fn check(&mut self, point: v1::ReadPoint, model: &Model, shapes: usize) {
        let (mut quads, mut graphs) = (Vec::new(), BTreeSet::from([String::new()]));
        for block in self.store.export(point.clone(), Vec::new()).await.unwrap() {
            quads.extend(block.iter().map(|quad| quad.map(str::to_owned)));
            graphs.extend(block.graphs.iter().map(|&graph| block.terms.get(graph as usize).to_owned()));
        }
        quads.sort();
        graphs.extend(quads.iter().map(|quad| quad[3].clone()));
        assert!(quads.iter().eq(&model.quads), "{} quads, not {}", quads.len(), model.quads.len());
        assert!(graphs.iter().eq(model.graphs.keys()));

        let graph = self.generator.graph();
        let blocks = self.store.export(point.clone(), vec![graph.clone()]).await.unwrap();
        let size: usize = blocks.iter().map(|block| block.quads.len()).sum();
        assert_eq!(size, model.quads.iter().filter(|quad| quad[3] == graph).count());
        self.check_catalog(&point, model).await;

        let snapshot = self.store.shard.replica.snapshot(&point, &Default::default()).unwrap();
        assert_eq!(snapshot.quad_count(), model.quads.len() as u64);
        assert_eq!(snapshot.totals().named_graphs + 1, model.graphs.len() as u64);
        let filled = snapshot.live_named_graphs().filter(|entry| entry.quads > Some(0));
        assert_eq!(snapshot.totals().filled_graphs, filled.count() as u64);
        let first = self.generator.random.usize(..256);
        probes::check(&snapshot, model, &mut self.generator, (0..shapes).map(|step| (first + 37 * step) % 256));
    }

    async fn check_catalog(&mut self, point: &v1::ReadPoint, model: &Model) {
        let list = async |request| {
            let request = v1::ShardGraphsRequest { at: Some(point.clone()), ..request };
            let graphs = self.store.shard.list_graphs(request).await.unwrap().graphs;
            graphs.into_iter().map(|graph| (graph.name, graph.quads, graph.revision)).collect::<Vec<_>>()
        };
        let catalog = model.catalog();
        let names = model.graphs.keys().cloned().chain(["<urn:never".to_owned()]).collect();
        assert_eq!(list(v1::ShardGraphsRequest { names, ..Default::default() }).await, catalog);
        for (prefix, after, limit) in [("", String::new(), 1000), ("<urn:1", self.generator.graph(), 3)] {
            let page =
                catalog.iter().filter(|(name, ..)| name.starts_with(prefix) && *name > after).take(limit as usize);
            let expected: Vec<_> = page.cloned().collect();
            assert_eq!(
                list(v1::ShardGraphsRequest { prefix: prefix.into(), after, limit, ..Default::default() }).await,
                expected
            );
        }
    }

    async fn check_changes(&mut self) {
        let since = self.generator.random.u64(..self.states.len() as u64);
        let parts = self.store.changes(since).await.unwrap();
        assert!(parts.is_sorted_by_key(|part| part.revision));
        let mut found = BTreeMap::new();
        for part in parts {
            for (names, exists) in [(part.changed, true), (part.dropped, false)] {
                for name in TermList::try_from(names.unwrap_or_default()).unwrap().iter() {
                    assert!(found.insert((part.revision, name.to_owned()), exists).is_none(), "{name} is named twice");
                }
            }
        }
        let found: Changes = found.into_iter().map(|((revision, name), exists)| (revision, name, exists)).collect();
        assert_eq!(found, self.changes.iter().filter(|change| change.0 > since).cloned().collect());
    }
}

fn removals(edit: &Edit) -> v1::Edit {
    v1::Edit { wipe_named: edit.wipe.into(), drop: edit.drop.clone(), clear: edit.clear.clone(), ..Default::default() }
}
