//! The HTTP routes, beyond what the W3C suites ask. docs/http.md is what these tests hold the server to.

mod connections;
mod input;
mod protocol;
mod store;

use crate::support::Response;

const FORM: &str = "application/x-www-form-urlencoded";

/// A refusal is plain text that no browser will read as anything else, and says why.
#[track_caller]
fn assert_refused(response: Response, status: u16, words: &str) {
    assert!(response.status == status && response.text().contains(words), "not {status} with {words:?}: {response}");
    assert_eq!((response.media_type(), response.header("X-Content-Type-Options")), ("text/plain", Some("nosniff")));
}

/// Triples with the objects `0..count`.
fn numbers(count: usize) -> String {
    (0..count).map(|n| format!("<x:item{n}> <x:n> \"{n}\" .\n")).collect()
}
