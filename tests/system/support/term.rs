//! Making and taking apart terms in N-Triples form.

pub const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

pub fn is_iri(term: &str) -> bool {
    term.starts_with('<') && !term.starts_with("<<")
}

pub fn is_blank(term: &str) -> bool {
    term.starts_with("_:")
}

pub fn is_literal(term: &str) -> bool {
    term.starts_with('"')
}

/// A literal of an XML Schema type, such as `typed(1, "integer")`.
pub fn typed(lexical: impl std::fmt::Display, datatype: &str) -> String {
    format!("\"{lexical}\"^^<{XSD}{datatype}>")
}

/// The reverse of [`typed`].
pub fn as_typed(term: &str) -> Option<(&str, &str)> {
    let (lexical, datatype) = term.strip_prefix('"')?.strip_suffix('>')?.rsplit_once("\"^^<")?;
    Some((lexical, datatype.strip_prefix(XSD)?))
}

/// An IRI without its brackets, or the lexical form of a literal.
pub fn text(term: &str) -> String {
    match term.parse().unwrap_or_else(|error| panic!("{term}: {error}")) {
        oxrdf::Term::NamedNode(node) => node.into_string(),
        oxrdf::Term::Literal(literal) => literal.value().to_owned(),
        _ => panic!("{term} has no text"),
    }
}

#[track_caller]
pub fn integer(term: &str) -> i64 {
    match as_typed(term) {
        Some((digits, "integer")) => digits.parse().unwrap(),
        _ => panic!("{term} is not an integer"),
    }
}
