//! The order of `ORDER BY`, `MIN` and `MAX`. It is total, depends on the terms alone, and agrees with `<`.

use std::cmp::Ordering;

use oxsdatatypes::{DayTimeDuration, YearMonthDuration};

use super::datum::{Datum, duration_parts};
use super::general::Distinct;
use super::moment::Moment;
use super::number::{Number, ONE, power_of_ten};
use super::value::{Text, Value, triple_parts};
use crate::{Context, Dictionary, Error, Inline, TermId};

/// A term's place in the order. Terms of equal value share one.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Key<'a> {
    Unbound,
    Blank(&'a str),
    Iri(&'a str),
    NotANumber,
    Number(NumberKey),
    Boolean(bool),
    Moment(Moment),
    Duration((YearMonthDuration, DayTimeDuration)),
    Text(&'a str, &'a str),
    /// The encoded term, which sorts by datatype first.
    Opaque(&'a str),
    Triple(TripleKey<'a>),
}

impl<'a> Key<'a> {
    pub fn of(value: &'a Value<'_>) -> Self {
        match value {
            Value::Blank(label) => Self::Blank(label),
            Value::Iri(iri) => Self::Iri(iri),
            Value::Text(Text { value, tag }) => Self::Text(value, tag),
            Value::Triple(encoded) => Self::Triple(TripleKey(encoded)),
            Value::Typed(encoded, Datum::Opaque) => Self::Opaque(encoded),
            _ => match value.datum() {
                Some(Datum::Number(number)) if number.is_nan() => Self::NotANumber,
                Some(Datum::Number(number)) => Self::Number(NumberKey { near: number.to_double(), number }),
                Some(Datum::Boolean(value)) => Self::Boolean(value),
                Some(Datum::Moment(moment, _)) => Self::Moment(moment),
                Some(Datum::Duration(duration)) => Self::Duration(duration_parts(duration)),
                Some(Datum::Opaque) | None => Self::Unbound,
            },
        }
    }

    fn of_optional(value: &'a Option<Value<'_>>) -> Self {
        value.as_ref().map_or(Self::Unbound, Self::of)
    }
}

/// Type promotion rounds, so `=` is not transitive. This orders by the nearest double and then by decimal digits.
#[derive(Debug)]
pub(super) struct NumberKey {
    near: f64,
    number: Number,
}

impl NumberKey {
    fn digits(&self) -> (i128, i128) {
        let number = if self.number.is_exact() { self.number } else { Number::Double(self.near) };
        match number.to_units() {
            Some(units) => (units / ONE, units % ONE),
            None => (number.to_integer().unwrap_or(self.near as i128), 0),
        }
    }
}

impl Ord for NumberKey {
    fn cmp(&self, other: &Self) -> Ordering {
        match self.near.partial_cmp(&other.near) {
            Some(Ordering::Equal) if self.number.is_exact() || other.number.is_exact() => {
                self.digits().cmp(&other.digits())
            }
            order => order.unwrap_or(Ordering::Equal),
        }
    }
}

/// An encoded triple term, ordered by subject, predicate and object.
#[derive(Debug)]
pub(super) struct TripleKey<'a>(&'a str);

impl Ord for TripleKey<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        let (mut a, mut b) = (self.0, other.0);
        while let (Some(left), Some(right)) = (triple_parts(a), triple_parts(b)) {
            let order = compare_encoded(left[0], right[0]).then_with(|| compare_encoded(left[1], right[1]));
            if order.is_ne() {
                return order;
            }
            (a, b) = (left[2], right[2]);
        }
        compare_encoded(a, b)
    }
}

