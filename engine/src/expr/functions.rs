//! The functions that evaluate all their arguments first, by their number of arguments.

use std::borrow::Cow;

use md5::Md5;
use oxilangtag::LanguageTag;
use oxiri::Iri;
use quadrille_terms::Term;
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};

use super::cast::cast;
use super::datum::Datum;
use super::moment::{Calendar, Moment, UTC};
use super::number::{Number, Rounding};
use super::relation::{same_term, value_key};
use super::row::Row;
use super::strings;
use super::tree::Function;
use super::value::{DIR_LANG_STRING, LANG_STRING, Text, Value, narrow, triple_parts};

pub(super) fn nullary<'a>(function: &Function, row: &Row<'_>) -> Option<Value<'a>> {
    Some(match function {
        Function::Rand => Value::Number(Number::Double(rand::random())),
        Function::BNode => Value::Blank(format!("b{:032x}", rand::random::<u128>()).into()),
        Function::Uuid => Value::Iri(format!("urn:uuid:{}", uuid()).into()),
        Function::StrUuid => Value::string(uuid()),
        Function::Now => {
            let now = Moment::utc(row.cx.environment.now).in_zone(UTC)?;
            Value::typed(&now.to_string(), "http://www.w3.org/2001/XMLSchema#dateTime")
        }
        _ => return None,
    })
}

pub(super) fn unary<'a>(function: &Function, a: Value<'a>, row: &Row<'_>) -> Option<Value<'a>> {
    Some(match function {
        Function::Not => Value::Boolean(!a.truth()?),
        Function::Plus => Value::Number(a.number()?),
        Function::Minus => Value::Number(a.number()?.negate()?),
        Function::Abs => Value::Number(a.number()?.abs()?),
        Function::Ceil => Value::Number(a.number()?.round(Rounding::Ceiling)?),
        Function::Floor => Value::Number(a.number()?.round(Rounding::Floor)?),
        Function::Round => Value::Number(a.number()?.round(Rounding::Nearest)?),

        Function::IsIri => Value::Boolean(matches!(a, Value::Iri(_))),
        Function::IsBlank => Value::Boolean(matches!(a, Value::Blank(_))),
        Function::IsTriple => Value::Boolean(matches!(a, Value::Triple(_))),
        Function::IsLiteral => Value::Boolean(a.is_literal()),
        Function::IsNumeric => Value::Boolean(a.number().is_some()),
        Function::HasLang => Value::Boolean(a.text().is_some_and(|text| !text.tag.is_empty())),
        Function::HasLangDir => Value::Boolean(a.text().is_some_and(|text| !text.language().1.is_empty())),

        Function::Str => Value::string(a.lexical()?),
        Function::Datatype => Value::Iri(a.datatype()?),
        Function::Lang => Value::string(narrow(tag(a)?, |tag| tag.split_once("--").map_or(tag, |parts| parts.0))),
        Function::LangDir => Value::string(narrow(tag(a)?, |tag| tag.split_once("--").map_or("", |parts| parts.1))),
        Function::Iri if matches!(a, Value::Iri(_)) => a,
        Function::Iri => Value::Iri(resolve(a.simple()?, row.cx.environment.base_iri.as_deref())?),
        Function::BNode => blank_node(&row.salt.get_or_init(rand::random).to_string(), &a.simple()?),
        Function::Subject => triple_part(a, 0)?,
        Function::Predicate => triple_part(a, 1)?,
        Function::Object => triple_part(a, 2)?,

        Function::StrLen => Value::integer(a.text()?.value.chars().count() as u64),
        Function::UCase => {
            a.text().map(|text| Value::Text(Text { value: text.value.to_uppercase().into(), ..text }))?
        }
        Function::LCase => {
            a.text().map(|text| Value::Text(Text { value: text.value.to_lowercase().into(), ..text }))?
        }
        Function::EncodeForUri => Value::string(strings::encode_for_uri(&a.text()?.value)),
        Function::Md5 => Value::string(strings::hash::<Md5>(&a.simple()?)),
        Function::Sha1 => Value::string(strings::hash::<Sha1>(&a.simple()?)),
        Function::Sha256 => Value::string(strings::hash::<Sha256>(&a.simple()?)),
        Function::Sha384 => Value::string(strings::hash::<Sha384>(&a.simple()?)),
        Function::Sha512 => Value::string(strings::hash::<Sha512>(&a.simple()?)),

        Function::ValueKey => value_key(a),
        Function::Named(datatype) => cast(a, datatype)?,
        _ => moment_part(function, a.datum()?)?,
    })
}

