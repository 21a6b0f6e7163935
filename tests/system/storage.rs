//! The data folder when things go wrong: a second process, a damaged file, a full disk.

use std::path::{Path, PathBuf};

use oxrdfio::RdfFormat;

use crate::support::{Answer, Dataset, Server, wait_for};

/// `quads` quads in ten graphs, which share no term with those of another `name`.
fn document(name: &str, quads: u32) -> String {
    let line = |n: u32| {
        format!(
            "<x:{name}-item{n}> <x:p{}> \"text {} of {name}\" <x:{name}{}> .\n",
            n % 7,
            n.wrapping_mul(2_654_435_761),
            n % 10
        )
    };
    (0..quads).map(line).collect()
}

fn parse(nquads: &str) -> Dataset {
    Dataset::parse(RdfFormat::NQuads, nquads.as_bytes()).unwrap()
}

#[test]
fn a_second_process_on_the_same_folder_is_refused() {
    let server = Server::start(2);
    server.update("INSERT DATA { GRAPH <x:g> { <x:a> <x:p> 1 } }");

    let mut second = server.spawn_another();
    assert_eq!(wait_for("the second process to end", || second.exit_status()).code(), Some(1));
    let log = second.log();
    assert!(log.contains(server.data().to_str().unwrap()) && log.contains("another process"), "{log}");

    server.update("INSERT DATA { GRAPH <x:g> { <x:a> <x:p> 2 } }");
    assert_eq!(server.select("SELECT (SUM(?n) AS ?sum) { GRAPH ?g { ?s ?p ?n } }").integer(), 3);
}

#[test]
fn a_damaged_segment_is_named_and_never_read_as_data() {
    let mut server = Server::start_with(2, &["--flush-quads", "100"]);
    let text = document("a", 4000);
    let data = parse(&text);
    server.post("/store").body("application/n-quads", text).succeed();
    // A commit may be acknowledged while it is only in the log. A read waits until the shards have it.
    data.check(&server.dump()).unwrap();
    assert!(server.stop().success());

    let segment = largest_segment(&server.data());
    let name = segment.file_name().unwrap().to_str().unwrap();
    let sound = std::fs::read(&segment).unwrap();
    let flip = |places: &mut dyn Iterator<Item = usize>| {
        let mut bytes = sound.clone();
        places.for_each(|place| bytes[place] ^= 0x10);
        bytes
    };
    // One flipped bit may lie in a part that these requests do not read.
    let single_bits = (0..6).map(|sixth| (flip(&mut [sixth * (sound.len() - 1) / 5].into_iter()), false));
    let severe = [flip(&mut (100..sound.len() - 100).step_by(97)), sound[..sound.len() / 2].to_vec(), Vec::new()];
    for (bytes, must_be_noticed) in single_bits.chain(severe.map(|bytes| (bytes, true))) {
        std::fs::write(&segment, bytes).unwrap();
        if !server.try_restart() {
            assert_eq!(server.process().exit_status().unwrap().code(), Some(1));
            assert!(server.log().contains(name), "{name} is not named in: {}", server.log());
            continue;
        }
        let dump = server.get("/store").header("Accept", "application/n-quads").try_answer();
        server.kill();
        match dump {
            Ok(dump) => {
                Answer::Graph(data.clone()).check(&dump).unwrap();
                assert!(!must_be_noticed, "the damage went unnoticed");
            }
            Err(error) => {
                assert!(error.contains(name) || server.log().contains(name), "{name} is not named in: {error}")
            }
        }
    }

    std::fs::write(&segment, sound).unwrap();
    server.restart();
    data.check(&server.dump()).unwrap();
}

fn largest_segment(folder: &Path) -> PathBuf {
    let paths = walkdir::WalkDir::new(folder).into_iter().map(|entry| entry.unwrap().into_path());
    let segments = paths.filter(|path| path.extension().is_some_and(|ending| ending == "seg"));
    segments.max_by_key(|path| path.metadata().unwrap().len()).expect("no segment was written")
}

/// A limit on the size of the server's files stands in for a full disk: writes past it are cut short, then fail.
#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_fails_the_write_and_harms_nothing() {
    use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

    let mut server = Server::start_with(2, &["--flush-quads", "200"]);
    let mut acknowledged = document("first", 50);
    server.post("/store").body("application/n-quads", acknowledged.as_str()).succeed();

    for (round, bytes) in [0, 10_000, 60_000].into_iter().enumerate() {
        let (pid, unlimited) = (server.process().pid(), getrlimit(Resource::Fsize));
        prlimit(Some(pid), Resource::Fsize, Rlimit { current: Some(bytes), ..unlimited }).unwrap();
        let mut refused = 0;
        for (write, quads) in [1, 150, 20_000, 150, 900, 1].into_iter().enumerate() {
            let text = document(&format!("round{round}-write{write}"), quads);
            let response = server.post("/store").body("application/n-quads", text.as_str()).send();
            if response.is_success() {
                assert!(bytes > 0, "a write was acknowledged that cannot be on disk");
                acknowledged += &text;
            } else {
                assert!(response.status >= 500, "{response}");
                refused += 1;
            }
            let count = server.select("SELECT (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } }").integer();
            assert_eq!(usize::try_from(count).unwrap(), acknowledged.lines().count(), "after {response}");
        }
        assert!(refused > 0, "the limit of {bytes} bytes was never reached");

        // The first time space comes back while it runs. Later it is killed while the disk is still full.
        if round == 0 {
            prlimit(Some(pid), Resource::Fsize, unlimited).unwrap();
        } else {
            server.kill();
            server.restart();
        }
        let text = document(&format!("after{round}"), 20);
        server.post("/store").body("application/n-quads", text.as_str()).succeed();
        acknowledged += &text;
        parse(&acknowledged).check(&server.dump()).unwrap();
    }
    server.kill();
    server.restart();
    parse(&acknowledged).check(&server.dump()).unwrap();
}
