//! A bound on the memory that oxttl needs for IRIs that are in no quad yet. It resolves each prefix against the base,
//! and holds the terms of every open bracket written out, so a short document could make it copy a long IRI many times.

use super::tokens::Token;
use crate::read::{ReadError, ReadOptions};

/// Each open bracket holds at most a subject and a predicate, and a copy of them for an annotation.
const TERMS_PER_BRACKET: u64 = 4;

#[derive(Clone, Copy)]
enum Directive {
    Base,
    Prefix,
}

pub(super) struct Prefixes<'a> {
    options: &'a ReadOptions,
    /// The directive whose IRI comes next.
    open: Option<Directive>,
    base_bytes: u64,
    longest: u64,
    declared_bytes: u64,
    text_bytes: u64,
}

impl<'a> Prefixes<'a> {
    pub(super) fn new(options: &'a ReadOptions) -> Self {
        let base_bytes = options.base.as_ref().map_or(0, |base| base.len() as u64);
        Self { options, open: None, base_bytes, longest: base_bytes, declared_bytes: 0, text_bytes: 0 }
    }

    /// Counts a token, which is written as `text` and stands within `depth` brackets.
    pub(super) fn follow(&mut self, token: Token, text: &[u8], depth: usize) -> Result<(), ReadError> {
        self.text_bytes += text.len() as u64;
        match (token, text, self.open) {
            (Token::Other, [b'<', iri @ ..], Some(directive)) => self.declare(directive, iri),
            (Token::Open | Token::OpenTripleTerm, ..) => {}
            (Token::Other, ..) if depth == 0 => {
                self.open = directive(text).or(self.open.filter(|_| text.ends_with(b":")));
                return Ok(());
            }
            _ => return Ok(()),
        }
        let held = self.declared_bytes + TERMS_PER_BRACKET * depth as u64 * self.longest;
        self.options.limits.check_expansion("the size of the prefixes written out", self.text_bytes, held)
    }

    fn declare(&mut self, directive: Directive, iri: &[u8]) {
        let is_absolute = iri.iter().find(|byte| !byte.is_ascii_alphanumeric()) == Some(&b':');
        let bytes = iri.len() as u64 + if is_absolute { 0 } else { self.base_bytes };
        if let Directive::Base = directive {
            self.base_bytes = bytes;
        }
        (self.open, self.longest, self.declared_bytes) = (None, self.longest.max(bytes), self.declared_bytes + bytes);
    }
}

/// In a prefixed name, a dot between letters is part of the name.
fn ends_a_token(start: &[u8]) -> bool {
    matches!(start, [] | [.., b'@'] | [.., b':', b'.']) || start.ends_with(b".") && !start.contains(&b':')
}

/// A word may have the end of the statement before it at its start, and a prefix's name at its end.
fn directive(word: &[u8]) -> Option<Directive> {
    let ends_with = |word: &[u8], keyword: &[u8]| {
        word.len()
            .checked_sub(keyword.len())
            .is_some_and(|start| word[start..].eq_ignore_ascii_case(keyword) && ends_a_token(&word[..start]))
    };
    if ends_with(word, b"base") {
        return Some(Directive::Base);
    }
    ends_with(word.strip_suffix(b":").unwrap_or(word), b"prefix").then_some(Directive::Prefix)
}
