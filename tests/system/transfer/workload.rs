//! The clients of the transfer test. They go on through any failure, and only record what they did and saw.
//!
//! A transfer also raises its writer's counter and leaves a receipt with the counter's new value. The receipts tell
//! afterwards which transfers a read that saw certain counters must have seen, though it read only a few quads.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::history::{Attempt, Balances, History, Load, Outcome, Read, Transfer};
use crate::support::term::integer;
use crate::support::{Answer, Endpoint, Request, Row, wait_for, wait_until};

pub const WRITERS: usize = 4;
pub const ACCOUNTS: usize = 12;
pub const OPENING_BALANCE: i64 = 1000;
/// Large enough to be staged instead of travelling in the log.
pub const LOAD_QUADS: i64 = 12_000;
const LOAD_GRAPHS: i64 = 24;
const READERS: usize = 2;
/// Keeps a client from spinning while the store is down.
const BACKOFF: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub transfers: usize,
    pub reads: usize,
    pub loads: usize,
    pub is_loading: bool,
    pub last_load: Duration,
}

pub struct Workload {
    clients: Arc<Clients>,
    threads: Vec<JoinHandle<()>>,
}

struct Clients {
    endpoint: Endpoint,
    stop: AtomicBool,
    history: Mutex<History>,
    progress: Mutex<Progress>,
}

impl Workload {
    /// Replaces what the store holds by the accounts, and starts the clients.
    pub fn start(endpoint: &Endpoint, seed: u64) -> Self {
        let accounts = (0..ACCOUNTS)
            .map(|n| format!("<x:account{n}> {{ <x:it> <x:account> {n} ; <x:balance> {OPENING_BALANCE} }}\n"));
        let counters = (0..WRITERS).map(|n| format!("<x:writer{n}> {{ <x:it> <x:writer> {n} ; <x:count> 0 }}\n"));
        endpoint.put("/store").body("application/trig", accounts.chain(counters).collect::<String>()).succeed();

        let clients = Arc::new(Clients {
            endpoint: endpoint.clone(),
            stop: AtomicBool::new(false),
            history: Mutex::default(),
            progress: Mutex::default(),
        });
        let mut seeds = Rng::with_seed(seed);
        let threads = (0..WRITERS + READERS + 2).map(|client| {
            let (clients, mut rng) = (Arc::clone(&clients), seeds.fork());
            std::thread::spawn(move || {
                for number in (0..).take_while(|_| !clients.stop.load(Ordering::Relaxed)) {
                    match client {
                        _ if client < WRITERS => clients.transfer(client, number, &mut rng),
                        _ if client < WRITERS + READERS => _ = clients.read_balances(),
                        _ if client == WRITERS + READERS => _ = clients.read_loads(),
                        _ => clients.load(number),
                    }
                }
            })
        });
        let threads = threads.collect();
        Self { clients, threads }
    }

    /// Counts only what succeeded.
    pub fn progress(&self) -> Progress {
        *self.clients.progress.lock().unwrap()
    }

    /// Waits until every kind of client has succeeded again.
    pub fn wait_for_more(&self) {
        let before = self.progress();
        wait_until("transfers, reads and a load", || {
            let now = self.progress();
            now.transfers >= before.transfers + 10 && now.reads >= before.reads + 5 && now.loads > before.loads
        });
    }

    /// Stops the clients and reads the final state, for which the store must be working.
    pub fn finish(mut self) -> History {
        self.clients.stop.store(true, Ordering::Relaxed);
        self.threads.drain(..).for_each(|thread| thread.join().unwrap());
        wait_for("the final balances", || self.clients.read_balances());
        wait_for("the final loads", || self.clients.read_loads());
        let query = "SELECT * { GRAPH ?g { <x:it> <x:writer> ?writer . [] <x:transfer> ?number ; <x:place> ?place } } ORDER BY ?place";
        let receipts = self.clients.endpoint.select(query).rows;

        let mut history = std::mem::take(&mut *self.clients.history.lock().unwrap());
        for receipt in receipts {
            let applied = &mut history.applied[index(&receipt["writer"])];
            applied.push(integer(&receipt["number"]));
            assert_eq!(index(&receipt["place"]), applied.len(), "a receipt is missing or doubled: {receipt:?}");
        }
        history
    }
}

impl Drop for Workload {
    fn drop(&mut self) {
        self.clients.stop.store(true, Ordering::Relaxed);
    }
}

