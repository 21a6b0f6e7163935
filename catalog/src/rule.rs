//! Placement rules: regular expressions that cut a placement key out of a graph's IRI, so that graphs with the same key
//! share a shard.

use regex::Regex;

use crate::{Error, Result};

/// The hash in a trusty URI, which the four graphs of a nanopublication share.
pub const DEFAULT_RULE: &str = "RA[A-Za-z0-9_-]{43}";

#[derive(Debug, Clone)]
pub(crate) enum Rule {
    /// [`DEFAULT_RULE`]. Every store runs it on every graph name, so it does without the regular expression engine.
    TrustyHash,
    Pattern(Regex),
}

impl Rule {
    pub fn new(pattern: &str) -> Result<Self> {
        if pattern == DEFAULT_RULE {
            return Ok(Self::TrustyHash);
        }
        Regex::new(pattern)
            .map(Self::Pattern)
            .map_err(|error| Error::Invalid(format!("the placement rule {pattern:?} is not valid: {error}")))
    }

    pub fn pattern(&self) -> &str {
        match self {
            Self::TrustyHash => DEFAULT_RULE,
            Self::Pattern(regex) => regex.as_str(),
        }
    }

    /// The pattern's first group if it has one, else all that it matched.
    #[inline]
    pub fn key<'a>(&self, iri: &'a str) -> Option<&'a str> {
        match self {
            Self::TrustyHash => trusty_hash(iri),
            Self::Pattern(regex) if regex.captures_len() == 1 => Some(regex.find(iri)?.as_str()),
            Self::Pattern(regex) => Some(regex.captures(iri)?.get(1)?.as_str()),
        }
    }
}

#[inline]
fn trusty_hash(iri: &str) -> Option<&str> {
    const LENGTH: usize = 45;
    let bytes = iri.as_bytes();
    let starts = &bytes[..bytes.len().checked_sub(LENGTH - 1)?];
    // No early exit, so that the compiler can test many bytes at a time.
    let is_base64 = |hash: &[u8]| {
        hash.iter().fold(true, |all, &byte| all & (byte.is_ascii_alphanumeric() | (byte == b'_') | (byte == b'-')))
    };
    let start = memchr::memchr_iter(b'R', starts)
        .find(|&start| bytes[start + 1] == b'A' && is_base64(&bytes[start + 2..start + LENGTH]))?;
    Some(&iri[start..start + LENGTH])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_rule_matches_what_its_pattern_does() {
        let regex = Rule::Pattern(Regex::new(DEFAULT_RULE).unwrap());
        let mut random = fastrand::Rng::with_seed(1);
        let pieces = ["RA", "R", "A", "abcdefghij", "0123456789_-", "KLMNOPQ", "z", "/", "é"];
        let mut matches = 0;
        for _ in 0..20_000 {
            let iri: String = (0..random.usize(..24)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            assert_eq!(Rule::TrustyHash.key(&iri), regex.key(&iri), "{iri}");
            matches += usize::from(regex.key(&iri).is_some());
        }
        assert!(matches > 100);
    }

    #[test]
    fn a_group_narrows_the_key() {
        assert_eq!(Rule::new("/user/([0-9]+)/").unwrap().key("http://a/user/12/posts"), Some("12"));
        assert_eq!(Rule::new("/user/[0-9]+").unwrap().key("http://a/user/12/posts"), Some("/user/12"));
        assert!(Rule::new("(").unwrap_err().to_string().contains("placement rule"));
    }
}
