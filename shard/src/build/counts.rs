//! Counts a set's quads and distinct terms for each predicate. Each count is read off the order that groups it.

use foldhash::HashMap;

use crate::index::{Index, Order};
use crate::segment::{Counts, DEFAULT_GRAPH, PredicateCounts};

pub fn count(indexes: &[Index; 4]) -> Counts {
    let mut counts = Counts::default();
    if indexes[0].is_empty() {
        return counts;
    }
    let mut last = [0; 2];
    indexes[Order::Psog as usize].for_each([0, 1, 3], |[predicate, subject, graph]| {
        if predicate != last[0] {
            counts.predicates.push(PredicateCounts { predicate, ..Default::default() });
        }
        if let Some(of_predicate) = counts.predicates.last_mut() {
            of_predicate.subjects += u64::from([predicate, subject] != last);
            of_predicate.default_quads += u64::from(graph == DEFAULT_GRAPH);
            of_predicate.named_quads += u64::from(graph != DEFAULT_GRAPH);
        }
        last = [predicate, subject];
    });
    let places: HashMap<u64, usize> = counts.predicates.iter().map(|counts| counts.predicate).zip(0..).collect();

    last = [0; 2];
    indexes[Order::Opsg as usize].for_each([0, 1], |pair @ [object, predicate]| {
        if pair != last {
            counts.objects += u64::from(object != last[0]);
            counts.predicates[places[&predicate]].objects += 1;
            last = pair;
        }
    });

    let mut last_graphs = vec![0; places.len()];
    indexes[Order::Gspo as usize].for_each([0, 2], |[graph, predicate]| {
        let place = places[&predicate];
        counts.predicates[place].graphs += u64::from(std::mem::replace(&mut last_graphs[place], graph) != graph);
    });

    let mut last = 0;
    indexes[Order::Spog as usize].for_each([0], |[subject]| {
        counts.subjects += u64::from(std::mem::replace(&mut last, subject) != subject);
    });
    counts
}
