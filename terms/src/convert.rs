//! Conversions between encoded terms and `oxrdf` terms. Neither direction validates or changes a spelling.

use oxrdf::{BaseDirection, BlankNode, GraphName, GraphNameRef, Literal, NamedNode, TermRef, Triple};

use crate::{DEFAULT_GRAPH, Direction, Term};

/// Appends the encoded form of `term` to `out`.
pub fn encode_into<'a>(term: impl Into<TermRef<'a>>, out: &mut String) {
    match term.into() {
        TermRef::NamedNode(node) => Term::Iri(node.as_str()).encode_into(out),
        TermRef::BlankNode(node) => Term::Blank(node.as_str()).encode_into(out),
        TermRef::Literal(literal) => {
            let value = literal.value();
            let direction = literal.direction().map(|direction| match direction {
                BaseDirection::Ltr => Direction::Ltr,
                BaseDirection::Rtl => Direction::Rtl,
            });
            match literal.language() {
                Some(language) => Term::LangString { value, language, direction }.encode_into(out),
                None => Term::Typed { value, datatype: literal.datatype().as_str() }.encode_into(out),
            }
        }
        TermRef::Triple(triple) => {
            let parts = [encode(&triple.subject), encode(&triple.predicate), encode(&triple.object)];
            Term::Triple(parts.each_ref().map(String::as_str)).encode_into(out);
        }
    }
}

pub fn encode<'a>(term: impl Into<TermRef<'a>>) -> String {
    let mut out = String::new();
    encode_into(term, &mut out);
    out
}

pub fn encode_graph_name<'a>(name: impl Into<GraphNameRef<'a>>) -> String {
    match name.into() {
        GraphNameRef::NamedNode(node) => encode(node),
        GraphNameRef::BlankNode(node) => encode(node),
        GraphNameRef::DefaultGraph => DEFAULT_GRAPH.to_owned(),
    }
}

/// The term that `encoded` stands for, or `None` if it is malformed.
pub fn to_rdf(encoded: &str) -> Option<oxrdf::Term> {
    view_to_rdf(Term::decode(encoded)?)
}

/// The graph name that `encoded` stands for, or `None` if such a term cannot name a graph.
pub fn to_graph_name(encoded: &str) -> Option<GraphName> {
    if encoded == DEFAULT_GRAPH {
        return Some(GraphName::DefaultGraph);
    }
    match Term::decode(encoded)? {
        Term::Iri(iri) => Some(NamedNode::new_unchecked(iri).into()),
        Term::Blank(label) => Some(BlankNode::new_unchecked(label).into()),
        _ => None,
    }
}

pub(crate) fn view_to_rdf(term: Term<'_>) -> Option<oxrdf::Term> {
    Some(match term {
        Term::Iri(iri) => NamedNode::new_unchecked(iri).into(),
        Term::Blank(label) => BlankNode::new_unchecked(label).into(),
        Term::String(value) => Literal::new_simple_literal(value).into(),
        Term::LangString { value, language, direction: None } => {
            Literal::new_language_tagged_literal_unchecked(value, language).into()
        }
        Term::LangString { value, language, direction: Some(direction) } => {
            let direction = match direction {
                Direction::Ltr => BaseDirection::Ltr,
                Direction::Rtl => BaseDirection::Rtl,
            };
            Literal::new_directional_language_tagged_literal_unchecked(value, language, direction).into()
        }
        Term::Typed { value, datatype } => Literal::new_typed_literal(value, NamedNode::new_unchecked(datatype)).into(),
        Term::Triple([subject, predicate, object]) => {
            Triple::from_terms(to_rdf(subject)?, to_rdf(predicate)?, to_rdf(object)?).ok()?.into()
        }
    })
}
