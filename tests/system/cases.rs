//! The cases in tests/cases: a dataset, perhaps an update, a query and its answer.

use std::path::Path;

use oxrdfio::RdfFormat;
use spargebra::SparqlParser;

use crate::model::{self, Reading};
use crate::support::{Answer, Dataset, Endpoint, Server, repository};

const CASES: usize = 27;

#[test]
fn on_one_shard() {
    run(&Server::start(1));
}

#[test]
fn on_three_shards_over_grpc() {
    run(&Server::start_with(3, &["--shard-transport", "grpc"]));
}

#[test]
fn on_seven_shards() {
    run(&Server::start(7));
}

/// The model of the property tests was written apart from these answers, so each is a check of the other.
#[test]
fn on_the_model() {
    check_all(|folder| {
        let read = |name: &str| std::fs::read_to_string(folder.join(name));
        let mut store = Dataset::parse(RdfFormat::TriG, read("data.trig").unwrap().as_bytes())?;
        if let Ok(update) = read("update.ru") {
            let update = SparqlParser::new().parse_update(&update).unwrap();
            store = model::apply(&store, &update, Reading::default()).map_err(|open| open.0)?.ok_or("refused")?;
        }
        let query = SparqlParser::new().parse_query(&read("query.rq").unwrap()).unwrap();
        model::expect(&store, &query, false, Reading::default()).map_err(|open| open.0)?.check(&expected(folder))
    });
}

pub fn run(endpoint: &Endpoint) {
    check_all(|folder| {
        let read = |name: &str| std::fs::read_to_string(folder.join(name));
        endpoint.put("/store").body("application/trig", read("data.trig").unwrap()).try_succeed()?;
        if let Ok(update) = read("update.ru") {
            endpoint.update_request(&update).try_succeed()?;
        }
        expected(folder).check(&endpoint.query_request(&read("query.rq").unwrap()).try_answer()?)
    });
}

fn expected(folder: &Path) -> Answer {
    Answer::parse("application/sparql-results+json", &std::fs::read(folder.join("expected.srj")).unwrap()).unwrap()
}

fn check_all(check: impl Fn(&Path) -> Result<(), String>) {
    let entries = std::fs::read_dir(repository("tests/cases")).unwrap();
    let mut folders: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
    folders.sort();
    assert_eq!(folders.len(), CASES);
    let failures: Vec<String> = folders
        .iter()
        .filter_map(|folder| check(folder).err().map(|error| format!("{}: {error}", folder.display())))
        .collect();
    assert!(failures.is_empty(), "{} cases failed:\n{}", failures.len(), failures.join("\n"));
}
