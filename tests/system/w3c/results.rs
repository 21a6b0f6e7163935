//! The forms in which the suites give expected results.

use super::manifest::{Index, Node, ending};
use crate::support::term::{as_typed, typed};
use crate::support::{Answer, Dataset, Solutions, compare};

/// The results format of a file, or `None` if it is RDF.
pub fn media_type(iri: &str) -> Option<&'static str> {
    match ending(iri) {
        "srx" => Some("application/sparql-results+xml"),
        "srj" => Some("application/sparql-results+json"),
        "tsv" => Some("text/tab-separated-values"),
        "csv" => Some("text/csv"),
        _ => None,
    }
}

/// Solutions or a boolean written in the result set vocabulary; anything else is the expected graph itself.
pub fn from_rdf(dataset: Dataset) -> Answer {
    let index = Index::new(&dataset);
    let Some(set) = index.instance_of("rs:ResultSet") else { return Answer::Graph(dataset) };
    if let Some(value) = set.optional("rs:boolean") {
        return Answer::Boolean(value.text() == "true");
    }
    let mut solutions = set.all("rs:solution");
    solutions.sort_by_key(|solution| solution.optional("rs:index").map(|index| index.text().parse::<u32>().unwrap()));
    let binding = |binding: Node| (binding.get("rs:variable").text(), binding.get("rs:value").term.to_owned());
    Answer::Solutions(Solutions {
        variables: set.all("rs:resultVariable").into_iter().map(Node::text).collect(),
        rows: solutions.iter().map(|solution| solution.all("rs:binding").into_iter().map(binding).collect()).collect(),
    })
}

/// Compares line by line. The suite's files end their lines with LF, but the format asks for CRLF.
pub fn check_csv(expected: &str, actual: &str) -> Result<(), String> {
    if actual.matches('\n').count() != actual.matches("\r\n").count() {
        return Err(format!("lines must end with CRLF: {actual:?}"));
    }
    let tuples = |text: &str| {
        let lines = text.lines().enumerate();
        lines.map(|(number, line)| format!("{number},{line}").split(',').map(str::to_owned).collect()).collect()
    };
    compare::same_tuples(tuples(expected), tuples(actual))
}

/// The variables that follow `AS` in a query.
pub fn assigned_variables(query: &str) -> Vec<&str> {
    let words: Vec<&str> =
        query.split(|c: char| c.is_whitespace() || "()".contains(c)).filter(|word| !word.is_empty()).collect();
    let pairs = words.windows(2).filter(|pair| pair[0].eq_ignore_ascii_case("AS"));
    pairs.filter_map(|pair| pair[1].strip_prefix(['?', '$'])).collect()
}

/// Gives each number for which `chosen(variable, datatype)` holds one fixed spelling. Its datatype stays.
pub fn respell_numbers(solutions: &Solutions, chosen: impl Fn(&str, &str) -> bool) -> Solutions {
    let mut solutions = solutions.clone();
    for (variable, term) in solutions.rows.iter_mut().flatten() {
        let Some((lexical, datatype)) = as_typed(term).filter(|(_, datatype)| chosen(variable, datatype)) else {
            continue;
        };
        let spelling = match datatype {
            "integer" | "decimal" => lexical.parse::<oxsdatatypes::Decimal>().ok().map(|value| value.to_string()),
            "float" => lexical.parse::<f32>().ok().map(|value| value.to_string()),
            "double" => lexical.parse::<f64>().ok().map(|value| value.to_string()),
            _ => None,
        };
        if let Some(spelling) = spelling {
            *term = typed(spelling, datatype);
        }
    }
    solutions
}
