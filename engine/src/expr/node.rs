//! Expressions made ready to run: constant parts are folded, and what can be prepared once is.

use std::cell::{OnceCell, RefCell};

use memchr::memmem::Finder;

use super::members::Members;
use super::number::Arithmetic;
use super::pattern::{Pattern, PatternCache};
use super::relation::Comparison;
use super::row::{Budget, Row};
use super::tree::{Expr, Function};
use super::value::Value;
use crate::{Context, Error, TermId, Var};

pub(super) enum Node {
    /// An expression error on every row.
    Error,
    /// It has an id only where the id may spare decoding.
    Constant(Value<'static>, Option<TermId>),
    Variable(Var),
    Bound(Var),
    /// A constant operand is on the right.
    Compare(Comparison, Box<[Node; 2]>),
    Arithmetic(Arithmetic, Box<[Node; 2]>),
    /// The constants of the list; then the needle and the rest of the list.
    In(Box<Members>, Vec<Node>),
    /// `CONTAINS` with a constant `xsd:string`.
    Contains(Box<Finder<'static>>, Box<Node>),
    Regex(Patterns, Vec<Node>),
    Replace(Patterns, Vec<Node>),
    Call(Function, Vec<Node>),
}

/// The regular expressions of one call, compiled when a row first needs them.
pub(super) enum Patterns {
    Constant(OnceCell<Option<Box<Pattern>>>),
    Varying(RefCell<PatternCache>),
}

impl Node {
    pub fn compile(expr: &Expr, cx: &mut Context<'_>) -> Result<Self, Error> {
        let mut node = Self::build(expr, cx, &Budget::default())?;
        node.intern(cx)?;
        Ok(node)
    }

    fn build(expr: &Expr, cx: &mut Context<'_>, budget: &Budget) -> Result<Self, Error> {
        let (function, arguments) = match expr {
            Expr::Constant(encoded) => {
                let value = TermId::from_encoded(encoded).filter(|_| !encoded.is_empty()).map(Value::Inline);
                return Ok(Self::constant(value.or_else(|| Value::decode(encoded))));
            }
            Expr::Variable(var) => return Ok(Self::Variable(*var)),
            Expr::Bound(var) => return Ok(Self::Bound(*var)),
            Expr::Call(function, arguments) => (function, arguments),
        };
        let arguments: Vec<Self> =
            arguments.iter().map(|argument| Self::build(argument, cx, budget)).collect::<Result<_, _>>()?;
        let foldable = !function.is_volatile() && arguments.iter().all(Self::is_constant);
        let node = Self::call(function, arguments, cx)?;
        if !foldable {
            return Ok(node);
        }
        let row = Row::new(&[], 0, cx, budget);
        let folded = Self::constant(row.value(&node));
        budget.verdict().map(|()| folded)
    }

    fn constant(value: Option<Value<'_>>) -> Self {
        value.map_or(Self::Error, |value| Self::Constant(value.owned(), value.inline_id()))
    }

    fn is_constant(&self) -> bool {
        matches!(self, Self::Constant(..) | Self::Error)
    }

    fn intern(&mut self, cx: &mut Context<'_>) -> Result<(), Error> {
        if let Self::Constant(value, id @ None) = self {
            *id = Some(cx.dictionary.intern(&value.encoded())?);
        }
        Ok(())
    }

    fn call(function: &Function, mut arguments: Vec<Self>, cx: &mut Context<'_>) -> Result<Self, Error> {
        if matches!(function, Function::Equal | Function::SameTerm | Function::If | Function::Coalesce) {
            arguments.iter_mut().try_for_each(|argument| argument.intern(cx))?;
        }
        let patterns = |flags: usize| {
            if [1, flags].into_iter().filter_map(|index| arguments.get(index)).all(Self::is_constant) {
                return Patterns::Constant(OnceCell::new());
            }
            Patterns::Varying(RefCell::default())
        };
        Ok(match (function, arguments.as_slice()) {
            (Function::Equal, _) => Self::compare(Comparison::Equal, arguments),
            (Function::Less, _) => Self::compare(Comparison::Less, arguments),
            (Function::LessOrEqual, _) => Self::compare(Comparison::LessOrEqual, arguments),
            (Function::Greater, _) => Self::compare(Comparison::Greater, arguments),
            (Function::GreaterOrEqual, _) => Self::compare(Comparison::GreaterOrEqual, arguments),
            (Function::Add, _) => Self::arithmetic(Arithmetic::Add, arguments),
            (Function::Subtract, _) => Self::arithmetic(Arithmetic::Subtract, arguments),
            (Function::Multiply, _) => Self::arithmetic(Arithmetic::Multiply, arguments),
            (Function::Divide, _) => Self::arithmetic(Arithmetic::Divide, arguments),
            (Function::In, [_]) => Self::constant(Some(Value::Boolean(false))),
            (Function::In, [_, ..]) => Self::membership(arguments, cx)?,
            (Function::Contains, [_, Self::Constant(Value::Text(needle), _)]) if needle.tag.is_empty() => {
                let finder = Finder::new(needle.value.as_bytes()).into_owned();
                Self::Contains(Box::new(finder), Box::new(arguments.swap_remove(0)))
            }
            (Function::Regex, [_, _] | [_, _, _]) => Self::Regex(patterns(2), arguments),
            (Function::Replace, [_, _, _] | [_, _, _, _]) => Self::Replace(patterns(3), arguments),
            _ => Self::Call(function.clone(), arguments),
        })
    }

    fn compare(mut comparison: Comparison, mut operands: Vec<Self>) -> Self {
        if operands.first().is_some_and(Self::is_constant) {
            operands.reverse();
            comparison = comparison.mirrored();
        }
        operands.try_into().map_or(Self::Error, |operands| Self::Compare(comparison, operands))
    }

    fn arithmetic(operator: Arithmetic, operands: Vec<Self>) -> Self {
        operands.try_into().map_or(Self::Error, |operands| Self::Arithmetic(operator, operands))
    }

    fn membership(arguments: Vec<Self>, cx: &mut Context<'_>) -> Result<Self, Error> {
        let (mut constants, mut rest) = (Vec::new(), Vec::new());
        for argument in arguments {
            match argument {
                Self::Constant(value, _) if !rest.is_empty() && Members::admits(&value) => constants.push(value),
                other => rest.push(other),
            }
        }
        Ok(Self::In(Box::new(Members::new(constants, &mut cx.dictionary)?), rest))
    }

    /// Calls `visit` for this node and each one inside it.
    pub fn walk(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        let children = match self {
            Self::Error | Self::Constant(..) | Self::Variable(_) | Self::Bound(_) => &[],
            Self::Compare(_, operands) | Self::Arithmetic(_, operands) => operands.as_slice(),
            Self::Contains(_, text) => std::slice::from_ref(&**text),
            Self::In(_, nodes) | Self::Regex(_, nodes) | Self::Replace(_, nodes) | Self::Call(_, nodes) => nodes,
        };
        for child in children {
            child.walk(visit);
        }
    }
}
