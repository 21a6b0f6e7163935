//! Generates graph patterns as text, one element a line, so that shrinking can work on lines.

use fastrand::Rng;

use super::vocabulary::{PREDICATES, Sort, Vocabulary, chance, pick};
use crate::support::term::as_typed;

pub struct Generator<'a> {
    pub rng: &'a mut Rng,
    pub vocabulary: &'a Vocabulary,
    /// Makes the names of assigned variables unique.
    assigned: u32,
    /// Set where EXISTS may substitute, which is undefined for MINUS, VALUES and sub-SELECT.
    substituting: bool,
    /// Ends the names of variables, to keep those of one pattern apart from all around it.
    suffix: String,
    inside_graph: bool,
}

/// The lines of a group without its braces, and the variables in scope after them.
#[derive(Default)]
pub struct Pattern {
    pub text: String,
    pub variables: Vec<String>,
}

impl Pattern {
    pub fn line(&mut self, line: &str) {
        self.text += line;
        self.text.push('\n');
    }

    pub fn bind(&mut self, term: &str) {
        if term.starts_with('?') && !self.variables.iter().any(|variable| variable == term) {
            self.variables.push(term.into());
        }
    }

    /// Adds `KEYWORD { inner }`.
    pub fn nest(&mut self, keyword: &str, inner: Self) {
        self.line(&format!("{keyword} {{\n{}}}", inner.text));
        inner.variables.iter().for_each(|variable| self.bind(variable));
    }
}

/// The first letter of a variable tells its sort.
const NAMES: [(Sort, &[&str]); 5] = [
    (Sort::Node, &["?a", "?b", "?c", "?d"]),
    (Sort::Graph, &["?g", "?h", "?i"]),
    (Sort::Number, &["?v", "?w"]),
    (Sort::Predicate, &["?p"]),
    (Sort::Any, &["?x", "?y"]),
];

pub fn sort_of(variable: &str) -> Sort {
    NAMES.iter().find(|(_, names)| names.contains(&&variable[..2])).unwrap().0
}

fn names_of(sort: Sort) -> &'static [&'static str] {
    NAMES.iter().find(|(other, _)| *other == sort).unwrap().1
}

impl<'a> Generator<'a> {
    pub fn new(rng: &'a mut Rng, vocabulary: &'a Vocabulary) -> Self {
        Self { rng, vocabulary, assigned: 0, substituting: false, suffix: String::new(), inside_graph: false }
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        chance(self.rng, percent)
    }

    pub fn any_sort(&mut self) -> Sort {
        pick(self.rng, &[Sort::Node, Sort::Node, Sort::Graph, Sort::Number, Sort::Any])
    }

    pub fn variable(&mut self, sort: Sort) -> String {
        // Graph names are nodes too, so these joins have answers.
        let sort = match sort {
            Sort::Node if self.chance(8) => Sort::Graph,
            Sort::Graph if self.chance(5) => Sort::Node,
            sort => sort,
        };
        format!("{}{}", pick(self.rng, names_of(sort)), self.suffix)
    }

    pub fn new_variable(&mut self, sort: Sort) -> String {
        self.assigned += 1;
        format!("{}{}", names_of(sort)[0], self.assigned)
    }

    /// Mostly one of `scope`. The others test that a variable from elsewhere is not seen, or that EXISTS passes it in.
    pub fn known_variable(&mut self, sort: Sort, scope: &[String]) -> String {
        let fitting: Vec<&String> = scope.iter().filter(|variable| sort_of(variable) == sort).collect();
        if fitting.is_empty() || self.chance(10) { self.variable(sort) } else { pick(self.rng, &fitting).clone() }
    }

    pub fn constant(&mut self, sort: Sort) -> String {
        let term = self.vocabulary.constant(self.rng, sort);
        match as_typed(&term) {
            Some((text, "integer" | "decimal" | "double" | "boolean")) if !text.starts_with(['+', '-']) => text.into(),
            _ => term,
        }
    }

