//! Syntax tests. The server runs what it parses, so a text counts as accepted unless it gets a syntax error.

use super::manifest::{Node, ending};
use super::{Runner, remote};
use crate::support::names_a_place;

pub fn check(runner: &Runner, test: Node, is_valid: bool) -> Result<(), String> {
    let iri = test.get("mf:action").text();
    let mut text = runner.files.sparql(&iri);
    let reaches_out = remote::reaches_out(&text);
    if reaches_out {
        text = runner.decoy.redirect(&text);
    }
    let is_update = ending(&iri) == "ru" || test.get("rdf:type").local_name().contains("Update");
    let request = if is_update { runner.endpoint.update_request(&text) } else { runner.endpoint.query_request(&text) };
    let response = request.try_send().map_err(|error| error.to_string())?;

    let is_syntax_error = response.status == 400 && names_a_place(&response.text());
    // A well-formed text may still ask for what cannot be done, such as dropping a graph that is not there.
    let is_refused = (is_update || reaches_out) && !is_syntax_error && matches!(response.status, 400..=499 | 501);
    match is_valid {
        true if response.is_success() || is_refused => Ok(()),
        true => Err(format!("a valid text gave {response}")),
        false if is_syntax_error => Ok(()),
        false => Err(format!("expected a 400 with line and column, got {response}")),
    }
}
