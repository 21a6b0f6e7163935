//! Very large and very deep requests. Each is answered rightly or refused promptly, and the server goes on.

use std::time::Duration;

use crate::support::{Request, Response, Server};

/// Processor time of an unoptimised build, which a busy machine does not change. Without limits these requests
/// take minutes, or end the process.
const PROMPTLY: Duration = Duration::from_secs(10);

fn server() -> Server {
    let server = Server::start_with(3, &["--shard-transport", "grpc"]);
    server.load("<x:s> <x:p> 1 . <x:g> { <x:s> <x:p> 1 }");
    server
}

fn list(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

fn nested(depth: usize, open: &str, middle: &str, close: &str) -> String {
    format!("{}{middle}{}", open.repeat(depth), close.repeat(depth))
}

#[track_caller]
fn send_promptly(server: &Server, what: &str, request: Request) -> Response {
    let before = server.cpu_time();
    let response = request.try_send().unwrap_or_else(|error| panic!("{what}: {error}"));
    let used = server.cpu_time() - before;
    assert!(used < PROMPTLY, "{what} took {used:?}");
    assert!(server.ask("ASK { GRAPH <x:g> { <x:s> <x:p> 1 } }"), "after {what}");
    response
}

fn names_a_limit(response: &Response) -> bool {
    matches!(response.status, 400 | 413) && response.text().contains("limit")
}

#[track_caller]
fn assert_integer(what: &str, response: &Response, expected: i64) {
    match response.answer() {
        Ok(crate::support::Answer::Solutions(solutions)) => assert_eq!(solutions.integer(), expected, "{what}"),
        _ => panic!("{what} gave {response}"),
    }
}

#[test]
fn deep_and_long_queries_are_answered_or_refused() {
    let server = server();
    let count = |pattern: String| format!("SELECT (COUNT(*) AS ?n) {{ {pattern} }}");
    let value = |expression: String| format!("SELECT ({expression} AS ?n) {{}}");
    let triple = "?s ?p ?o";
    let queries = [
        ("50,000 nested braces", count(nested(50_000, "{", triple, "}")), 1),
        ("a sum of 100,000 terms", value(list(100_000, " + ", |_| "1".into())), 100_000),
        ("20,000 UNIONs", count(list(20_001, " UNION ", |_| format!("{{ {triple} }}"))), 20_001),
        (
            "28 nested SUBSTR calls",
            value(format!("STRLEN({})", nested(28, "SUBSTR(", &format!("'{}'", "a".repeat(30)), ", 2)"))),
            2,
        ),
        ("50,000 nested parentheses", value(nested(50_000, "(", "1", ")")), 1),
        ("50,000 negations", count(format!("FILTER({})", nested(50_000, "!", "true", ""))), 1),
        ("20,000 nested OPTIONALs", count(nested(20_000, "?s ?p ?o OPTIONAL { ", triple, " }")), 1),
        ("20,000 OPTIONALs in a row", count(list(20_000, " ", |_| format!("OPTIONAL {{ {triple} }}"))), 1),
        ("20,000 FILTERs", count(format!("{triple} {}", list(20_000, " ", |n| format!("FILTER(?o != {})", n + 2)))), 1),
        ("490 nested repetitions", count(format!("<x:s> {} ?o", nested(490, "(", "<x:p>", ")*"))), 2),
        ("20,000 triple patterns", count(list(20_000, " . ", |n| format!("?s ?p ?o{n}"))), 1),
        ("a path of 50,000 steps", count(format!("?s {} ?o", list(50_000, "/", |_| "<x:p>".into()))), 0),
        ("50,000 nested lists", count(format!("?s ?p {}", nested(50_000, "( ", "1", " )"))), 0),
        ("50,000 nested triple terms", count(format!("?s ?p {}", nested(50_000, "<<( ?s ?p ", "1", " )>>"))), 0),
    ];
    for (what, query, expected) in queries {
        let response = send_promptly(&server, what, server.query_request(&query));
        if !names_a_limit(&response) {
            assert_integer(what, &response, expected);
        }
    }
}

/// The parser's limits promise that the planner and the engine cope with whatever is within them.
#[test]
fn queries_just_within_the_limits_are_answered() {
    let server = server();
    let triple = "?s ?p ?o";
    let deep = |open: &str, close: &str| nested(490, open, triple, close);
    let long = |item: fn(usize) -> String| format!("{triple} . {}", list(1_950, " ", item));
    let patterns = [
        ("nested OPTIONALs", deep("?s ?p ?o OPTIONAL { ", " }"), 1),
        ("nested sub-SELECTs", deep("{ SELECT DISTINCT * ", " LIMIT 1 }").replace(triple, "{ ?s ?p ?o }"), 1),
        ("nested EXISTS", deep("?s ?p ?o FILTER EXISTS { ", " }"), 1),
        ("nested NOT EXISTS", deep("?s ?p ?o FILTER NOT EXISTS { ", " }"), 1),
        ("nested MINUS", deep("?s ?p ?o MINUS { ", " }"), 1),
        ("nested UNIONs", deep("{ ?s ?p ?o } UNION { ", " }"), 491),
        ("nested GRAPHs", deep("GRAPH ?g { ?s ?p ?o ", " }").replace("?o ?s", "?o . ?s"), 1),
        ("nested repetitions", format!("<x:s> {} ?o", nested(8, "(", "<x:p>", ")*")), 2),
        ("nested calls", format!("FILTER({} = 1)", nested(490, "IF(true, ", "1", ", 0)")), 1),
        ("OPTIONALs in a row", long(|n| format!("OPTIONAL {{ ?s ?p ?o{n} }}")), 1),
        ("joined patterns", long(|n| format!("?s ?p ?o{n} .")), 1),
        ("joined graphs", long(|n| format!("GRAPH ?g{n} {{ ?s ?p ?o{n} }}")), 1),
        ("BINDs", long(|n| format!("BIND(?o + {n} AS ?o{n})")), 1),
        ("FILTERs", long(|n| format!("FILTER(?o != {})", n + 2)), 1),
        ("conjuncts", format!("{triple} FILTER({})", list(20_000, "&&", |n| format!("?o != {}", n + 2))), 1),
        ("a sum", format!("FILTER({} = 1950)", list(1_950, "+", |_| "1".into())), 1),
        ("a path", format!("?s {} ?o", list(490, "/", |_| "<x:p>/^<x:p>".into())), 1),
        ("UNIONs", list(20_000, " UNION ", |n| format!("{{ ?s ?p ?o{n} }}")), 20_000),
    ];
    for (what, pattern, expected) in patterns {
        let request = server.query_request(&format!("SELECT (COUNT(*) AS ?n) {{ {pattern} }}"));
        assert_integer(what, &send_promptly(&server, what, request), expected);
    }
}

#[test]
fn deep_updates_and_documents_are_taken_or_refused() {
    let server = server();
    let document = |media_type: &str, text: String| server.post("/store").body(media_type, text);
    let requests = [
        (
            "50,000 nested braces",
            server.update_request(&format!("DELETE {{ ?s ?p 2 }} WHERE {}", nested(50_000, "{", "?s ?p ?o", "}"))),
        ),
        (
            "20,000 nested blank nodes",
            server.update_request(&format!("INSERT DATA {{ <x:a> <x:q> {} }}", nested(20_000, "[ <x:q> ", "1", " ]"))),
        ),
        ("20,000 nested lists", document("text/turtle", format!("<x:a> <x:q> {} .", nested(20_000, "( ", "1", " )")))),
        (
            "50,000 nested triple terms",
            document("text/turtle", format!("<x:a> <x:q> {} .", nested(50_000, "<<( <x:a> <x:q> ", "1", " )>>"))),
        ),
        ("20,000 nested objects", document("application/ld+json", nested(20_000, r#"{"x:q":"#, "1", "}"))),
    ];
    for (what, request) in requests {
        let response = send_promptly(&server, what, request);
        assert!(response.is_success() || names_a_limit(&response), "{what} gave {response}");
    }
}

#[test]
fn expanding_xml_entities_are_refused() {
    let server = server();
    let document = |levels: usize| {
        let entities = list(levels, "\n", |n| format!("<!ENTITY e{} \"{}\">", n + 1, format!("&e{n};").repeat(10)));
        let text = format!(
            r#"<?xml version="1.0"?><!DOCTYPE rdf:RDF [<!ENTITY e0 "0123456789">{entities}]>
            <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:x="x:">
            <rdf:Description rdf:about="x:a"><x:text>&e{levels};</x:text></rdf:Description></rdf:RDF>"#
        );
        server.post("/store").body("application/rdf+xml", text)
    };
    let response = send_promptly(&server, "entities that expand to 10 GB", document(9));
    assert!(names_a_limit(&response), "{response}");
    assert!(!server.ask("ASK { ?s <x:text> ?o }"));

    document(2).succeed();
    assert_eq!(server.select("SELECT (STRLEN(?o) AS ?n) { ?s <x:text> ?o }").integer(), 1000);
}

#[test]
fn large_requests_that_users_really_send_are_answered() {
    let server = server();
    // Of the 10,000 graphs that are asked for, the even ones exist; each has a triple of its own and one that all share.
    server.load(&list(6_000, "\n", |n| format!("<x:g{0}> {{ <x:item{0}> <x:n> {0} . <x:all> <x:n> 1 }}", n * 2)));
    let sum_of_even: i64 = (0..10_000).step_by(2).sum();
    let sum = |clauses: String, pattern: String| format!("SELECT (SUM(?n) AS ?sum) {clauses} {{ {pattern} }}");
    let names = |prefix: &str| list(10_000, " ", |n| format!("{prefix}{n}>"));
    let in_graph = "GRAPH ?g { ?s <x:n> ?n }";
    let filtered = |condition: String| sum(String::new(), format!("{in_graph} FILTER(?n > 9000) FILTER({condition})"));
    let sum_of_last: i64 = (9_002..10_000).step_by(2).sum();
    let pairs =
        list(10_000, " ", |n| format!("(<x:item{n}> {})", if n % 4 == 0 { "UNDEF".into() } else { n.to_string() }));
    let replaced = (0..20).fold("'<0>'".into(), |inner: String, n| format!("REPLACE({inner}, '<{n}>', '<{}>')", n + 1));
    let queries = [
        ("10,000 FROM", sum(names("FROM <x:g"), "?s <x:n> ?n".into()), sum_of_even + 1),
        ("10,000 FROM NAMED", sum(names("FROM NAMED <x:g"), in_graph.into()), sum_of_even + 5_000),
        (
            "10,000 graphs in VALUES",
            sum(String::new(), format!("VALUES ?g {{ {} }} {in_graph}", names("<x:g"))),
            sum_of_even + 5_000,
        ),
        ("10,000 pairs in VALUES", sum(String::new(), format!("{in_graph} VALUES (?s ?n) {{ {pairs} }}")), sum_of_even),
        (
            "10,000 entries after IN",
            filtered(format!("?n IN ({})", list(10_000, ", ", |n| n.to_string()))),
            sum_of_last,
        ),
        ("10,000 alternatives", filtered(list(10_000, " || ", |n| format!("?n = {n}"))), sum_of_last),
        ("20 nested REPLACE calls", format!("SELECT (IF({replaced} = '<20>', 1, 0) AS ?n) {{}}"), 1),
    ];
    for (what, query, expected) in queries {
        assert_integer(what, &send_promptly(&server, what, server.query_request(&query)), expected);
    }
}

#[test]
fn large_updates_that_users_really_send_are_made() {
    let server = server();
    let quads = list(30_000, "\n", |n| format!("GRAPH <x:g{}> {{ <x:item{n}> <x:n> {n} }}", n % 100));
    let raise = |n| {
        format!(
            "WITH <x:g{}> DELETE {{ <x:item{n}> <x:n> ?n }} INSERT {{ <x:item{n}> <x:n> -1 }} WHERE {{ <x:item{n}> <x:n> ?n }}",
            n % 100
        )
    };
    let updates = [
        ("INSERT DATA of 30,000 quads", format!("INSERT DATA {{ {quads} }}"), 30_000),
        ("500 operations that read", list(500, " ;\n", raise), 29_500),
        ("DELETE DATA of 30,000 quads", format!("DELETE DATA {{ {quads} }}"), 0),
    ];
    for (what, update, expected) in updates {
        let response = send_promptly(&server, what, server.update_request(&update));
        assert!(response.is_success(), "{what} gave {response}");
        let count = server.select("SELECT (COUNT(*) AS ?c) { GRAPH ?g { ?s <x:n> ?n FILTER(?n >= 0) } }");
        assert_eq!(count.integer(), expected, "{what}");
    }
}