    fn term(&mut self, sort: Sort) -> String {
        if self.chance(15) { self.constant(sort) } else { self.variable(sort) }
    }

    /// Any mixture of elements, nested up to `depth`.
    pub fn group(&mut self, depth: u32) -> Pattern {
        let mut group = Pattern::default();
        let length = pick(self.rng, if depth == 0 { &[1, 1, 1, 2, 2] } else { &[1, 2, 2, 2, 3] });
        for index in 0..length {
            if index == 0 && self.chance(70) {
                if self.inside_graph || self.chance(30) {
                    self.triple(&mut group);
                } else {
                    self.graph(&mut group, |this| this.group(depth.saturating_sub(1)));
                }
            } else if depth == 0 {
                self.leaf(&mut group);
            } else {
                self.element(&mut group, depth - 1);
            }
        }
        group
    }

    fn leaf(&mut self, group: &mut Pattern) {
        match self.rng.u32(..20) {
            0..3 => self.path(group),
            3..6 => group.line(&format!("FILTER({})", self.condition(&group.variables, 1))),
            6..8 => self.bind(group),
            8..10 if !self.substituting => self.values(group),
            _ => self.triple(group),
        }
    }

    fn element(&mut self, group: &mut Pattern, depth: u32) {
        match self.rng.u32(..32) {
            0..5 => self.graph(group, |this| if this.chance(6) { Pattern::default() } else { this.group(depth) }),
            5..10 => group.nest("OPTIONAL", self.group(depth)),
            10..13 => {
                group.nest("", self.group(depth));
                group.nest("UNION", self.group(depth));
            }
            13..16 if !self.substituting => group.line(&format!("MINUS {{\n{}}}", self.group(depth).text)),
            16..20 => self.exists(group, |this| this.group(depth)),
            20..24 => {
                let select = self.apart(|this| {
                    let inner = this.group(depth);
                    this.select(inner, "")
                });
                group.nest("", select);
            }
            24 => group.nest("", self.group(depth)),
            25 => group.nest("", self.apart(|this| this.group(depth))),
            _ => self.leaf(group),
        }
    }

    /// The usual shape of real queries: a chain of GRAPH blocks, often entering a graph that an earlier one named.
    pub fn chain(&mut self) -> Pattern {
        let mut chain = Pattern::default();
        for index in 0..self.rng.u32(1..=3) {
            let star = |this: &mut Self| {
                let mut star = Pattern::default();
                (0..this.rng.u32(1..=2)).for_each(|_| this.triple(&mut star));
                if this.chance(25) {
                    star.line(&format!("FILTER({})", this.condition(&star.variables, 0)));
                }
                star
            };
            let block = |this: &mut Self| {
                let mut block = Pattern::default();
                this.graph(&mut block, star);
                block
            };
            match self.rng.u32(..8) {
                0 if index > 0 => chain.nest("OPTIONAL", block(self)),
                1 if index > 0 => self.exists(&mut chain, block),
                _ => self.graph(&mut chain, star),
            }
        }
        if self.chance(25) {
            chain.line(&format!("FILTER({})", self.condition(&chain.variables, 1)));
        }
        chain
    }

    fn graph(&mut self, group: &mut Pattern, inner: impl FnOnce(&mut Self) -> Pattern) {
        let name = match self.rng.u32(..10) {
            0..2 => self.constant(Sort::Graph),
            2..5 => self.known_variable(Sort::Graph, &group.variables),
            _ => self.variable(Sort::Graph),
        };
        let outer = std::mem::replace(&mut self.inside_graph, true);
        group.nest(&format!("GRAPH {name}"), inner(self));
        group.bind(&name);
        self.inside_graph = outer;
    }

