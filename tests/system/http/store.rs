//! Graphs as resources: the Graph Store Protocol, the list of graphs and the change feed.

use serde_json::{Value, json};

use super::{FORM, assert_refused};
use crate::support::{Request, Server};

fn put(server: &Server, object: u32) -> Request {
    server.put("/store?graph=x:g").body("text/turtle", format!("<x:s> <x:p> {object} ."))
}

#[test]
fn a_graph_is_changed_only_if_its_tag_is_as_the_client_says() {
    let server = Server::start(2);
    let get = || server.get("/store?graph=x:g");
    assert_refused(put(&server, 1).header("If-Match", "*").send(), 412, "does not exist");
    let created = put(&server, 1).header("If-None-Match", "*").succeed();
    assert_eq!(created.status, 201);
    assert_refused(put(&server, 2).header("If-None-Match", "*").send(), 412, "already exists");

    let latest = server.load("<x:other> { <x:s> <x:p> 1 }").revision();
    let tag = format!("\"{}\"", created.revision());
    let head = server.request("HEAD", "/store?graph=x:g").succeed();
    assert_eq!((head.header("ETag"), head.revision(), head.media_type()), (Some(&*tag), latest, "text/turtle"));
    assert_eq!(head.header("Content-Length"), None);
    let unchanged = get().header("If-None-Match", &format!("\"x\", W/{tag}")).send();
    assert_eq!((unchanged.status, unchanged.header("ETag")), (304, Some(&*tag)));
    assert_refused(put(&server, 2).header("If-None-Match", &tag).send(), 412, "unchanged");
    assert_refused(put(&server, 2).header("If-Match", "\"not ours\"").send(), 412, "last changed");

    let statuses = std::thread::scope(|scope| {
        let racers = [2, 3, 4, 5].map(|object| put(&server, object).header("If-Match", &tag));
        racers.map(|request| scope.spawn(|| request.send().status)).map(|racer| racer.join().unwrap())
    });
    assert_eq!(statuses.iter().filter(|&&status| status == 412).count(), 3, "{statuses:?}");
    let winner = statuses.iter().position(|&status| status == 200).unwrap();
    assert_eq!(server.select("SELECT ?o { GRAPH <x:g> { ?s ?p ?o } }").integer(), winner as i64 + 2);

    let delete = |tag: &str| server.request("DELETE", "/store?graph=x:g").header("If-Match", tag).send();
    assert_refused(get().header("If-Match", &tag).send(), 412, "ETag");
    assert_refused(delete(&tag), 412, "last changed");
    assert_eq!(delete(get().header("If-None-Match", &tag).succeed().header("ETag").unwrap()).status, 204);
    assert_refused(get().send(), 404, "<x:g> does not exist");
}

#[test]
fn the_dataset_goes_out_and_comes_back_with_its_empty_graphs() {
    let (server, other) = (Server::start(3), Server::start(2));
    let report = server.load("<x:s> <x:p> 01 . <x:g> { _:a <x:p> _:b } <x:h> { _:a <x:p> 2 }").json();
    assert_eq!(report["quads"], 3);
    assert_eq!(server.put("/store?graph=x:empty").body("text/turtle", "").succeed().status, 201);
    other.load("<x:s> <x:p> 5 . <x:old> { <x:s> <x:p> 1 }");

    let dump = server.get("/store").succeed();
    other.put("/store").body(dump.media_type(), dump.body.clone()).succeed();
    server.dump().check(&other.dump()).unwrap();
    other.get("/store?graph=x:empty").succeed();
    assert_refused(server.get("/store").header("Accept", "text/turtle").send(), 406, "application/trig");
}

#[test]
fn a_doubtful_write_changes_nothing() {
    let server = Server::start(2);
    let revision = server.load("<x:g> { <x:s> <x:p> 1 }").revision();
    let triple = |path| server.put(path).body("text/turtle", "<x:s> <x:p> 2 .");
    for (request, status, words) in [
        (triple("/store?grpah=x:g"), 400, "\"grpah\" is not one of"),
        (triple("/store?graph="), 400, "not an absolute IRI"),
        (triple("/store?graph=x:g&default"), 400, "one way"),
        (triple("/store?graph=x:g&graph=x:h"), 400, "more than one"),
        (triple("/store?format=doc"), 400, "ttl"),
        (triple("/store").header("If-Match", "\"1\""), 400, "one graph"),
        (triple("/store").header("Content-Type", "text/html"), 415, "text/turtle"),
        (triple("/store").header("Content-Encoding", "br"), 415, "gzip"),
        (server.put("/store?graph=x:g").body("application/trig", "<x:h> { <x:s> <x:p> 2 }"), 400, "graph"),
        (server.put("/store?graph=x:g").body("text/turtle", "<x:s> <x:p> 2 .\n<x:s> a:p 3 ."), 400, "line 2"),
        (server.put("/store").untyped_body(""), 400, "no body"),
        (server.put("/store").body(FORM, "<x:s> <x:p> 2 . # a comment<x:s> <x:p> 3 ."), 400, "--data-binary"),
        (server.request("DELETE", "/store"), 405, "DROP ALL"),
    ] {
        assert_refused(request.send(), status, words);
    }
    assert_eq!(server.get("/readyz").succeed().revision(), revision);
}

