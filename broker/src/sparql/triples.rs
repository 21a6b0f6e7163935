//! Triples with their abbreviations: `;` and `,`, `[ … ]`, collections, reified triples and annotations.

use oxrdf::NamedNodeRef;
use oxrdf::vocab::rdf;
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::lexer::Kind;
use super::parser::Parser;
use crate::Result;

/// Where triples stand, which decides what they may hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Clause {
    Where,
    /// Of `CONSTRUCT` or `INSERT`.
    Template,
    Delete,
    InsertData,
    DeleteData,
}

impl Clause {
    pub fn is_data(self) -> bool {
        matches!(self, Self::InsertData | Self::DeleteData)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Where => "WHERE",
            Self::Template => "a template",
            Self::Delete => "DELETE",
            Self::InsertData => "INSERT DATA",
            Self::DeleteData => "DELETE DATA",
        }
    }
}

/// What a run of triples stands for. Only `WHERE` has paths.
#[derive(Default)]
pub(super) struct Block {
    pub triples: Vec<TriplePattern>,
    pub paths: Vec<GraphPattern>,
}

impl Parser<'_> {
    pub fn at_triples(&self) -> bool {
        match self.token.kind {
            Kind::Other => ["(", "[", "<<", "<<(", "true", "false"].iter().any(|word| self.is(word)),
            kind => kind != Kind::End,
        }
    }

    /// Any number of triples, with a dot between them and perhaps one after them.
    pub fn triples(&mut self) -> Result<Block> {
        let mut block = Block::default();
        while self.at_triples() {
            let (start, earlier) = (self.token.start, block.triples.len() + block.paths.len());
            let subject = self.node(&mut block)?;
            let says_something = block.triples.len() + block.paths.len() > earlier;
            if !says_something || self.at_verb() {
                self.allow_subject(&subject, start)?;
                self.properties(&subject, &mut block)?;
            }
            if !self.eat(".") {
                if self.at_triples() {
                    return Err(self.expected("\".\", \";\" or \",\""));
                }
                break;
            }
        }
        Ok(block)
    }

    /// A pattern with an impossible subject matches nothing, but data with one would be lost.
    fn allow_subject(&self, subject: &TermPattern, offset: usize) -> Result<()> {
        if self.clause.is_data() && matches!(subject, TermPattern::Literal(_) | TermPattern::Triple(_)) {
            return Err(self.error(offset, "a subject must be an IRI or a blank node"));
        }
        Ok(())
    }

    fn at_verb(&self) -> bool {
        self.at_variable() || self.at_iri() || ["a", "^", "!", "("].contains(&self.token.text)
    }

    fn properties(&mut self, subject: &TermPattern, block: &mut Block) -> Result<()> {
        loop {
            if self.clause != Clause::Where || self.at_variable() {
                let predicate = self.predicate()?;
                self.objects(subject, &predicate, block)?;
            } else {
                match self.beside(Self::path)? {
                    Path::NamedNode(predicate) => self.objects(subject, &predicate.into(), block)?,
                    path => self.path_objects(subject, &path, block)?,
                }
            }
            if !self.is(";") {
                return Ok(());
            }
            while self.eat(";") {}
            if !self.at_verb() {
                return Ok(());
            }
        }
    }

    fn objects(&mut self, subject: &TermPattern, predicate: &NamedNodePattern, block: &mut Block) -> Result<()> {
        loop {
            let object = self.node(block)?;
            let triple = TriplePattern { subject: subject.clone(), predicate: predicate.clone(), object };
            while self.at_annotation() {
                let reifier = self.reify(triple.clone(), block)?;
                if self.is("{|") {
                    self.within("{|", "|}", |this| this.properties(&reifier, block))?;
                }
            }
            self.emit(triple, block)?;
            if !self.eat(",") {
                return Ok(());
            }
        }
    }

    pub fn at_annotation(&self) -> bool {
        self.is("~") || self.is("{|")
    }

    /// Reads the reifier if one is written, and says that it reifies `triple`.
    fn reify(&mut self, triple: TriplePattern, block: &mut Block) -> Result<TermPattern> {
        let start = self.token.start;
        let is_named = self.eat("~")
            && (self.at_variable() || self.at_iri() || self.token.kind == Kind::BlankLabel || self.is("["));
        let reifier = if is_named { self.term()? } else { self.fresh_blank(start)?.into() };
        self.state(&reifier, rdf::REIFIES, triple.into(), block)?;
        Ok(reifier)
    }

    /// A subject or an object. The triples that it abbreviates go to `block`.
    pub fn node(&mut self, block: &mut Block) -> Result<TermPattern> {
        let start = self.token.start;
        match self.token.text {
            "[" => self.within("[", "]", |this| {
                let node = this.fresh_blank(start)?.into();
                if !this.is("]") {
                    this.properties(&node, block)?;
                }
                Ok(node)
            }),
            "(" => self.within("(", ")", |this| this.collection(block)),
            _ => self.term_or_reified(block),
        }
    }

    fn collection(&mut self, block: &mut Block) -> Result<TermPattern> {
        let next_cell = |this: &mut Self| -> Result<TermPattern> {
            Ok(if this.is(")") { rdf::NIL.into_owned().into() } else { this.fresh_blank(this.token.start)?.into() })
        };
        let head = next_cell(self)?;
        let mut cell = head.clone();
        while !self.is(")") {
            let item = self.node(block)?;
            self.state(&cell, rdf::FIRST, item, block)?;
            let rest = next_cell(self)?;
            self.state(&cell, rdf::REST, rest.clone(), block)?;
            cell = rest;
        }
        Ok(head)
    }

    fn term_or_reified(&mut self, block: &mut Block) -> Result<TermPattern> {
        if !self.is("<<") {
            return self.term();
        }
        self.within("<<", ">>", |this| {
            let triple = this.triple_of(|this| this.term_or_reified(block))?;
            this.reify(triple, block)
        })
    }

    fn triple_of(&mut self, mut end: impl FnMut(&mut Self) -> Result<TermPattern>) -> Result<TriplePattern> {
        let start = self.token.start;
        let subject = end(self)?;
        self.allow_subject(&subject, start)?;
        Ok(TriplePattern { subject, predicate: self.predicate()?, object: end(self)? })
    }

    fn term(&mut self) -> Result<TermPattern> {
        Ok(match self.token.kind {
            Kind::Variable => self.variable()?.into(),
            Kind::Iri | Kind::PrefixedName => self.iri()?.into(),
            Kind::BlankLabel => self.labelled_blank()?.into(),
            _ if self.is("<<(") => self.within_triple_term(|this| this.triple_of(Self::term))?.into(),
            _ if self.is("[") => {
                let start = self.token.start;
                self.within("[", "]", |this| this.fresh_blank(start))?.into()
            }
            _ => self.literal()?.ok_or_else(|| self.expected("a variable or an RDF term"))?.into(),
        })
    }

    fn state(
        &mut self,
        subject: &TermPattern,
        predicate: NamedNodeRef<'_>,
        object: TermPattern,
        block: &mut Block,
    ) -> Result<()> {
        self.emit(TriplePattern { subject: subject.clone(), predicate: predicate.into_owned().into(), object }, block)
    }

    pub fn emit(&mut self, triple: TriplePattern, block: &mut Block) -> Result<()> {
        self.spend(triple_bytes(&triple))?;
        if self.clause == Clause::Where {
            self.count_parts(1)?;
        }
        block.triples.push(triple);
        Ok(())
    }
}

fn triple_bytes(triple: &TriplePattern) -> usize {
    size_of::<TriplePattern>()
        + term_bytes(&triple.subject)
        + name_bytes(&triple.predicate)
        + term_bytes(&triple.object)
}

pub(super) fn name_bytes(name: &NamedNodePattern) -> usize {
    match name {
        NamedNodePattern::NamedNode(iri) => iri.as_str().len(),
        NamedNodePattern::Variable(variable) => variable.as_str().len(),
    }
}

pub(super) fn term_bytes(term: &TermPattern) -> usize {
    match term {
        TermPattern::NamedNode(iri) => iri.as_str().len(),
        TermPattern::BlankNode(node) => node.as_str().len(),
        TermPattern::Variable(variable) => variable.as_str().len(),
        TermPattern::Literal(literal) => {
            literal.value().len() + literal.language().unwrap_or(literal.datatype().as_str()).len()
        }
        TermPattern::Triple(triple) => triple_bytes(triple),
    }
}
