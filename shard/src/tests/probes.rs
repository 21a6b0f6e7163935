//! Asks a snapshot probes of every shape, and compares the answers with the model's.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::ControlFlow;

use quadrille_engine::{Key, Probe, Source, TermId};
use quadrille_terms::TermList;

use super::model::{Generator, Model};
use crate::snapshot::Snapshot;

/// `shapes` are numbers below 256, with two bits for the kind of each key.
pub fn check(snapshot: &Snapshot, model: &Model, generator: &mut Generator, shapes: impl Iterator<Item = usize>) {
    let ids = check_terms(snapshot, model);
    let id = |term: &String| ids.get(term).copied().unwrap_or(TermId::local(0));
    let quads: Vec<[TermId; 4]> = model.quads.iter().map(|quad| quad.each_ref().map(id)).collect();
    check_tallies(snapshot, model, &quads, id);
    for shape in shapes {
        let kinds = [0, 2, 4, 6].map(|shift| (shape >> shift) & 3);
        let rows =
            if kinds.contains(&3) { [1, 4, 60][generator.random.usize(..3)] } else { generator.random.usize(1..3) };
        let mut sample = |_| match generator.random.choice(&quads) {
            Some(&quad) if generator.random.usize(..4) > 0 => quad,
            _ => generator.quad().each_ref().map(id),
        };
        let samples: Vec<_> = (0..rows).map(&mut sample).collect();
        let columns = [0, 1, 2, 3].map(|place| samples.iter().map(|quad| quad[place]).collect::<Vec<_>>());
        let keys = [0, 1, 2, 3].map(|place| {
            [Key::Ignored, Key::Wanted, Key::Constant(columns[place][0]), Key::Column(&columns[place])][kinds[place]]
        });
        let (named_only, in_star) = (generator.random.bool(), generator.random.bool());
        let (least, width) = (columns[2][0].0, generator.random.u64(..40));
        let of_tag = |_| least..least.saturating_add(width);
        let objects = (kinds[2] == 1 && generator.random.bool()).then_some(&of_tag as &dyn Fn(u8) -> _);
        check_probe(snapshot, &quads, &Probe { rows, keys, named_only, in_star, objects });
    }
}

fn check_terms(snapshot: &Snapshot, model: &Model) -> HashMap<String, TermId> {
    let terms: BTreeSet<&str> = model.quads.iter().flatten().chain(model.graphs.keys()).map(String::as_str).collect();
    let (inline, stored): (Vec<_>, Vec<_>) =
        terms.into_iter().rev().partition(|term| TermId::from_encoded(term).is_some());
    let (ids, mut read) = (snapshot.find(&stored), TermList::default());
    snapshot.read(&ids, usize::MAX, &mut read);
    assert_eq!(read.iter().collect::<Vec<_>>(), stored);
    assert_eq!(snapshot.find(&["<urn:never"]), [TermId::UNBOUND]);
    let inline = inline.into_iter().map(|term| (term, TermId::from_encoded(term).unwrap()));
    stored.into_iter().zip(ids).chain(inline).map(|(term, id)| (term.to_owned(), id)).collect()
}

fn check_tallies(snapshot: &Snapshot, model: &Model, quads: &[[TermId; 4]], id: impl Fn(&String) -> TermId) {
    let mut predicates = BTreeMap::new();
    for &[_, predicate, _, graph] in quads {
        predicates.entry(predicate).or_insert([0; 2])[usize::from(graph != TermId::DEFAULT_GRAPH)] += 1;
    }
    let expected: Vec<_> =
        predicates.into_iter().map(|(predicate, [default, named])| (predicate, default, named)).collect();
    assert_eq!(snapshot.predicates(), expected);

    let mut expected: Vec<_> = model.catalog().iter().map(|(graph, quads, _)| (id(graph), *quads)).collect();
    let asked: Vec<TermId> =
        quads.iter().take(100).flatten().copied().chain(expected.iter().map(|graph| graph.0)).collect();
    let sizes: HashMap<_, _> = expected.iter().copied().collect();
    assert_eq!(snapshot.graph_sizes(&asked), asked.iter().map(|id| sizes.get(id).copied()).collect::<Vec<_>>());
    let mut found = vec![expected[0]];
    snapshot.named_graphs(&mut |graphs, sizes| {
        found.extend(graphs.iter().copied().zip(sizes.iter().copied()));
        ControlFlow::Continue(())
    });
    expected.sort();
    found.sort();
    assert_eq!(found, expected);
}

fn check_probe(snapshot: &Snapshot, quads: &[[TermId; 4]], probe: &Probe) {
    let is_wanted = probe.keys.map(|key| matches!(key, Key::Wanted));
    let mut expected = Vec::new();
    for row in 0..probe.rows {
        let pattern = probe.keys.map(|key| match key {
            Key::Constant(id) => Some(id),
            Key::Column(ids) => Some(ids[row]),
            Key::Ignored | Key::Wanted => None,
        });
        let fits = |quad: &&[TermId; 4]| (0..4).all(|place| pattern[place].is_none_or(|id| id == quad[place]));
        let matching: Vec<_> = quads.iter().filter(fits).collect();
        assert!(snapshot.estimate(pattern) >= matching.len() as u64, "{pattern:?}");
        let in_scope = matching.into_iter().filter(|quad| !probe.named_only || quad[3] != TermId::DEFAULT_GRAPH);
        expected
            .extend(in_scope.map(|quad| (row as u32, [0, 1, 2, 3].map(|place| is_wanted[place].then(|| quad[place])))));
    }
    let mut found = Vec::new();
    snapshot.scan(probe, &mut |matches| {
        let rows = matches.rows.iter().enumerate();
        found.extend(rows.map(|(at, &row)| (row, matches.columns.each_ref().map(|column| column.get(at).copied()))));
        ControlFlow::Continue(())
    });
    for matches in [&mut expected, &mut found] {
        let is_of_use =
            |id: TermId| !id.is_inline() || probe.objects.is_none_or(|of_tag| of_tag(id.tag()).contains(&id.0));
        matches.retain(|(_, quad)| quad[2].is_none_or(is_of_use));
        matches.sort_unstable();
    }
    assert!(found == expected, "{:?} gave {} matches, not {}", probe.keys, found.len(), expected.len());
}
