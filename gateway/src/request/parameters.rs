//! The parameters of a URL or a form. Unlike the usual decoders, this one refuses what is not text.

use std::time::Duration;

use hyper::StatusCode;
use quadrille_formats::{ReadLimits, decode_text};

use super::text::plain_text;
use crate::failure::{Failure, Result, quote};

const MAX_PARAMETERS: usize = 200_000;

#[derive(Debug, Default)]
pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    /// `encoding` is that of the bytes behind the escapes. A parameter `encoding` overrules it.
    pub fn parse(form: &[u8], encoding: Option<&str>) -> Result<Self> {
        let mut pairs = Vec::new();
        let mut start = 0;
        let ends = memchr::memchr_iter(b'&', form).chain([form.len()]);
        for pair in ends.map(|end| &form[std::mem::replace(&mut start, end + 1)..end]).filter(|pair| !pair.is_empty()) {
            if pairs.len() == MAX_PARAMETERS {
                let message = format!("the request is over the limit of {MAX_PARAMETERS} parameters");
                return Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, message));
            }
            let (name, value) = pair.split_at(pair.iter().position(|&byte| byte == b'=').unwrap_or(pair.len()));
            let name = String::from_utf8_lossy(&unescape(name)).into_owned();
            pairs.push((name, unescape(value.get(1..).unwrap_or_default())));
        }
        let stated = pairs.iter().find(|(name, _)| name == "encoding");
        let stated = stated.map(|(_, value)| String::from_utf8_lossy(value).into_owned());
        let decoded = pairs.into_iter().map(|(name, value)| {
            // On /store, that parameter is about the body alone.
            let stated = stated.as_deref().filter(|_| matches!(name.as_str(), "query" | "update" | "accept"));
            let value = decode(&name, value, stated.or(encoding))?;
            Ok((name, value))
        });
        decoded.collect::<Result<_>>().map(Self)
    }

    pub fn append(&mut self, mut other: Self) {
        self.0.append(&mut other.0);
    }

    pub fn push(&mut self, name: &str, value: String) {
        self.0.push((name.to_owned(), value));
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(other, _)| other == name).map(|(_, value)| value.as_str())
    }

    pub fn has(&self, name: &str) -> bool {
        self.all(name).next().is_some()
    }

    /// A parameter that may stand once.
    pub fn one(&self, name: &str) -> Result<Option<&str>> {
        let mut values = self.all(name);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(Failure::bad_request(format!("the request has more than one {name}"))),
        }
    }

    /// As [`Self::one`], but moves the value out.
    pub fn take(&mut self, name: &str) -> Result<Option<String>> {
        self.one(name)?;
        Ok(self.0.iter().position(|(other, _)| other == name).map(|at| self.0.remove(at).1))
    }

    /// A list of graphs. Forms send an empty value for a field that was left blank.
    pub fn iris(&self, name: &str) -> Result<Vec<String>> {
        self.all(name).filter(|iri| !iri.is_empty()).map(|iri| check_iri(name, iri).map(str::to_owned)).collect()
    }

    pub fn iri(&self, name: &str) -> Result<Option<&str>> {
        self.one(name)?.map(|iri| check_iri(name, iri)).transpose()
    }

    /// A name without a value is true.
    pub fn flag(&self, name: &str) -> Result<Option<bool>> {
        self.parsed(name, "true or false", |value| match value.to_ascii_lowercase().as_str() {
            "" | "true" | "1" | "on" => Some(true),
            "false" | "0" | "off" => Some(false),
            _ => None,
        })
    }

    pub fn number(&self, name: &str) -> Result<Option<u64>> {
        self.parsed(name, "a whole number", |value| value.parse().ok())
    }

    /// Forms made for other stores send 0 or nothing for "no limit of my own".
    pub fn timeout(&self) -> Result<Option<Duration>> {
        let seconds = self.parsed("timeout", "a number of seconds", |value| {
            if value.is_empty() { Some(0.0) } else { value.parse().ok().filter(|&seconds: &f64| seconds >= 0.0) }
        })?;
        Ok(seconds.filter(|&seconds| seconds > 0.0).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()))
    }

    /// For routes on which a misspelt name would change what is written.
    pub fn allow_only(&self, known: &[&str]) -> Result<()> {
        let Some((name, _)) = self.0.iter().find(|(name, _)| !known.contains(&name.as_str())) else { return Ok(()) };
        Err(Failure::bad_request(format!("{} is not one of the parameters {}", quote(name), known.join(", "))))
    }

    fn parsed<T>(&self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        let refusal = |value| Failure::bad_request(format!("{name} must be {expected}, not {}", quote(value)));
        self.one(name)?.map(|value| parse(value).ok_or_else(|| refusal(value))).transpose()
    }
}

pub fn check_iri<'a>(name: &str, iri: &'a str) -> Result<&'a str> {
    match oxiri::Iri::parse(iri) {
        Ok(_) => Ok(iri),
        Err(error) => Err(Failure::bad_request(format!("the {name} {} is not an absolute IRI: {error}", quote(iri)))),
    }
}

fn decode(name: &str, bytes: Vec<u8>, encoding: Option<&str>) -> Result<String> {
    plain_text(bytes, encoding).or_else(|bytes| {
        // A value may change its encoding, in which a byte grows to three at most, but is not to be unpacked.
        let limits = ReadLimits { text_bytes: 3 * bytes.len(), ..ReadLimits::default() };
        decode_text(&bytes, encoding, &limits).map_err(|error| {
            Failure::bad_request(format!("the parameter {} is not percent-encoded text: {error}", quote(name)))
        })
    })
}

/// A `%` that starts no escape stands for itself.
fn unescape(text: &[u8]) -> Vec<u8> {
    let digit = |at: usize| char::from(*text.get(at)?).to_digit(16);
    let mut bytes: Vec<u8> = text.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
    let (mut read, mut written) = (0, 0);
    while let Some(&byte) = bytes.get(read) {
        (bytes[written], read) = match (byte == b'%').then(|| digit(read + 1).zip(digit(read + 2))).flatten() {
            Some((high, low)) => ((high * 16 + low) as u8, read + 3),
            None => (byte, read + 1),
        };
        written += 1;
    }
    bytes.truncate(written);
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_are_undone_once() {
        let parameters = Parameters::parse(b"a=1+%2b%2531&&b&a=%C3%A9=%&%61=%4", None).unwrap();
        assert_eq!(parameters.all("a").collect::<Vec<_>>(), ["1 +%31", "é=%", "%4"]);
        assert_eq!(parameters.flag("b").unwrap(), Some(true));
        assert!(parameters.one("a").is_err());
    }
}
