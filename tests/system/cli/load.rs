//! `quadrille load`.

use std::io::Write;

use super::{file, sorted_lines};
use crate::support::Server;

fn line(object: &str) -> String {
    format!("<x:s> <x:p> \"{object}\" .\n")
}

#[test]
fn files_folders_and_standard_input_are_one_commit() {
    let (server, folder) = (Server::start(2), tempfile::tempdir().unwrap());
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(line("gzip").as_bytes()).unwrap();
    file(folder.path(), "data/a.NT.GZ", gzip.finish().unwrap());
    file(folder.path(), "data/deep/b.nq.zst", zstd::encode_all(line("zstd").as_bytes(), 1).unwrap());
    file(folder.path(), "data/empty.ttl", "");
    file(folder.path(), "data/README", "not RDF");
    file(folder.path(), "data/.git/c.ttl", "not RDF");
    let named = file(folder.path(), "no-ending", line("named"));

    let output = server.cli(&["load", "-"]).arg(folder.path().join("data")).arg(named).stdin(line("piped")).succeed();
    assert_eq!(output.stdout, "");
    for words in ["Passing over 1 file ", "README", "4 quads from 5 documents", "revision 1."] {
        assert!(output.stderr.contains(words), "{output:?}");
    }
    let expected = ["gzip", "named", "piped", "zstd"].map(|object| line(object).trim_end().to_owned());
    assert_eq!(sorted_lines(server.cli(&["dump"]).succeed()), expected);
}

#[test]
fn a_failure_names_its_place_and_loads_nothing() {
    let (server, folder) = (Server::start(2), tempfile::tempdir().unwrap());
    let good = file(folder.path(), "good.nt", line("good"));
    let bad = file(folder.path(), "bad.ttl", "@prefix : <x:> .\n:s foaf:name 1 .\n");
    let output = server.cli(&["load"]).arg(&good).arg(&bad).fail(1, "\"foaf:\" is not declared");
    assert!(output.stderr.starts_with(&format!("{}:2:4: ", bad.display())), "{output:?}");

    // The broker answers while most of this is still to be sent.
    let long = file(folder.path(), "long.nt", format!("{}oops\n{}", line("a"), line(&"b".repeat(999)).repeat(40_000)));
    server.cli(&["load"]).arg(&long).fail(1, "long.nt:2:1: ");

    server.cli(&["load"]).arg(&good).arg(folder.path().join("missing.ttl")).fail(1, "missing.ttl: No such file");
    let notes = file(folder.path(), "notes/notes.txt", "");
    server.cli(&["load"]).arg(notes.parent().unwrap()).fail(1, "no file with an RDF ending");
    server.cli(&["load", "--format", "rdfxml"]).arg(&good).fail(1, "good.nt:1:");
    assert_eq!(server.cli(&["dump"]).succeed().stdout, "");
}

#[test]
fn lenient_reports_what_it_skipped() {
    let server = Server::start(1);
    let input = format!("{}<x:s> <x:p> .\n{}", line("a"), line("b"));
    let output = server.cli(&["load", "--lenient", "-"]).stdin(input).succeed();
    for words in ["standard input:2:", "Skipped 1 bad line.", "Loaded 2 quads"] {
        assert!(output.stderr.contains(words), "{output:?}");
    }
}

#[test]
fn the_graph_the_base_and_the_encoding_can_be_given() {
    let (server, folder) = (Server::start(2), tempfile::tempdir().unwrap());
    let path = file(folder.path(), "a b.ttl", b"<#me> <x:p> \"caf\xE9\" .");
    let dump = || server.cli(&["dump"]).succeed().stdout;
    server.cli(&["load"]).arg(&path).fail(1, "--encoding");

    server.cli(&["load", "--graph", "x:g", "--encoding", "latin1"]).arg(&path).succeed();
    assert!(
        dump().starts_with("<file:///") && dump().ends_with("/a%20b.ttl#me> <x:p> \"café\" <x:g> .\n"),
        "{}",
        dump()
    );

    let arguments = ["load", "--graph", "x:g", "--base", "http://example.org/a", "--encoding", "latin1"];
    server.cli(&arguments).env("QUADRILLE_REPLACE", "1").arg(&path).succeed();
    assert_eq!(dump(), "<http://example.org/a#me> <x:p> \"café\" <x:g> .\n");
    server.cli(&["load", "--replace"]).arg(&path).fail(2, "--graph");
}
