//! The fast path for N-Quads against oxttl, on lines that are plain, unusual or damaged.

use std::collections::HashSet;

use fastrand::Rng;
use oxrdf::Quad;
use oxttl::{NQuadsParser, NTriplesParser};
use quadrille_formats::{RdfFormat, ReadOptions};

use crate::{load, stated};

const IRIS: &[&str] = &[
    "<http://example.org/a>",
    "<http://example.org/a#b>",
    "<https://u@example.org:80/a/../b?c=%20>",
    "<urn:x:y>",
    "<urn:x:\\u00e9>",
    "<urn:x:é>",
    "<svn+ssh://[::1]/>",
];
const BLANKS: &[&str] = &["_:b", "_:b1", "_:1-", "_:a.b", "_:_", "_:é"];
const VALUES: &[&str] = &["\"\"", "\"a b\"", "\"é>#\0\t\"", r#""\"\\\n\r\t\'""#, r#""\b\f""#, r#""\u00E9\U0001F600""#];
const SUFFIXES: &[&str] = &[
    "",
    "",
    "@en",
    "@EN-gb",
    "@de-1996",
    "@x-a",
    "@ar--rtl",
    " @en",
    "^^<urn:x:type>",
    " ^^ <urn:x:type>",
    "^^<http://www.w3.org/2001/XMLSchema#string>",
    "^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString>",
];
const DAMAGE: &[&str] = &[
    " ", "<", ">", "\"", "\\", "#", ".", "-", "+", ":", "_", "@", "^", "%", "/", "\0", "é", "1", "u", "\\uD800", "{",
    "'",
];

fn pick(random: &mut Rng, from: &[&'static str]) -> &'static str {
    from[random.usize(..from.len())]
}

fn node(random: &mut Rng) -> &'static str {
    if random.u8(..4) == 0 { pick(random, BLANKS) } else { pick(random, IRIS) }
}

fn object(random: &mut Rng) -> String {
    match random.u8(..10) {
        0 => format!("<<( {} {} {} )>>", node(random), pick(random, IRIS), object(random)),
        1..5 => node(random).to_owned(),
        _ => [pick(random, VALUES), pick(random, SUFFIXES)].concat(),
    }
}

fn line(random: &mut Rng) -> String {
    let graph = if random.bool() { node(random) } else { "" };
    let mut line = pick(random, &["", "", "", " "]).to_owned();
    for part in [node(random), pick(random, IRIS), &object(random), graph, "."] {
        line.extend([part, pick(random, &[" ", " ", " ", " ", "", "\t", "  "])]);
    }
    line.push_str(pick(random, &["", "", "", "# \"note"]));
    while random.u8(..3) == 0 {
        let start = line.floor_char_boundary(random.usize(..=line.len()));
        let end = line.ceil_char_boundary((start + random.usize(..2)).min(line.len()));
        line.replace_range(start..end, if random.u8(..4) == 0 { "" } else { pick(random, DAMAGE) });
    }
    line
}

fn oracle(line: &str, format: RdfFormat) -> Option<Vec<Quad>> {
    let line = format!("{line}\n");
    if format == RdfFormat::NQuads {
        return NQuadsParser::new().for_slice(&line).map(Result::ok).collect();
    }
    NTriplesParser::new()
        .for_slice(&line)
        .map(|triple| Some(triple.ok()?.in_graph(oxrdf::GraphName::DefaultGraph)))
        .collect()
}

#[test]
fn the_same_lines_are_accepted_with_the_same_quads() {
    for seed in 0..40 {
        let mut random = Rng::with_seed(seed);
        let format = if seed % 4 == 0 { RdfFormat::NTriples } else { RdfFormat::NQuads };
        let lines: Vec<_> = (0..1500).map(|_| line(&mut random)).collect();
        let verdicts: Vec<_> = lines.iter().map(|line| oracle(line, format)).collect();
        let text = format!("# seed {seed}\n{}", lines.join(pick(&mut random, &["\n", "\r\n", "\r"])));

        let options = ReadOptions { lenient: true, keep_blank_labels: true, ..stated(format) };
        let loaded = load(&text, &options).unwrap();
        let mut quads = loaded.quads().into_iter();
        for (line, verdict) in lines.iter().zip(&verdicts) {
            for expected in verdict.iter().flatten() {
                assert_eq!(quads.next().as_ref(), Some(expected), "seed {seed}, at or before {line:?}");
            }
        }
        assert_eq!(quads.next(), None, "seed {seed}");
        assert_eq!(loaded.report.skipped, verdicts.iter().filter(|verdict| verdict.is_none()).count() as u64);

        let first_bad = verdicts.iter().position(Option::is_none).unwrap();
        let error = load(&text, &stated(format)).unwrap_err().to_string();
        assert!(error.starts_with(&format!("line {},", first_bad + 2)), "seed {seed}: {error}");
    }
}

#[test]
fn a_block_has_each_of_its_terms_once_and_no_others() {
    for seed in 0..300 {
        let mut random = Rng::with_seed(seed);
        let lines = (0..8).map(|_| line(&mut random));
        let lines: Vec<_> = lines.filter(|line| seed % 2 == 0 || oracle(line, RdfFormat::NQuads).is_some()).collect();
        let options = ReadOptions { lenient: true, ..stated(RdfFormat::NQuads) };
        for block in load(format!("# lines\n{}", lines.join("\n")), &options).unwrap().blocks {
            assert_eq!(block.iter().flatten().collect::<HashSet<_>>().len(), block.terms.len(), "{lines:#?}");
        }
    }
}
