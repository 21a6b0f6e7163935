//! Protocol, Graph Store Protocol and service description tests. The first two are scripts of HTTP exchanges.

use super::manifest::{Index, Node};
use super::{Runner, update};
use crate::support::{Answer, Endpoint, Request, Response};

pub fn check_exchanges(runner: &Runner, test: Node) -> Result<(), String> {
    runner.endpoint.replace(&update::dataset(&runner.files, test));
    let mut location = String::new();
    // A graph that is named by a request's URL has the broker's address in its name.
    let endpoint = runner.endpoint.one_broker();
    for (number, exchange) in test.get("mf:action").list("ht:requests").into_iter().enumerate() {
        let response = request(&endpoint, exchange, &location).try_send().map_err(|error| error.to_string())?;
        check_response(exchange.get("ht:resp"), &response)
            .map_err(|error| format!("request {}: {error}", number + 1))?;
        if exchange.get("ht:resp").optional("mf:expectedLocation").is_some() {
            location = response.header("Location").ok_or("no Location header")?.to_owned();
        }
    }
    Ok(())
}

fn request(endpoint: &Endpoint, exchange: Node, location: &str) -> Request {
    let path = exchange.get("ht:absolutePath").text().replace("$LOCATION$", location);
    let path = match path.strip_prefix("/sparql/") {
        Some(rest) => format!("/sparql{rest}"),
        None => path.replacen("/gsp", "/store", 1),
    };
    let mut request = endpoint.request(&exchange.get("ht:methodName").text(), &path);
    for (name, value) in headers(exchange) {
        request = request.header(&name, &value);
    }
    let Some(body) = exchange.optional("ht:body") else { return request };
    let text = body.get("cnt:chars").text();
    if body.get("cnt:characterEncoding").text() == "UTF-16" {
        return request
            .untyped_body(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    }
    request.untyped_body(text)
}

fn headers(message: Node) -> Vec<(String, String)> {
    let pair = |header: Node| (header.get("ht:fieldName").text(), header.get("ht:fieldValue").text());
    message.list("ht:headers").into_iter().map(pair).collect()
}

fn check_response(expected: Node, response: &Response) -> Result<(), String> {
    let statuses: Vec<String> = expected.all("mf:expectedStatus").into_iter().map(Node::local_name).collect();
    if !statuses.iter().any(|status| has_status(response, status)) {
        return Err(format!("expected {}, got {response}", statuses.join(" or ")));
    }
    for (name, value) in headers(expected) {
        if !response.header(&name).is_some_and(|actual| actual.eq_ignore_ascii_case(&value)) {
            return Err(format!("expected {name}: {value}, got {:?}", response.header(&name)));
        }
    }
    if let Some(format) = expected.optional("mf:expectedFormat") {
        let actual = match response.answer()? {
            Answer::Solutions(_) => "tabular",
            Answer::Boolean(_) => "boolean",
            Answer::Graph(_) => "RDF",
        };
        if actual != format.text() {
            return Err(format!("expected a {} result, got {response}", format.text()));
        }
    }
    if let Some(value) = expected.optional("mf:expectedBoolean") {
        Answer::Boolean(value.text() == "true").check(&response.answer()?)?;
    }
    if let Some(body) = expected.optional("ht:body") {
        Answer::parse("text/turtle", body.get("cnt:chars").text().as_bytes()).unwrap().check(&response.answer()?)?;
    }
    Ok(())
}

fn has_status(response: &Response, name: &str) -> bool {
    match name {
        "OK" => response.status == 200,
        "Created" => response.status == 201,
        "NoContent" => response.status == 204,
        "NotFound" => response.status == 404,
        _ => {
            assert!(name.starts_with("StatusCode"), "unknown status {name}");
            name == format!("StatusCode{}xx", response.status / 100)
        }
    }
}

/// These tests have only a name, so each is written out here.
pub fn check_description(runner: &Runner, test: Node) -> Result<(), String> {
    let request = runner.endpoint.get("/sparql");
    let url = format!("<{}>", request.url());
    let Answer::Graph(graph) = request.try_answer()? else { return Err("the description is not RDF".into()) };
    let index = Index::new(&graph);
    let service = index.instance_of("sd:Service").ok_or("no sd:Service is described")?;
    let all_iris = |property: &str| service.all(property).iter().all(|value| crate::support::term::is_iri(value.term));
    let holds = match test.local_name().as_str() {
        "returns-rdf" => true,
        "has-endpoint-triple" => service.all("sd:endpoint").iter().any(|endpoint| endpoint.term == url),
        "conforms-to-schema" => {
            service.optional("sd:supportedLanguage").is_some()
                && ["sd:endpoint", "sd:supportedLanguage", "sd:resultFormat", "sd:feature"].into_iter().all(all_iris)
        }
        other => panic!("unknown service description test {other}"),
    };
    if holds { Ok(()) } else { Err(format!("not true of {url}:\n{}", graph.to_nquads())) }
}
