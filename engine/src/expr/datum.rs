//! The values of typed literals.

use std::ops::RangeInclusive;

use oxsdatatypes::{DayTimeDuration, Duration, YearMonthDuration};

use super::moment::{Calendar, Moment, UTC, Zone};
use super::number::{Number, parse_floating};
use crate::Inline;

pub(super) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

#[derive(Debug, Clone, Copy)]
pub(super) enum Datum {
    Boolean(bool),
    Number(Number),
    Moment(Moment, Zone),
    Duration(Duration),
    /// The datatype is unknown, or the literal is ill-typed or too large.
    Opaque,
}

impl Datum {
    pub fn parse(lexical: &str, datatype: &str) -> Self {
        datatype.strip_prefix(XSD).and_then(|name| Self::parse_xsd(lexical, name)).unwrap_or(Self::Opaque)
    }

    /// Reads a value of the datatype that has this name within the XSD namespace.
    pub fn parse_xsd(lexical: &str, name: &str) -> Option<Self> {
        Some(match name {
            "double" => Self::Number(Number::Double(parse_floating(lexical)?)),
            "float" => Self::Number(Number::Float(parse_floating(lexical)?)),
            "decimal" => Self::Number(Number::parse_decimal(lexical)?),
            "boolean" => match lexical {
                "true" | "1" => Self::Boolean(true),
                "false" | "0" => Self::Boolean(false),
                _ => return None,
            },
            "duration" => Self::Duration(lexical.parse().ok()?),
            "dayTimeDuration" => Self::Duration(lexical.parse::<DayTimeDuration>().ok()?.into()),
            "yearMonthDuration" => Self::Duration(lexical.parse::<YearMonthDuration>().ok()?.into()),
            _ => match integer_range(name) {
                Some(range) => Self::Number(Number::Integer(lexical.parse().ok().filter(|n| range.contains(n))?)),
                None => {
                    let (moment, zone) = Moment::parse(Calendar::named(name)?, lexical)?;
                    (moment.zoned || name != "dateTimeStamp").then_some(Self::Moment(moment, zone))?
                }
            },
        })
    }

    #[inline]
    pub fn from_inline(inline: Inline) -> Option<Self> {
        Some(match inline {
            Inline::DefaultGraph => return None,
            Inline::Boolean(value) => Self::Boolean(value),
            Inline::Integer(value) => Self::Number(Number::Integer(value.into())),
            Inline::Decimal { digits, scale } => Self::Number(Number::scaled(digits, scale)),
            Inline::Date(days) => Self::Moment(Moment::date(days), None),
            Inline::DateTime { milliseconds, .. } => Self::Moment(Moment::utc(milliseconds), UTC),
        })
    }
}

/// The months and the seconds of a duration.
pub(super) fn duration_parts(duration: Duration) -> (YearMonthDuration, DayTimeDuration) {
    let months = YearMonthDuration::new(duration.years() * 12 + duration.months());
    (months, duration.checked_sub(months).and_then(|rest| rest.try_into().ok()).unwrap_or_default())
}

/// The values of `xsd:integer` or of a type derived from it.
pub(super) fn integer_range(name: &str) -> Option<RangeInclusive<i128>> {
    let signed = |bits: u32| -(1 << (bits - 1))..=(1 << (bits - 1)) - 1;
    let unsigned = |bits: u32| 0..=(1 << bits) - 1;
    Some(match name {
        "integer" => i128::MIN..=i128::MAX,
        "long" => signed(64),
        "int" => signed(32),
        "short" => signed(16),
        "byte" => signed(8),
        "unsignedLong" => unsigned(64),
        "unsignedInt" => unsigned(32),
        "unsignedShort" => unsigned(16),
        "unsignedByte" => unsigned(8),
        "nonNegativeInteger" => 0..=i128::MAX,
        "positiveInteger" => 1..=i128::MAX,
        "nonPositiveInteger" => i128::MIN..=0,
        "negativeInteger" => i128::MIN..=-1,
        _ => return None,
    })
}
