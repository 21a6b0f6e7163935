//! What a failed read says, and where it points.

use std::io::{self, Read};

use quadrille_formats::{RdfFormat, ReadError, ReadOptions};

use crate::{gzip, load, load_from, many_lines, named, rdf_xml, stated, zstd};

#[track_caller]
fn assert_error(text: impl AsRef<[u8]>, options: &ReadOptions, start: &str) {
    let error = load(text, options).unwrap_err();
    assert!(matches!(error, ReadError::Syntax { .. }) && error.to_string().starts_with(start), "{error}");
}

#[test]
fn errors_in_turtle_and_trig() {
    let options = named("d.trig");
    assert_error("@prefix : <urn:> .\r\n\r\n:é :p foaf:x .", &options, "d.trig:3:7: prefix \"foaf:\" is not declared");
    assert_error("<urn:a> {} <urn:b> { } x:c {}", &options, "d.trig:1:24: prefix \"x:\"");
    assert_error("<urn:a> {} <urn:s> <urn:p> {}", &options, "d.trig:1:28: ");
    assert_error("<urn:a> {}\n x:c {}", &options, "d.trig:2:2: prefix \"x:\"");
    assert_error("<urn:s> <urn:p> 'a .\n<urn:s> <urn:p> 1 .", &options, "d.trig:1:17: the string is not closed");
    assert_error("<urn:s> <urn:p> <o> .", &options, "d.trig:1:17: the IRI is relative");
    assert_error("<urn:g> {\n<urn:s> <urn:p> 1 .\n", &options, "d.trig:3:1: unexpected end");
}

#[test]
fn errors_in_rdf_xml() {
    let options = named("d.rdf");
    assert_error(rdf_xml("<A>\n  <x:p/></A>"), &options, "d.rdf:3:3: prefix \"x:\" is not declared");
    assert_error(rdf_xml("<A><!-- é --><p r:resource='o'/></A>"), &options, "d.rdf:2:14: the IRI is relative");
    assert_error(rdf_xml("<A>stray<p/></A>"), &options, "d.rdf:2:4: unexpected text");
    assert_error(rdf_xml("<A><p>x</q></A>"), &options, "d.rdf:2:8: ");
    assert_error(rdf_xml("<A><p>&nbsp;</p></A>"), &options, "d.rdf:2:7: &nbsp; is neither");
    assert_error(rdf_xml("<A><p r:about='urn:o'/></A>"), &options, "d.rdf:2:4: rdf:about cannot stand on a property");
    assert_error(rdf_xml("<A r:resource='urn:s'/>"), &options, "d.rdf:2:1: rdf:resource cannot stand on a node");
    let beside = rdf_xml("<A><p r:parseType='Resource' r:value='1'/></A>");
    assert_error(beside, &options, "d.rdf:2:4: the attribute r:value cannot stand beside");
    let external = format!("<!DOCTYPE r [<!ENTITY e SYSTEM 'other.xml'>]>{}", rdf_xml("<A><p>&e;</p></A>"));
    assert_error(external, &options, "d.rdf:2:7: the entity &e; is external");
    assert_error("<!DOCTYPE html>\n<html></html>", &options, "d.rdf:2:1: the root element is <html>");
}

#[test]
fn errors_in_json_ld() {
    let options = named("d.jsonld");
    assert_error("{\"@id\": \"urn:é\" \"urn:p\": 1}", &options, "d.jsonld:1:17: ");
    assert_error("{\"urn:p\": [1,\n {\"@id\": 5},\n 2]}", &options, "d.jsonld:2:10: @id");
    assert_error(
        "{\"urn:p\": 1,\n\"urn:q\": {\"@id\": \"urn:a b\"}}",
        &options,
        "d.jsonld:2:18: \"urn:a b\" is not an IRI",
    );
    assert_error("{\"@id\": \"s\",\n\"urn:p\": 1}", &options, "d.jsonld:2:10: \"s\": the IRI is relative");
    assert_error("{\"name\": \"plain JSON\"}", &options, "d.jsonld: the document gives no triples");
    let late = format!("[\n{}{{\"@id\": 5}}]", "{\"@id\": \"urn:s\", \"urn:p\": 1},\n".repeat(5000));
    assert_error(late, &options, "d.jsonld:5002:9: @id");

    let error = load("{\n\"@context\": \"urn:x:context\", \"name\": 1}", &options).unwrap_err().to_string();
    assert!(
        error.starts_with("d.jsonld:2:13: ") && error.contains("urn:x:context: remote contexts are never"),
        "{error}"
    );
}

#[test]
fn lines_are_counted_across_chunks() {
    let (lines, count) = many_lines();
    for ending in ["\n", "\r\n", "\r"] {
        let text = format!("{lines}<urn:é> <urn:p> oops .\n{lines}<worse\n").replace('\n', ending);
        for name in ["d.nt", "d.ttl"] {
            assert_error(&text, &named(name), &format!("{name}:{}:17: ", count + 1));
        }
    }
}

