//! The HTTP/2 settings of every gRPC connection, and what to make of one that fails.
//!
//! Calls share a connection, so a reader that pauses must not hold up the others: each call has a small window of its
//! own, and the connection's is as large as HTTP/2 allows.

use std::error::Error;
use std::time::Duration;

use tokio::net::TcpListener;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server, Uri};
use tonic::{Code, Status};

const CALL_WINDOW: u32 = 2 << 20;
const CONNECTION_WINDOW: u32 = (1 << 31) - 1;
const FRAME_BYTES: u32 = 1 << 20;
const CONNECT_TIME: Duration = Duration::from_secs(5);
/// A peer that is silent for this long is pinged, and given up if it then does not answer in [`PING_TIME`].
const PING_INTERVAL: Duration = Duration::from_secs(10);
const PING_TIME: Duration = Duration::from_secs(20);
/// Cancelling is ordinary here (every LIMIT does it), while HTTP/2's defaults take a few dozen at once for an attack.
const CANCELLED_CALLS: usize = 16_384;
/// A status travels in headers, at up to three bytes for one, and many clients accept only 8 KiB of those.
const STATUS_MESSAGE_BYTES: usize = 2_000;

/// The settings for connecting to `url`. One without a scheme is taken for `http://`.
pub fn endpoint(url: &str) -> Result<Endpoint, InvalidUrl> {
    let full = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
    let uri: Uri = full.parse().map_err(|_| InvalidUrl(url.to_owned()))?;
    if uri.scheme_str() != Some("http") || uri.host().is_none_or(str::is_empty) {
        return Err(InvalidUrl(url.to_owned()));
    }
    Ok(Endpoint::from(uri)
        .tcp_nodelay(true)
        .connect_timeout(CONNECT_TIME)
        .initial_stream_window_size(CALL_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(FRAME_BYTES)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(PING_TIME)
        .keep_alive_while_idle(true)
        .http2_max_concurrent_reset_streams(CANCELLED_CALLS)
        .http2_max_local_error_reset_streams(None))
}

#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a URL of the form http://HOST:PORT")]
pub struct InvalidUrl(String);

/// The settings for serving. Give it the connections of [`incoming`].
pub fn server() -> Server {
    Server::builder()
        .initial_stream_window_size(CALL_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(FRAME_BYTES)
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_TIME))
        .http2_max_pending_accept_reset_streams(Some(CANCELLED_CALLS))
}

/// A server's own `tcp_nodelay` does not reach the connections of a listener that it is given.
pub fn incoming(listener: TcpListener) -> TcpIncoming {
    TcpIncoming::from(listener).with_nodelay(Some(true))
}

/// The root cause, if a call failed because its connection did. `None` if the status is the peer's own answer.
pub fn connection_failure(status: &Status) -> Option<String> {
    std::iter::successors(status.source(), |&error| error.source()).last().map(ToString::to_string)
}

/// A status that every client can receive: a long message loses its middle.
pub fn status(code: Code, message: &str) -> Status {
    if message.len() <= STATUS_MESSAGE_BYTES {
        return Status::new(code, message);
    }
    let head = message.floor_char_boundary(STATUS_MESSAGE_BYTES / 2);
    let tail = message.ceil_char_boundary(message.len() - STATUS_MESSAGE_BYTES / 2);
    Status::new(code, format!("{}…{}", &message[..head], &message[tail..]))
}
