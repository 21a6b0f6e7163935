//! Keeps web pages from writing with their visitors' access to the store.
//!
//! A browser sends any page's form to any address, but says whose page it was. A page is the store's own if its origin
//! is the host that it asks, and that host is an address or `localhost`. Any other name has to be configured, because
//! whoever owns a name can point it at this machine after the page has loaded.

use std::net::IpAddr;

use hyper::StatusCode;
use hyper::header::{HOST, ORIGIN};
use hyper::http::uri::Authority;

use super::Request;
use crate::Config;
use crate::failure::{Failure, Result, quote};

impl Request {
    /// Every route calls this before it writes.
    pub fn check_origin(&self, config: &Config) -> Result<()> {
        let origin = match (self.header(ORIGIN), self.header("sec-fetch-site")) {
            (Some(origin), _) => origin,
            (None, None | Some("same-origin" | "none")) => return Ok(()),
            (None, Some(_)) => "null",
        };
        let is_listed = |listed: &String| listed.trim_end_matches('/').eq_ignore_ascii_case(origin);
        if is_own(origin, self.header(HOST).unwrap_or_default()) || config.write_origins.iter().any(is_listed) {
            return Ok(());
        }
        let message = format!("a web page of the origin {} may not write; --write-origin allows one", quote(origin));
        Err(Failure::new(StatusCode::FORBIDDEN, message))
    }
}

fn is_own(origin: &str, host: &str) -> bool {
    let Ok(authority) = host.parse::<Authority>() else { return false };
    let name = authority.host().trim_matches(['[', ']']);
    origin.strip_prefix("http://").is_some_and(|origin| origin.eq_ignore_ascii_case(host))
        && (name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok())
}
