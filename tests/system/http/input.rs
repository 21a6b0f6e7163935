//! Queries, updates and data as people's tools save and send them.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::{FORM, assert_refused};
use crate::support::Server;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

fn form(name: &str, value: &[u8]) -> String {
    format!("{name}={}", form_urlencoded::byte_serialize(value).collect::<String>())
}

/// The parameters of the media type, and the bytes.
fn ways_to_save(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        ("", text.into()),
        (" ; Charset=\"UTF-8\"", marked.clone().into()),
        ("", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("", text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        (";version=1.2;charset=utf-16le", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("; charset=ISO-8859-1", latin1(text)),
    ]
}

#[test]
fn every_way_to_save_a_text_gives_the_same_result() {
    let server = Server::start(2);
    let texts = [
        ("/store?default", "Text/Turtle", None, "# data\n[] <x:p> 'café' ."),
        ("/update", "APPLICATION/SPARQL-UPDATE", Some("update"), "# update\nINSERT DATA { [] <x:p> 'café' }"),
        ("/sparql", "Application/Sparql-Query", Some("query"), "# query\nASK { ?s <x:p> 'café' }"),
    ];
    let mut writes = 0;
    for (path, media_type, name, text) in texts {
        for (parameters, bytes) in ways_to_save(text) {
            let mut bodies = vec![(media_type, bytes.clone())];
            bodies.extend(name.map(|name| (FORM, form(name, &bytes).into_bytes())));
            for (media_type, bytes) in bodies {
                let post = |bytes| server.post(path).body(&format!("{media_type}{parameters}"), bytes);
                for response in [post(gzip(&bytes)).header("Content-Encoding", "GZIP").succeed(), post(bytes).succeed()]
                {
                    match name {
                        Some("query") => assert_eq!(response.json()["boolean"], true, "{media_type}{parameters}"),
                        _ => writes += 1,
                    }
                }
            }
        }
    }
    assert_eq!(server.select("SELECT ?o { ?s ?p ?o }").column("o"), vec!["\"café\""; writes]);
}

#[test]
fn data_of_no_stated_type_is_known_by_its_content() {
    let server = Server::start(1);
    let xml = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
        <r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:x="x:">
        <r:Description><x:p>é</x:p></r:Description></r:RDF>"#;
    server.post("/store").untyped_body(latin1(xml)).succeed();
    server.post("/store").body(FORM, "@prefix : <x:> . [] :p 'é' .").succeed();
    server.post("/store").body("application/gzip", gzip(r#"{"x:p": "é"}"#.as_bytes())).succeed();
    assert_eq!(server.select("SELECT ?o { ?s ?p ?o }").column("o"), ["\"é\""; 3]);
}

#[test]
fn bytes_that_are_not_utf8_are_refused_until_their_encoding_is_named() {
    let server = Server::start(1);
    let query = latin1("ASK { ?s ?p 'é' }");
    let requests = || {
        [
            server.post("/store").body("text/turtle", latin1("<x:s> <x:p> 'é' .")),
            server.post("/sparql").body("application/sparql-query", query.clone()),
            server.post("/sparql").body(FORM, form("query", &query)),
            server.get(&format!("/sparql?{}", form("query", &query))),
        ]
    };
    for request in requests() {
        let response = request.send();
        assert!(response.text().contains("encoding"), "{response}");
        assert_refused(response, 400, "0xE9 is not UTF-8");
    }
    let [load, asks @ ..] = requests().map(|request| request.param("encoding", "windows-1252").succeed().json());
    assert_eq!(load["quads"], 1);
    assert!(asks.iter().all(|answer| answer["boolean"] == true), "{asks:?}");
    assert_refused(server.query_request("ASK {}").param("encoding", "klingon").send(), 400, "not known");
}

#[test]
fn the_size_of_a_text_is_limited_before_and_after_unpacking() {
    let server = Server::start_with(1, &["--max-request-size", "1MiB"]);
    let padded = |bytes| format!("ASK {{}} #{}", "-".repeat(bytes));
    assert!(server.ask(&padded(1_000_000)));
    // Far more than the sockets hold, so the refusal comes while the client is still sending.
    assert_refused(server.query_request(&padded(20 << 20)).send(), 413, "limit of 1048576 bytes");
    let large = padded(2 << 20);
    for (media_type, text) in [("application/sparql-query", large.clone()), (FORM, form("query", large.as_bytes()))] {
        assert_refused(server.post("/sparql").body(media_type, gzip(text.as_bytes())).send(), 413, "limit of 1 MiB");
    }
    assert_refused(server.post("/sparql").body(FORM, "a&".repeat(300_000)).send(), 413, "limit of 200000 parameters");

    let packed = gzip(b"ASK {}");
    let cut = server.post("/sparql").body("application/sparql-query", &packed[..packed.len() - 4]);
    assert_refused(cut.send(), 400, "cut short");
    assert_eq!(server.get("/sparql").param("query", &padded(60_000)).succeed().json()["boolean"], true);
}
