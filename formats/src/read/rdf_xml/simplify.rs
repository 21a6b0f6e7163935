//! Rewrites XML to an equal document of only tags and text, within the limits.
//!
//! oxrdfxml leaves out parts of XML that real files need: it keeps carriage returns, takes a file that is cut short
//! for a whole one, refuses text that is split by CDATA or a comment, and expands entities without bound. The output
//! is handed over one tag at a time, so the parser's errors can be placed in the original.

use std::collections::HashSet;
use std::io::{self, BufRead, Read};
use std::sync::Arc;

use quick_xml::escape::escape;
use quick_xml::events::{BytesStart, Event};

use super::entities::{Entities, Kind};
use crate::read::options::check_depth;
use crate::read::text::{Position, Text};
use crate::read::{ReadError, ReadLimits};

/// Stands in for `xml:lang=""`, which oxrdfxml refuses.
pub(super) const NO_LANGUAGE: &str = "x-q7none-k2tag9";
/// Stands in for the content of an empty XML literal, which oxrdfxml refuses. XML forbids the character.
pub(super) const EMPTY_XML_LITERAL: &str = "\u{ffff}q7empty";
const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
/// Finding repeated attributes and resolving prefixes take time in the square of their number.
const MAX_ATTRIBUTES: usize = 4096;

/// What an open element holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Content {
    Rdf,
    TripleTerm,
    XmlLiteral,
    InsideXmlLiteral,
}

pub(super) struct Simplifier<'a> {
    reader: quick_xml::Reader<Input<'a>>,
    limits: &'a ReadLimits,
    entities: Entities<'a>,
    /// The names that `rdf:parseType` has under the prefixes that were declared.
    parse_type_names: HashSet<String>,
    open: Vec<Content>,
    triple_terms: usize,
    /// The bytes so far of the XML literal that is open.
    literal_bytes: usize,
    has_root: bool,
    event: Vec<u8>,
    /// The characters since the last tag.
    characters: String,
    /// The latest piece of output: a text, which may be empty, and the tag after it.
    piece: String,
    piece_read: usize,
    bytes_given: u64,
    text_position: Position,
    tag_position: Position,
}

impl<'a> Simplifier<'a> {
    pub(super) fn new(text: Text<'a>, limits: &'a ReadLimits) -> Self {
        let mut reader = quick_xml::Reader::from_reader(Input { text, event_start: 0, limits });
        reader.config_mut().expand_empty_elements = true;
        Self {
            reader,
            limits,
            entities: Entities::new(limits),
            parse_type_names: HashSet::new(),
            open: Vec::new(),
            triple_terms: 0,
            literal_bytes: 0,
            has_root: false,
            event: Vec::new(),
            characters: String::new(),
            piece: String::new(),
            piece_read: 0,
            bytes_given: 0,
            text_position: Position::default(),
            tag_position: Position::default(),
        }
    }

    pub(super) fn read(&mut self, buffer: &mut [u8]) -> Result<usize, ReadError> {
        if self.piece_read == self.piece.len() {
            self.next_piece().map_err(|error| error.at(self.tag_position))?;
        }
        let count = buffer.len().min(self.piece.len() - self.piece_read);
        buffer[..count].copy_from_slice(&self.piece.as_bytes()[self.piece_read..][..count]);
        self.piece_read += count;
        Ok(count)
    }

    /// Where in the original the text or tag stands that a parser has read `parsed_bytes` up to.
    pub(super) fn position_of(&self, parsed_bytes: u64) -> Position {
        if parsed_bytes < self.bytes_given { self.text_position } else { self.tag_position }
    }

    pub(super) fn text_bytes(&self) -> u64 {
        self.reader.get_ref().text.consumed()
    }

    fn next_piece(&mut self) -> Result<(), ReadError> {
        self.piece.clear();
        self.piece_read = 0;
        self.text_position = self.reader.get_ref().text.position_at(0);
        let mut buffer = std::mem::take(&mut self.event);
        while self.piece.is_empty() {
            buffer.clear();
            self.start_event();
            match self.reader.read_event_into(&mut buffer).map_err(from_tokenizer)? {
                Event::Start(tag) => self.start_tag(&tag)?,
                Event::End(tag) => self.end_tag(utf8(&tag)?)?,
                Event::Text(raw) => {
                    self.entities.expand(utf8(&raw)?, Kind::Content, self.text_bytes(), &mut self.characters)?;
                }
                Event::CData(raw) => Kind::Content.append(utf8(&raw)?, &mut self.characters),
                Event::DocType(doctype) => self.entities.declare(utf8(&doctype)?),
                Event::Comment(_) | Event::PI(_) | Event::Decl(_) | Event::Empty(_) => {}
                Event::Eof => return self.end_of_document(),
            }
            self.limits.check_length("a text", self.characters.len())?;
        }
        self.event = buffer;
        self.bytes_given += self.piece.len() as u64;
        Ok(())
    }

    /// Notes where the next event starts.
    fn start_event(&mut self) {
        let parsed = self.reader.buffer_position();
        let input = self.reader.get_mut();
        input.event_start = input.text.consumed();
        let mut position = input.text.position_at(0);
        // The tokenizer has consumed the `<` that ended a text.
        position.column = position.column.saturating_sub(input.event_start - parsed);
        self.tag_position = position;
    }

