//! Makes a failing case smaller by removing lines of its text, and graphs and triples of its data.

use std::time::{Duration, Instant};

use crate::support::Dataset;

const BUDGET: Duration = Duration::from_secs(20);

/// `fails` must hold for the given data and text, and holds for the result.
pub fn shrink(mut data: Dataset, mut text: String, mut fails: impl FnMut(&Dataset, &str) -> bool) -> (Dataset, String) {
    let start = Instant::now();
    let mut fails = |data: &Dataset, text: &str| start.elapsed() < BUDGET && fails(data, text);
    loop {
        let before = (data.to_trig(), text.clone());
        while let Some(smaller) = smaller_texts(&text).into_iter().find(|smaller| fails(&data, smaller)) {
            text = smaller;
        }
        let graphs = data.graphs.keys().map(|name| (name.clone(), None));
        let triples = data.quads().map(|(name, triple)| (name.clone(), Some(triple.clone())));
        for (name, triple) in graphs.chain(triples).collect::<Vec<_>>() {
            let mut smaller = data.clone();
            let removed = match triple {
                Some(triple) => smaller.graphs.get_mut(&name).is_some_and(|graph| graph.remove(&triple)),
                None => smaller.graphs.remove(&name).is_some(),
            };
            // An empty graph cannot be created under a blank node's name.
            let can_be_loaded = smaller.graphs.iter().all(|(name, graph)| !name.starts_with("_:") || !graph.is_empty());
            if removed && can_be_loaded && fails(&smaller, &text) {
                data = smaller;
            }
        }
        if before == (data.to_trig(), text.clone()) {
            return (data, text);
        }
    }
}

fn nesting(line: &str) -> isize {
    line.matches('{').count().cast_signed() - line.matches('}').count().cast_signed()
}

/// The text without one line, without one block, or without the two lines around one block. Many do not parse.
fn smaller_texts(text: &str) -> Vec<String> {
    let lines: Vec<&str> = text.lines().collect();
    let mut texts = Vec::new();
    for first in (0..lines.len()).filter(|first| nesting(lines[*first]) >= 0) {
        let mut depth = 0;
        let closes = |last: &usize| {
            depth += nesting(lines[*last]);
            depth <= 0
        };
        let Some(last) = (first..lines.len()).find(closes) else { continue };
        texts.push([&lines[..first], &lines[last + 1..]].concat().join("\n"));
        if last > first {
            texts.push([&lines[..first], &lines[first + 1..last], &lines[last + 1..]].concat().join("\n"));
        }
    }
    texts
}

pub fn indent(text: &str) -> String {
    let mut depth = 0;
    let lines = text.lines().map(|line| {
        let own = depth + nesting(line).min(0);
        depth += nesting(line);
        format!("{}{}\n", "  ".repeat(own.max(0).cast_unsigned()), line.trim())
    });
    lines.collect()
}
