//! The cases in tests/cases: a dataset, perhaps an update, a query and its answer.

use std::path::Path;

use crate::support::{Answer, Endpoint, Server, repository};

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

pub fn run(endpoint: &Endpoint) {
    let entries = std::fs::read_dir(repository("tests/cases")).unwrap();
    let mut folders: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
    folders.sort();
    assert_eq!(folders.len(), CASES);
    let failures: Vec<String> = folders
        .iter()
        .filter_map(|folder| check(endpoint, folder).err().map(|error| format!("{}: {error}", folder.display())))
        .collect();
    assert!(failures.is_empty(), "{} cases failed:\n{}", failures.len(), failures.join("\n"));
}

fn check(endpoint: &Endpoint, folder: &Path) -> Result<(), String> {
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    endpoint.put("/store").body("application/trig", read("data.trig")).succeed();
    if folder.join("update.ru").exists() {
        endpoint.update_request(&read("update.ru")).try_succeed()?;
    }
    let expected = Answer::parse("application/sparql-results+json", read("expected.srj").as_bytes()).unwrap();
    expected.check(&endpoint.query_request(&read("query.rq")).try_answer()?)
}
