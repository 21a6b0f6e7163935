//! The example queries give the answers that the example data implies.

use std::collections::BTreeSet;

use crate::support::{Server, repository};

/// The rows of each answer as CSV, or its N-Triples, without the example's namespace.
const ANSWERS: [(&str, &[&str]); 6] = [
    ("agreed.rq", &[r#"<saltmarsh> <height> "18"^^<http://www.w3.org/2001/XMLSchema#integer> ."#]),
    ("copying-errors.rq", &["Walker's Guide,The Old Widow,firstLit,1749,1794"]),
    (
        "disagreements.rq",
        &["Gannet Rock,height,41,43,3", "The Old Widow,firstLit,1749,1794,3", "The Old Widow,height,22,27,3"],
    ),
    ("latest-official.rq", &["Gannet Rock,43", "North Skerry,35", "The Old Widow,22", "Saltmarsh Point,18"]),
    ("nanopublications.rq", &["inesMarlow,oldWidow,lostItsLanternIn,1953", "tobiasFenn,oldWidow,firstLit,1794"]),
    (
        "who-says.rq",
        &[
            "27,Pilot's Almanac,Guild of Pilots,1911",
            "22,Harbour Survey,Harbour Office,2021",
            "27,Walker's Guide,Tobias Fenn,2023",
        ],
    ),
];

#[test]
fn every_example_query_has_its_answer() {
    let server = Server::start_with(4, &[repository("examples/provenance.trig").to_str().unwrap()]);
    let folder = repository("examples/queries");
    let files = folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    assert_eq!(files.collect::<BTreeSet<_>>(), ANSWERS.map(|(name, _)| name.to_owned()).into());

    for (name, expected) in ANSWERS {
        let path = folder.join(name);
        let is_graph = std::fs::read_to_string(&path).unwrap().contains("CONSTRUCT");
        let (format, header_lines) = if is_graph { ("ntriples", 0) } else { ("csv", 1) };
        let output = server.cli(&["query", "--format", format, &format!("@{}", path.display())]).succeed();
        let answer = output.stdout.replace("http://example.org/merrow/", "");
        assert_eq!(answer.lines().skip(header_lines).collect::<Vec<_>>(), expected, "{name}");
    }
}
