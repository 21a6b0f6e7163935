//! `quadrille serve` on a temporary folder and on ports that the system picks.

use std::ops::Deref;
use std::path::PathBuf;
use std::process::{Command, ExitStatus};

use rustix::process::Signal;
use tempfile::TempDir;

use super::cli::{BINARY, without_settings};
use super::endpoint::{Broker, Endpoint};
use super::process::Process;
use super::wait_until;

/// A running server. It derefs to its [`Endpoint`], which stays valid across restarts.
pub struct Server {
    // Declared before the folder, so that the process is gone when the folder is removed.
    process: Process,
    folder: TempDir,
    arguments: Vec<String>,
    endpoint: Endpoint,
}

impl Server {
    pub fn start(shards: u32) -> Self {
        Self::start_with(shards, &[])
    }

    /// Starts with further arguments of `serve`, such as `["--shard-transport", "grpc"]`.
    pub fn start_with(shards: u32, arguments: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let data = folder.path().join("store");
        let shards = shards.to_string();
        let common = ["serve", "--http", "127.0.0.1:0", "--grpc", "127.0.0.1:0", "--shards", &shards, "--data"];
        let all = common.iter().copied().chain(data.to_str()).chain(arguments.iter().copied());
        let arguments: Vec<String> = all.map(str::to_owned).collect();
        let mut process = spawn(&arguments);
        let broker = announced_broker(&mut process).expect("the server ended while starting");
        let server = Self { process, folder, arguments, endpoint: Endpoint::new(vec![broker]) };
        server.wait_until_ready();
        server
    }

    pub fn endpoint(&self) -> Endpoint {
        self.endpoint.clone()
    }

    /// The folder given as `--data`.
    pub fn data(&self) -> PathBuf {
        self.folder.path().join("store")
    }

    pub fn process(&mut self) -> &mut Process {
        &mut self.process
    }

    pub fn cpu_time(&self) -> std::time::Duration {
        self.process.cpu_time()
    }

    pub fn log(&self) -> String {
        self.process.log()
    }

    /// Ends the server with SIGKILL.
    pub fn kill(&mut self) {
        assert_eq!(self.process.exit_status(), None, "the server had ended by itself");
        self.process.end_with(Signal::KILL);
    }

    /// Ends the server with SIGTERM.
    pub fn stop(&mut self) -> ExitStatus {
        self.process.end_with(Signal::TERM)
    }

    /// The `--shards` of later starts.
    pub fn set_shards(&mut self, shards: Option<u32>) {
        if let Some(at) = self.arguments.iter().position(|argument| argument == "--shards") {
            self.arguments.drain(at..at + 2);
        }
        self.arguments.extend(shards.into_iter().flat_map(|shards| ["--shards".to_owned(), shards.to_string()]));
    }

    /// Starts again on the same folder, after [`Self::kill`] or [`Self::stop`].
    pub fn restart(&mut self) {
        assert!(self.try_restart(), "the server ended while restarting");
        self.wait_until_ready();
    }

    /// Starts again and says whether the server came to listen. If it did not, [`Self::log`] has the reason.
    pub fn try_restart(&mut self) -> bool {
        assert!(self.process.exit_status().is_some(), "kill or stop the server first");
        self.process = self.spawn_another();
        let Some(broker) = announced_broker(&mut self.process) else { return false };
        self.endpoint.replace_broker(0, broker);
        true
    }

    /// Another process with the same arguments and folder, which is not waited for.
    pub fn spawn_another(&self) -> Process {
        spawn(&self.arguments)
    }

    fn wait_until_ready(&self) {
        wait_until("/readyz", || self.get("/readyz").try_send().is_ok_and(|response| response.status == 200));
    }
}

impl Deref for Server {
    type Target = Endpoint;

    fn deref(&self) -> &Endpoint {
        &self.endpoint
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // A panic in a task of the server is a fault even if every answer was right.
        if !std::thread::panicking() {
            assert!(!self.log().contains("panicked at"), "the server panicked");
        }
    }
}

/// The addresses that a starting `serve` or `broker` prints, or `None` if it ends first.
pub fn announced_broker(process: &mut Process) -> Option<Broker> {
    Some(Broker { http: process.word_after("HTTP: ")?, grpc: process.word_after("gRPC: ")? })
}

fn spawn(arguments: &[String]) -> Process {
    // With SIGXFSZ ignored, a limit on the size of files makes writes fail as they do on a full disk.
    let mut command = without_settings(Command::new("sh"));
    command.args(["-c", r#"trap '' XFSZ; exec "$0" "$@""#, BINARY]).args(arguments);
    Process::spawn(command)
}
