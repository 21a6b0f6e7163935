//! A request's body as a stream of bytes. It ends without an error only if all of it came.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures::Stream;
use hyper::body::{Body, Incoming};

use crate::connection::Patience;

pub struct Upload {
    body: Incoming,
    patience: Patience,
}

impl Upload {
    pub fn new(body: Incoming, idle_time: Duration) -> Self {
        Self { body, patience: Patience::new(idle_time) }
    }

    /// Whether the request says that it has no body.
    pub fn is_absent(&self) -> bool {
        self.body.is_end_stream()
    }

    /// The bytes to come, if the client said how many; otherwise 0.
    pub fn announced_bytes(&self) -> usize {
        usize::try_from(self.body.size_hint().lower()).unwrap_or(usize::MAX)
    }
}

impl Stream for Upload {
    type Item = io::Result<Bytes>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        if self.body.is_end_stream() {
            return Poll::Ready(None);
        }
        let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(context) else {
            let message = ready!(self.patience.poll_wait(context));
            return Poll::Ready(Some(Err(io::Error::new(io::ErrorKind::TimedOut, message))));
        };
        Poll::Ready(frame.map(|frame| {
            let frame = frame.map_err(|error| io::Error::other(format!("the body did not arrive whole: {error}")))?;
            let bytes = frame.into_data().unwrap_or_default();
            self.patience.progress(bytes.len());
            Ok(bytes)
        }))
    }
}
