//! `quadrille backup` and `quadrille restore`.

use std::fs;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::process::Signal;

use crate::support::cli::{BINARY, without_settings};
use crate::support::process::Process;
use crate::support::{Server, quadrille, wait_for, wait_until};

const DATA: &str = "
    PREFIX : <x:>
    :s :p 01, _:shared .
    :g { _:shared :p <<( _:shared :p 'a\\u0000'@en--ltr )>> }
    _:shared { :s :p '2020-01-01T00:00:00+00:00'^^<http://www.w3.org/2001/XMLSchema#dateTime> }";

#[test]
fn a_backup_restores_exactly_into_any_number_of_shards() {
    let (source, folder) = (Server::start(3), tempfile::tempdir().unwrap());
    source.load(DATA);
    source.update("CREATE GRAPH <x:empty>");
    source.cli(&["backup"]).arg(folder.path()).succeed();
    source.cli(&["backup"]).arg(folder.path()).fail(1, "not empty");
    let expected = source.dump();
    assert_eq!((expected.quads().count(), expected.graphs["<x:empty>"].len()), (4, 0));

    for shards in [1, 5] {
        let target = Server::start(shards);
        let output = target.cli(&["restore"]).arg(folder.path()).succeed();
        assert_eq!(output.stderr, "Restored 4 quads, as revision 1.\n");
        // Equal, not just alike: blank nodes keep their labels.
        assert_eq!(target.dump().graphs, expected.graphs);

        target.update("INSERT DATA { <x:later> <x:p> 1 GRAPH <x:later> { <x:s> <x:p> 1 } }");
        target.cli(&["restore"]).arg(folder.path()).fail(1, "--replace");
        target.cli(&["restore", "--replace"]).arg(folder.path()).succeed();
        assert_eq!(target.dump().graphs, expected.graphs);
    }
}

#[test]
fn a_backup_taken_during_writes_is_one_revision() {
    const GRAPHS: usize = 16;
    let (source, target, folder) = (Server::start(4), Server::start(2), tempfile::tempdir().unwrap());
    // Each commit writes its own revision into every graph.
    let write = |revision: u64| {
        let graphs: String =
            (0..GRAPHS).map(|graph| format!("GRAPH <x:{graph}> {{ <x:s> <x:p> {revision} }}")).collect();
        assert_eq!(source.update(&format!("CLEAR ALL ; INSERT DATA {{ {graphs} }}")).revision(), revision);
    };
    write(1);
    let (done, backups) = (AtomicBool::new(false), ["a", "b", "c"].map(|name| folder.path().join(name)));
    let outputs = std::thread::scope(|scope| {
        scope.spawn(|| (2..).take_while(|_| !done.load(Ordering::Relaxed)).for_each(write));
        let outputs = backups.each_ref().map(|backup| source.cli(&["backup"]).arg(backup).run());
        done.store(true, Ordering::Relaxed);
        outputs
    });
    for (backup, output) in backups.iter().zip(outputs) {
        assert_eq!(output.code, Some(0), "{output:?}");
        target.cli(&["restore", "--replace"]).arg(backup).succeed();
        let manifest: serde_json::Value =
            serde_json::from_slice(&fs::read(backup.join("backup.json")).unwrap()).unwrap();
        let query = format!("SELECT (COUNT(*) AS ?n) {{ GRAPH ?g {{ ?s ?p {} }} }}", manifest["revision"]);
        assert_eq!((target.select(&query).integer() as usize, target.dump().quads().count()), (GRAPHS, GRAPHS));
    }
}

#[test]
fn a_damaged_backup_is_refused_and_changes_nothing() {
    let (server, folder) = (Server::start(2), tempfile::tempdir().unwrap());
    server.load(DATA);
    server.cli(&["backup"]).arg(folder.path()).succeed();
    let revision = server.update("INSERT DATA { <x:later> <x:p> 1 }").revision();

    let (quads, manifest) = (folder.path().join("quads.zst"), folder.path().join("backup.json"));
    let (bytes, text) = (fs::read(&quads).unwrap(), fs::read_to_string(&manifest).unwrap());
    let mut flipped = bytes.clone();
    flipped[bytes.len() / 2] ^= 1;
    for (path, damaged, message) in [
        (&quads, flipped, "quads.zst: the backup is damaged"),
        (&quads, bytes[..bytes.len() - 1].to_vec(), "quads.zst: the backup is damaged"),
        (&manifest, text[..text.len() / 2].into(), "backup.json: the backup is damaged"),
        (&manifest, text.replace("\"quads\": 4", "\"quads\": 5").into(), "has 4 quads, not 5"),
        (&manifest, r#"{"version": 2}"#.into(), "format version 2 is newer"),
    ] {
        let sound = fs::read(path).unwrap();
        fs::write(path, damaged).unwrap();
        server.cli(&["restore", "--replace"]).arg(folder.path()).fail(1, message);
        fs::write(path, sound).unwrap();
    }
    assert_eq!(server.query_request("ASK {}").succeed().revision(), revision);
    server.cli(&["restore", "--check"]).arg(folder.path()).succeed();
}

/// Where the backup stands when the signal comes is left to chance, so the folder must be right in either case.
#[test]
fn a_backup_that_is_cut_short_never_passes_for_complete() {
    let mut server = Server::start(2);
    let mut random = fastrand::Rng::with_seed(1);
    let text = |_| format!("<x:s> <x:p> '{}' .\n", (0..10_000).map(|_| random.alphanumeric()).collect::<String>());
    server.load(&(0..500).map(text).collect::<String>());

    for signal in [Some(Signal::KILL), Some(Signal::INT), None] {
        let folder = tempfile::tempdir().unwrap();
        let mut command = without_settings(Command::new(BINARY));
        command.args(["backup", "--broker", &server.grpc_url()]).arg(folder.path());
        let mut backup = Process::spawn(command);
        wait_until("the backup to begin", || folder.path().join("quads.zst").exists());
        match signal {
            Some(signal) => backup.signal(signal),
            None => server.kill(),
        }
        let status = wait_for("the backup to end", || backup.exit_status());
        let check = quadrille(&["restore", "--check", "--broker", &server.grpc_url()]).arg(folder.path()).run();
        let is_whole = check.code == Some(0) && check.stderr.contains("500 quads");
        let is_refused = check.code == Some(1) && check.stderr.contains("not a complete backup");
        assert!(is_whole || is_refused && !status.success(), "{signal:?}: {status}, {check:?}");
    }
}