macro_rules! follow_cmp {
    ($($key:ty),*) => {$(
        impl PartialOrd for $key {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl PartialEq for $key {
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }

        impl Eq for $key {}
    )*};
}
follow_cmp!(NumberKey, TripleKey<'_>);

fn compare_encoded(a: &str, b: &str) -> Ordering {
    Key::of_optional(&Value::decode(a)).cmp(&Key::of_optional(&Value::decode(b)))
}

/// The order by value where the ids alone tell it.
#[inline]
fn compare_ids(a: TermId, b: TermId) -> Option<Ordering> {
    if a == b || (a.is_inline() && a.tag() == b.tag()) || !a.is_bound() || !b.is_bound() {
        return Some(a.cmp(&b));
    }
    (a.is_inline() && b.is_inline()).then(|| compare_inline(a, b))
}

fn compare_inline(a: TermId, b: TermId) -> Ordering {
    let (a, b) = (Value::Inline(a), Value::Inline(b));
    a.number().zip(b.number()).and_then(|(a, b)| a.compare(b)).unwrap_or_else(|| Key::of(&a).cmp(&Key::of(&b)))
}

/// Unbound, then blank nodes, IRIs, literals and triple terms. Different terms of equal value, such as `1` and `1.0`,
/// are ordered by their encoded text, so only a term and itself are equal.
#[inline]
pub fn compare(a: TermId, b: TermId, dictionary: &Dictionary<'_>) -> Ordering {
    compare_ids(a, b).filter(|order| order.is_ne() || a == b).unwrap_or_else(|| {
        let terms = dictionary.read(&[a, b]);
        compare_encoded(terms.get(0), terms.get(1)).then_with(|| terms.get(0).cmp(terms.get(1)))
    })
}

/// Like [`compare`], but terms of equal value are equal.
#[inline]
pub fn compare_values(a: TermId, b: TermId, dictionary: &Dictionary<'_>) -> Ordering {
    compare_ids(a, b).unwrap_or_else(|| {
        let terms = dictionary.read(&[a, b]);
        compare_encoded(terms.get(0), terms.get(1))
    })
}

/// A key for each id. The keys of one call are in the order of [`compare_values`]; those of two calls are unrelated.
pub fn sort_keys(ids: &[TermId], cx: &Context<'_>) -> Result<Vec<u64>, Error> {
    let first = ids.iter().copied().find(|id| id.is_bound()).unwrap_or(TermId::TRUE);
    if first.is_inline() && ids.iter().all(|id| id.tag() == first.tag() || !id.is_bound()) {
        return Ok(ids.iter().map(|id| id.0).collect());
    }
    number_keys(ids).map_or_else(|| ranks(ids, cx), Ok)
}

/// Keys for inline integers and decimals, if they all fit in 64 bits at one scale.
fn number_keys(ids: &[TermId]) -> Option<Vec<u64>> {
    let mut bound = ids.iter().filter(|id| id.is_bound());
    let common = bound.try_fold(0, |common, &id| Some(scaled_digits(id)?.1.max(common)))?;
    let key = |&id: &TermId| {
        let Some((digits, scale)) = scaled_digits(id) else { return Some(0) };
        // No multiple of ten is `i64::MIN`, which leaves the key 0 to unbound ids.
        Some(digits.checked_mul(power_of_ten(common - scale))?.abs_diff(i64::MIN))
    };
    ids.iter().map(key).collect()
}

/// The digits and the scale of an inline integer or decimal.
#[inline]
pub(super) fn scaled_digits(id: TermId) -> Option<(i64, u8)> {
    match id.inline()? {
        Inline::Integer(value) => Some((value, 0)),
        Inline::Decimal { digits, scale } => Some((digits, scale)),
        _ => None,
    }
}

fn ranks(ids: &[TermId], cx: &Context<'_>) -> Result<Vec<u64>, Error> {
    let distinct = Distinct::read(ids, &cx.dictionary);
    let values = distinct.values();
    let mut keys: Vec<(Key<'_>, usize)> = values.iter().map(Key::of_optional).zip(0..).collect();
    // A dictionary hands out long runs that are already sorted, which the stable sort merges.
    cx.sort_by(&mut keys, |a, b| a.0.cmp(&b.0))?;
    let mut ranks = vec![0; keys.len()];
    for (rank, equals) in keys.chunk_by(|a, b| a.0 == b.0).enumerate() {
        for (_, index) in equals {
            ranks[*index] = rank as u64;
        }
    }
    Ok(distinct.places.iter().map(|&place| ranks[place as usize]).collect())
}