#[test]
fn a_lenient_read_skips_counts_and_reports_bad_lines() {
    let (lines, count) = many_lines();
    let bad = b"<urn:s> <urn:p> \"\xe9\" .\n<urn:s> <urn:p> \"open .\n";
    let text = [lines.as_bytes(), bad, lines.as_bytes(), &b"junk\n".repeat(100)].concat();
    let report = load(text, &ReadOptions { lenient: true, ..named("d.nq") }).unwrap().report;
    assert_eq!((report.quads, report.skipped, report.problems.len()), (2 * count as u64, 102, 20));
    assert!(report.problems[0].starts_with(&format!("d.nq:{}:18: byte 0xE9", count + 1)));
    assert!(report.problems[1].starts_with(&format!("d.nq:{}:17: the string is not closed", count + 2)));
    assert!(report.problems[2].starts_with(&format!("d.nq:{}:1: ", 2 * count + 3)));

    assert_error("@prefix : <urn:> .\njunk\n", &ReadOptions { lenient: true, ..named("d.ttl") }, "d.ttl:2:1: ");
}

#[test]
fn a_stated_format_holds() {
    let quad = "<urn:s> <urn:p> <urn:o> <urn:g> .";
    assert_error(quad, &stated(RdfFormat::NTriples), "line 1, column 1: the line names a graph");
    assert_error(quad, &stated(RdfFormat::TriG), "line 1, column 25: ");
    assert_error("<urn:g> {}", &stated(RdfFormat::Turtle), "line 1, column 9: ");
    let error = load(rdf_xml(""), &stated(RdfFormat::Turtle)).unwrap_err().to_string();
    assert!(error.ends_with("(the format is given as Turtle, but the content looks like XML)"), "{error}");
}

#[test]
fn named_graphs_can_be_refused() {
    let options = ReadOptions { triples_only: true, lenient: true, ..ReadOptions::default() };
    for (text, place) in [
        ("<urn:s> <urn:p> <urn:o> .\n<urn:s> <urn:p> <urn:o> <urn:g> .", "line 2, column 1"),
        ("{ <urn:s> <urn:p> 1 }\n<urn:g> { <urn:s> <urn:p> 1 }", "line 2, column 9"),
        ("<urn:g> {}", "line 1, column 10"),
        ("{\"@id\": \"urn:g\", \"@graph\": {\n\"urn:p\": 1}}", "line 2, column 10"),
    ] {
        assert_error(text, &options, &format!("{place}: only the triples of one graph"));
    }
}

#[test]
fn cut_or_damaged_compression_is_never_a_shorter_document() {
    let text = "<urn:s> <urn:p> <urn:o> .\n".repeat(50);
    let options = ReadOptions { lenient: true, ..named("d.nt") };
    for packed in [gzip(&text), zstd(&text)] {
        for length in 4..packed.len() {
            assert_error(&packed[..length], &options, "d.nt: the compressed data");
        }
    }
    let mut damaged = gzip(&text);
    let checksum = damaged.len() - 8;
    damaged[checksum] ^= 1;
    assert_error(damaged, &options, "d.nt: the compressed data");
    assert_error("BZh91AY&SY", &options, "d.nt: the input is compressed with bzip2");
}

#[test]
fn a_failure_of_the_input_comes_back_as_it_is() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the client went away"))
        }
    }
    let (lines, _) = many_lines();
    let spaces = " ".repeat(200_000);
    let starts = [format!("PREFIX : <urn:>{spaces}"), format!("<A xmlns='urn:'>{spaces}"), format!("[{{}}{spaces}")];
    for start in [vec![], gzip(&lines), zstd(&lines), lines.into()].into_iter().chain(starts.map(String::into_bytes)) {
        let error = load_from(start.chain(Broken), &named("d")).unwrap_err();
        assert!(
            matches!(&error, ReadError::Io { error, .. } if error.to_string() == "the client went away"),
            "{error}"
        );
    }
}

#[test]
fn bad_options_and_hostile_text_give_plain_messages() {
    let bad_base = ReadOptions { base: Some("no iri".to_owned()), ..ReadOptions::default() };
    let bad_graph = ReadOptions { graph: Some("<a b".to_owned()), ..ReadOptions::default() };
    for options in [bad_base, bad_graph] {
        assert!(matches!(load("", &options), Err(ReadError::Options(_))));
    }
    let error = load(rdf_xml(&format!("<A>{}</A>", "a\n".repeat(10_000))), &named("d\n")).unwrap_err().to_string();
    assert!(error.len() < 1000 && !error.contains('\n'), "{error}");
}