pub(super) fn binary<'a>(function: &Function, a: Value<'a>, b: Value<'a>) -> Option<Value<'a>> {
    Some(match function {
        Function::SameTerm => Value::Boolean(same_term(&a, &b)),
        Function::LangMatches => Value::Boolean(strings::language_matches(&a.simple()?, &b.simple()?)),
        Function::SubStr => Value::Text(strings::substring(a.text()?, b.number()?, None)),
        Function::StrLang => Value::Text(Text { value: a.simple()?, tag: language(&b.simple()?)?.into() }),
        Function::StrDt => match b {
            Value::Iri(datatype) if datatype != LANG_STRING && datatype != DIR_LANG_STRING => {
                Value::typed(&a.simple()?, &datatype)
            }
            _ => return None,
        },
        Function::BNode => blank_node(&b.encoded(), &a.simple()?),
        _ => strings::search(function, a.text()?, &b.text()?)?,
    })
}

pub(super) fn ternary<'a>(function: &Function, a: Value<'a>, b: Value<'a>, c: Value<'a>) -> Option<Value<'a>> {
    Some(match function {
        Function::SubStr => Value::Text(strings::substring(a.text()?, b.number()?, Some(c.number()?))),
        Function::StrLangDir => {
            let direction = c.simple().filter(|direction| direction == "ltr" || direction == "rtl")?;
            Value::Text(Text { value: a.simple()?, tag: format!("{}--{direction}", language(&b.simple()?)?).into() })
        }
        Function::Triple if matches!((&a, &b), (Value::Iri(_) | Value::Blank(_), Value::Iri(_))) => {
            Value::Triple(Term::Triple([&a.encoded(), &b.encoded(), &c.encoded()]).encoded().into())
        }
        _ => return None,
    })
}

/// `YEAR` and its kin, for every type that has the part in question.
pub(super) fn moment_part<'a>(function: &Function, datum: Datum) -> Option<Value<'a>> {
    use Calendar::{Date, DateTime, Day, Month, MonthDay, Time, Year, YearMonth};
    let Datum::Moment(moment, zone) = datum else { return None };
    let local = moment.in_zone(zone)?;
    Some(match (function, moment.calendar) {
        (Function::Year, DateTime | Date | YearMonth | Year) => Value::integer(local.year()),
        (Function::Month, DateTime | Date | YearMonth | MonthDay | Month) => Value::integer(local.month()),
        (Function::Day, DateTime | Date | MonthDay | Day) => Value::integer(local.day()),
        (Function::Hours, DateTime | Time) => Value::integer(local.hour()),
        (Function::Minutes, DateTime | Time) => Value::integer(local.minute()),
        (Function::Seconds, DateTime | Time) => Value::Number(local.second().into()),
        (Function::Tz, _) => Value::string(local.timezone_offset().map(|zone| zone.to_string()).unwrap_or_default()),
        (Function::Timezone, _) => {
            Value::typed(&local.timezone()?.to_string(), "http://www.w3.org/2001/XMLSchema#dayTimeDuration")
        }
        _ => return None,
    })
}

/// The language and direction of a literal.
fn tag(value: Value<'_>) -> Option<Cow<'_, str>> {
    value.is_literal().then(|| value.text().map(|text| text.tag).unwrap_or_default())
}

/// A well-formed language tag, in lower case as the parsers give it.
fn language(tag: &str) -> Option<String> {
    LanguageTag::parse(tag).ok().map(|_| tag.to_ascii_lowercase())
}

fn resolve<'a>(reference: Cow<'a, str>, base: Option<&str>) -> Option<Cow<'a, str>> {
    if Iri::parse(&*reference).is_ok() {
        return Some(reference);
    }
    Some(Iri::parse(base?).ok()?.resolve(&reference).ok()?.into_inner().into())
}

fn triple_part(triple: Value<'_>, index: usize) -> Option<Value<'_>> {
    match triple {
        Value::Triple(Cow::Borrowed(encoded)) => Value::decode(triple_parts(encoded)?[index]),
        Value::Triple(encoded) => Some(Value::decode(triple_parts(&encoded)?[index])?.owned()),
        _ => None,
    }
}

fn blank_node<'a>(solution: &str, name: &str) -> Value<'a> {
    Value::Blank(format!("b{:.32}", strings::hash::<Sha256>(&format!("{solution} {name}"))).into())
}

/// A random UUID: version 4, variant 1.
fn uuid() -> String {
    let bits = rand::random::<u128>() & !(0xf << 76 | 0b11 << 62) | 4 << 76 | 0b10 << 62;
    let hex = format!("{bits:032x}");
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}
