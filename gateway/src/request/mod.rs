//! A request as the routes see it. Nothing here guesses at bytes that are not text, or drops them.

mod accept;
mod body;
mod condition;
mod documents;
mod origin;
mod parameters;
mod text;

use hyper::StatusCode;
use hyper::body::Incoming;
use hyper::header::{AsHeaderName, CONTENT_ENCODING, CONTENT_TYPE, HOST};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;

pub use self::accept::{Offer, RDF_FOR_A_DATASET, RDF_FOR_A_GRAPH};
pub use self::body::Upload;
pub use self::documents::documents;
pub use self::origin::{HasBearerToken, Sender};
pub use self::parameters::{Parameters, check_iri};
pub use self::text::TextBudget;
use crate::Config;
use crate::failure::{Failure, Result, quote};

const FORM: &str = "application/x-www-form-urlencoded";

/// All of a request but its body.
pub struct Request {
    pub head: Parts,
    /// Those of the URL, and of a form once it is read.
    pub parameters: Parameters,
    is_tls: bool,
}

impl Request {
    pub fn open(request: hyper::Request<Incoming>, config: &Config) -> Result<(Self, Upload)> {
        let (head, body) = request.into_parts();
        let parameters = Parameters::parse(head.uri.query().unwrap_or_default().as_bytes(), None)?;
        let request = Self { head, parameters, is_tls: config.tls.is_some() };
        // The readers know a compression by its first bytes, so the header only has to name one of theirs.
        let is_known = |coding: &&str| ["gzip", "x-gzip", "zstd", "identity"].iter().any(|known| is(coding, known));
        if let Some(coding) = request.list(CONTENT_ENCODING).find(|coding| !is_known(coding)) {
            let message = format!("the content encoding {} is not supported; use gzip or zstd", quote(coding));
            return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
        }
        Ok((request, Upload::new(body, config.idle_time)))
    }

    /// A header's value. One that is not UTF-8 reads as U+FFFD, so it is present but matches nothing.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        self.head.headers.get(name).map(|value| header_text(value.as_bytes()))
    }

    /// The items of a header that is a list, and may be repeated.
    fn list(&self, name: impl AsHeaderName) -> impl Iterator<Item = &str> {
        let values = self.head.headers.get_all(name).into_iter();
        values.flat_map(|value| header_text(value.as_bytes()).split(',')).map(str::trim).filter(|item| !item.is_empty())
    }

    /// With its parameters; empty if there is none.
    pub fn content_type(&self) -> &str {
        self.header(CONTENT_TYPE).unwrap_or_default()
    }

    /// The URL that the client asked for, without its parameters.
    pub fn url(&self) -> String {
        let is_plain = |host: &&str| host.parse::<Authority>().is_ok() && !host.contains('@');
        let host = self.header(HOST).filter(is_plain).unwrap_or("localhost");
        let scheme =
            if self.is_tls || self.header("x-forwarded-proto") == Some("https") { "https://" } else { "http://" };
        [scheme, host, self.head.uri.path()].concat()
    }

    /// The id that the client gave its write.
    pub fn write_id(&self) -> Result<Option<String>> {
        let Some(value) = self.head.headers.get("idempotency-key") else { return Ok(None) };
        match value.to_str().map(|key| key.trim_matches('"')) {
            Ok(key) if !key.is_empty() => Ok(Some(key.to_owned())),
            _ => Err(Failure::bad_request("Idempotency-Key must be ASCII text, and not empty")),
        }
    }
}

fn header_text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap_or("\u{fffd}")
}

/// A media type without its parameters.
fn essence(media_type: &str) -> &str {
    media_type[..memchr::memchr(b';', media_type.as_bytes()).unwrap_or(media_type.len())].trim_ascii()
}

/// Whether a media type or a token is `name`, whatever its case and parameters.
fn is(value: &str, name: &str) -> bool {
    essence(value).eq_ignore_ascii_case(name)
}
