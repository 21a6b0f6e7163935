//! Rewrites XML to an equal document of only tags and text, within the limits.
//!
//! oxrdfxml leaves out parts of XML that real files need: it keeps carriage returns, takes a file that is cut short
//! for a whole one, refuses text that is split by CDATA or a comment, and expands entities without bound. The output
//! is handed over one tag at a time, so the parser's errors can be placed in the original.

use std::io::{self, BufRead, Read};
use std::sync::Arc;

use quick_xml::escape::escape;
use quick_xml::events::{BytesStart, Event};

use super::entities::{Entities, Kind};
use super::grammar::{Content, Grammar};
use super::literal::XmlLiteral;
use super::namespaces::{Attribute, Namespaces, declared_prefix};
use crate::read::options::check_depth;
use crate::read::text::{Position, Text};
use crate::read::{ReadError, ReadLimits, ReadOptions};

/// Finding repeated attributes and resolving prefixes take time in the square of their number.
const MAX_ATTRIBUTES: usize = 4096;

pub(super) struct Simplifier<'a> {
    reader: quick_xml::Reader<Input<'a>>,
    limits: &'a ReadLimits,
    entities: Entities<'a>,
    namespaces: Namespaces,
    grammar: Grammar<'a>,
    depth: usize,
    /// The XML literal that is open. The parser gets it as the text of a typed literal.
    literal: Option<XmlLiteral>,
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
    pub(super) fn new(text: Text<'a>, options: &'a ReadOptions) -> Self {
        let limits = &options.limits;
        let mut reader = quick_xml::Reader::from_reader(Input { text, event_start: 0, limits });
        reader.config_mut().expand_empty_elements = true;
        Self {
            reader,
            limits,
            entities: Entities::new(limits),
            namespaces: Namespaces::default(),
            grammar: Grammar::new(options),
            depth: 0,
            literal: None,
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
                Event::End(tag) => self.end_tag(utf8(&tag)?),
                Event::Text(raw) => {
                    self.entities.expand(utf8(&raw)?, Kind::Content, self.text_bytes(), &mut self.characters)?;
                }
                Event::CData(raw) => Kind::Content.append(utf8(&raw)?, &mut self.characters),
                Event::DocType(doctype) => self.entities.declare(utf8(&doctype)?),
                Event::Comment(comment) => self.remark(["<!--", utf8(&comment)?, "-->"]),
                Event::PI(instruction) => self.remark(["<?", utf8(&instruction)?, "?>"]),
                Event::Decl(_) | Event::Empty(_) => {}
                Event::Eof => return self.end_of_document(),
            }
            self.limits.check_length("a text", self.characters.len())?;
            self.literal.as_ref().map_or(Ok(()), |literal| literal.check_length(self.limits))?;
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
        if self.depth == 0 {
            self.start_root(name)?;
        }
        self.depth += 1;
        check_depth("XML elements", self.depth, self.limits.nesting)?;
        let mut attributes = self.attributes(tag)?;
        self.namespaces.enter(attributes.iter().filter_map(|(name, value)| Some((declared_prefix(name)?, &**value))));
        self.put_characters();
        if let Some(literal) = &mut self.literal {
            return literal.start_tag(name, attributes, &self.namespaces, self.limits);
        }
        if self.grammar.enter(name, &mut attributes, &self.namespaces, self.text_bytes())? == Content::XmlLiteral {
            self.literal = Some(XmlLiteral::default());
        }
        self.piece.extend(["<", name]);
        for (name, value) in &attributes {
            self.piece.extend([" ", name, "=\"", &escape(value), "\""]);
        }
        self.piece.push('>');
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

    fn attributes(&mut self, tag: &BytesStart<'_>) -> Result<Vec<Attribute>, ReadError> {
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
            attributes.push((name.to_owned(), value));
        }
        Ok(attributes)
    }

    fn end_tag(&mut self, name: &str) {
        self.put_characters();
        self.namespaces.leave();
        self.depth = self.depth.saturating_sub(1);
        if let Some(literal) = self.literal.as_mut().filter(|literal| literal.depth > 0) {
            return literal.end_tag(name);
        }
        if let Some(literal) = self.literal.take() {
            self.piece.push_str(&escape(&literal.value));
        }
        self.piece.extend(["</", name, ">"]);
        self.grammar.leave();
    }

    /// A comment or a processing instruction, which counts only in an XML literal.
    fn remark(&mut self, parts: [&str; 3]) {
        if let Some(literal) = &mut self.literal {
            literal.text(&std::mem::take(&mut self.characters));
            Kind::Content.append(&parts.concat(), &mut literal.value);
        }
    }

    fn put_characters(&mut self) {
        match &mut self.literal {
            Some(literal) => literal.text(&self.characters),
            None => self.piece.push_str(&escape(&self.characters)),
        }
        self.characters.clear();
    }

    fn end_of_document(&self) -> Result<(), ReadError> {
        if !self.has_root {
            Err(ReadError::syntax("the document has no XML element"))
        } else if self.depth > 0 {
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
