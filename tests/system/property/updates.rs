//! Generates update requests of one or more operations.

use super::patterns::{Generator, Pattern};
use super::vocabulary::{Sort, pick};
use crate::support::Dataset;
use crate::support::dataset::DEFAULT_GRAPH;

impl Generator<'_> {
    /// `store` is only consulted to make the request likely to change something.
    pub fn update(&mut self, store: &Dataset) -> String {
        let mut operations = Vec::new();
        if self.chance(15) {
            operations.extend(self.transfer(store));
        }
        for _ in 0..pick(self.rng, &[1, 1, 1, 2, 2, 4]) {
            operations.push(match self.rng.u32(..20) {
                0..4 => self.insert_data(),
                4..7 => self.delete_data(store),
                7..9 => self.delete_where(),
                9..12 => self.management(),
                _ => self.modify(),
            });
        }
        operations.join("\n;\n")
    }

    /// ADD, COPY or MOVE. What they do with a missing or empty source is left to the store, so they come first in a
    /// request, where the source is known to hold triples.
    fn transfer(&mut self, store: &Dataset) -> Option<String> {
        let sources: Vec<&String> =
            store.graphs.iter().filter(|(_, graph)| !graph.is_empty()).map(|(name, _)| name).collect();
        let source = self.rng.choice(sources)?;
        let source = if source == DEFAULT_GRAPH { "DEFAULT" } else { source };
        let target = if self.chance(20) { "DEFAULT".into() } else { self.constant(Sort::Graph) };
        Some(format!("{} {source} TO {target}", pick(self.rng, &["ADD", "COPY", "MOVE"])))
    }

    fn management(&mut self) -> String {
        let silent = pick(self.rng, &["", "SILENT "]);
        let graph = format!("GRAPH {}", self.constant(Sort::Graph));
        match pick(self.rng, &["CREATE", "CLEAR", "DROP"]) {
            "CREATE" => format!("CREATE {silent}{graph}"),
            verb if self.chance(15) => {
                format!("{verb} {silent}{}", pick(self.rng, &["DEFAULT", "DEFAULT", "NAMED", "ALL"]))
            }
            verb => format!("{verb} {silent}{graph}"),
        }
    }

    fn insert_data(&mut self) -> String {
        // Two operations of a request may not use the same label.
        let label = format!("_:{}", &self.new_variable(Sort::Node)[1..]);
        let mut text = String::new();
        for _ in 0..self.rng.u32(1..=4) {
            let triples: String =
                (0..self.rng.u32(1..=6)).map(|_| self.vocabulary.triple(self.rng).join(" ") + " . ").collect();
            let graph = if self.chance(15) { DEFAULT_GRAPH.into() } else { self.constant(Sort::Graph) };
            text += &in_graph(&graph, &triples.replace("_:", &label));
        }
        format!("INSERT DATA {{\n{text}}}")
    }

    fn delete_data(&mut self, store: &Dataset) -> String {
        let mut quads: Vec<_> = store.quads().map(|(graph, triple)| (graph.clone(), triple.clone())).collect();
        quads.retain(|(_, triple)| super::vocabulary::is_ground(triple));
        self.rng.shuffle(&mut quads);
        quads.truncate(self.rng.usize(1..=5));
        quads.push((self.constant(Sort::Graph), self.vocabulary.ground_triple(self.rng)));
        let text: String = quads.iter().map(|(graph, triple)| in_graph(graph, &(triple.join(" ") + " ."))).collect();
        format!("DELETE DATA {{\n{text}}}")
    }

    fn delete_where(&mut self) -> String {
        let mut text = String::new();
        for _ in 0..self.rng.u32(1..=2) {
            let mut pattern = Pattern::default();
            self.triple(&mut pattern);
            let graph = self.template_graph(&[]);
            text += &in_graph(&graph, pattern.text.replace("[]", "?anonymous").trim());
        }
        format!("DELETE WHERE {{\n{text}}}")
    }

    fn modify(&mut self) -> String {
        let pattern = self.pattern();
        let mut text = if self.chance(15) { format!("WITH {}\n", self.constant(Sort::Graph)) } else { String::new() };
        let (delete, insert) = pick(self.rng, &[(true, false), (false, true), (true, true), (true, true)]);
        if delete {
            // A triple pattern of the WHERE clause is the template most likely to match.
            let matched: Vec<&str> =
                pattern.text.lines().filter(|line| line.ends_with(" .") && !line.contains(['(', '[', '!'])).collect();
            let triples = match self.rng.choice(matched) {
                Some(line) if self.chance(80) => line.into(),
                _ => self.template(&pattern.variables, false),
            };
            text += &format!("DELETE {{\n{}}}\n", in_graph(&self.template_graph(&pattern.variables), &triples));
        }
        if insert {
            let triples = self.template(&pattern.variables, true);
            text += &format!("INSERT {{\n{}}}\n", in_graph(&self.template_graph(&pattern.variables), &triples));
        }
        if self.chance(20) {
            text += &self.dataset_clauses("USING");
        }
        format!("{text}WHERE {{\n{}}}", pattern.text)
    }

    fn template_graph(&mut self, scope: &[String]) -> String {
        match self.rng.u32(..10) {
            0..2 => DEFAULT_GRAPH.into(),
            2..4 => self.constant(Sort::Graph),
            _ => self.known_variable(Sort::Graph, scope),
        }
    }
}

fn in_graph(graph: &str, triples: &str) -> String {
    if graph == DEFAULT_GRAPH { format!("{triples}\n") } else { format!("GRAPH {graph} {{ {triples} }}\n") }
}
