//! Property paths. Outer sequences and inverses become triple patterns, as in section 18.2.2.4 of SPARQL 1.1.

use oxrdf::BlankNode;
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{TermPattern, TriplePattern};

use super::budget::MAX_NESTED_REPETITIONS;
use super::parser::Parser;
use super::triples::{Block, term_bytes};
use crate::Result;

impl Parser<'_> {
    pub fn path(&mut self) -> Result<Path> {
        self.associative("|", Self::sequence, Path::Alternative)
    }

    fn sequence(&mut self) -> Result<Path> {
        let mut path = self.step()?;
        while self.eat("/") {
            path = Path::Sequence(Box::new(path), Box::new(self.beside(Self::step)?));
            self.link(1)?;
        }
        Ok(path)
    }

    fn step(&mut self) -> Result<Path> {
        let is_inverse = self.eat("^");
        let mut path = if self.is("(") {
            self.within("(", ")", Self::path)?
        } else if self.eat("!") {
            self.negated_set()?
        } else {
            self.predicate_iri()?.into()
        };
        let repeats = [("*", Path::ZeroOrMore as fn(_) -> _), ("+", Path::OneOrMore), ("?", Path::ZeroOrOne)];
        if let Some((_, repeat)) = repeats.into_iter().find(|(symbol, _)| self.eat(symbol)) {
            path = repeat(Box::new(path));
            self.link(1)?;
        }
        self.link(is_inverse.into())?;
        Ok(if is_inverse { Path::Reverse(Box::new(path)) } else { path })
    }

    fn negated_set(&mut self) -> Result<Path> {
        let (mut forward, mut inverse) = (Vec::new(), Vec::new());
        let mut member = |this: &mut Self| {
            let side = if this.eat("^") { &mut inverse } else { &mut forward };
            this.predicate_iri().map(|iri| side.push(iri))
        };
        if self.is("(") {
            self.within("(", ")", |this| if this.is(")") { Ok(()) } else { this.list("|", member).map(drop) })?;
        } else {
            member(self)?;
        }
        if inverse.is_empty() {
            return Ok(Path::NegatedPropertySet(forward));
        }
        let inverse = Path::Reverse(Box::new(Path::NegatedPropertySet(inverse)));
        if forward.is_empty() {
            return Ok(inverse);
        }
        Ok(Path::Alternative(Box::new(Path::NegatedPropertySet(forward)), Box::new(inverse)))
    }

    pub fn path_objects(&mut self, subject: &TermPattern, path: &Path, block: &mut Block) -> Result<()> {
        loop {
            let object = self.node(block)?;
            if self.at_annotation() {
                return Err(self.error(self.token.start, "a property path cannot have a reifier or an annotation"));
            }
            self.emit_path(subject.clone(), path, object, block)?;
            if !self.eat(",") {
                return Ok(());
            }
        }
    }

    fn emit_path(&mut self, subject: TermPattern, path: &Path, object: TermPattern, block: &mut Block) -> Result<()> {
        match path {
            Path::NamedNode(predicate) => {
                self.emit(TriplePattern { subject, predicate: predicate.clone().into(), object }, block)
            }
            Path::Reverse(inner) => self.emit_path(object, inner, subject, block),
            Path::Sequence(first, second) => {
                let middle = TermPattern::from(BlankNode::default());
                self.emit_path(subject, first, middle.clone(), block)?;
                self.emit_path(middle, second, object, block)
            }
            _ => {
                self.count_steps(path, term_bytes(&subject) + term_bytes(&object), 0)?;
                block.paths.push(GraphPattern::Path { subject, path: path.clone(), object });
                Ok(())
            }
        }
    }

    /// The planner gives each step its own copy of the ends. `repetitions` counts the `*` and `+` around `path`.
    fn count_steps(&mut self, path: &Path, end_bytes: usize, mut repetitions: usize) -> Result<()> {
        repetitions += usize::from(matches!(path, Path::ZeroOrMore(_) | Path::OneOrMore(_)));
        self.check(repetitions, MAX_NESTED_REPETITIONS, "levels of * and + in a path")?;
        match path {
            Path::NamedNode(iri) => self.spend(iri.as_str().len() + end_bytes)?,
            Path::NegatedPropertySet(iris) => iris.iter().try_for_each(|iri| self.spend(iri.as_str().len()))?,
            Path::Reverse(inner) | Path::ZeroOrMore(inner) | Path::OneOrMore(inner) | Path::ZeroOrOne(inner) => {
                self.count_steps(inner, end_bytes, repetitions)?;
            }
            Path::Sequence(first, second) | Path::Alternative(first, second) => {
                self.count_steps(first, end_bytes, repetitions)?;
                return self.count_steps(second, end_bytes, repetitions);
            }
        }
        self.count_parts(1)
    }
}
