//! Term ids. The top byte of an id says whether it points into a dictionary or holds its value.
//!
//! A value is inlined only if its exact spelling can be written again from the id, and then it always is. So two ids
//! of one source are equal exactly when their terms are. Inline ids are stored in segments: they are part of that format.

use quadrille_terms::Term;
use serde::{Deserialize, Serialize};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
const PAYLOAD_BITS: u32 = 56;
const PAYLOAD: u64 = (1 << PAYLOAD_BITS) - 1;
/// Added to signed payloads, so that ids of one tag sort by value.
const BIAS: i64 = 1 << (PAYLOAD_BITS - 1);

const STORED: u8 = 0;
const LOCAL: u8 = 1;
const DEFAULT_GRAPH: u8 = 2;
const BOOLEAN: u8 = 3;
const INTEGER: u8 = 4;
const DATE: u8 = 5;
const SECONDS: u8 = 6;
const MILLISECONDS: u8 = 7;
/// The first of sixteen tags, one for each number of digits after the point.
const DECIMAL: u8 = 16;
const MAX_SCALE: u8 = 15;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[repr(transparent)]
pub struct TermId(pub u64);

/// The value in an inline id.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Inline {
    DefaultGraph,
    Boolean(bool),
    Integer(i64),
    /// `digits / 10^scale`, spelled with `scale` digits after the point.
    Decimal {
        digits: i64,
        scale: u8,
    },
    /// An `xsd:date` with no time zone, in days since 1970.
    Date(i64),
    /// An `xsd:dateTime` that ends in `Z`, in milliseconds since 1970. `fraction` says whether they are spelled out.
    DateTime {
        milliseconds: i64,
        fraction: bool,
    },
}

impl TermId {
    pub const UNBOUND: Self = Self(0);
    pub const DEFAULT_GRAPH: Self = Self::tagged(DEFAULT_GRAPH, 0);
    pub const FALSE: Self = Self::tagged(BOOLEAN, 0);
    pub const TRUE: Self = Self::tagged(BOOLEAN, 1);

    const fn tagged(tag: u8, payload: u64) -> Self {
        Self((tag as u64) << PAYLOAD_BITS | payload)
    }

    #[inline]
    fn signed(tag: u8, value: i64) -> Option<Self> {
        (-BIAS..BIAS).contains(&value).then(|| Self::tagged(tag, (value + BIAS) as u64))
    }

    /// The id of the term at `index` of a dictionary.
    #[inline]
    pub fn stored(index: u64) -> Self {
        Self(index + 1)
    }

    /// The id of a term that only the running query knows.
    #[inline]
    pub fn local(index: u32) -> Self {
        Self::tagged(LOCAL, u64::from(index))
    }

    #[inline]
    pub fn boolean(value: bool) -> Self {
        Self::tagged(BOOLEAN, u64::from(value))
    }

    #[inline]
    pub fn integer(value: i64) -> Option<Self> {
        Self::signed(INTEGER, value)
    }

    /// The id of the decimal `digits / 10^scale`, spelled with `scale` digits after the point.
    #[inline]
    pub(crate) fn decimal(digits: i64, scale: u8) -> Option<Self> {
        if scale > MAX_SCALE { None } else { Self::signed(DECIMAL + scale, digits) }
    }

    /// The ids that an inline tag has room for. They ascend by value.
    pub(crate) fn range_of_tag(tag: u8) -> std::ops::Range<u64> {
        Self::tagged(tag, 0).0..Self::tagged(tag, if tag == BOOLEAN { 1 } else { PAYLOAD }).0 + 1
    }

    /// A number of rows or quads, as an integer. No count comes near the largest one that fits.
    #[inline]
    pub fn count(count: u64) -> Self {
        Self::tagged(INTEGER, BIAS as u64 + count.min(BIAS as u64 - 1))
    }

    /// The number that [`count`](Self::count) made this id from, if it is below `len`.
    #[inline]
    pub(crate) fn index_below(self, len: usize) -> Result<usize, crate::Error> {
        let index = self.0.wrapping_sub(Self::count(0).0) as usize;
        if index < len {
            Ok(index)
        } else {
            Err(crate::Error::Malformed("a row came back with an unknown number".to_owned()))
        }
    }

    #[inline]
    pub fn tag(self) -> u8 {
        (self.0 >> PAYLOAD_BITS) as u8
    }

    #[inline]
    pub fn is_bound(self) -> bool {
        self != Self::UNBOUND
    }

    #[inline]
    pub fn is_inline(self) -> bool {
        self.tag() > LOCAL
    }

    #[inline]
    pub fn stored_index(self) -> Option<u64> {
        if self.tag() == STORED { self.0.checked_sub(1) } else { None }
    }

    #[inline]
    pub fn local_index(self) -> Option<u32> {
        (self.tag() == LOCAL).then_some(self.0 as u32)
    }

