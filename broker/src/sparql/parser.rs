//! The parser's state, its one token of look-ahead, and its errors. The grammar's rules are in the files beside this one.

use std::borrow::Cow;
use std::fmt::Display;

use foldhash::{HashMap, HashMapExt};
use oxiri::Iri;

use super::budget::Budget;
use super::calls::Aggregates;
use super::lexer::{Kind, Lexer, Token};
use super::terms::Labels;
use super::triples::Clause;
use crate::{Error, ErrorKind, Result};

/// How much of a token a message quotes.
const QUOTED_BYTES: usize = 60;
const USUAL_NAMES: usize = 14;

pub(super) struct Parser<'a> {
    pub text: &'a str,
    lexer: Lexer<'a>,
    /// The first token that is not used yet.
    pub token: Token<'a>,
    pub base: Option<Iri<String>>,
    pub prefixes: HashMap<&'a str, Cow<'a, str>>,
    /// Where each variable is first written, which orders the columns of `SELECT *`.
    pub first_mentions: HashMap<&'a str, usize>,
    pub labels: Labels<'a>,
    pub clause: Clause,
    /// `None` where no aggregate is allowed.
    pub aggregates: Option<Aggregates<'a>>,
    pub budget: Budget,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, base: Option<&str>) -> Result<Self> {
        let base = base.map(|base| {
            Iri::parse(base.to_owned()).map_err(|error| {
                Error::new(ErrorKind::Invalid, format!("the base {} is not an IRI: {error}", quoted(base)))
            })
        });
        let text = text.strip_prefix('\u{FEFF}').unwrap_or(text);
        let mut lexer = Lexer::new(text);
        Ok(Self {
            text,
            token: lexer.next(),
            lexer,
            base: base.transpose()?,
            prefixes: HashMap::with_capacity(USUAL_NAMES),
            first_mentions: HashMap::with_capacity(USUAL_NAMES),
            labels: Labels::default(),
            clause: Clause::Where,
            aggregates: None,
            budget: Budget::default(),
        })
    }

    pub fn take(&mut self) -> Token<'a> {
        std::mem::replace(&mut self.token, self.lexer.next())
    }

    /// Whether the next token is this keyword or symbol.
    #[inline]
    pub fn is(&self, word: &str) -> bool {
        self.token.text.eq_ignore_ascii_case(word)
    }

    #[inline]
    pub fn eat(&mut self, word: &str) -> bool {
        let is_next = self.is(word);
        if is_next {
            self.take();
        }
        is_next
    }

    pub fn expect(&mut self, word: &str) -> Result<()> {
        if self.eat(word) { Ok(()) } else { Err(self.expected(quoted(word))) }
    }

    /// One item or more, with `separator` between them.
    pub fn list<T>(&mut self, separator: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        loop {
            items.push(self.beside(&mut item)?);
            if !self.eat(separator) {
                return Ok(items);
            }
        }
    }

    /// One operand or more of an operator whose grouping does not matter. The tree is balanced, so the list may be long.
    pub fn associative<T>(
        &mut self,
        operator: &str,
        mut operand: impl FnMut(&mut Self) -> Result<T>,
        combine: fn(Box<T>, Box<T>) -> T,
    ) -> Result<T> {
        let first = self.beside(&mut operand)?;
        if !self.eat(operator) {
            return Ok(first);
        }
        let rest = self.list(operator, operand)?;
        self.link(rest.len().ilog2() as usize + 1)?;
        Ok(balanced(first, rest, combine))
    }

    pub fn expected(&self, what: impl Display) -> Error {
        let found = match self.token.kind {
            Kind::End => "the end of the text".to_owned(),
            Kind::UnclosedString => "a string that is not closed".to_owned(),
            _ if self.is("<") => "\"<\" (an IRI needs its \">\", and cannot hold spaces or any of <\"{}|^`)".to_owned(),
            _ => quoted(self.token.text),
        };
        self.error(self.token.start, format_args!("expected {what}, found {found}"))
    }

    pub fn error(&self, offset: usize, message: impl Display) -> Error {
        Error::new(ErrorKind::Syntax, format!("syntax error at {}: {message}", self.place(offset)))
    }

    pub fn place(&self, offset: usize) -> String {
        let before = &self.text[..offset];
        let line = 1 + before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
        let column = 1 + before.chars().rev().take_while(|c| !matches!(c, '\n' | '\r')).count();
        format!("line {line}, column {column}")
    }
}

/// Combines the operands in their order, in a tree of the least height.
pub(super) fn balanced<T>(first: T, mut rest: Vec<T>, combine: fn(Box<T>, Box<T>) -> T) -> T {
    let mut right = rest.split_off(rest.len() / 2).into_iter();
    let Some(middle) = right.next() else { return first };
    combine(Box::new(balanced(first, rest, combine)), Box::new(balanced(middle, right.collect(), combine)))
}

/// The user's text, short and on one line.
pub(super) fn quoted(text: &str) -> String {
    let shown = &text[..text.floor_char_boundary(QUOTED_BYTES)];
    format!("{shown:?}{}", if shown.len() < text.len() { "…" } else { "" })
}
