//! Terms as short as the query could have written them, for tables.

use quadrille_terms::Term;

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// Names with their colons, and their IRIs.
pub struct Prefixes<'a>(Vec<(&'a str, &'a str)>);

impl<'a> Prefixes<'a> {
    /// The declarations at the start of a query that a broker has accepted.
    pub fn of_query(mut text: &'a str) -> Self {
        let mut prefixes = vec![("xsd:", XSD)];
        while let Some((name, iri, rest)) = declaration(text) {
            prefixes.retain(|&(known, _)| known != name);
            if !name.is_empty() && iri.contains(':') {
                prefixes.push((name, iri));
            }
            text = rest;
        }
        Self(prefixes)
    }

    /// An encoded term in the syntax of SPARQL.
    pub fn show(&self, encoded: &str) -> String {
        match Term::decode(encoded) {
            Some(Term::Iri(iri)) => self.iri(iri),
            Some(Term::Typed { value, datatype }) if is_bare(value, datatype) => value.to_owned(),
            Some(Term::Typed { value, datatype }) => format!("{}^^{}", Term::String(value), self.iri(datatype)),
            Some(Term::Triple(parts)) => format!("<<( {} )>>", parts.map(|part| self.show(part)).join(" ")),
            Some(term) => term.to_string(),
            None => format!("{encoded:?}"),
        }
    }

    fn iri(&self, iri: &str) -> String {
        let is_plain = |local: &str| local.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-' | '.'));
        let shortened = self.0.iter().filter_map(|(name, start)| Some((name, iri.strip_prefix(start)?)));
        match shortened.filter(|(_, local)| is_plain(local)).min_by_key(|(_, local)| local.len()) {
            Some((name, local)) => format!("{name}{local}"),
            None => format!("<{iri}>"),
        }
    }
}

/// The name, the IRI and the text after a PREFIX. A BASE has no name.
fn declaration(text: &str) -> Option<(&str, &str, &str)> {
    let text = skip_blanks(text);
    let after =
        |keyword: &str| text.split_at_checked(keyword.len()).filter(|(word, _)| word.eq_ignore_ascii_case(keyword));
    let (name, rest) = match after("PREFIX") {
        Some((_, rest)) => {
            let rest = skip_blanks(rest);
            rest.split_at(rest.find(':')? + 1)
        }
        None => ("", after("BASE")?.1),
    };
    let (iri, rest) = skip_blanks(rest).strip_prefix('<')?.split_once('>')?;
    Some((name, iri, rest))
}

fn skip_blanks(mut text: &str) -> &str {
    while let Some(comment) = text.trim_start().strip_prefix('#') {
        text = comment.split_once(['\n', '\r']).map_or("", |(_, rest)| rest);
    }
    text.trim_start()
}

/// Whether SPARQL reads the value, without quotes, as a literal of this type.
fn is_bare(value: &str, datatype: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = value.strip_prefix(['+', '-']).unwrap_or(value);
    match datatype.strip_prefix(XSD) {
        Some("integer") => digits(unsigned),
        Some("decimal") => unsigned.split_once('.').is_some_and(|(whole, fraction)| digits(whole) && digits(fraction)),
        Some("boolean") => matches!(value, "true" | "false"),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_declarations_of_the_query_shorten_its_terms() {
        let query =
            "# PREFIX c: <urn:c#>\nbase <urn:> prefix a:<urn:old#> PREFIX a: <urn:a#> ASK { 'PREFIX d: <urn:d#>' }";
        let shown = ["<urn:a#x", "<urn:old#x", "<urn:c#x", "<urn:d#x", "<urn:a#x/y", "^urn:a#t\x001"]
            .map(|term| Prefixes::of_query(query).show(term));
        assert_eq!(shown, ["a:x", "<urn:old#x>", "<urn:c#x>", "<urn:d#x>", "<urn:a#x/y>", "\"1\"^^a:t"]);
    }

    #[test]
    fn a_number_is_bare_only_if_that_keeps_its_type() {
        let show = |value, name| Prefixes::of_query("").show(&format!("^{XSD}{name}\0{value}"));
        let shown = [show("-01", "integer"), show("1.50", "decimal"), show("2", "decimal"), show("x", "integer")];
        assert_eq!(shown, ["-01", "1.50", "\"2\"^^xsd:decimal", "\"x\"^^xsd:integer"]);
    }
}
