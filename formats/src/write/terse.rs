//! TriG and Turtle for people to read: a paragraph for each subject, and prefixes for the well-known vocabularies,
//! each declared before the first block that uses it.

use quadrille_terms::{DEFAULT_GRAPH, QuadBlock, Term};

use super::grouped::{Grouped, Triple, by_predicate, by_subject};
use super::term::{RDF, XSD};
use super::{WriteError, escape, put, term};

const RDF_TYPE: &str = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const PREFIXES: [(&str, &str); 12] = [
    ("rdf", RDF),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", XSD),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("dc", "http://purl.org/dc/elements/1.1/"),
    ("dcterms", "http://purl.org/dc/terms/"),
    ("foaf", "http://xmlns.com/foaf/0.1/"),
    ("np", "http://www.nanopub.org/nschema#"),
    ("prov", "http://www.w3.org/ns/prov#"),
    ("schema", "http://schema.org/"),
    ("sd", "http://www.w3.org/ns/sparql-service-description#"),
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
];

#[derive(Default)]
pub(super) struct Terse {
    is_declared: [bool; PREFIXES.len()],
    has_output: bool,
}

impl Grouped for Terse {
    fn start_block(&mut self, block: &QuadBlock, out: &mut Vec<u8>) {
        let mut is_used = [false; PREFIXES.len()];
        for encoded in block.terms.iter().filter(|&encoded| encoded != RDF_TYPE) {
            let iri = match Term::decode(encoded) {
                Some(Term::Iri(iri)) => iri,
                Some(Term::Typed { value, datatype }) if !term::reads_back_bare(value, datatype) => datatype,
                _ => continue,
            };
            if let Some((prefix, _)) = abbreviate(iri) {
                is_used[prefix] = true;
            }
        }
        for (prefix, (name, namespace)) in PREFIXES.into_iter().enumerate() {
            if is_used[prefix] && !self.is_declared[prefix] {
                put(out, ["@prefix ", name, ": <", namespace, "> .\n"]);
                (self.is_declared[prefix], self.has_output) = (true, true);
            }
        }
    }

    fn graph(&mut self, name: &str, triples: &[Triple<'_>], out: &mut Vec<u8>) -> Result<(), WriteError> {
        if std::mem::replace(&mut self.has_output, true) {
            out.push(b'\n');
        }
        if name == DEFAULT_GRAPH {
            return self.statements(triples, "", out);
        }
        self.term(name, out)?;
        put(out, [if triples.is_empty() { " {" } else { " {\n" }]);
        self.statements(triples, "    ", out)?;
        put(out, ["}\n"]);
        Ok(())
    }
}

impl Terse {
    fn statements(&self, triples: &[Triple<'_>], indent: &str, out: &mut Vec<u8>) -> Result<(), WriteError> {
        for (index, triples) in by_subject(triples).enumerate() {
            put(out, [if index > 0 { "\n" } else { "" }, indent]);
            self.term(triples[0][0], out)?;
            let is_type = |triples: &&[Triple<'_>]| triples[0][1] == RDF_TYPE;
            let types_first =
                by_predicate(triples).filter(is_type).chain(by_predicate(triples).filter(|t| !is_type(t)));
            for (index, triples) in types_first.enumerate() {
                if index == 0 {
                    put(out, [" "])
                } else {
                    put(out, [" ;\n", indent, "    "])
                }
                if is_type(&triples) {
                    put(out, ["a"])
                } else {
                    self.term(triples[0][1], out)?
                }
                for (index, [_, _, object]) in triples.iter().enumerate() {
                    if index == 0 {
                        put(out, [" "])
                    } else {
                        put(out, [" ,\n", indent, "        "])
                    }
                    self.term(object, out)?;
                }
            }
            put(out, [" .\n"]);
        }
        Ok(())
    }

    fn term(&self, encoded: &str, out: &mut Vec<u8>) -> Result<(), WriteError> {
        let put_iri = |iri: &str, out: &mut Vec<u8>| match abbreviate(iri) {
            Some((prefix, local)) if self.is_declared[prefix] => put(out, [PREFIXES[prefix].0, ":", local]),
            _ => escape::bracketed(iri, out),
        };
        term::turtle_family(encoded, true, &put_iri, out)
    }
}

/// The index of the prefix that `iri` can be written with, and the local name.
fn abbreviate(iri: &str) -> Option<(usize, &str)> {
    let local = iri.bytes().rev().take_while(|&b| b.is_ascii_alphanumeric() || b == b'_').count();
    let (namespace, local) = iri.split_at(iri.len() - local);
    Some((PREFIXES.iter().position(|&(_, known)| known == namespace)?, local))
}