    fn start_tag(&mut self, tag: &BytesStart<'_>) -> Result<(), ReadError> {
        let name = utf8(tag.name().into_inner())?;
        if self.open.is_empty() {
            self.start_root(name)?;
        }
        check_depth("XML elements", self.open.len() + 1, self.limits.nesting)?;
        let in_literal = matches!(self.open.last(), Some(Content::XmlLiteral | Content::InsideXmlLiteral));
        let mut attributes = self.attributes(tag)?;
        let content = if in_literal { Content::InsideXmlLiteral } else { self.adapt(&mut attributes) };
        self.triple_terms += usize::from(content == Content::TripleTerm);
        self.limits.check_triple_term_depth(self.triple_terms)?;

        self.put_characters();
        self.piece.extend(["<", name]);
        for (name, value) in &attributes {
            self.piece.extend([" ", name, "=\"", &escape(value), "\""]);
        }
        self.piece.push('>');
        self.count_literal_bytes()?;
        self.open.push(content);
        Ok(())
    }

    fn start_root(&mut self, name: &str) -> Result<(), ReadError> {
        if std::mem::replace(&mut self.has_root, true) {
            return Err(ReadError::syntax("XML has one root element, and this is a second"));
        }
        if ["html", "sparql", "trix"].iter().any(|other| other.eq_ignore_ascii_case(name)) {
            return Err(ReadError::syntax(format!("the root element is <{name}>, so this is not RDF/XML")));
        }
        Ok(())
    }

    fn attributes<'t>(&mut self, tag: &'t BytesStart<'_>) -> Result<Vec<(&'t str, String)>, ReadError> {
        let (mut attributes, mut bytes) = (Vec::new(), 0);
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| ReadError::syntax(format!("bad attribute: {error}")))?;
            let (name, mut value) = (utf8(attribute.key.into_inner())?, String::new());
            self.entities.expand(utf8(&attribute.value)?, Kind::Attribute, self.text_bytes(), &mut value)?;
            bytes += value.len();
            self.limits.check_length("a tag", bytes)?;
            if attributes.len() == MAX_ATTRIBUTES {
                return Err(ReadError::limit(format!("the element is over the limit of {MAX_ATTRIBUTES} attributes")));
            }
            if let Some(prefix) = name.strip_prefix("xmlns:").filter(|_| value == RDF) {
                self.parse_type_names.insert(format!("{prefix}:parseType"));
            }
            attributes.push((name, value));
        }
        Ok(attributes)
    }

    /// Puts attributes in the form that oxrdfxml reads rightly, and tells what their element holds.
    fn adapt(&self, attributes: &mut [(&str, String)]) -> Content {
        let mut content = Content::Rdf;
        for (name, value) in attributes {
            if *name == "xml:lang" && value.is_empty() {
                value.push_str(NO_LANGUAGE);
            } else if name.ends_with(":parseType") && value == "Triple" {
                content = Content::TripleTerm;
            } else if self.parse_type_names.contains(*name) && value != "Resource" && value != "Collection" {
                // Any other parse type means the same, but oxrdfxml would drop its triple.
                "Literal".clone_into(value);
                content = Content::XmlLiteral;
            }
        }
        content
    }

    fn end_tag(&mut self, name: &str) -> Result<(), ReadError> {
        if self.open.last() == Some(&Content::XmlLiteral) && self.literal_bytes == 0 && self.characters.is_empty() {
            self.characters.push_str(EMPTY_XML_LITERAL);
        }
        self.put_characters();
        self.piece.extend(["</", name, ">"]);
        self.count_literal_bytes()?;
        self.triple_terms -= usize::from(self.open.pop() == Some(Content::TripleTerm));
        Ok(())
    }

    fn put_characters(&mut self) {
        self.piece.push_str(&escape(&self.characters));
        self.characters.clear();
    }

    fn count_literal_bytes(&mut self) -> Result<(), ReadError> {
        self.literal_bytes = match self.open.last() {
            Some(Content::XmlLiteral | Content::InsideXmlLiteral) => self.literal_bytes + self.piece.len(),
            _ => 0,
        };
        self.limits.check_length("an XML literal", self.literal_bytes)
    }

    fn end_of_document(&self) -> Result<(), ReadError> {
        if !self.has_root {
            Err(ReadError::syntax("the document has no XML element"))
        } else if !self.open.is_empty() {
            Err(ReadError::syntax("the document ends before its elements are closed"))
        } else if !self.characters.trim_ascii().is_empty() {
            Err(ReadError::syntax("there is text after the root element").at(self.text_position))
        } else {
            Ok(())
        }
    }
}

fn utf8(bytes: &[u8]) -> Result<&str, ReadError> {
    str::from_utf8(bytes).map_err(|error| ReadError::syntax(error.to_string()))
}

fn from_tokenizer(error: quick_xml::Error) -> ReadError {
    match error {
        quick_xml::Error::Io(error) => {
            ReadError::from_io(Arc::into_inner(error).expect("the tokenizer keeps no copy of an error"))
        }
        _ => ReadError::from_parser(&error.to_string()),
    }
}

/// The text as the tokenizer reads it. It collects a whole event in memory, so an event's length is bounded here.
struct Input<'a> {
    text: Text<'a>,
    event_start: u64,
    limits: &'a ReadLimits,
}

impl BufRead for Input<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let event_bytes = (self.text.consumed() - self.event_start) as usize;
        self.limits.check_length("a text, tag or comment", event_bytes).map_err(ReadError::into_io)?;
        while self.text.window().is_empty() && !self.text.is_complete() {
            self.text.extend().map_err(ReadError::into_io)?;
        }
        Ok(self.text.window())
    }

    fn consume(&mut self, bytes: usize) {
        self.text.consume(bytes);
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