    fn exists(&mut self, group: &mut Pattern, inner: impl FnOnce(&mut Self) -> Pattern) {
        let outer = std::mem::replace(&mut self.substituting, true);
        let test = format!("{} {{\n{}}}", pick(self.rng, &["EXISTS", "NOT EXISTS"]), inner(self).text);
        self.substituting = outer;
        match self.rng.u32(..8) {
            0 => {
                let variable = self.new_variable(Sort::Any);
                group.line(&format!("BIND({test} AS {variable})"));
                group.bind(&variable);
            }
            1 => group.line(&format!("FILTER({} || {test})", self.condition(&group.variables, 0))),
            _ => group.line(&format!("FILTER {test}")),
        }
    }

    /// A pattern into which no enclosing EXISTS substitutes.
    fn apart(&mut self, inner: impl FnOnce(&mut Self) -> Pattern) -> Pattern {
        if !self.substituting {
            return inner(self);
        }
        self.substituting = false;
        self.suffix.push('_');
        let pattern = inner(self);
        self.suffix.pop();
        self.substituting = true;
        pattern
    }

    pub fn triple(&mut self, group: &mut Pattern) {
        let subject = match self.rng.u32(..20) {
            0 => "[]".into(),
            1..10 => self.known_variable(Sort::Node, &group.variables),
            _ => self.term(Sort::Node),
        };
        let (predicate, sort) = match pick(self.rng, &PREDICATES) {
            _ if self.chance(15) => (self.variable(Sort::Predicate), self.any_sort()),
            (predicate, sort) => (predicate.into(), sort),
        };
        let mut object = self.term(sort);
        if object == subject && self.chance(70) {
            object = self.term(sort);
        }
        group.line(&format!("{subject} {predicate} {object} ."));
        [subject, predicate, object].iter().for_each(|term| group.bind(term));
    }

    fn path(&mut self, group: &mut Pattern) {
        let ends =
            [(); 2].map(|()| if self.chance(25) { self.constant(Sort::Node) } else { self.variable(Sort::Node) });
        group.line(&format!("{} {} {} .", ends[0], self.path_expression(2), ends[1]));
        ends.iter().for_each(|term| group.bind(term));
    }

    fn path_expression(&mut self, depth: u32) -> String {
        if depth == 0 || depth == 1 && self.chance(50) {
            let negated = ["!<x:p>", "!(<x:value>|<x:note>)", "!(<x:q>|^<x:p>)", "!^<x:in>"];
            let steps = if self.chance(12) { negated } else { ["<x:p>", "<x:p>", "<x:q>", "<x:in>"] };
            return pick(self.rng, &steps).into();
        }
        let inner = self.path_expression(depth - 1);
        match pick(self.rng, &['*', '*', '+', '+', '?', '^', '/', '|']) {
            '^' => format!("^({inner})"),
            operator @ ('/' | '|') => format!("({inner}){operator}({})", self.path_expression(depth - 1)),
            operator => format!("({inner}){operator}"),
        }
    }

    fn bind(&mut self, group: &mut Pattern) {
        let sort = self.any_sort();
        let expression = self.expression(sort, &group.variables);
        // A name that other patterns use makes them join on the computed value.
        let mut variable = self.variable(sort);
        if self.substituting || group.variables.contains(&variable) {
            variable = self.new_variable(sort);
        }
        group.line(&format!("BIND({expression} AS {variable})"));
        group.bind(&variable);
    }

    pub fn values(&mut self, group: &mut Pattern) {
        let mut variables = Vec::new();
        for _ in 0..self.rng.u32(1..=2) {
            let sort = self.any_sort();
            variables.push(self.variable(sort));
        }
        variables.dedup();
        let mut rows = String::new();
        for _ in 0..pick(self.rng, &[0, 1, 2, 2, 3, 3, 4, 5]) {
            let cell =
                |variable: &String| if self.chance(20) { "UNDEF".into() } else { self.constant(sort_of(variable)) };
            rows += &format!("({}) ", variables.iter().map(cell).collect::<Vec<_>>().join(" "));
        }
        group.line(&format!("VALUES ({}) {{ {rows}}}", variables.join(" ")));
        variables.iter().for_each(|variable| group.bind(variable));
    }
}
