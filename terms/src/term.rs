//! A borrowed view of one encoded term.

use std::fmt;

/// The encoded name of the default graph.
pub const DEFAULT_GRAPH: &str = "";
pub const XSD_STRING: &str = "http://www.w3.org/2001/XMLSchema#string";

/// The base direction of a language-tagged string.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    Ltr,
    Rtl,
}

impl Direction {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ltr => "ltr",
            Self::Rtl => "rtl",
        }
    }
}

/// An RDF term, borrowed from its encoded form.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Term<'a> {
    Iri(&'a str),
    Blank(&'a str),
    /// A literal of type `xsd:string`.
    String(&'a str),
    LangString {
        value: &'a str,
        language: &'a str,
        direction: Option<Direction>,
    },
    Typed {
        value: &'a str,
        datatype: &'a str,
    },
    /// The encoded subject, predicate and object of a triple term.
    Triple([&'a str; 3]),
}

impl<'a> Term<'a> {
    /// Reads an encoded term. The default graph and malformed text give `None`.
    #[inline]
    pub fn decode(encoded: &'a str) -> Option<Self> {
        let rest = encoded.get(1..)?;
        Some(match encoded.as_bytes()[0] {
            b'<' => Self::Iri(rest),
            b'_' => Self::Blank(rest),
            b'"' => Self::String(rest),
            b'@' => {
                let (tag, value) = split_at_nul(rest)?;
                let (language, direction) = match (tag.strip_suffix("--ltr"), tag.strip_suffix("--rtl")) {
                    (Some(language), _) => (language, Some(Direction::Ltr)),
                    (_, Some(language)) => (language, Some(Direction::Rtl)),
                    _ => (tag, None),
                };
                Self::LangString { value, language, direction }
            }
            b'^' => {
                let (datatype, value) = split_at_nul(rest)?;
                Self::Typed { value, datatype }
            }
            b'(' => {
                let (subject, rest) = split_counted(rest)?;
                let (predicate, object) = split_counted(rest)?;
                Self::Triple([subject, predicate, object])
            }
            _ => return None,
        })
    }

    /// Appends the encoded form to `out`.
    pub fn encode_into(self, out: &mut String) {
        match self {
            Self::Iri(iri) => out.extend(["<", iri]),
            Self::Blank(label) => out.extend(["_", label]),
            Self::String(value) | Self::Typed { value, datatype: XSD_STRING } => out.extend(["\"", value]),
            Self::LangString { value, language, direction: None } => out.extend(["@", language, "\0", value]),
            Self::LangString { value, language, direction: Some(direction) } => {
                out.extend(["@", language, "--", direction.as_str(), "\0", value]);
            }
            Self::Typed { value, datatype } => out.extend(["^", datatype, "\0", value]),
            Self::Triple([subject, predicate, object]) => {
                out.push('(');
                for part in [subject, predicate] {
                    out.extend([itoa::Buffer::new().format(part.len()), ":", part]);
                }
                out.push_str(object);
            }
        }
    }

    pub fn encoded(self) -> String {
        let mut out = String::new();
        self.encode_into(&mut out);
        out
    }

    pub fn is_literal(self) -> bool {
        matches!(self, Self::String(_) | Self::LangString { .. } | Self::Typed { .. })
    }
}

/// N-Triples syntax.
impl fmt::Display for Term<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match crate::convert::view_to_rdf(*self) {
            Some(term) => term.fmt(f),
            None => write!(f, "{self:?}"),
        }
    }
}

fn split_at_nul(text: &str) -> Option<(&str, &str)> {
    let nul = memchr::memchr(0, text.as_bytes())?;
    Some((&text[..nul], &text[nul + 1..]))
}

fn split_counted(text: &str) -> Option<(&str, &str)> {
    let (length, rest) = text.split_once(':')?;
    rest.split_at_checked(length.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_round_trips() {
        let inner = Term::Triple(["_b", "<urn:p", "\"12:é\0"]).encoded();
        for term in [
            Term::Iri("urn:é"),
            Term::Blank("b0"),
            Term::String(""),
            Term::LangString { value: "a\0b", language: "en-gb", direction: None },
            Term::LangString { value: "x", language: "ar", direction: Some(Direction::Rtl) },
            Term::Typed { value: "+01", datatype: "urn:type" },
            Term::Triple(["<urn:s", "<urn:p", &inner]),
        ] {
            let encoded = term.encoded();
            assert_eq!(Term::decode(&encoded), Some(term));
            assert_eq!(crate::encode(crate::to_rdf(&encoded).unwrap().as_ref()), encoded);
        }
    }

    #[test]
    fn a_typed_string_is_a_plain_string() {
        assert_eq!(Term::Typed { value: "a", datatype: XSD_STRING }.encoded(), "\"a");
    }

    #[test]
    fn malformed_text_is_no_term() {
        for text in ["", "é", "?x", "@en", "^urn:type", "(9:<a", "(1:é1:ab"] {
            assert_eq!(Term::decode(text), None, "{text}");
        }
    }
}
