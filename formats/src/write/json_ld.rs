//! JSON-LD in expanded form: an array with an object for each subject of the default graph and for each named graph.
//! Every literal is a string with its type, so none changes its spelling.

use quadrille_terms::{DEFAULT_GRAPH, Term};

use super::grouped::{Grouped, Triple, by_predicate, by_subject};
use super::{WriteError, decode, escape, malformed, put};
use crate::RdfFormat;

#[derive(Default)]
pub(super) struct JsonLd {
    has_elements: bool,
}

impl Grouped for JsonLd {
    fn graph(&mut self, name: &str, triples: &[Triple<'_>], out: &mut Vec<u8>) -> Result<(), WriteError> {
        put(out, [if std::mem::replace(&mut self.has_elements, true) { ",\n" } else { "[\n" }]);
        if name == DEFAULT_GRAPH {
            return nodes(triples, out);
        }
        start_object(name, out)?;
        put(out, [",\"@graph\":[\n"]);
        nodes(triples, out)?;
        put(out, ["]}"]);
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) {
        put(out, [if self.has_elements { "\n]\n" } else { "[]\n" }]);
    }
}

fn nodes(triples: &[Triple<'_>], out: &mut Vec<u8>) -> Result<(), WriteError> {
    for (index, triples) in by_subject(triples).enumerate() {
        put(out, [if index > 0 { ",\n" } else { "" }]);
        start_object(triples[0][0], out)?;
        for triples in by_predicate(triples) {
            let Term::Iri(predicate) = decode(triples[0][1])? else { return Err(malformed(triples[0][1])) };
            out.push(b',');
            escape::quoted(predicate, out);
            for (index, [_, _, object]) in triples.iter().enumerate() {
                put(out, [if index > 0 { "," } else { ":[" }]);
                start_object(object, out)?;
                out.push(b'}');
            }
            out.push(b']');
        }
        out.push(b'}');
    }
    Ok(())
}

/// Writes the object for a term, but for its closing brace.
fn start_object(encoded: &str, out: &mut Vec<u8>) -> Result<(), WriteError> {
    let mut member = |start: &str, text: &str| {
        put(out, [start]);
        escape::quoted(text, out);
    };
    match decode(encoded)? {
        Term::Iri(iri) => member(r#"{"@id":"#, iri),
        Term::Blank(label) => member(r#"{"@id":"#, &format!("_:{label}")),
        Term::String(value) => member(r#"{"@value":"#, value),
        Term::LangString { value, language, direction } => {
            member(r#"{"@value":"#, value);
            member(r#","@language":"#, language);
            if let Some(direction) = direction {
                member(r#","@direction":"#, direction.as_str());
            }
        }
        Term::Typed { value, datatype } => {
            member(r#"{"@value":"#, value);
            member(r#","@type":"#, datatype);
        }
        Term::Triple(_) => {
            return Err(WriteError::Unsupported {
                format: RdfFormat::JsonLd,
                reason: "it has a triple term".to_owned(),
            });
        }
    }
    Ok(())
}
