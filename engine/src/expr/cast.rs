//! The XSD constructor functions, by the casting rules of XPath. Their results have the canonical spelling.

use oxsdatatypes::Duration;

use super::datum::{Datum, XSD, duration_parts, integer_range};
use super::moment::Calendar;
use super::number::Number;
use super::value::Value;

pub(super) fn cast<'a>(value: Value<'a>, datatype: &str) -> Option<Value<'a>> {
    let name = datatype.strip_prefix(XSD)?;
    if name == "string" {
        return to_string(value);
    }
    let datum = match value.datum() {
        Some(datum) => datum,
        None => Datum::parse_xsd(value.simple()?.trim_matches([' ', '\t', '\n', '\r']), name)?,
    };
    match datum {
        Datum::Boolean(value) => from_number(Number::Integer(value.into()), name, datatype),
        Datum::Number(number) => from_number(number, name, datatype),
        Datum::Moment(moment, zone) => {
            let target = Calendar::named(name)?;
            let has_the_parts = match moment.calendar {
                Calendar::DateTime => true,
                Calendar::Date => target != Calendar::Time,
                source => source == target,
            };
            let allowed = has_the_parts && (moment.zoned || name != "dateTimeStamp");
            Some(Value::typed(&target.spell(moment.in_zone(zone)?).filter(|_| allowed)?, datatype))
        }
        Datum::Duration(duration) => Some(Value::typed(&spell_duration(duration, name)?, datatype)),
        Datum::Opaque => None,
    }
}

fn from_number<'a>(number: Number, name: &str, datatype: &str) -> Option<Value<'a>> {
    Some(match name {
        "boolean" => Value::Boolean(number.is_true()),
        "double" => Value::Number(Number::Double(number.to_double())),
        "float" => Value::Number(Number::Float(number.to_float())),
        "decimal" => Value::Number(Number::Decimal(number.to_units()?)),
        "integer" => Value::integer(number.to_integer()?),
        _ => {
            let range = integer_range(name)?;
            Value::typed(&number.to_integer().filter(|value| range.contains(value))?.to_string(), datatype)
        }
    })
}

fn spell_duration(duration: Duration, name: &str) -> Option<String> {
    Some(match name {
        "duration" => duration.to_string(),
        "yearMonthDuration" => duration_parts(duration).0.to_string(),
        "dayTimeDuration" => duration_parts(duration).1.to_string(),
        _ => return None,
    })
}

/// Unlike `STR`, this spells the value and not the term.
fn to_string(value: Value<'_>) -> Option<Value<'_>> {
    let is_plain = |size: f64| size == 0.0 || (1e-6..1e6).contains(&size.abs());
    Some(Value::string(match value.datum() {
        Some(Datum::Boolean(value)) => value.to_string(),
        Some(Datum::Number(Number::Double(value))) if is_plain(value) => value.to_string(),
        Some(Datum::Number(Number::Float(value))) if is_plain(value.into()) => value.to_string(),
        Some(Datum::Number(number)) => number.to_string(),
        Some(Datum::Moment(moment, zone)) => moment.calendar.spell(moment.in_zone(zone)?)?,
        Some(Datum::Duration(duration)) => spell_duration(duration, value.datatype()?.strip_prefix(XSD)?)?,
        Some(Datum::Opaque) | None => return value.lexical().map(Value::string),
    }))
}
