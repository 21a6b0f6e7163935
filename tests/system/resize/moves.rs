//! A move changes no data: not the graphs, not the feed, and not a load that is under way.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::Value;

use super::{many_graphs, resize, status};
use crate::support::{Endpoint, PATIENCE, Server};

#[test]
fn serve_with_another_number_of_shards_moves_every_kind_of_graph() {
    const GRAPHS: usize = 6_000;
    let mut server = Server::start(1);
    server.load(&many_graphs(GRAPHS));
    let before = server.dump();
    for shards in [3, 2, 4] {
        assert!(server.stop().success());
        server.set_shards(Some(shards));
        server.restart();
        before.check(&server.dump()).unwrap();
        let status = status(&server);
        let graphs = status["replicas"].as_array().unwrap().iter().map(|shard| shard["graphs"].as_u64().unwrap());
        let (graphs, mean) = (Vec::from_iter(graphs), (GRAPHS as u64 + 20) / u64::from(shards));
        assert!(graphs.len() == shards as usize && graphs.iter().all(|n| n.abs_diff(mean) < mean / 10), "{status}");
        for n in (0..GRAPHS).step_by(500) {
            assert!(server.ask(&format!("ASK {{ GRAPH <x:{}{n}> {{ ?s ?p {n} }} }}", "n".repeat(400))));
        }
    }
}

/// The revision and the graphs of each commit, from the lines of the feed.
fn commits(lines: impl Iterator<Item = impl AsRef<str>>) -> Vec<(u64, Vec<String>)> {
    let mut commits = std::collections::BTreeMap::<u64, Vec<String>>::new();
    for line in lines {
        let line: Value = serde_json::from_str(line.as_ref()).unwrap();
        let names = ["changed", "dropped"].into_iter().flat_map(|kind| line[kind].as_array().unwrap());
        let graphs = commits.entry(line["revision"].as_u64().unwrap()).or_default();
        graphs.extend(names.map(|name| name.as_str().unwrap().to_owned()));
        graphs.sort();
    }
    commits.into_iter().collect()
}

pub fn feed(store: &Endpoint, since: u64) -> Vec<(u64, Vec<String>)> {
    commits(store.get(&format!("/changes?since={since}")).succeed().text().lines())
}

#[test]
fn the_feed_has_every_write_and_no_move_or_says_that_it_cannot() {
    let mut server = Server::start(2);
    let mut socket = TcpStream::connect(server.http_url().trim_start_matches("http://")).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.write_all(b"GET /changes?since=0&follow=true HTTP/1.0\r\nHost: localhost\r\n\r\n").unwrap();
    let names: Vec<String> = (10..40).map(|n| format!("x:g{n}")).collect();
    let write = |store: &Endpoint, value: u64| {
        let trig: String = names.iter().map(|name| format!("<{name}> {{ <x:s> <x:p> {value} }}")).collect();
        (store.load(&trig).revision(), names.clone())
    };
    let mut written = vec![write(&server, 0)];
    for shards in [4, 1] {
        resize(&server, shards);
        written.push(write(&server, shards));
    }
    assert_eq!(feed(&server, 0), written);
    let followed = BufReader::new(socket).lines().map(Result::unwrap).filter(|line| line.starts_with('{'));
    // A line for each shard that a write went to.
    assert_eq!(commits(followed.take(2 + 4 + 1)), written);

    server.stop();
    server.set_shards(None);
    server.restart();
    assert!(!server.data().join("shard-1").exists());
    for shards in [1, 4] {
        resize(&server, shards);
        assert_eq!(server.get(&format!("/changes?since={}", written[0].0)).send().status, 410);
        assert_eq!(feed(&server, written[2].0 - 1), written[2..]);
    }
}

#[test]
fn a_graphs_revision_rises_when_it_moves() {
    let server = Server::start(2);
    server.update("INSERT DATA { <x:s> <x:p> 1 } ; CREATE GRAPH <x:g>");
    server.update("CLEAR DEFAULT");
    for (path, graph) in [("/store?default", "--default-graph"), ("/store?graph=x:g", "x:g")] {
        let tag = || server.get(path).succeed().header("ETag").unwrap().trim_matches('"').parse::<u64>().unwrap();
        let mut tags = vec![tag()];
        for shard in ["0", "1", "0", "1"] {
            server.cli(&["cluster", "pin", graph, "--shard", shard]).succeed();
            tags.push(tag());
        }
        // The first pin may leave it where it is.
        assert!(tags[0] <= tags[1] && tags[1..].is_sorted_by(|before, after| before < after), "{tags:?}");
    }
    assert_eq!(server.dump().quads().count(), 0);
}

#[test]
fn a_load_that_began_on_removed_shards_commits() {
    const QUADS: usize = 12_000;
    let server = Server::start(3);
    let padding = "n".repeat(1000);
    let document: String = (0..QUADS).map(|n| format!("<x:{padding}{n}> <x:p> <x:o> <x:g{}> .\n", n % 50)).collect();
    let mut socket = TcpStream::connect(server.http_url().trim_start_matches("http://")).unwrap();
    let head = "POST /store HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/n-quads\r\nConnection: close";
    let (most, rest) = document.split_at(document.len() - 100);
    write!(socket, "{head}\r\nContent-Length: {}\r\n\r\n{most}", document.len()).unwrap();
    // That is more than a socket holds, so the load has begun.
    resize(&server, 1);
    socket.write_all(rest.as_bytes()).unwrap();
    let mut response = String::new();
    socket.read_to_string(&mut response).unwrap();
    assert!(response.starts_with("HTTP/1.1 20"), "{response}");
    assert_eq!(status(&server)["replicas"][0]["quads"], QUADS);
}
