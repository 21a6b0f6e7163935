//! The fast path: scanning the usual lines of N-Quads straight into a block.
//!
//! It accepts only lines that oxttl accepts, with the same terms, and declines the rest without judging them. Only
//! valid terms enter the block, so a term that is found there needs no second check.

use memchr::{memchr, memchr2};
use oxilangtag::LanguageTag;
use oxrdf::QuadRef;
use oxrdf::vocab::rdf;
use quadrille_terms::{Interner, QuadBlock, Term};

use super::iri;
use crate::read::ReadError;
use crate::read::output::Encoder;

/// How many checked datatypes and language tags are remembered.
const REMEMBERED: usize = 16;

/// A term's index in the block, and the line after it and the spaces that follow. `None` declines the line.
type Scanned<'a> = Option<(u32, &'a str)>;

pub(super) struct PlainLines<'a> {
    encoder: Encoder<'a>,
    takes_graphs: bool,
    pub(super) has_named_graphs: bool,
    terms: Interner,
    quads: Vec<[u32; 4]>,
    /// An earlier line up to its predicate, and its subject.
    last_start: Option<(&'a str, u32)>,
    /// An earlier line after its object, and its graph.
    last_end: Option<(&'a str, u32)>,
    /// Datatypes and language tags that are known to be valid.
    datatypes: Vec<&'a str>,
    languages: Vec<&'a str>,
    encoded: String,
    unescaped: String,
}

impl<'a> PlainLines<'a> {
    pub(super) fn new(encoder: Encoder<'a>, takes_graphs: bool) -> Self {
        Self {
            encoder,
            takes_graphs,
            has_named_graphs: false,
            terms: Interner::default(),
            quads: Vec::new(),
            last_start: None,
            last_end: None,
            datatypes: Vec::new(),
            languages: Vec::new(),
            encoded: String::new(),
            unescaped: String::new(),
        }
    }

    /// Adds the quad of a line without its line break, or returns false.
    pub(super) fn add(&mut self, line: &'a str) -> bool {
        let line = skip_spaces(line);
        line.is_empty() || line.starts_with('#') || self.quad(line).map(|quad| self.quads.push(quad)).is_some()
    }

    /// Adds the quad that another parser found in a declined line.
    pub(super) fn add_quad(&mut self, quad: QuadRef<'_>) -> Result<(), ReadError> {
        self.has_named_graphs |= !quad.graph_name.is_default_graph();
        self.quads.push(self.encoder.encode(quad)?.map(|term| self.terms.intern(term)));
        Ok(())
    }

    pub(super) fn finish(mut self) -> QuadBlock {
        QuadBlock { terms: self.terms.take(), quads: self.quads, graphs: Vec::new() }
    }

    fn quad(&mut self, line: &'a str) -> Option<[u32; 4]> {
        let (subject, rest) = self.subject(line)?;
        let (predicate, rest) = self.iri(rest)?;
        let (object, rest) = if rest.starts_with('"') { self.literal(rest)? } else { self.node(rest)? };
        Some([subject, predicate, object, self.graph(rest)?])
    }

    fn subject(&mut self, line: &'a str) -> Scanned<'a> {
        if let Some((start, subject)) = self.last_start
            && let Some(rest) = line.strip_prefix(start)
        {
            return Some((subject, skip_spaces(rest)));
        }
        let (subject, rest) = self.node(line)?;
        self.last_start = Some((&line[..line.len() - rest.len()], subject));
        Some((subject, rest))
    }

    /// The graph that the `end` of a line names, if it ends well.
    fn graph(&mut self, end: &'a str) -> Option<u32> {
        if let Some((last_end, graph)) = self.last_end
            && last_end == end
        {
            return Some(graph);
        }
        let is_named = !end.starts_with('.');
        let (graph, rest) = match is_named {
            true if self.takes_graphs => self.node(end)?,
            true => return None,
            false => (self.terms.intern(self.encoder.target()), end),
        };
        if !matches!(skip_spaces(rest.strip_prefix('.')?).as_bytes(), [] | [b'#', ..]) {
            return None;
        }
        self.has_named_graphs |= is_named;
        self.last_end = Some((end, graph));
        Some(graph)
    }

    fn node(&mut self, text: &'a str) -> Scanned<'a> {
        match text.strip_prefix("_:") {
            Some(label) => self.blank(label),
            None => self.iri(text),
        }
    }

    #[inline]
    fn iri(&mut self, text: &'a str) -> Scanned<'a> {
        if !text.starts_with('<') {
            return None;
        }
        // Without its `>`, an IRI as written is its encoded term. One with an escape fails the check.
        let end = memchr(b'>', text.as_bytes())?;
        let encoded = &text[..end];
        let index = match self.terms.find(encoded) {
            Some(index) => index,
            None if iri::is_absolute_iri(&encoded[1..]) => self.terms.intern(encoded),
            None => return None,
        };
        Some((index, skip_spaces(&text[end + 1..])))
    }

    /// `text` starts after the `_:`. A space must follow, so that a remembered subject is never part of a label.
    fn blank(&mut self, text: &'a str) -> Scanned<'a> {
        let end = text.bytes().position(|b| !(b.is_ascii_alphanumeric() || b == b'_' || b == b'-'))?;
        let (label, rest) = text.split_at(end);
        if label.is_empty() || label.starts_with('-') || !rest.starts_with([' ', '\t']) {
            return None;
        }
        self.encoded.clear();
        self.encoder.blanks.encode_into(label, &mut self.encoded);
        Some((self.terms.intern(&self.encoded), skip_spaces(rest)))
    }

    fn literal(&mut self, text: &'a str) -> Scanned<'a> {
        let end = 1 + memchr2(b'"', b'\\', &text.as_bytes()[1..])?;
        let (value, rest) = match text.as_bytes()[end] {
            b'"' => (&text[1..end], &text[end + 1..]),
            _ => {
                let rest = unescape(&text[1..], &mut self.unescaped)?;
                (self.unescaped.as_str(), rest)
            }
        };
        self.encoded.clear();
        let rest = if let Some(rest) = rest.strip_prefix("^^<") {
            let datatype = datatype(rest, &mut self.datatypes)?;
            Term::Typed { value, datatype }.encode_into(&mut self.encoded);
            &rest[datatype.len() + 1..]
        } else if let Some(rest) = rest.strip_prefix('@') {
            let language = language(rest, &mut self.languages)?;
            Term::LangString { value, language, direction: None }.encode_into(&mut self.encoded);
            self.encoded[..=language.len()].make_ascii_lowercase();
            &rest[language.len()..]
        } else {
            Term::String(value).encode_into(&mut self.encoded);
            rest
        };
        // Space may stand before a datatype or a tag, and then this is not the whole literal.
        let rest = skip_spaces(rest);
        (!rest.starts_with(['^', '@'])).then(|| (self.terms.intern(&self.encoded), rest))
    }
}

#[inline]
fn skip_spaces(text: &str) -> &str {
    &text[text.bytes().take_while(|&b| b == b' ' || b == b'\t').count()..]
}

/// The datatype IRI at the start of `text`.
fn datatype<'a>(text: &'a str, known: &mut Vec<&'a str>) -> Option<&'a str> {
    let end = memchr(b'>', text.as_bytes())?;
    let needs_no_tag = |iri: &str| iri != rdf::LANG_STRING.as_str() && iri != rdf::DIR_LANG_STRING.as_str();
    checked(&text[..end], known, |iri| iri::is_absolute_iri(iri) && needs_no_tag(iri))
}

/// The language tag at the start of `text`.
fn language<'a>(text: &'a str, known: &mut Vec<&'a str>) -> Option<&'a str> {
    let end = text.bytes().position(|b| !(b.is_ascii_alphanumeric() || b == b'-'))?;
    checked(&text[..end], known, |tag| !tag.contains("--") && !tag.ends_with('-') && LanguageTag::parse(tag).is_ok())
}

fn checked<'a>(text: &'a str, known: &mut Vec<&'a str>, is_valid: impl Fn(&str) -> bool) -> Option<&'a str> {
    if !known.contains(&text) {
        if !is_valid(text) {
            return None;
        }
        known.truncate(REMEMBERED - 1);
        known.push(text);
    }
    Some(text)
}

/// Puts the value of the string that `text` is inside of into `value`, and returns what follows its closing quote.
fn unescape<'a>(mut text: &'a str, value: &mut String) -> Option<&'a str> {
    value.clear();
    loop {
        let end = memchr2(b'"', b'\\', text.as_bytes())?;
        value.push_str(&text[..end]);
        let code_point = |digits: usize| {
            let digits = text.get(end + 2..end + 2 + digits).filter(|digits| !digits.starts_with('+'))?;
            char::from_u32(u32::from_str_radix(digits, 16).ok()?)
        };
        let (c, length) = match text.as_bytes()[end..] {
            [b'"', ..] => return Some(&text[end + 1..]),
            [_, b'u', ..] => (code_point(4)?, 6),
            [_, b'U', ..] => (code_point(8)?, 10),
            [_, b'n', ..] => ('\n', 2),
            [_, b'r', ..] => ('\r', 2),
            [_, b't', ..] => ('\t', 2),
            [_, quoted @ (b'"' | b'\'' | b'\\'), ..] => (char::from(quoted), 2),
            _ => return None,
        };
        value.push(c);
        text = &text[end + length..];
    }
}