#[test]
fn a_load_takes_a_base_and_can_skip_bad_lines() {
    let server = Server::start(2);
    let relative = |path| server.post(path).body("text/turtle", "<s> <x:p> 1 .");
    assert_refused(relative("/store").send(), 400, "base=");
    relative("/store?base=http://x.example/a/").succeed();
    relative("/store?graph=http://x.example/b/g").succeed();
    assert!(server.ask("ASK { <http://x.example/a/s> ?p 1 GRAPH ?g { <http://x.example/b/s> ?p 1 } }"));

    let lines = || server.post("/store").body("application/n-triples", "<x:a> <x:q> <x:b> .\nbad\n<x:c> <x:q> <x:d> .");
    assert_refused(lines().send(), 400, "line 2");
    let report = lines().param("lenient", "true").succeed().json();
    assert_eq!((&report["quads"], &report["skipped"]), (&json!(2), &json!(1)));
    assert!(report["problems"][0].as_str().unwrap().contains("line 2"), "{report}");
}

#[test]
fn the_parts_of_a_multipart_body_are_one_commit() {
    let server = Server::start(2);
    let part = |name: &str, text: &str| {
        format!("--cut\r\nContent-Disposition: form-data; name=\"f\"; filename=\"{name}\"\r\n\r\n{text}\r\n")
    };
    let post = |parts: &[&str]| server.post("/store").body("Multipart/Form-Data; boundary=\"cut\"", parts.concat());
    let (first, end) = (part("a.TTL", "_:b <x:p> 1 ."), "--cut--\r\n");
    assert_refused(post(&[&first, &part("b.ttl", "\n<x:s> <x:p> ."), end]).send(), 400, "b.ttl:2:");
    assert_refused(post(&[&first, &part("b.ttl", "<x:s> <x:p> 2 .")]).send(), 400, "multipart");
    let unread = post(&[&"no boundary ".repeat(500_000)]).send();
    assert_eq!(unread.header("connection"), Some("close"));
    assert_refused(unread, 400, "limit");
    assert!(!server.ask("ASK { ?s ?p ?o }"));

    let large = format!("#{}\n_:b <x:p> 1 .", "-".repeat(6 << 20));
    post(&[&first, &part("b", &large), &part("c.json", r#"{"x:p": 1}"#), end]).succeed();
    assert_eq!(server.select("SELECT DISTINCT ?s { ?s <x:p> 1 }").rows.len(), 3);
}

#[test]
fn the_pages_of_graphs_hold_each_graph_once() {
    let server = Server::start(3);
    let names: Vec<_> = (10..35).map(|n| format!("http://x.example/{n}?a=é&b#c")).collect();
    let graphs: String = names.iter().map(|name| format!("<{name}> {{ <x:s> <x:p> 1, 2 }}\n")).collect();
    let revision = server.load(&(graphs + "_:a { <x:s> <x:p> 1, 2 } _:b { <x:s> <x:p> 1, 2 }")).revision();
    let list = |first: &str| {
        let (mut names, mut next) = (Vec::new(), json!(first));
        while let Some(path) = next.as_str() {
            let page = server.get(path).succeed().json();
            for graph in page["graphs"].as_array().unwrap() {
                assert_eq!((&graph["quads"], &graph["revision"]), (&json!(2), &json!(revision)));
                names.push(graph["name"].as_str().unwrap().to_owned());
            }
            next = page["next"].clone();
        }
        names
    };
    let all = list("/graphs?limit=2");
    assert_eq!(all[..25], names);
    assert!(all.len() == 27 && all[25..].iter().all(|name| name.starts_with("_:")), "{all:?}");
    assert_eq!(list("/graphs?limit=3&prefix=http://x.example/2"), names[10..20]);
    assert_refused(server.get("/graphs?limit=-1").send(), 400, "whole number");
}

#[test]
fn the_feed_gives_each_commit_from_where_a_reader_left_off() {
    let server = Server::start(1);
    let first = server.load("<x:s> <x:p> 1 .").revision();
    let second = put(&server, 1).succeed().revision();
    let third = server.update("DROP GRAPH <x:g>").revision();
    let expected = [
        json!({"revision": first, "changed": ["default"], "dropped": [], "last": true}),
        json!({"revision": second, "changed": ["x:g"], "dropped": [], "last": true}),
        json!({"revision": third, "changed": [], "dropped": ["x:g"], "last": true}),
    ];
    for (seen, since) in [0, first, second, third].into_iter().enumerate() {
        let response = server.get(&format!("/changes?since={since}")).succeed();
        let lines: Vec<Value> = response.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!((&lines[..], response.revision()), (&expected[seen..], third));
    }
    assert_refused(server.get(&format!("/changes?since={}", third + 1)).send(), 400, "does not exist yet");
}
