//! Property paths (section 18.4), as multisets of pairs of the active graph's nodes.

use std::collections::{BTreeMap, BTreeSet};

use spargebra::algebra::PropertyPathExpression as Path;
use spargebra::term::TermPattern;

use super::pattern::{Position, matches};
use super::{Open, Result, Scope};
use crate::support::Row;

type Pairs<'a> = Vec<[&'a String; 2]>;

impl<'a> Scope<'a> {
    pub fn path(self, subject: &TermPattern, path: &Path, object: &TermPattern) -> Result<Vec<Row>> {
        let ends = [self.position(subject)?, self.position(object)?];
        let mut pairs = self.pairs(path);
        // A constant is linked to itself by a path of length zero even if the graph does not hold it.
        for (end, written) in ends.iter().zip([subject, object]) {
            let Position::Term(term) = end else { continue };
            if self.nodes().contains(term) {
                continue;
            }
            let loops = empty_routes(path)?;
            if loops > 0 && matches!(written, TermPattern::Variable(_)) {
                return Err(Open("EXISTS substitutes a term that the graph lacks into a path of length zero"));
            }
            pairs = vec![[term, term]; loops];
        }
        Ok(pairs.iter().filter_map(|pair| matches(&ends, pair)).collect())
    }

    fn nodes(self) -> BTreeSet<&'a String> {
        self.active.iter().flat_map(|[subject, _, object]| [subject, object]).collect()
    }

    fn pairs(self, path: &Path) -> Pairs<'a> {
        let links = |wanted: &dyn Fn(&String) -> bool| -> Pairs<'a> {
            self.active.iter().filter(|triple| wanted(&triple[1])).map(|[from, _, to]| [from, to]).collect()
        };
        let with_loops = |pairs: Pairs<'a>| distinct(self.nodes().into_iter().map(|node| [node, node]).chain(pairs));
        match path {
            Path::NamedNode(predicate) => {
                let predicate = predicate.to_string();
                links(&|other| *other == predicate)
            }
            Path::NegatedPropertySet(excluded) => {
                let pairs = links(&|other| excluded.iter().all(|predicate| predicate.to_string() != *other));
                if self.view.reading.negated_sets_are_distinct { distinct(pairs) } else { pairs }
            }
            Path::Reverse(inner) => self.pairs(inner).into_iter().map(|[from, to]| [to, from]).collect(),
            Path::Alternative(first, second) => [self.pairs(first), self.pairs(second)].concat(),
            Path::Sequence(first, second) => compose(&self.pairs(first), &self.pairs(second)),
            Path::ZeroOrOne(inner) => with_loops(self.pairs(inner)),
            Path::OneOrMore(inner) => closure(self.pairs(inner)),
            Path::ZeroOrMore(inner) => with_loops(closure(self.pairs(inner))),
        }
    }
}

/// In how many ways the path leads from a term that has no triples to itself.
fn empty_routes(path: &Path) -> Result<usize> {
    Ok(match path {
        Path::NamedNode(_) | Path::NegatedPropertySet(_) => 0,
        Path::ZeroOrOne(_) | Path::ZeroOrMore(_) => 1,
        Path::Reverse(inner) => empty_routes(inner)?,
        Path::OneOrMore(inner) => empty_routes(inner)?.min(1),
        Path::Alternative(first, second) => empty_routes(first)? + empty_routes(second)?,
        Path::Sequence(first, second) if empty_routes(first)? == 0 || empty_routes(second)? == 0 => 0,
        Path::Sequence(..) => return Err(Open("a sequence of length zero passes through a term that the graph lacks")),
    })
}

fn distinct<'a>(pairs: impl IntoIterator<Item = [&'a String; 2]>) -> Pairs<'a> {
    BTreeSet::from_iter(pairs).into_iter().collect()
}

fn compose<'a>(first: &Pairs<'a>, second: &Pairs<'a>) -> Pairs<'a> {
    let mut onward = BTreeMap::<_, Vec<_>>::new();
    for [from, to] in second {
        onward.entry(*from).or_default().push(*to);
    }
    first.iter().flat_map(|[from, via]| onward.get(via).into_iter().flatten().map(|to| [*from, *to])).collect()
}

fn closure(steps: Pairs<'_>) -> Pairs<'_> {
    let steps = distinct(steps);
    let mut reached = steps.clone();
    loop {
        let further = distinct([compose(&reached, &steps), steps.clone()].concat());
        if further.len() == reached.len() {
            return reached;
        }
        reached = further;
    }
}
