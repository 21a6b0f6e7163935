//! Expressions: the operators, from the loosest to the tightest.

use spargebra::algebra::{Expression, Function};

use super::lexer::Kind;
use super::parser::Parser;
use crate::Result;

type Binary = fn(Box<Expression>, Box<Expression>) -> Expression;

impl Parser<'_> {
    pub fn expression(&mut self) -> Result<Expression> {
        self.associative("||", |this| this.associative("&&", Self::comparison, Expression::And), Expression::Or)
    }

    pub fn bracketed(&mut self) -> Result<Expression> {
        self.within("(", ")", Self::expression)
    }

    pub fn arguments(&mut self) -> Result<Vec<Expression>> {
        let list =
            self.within("(", ")", |this| if this.is(")") { Ok(Vec::new()) } else { this.list(",", Self::expression) })?;
        self.spend(0)?;
        self.link(1)?;
        Ok(list)
    }

    pub fn at_constraint(&self) -> bool {
        self.is("(") || self.at_iri() || self.at_call()
    }

    /// What `FILTER` takes: an expression in brackets, or a call.
    pub fn constraint(&mut self) -> Result<Expression> {
        if self.is("(") {
            self.bracketed()
        } else if self.at_iri() {
            Ok(Expression::FunctionCall(Function::Custom(self.iri()?), self.arguments()?))
        } else {
            self.call("\"(\" or a function")
        }
    }

    fn comparison(&mut self) -> Result<Expression> {
        let left = self.sum()?;
        let symbol = self.token.text;
        let compare: Binary = match symbol {
            "=" => Expression::Equal,
            "!=" => |left, right| Expression::Not(Box::new(Expression::Equal(left, right))),
            "<" => Expression::Less,
            "<=" => Expression::LessOrEqual,
            ">" => Expression::Greater,
            ">=" => Expression::GreaterOrEqual,
            _ if self.eat("IN") => return Ok(Expression::In(Box::new(left), self.arguments()?)),
            _ if self.eat("NOT") => {
                self.expect("IN")?;
                return Ok(Expression::Not(Box::new(Expression::In(Box::new(left), self.arguments()?))));
            }
            _ => return Ok(left),
        };
        self.take();
        self.apply(compare, left, Self::sum)
    }

    fn apply(
        &mut self,
        operator: Binary,
        left: Expression,
        right: fn(&mut Self) -> Result<Expression>,
    ) -> Result<Expression> {
        let right = self.beside(right)?;
        self.link(1)?;
        Ok(operator(Box::new(left), Box::new(right)))
    }

    fn sum(&mut self) -> Result<Expression> {
        let mut sum = self.product()?;
        loop {
            let operator: Binary = match self.token.text.as_bytes().first() {
                Some(b'+') => Expression::Add,
                Some(b'-') => Expression::Subtract,
                _ => return Ok(sum),
            };
            if self.token.kind == Kind::Other {
                self.take();
            } else {
                // In `1 -2` the operator was read as the sign of a number.
                self.token.text = &self.token.text[1..];
            }
            sum = self.apply(operator, sum, Self::product)?;
        }
    }

    fn product(&mut self) -> Result<Expression> {
        let mut product = self.unary()?;
        while self.is("*") || self.is("/") {
            let operator: Binary = if self.take().text == "*" { Expression::Multiply } else { Expression::Divide };
            product = self.apply(operator, product, Self::unary)?;
        }
        Ok(product)
    }

    fn unary(&mut self) -> Result<Expression> {
        let mut negations = 0;
        while self.eat("!") {
            negations += 1;
        }
        let operand = if self.eat("-") {
            Expression::UnaryMinus(Box::new(self.primary()?))
        } else if self.eat("+") {
            Expression::UnaryPlus(Box::new(self.primary()?))
        } else {
            self.primary()?
        };
        self.link(negations)?;
        Ok((0..negations).fold(operand, |operand, _| Expression::Not(Box::new(operand))))
    }

    fn primary(&mut self) -> Result<Expression> {
        if self.is("(") {
            return self.bracketed();
        }
        match self.operand()? {
            Some(Expression::NamedNode(name)) if self.is("(") => {
                Ok(Expression::FunctionCall(Function::Custom(name), self.arguments()?))
            }
            Some(operand) => Ok(operand),
            None => self.call("an expression"),
        }
    }

    /// A variable or a term, if one comes next.
    fn operand(&mut self) -> Result<Option<Expression>> {
        self.note_variable();
        Ok(match self.token.kind {
            Kind::Variable | Kind::Iri | Kind::PrefixedName => Some(self.variable_or_iri()?.into()),
            _ if self.is("<<(") => Some(self.within_triple_term(Self::triple_term)?),
            _ => self.literal()?.map(Expression::from),
        })
    }

    fn triple_term(&mut self) -> Result<Expression> {
        self.note_variable();
        let subject = self.variable_or_iri()?;
        self.note_variable();
        let predicate = self.predicate()?;
        let object = self.operand()?.ok_or_else(|| self.expected("a variable, an IRI or a literal"))?;
        Ok(Expression::FunctionCall(Function::Triple, vec![subject.into(), predicate.into(), object]))
    }
}
