//! HTTP answers from a broker that has not started yet, so that clients and probes are not left hanging.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

const CLIENT_TIME: Duration = Duration::from_secs(5);
const ALIVE: &[u8; 13] = b"GET /healthz ";

/// Says that the process is alive, and gives every other request a 503 with `reason`.
pub async fn turn_away(listener: &TcpListener, reason: &'static str) -> Infallible {
    loop {
        match listener.accept().await {
            Ok((client, _)) => drop(tokio::spawn(tokio::time::timeout(CLIENT_TIME, answer(client, reason)))),
            Err(_) => tokio::time::sleep(CLIENT_TIME / 50).await,
        }
    }
}

async fn answer(mut client: TcpStream, reason: &str) -> io::Result<u64> {
    let mut start = [0; ALIVE.len()];
    client.read_exact(&mut start).await?;
    let status = if start == *ALIVE { "200 OK" } else { "503 Service Unavailable\r\nRetry-After: 1" };
    let headers = format!("Content-Type: text/plain\r\nContent-Length: {}\r\nConnection: close", reason.len() + 1);
    client.write_all(format!("HTTP/1.1 {status}\r\n{headers}\r\n\r\n{reason}\n").as_bytes()).await?;
    client.shutdown().await?;
    // Closing with input unread would reset the connection, and the client might lose the answer.
    tokio::io::copy(&mut client, &mut tokio::io::sink()).await
}
