//! Just enough of Turtle's lexical grammar to find brackets and the ends of tokens. On text that oxttl accepts, the two
//! agree on what is a string, an IRI or a comment.

use memchr::{memchr2, memchr3};

use crate::read::options::check_depth;
use crate::read::{ReadError, ReadLimits};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::read) enum Token {
    /// White space or a comment.
    Space,
    OpenGraph,
    CloseGraph,
    OpenTripleTerm,
    CloseTripleTerm,
    /// The other kinds of brackets.
    Open,
    Close,
    /// A string or an IRI that its line ends in.
    Unclosed(&'static str),
    Other,
}

/// The first token of `text` and its length. `None` if there is none, or if it may go on in text that is yet to come.
pub(in crate::read) fn first(text: &[u8], is_complete: bool) -> Option<(Token, usize)> {
    if text.len() < 3 && !is_complete {
        return None;
    }
    let (token, length) = match *text {
        [] => return None,
        [b' ' | b'\t' | b'\n' | b'\r', ..] => {
            (Token::Space, text.iter().position(|b| !matches!(b, b' ' | b'\t' | b'\n' | b'\r')).or(Some(text.len())))
        }
        [b'#', ..] => (Token::Space, memchr2(b'\n', b'\r', text)),
        [b'<', b'<', b'(', ..] => (Token::OpenTripleTerm, Some(3)),
        [b')', b'>', b'>', ..] => (Token::CloseTripleTerm, Some(3)),
        [b'<', b'<', ..] | [b'{', b'|', ..] => (Token::Open, Some(2)),
        [b'>', b'>', ..] | [b'|', b'}', ..] => (Token::Close, Some(2)),
        [b'[' | b'(', ..] => (Token::Open, Some(1)),
        [b']' | b')', ..] => (Token::Close, Some(1)),
        [b'{', ..] => (Token::OpenGraph, Some(1)),
        [b'}', ..] => (Token::CloseGraph, Some(1)),
        [b'<', ..] => match memchr3(b'>', b'\n', b'\r', text) {
            Some(end) if text[end] != b'>' => (Token::Unclosed("the IRI is not closed on its line"), Some(end)),
            end => (Token::Other, end.map(|end| end + 1)),
        },
        [b'"', b'"', b'"', ..] | [b'\'', b'\'', b'\'', ..] => (Token::Other, string_length(text, &text[..3])),
        [b'"' | b'\'', ..] => {
            let length = string_length(text, &text[..1]);
            match memchr2(b'\n', b'\r', &text[..length.unwrap_or(text.len())]) {
                Some(end) => (Token::Unclosed("the string is not closed on its line"), Some(end)),
                None => (Token::Other, length),
            }
        }
        [b',' | b';' | b'>' | b'|', ..] => (Token::Other, Some(1)),
        _ => (Token::Other, word_length(text)),
    };
    Some((token, length.or(is_complete.then_some(text.len()))?))
}

fn string_length(text: &[u8], quotes: &[u8]) -> Option<usize> {
    let mut at = quotes.len();
    loop {
        at += memchr2(quotes[0], b'\\', text.get(at..)?)?;
        if text[at..].starts_with(quotes) {
            return Some(at + quotes.len());
        }
        at += if text[at] == b'\\' { 2 } else { 1 };
    }
}

/// Names, numbers and keywords, with the dots and carets between them.
fn word_length(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        match *text.get(at)? {
            b' ' | b'\t' | b'\n' | b'\r' | b'#' | b'"' | b'\'' | b',' | b';' | b'|' => return Some(at),
            b'<' | b'>' | b'(' | b')' | b'[' | b']' | b'{' | b'}' => return Some(at),
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
}

/// Counts open brackets. oxttl builds, clones and drops a triple term recursively, so it must never see a deep one.
#[derive(Debug, Default)]
pub(in crate::read) struct Nesting {
    brackets: usize,
    triple_terms: usize,
}

impl Nesting {
    pub(super) fn depth(&self) -> usize {
        self.brackets + self.triple_terms
    }

    pub(in crate::read) fn follow(&mut self, token: Token, limits: &ReadLimits) -> Result<(), ReadError> {
        match token {
            Token::Open => self.brackets += 1,
            Token::Close => self.brackets = self.brackets.saturating_sub(1),
            Token::OpenTripleTerm => self.triple_terms += 1,
            Token::CloseTripleTerm => self.triple_terms = self.triple_terms.saturating_sub(1),
            Token::Unclosed(message) => return Err(ReadError::syntax(message)),
            _ => return Ok(()),
        }
        check_depth("brackets", self.brackets, limits.nesting)?;
        limits.check_triple_term_depth(self.triple_terms)
    }
}
