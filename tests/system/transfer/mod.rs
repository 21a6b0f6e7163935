//! Writers move amounts between accounts in different graphs and readers sum them, while the store is made to fail.
//!
//! The workload and the check of its history know nothing of the faults. This file has the faults of one process.
//! `QUADRILLE_TEST_SEED` chooses the schedule and `QUADRILLE_TEST_KILLS` its length.

pub mod history;
pub mod workload;

use std::time::Duration;

use fastrand::Rng;
use rustix::process::Signal;

use self::workload::Workload;
use crate::support::{Server, report, setting, wait_until};

#[test]
fn no_commit_is_lost_torn_or_doubled_by_sigkill() {
    let seed = setting("QUADRILLE_TEST_SEED", 1);
    let kills = setting("QUADRILLE_TEST_KILLS", 12);
    let rng = &mut Rng::with_seed(seed);
    let mut server = Server::start_with(4, &["--flush-quads", "60"]);
    let workload = Workload::start(&server, seed);

    for kill in 0..kills {
        let before = workload.progress();
        wait_until("more transfers and reads", || {
            let now = workload.progress();
            now.transfers >= before.transfers + 15 && now.reads >= before.reads + 5
        });
        match kill % 3 {
            // In a load. Its first part is spent sending, its last committing.
            0 => {
                wait_until("a load to end", || workload.progress().loads > before.loads);
                wait_until("a load to begin", || workload.progress().is_loading);
                std::thread::sleep(workload.progress().last_load.mul_f64(rng.f64()));
            }
            // In the merges that follow a load.
            1 => {
                wait_until("a load to end", || workload.progress().loads > before.loads);
                std::thread::sleep(Duration::from_millis(rng.u64(..100)));
            }
            _ => {}
        }
        server.kill();
        if kill % 4 == 3 {
            // And once more while it recovers.
            let mut recovering = server.spawn_another();
            std::thread::sleep(Duration::from_millis(rng.u64(5..80)));
            recovering.end_with(Signal::KILL);
        }
        server.restart();
    }

    let history = workload.finish();
    history.check().unwrap_or_else(|fault| panic!("QUADRILLE_TEST_SEED={seed}: {fault}"));
    assert!(history.unanswered_writes() > 0, "no kill met a write");
    report(&format!("transfers: {kills} kills; {history}"));
}

#[test]
fn contending_writers_see_no_error() {
    let server = Server::start_with(3, &["--flush-quads", "60", "--shard-transport", "grpc"]);
    let workload = Workload::start(&server, setting("QUADRILLE_TEST_SEED", 1));
    wait_until("transfers and loads", || workload.progress().transfers >= 150 && workload.progress().loads >= 2);
    let history = workload.finish();
    history.check().unwrap();
    assert_eq!(history.errors, Vec::<String>::new());
    let idle = (0..workload::WRITERS).find(|writer| history.applied[*writer].len() < 5);
    assert_eq!(idle, None, "a writer starved");
}
