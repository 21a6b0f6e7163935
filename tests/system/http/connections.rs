//! Clients that are slow, silent, too many or cut off, on bare sockets.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

use rustix::process::Signal;

use super::{assert_refused, numbers};
use crate::support::endpoint::Broker;
use crate::support::{Endpoint, PATIENCE, Server, wait_for, wait_until};

const ENDLESS: &str = "/sparql?query=SELECT*%7B?a?b?c.?d?e?f.?g?h?i%7D";

fn send(server: &Server, text: &str) -> TcpStream {
    let mut connection = TcpStream::connect(server.http_url().strip_prefix("http://").unwrap()).unwrap();
    connection.set_read_timeout(Some(PATIENCE)).unwrap();
    connection.write_all(text.as_bytes()).unwrap();
    connection
}

fn until_closed(mut connection: TcpStream) -> String {
    let mut text = String::new();
    connection.read_to_string(&mut text).unwrap();
    text
}

#[track_caller]
fn assert_reply(connection: TcpStream, status: u16, words: &str) {
    let reply = until_closed(connection);
    assert!(reply.starts_with(&format!("HTTP/1.1 {status} ")) && reply.contains(words), "{reply}");
}

fn upload(path: &str, media_type: &str, start: &str) -> String {
    format!("POST {path} HTTP/1.1\r\nContent-Type: {media_type}\r\nContent-Length: 100000\r\n\r\n{start}")
}

#[test]
fn a_head_that_cannot_be_read_is_told_why() {
    let server = Server::start(1);
    let get = |query: &str| send(&server, &format!("GET /sparql?query={query} HTTP/1.1\r\n\r\n"));
    assert_reply(get(&"a".repeat(70_000)), 414, "limit of 65,534 bytes; send a long query with POST");
    assert_reply(get(&"a".repeat(2_000_000)), 431, "send a long query with POST");
    assert_reply(get("ASK { <x:s> ?p ?o }"), 400, "percent-encoded");
}

#[test]
fn a_body_that_is_cut_off_is_not_applied() {
    let server = Server::start(1);
    for request in [
        upload("/store", "text/turtle", "<x:s> <x:p> 1 .\n"),
        upload("/update", "application/sparql-update", "INSERT DATA { <x:s> <x:p> 1 }"),
    ] {
        let connection = send(&server, &request);
        connection.shutdown(Shutdown::Write).unwrap();
        assert_reply(connection, 400, "did not arrive whole");
    }
    assert!(!server.ask("ASK { ?s ?p ?o }"));
}

#[test]
fn slow_and_silent_clients_are_cut_off() {
    let server = Server::start_with(1, &["--max-idle-time", "1"]);
    server.load(&numbers(1000));
    let silent = ["", "GET /healthz HTT", "GET /healthz HTTP/1.1\r\n\r\n"].map(|text| send(&server, text));
    let stalled = send(&server, &upload("/store", "text/turtle", "<x:s> <x:p> 1 .\n"));
    let deaf = send(&server, &format!("GET {ENDLESS} HTTP/1.1\r\n\r\n"));

    let mut trickling = send(&server, &upload("/sparql", "application/sparql-query", "ASK {}"));
    trickling.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
    wait_until("the trickle to be refused", || trickling.write_all(b" ").and(trickling.peek(&mut [0])).is_ok());
    trickling.set_read_timeout(Some(PATIENCE)).unwrap();
    assert_reply(trickling, 400, "limit of 1s");

    assert_reply(stalled, 400, "limit of 1s");
    assert_eq!(silent.map(|connection| until_closed(connection).contains("alive")), [false, false, true]);
    wait_for("the client that does not read to be reset", || deaf.take_error().unwrap());
}

#[test]
fn an_old_client_cannot_take_an_aborted_answer_for_complete() {
    let server = Server::start(1);
    server.load(&numbers(1000));
    let mut connection = send(&server, &format!("GET {ENDLESS}&timeout=1 HTTP/1.0\r\n\r\n"));
    assert_eq!(io::copy(&mut connection, &mut io::sink()).unwrap_err().kind(), io::ErrorKind::ConnectionReset);
}

#[test]
fn connections_past_the_limit_are_refused_until_others_end() {
    let server = Server::start_with(1, &["--max-connections", "4"]);
    let held = [(); 4].map(|()| send(&server, ""));
    let fresh =
        || Endpoint::new(vec![Broker { http: server.http_url(), grpc: server.grpc_url() }]).get("/healthz").send();
    let refusal = fresh();
    assert_eq!(refusal.header("Retry-After"), Some("1"));
    assert_refused(refusal, 503, "limit of 4 connections");
    drop(held);
    wait_until("room for a connection", || fresh().is_success());
}

#[test]
fn a_follower_hears_of_commits_and_a_shutdown_lets_requests_end() {
    let mut server = Server::start(2);
    let mut follower = BufReader::new(send(&server, "GET /changes?follow=true HTTP/1.1\r\n\r\n"));
    for graph in ["x:first", "x:second"] {
        server.load(&format!("<{graph}> {{ <x:s> <x:p> 1 }}"));
        assert!(follower.by_ref().lines().any(|line| line.unwrap().contains(graph)));
    }

    let triple = "<x:s> <x:p> 2 .";
    let head = format!("POST /store HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n", triple.len());
    let mut running = send(&server, &head);
    running.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
    server.process().signal(Signal::TERM);
    let mut rest = String::new();
    follower.read_to_string(&mut rest).unwrap();
    assert!(rest.ends_with("0\r\n\r\n"), "{rest:?}");
    running.write_all(triple.as_bytes()).unwrap();
    assert_reply(running, 200, "\"quads\":1");
    assert!(wait_for("the server to end", || server.process().exit_status()).success());
}