impl Clients {
    fn transfer(&self, writer: usize, number: i64, rng: &mut Rng) {
        let from = rng.usize(..ACCOUNTS);
        let (to, amount) = ((from + rng.usize(1..ACCOUNTS)) % ACCOUNTS, rng.i64(1..100));
        let step = |graph: String, predicate: &str, change: i64, also: &str| {
            format!(
                "WITH <x:{graph}> DELETE {{ <x:it> {predicate} ?old }} INSERT {{ <x:it> {predicate} ?new . {also} }}
                 WHERE {{ <x:it> {predicate} ?old BIND(?old + {change} AS ?new) }}"
            )
        };
        let receipt = format!("[] <x:transfer> {number} ; <x:place> ?new");
        let update = if rng.bool() {
            let steps = [
                step(format!("account{from}"), "<x:balance>", -amount, ""),
                step(format!("writer{writer}"), "<x:count>", 1, &receipt),
                step(format!("account{to}"), "<x:balance>", amount, ""),
            ];
            steps.join(" ;\n")
        } else {
            let quads = |[first, second, count]: [&str; 3]| {
                format!(
                    "GRAPH <x:account{from}> {{ <x:it> <x:balance> {first} }} GRAPH <x:account{to}> {{ <x:it> <x:balance> {second} }}
                     GRAPH <x:writer{writer}> {{ <x:it> <x:count> {count} }}"
                )
            };
            let (old, new) = (quads(["?a", "?b", "?old"]), quads(["?less", "?more", "?new"]));
            format!(
                "DELETE {{ {old} }} INSERT {{ {new} GRAPH <x:writer{writer}> {{ {receipt} }} }}
                 WHERE {{ {old} BIND(?a - {amount} AS ?less) BIND(?b + {amount} AS ?more) BIND(?old + 1 AS ?new) }}"
            )
        };
        let attempt = self.write(self.endpoint.update_request(&update));
        self.progress.lock().unwrap().transfers += usize::from(attempt.is_acknowledged());
        self.history.lock().unwrap().transfers[writer].push(Transfer { from, to, amount, attempt });
    }

    /// Loads a document over many graphs, then drops the earlier ones so that the store stays small.
    fn load(&self, number: i64) {
        let Some(earlier) = self.read_loads() else { return };
        let mut document = String::new();
        for quad in 0..LOAD_QUADS {
            let graph = quad % LOAD_GRAPHS;
            writeln!(
                document,
                "<x:an-item-with-a-rather-long-name-{number}-{quad}> <x:load> \"{number}\" <x:load{number}-{graph}> ."
            )
            .unwrap();
        }
        self.progress.lock().unwrap().is_loading = true;
        let attempt = self.write(self.endpoint.post("/store").body("application/n-quads", document));
        self.history.lock().unwrap().loads.insert(number, Load { attempt, drops: Vec::new() });
        let mut progress = self.progress.lock().unwrap();
        progress.is_loading = false;
        if attempt.is_acknowledged() {
            progress.loads += 1;
            progress.last_load = attempt.ended - attempt.began;
        }
        drop(progress);

        for old in earlier.into_iter().rev().skip(1) {
            let drops: Vec<String> =
                (0..LOAD_GRAPHS).map(|graph| format!("DROP SILENT GRAPH <x:load{old}-{graph}>")).collect();
            let attempt = self.write(self.endpoint.update_request(&drops.join(" ; ")));
            self.history.lock().unwrap().loads.get_mut(&old).expect("a load that was never sent").drops.push(attempt);
        }
    }

    fn read_balances(&self) -> Option<()> {
        let read = self.read(
            "SELECT * { { GRAPH ?g { <x:it> <x:account> ?account ; <x:balance> ?value } }
                  UNION { GRAPH ?g { <x:it> <x:writer> ?writer ; <x:count> ?value } } } ORDER BY ?account ?writer",
        )?;
        let values = |kind: &str| {
            read.seen.iter().filter(|row| row.contains_key(kind)).map(|row| integer(&row["value"])).collect()
        };
        let seen = Balances { balances: values("account"), counters: values("writer") };
        self.history.lock().unwrap().balance_reads.push(read.with(seen));
        self.progress.lock().unwrap().reads += 1;
        Some(())
    }

    /// Gives the loads that are present.
    fn read_loads(&self) -> Option<Vec<i64>> {
        let read =
            self.read("SELECT ?load (COUNT(*) AS ?quads) { GRAPH ?g { ?item <x:load> ?load } } GROUP BY ?load")?;
        let count = |row: &Row| (row["load"].trim_matches('"').parse().unwrap(), integer(&row["quads"]));
        let seen: BTreeMap<i64, i64> = read.seen.iter().map(count).collect();
        let present = seen.keys().copied().collect();
        self.history.lock().unwrap().load_reads.push(read.with(seen));
        Some(present)
    }

    fn read(&self, query: &str) -> Option<Read<Vec<Row>>> {
        let began = Instant::now();
        let response = self.endpoint.query_request(query).try_succeed().map_err(|error| self.failed(error)).ok()?;
        let Ok(Answer::Solutions(solutions)) = response.answer() else {
            panic!("a complete response is unreadable: {response}")
        };
        Some(Read { began, ended: Instant::now(), revision: response.revision(), seen: solutions.rows })
    }

    fn write(&self, request: Request) -> Attempt {
        let began = Instant::now();
        let response = request.try_send();
        let ended = Instant::now();
        let outcome = match &response {
            Ok(response) if response.is_success() => Outcome::Acknowledged { revision: response.revision() },
            Ok(response) if response.status < 500 => Outcome::Refused,
            _ => Outcome::Unknown,
        };
        if !matches!(outcome, Outcome::Acknowledged { .. }) {
            self.failed(response.map_or_else(|error| error.to_string(), |response| response.to_string()));
        }
        Attempt { began, ended, outcome }
    }

    fn failed(&self, error: String) {
        self.history.lock().unwrap().errors.push(error);
        std::thread::sleep(BACKOFF);
    }
}

fn index(term: &str) -> usize {
    integer(term).try_into().unwrap()
}
