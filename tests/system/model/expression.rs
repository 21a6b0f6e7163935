//! Expressions (section 17). `None` is an error or an unbound variable.

use std::cmp::Ordering;

use spargebra::algebra::{Expression, Function};

use super::pattern::merge;
use super::value::{Value, calculate, compare};
use super::{Open, Result, Scope};
use crate::support::Row;
use crate::support::term::{XSD, as_typed, is_blank, is_iri, is_literal, text, typed};

impl Scope<'_> {
    pub fn expression(self, expression: &Expression, row: &Row) -> Result<Option<String>> {
        let value = |expression: &Expression| self.expression(expression, row);
        let both = |left, right| Ok(value(left)?.zip(value(right)?));
        let ordered = |left, right, holds: fn(Ordering) -> bool| match both(left, right)? {
            Some((left, right)) if [&left, &right].iter().all(|term| matches!(Value::of(term), Value::LangString)) => {
                Err(Open("many stores extend < to tagged strings"))
            }
            pair => Ok(pair.and_then(|(left, right)| compare(&left, &right)).map(holds).map(boolean)),
        };
        let arithmetic = |left, operator, right| match both(left, right)? {
            Some((left, right)) => calculate(&left, operator, &right, self.view.reading),
            None => Ok(None),
        };
        let zero = Expression::Literal(0.into());
        Ok(match expression {
            Expression::NamedNode(node) => Some(node.to_string()),
            Expression::Literal(literal) => Some(literal.to_string()),
            Expression::Variable(variable) => {
                self.substitute(variable.as_str())?.or(row.get(variable.as_str())).cloned()
            }
            Expression::Bound(variable) => Some(boolean(value(&variable.clone().into())?.is_some())),
            Expression::Or(left, right) => any([self.truth(left, row)?, self.truth(right, row)?]).map(boolean),
            Expression::And(left, right) => {
                not(any([not(self.truth(left, row)?), not(self.truth(right, row)?)])).map(boolean)
            }
            Expression::Not(inner) => not(self.truth(inner, row)?).map(boolean),
            Expression::Equal(left, right) => both(left, right)?.map(equal).map(boolean),
            Expression::SameTerm(left, right) => both(left, right)?.map(|(left, right)| boolean(left == right)),
            Expression::In(needle, list) => {
                let tests: Result<Vec<_>> = list.iter().map(|item| Ok(both(needle, item)?.map(equal))).collect();
                any(tests?).map(boolean)
            }
            Expression::Less(left, right) => ordered(left, right, Ordering::is_lt)?,
            Expression::LessOrEqual(left, right) => ordered(left, right, Ordering::is_le)?,
            Expression::Greater(left, right) => ordered(left, right, Ordering::is_gt)?,
            Expression::GreaterOrEqual(left, right) => ordered(left, right, Ordering::is_ge)?,
            Expression::Add(left, right) => arithmetic(left, '+', right)?,
            Expression::Subtract(left, right) => arithmetic(left, '-', right)?,
            Expression::Multiply(left, right) => arithmetic(left, '*', right)?,
            Expression::Divide(left, right) => arithmetic(left, '/', right)?,
            Expression::UnaryPlus(inner) => arithmetic(&zero, '+', inner)?,
            Expression::UnaryMinus(inner) => arithmetic(&zero, '-', inner)?,
            Expression::If(condition, then, otherwise) => match self.truth(condition, row)? {
                Some(holds) => value(if holds { then } else { otherwise })?,
                None => None,
            },
            Expression::Coalesce(list) => list.iter().map(value).find_map(Result::transpose).transpose()?,
            Expression::Exists(pattern) => {
                let substituted = merge(row, self.substituted);
                Some(boolean(!Scope { substituted: &substituted, ..self }.evaluate(pattern)?.is_empty()))
            }
            Expression::FunctionCall(function, arguments) => {
                let arguments: Option<Vec<String>> = arguments.iter().map(value).collect::<Result<_>>()?;
                arguments.and_then(|arguments| call(function, &arguments))
            }
        })
    }

    /// The effective boolean value.
    pub fn truth(self, expression: &Expression, row: &Row) -> Result<Option<bool>> {
        Ok(match self.expression(expression, row)?.as_deref().map(Value::of) {
            Some(Value::Boolean(value)) => Some(value),
            Some(Value::Number(value, _)) => Some(value != 0.into()),
            Some(Value::String(value)) => Some(!value.is_empty()),
            Some(Value::LangString) => return Err(Open("SPARQL 1.1 and 1.2 differ on the truth of a tagged string")),
            _ => None,
        })
    }
}

fn boolean(value: bool) -> String {
    typed(value, "boolean")
}

fn not(value: Option<bool>) -> Option<bool> {
    value.map(|value| !value)
}

/// `||` in three-valued logic.
fn any(values: impl AsRef<[Option<bool>]>) -> Option<bool> {
    let values = values.as_ref();
    if values.contains(&Some(true)) { Some(true) } else { (!values.contains(&None)).then_some(false) }
}

/// Values of different known types are unequal instead of an error, as the W3C suite's KnownTypesDefault2Neq has it.
fn equal((left, right): (String, String)) -> bool {
    compare(&left, &right).map_or(left == right, Ordering::is_eq)
}

fn call(function: &Function, arguments: &[String]) -> Option<String> {
    let first = arguments[0].as_str();
    let string = |term: &str| matches!(Value::of(term), Value::String(_) | Value::LangString).then(|| text(term));
    match function {
        Function::IsIri => Some(boolean(is_iri(first))),
        Function::IsBlank => Some(boolean(is_blank(first))),
        Function::IsLiteral => Some(boolean(is_literal(first))),
        Function::IsNumeric => Some(boolean(matches!(Value::of(first), Value::Number(..)))),
        Function::Str => (!is_blank(first)).then(|| format!("\"{}\"", text(first))),
        Function::StrLen => string(first).map(|text| typed(text.chars().count(), "integer")),
        // The generators give only simple literals as second arguments.
        Function::Contains => Some(boolean(string(first)?.contains(&string(&arguments[1])?))),
        Function::StrStarts => Some(boolean(string(first)?.starts_with(&string(&arguments[1])?))),
        Function::Lang => {
            is_literal(first).then(|| format!("\"{}\"", first.rsplit_once("\"@").map_or("", |(_, tag)| tag)))
        }
        Function::Datatype => match Value::of(first) {
            Value::NotALiteral => None,
            Value::LangString => Some(oxrdf::vocab::rdf::LANG_STRING.to_string()),
            _ => Some(format!("<{XSD}{}>", as_typed(first).map_or("string", |(_, datatype)| datatype))),
        },
        other => panic!("the model does not know {other}"),
    }
}
