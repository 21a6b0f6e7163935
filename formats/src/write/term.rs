//! One term in each syntax.

use quadrille_terms::Term;

use super::{WriteError, decode, escape, put};

pub(super) const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
pub(super) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// Canonical N-Triples.
pub(super) fn ntriples(encoded: &str, out: &mut Vec<u8>) -> Result<(), WriteError> {
    turtle_family(encoded, false, &escape::bracketed, out)
}

pub(super) fn tsv(encoded: &str, out: &mut Vec<u8>) -> Result<(), WriteError> {
    turtle_family(encoded, true, &escape::bracketed, out)
}

/// A term of N-Triples or a syntax that extends it. `bare` lets numbers and booleans go without quotes.
pub(super) fn turtle_family(
    encoded: &str,
    bare: bool,
    put_iri: &impl Fn(&str, &mut Vec<u8>),
    out: &mut Vec<u8>,
) -> Result<(), WriteError> {
    match decode(encoded)? {
        Term::Iri(iri) => put_iri(iri, out),
        Term::Blank(label) => put(out, ["_:", label]),
        Term::String(value) => escape::quoted(value, out),
        Term::LangString { value, language, direction } => {
            escape::quoted(value, out);
            put(out, ["@", language]);
            if let Some(direction) = direction {
                put(out, ["--", direction.as_str()]);
            }
        }
        Term::Typed { value, datatype } if bare && reads_back_bare(value, datatype) => put(out, [value]),
        Term::Typed { value, datatype } => {
            escape::quoted(value, out);
            put(out, ["^^"]);
            put_iri(datatype, out);
        }
        Term::Triple(parts) => {
            put(out, ["<<( "]);
            for part in parts {
                turtle_family(part, bare, put_iri, out)?;
                out.push(b' ');
            }
            put(out, [")>>"]);
        }
    }
    Ok(())
}

/// Whether Turtle reads `value`, without quotes, as this very literal.
pub(super) fn reads_back_bare(value: &str, datatype: &str) -> bool {
    fn unsigned(number: &str) -> &str {
        number.strip_prefix(['+', '-']).unwrap_or(number)
    }
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    let is_decimal = |text: &str| {
        text.split_once('.').is_some_and(|(whole, part)| (whole.is_empty() || is_digits(whole)) && is_digits(part))
    };
    match datatype.strip_prefix(XSD) {
        Some("boolean") => matches!(value, "true" | "false"),
        Some("integer") => is_digits(unsigned(value)),
        Some("decimal") => is_decimal(unsigned(value)),
        Some("double") => unsigned(value).split_once(['e', 'E']).is_some_and(|(mantissa, exponent)| {
            (is_digits(mantissa) || is_decimal(mantissa)) && is_digits(unsigned(exponent))
        }),
        _ => false,
    }
}

pub(super) fn json(encoded: &str, out: &mut Vec<u8>) -> Result<(), WriteError> {
    let mut member = |start: &str, text: &str| {
        put(out, [start]);
        escape::quoted(text, out);
    };
    const LITERAL: &str = r#"{"type":"literal","value":"#;
    match decode(encoded)? {
        Term::Iri(iri) => member(r#"{"type":"uri","value":"#, iri),
        Term::Blank(label) => member(r#"{"type":"bnode","value":"#, label),
        Term::String(value) => member(LITERAL, value),
        Term::LangString { value, language, direction } => {
            member(LITERAL, value);
            member(r#","xml:lang":"#, language);
            if let Some(direction) = direction {
                member(r#","its:dir":"#, direction.as_str());
            }
        }
        Term::Typed { value, datatype } => {
            member(LITERAL, value);
            member(r#","datatype":"#, datatype);
        }
        Term::Triple(parts) => {
            let starts = [r#"{"type":"triple","value":{"subject":"#, r#","predicate":"#, r#","object":"#];
            for (start, part) in starts.into_iter().zip(parts) {
                put(out, [start]);
                json(part, out)?;
            }
            out.push(b'}');
        }
    }
    out.push(b'}');
    Ok(())
}

pub(super) fn xml(encoded: &str, out: &mut Vec<u8>) -> Result<(), WriteError> {
    let mut text = |before: &str, text: &str, after: &str| {
        put(out, [before]);
        escape::xml(text, out)?;
        put(out, [after]);
        Ok(())
    };
    match decode(encoded)? {
        Term::Iri(iri) => text("<uri>", iri, "</uri>"),
        Term::Blank(label) => text("<bnode>", label, "</bnode>"),
        Term::String(value) => text("<literal>", value, "</literal>"),
        Term::LangString { value, language, direction } => {
            text("<literal xml:lang=\"", language, "\"")?;
            if let Some(direction) = direction {
                let before = r#" xmlns:its="http://www.w3.org/2005/11/its" its:version="2.0" its:dir=""#;
                text(before, direction.as_str(), "\"")?;
            }
            text(">", value, "</literal>")
        }
        Term::Typed { value, datatype } => {
            text("<literal datatype=\"", datatype, "\"")?;
            text(">", value, "</literal>")
        }
        Term::Triple(parts) => {
            put(out, ["<triple>"]);
            for (name, part) in ["subject", "predicate", "object"].into_iter().zip(parts) {
                put(out, ["<", name, ">"]);
                xml(part, out)?;
                put(out, ["</", name, ">"]);
            }
            put(out, ["</triple>"]);
            Ok(())
        }
    }
}

pub(super) fn csv(encoded: &str, out: &mut Vec<u8>) -> Result<(), WriteError> {
    match decode(encoded)? {
        Term::Iri(text)
        | Term::String(text)
        | Term::LangString { value: text, .. }
        | Term::Typed { value: text, .. } => {
            escape::csv(text, out);
        }
        Term::Blank(_) | Term::Triple(_) => escape::csv(&inside_csv_field(encoded)?, out),
    }
    Ok(())
}

/// Within a triple term a literal is always in quotes, so that the three parts can be told apart.
fn inside_csv_field(encoded: &str) -> Result<String, WriteError> {
    Ok(match decode(encoded)? {
        Term::Iri(iri) => iri.to_owned(),
        Term::Blank(label) => format!("_:{label}"),
        Term::String(value) | Term::LangString { value, .. } | Term::Typed { value, .. } => {
            format!("\"{}\"", value.replace('"', "\"\""))
        }
        Term::Triple(parts) => {
            let [subject, predicate, object] = parts.map(inside_csv_field);
            format!("<<( {} {} {} )>>", subject?, predicate?, object?)
        }
    })
}