    /// The inline id of an encoded term, if it has one.
    #[inline]
    pub fn from_encoded(encoded: &str) -> Option<Self> {
        match encoded.as_bytes().first() {
            None => Some(Self::DEFAULT_GRAPH),
            Some(b'^') => {
                let (datatype, value) = encoded[1..].strip_prefix(XSD)?.split_once('\0')?;
                Self::from_xsd(datatype, value.as_bytes())
            }
            Some(_) => None,
        }
    }

    fn from_xsd(datatype: &str, value: &[u8]) -> Option<Self> {
        match (datatype, value) {
            ("boolean", b"true") => Some(Self::TRUE),
            ("boolean", b"false") => Some(Self::FALSE),
            ("integer", _) => parse_number(value).filter(|&(_, scale)| scale == 0).and_then(|(n, _)| Self::integer(n)),
            ("decimal", _) => parse_number(value).and_then(|(digits, scale)| Self::signed(DECIMAL + scale, digits)),
            ("date", _) => Self::signed(DATE, parse_date(value)?),
            ("dateTime", _) => {
                let (date, time) = value.split_at_checked(10)?;
                let [b'T', h1, h2, b':', m1, m2, b':', s1, s2, fraction @ .., b'Z'] = time else { return None };
                let [hour, minute, second] = [digits(&[*h1, *h2])?, digits(&[*m1, *m2])?, digits(&[*s1, *s2])?];
                if hour > 23 || minute > 59 || second > 59 {
                    return None;
                }
                let seconds = parse_date(date)? * 86_400 + hour * 3600 + minute * 60 + second;
                match fraction {
                    [] => Self::signed(SECONDS, seconds),
                    [b'.', rest @ ..] if rest.len() == 3 => Self::signed(MILLISECONDS, seconds * 1000 + digits(rest)?),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    #[inline]
    pub fn inline(self) -> Option<Inline> {
        let value = (self.0 & PAYLOAD) as i64 - BIAS;
        Some(match self.tag() {
            INTEGER => Inline::Integer(value),
            tag if (DECIMAL..=DECIMAL + MAX_SCALE).contains(&tag) => {
                Inline::Decimal { digits: value, scale: tag - DECIMAL }
            }
            SECONDS => Inline::DateTime { milliseconds: value.saturating_mul(1000), fraction: false },
            MILLISECONDS => Inline::DateTime { milliseconds: value, fraction: true },
            DATE => Inline::Date(value),
            BOOLEAN => Inline::Boolean(self == Self::TRUE),
            DEFAULT_GRAPH => Inline::DefaultGraph,
            _ => return None,
        })
    }
}

impl Inline {
    /// Appends the encoded term to `out`.
    pub fn encode_into(self, out: &mut String) {
        let datatype = match self {
            Self::DefaultGraph => return,
            Self::Boolean(_) => "http://www.w3.org/2001/XMLSchema#boolean",
            Self::Integer(_) => "http://www.w3.org/2001/XMLSchema#integer",
            Self::Decimal { .. } => "http://www.w3.org/2001/XMLSchema#decimal",
            Self::Date(_) => "http://www.w3.org/2001/XMLSchema#date",
            Self::DateTime { .. } => "http://www.w3.org/2001/XMLSchema#dateTime",
        };
        Term::Typed { value: "", datatype }.encode_into(out);
        match self {
            Self::DefaultGraph => {}
            Self::Boolean(value) => out.push_str(if value { "true" } else { "false" }),
            Self::Integer(value) => out.push_str(itoa::Buffer::new().format(value)),
            Self::Decimal { digits, scale } => {
                let unit = 10_i64.pow(u32::from(scale));
                write_padded(out, if digits < 0 { "-" } else { "" }, digits.abs() / unit, 1);
                if scale > 0 {
                    write_padded(out, ".", digits.abs() % unit, usize::from(scale));
                }
            }
            Self::Date(days) => write_date(out, days),
            Self::DateTime { milliseconds, fraction } => {
                write_date(out, milliseconds.div_euclid(86_400_000));
                let time = milliseconds.rem_euclid(86_400_000);
                write_padded(out, "T", time / 3_600_000, 2);
                write_padded(out, ":", time / 60_000 % 60, 2);
                write_padded(out, ":", time / 1000 % 60, 2);
                if fraction {
                    write_padded(out, ".", time % 1000, 3);
                }
                out.push('Z');
            }
        }
    }
}

fn digits(text: &[u8]) -> Option<i64> {
    if text.is_empty() || text.len() > 17 {
        return None;
    }
    text.iter().try_fold(0, |sum, byte| byte.is_ascii_digit().then(|| sum * 10 + i64::from(byte - b'0')))
}

/// The digits and scale of a number with no plus sign, no needless leading zero, no bare point and no negative zero.
fn parse_number(text: &[u8]) -> Option<(i64, u8)> {
    let (sign, text) = text.strip_prefix(b"-").map_or((1, text), |rest| (-1, rest));
    let point = text.iter().position(|&byte| byte == b'.');
    let whole = &text[..point.unwrap_or(text.len())];
    let (fraction, scale) = match point {
        Some(point) => (digits(&text[point + 1..])?, (text.len() - point - 1) as u8),
        None => (0, 0),
    };
    if scale > MAX_SCALE || (whole.len() > 1 && whole[0] == b'0') {
        return None;
    }
    let value = digits(whole)?.checked_mul(10_i64.pow(u32::from(scale)))?.checked_add(fraction)?;
    (value != 0 || sign > 0).then_some((sign * value, scale))
}

/// Days since 1970 of a real day in the years 1 to 9999. Years run from March here, which puts leap days last.
fn parse_date(text: &[u8]) -> Option<i64> {
    let [_, _, _, _, b'-', _, _, b'-', _, _] = text else { return None };
    let (year, month, day) = (digits(&text[..4])?, digits(&text[5..7])?, digits(&text[8..])?);
    let (years, months) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let days = days_before(years) + (153 * months + 2) / 5 + day - 1 - DAYS_TO_1970;
    (year > 0 && civil_date(days) == (year, month, day)).then_some(days)
}

/// From 1 March of the year 0.
const DAYS_TO_1970: i64 = 719_468;

fn days_before(years: i64) -> i64 {
    years * 365 + years / 4 - years / 100 + years / 400
}

fn civil_date(days: i64) -> (i64, i64, i64) {
    let days = days + DAYS_TO_1970;
    let mut years = (days as f64 / 365.2425) as i64 + 1;
    for _ in 0..2 {
        years -= i64::from(days_before(years) > days);
    }
    let in_year = days - days_before(years);
    let months = (5 * in_year + 2) / 153;
    let day = in_year - (153 * months + 2) / 5 + 1;
    if months < 10 { (years, months + 3, day) } else { (years + 1, months - 9, day) }
}

fn write_date(out: &mut String, days: i64) {
    let (year, month, day) = civil_date(days);
    write_padded(out, "", year, 4);
    write_padded(out, "-", month, 2);
    write_padded(out, "-", day, 2);
}

fn write_padded(out: &mut String, prefix: &str, value: i64, width: usize) {
    let mut buffer = itoa::Buffer::new();
    let text = buffer.format(value);
    out.push_str(prefix);
    out.extend(std::iter::repeat_n('0', width.saturating_sub(text.len())));
    out.push_str(text);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn id(datatype: &str, value: &str) -> Option<TermId> {
        TermId::from_encoded(&format!("^{XSD}{datatype}\0{value}"))
    }

    fn spelling(id: TermId) -> String {
        let mut out = String::new();
        id.inline().unwrap().encode_into(&mut out);
        out
    }

    #[test]
    fn inline_ids_keep_their_spelling() {
        for (datatype, values) in [
            ("integer", &["0", "-7", "36028797018963967"][..]),
            ("decimal", &["5", "0.0", "-0.05", "2.50", "1.000000000000001"]),
            ("boolean", &["true", "false"]),
            ("date", &["0001-01-01", "2024-02-29", "9999-12-31"]),
            ("dateTime", &["1969-12-31T23:59:59Z", "2020-01-01T00:00:00.000Z", "1900-03-01T01:02:03.040Z"]),
        ] {
            for value in values {
                assert_eq!(spelling(id(datatype, value).expect(value)), format!("^{XSD}{datatype}\0{value}"));
            }
        }
    }

    #[test]
    fn other_spellings_stay_in_the_dictionary() {
        for (datatype, values) in [
            ("integer", &["01", "+1", "-0", "", "1.0", "36028797018963968"][..]),
            ("decimal", &["1.", ".5", "-0.0", "00.5", "1.2.3", "1.0000000000000001"]),
            ("boolean", &["1"]),
            ("date", &["2023-02-29", "2023-13-01", "2023-00-10", "0000-01-01", "2023-01-01Z"]),
            ("dateTime", &["2020-01-01T00:00:00+00:00", "2020-01-01T24:00:00Z", "2020-01-01T00:00:00.5Z", "é"]),
        ] {
            for value in values {
                assert_eq!(id(datatype, value), None, "{value}");
            }
        }
    }

    #[test]
    fn every_day_has_its_own_number() {
        let mut expected = parse_date(b"1599-01-01").unwrap();
        for year in 1599..2402 {
            for (month, day) in (1..=12).flat_map(|month| (1..=31).map(move |day| (month, day))) {
                if let Some(days) = parse_date(format!("{year}-{month:02}-{day:02}").as_bytes()) {
                    assert_eq!(days, expected);
                    expected += 1;
                }
            }
        }
        assert_eq!(parse_date(b"1970-01-01"), Some(0));
        assert_eq!(parse_date(b"2402-01-01"), Some(expected));
    }
}
