//! `quadrille query` and `quadrille explain`.

use std::io::Read;
use std::process::{Command, Stdio};

use super::file;
use crate::support::cli::{BINARY, without_settings};
use crate::support::{Answer, Server, quadrille};

const SELECT: &str = "PREFIX ex: <x:> SELECT ?g ?o ?none { GRAPH ?g { ex:s ex:p ?o } }";

#[test]
fn each_form_of_query_comes_in_each_format() {
    let server = Server::start(2);
    server.load("<x:g> { <x:s> <x:p> 'é'@fr }");
    let stdout = |arguments: &[&str]| server.cli(&[&["query"], arguments].concat()).succeed().stdout;
    assert_eq!(stdout(&[SELECT]), "?g\t?o\t?none\n<x:g>\t\"é\"@fr\t\n");
    assert_eq!(stdout(&["--format", "CSV", SELECT]), "g,o,none\r\nx:g,é,\r\n");
    assert_eq!(stdout(&["ASK { ?s ?p ?o }"]), "false\n");
    assert_eq!(stdout(&["--union-default-graph", "ASK { ?s ?p ?o }"]), "true\n");
    assert_eq!(stdout(&["--default-graph-uri", "x:g", "CONSTRUCT WHERE { ?s ?p ?o }"]), "<x:s> <x:p> \"é\"@fr .\n");

    let construct = "CONSTRUCT { ?g ?p ?o } { GRAPH ?g { ?s ?p ?o } }";
    for (query, format, media_type) in [
        (SELECT, "json", "application/sparql-results+json"),
        (SELECT, "xml", "application/sparql-results+xml"),
        ("ASK {}", "json", "application/sparql-results+json"),
        (construct, "json", "application/ld+json"),
        (construct, "xml", "application/rdf+xml"),
        (construct, "turtle", "text/turtle"),
    ] {
        let answer = Answer::parse(media_type, stdout(&["--format", format, query]).as_bytes()).unwrap();
        server.query(query).check(&answer).unwrap();
    }
    server.cli(&["query", "--format", "csv", construct]).fail(2, "turtle");
    server.cli(&["query", "--format", "turtle", SELECT]).fail(2, "csv");

    let plan = server.cli(&["explain", "--analyze", "--json", SELECT]).succeed().stdout;
    assert_eq!(serde_json::from_str::<serde_json::Value>(&plan).unwrap()["actual"]["rows"], 1, "{plan}");
}

#[test]
fn a_table_shows_control_characters_as_escapes() {
    let data = r#"<x:s> <x:p> "a\u001B[2J\u009B\n\u202E" <x:g> ."#;
    let output = quadrille(&["query", "--load", "-", "--format", "table", SELECT]).stdin(data).succeed();
    let expected = r#"┌──────┬────────────────────────────┬──────┐
│ g    │ o                          │ none │
╞══════╪════════════════════════════╪══════╡
│ ex:g │ "a\u001B[2J\u009B\n\u202E" │      │
└──────┴────────────────────────────┴──────┘
"#;
    assert_eq!((output.stdout.as_str(), output.stderr.as_str()), (expected, "1 row\n"));
}

#[test]
fn a_query_file_is_read_however_it_was_saved() {
    let (server, folder) = (Server::start(1), tempfile::tempdir().unwrap());
    let query = "# é\r\nSELECT ('é' AS ?x) {}\r\n";
    let marked = format!("\u{FEFF}{query}");
    let at = |bytes: &[u8]| format!("@{}", file(folder.path(), "q.rq", bytes).display());
    let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [marked.as_bytes(), &little, &big] {
        assert_eq!(server.cli(&["query", &at(bytes)]).succeed().stdout, "?x\n\"é\"\n");
    }
    let latin: Vec<u8> = query.chars().map(|c| c as u8).collect();
    server.cli(&["query", &at(&latin)]).fail(1, "q.rq:1:3: ");
    assert_eq!(server.cli(&["query", "--encoding", "latin1", &at(&latin)]).succeed().stdout, "?x\n\"é\"\n");

    server.cli(&["query", &at(b"SELECT *\n{ ?s ?p }")]).fail(1, "q.rq:2:9: ");
    server.cli(&["update", &at(b"\n\nDROP <x:g>")]).fail(1, "q.rq:3:6: ");
    server.cli(&["query"]).arg(folder.path().join("q.rq")).fail(2, "write @");
}

#[test]
fn a_closed_pipe_is_quiet_and_leaves_no_temporary_store() {
    let temporary = tempfile::tempdir().unwrap();
    let numbers: String = (0..100).map(|number| format!("{number} ")).collect();
    let values = ["a", "b", "c", "d"].map(|name| format!("VALUES ?{name} {{ {numbers} }}")).concat();
    let mut command = without_settings(Command::new(BINARY));
    command.args(["query", "--load", "-", &format!("SELECT * {{ {values} }}")]).env("TMPDIR", temporary.path());
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), String::from_utf8_lossy(&output.stderr).as_ref()), (Some(0), ""));
    assert_eq!(temporary.path().read_dir().unwrap().count(), 0);
}
