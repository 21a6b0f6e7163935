//! What `=`, `<`, their kin and `sameTerm` say about two terms.

use std::cmp::Ordering;

use super::datum::{Datum, duration_parts};
use super::graph_literal;
use super::number::Number;
use super::value::{Value, triple_parts};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Relation {
    Ordered(Ordering),
    /// One of two numbers is NaN, so every comparison is false.
    Unordered,
    /// Whether they are equal; `<` does not apply.
    Equality(bool),
    /// Every comparison is an error.
    Unknown,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Comparison {
    Equal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    /// The comparison that gives the same answer with the operands swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Equal => Self::Equal,
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
        }
    }

    #[inline]
    pub fn holds(self, relation: Relation) -> Option<bool> {
        match relation {
            Relation::Ordered(order) => Some(match self {
                Self::Equal => order.is_eq(),
                Self::Less => order.is_lt(),
                Self::LessOrEqual => order.is_le(),
                Self::Greater => order.is_gt(),
                Self::GreaterOrEqual => order.is_ge(),
            }),
            Relation::Unordered => Some(false),
            Relation::Equality(equal) => (self == Self::Equal).then_some(equal),
            Relation::Unknown => None,
        }
    }
}

pub(super) fn equal(a: &Value<'_>, b: &Value<'_>) -> Option<bool> {
    Comparison::Equal.holds(relate(a, b))
}

pub(super) fn relate(a: &Value<'_>, b: &Value<'_>) -> Relation {
    match (a, b) {
        (Value::Iri(a), Value::Iri(b)) | (Value::Blank(a), Value::Blank(b)) => Relation::Equality(a == b),
        (Value::Text(a), Value::Text(b)) if a.tag.is_empty() && b.tag.is_empty() => {
            Relation::Ordered(a.value.cmp(&b.value))
        }
        (Value::Text(a), Value::Text(b)) => Relation::Equality(a == b),
        (Value::Triple(a), Value::Triple(b)) => equal_triples(a, b).map_or(Relation::Unknown, Relation::Equality),
        _ if equals_only_itself(a) || equals_only_itself(b) || !a.is_literal() || !b.is_literal() => {
            Relation::Equality(false)
        }
        _ => match (a.datum(), b.datum()) {
            (Some(Datum::Opaque), Some(Datum::Opaque)) if same_term(a, b) => Relation::Equality(true),
            (Some(Datum::Opaque), _) | (_, Some(Datum::Opaque)) => Relation::Unknown,
            (Some(a), Some(b)) => relate_data(a, b),
            _ => Relation::Equality(false),
        },
    }
}

fn relate_data(a: Datum, b: Datum) -> Relation {
    match (a, b) {
        (Datum::Number(a), Datum::Number(b)) => a.compare(b).map_or(Relation::Unordered, Relation::Ordered),
        (Datum::Boolean(a), Datum::Boolean(b)) => Relation::Ordered(a.cmp(&b)),
        (Datum::Moment(a, _), Datum::Moment(b, _)) if a.calendar == b.calendar => {
            a.compare(b).map_or(Relation::Unknown, Relation::Ordered)
        }
        (Datum::Duration(a), Datum::Duration(b)) => {
            let (a, b) = (duration_parts(a), duration_parts(b));
            // Months have no fixed length, so they cannot be weighed against seconds.
            if a.0 == b.0 || a.1 == b.1 { Relation::Ordered(a.cmp(&b)) } else { Relation::Equality(false) }
        }
        _ => Relation::Equality(false),
    }
}

/// The same term for all that are [`equal`] or the same.
pub(super) fn value_key(value: Value<'_>) -> Value<'_> {
    Value::Number(Number::Integer(match (value.datum(), &value) {
        (Some(Datum::Number(number)), _) if number.is_nan() => 0,
        // Promotion rounds no further than to a float. The sum turns -0 into 0.
        (Some(Datum::Number(number)), _) => (number.to_float() + 0.0).to_bits().into(),
        (Some(Datum::Moment(moment, _)), _) => moment.milliseconds(),
        (Some(Datum::Boolean(truth)), _) => truth.into(),
        (Some(Datum::Duration(_)), _) | (_, Value::Triple(_)) => 0,
        (_, Value::Typed(encoded, _)) if graph_literal::text_of(encoded).is_some() => 0,
        _ => return value,
    }))
}

/// Whether `=` with this term is `sameTerm`, and so never an error.
pub(super) fn equals_only_itself(value: &Value<'_>) -> bool {
    match value {
        Value::Iri(_) | Value::Blank(_) => true,
        Value::Text(text) => !text.tag.is_empty(),
        _ => false,
    }
}

/// Only objects can be literals or nest.
fn equal_triples<'a>(mut a: &'a str, mut b: &'a str) -> Option<bool> {
    while let (Some(left), Some(right)) = (triple_parts(a), triple_parts(b)) {
        if left[..2] != right[..2] {
            return Some(false);
        }
        (a, b) = (left[2], right[2]);
    }
    if a == b { Some(true) } else { equal(&Value::decode(a)?, &Value::decode(b)?) }
}

pub(super) fn same_term(a: &Value<'_>, b: &Value<'_>) -> bool {
    match (a, b) {
        (Value::Iri(a), Value::Iri(b))
        | (Value::Blank(a), Value::Blank(b))
        | (Value::Typed(a, _), Value::Typed(b, _))
        | (Value::Triple(a), Value::Triple(b)) => a == b,
        (Value::Text(a), Value::Text(b)) => a == b,
        (Value::Inline(a), Value::Inline(b)) => a == b,
        _ => a.datum().is_some() && b.datum().is_some() && a.encoded() == b.encoded(),
    }
}
