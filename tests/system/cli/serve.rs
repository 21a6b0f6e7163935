//! `quadrille serve`: starting and stopping.

use std::process::Command;

use rustix::process::Signal;

use super::file;
use crate::support::cli::{BINARY, without_settings};
use crate::support::process::Process;
use crate::support::server::announced_broker;
use crate::support::{Cli, Endpoint, Server, quadrille, repository};

const ANY_PORT: &str = "127.0.0.1:0";

fn serve(arguments: &[&str]) -> Cli {
    quadrille(&[&["serve"], arguments].concat()).env("QUADRILLE_HTTP", ANY_PORT).env("QUADRILLE_GRPC", ANY_PORT)
}

#[test]
fn a_temporary_store_says_what_to_try_and_goes_with_the_server() {
    let temporary = tempfile::tempdir().unwrap();
    let mut command = without_settings(Command::new(BINARY));
    command.args(["serve", "--http", ANY_PORT, "--grpc", ANY_PORT]).arg(repository("examples/provenance.trig"));
    command.env("TMPDIR", temporary.path()).env("QUADRILLE_UNION_DEFAULT_GRAPH", "yes");
    let mut process = Process::spawn(command);
    let endpoint = Endpoint::new(vec![announced_broker(&mut process).unwrap()]);
    assert!(endpoint.ask("ASK { ?lighthouse <http://example.org/merrow/height> 43 }"));
    let as_given = ["query", "--union-default-graph=false", "ASK { ?s <http://example.org/merrow/height> ?o }"];
    assert_eq!(endpoint.cli(&as_given).succeed().stdout, "false\n");

    process.word_after("Ctrl-C").unwrap();
    let log = process.log();
    assert!(log.contains("12 named graphs on 4 shards"), "{log}");
    let hint = log.lines().find(|line| line.contains(" query ")).unwrap();
    let answer = without_settings(Command::new("sh")).args(["-c", hint]).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&answer.stdout).lines().count(), 1 + 5, "{hint}: {answer:?}");

    assert_eq!(temporary.path().read_dir().unwrap().count(), 1);
    assert!(process.end_with(Signal::INT).success());
    assert_eq!(temporary.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_server_that_cannot_start_says_why() {
    let mut server = Server::start(2);
    serve(&["--grpc", server.grpc_url().trim_start_matches("http://")]).fail(1, "choose another with --grpc");
    let folder = tempfile::tempdir().unwrap();
    serve(&[]).arg(file(folder.path(), "bad.ttl", "\n<x:s> oops")).fail(1, "bad.ttl:2:7: ");

    assert!(server.stop().success());
    std::fs::remove_dir_all(server.data().join("catalog")).unwrap();
    serve(&["--data"]).arg(server.data()).fail(1, "the catalog is missing");
}

#[test]
fn the_limits_can_be_set() {
    let server = Server::start_with(1, &["--max-request-size", "1KiB", "--max-term-size", "1MiB"]);
    server.cli(&["query", &format!("ASK {{}} #{}", "x".repeat(1024))]).fail(1, "limit");
    server.cli(&["load", "-"]).stdin(format!("<x:s> <x:p> \"{}\" .\n", "x".repeat(20 << 20))).fail(1, "limit of 1 MiB");
    assert!(server.ask("ASK {}"));
}
