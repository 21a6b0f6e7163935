//! The values of literals, their arithmetic, and the orders of `<` and ORDER BY (sections 17.3 and 15.1).

use std::cmp::Ordering;

use oxsdatatypes::{DateTime, Decimal};

use super::{Open, Reading, Result};
use crate::support::term::{as_typed, is_blank, is_iri, is_literal, typed};

#[derive(Clone, Copy, PartialEq)]
pub enum Numeric {
    Integer,
    Decimal,
    Double,
}

pub enum Value<'a> {
    /// The generated doubles are small and round, so a decimal holds them exactly.
    Number(Decimal, Numeric),
    String(&'a str),
    LangString,
    Boolean(bool),
    DateTime(DateTime),
    NotALiteral,
}

impl<'a> Value<'a> {
    /// The generated literals are well formed and need no escapes.
    pub fn of(term: &'a str) -> Self {
        match as_typed(term) {
            Some((text, "integer" | "int" | "long" | "short")) => Self::Number(text.parse().unwrap(), Numeric::Integer),
            Some((text, "decimal")) => Self::Number(text.parse().unwrap(), Numeric::Decimal),
            Some((text, "double")) => {
                Self::Number(text.parse::<f64>().unwrap().to_string().parse().unwrap(), Numeric::Double)
            }
            Some((text, "boolean")) => Self::Boolean(matches!(text, "true" | "1")),
            Some((text, "dateTime")) => Self::DateTime(text.parse().unwrap()),
            Some(_) => panic!("the model does not know the type of {term}"),
            None if !is_literal(term) => Self::NotALiteral,
            None if term.ends_with('"') => Self::String(&term[1..term.len() - 1]),
            None => Self::LangString,
        }
    }
}

/// What `<`, `=` and `>` say of two terms, if they are defined on them.
pub fn compare(left: &str, right: &str) -> Option<Ordering> {
    match (Value::of(left), Value::of(right)) {
        (Value::Number(left, _), Value::Number(right, _)) => Some(left.cmp(&right)),
        (Value::String(left), Value::String(right)) => Some(left.cmp(right)),
        (Value::Boolean(left), Value::Boolean(right)) => Some(left.cmp(&right)),
        (Value::DateTime(left), Value::DateTime(right)) => left.partial_cmp(&right),
        _ => None,
    }
}

/// The order of ORDER BY, where it has one. Only the same term is `Equal`: 1 and 01 have no order.
pub fn order(left: Option<&str>, right: Option<&str>) -> Option<Ordering> {
    let rank = |term: Option<&str>| term.map(|term| (!is_blank(term), is_literal(term)));
    match (left, right) {
        _ if left == right => Some(Ordering::Equal),
        _ if rank(left) != rank(right) => Some(rank(left).cmp(&rank(right))),
        (Some(left), Some(right)) if is_iri(left) => Some(left[..left.len() - 1].cmp(&right[..right.len() - 1])),
        _ => compare(left?, right?).filter(|ordering| ordering.is_ne()),
    }
}

/// A total order that agrees with [`order`] wherever that is defined.
pub fn total_order(left: Option<&str>, right: Option<&str>) -> Ordering {
    let kind = |term: Option<&str>| match term.map(Value::of) {
        Some(Value::Number(..)) => 0,
        Some(Value::String(_)) => 1,
        Some(Value::Boolean(_)) => 2,
        Some(Value::DateTime(_)) => 3,
        _ => 4,
    };
    order(left, right).unwrap_or_else(|| (kind(left), left).cmp(&(kind(right), right)))
}

/// `+`, `-`, `*` or `/`. `None` is an error of the expression.
pub fn calculate(left: &str, operator: char, right: &str, reading: Reading) -> Result<Option<String>> {
    let (Value::Number(left, left_type), Value::Number(right, right_type)) = (Value::of(left), Value::of(right)) else {
        return Ok(None);
    };
    if left_type == Numeric::Double || right_type == Numeric::Double {
        return Err(Open("the spelling of a computed double"));
    }
    let result = match operator {
        '+' => left.checked_add(right),
        '-' => left.checked_sub(right),
        '*' => left.checked_mul(right),
        _ if right == Decimal::from(0) => return Ok(None),
        _ => left.checked_div(right),
    };
    let text = result.ok_or(Open("the precision of decimals"))?.to_string();
    Ok(Some(if left_type == Numeric::Integer && right_type == Numeric::Integer && operator != '/' {
        typed(text, "integer")
    } else if reading.decimals_have_a_point && !text.contains('.') {
        typed(text + ".0", "decimal")
    } else {
        typed(text, "decimal")
    }))
}
