//! Equality of two multisets of tuples, up to a one-to-one renaming of their blank nodes.
//!
//! Blank nodes are coloured by the tuples around them until the colours settle. Where several are still alike, one
//! is paired with each candidate in turn.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::term::is_blank;

type Tuple = Vec<String>;
type Colours<'a> = BTreeMap<&'a str, u64>;

const TUPLES_SHOWN: usize = 12;

/// The error lists what is missing and what is unexpected.
pub fn same_tuples(expected: Vec<Tuple>, actual: Vec<Tuple>) -> Result<(), String> {
    let [expected, actual] = [expected, actual].map(|tuples| tuples.into_iter().map(flatten).collect::<Vec<_>>());
    let mut surplus = BTreeMap::<String, i64>::new();
    for (tuples, weight) in [(&expected, -1), (&actual, 1)] {
        for tuple in tuples {
            let words: Vec<&str> = tuple.iter().map(|term| if is_blank(term) { "[]" } else { term }).collect();
            *surplus.entry(words.join(" ")).or_default() += weight;
        }
    }
    surplus.retain(|_, count| *count != 0);
    if !surplus.is_empty() {
        let mut message = format!("expected {} rows, got {}", expected.len(), actual.len());
        for (label, sign) in [("missing", -1), ("unexpected", 1)] {
            for (text, count) in surplus.iter().filter(|(_, count)| count.signum() == sign).take(TUPLES_SHOWN) {
                message += &format!("\n  {label} {}x: {text:.600}", count.abs());
            }
        }
        return Err(message);
    }

    let [expected, actual] = [expected, actual].map(|mut tuples| {
        tuples.retain(|tuple| tuple.iter().any(|term| is_blank(term)));
        tuples
    });
    if can_pair(&expected, &actual, uncoloured(&expected), uncoloured(&actual)) {
        return Ok(());
    }
    let list = |tuples: &[Tuple]| -> String {
        tuples.iter().take(TUPLES_SHOWN).map(|tuple| format!("\n    {}", tuple.join(" "))).collect()
    };
    Err(format!("blank nodes are shared differently\n  expected:{}\n  got:{}", list(&expected), list(&actual)))
}

/// Takes triple terms apart, so that the blank nodes inside them are seen.
fn flatten(tuple: Tuple) -> Tuple {
    let mut flat = Vec::new();
    for term in tuple {
        let mut rest = term.as_str();
        while let Some(inner) = rest.strip_prefix("<<( ").and_then(|inner| inner.strip_suffix(" )>>")) {
            let mut parts = inner.splitn(3, ' ');
            flat.push("<<(".to_owned());
            flat.extend(parts.by_ref().take(2).map(str::to_owned));
            rest = parts.next().unwrap();
        }
        flat.push(rest.to_owned());
    }
    flat
}

fn uncoloured(tuples: &[Tuple]) -> Colours<'_> {
    tuples.iter().flatten().filter(|term| is_blank(term)).map(|term| (term.as_str(), 0)).collect()
}

fn can_pair<'a>(left: &'a [Tuple], right: &'a [Tuple], left_colours: Colours<'a>, right_colours: Colours<'a>) -> bool {
    let (left_colours, right_colours) = (refine(left, left_colours), refine(right, right_colours));
    let [left_sorted, right_sorted] = [&left_colours, &right_colours].map(|colours| {
        let mut sorted: Vec<u64> = colours.values().copied().collect();
        sorted.sort_unstable();
        sorted
    });
    if left_sorted != right_sorted {
        return false;
    }
    let Some(&[shared, _]) = left_sorted.windows(2).find(|pair| pair[0] == pair[1]) else { return true };
    let single_out = |colours: &Colours<'a>, node: &'a str| {
        let mut colours = colours.clone();
        colours.insert(node, hash(shared));
        colours
    };
    let (node, _) = left_colours.iter().find(|(_, colour)| **colour == shared).unwrap();
    let mut candidates = right_colours.iter().filter(|(_, colour)| **colour == shared);
    candidates
        .any(|(other, _)| can_pair(left, right, single_out(&left_colours, node), single_out(&right_colours, other)))
}

fn refine<'a>(tuples: &'a [Tuple], mut colours: Colours<'a>) -> Colours<'a> {
    let classes = |colours: &Colours| colours.values().collect::<BTreeSet<_>>().len();
    loop {
        let mut next: Colours = colours.iter().map(|(node, colour)| (*node, hash((colour, "before")))).collect();
        for tuple in tuples {
            let shape = hash(tuple.iter().map(|term| colours.get(term.as_str()).ok_or(term)).collect::<Vec<_>>());
            for (position, term) in tuple.iter().enumerate() {
                if let Some(colour) = next.get_mut(term.as_str()) {
                    *colour = colour.wrapping_add(hash((shape, position)));
                }
            }
        }
        if classes(&next) == classes(&colours) {
            return next;
        }
        colours = next;
    }
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

#[test]
fn only_a_renaming_of_blank_nodes_is_overlooked() {
    let same = |left: &str, right: &str| {
        let tuples = |text: &str| text.split("; ").map(|tuple| tuple.split(',').map(str::to_owned).collect()).collect();
        same_tuples(tuples(left), tuples(right)).is_ok()
    };
    assert!(same("_:a,_:b; _:b,_:a; x,y", "x,y; _:d,_:c; _:c,_:d"));
    assert!(same("_:a,<<( _:a p _:b )>>", "_:b,<<( _:b p _:c )>>"));
    assert!(!same("_:a,<<( _:a p _:b )>>", "_:b,<<( _:c p _:b )>>"));
    assert!(!same("x; x; y", "x; y; y"));
    assert!(!same("_:a; _:a", "_:a; _:b"));
    // Two triangles and a hexagon look alike from every single node.
    let triangles = "_:a,_:b; _:b,_:c; _:c,_:a; _:d,_:e; _:e,_:f; _:f,_:d";
    assert!(!same(triangles, "_:a,_:b; _:b,_:c; _:c,_:d; _:d,_:e; _:e,_:f; _:f,_:a"));
}
