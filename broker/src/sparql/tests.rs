//! The W3C suites, in the whole-system tests, say what is valid. These tests cover what they leave open.

use oxrdf::GraphName;
use spargebra::SparqlParser;

use super::budget::{MAX_CHAIN, MAX_NESTED_REPETITIONS, MAX_NESTING, MAX_TRIPLE_TERM_NESTING};
use super::{UpdateOperation, parse_query, parse_update};
use crate::ErrorKind;

const PROLOGUE: &str = "PREFIX : <x:>\n";

fn algebra(query: &str) -> String {
    parse_query(&format!("{PROLOGUE}{query}"), None).unwrap_or_else(|error| panic!("{query}: {error}")).to_sse()
}

/// With a stack as large as the server's.
fn on_a_large_stack(test: fn()) {
    std::thread::Builder::new().stack_size(crate::STACK_BYTES).spawn(test).unwrap().join().unwrap();
}

fn nested(depth: usize, open: &str, middle: &str, close: &str) -> String {
    format!("{}{middle}{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn the_algebra_is_that_of_spargebra() {
    for query in [
        "SELECT DISTINCT ?a (?a - ?b - 2 / ?c / 4 * -?a AS ?d) FROM :g FROM NAMED :h { ?a a ?b ; :p ?c, 'x'@EN-gb } LIMIT 1",
        "SELECT ?a { ?a :p ?b OPTIONAL { { ?b :q ?c FILTER(?a) } } OPTIONAL { ?b :r ?c FILTER(?a != 1) } } OFFSET 2",
        "ASK { { ?a :p 1.0, 1e0, -1, true } UNION { GRAPH ?b { ?a ^:p ?c } } MINUS { ?a (:p|!(:q|^a))+ ?b } }",
        "SELECT ?a { VALUES (?a ?b) { (UNDEF <<( :s a 1 )>>) } FILTER(?a NOT IN (1, :f(?b)) || !EXISTS { ?a ?b () }) }",
        r#"CONSTRUCT { ?a :p\.q """a"\t\u00E9""" } { BIND(IF(BOUND(?b), SUBSTR(?b, 1), <<( :s ?p 1 )>>) AS ?a) } ORDER BY DESC(?a) ?b"#,
    ] {
        let text = format!("{PROLOGUE}{query}");
        assert_eq!(parse_query(&text, None).unwrap(), SparqlParser::new().parse_query(&text).unwrap(), "{query}");
    }
}

#[test]
fn spellings_of_one_query_agree() {
    for (written, plain) in [
        ("ASK { FILTER(1 -2*3 +4) }", "ASK { FILTER((1 - (2 * 3)) + 4) }"),
        ("ASK { FILTER(-01) }", "ASK { FILTER('-01'^^<http://www.w3.org/2001/XMLSchema#integer>) }"),
        ("ask{filter(TRUE&&concat (coalesce (),bnode ( )))}", "ASK { FILTER(true && CONCAT(COALESCE(), BNODE())) }"),
        ("ASK { :a.b.c :p%41 :1.:s, 1.}", "ASK { <x:a.b.c> <x:p%41> <x:1.:s>, 1 }"),
        ("SELECT * { ?z ?y ?x BIND(1 AS ?b) ?a ?y $x }", "SELECT ?z ?y ?x ?b ?a { ?z ?y ?x BIND(1 AS ?b) ?a ?y ?x }"),
        ("SELECT ?y { ?x :p 1 } GROUP BY (?x AS ?y)", "SELECT ?y { ?x :p 1 BIND(?x AS ?y) } GROUP BY ?y"),
        ("SELECT ?x ?x { ?x :p ( # nothing\n ) } OFFSET1 LIMIT2", "SELECT ?x { ?x :p () } LIMIT 2 OFFSET 1"),
        ("ASK { _:a :p 1 FILTER EXISTS {} _:a :p 2 }", "ASK { _:a :p 1, 2 FILTER EXISTS {} }"),
    ] {
        assert_eq!(algebra(written), algebra(plain));
    }
    assert!(algebra("ASK { ?s ?p ?o } HAVING (COUNT(*) > 1)").contains("(count)"));
}

#[test]
fn errors_name_the_place_and_the_cause() {
    for (query, message) in [
        ("ASK {\r\n  'é' foaf:name 1 }", r#"line 2, column 7: prefix "foaf:" is not declared"#),
        ("ASK { ?s ?p ?o", r#"line 1, column 15: expected a pattern or "}", found the end of the text"#),
        ("ASK { ?s ?p ?o ?a ?b ?c }", r#"line 1, column 16: expected ".", ";" or ",", found "?a""#),
        (
            "ASK { ?s ?p 'a\n' }",
            "line 1, column 13: expected a variable or an RDF term, found a string that is not closed",
        ),
        ("ASK { ?s ?p <o> }", r#"line 1, column 13: "<o>" is not a valid IRI: it is relative, and there is no BASE"#),
        ("ASK { FILTER(substr(?x)) }", "line 1, column 14: substr takes 2 or 3 arguments"),
        (
            "SELECT ?s (COUNT(*) AS ?n) {}",
            r#"line 1, column 8: the variable "?s" must be in GROUP BY or inside an aggregate"#,
        ),
        (
            "ASK { FILTER(SUM(1)) }",
            "line 1, column 14: an aggregate belongs in SELECT, HAVING or ORDER BY, and not inside another",
        ),
        (
            r"ASK { ?s ?p 'a\d' }",
            r"line 1, column 15: this escape stands for no character; a backslash itself is written \\",
        ),
    ] {
        assert_eq!(parse_query(query, None).unwrap_err().to_string(), format!("syntax error at {message}"));
    }
    for (update, message) in [
        ("INSERT DATA { <x:s> <x:p> ?o }", "column 27: INSERT DATA cannot have variables"),
        ("INSERT DATA { 1 <x:p> 1 }", "column 15: a subject must be an IRI or a blank node"),
        ("DELETE WHERE { ?s ?p (1) }", "column 23: DELETE cannot have blank nodes"),
    ] {
        assert_eq!(parse_update(update, None).unwrap_err().to_string(), format!("syntax error at line 1, {message}"));
    }
}

#[test]
fn each_operation_of_an_update_may_have_a_prologue() {
    let operations = parse_update("CLEAR ALL ; BASE <http://b/> PREFIX : <c#> MOVE :d TO DEFAULT ;", Some("http://a/"));
    let [_, UpdateOperation::Transfer(transfer)] = &operations.unwrap()[..] else { panic!("not two operations") };
    assert_eq!((transfer.from.to_string().as_str(), &transfer.to), ("<http://b/c#d>", &GraphName::DefaultGraph));
}

#[test]
fn limits_are_exact_and_name_a_place() {
    on_a_large_stack(|| {
        type Query = fn(usize) -> String;
        let cases: [(usize, Query); 6] = [
            (MAX_NESTING, |n| format!("ASK {}", nested(n, "{", "", "}"))),
            (MAX_NESTING, |n| format!("ASK {{ FILTER {} }}", nested(n - 1, "SUBSTR(", "''", ", 1)"))),
            (MAX_NESTING, |n| format!("ASK {{ ?s ?p {} }}", nested(n - 1, "[ ?p ", "1", "]"))),
            (MAX_TRIPLE_TERM_NESTING, |n| format!("ASK {{ ?s ?p {} }}", nested(n, "<<( ?s ?p ", "1", ")>>"))),
            (MAX_NESTED_REPETITIONS, |n| format!("ASK {{ ?s {} ?o }}", nested(n, "(", "a", "/a)*"))),
            (MAX_CHAIN, |n| format!("SELECT (0{} AS ?n) {{}}", "+1".repeat(n - 1))),
        ];
        for (limit, query) in cases {
            assert_eq!(parse_query(&query(limit), None).err(), None);
            let error = parse_query(&query(limit + 1), None).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::OverLimit);
            let message = error.to_string();
            assert!(
                message.starts_with("at line 1, column ") && message.contains(&format!("limit of {limit} ")),
                "{message}"
            );
        }
    });
}

#[test]
fn chains_add_up_through_brackets_but_not_side_by_side() {
    on_a_large_stack(|| {
        let half = "+1".repeat(MAX_CHAIN / 2);
        assert!(parse_query(&format!("ASK {{ FILTER((0{half}){half}) }}"), None).is_err());
        algebra(&format!("ASK {{ FILTER(0{half} || 0{half} || CONCAT(0{half}, 0{half})) }}"));
    });
}

#[test]
fn long_lists_make_shallow_trees() {
    for (query, open) in [
        (format!("ASK {{ {{}} {} }}", "UNION { ?s ?p 1 } ".repeat(20_000)), "(union"),
        (format!("ASK {{ FILTER(false {}) }}", "|| ?x = 1 ".repeat(20_000)), "(||"),
        (format!("ASK {{ ?s :p{} ?o }}", "|:p".repeat(20_000)), "(alt"),
    ] {
        assert_eq!(algebra(&query).matches(open).count(), 20_000);
    }
}

#[test]
fn a_short_text_cannot_stand_for_too_much() {
    let refusal = |base: usize| {
        let text =
            format!("BASE <x:/{}> INSERT DATA {{ GRAPH <#g> {{ [] a 0{} }} }}", "a".repeat(base), ",0".repeat(2_000));
        (text.len(), parse_update(&text, None).unwrap_err().to_string())
    };
    assert!(refusal(30_000).1.contains("over the limit of 16777216 bytes"));
    let (length, message) = refusal(1 << 20);
    assert!(message.contains(&format!("over the limit of {} bytes", 200 * length)), "{message}");
}

#[test]
fn damaged_texts_never_panic() {
    let text = r#"PREFIX é: <x:\u00e9> SELECT (GROUP_CONCAT(DISTINCT ?é; SEPARATOR='''\t''') AS $n) { é:a\.%41 ^é:/!(a)* [ a
        ( -1.e3 "é"@en--ltr _:b.é ) ~ {| a << ?s a <<( [] a .5 )>> >> |} ] FILTER(1 -2 <= +3) } # é"#;
    parse_query(text, None).unwrap();
    let cuts: Vec<usize> = text.char_indices().map(|(at, _)| at).collect();
    for (index, &from) in cuts.iter().enumerate() {
        for to in cuts[index..].iter().copied().take(12).chain([text.len()]) {
            if let Err(error) = parse_query(&format!("{}{}", &text[..from], &text[to..]), None) {
                assert!(error.to_string().starts_with("syntax error at line "), "{error}");
            }
        }
    }
}
