//! Functions on strings. Positions and lengths count code points.

use sha2::Digest;

use super::number::{Number, Rounding};
use super::tree::Function;
use super::value::{Text, Value, narrow};

/// The functions that look for one string in another. The needle has no language, or that of the text.
pub(super) fn search<'a>(function: &Function, text: Text<'a>, needle: &Text<'_>) -> Option<Value<'a>> {
    if !needle.tag.is_empty() && needle.tag != text.tag {
        return None;
    }
    let needle = &*needle.value;
    Some(match function {
        Function::Contains => Value::Boolean(text.value.contains(needle)),
        Function::StrStarts => Value::Boolean(text.value.starts_with(needle)),
        Function::StrEnds => Value::Boolean(text.value.ends_with(needle)),
        Function::StrBefore | Function::StrAfter => {
            let Some(start) = text.value.find(needle) else { return Some(Value::string("")) };
            let range =
                if *function == Function::StrBefore { 0..start } else { start + needle.len()..text.value.len() };
            Value::Text(Text { value: narrow(text.value, |value| &value[range]), tag: text.tag })
        }
        _ => return None,
    })
}

/// As `fn:substring`: positions count from 1, and those outside the text are ignored.
pub(super) fn substring(text: Text<'_>, start: Number, length: Option<Number>) -> Text<'_> {
    let round = |number: Number| Rounding::Nearest.apply(number.to_double());
    let start = round(start);
    let end = length.map_or(f64::INFINITY, |length| start + round(length));
    // The casts saturate, and turn NaN into 0.
    let (skipped, last) = if start.is_nan() { (0, 0) } else { ((start - 1.0) as usize, (end - 1.0) as usize) };
    let offset = |text: &str, chars: usize| text.char_indices().nth(chars).map_or(text.len(), |(offset, _)| offset);
    let value = narrow(text.value, |value| {
        let rest = &value[offset(value, skipped)..];
        &rest[..offset(rest, last.saturating_sub(skipped))]
    });
    Text { value, tag: text.tag }
}

/// The basic filtering of RFC 4647.
pub(super) fn language_matches(tag: &str, range: &str) -> bool {
    if range == "*" {
        return !tag.is_empty();
    }
    tag.split_at_checked(range.len())
        .is_some_and(|(start, rest)| start.eq_ignore_ascii_case(range) && (rest.is_empty() || rest.starts_with('-')))
}

pub(super) fn encode_for_uri(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte) {
            out.push(byte.into());
        } else {
            out.push('%');
            out.extend(hex(byte).map(|digit| digit.to_ascii_uppercase()));
        }
    }
    out
}

pub(super) fn hash<D: Digest>(text: &str) -> String {
    D::digest(text).into_iter().flat_map(hex).collect()
}

fn hex(byte: u8) -> [char; 2] {
    [byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)].into())
}
