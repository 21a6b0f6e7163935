//! Generates whole queries around the patterns: expressions, projections, aggregates, modifiers and datasets.

use super::patterns::{Generator, Pattern, sort_of};
use super::vocabulary::{Sort, pick};

/// A query, and the parameter that goes with it.
#[derive(Clone)]
pub struct Case {
    pub text: String,
    pub union_default_graph: bool,
}

impl Generator<'_> {
    pub fn query(&mut self) -> Case {
        let pattern = self.pattern();
        let dataset = if self.chance(25) { self.dataset_clauses("FROM") } else { String::new() };
        let text = match self.rng.u32(..20) {
            0 => format!("ASK {dataset}{{\n{}}}\n", pattern.text),
            1 => {
                format!("CONSTRUCT {{ {} }} {dataset}{{\n{}}}\n", self.template(&pattern.variables, true), pattern.text)
            }
            _ => self.select(pattern, &dataset).text,
        };
        Case { text, union_default_graph: dataset.is_empty() && self.chance(20) }
    }

    pub fn pattern(&mut self) -> Pattern {
        match self.rng.u32(..10) {
            0..3 => self.chain(),
            3..5 => self.group(1),
            5..9 => self.group(2),
            _ => self.group(3),
        }
    }

    /// `keyword` is FROM or USING.
    pub fn dataset_clauses(&mut self, keyword: &str) -> String {
        let (default, named) = pick(self.rng, &[(1, 0), (3, 0), (0, 4), (1, 3), (2, 5), (4, 4)]);
        let kinds = std::iter::repeat_n("", default).chain(std::iter::repeat_n("NAMED ", named));
        kinds.map(|kind| format!("{keyword} {kind}{}\n", self.constant(Sort::Graph))).collect()
    }

    /// Triples for CONSTRUCT or an update. Some are not legal RDF for some solutions, and must then be left out.
    pub fn template(&mut self, scope: &[String], with_blank_nodes: bool) -> String {
        let mut text = String::new();
        for _ in 0..self.rng.u32(1..=2) {
            let [subject, object] = [Sort::Node, self.any_sort()].map(|sort| match self.rng.u32(..10) {
                0 if with_blank_nodes => "_:new".into(),
                1 => self.constant(sort),
                2 => self.in_scope(scope),
                _ => self.known_variable(sort, scope),
            });
            let predicate = if self.chance(10) {
                self.known_variable(Sort::Predicate, scope)
            } else {
                self.constant(Sort::Predicate)
            };
            text += &format!("{subject} {predicate} {object} . ");
        }
        text
    }

    pub fn select(&mut self, inner: Pattern, dataset: &str) -> Pattern {
        let mut select = Pattern::default();
        let (projection, grouping) = match self.rng.u32(..10) {
            0..3 => self.aggregation(&inner.variables, &mut select),
            3..7 => (self.projection(&inner.variables, &mut select), String::new()),
            _ => {
                select.variables = inner.variables.clone();
                ("*".into(), String::new())
            }
        };
        let distinct = if self.chance(25) { "DISTINCT " } else { "" };
        select.line(&format!("SELECT {distinct}{projection} {dataset}{{\n{}}}{grouping}", inner.text));

        let is_sliced = self.chance(30);
        if (is_sliced && self.chance(90) || self.chance(10)) && !select.variables.is_empty() {
            // With every column among the keys, most slices have one right answer.
            let mut keys = select.variables.clone();
            self.rng.shuffle(&mut keys);
            if grouping.is_empty() && !projection.contains(" AS ") && self.chance(25) {
                keys.insert(0, self.in_scope(&inner.variables));
            }
            let keys = keys.iter().map(|key| match self.rng.u32(..10) {
                0..3 => format!("DESC({key})"),
                3 => format!("STR({key})"),
                _ => key.clone(),
            });
            select.line(&format!("ORDER BY {}", keys.collect::<Vec<_>>().join(" ")));
        }
        if is_sliced {
            select.line(pick(self.rng, &["LIMIT 1", "LIMIT 1", "LIMIT 2", "LIMIT 5", "OFFSET 1", "OFFSET 1 LIMIT 2"]));
        }
        if self.chance(3) && grouping.is_empty() && !projection.contains(" AS ") {
            let mut values = Pattern::default();
            self.values(&mut values);
            select.text += &values.text;
            if projection == "*" {
                values.variables.iter().for_each(|variable| select.bind(variable));
            }
        }
        select
    }

    fn in_scope(&mut self, scope: &[String]) -> String {
        if scope.is_empty() || self.chance(5) {
            let sort = self.any_sort();
            return self.variable(sort);
        }
        pick(self.rng, scope)
    }

    fn projection(&mut self, scope: &[String], select: &mut Pattern) -> String {
        for _ in 0..self.rng.u32(1..=3) {
            select.bind(&self.in_scope(scope));
        }
        let mut text = select.variables.join(" ");
        if self.chance(15) {
            let sort = self.any_sort();
            let variable = self.new_variable(sort);
            text += &format!(" ({} AS {variable})", self.expression(sort, scope));
            select.bind(&variable);
        }
        text
    }

    /// The projection, and the GROUP BY and HAVING lines.
    fn aggregation(&mut self, scope: &[String], select: &mut Pattern) -> (String, String) {
        for _ in 0..pick(self.rng, &[0, 0, 1, 1, 1, 2]) {
            select.bind(&self.in_scope(scope));
        }
        let mut keys = select.variables.clone();
        if self.chance(10) {
            let variable = self.new_variable(Sort::Any);
            // spargebra loses the new name in `GROUP BY (?x AS ?y)`, so the key is never a bare variable.
            keys.push(format!("(COALESCE({}) AS {variable})", self.expression(Sort::Any, scope)));
            select.bind(&variable);
        }
        let mut grouping = if keys.is_empty() { " ".into() } else { format!(" GROUP BY {}", keys.join(" ")) };
        if self.chance(15) {
            select.variables.pop();
        }
        let mut projection = select.variables.clone();
        for _ in 0..self.rng.u32(1..=2) {
            let (aggregate, sort) = self.aggregate(scope);
            let variable = self.new_variable(sort);
            projection.push(format!("({aggregate} AS {variable})"));
            select.bind(&variable);
        }
        if self.chance(20) {
            let (aggregate, sort) = self.aggregate(scope);
            let operator = if sort == Sort::Number { pick(self.rng, &[">", "<=", "!="]) } else { "!=" };
            grouping += &format!("\nHAVING({aggregate} {operator} {})", self.constant(sort));
        }
        (projection.join(" "), grouping)
    }

    fn aggregate(&mut self, scope: &[String]) -> (String, Sort) {
        let distinct = if self.chance(35) { "DISTINCT " } else { "" };
        let any = self.in_scope(scope);
        let has_numbers = scope.iter().any(|variable| sort_of(variable) == Sort::Number);
        let text = match self.rng.u32(..if has_numbers { 18 } else { 11 }) {
            0..3 => format!("COUNT({distinct}*)"),
            3..6 => format!("COUNT({distinct}{any})"),
            6..9 => {
                return (format!("{}({any})", pick(self.rng, &["MIN", "MAX", "MIN", "MAX", "SAMPLE"])), sort_of(&any));
            }
            9 => format!("STRLEN(GROUP_CONCAT({distinct}STR({any}); SEPARATOR=\", \"))"),
            10..15 => format!(
                "{}({distinct}{})",
                pick(self.rng, &["SUM", "SUM", "AVG"]),
                self.known_variable(Sort::Number, scope)
            ),
            _ => format!(
                "{}({distinct}{})",
                pick(self.rng, &["SUM", "MIN", "MAX"]),
                self.expression(Sort::Number, scope)
            ),
        };
        (text, Sort::Number)
    }

    pub fn condition(&mut self, scope: &[String], depth: u32) -> String {
        if depth > 0 && self.chance(30) {
            let (left, right) = (self.condition(scope, depth - 1), self.condition(scope, depth - 1));
            return format!("{}({left} {} {right})", pick(self.rng, &["", "", "!"]), pick(self.rng, &["&&", "||"]));
        }
        let variable = self.in_scope(scope);
        let sort = sort_of(&variable);
        let other = if self.chance(35) { self.known_variable(sort, scope) } else { self.constant(sort) };
        let not = pick(self.rng, &["", "!"]);
        match self.rng.u32(..if matches!(sort, Sort::Number | Sort::Any) { 24 } else { 14 }) {
            0..3 => format!("({variable} = {other})"),
            3..6 => format!("({variable} != {other})"),
            6..8 => format!("{not}BOUND({variable})"),
            8..10 => format!("{not}sameTerm({variable}, {other})"),
            10..12 => format!("({variable} {} ({other}, {}))", pick(self.rng, &["IN", "NOT IN"]), self.constant(sort)),
            12 => format!("{not}{}({variable})", pick(self.rng, &["isIRI", "isBlank", "isLiteral", "isNumeric"])),
            13 => format!(
                "{not}{}(STR({variable}), \"{}\")",
                pick(self.rng, &["CONTAINS", "STRSTARTS"]),
                pick(self.rng, &["1", "x:g", "a"])
            ),
            14 => format!("{not}{variable}"),
            _ => format!("({variable} {} {other})", pick(self.rng, &["<", "<=", ">", ">="])),
        }
    }

    pub fn expression(&mut self, sort: Sort, scope: &[String]) -> String {
        let (variable, constant) = (self.known_variable(sort, scope), self.constant(sort));
        match (self.rng.u32(..10), sort) {
            (0, _) => constant,
            (1..3, _) => format!("COALESCE({variable}, {constant})"),
            (3, _) => format!("IF({}, {variable}, {constant})", self.condition(scope, 0)),
            (4..9, Sort::Number) => format!("({variable} {} {constant})", pick(self.rng, &['+', '+', '-', '*', '/'])),
            (4..7, Sort::Any) => {
                format!("{}({})", pick(self.rng, &["STR", "STR", "DATATYPE", "LANG"]), self.in_scope(scope))
            }
            (7..9, Sort::Any) => self.condition(scope, 0),
            _ => variable,
        }
    }
}
