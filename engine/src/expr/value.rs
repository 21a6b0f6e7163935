//! Terms while an expression works on them. They borrow their text where they can, and keep their spelling.

use std::borrow::Cow;
use std::fmt::Write;

use quadrille_terms::{Term, XSD_STRING};

use super::datum::Datum;
use super::number::Number;
use crate::{Inline, TermId};

pub(super) const LANG_STRING: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#langString";
pub(super) const DIR_LANG_STRING: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#dirLangString";
const XSD_BOOLEAN: &str = "http://www.w3.org/2001/XMLSchema#boolean";

#[derive(Debug, Clone)]
pub(super) enum Value<'a> {
    Iri(Cow<'a, str>),
    Blank(Cow<'a, str>),
    Text(Text<'a>),
    /// A computed boolean or number; it has the canonical spelling.
    Boolean(bool),
    Number(Number),
    Inline(TermId),
    /// Any other literal, as an encoded term.
    Typed(Cow<'a, str>, Datum),
    /// An encoded triple term.
    Triple(Cow<'a, str>),
}

/// A string, with or without a language.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Text<'a> {
    pub value: Cow<'a, str>,
    /// The language and direction as in `ar--rtl`. It is empty for an `xsd:string`.
    pub tag: Cow<'a, str>,
}

impl Text<'_> {
    /// The language and the direction, each empty if there is none.
    pub fn language(&self) -> (&str, &str) {
        self.tag.split_once("--").unwrap_or((&self.tag, ""))
    }
}

impl<'a> Value<'a> {
    /// Reads an encoded term. The empty string, which stands for an unbound id, gives `None`.
    #[inline]
    pub fn decode(encoded: &'a str) -> Option<Self> {
        Some(match Term::decode(encoded)? {
            Term::Iri(iri) => Self::Iri(iri.into()),
            Term::Blank(label) => Self::Blank(label.into()),
            Term::String(value) => Self::string(value),
            Term::LangString { value, .. } => {
                Self::Text(Text { value: value.into(), tag: encoded[1..encoded.len() - value.len() - 1].into() })
            }
            Term::Typed { value, datatype } => Self::Typed(encoded.into(), Datum::parse(value, datatype)),
            Term::Triple(_) => Self::Triple(encoded.into()),
        })
    }

    #[inline]
    pub fn string(value: impl Into<Cow<'a, str>>) -> Self {
        Self::Text(Text { value: value.into(), tag: "".into() })
    }

    pub fn integer(value: impl Into<i128>) -> Self {
        Self::Number(Number::Integer(value.into()))
    }

    pub fn typed(lexical: &str, datatype: &str) -> Self {
        if datatype == XSD_STRING {
            return Self::string(lexical.to_owned());
        }
        Self::Typed(Term::Typed { value: lexical, datatype }.encoded().into(), Datum::parse(lexical, datatype))
    }

    /// The same term, with `convert` applied to each piece of its text.
    #[inline]
    fn map<'s, 'b>(&'s self, convert: impl Fn(&'s str) -> Cow<'b, str>) -> Value<'b> {
        match self {
            Self::Iri(iri) => Value::Iri(convert(iri)),
            Self::Blank(label) => Value::Blank(convert(label)),
            Self::Text(text) => Value::Text(Text { value: convert(&text.value), tag: convert(&text.tag) }),
            Self::Boolean(value) => Value::Boolean(*value),
            Self::Number(number) => Value::Number(*number),
            Self::Inline(id) => Value::Inline(*id),
            Self::Typed(encoded, datum) => Value::Typed(convert(encoded), *datum),
            Self::Triple(encoded) => Value::Triple(convert(encoded)),
        }
    }

    #[inline]
    pub fn borrowed(&self) -> Value<'_> {
        self.map(Cow::Borrowed)
    }

    pub fn owned(&self) -> Value<'static> {
        self.map(|text| text.to_owned().into())
    }

    /// The length of the text that it holds.
    #[inline]
    pub fn bytes(&self) -> usize {
        match self {
            Self::Iri(text) | Self::Blank(text) | Self::Typed(text, _) | Self::Triple(text) => text.len(),
            Self::Text(text) => text.value.len() + text.tag.len(),
            Self::Boolean(_) | Self::Number(_) | Self::Inline(_) => 0,
        }
    }

    /// The value of a literal that is not a string.
    #[inline]
    pub fn datum(&self) -> Option<Datum> {
        match self {
            Self::Boolean(value) => Some(Datum::Boolean(*value)),
            Self::Number(number) => Some(Datum::Number(*number)),
            Self::Inline(id) => Datum::from_inline(id.inline()?),
            Self::Typed(_, datum) => Some(*datum),
            _ => None,
        }
    }

    #[inline]
    pub fn number(&self) -> Option<Number> {
        if let Datum::Number(number) = self.datum()? { Some(number) } else { None }
    }

    #[inline]
    pub fn text(self) -> Option<Text<'a>> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The value of an `xsd:string`.
    pub fn simple(self) -> Option<Cow<'a, str>> {
        self.text().filter(|text| text.tag.is_empty()).map(|text| text.value)
    }

    pub fn is_literal(&self) -> bool {
        !matches!(self, Self::Iri(_) | Self::Blank(_) | Self::Triple(_))
    }

    /// The effective boolean value of SPARQL 1.2, where tagged strings and ill-typed literals have none.
    #[inline]
    pub fn truth(&self) -> Option<bool> {
        match self {
            Self::Boolean(value) => Some(*value),
            Self::Text(text) => text.tag.is_empty().then_some(!text.value.is_empty()),
            _ => match self.datum()? {
                Datum::Boolean(value) => Some(value),
                Datum::Number(number) => Some(number.is_true()),
                _ => None,
            },
        }
    }

    /// What `STR` gives.
    pub fn lexical(self) -> Option<Cow<'a, str>> {
        match self {
            Self::Blank(_) | Self::Triple(_) => None,
            Self::Iri(value) | Self::Text(Text { value, .. }) => Some(value),
            Self::Number(number) => Some(number.to_string().into()),
            Self::Typed(encoded, _) => Some(narrow(encoded, |encoded| split_typed(encoded).1)),
            Self::Boolean(_) | Self::Inline(_) => Some(narrow(self.encoded().into(), |encoded| split_typed(encoded).1)),
        }
    }

    pub fn datatype(self) -> Option<Cow<'a, str>> {
        Some(Cow::Borrowed(match self {
            Self::Iri(_) | Self::Blank(_) | Self::Triple(_) => return None,
            Self::Text(text) => match text.language() {
                ("", _) => XSD_STRING,
                (_, "") => LANG_STRING,
                _ => DIR_LANG_STRING,
            },
            Self::Boolean(_) => XSD_BOOLEAN,
            Self::Number(number) => number.datatype(),
            Self::Typed(encoded, _) => return Some(narrow(encoded, |encoded| split_typed(encoded).0)),
            Self::Inline(id) => match id.inline()? {
                Inline::Boolean(_) => XSD_BOOLEAN,
                Inline::Date(_) => "http://www.w3.org/2001/XMLSchema#date",
                Inline::DateTime { .. } => "http://www.w3.org/2001/XMLSchema#dateTime",
                _ => self.number()?.datatype(),
            },
        }))
    }

    /// The id, where it is inline and can be had without spelling the term out.
    pub fn inline_id(&self) -> Option<TermId> {
        match self {
            Self::Boolean(value) => Some(TermId::boolean(*value)),
            Self::Number(number) => number.inline_id(),
            Self::Inline(id) => Some(*id),
            _ => None,
        }
    }

    pub fn encode_into(&self, out: &mut String) {
        match self {
            Self::Iri(iri) => Term::Iri(iri).encode_into(out),
            Self::Blank(label) => Term::Blank(label).encode_into(out),
            Self::Text(text) if text.tag.is_empty() => Term::String(&text.value).encode_into(out),
            Self::Text(text) => {
                Term::LangString { value: &text.value, language: &text.tag, direction: None }.encode_into(out);
            }
            Self::Boolean(value) => Inline::Boolean(*value).encode_into(out),
            Self::Number(number) => {
                Term::Typed { value: "", datatype: number.datatype() }.encode_into(out);
                write!(out, "{number}").expect("a string takes any text");
            }
            Self::Inline(id) => id.inline().into_iter().for_each(|inline| inline.encode_into(out)),
            Self::Typed(encoded, _) | Self::Triple(encoded) => out.push_str(encoded),
        }
    }

    pub fn encoded(&self) -> String {
        let mut out = String::new();
        self.encode_into(&mut out);
        out
    }
}

/// The datatype and the lexical form of an encoded typed literal.
fn split_typed(encoded: &str) -> (&str, &str) {
    match Term::decode(encoded) {
        Some(Term::Typed { value, datatype }) => (datatype, value),
        _ => ("", ""),
    }
}

/// A part of `text`, borrowed if `text` is.
pub(super) fn narrow<'a>(text: Cow<'a, str>, part: impl FnOnce(&str) -> &str) -> Cow<'a, str> {
    match text {
        Cow::Borrowed(text) => part(text).into(),
        Cow::Owned(text) => part(&text).to_owned().into(),
    }
}

/// The encoded subject, predicate and object of an encoded triple term.
pub(super) fn triple_parts(encoded: &str) -> Option<[&str; 3]> {
    if let Term::Triple(parts) = Term::decode(encoded)? { Some(parts) } else { None }
}
