//! What a read gives: blank nodes, empty graphs, the target graph, and the corners of each syntax.

use std::collections::HashSet;
use std::ops::ControlFlow;

use quadrille_formats::{RdfFormat, ReadOptions, read};

use crate::{load, many_lines, named, rdf_xml, stated};

fn objects(text: &str) -> Vec<String> {
    load(text, &ReadOptions::default()).unwrap().encoded().iter().map(|quad| quad[2].to_owned()).collect()
}

#[test]
fn a_label_is_one_node_within_a_document_and_another_in_the_next() {
    let labels = ["a", "A", "1", "_a", "a.b", "é", "0123456789abcdef0123456789abcdef"];
    let lines = |graph: &str| labels.map(|label| format!("_:{label} <urn:p> <urn:o> {graph}.\n")).concat();
    let commented = lines("").replace("<urn:o>", "\"x\"@ar--rtl");
    let (filler, _) = many_lines();
    for text in [
        [lines("<urn:g>"), filler.clone(), commented.clone()].concat(),
        [lines(""), filler, format!("<urn:g> {{ {commented} }}")].concat(),
        format!("PREFIX : <urn:>\n{commented} :g {{ {commented} }}"),
    ] {
        let subjects = || -> Vec<String> {
            let loaded = load(&text, &ReadOptions::default()).unwrap();
            loaded.encoded().iter().map(|quad| quad[0].to_owned()).filter(|term| term.starts_with('_')).collect()
        };
        let (first, second) = (subjects(), subjects());
        assert_eq!(first[..labels.len()], first[labels.len()..]);
        assert_eq!(first.iter().chain(&second).collect::<HashSet<_>>().len(), 2 * labels.len());
        for term in &first {
            assert!(term.starts_with(&first[0][..14]) && term.len() < 32, "{term}");
            assert!(term.starts_with("_b") && term.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-".contains(&b)));
        }
    }
}

#[test]
fn blank_nodes_in_triple_terms_and_graph_names_are_renamed_alike() {
    let loaded = load("_:a <urn:p> <<( _:a <urn:p> _:a )>> _:a .", &ReadOptions::default()).unwrap();
    let [subject, _, object, graph] = loaded.encoded()[0];
    assert!(subject != "_a" && subject == graph);
    assert_eq!(object, quadrille_terms::Term::Triple([subject, "<urn:p", subject]).encoded());
}

#[test]
fn an_empty_graph_block_creates_its_graph() {
    let text = r#"
        PREFIX : <urn:x:>
        BASE <http://example.org/>
        :a {} GRAPH <b> { # nothing }
        }
        {} :full { :s :p "<urn:no> {}" , '''' {}''' {| :q :r |} . } # :no {}
        :c\#{}[]{}"#;
    let loaded = load(text, &ReadOptions::default()).unwrap();
    let graphs = loaded.empty_graphs();
    assert_eq!(graphs[..3], ["<urn:x:a", "<http://example.org/b", "<urn:x:c#"]);
    assert!(graphs.len() == 4 && graphs[3].starts_with('_'));
    assert_eq!(loaded.report.quads, 4);
    assert!(loaded.blocks[0].terms.iter().all(|term| !term.contains("empty")));
}

#[test]
fn an_empty_graph_array_creates_its_graph() {
    let text = r#"{"@context": {"x": "urn:x:"}, "@graph": [
        {"@graph" : [ ], "@id": "x:a"},
        {"@id": "x:b", "x:p": {"@type": "@json", "@value": {"@graph": []}}}]}"#;
    let loaded = load(text, &ReadOptions::default()).unwrap();
    assert_eq!((loaded.empty_graphs(), loaded.report.quads), (vec!["<urn:x:a"], 1));
    assert!(loaded.encoded()[0][2].ends_with(r#"{"@graph":[]}"#));
    assert!(load(r#"{"@graph": []}"#, &ReadOptions::default()).unwrap().blocks.is_empty());
}

#[test]
fn tokens_and_characters_may_straddle_the_steps_of_reading() {
    let statement = ":g{#é\n}:s :p '''€\"''',<<(:s :p <urn:o>)>>.\r\n";
    for padding in 0..statement.len() {
        let text = format!("PREFIX : <urn:>\n#{}\n{}", "x".repeat((64 << 10) - 80 + padding), statement.repeat(3));
        let loaded = load(text, &ReadOptions::default()).unwrap();
        assert_eq!((loaded.report.quads, loaded.empty_graphs().len()), (6, 3));
    }
}

#[test]
fn plain_lines_may_turn_into_turtle_at_any_point() {
    let (lines, count) = many_lines();
    let text = format!("{lines}@prefix : <urn:> .\n:s :p 1 .\n{lines}:s :p\n<urn:o> .");
    for options in [ReadOptions::default(), named("d.ttl"), stated(RdfFormat::Turtle)] {
        let loaded = load(&text, &options).unwrap();
        let subjects: Vec<_> = loaded.encoded().iter().map(|quad| quad[0].to_owned()).collect();
        let half: Vec<_> = (0..count).map(|n| format!("<urn:s:{n}")).chain(["<urn:s".to_owned()]).collect();
        assert!(subjects == [half.clone(), half].concat());
    }
}

#[test]
fn the_default_graph_goes_to_the_target() {
    let options = ReadOptions { graph: Some("<urn:target".to_owned()), ..ReadOptions::default() };
    for text in [
        "<urn:s> <urn:p> <urn:o> .\n<urn:s> <urn:p> <urn:o> <urn:g> .",
        "<urn:s> <urn:p> 1 . <urn:g> { <urn:s> <urn:p> 1 }",
        r#"[{"urn:p": 1}, {"@id": "urn:g", "@graph": {"urn:p": 1}}]"#,
    ] {
        let loaded = load(text, &options).unwrap();
        assert_eq!(loaded.encoded().iter().map(|quad| quad[3]).collect::<Vec<_>>(), ["<urn:target", "<urn:g"]);
    }
}

#[test]
fn the_sink_can_stop_the_read() {
    let (lines, count) = many_lines();
    let mut blocks = 0;
    let report = read(lines.as_bytes(), &ReadOptions::default(), &mut |_| {
        blocks += 1;
        ControlFlow::Break(())
    });
    assert!(blocks == 1 && report.unwrap().quads < count as u64);
}

#[test]
fn a_read_on_the_pool_does_not_wait_for_the_pool() {
    let (lines, count) = many_lines();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    assert_eq!(pool.install(|| load(&lines, &ReadOptions::default())).unwrap().report.quads, count as u64);
}

#[test]
fn nothing_is_an_empty_document() {
    for text in ["", "\u{feff}", "\n", "# only a comment", "[]", "{}"] {
        assert!(load(text, &ReadOptions::default()).unwrap().blocks.is_empty(), "{text:?}");
    }
}

#[test]
fn xml_is_read_as_its_specification_says() {
    let property = |xml: &str| objects(&rdf_xml(&format!("<r:Description xml:lang='EN'>{xml}</r:Description>")));
    assert_eq!(property("<p> <![CDATA[<a>]]><!-- note -->\r\nb&#13;\r</p>"), ["@en\0 <a>\nb\r\n"]);
    assert_eq!(property("<p xml:lang=''>a</p>"), ["\"a"]);
    let literal = "^http://www.w3.org/1999/02/22-rdf-syntax-ns#XMLLiteral\0";
    assert_eq!(property("<p r:parseType='Literal'/>"), [literal]);
    assert_eq!(property("<p r:parseType='Other'>a</p>"), [format!("{literal}a")]);
    assert_eq!(objects(&rdf_xml("<r:Description xmlns:x='urn:x:' x:p='a\r\n\tb&#10;'/>")), ["\"a  b\n"]);
}

#[test]
fn an_xml_literal_is_canonical_and_declares_only_what_it_uses() {
    let content = "'a' &gt; <b xmlns='urn:h' z='\"' r:a='1'><i/><!-- c --><u xmlns=''/></b><c/>";
    let text = rdf_xml(&format!("<r:Description><p r:parseType='Literal'>{content}</p></r:Description>"));
    let expected = concat!(
        r#"'a' &gt; <b xmlns="urn:h" xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" z="&quot;" r:a="1">"#,
        r#"<i></i><!-- c --><u xmlns=""></u></b><c xmlns="urn:x:"></c>"#
    );
    assert_eq!(objects(&text)[0].split_once('\0').unwrap().1, expected);
}

#[test]
fn no_attribute_of_rdf_xml_is_lost() {
    let property = |xml: &str| {
        let inherited = "xml:base='http://example.org/a/' xml:lang='ar' r:version='1.2' i:dir='rtl'";
        objects(&rdf_xml(&format!("<A xmlns:i='http://www.w3.org/2005/11/its' {inherited}>{xml}</A>"))).split_off(1)
    };
    assert_eq!(property("<p xml:base='b/' r:resource='c'/>"), ["<http://example.org/a/b/c"]);
    assert_eq!(property("<p>a</p><p i:dir='ltr'>b</p>"), ["@ar--rtl\0a", "@ar--ltr\0b"]);
    let typed = property("<p r:type='urn:T'/>");
    assert!(typed[0] == "<urn:T" && typed[1].starts_with('_'), "{typed:?}");
    let unversioned = objects(&rdf_xml("<r:Description><p r:parseType='Triple'><A/></p></r:Description>"));
    assert!(unversioned[0].starts_with('('));
}

#[test]
fn json_ld_drops_the_keys_that_no_context_maps() {
    let text = r#"{"@id": "urn:s", "note": {"@id": "not an IRI", "urn:p": "hidden"}, "urn:p": "kept"}"#;
    assert_eq!(objects(text), ["\"kept"]);
}
