//! Streams what a blocking thread produces, with back-pressure. A stream that is cut short always ends in an error.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::{StreamExt, future, stream};
use quadrille_proto::Reply;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{self, error::TrySendError};
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;

use crate::error::{Error, Result};
use crate::replica::Replica;

const MESSAGES_IN_FLIGHT: usize = 2;

pub fn ready<T: Send + 'static>(messages: Vec<T>) -> Reply<T> {
    stream::iter(messages.into_iter().map(Ok)).boxed()
}

/// Starts `work`, which is to stop once its outlet breaks. `limit` also holds while it waits for a slow reader.
pub fn produce<T: Send + 'static>(
    replica: &Arc<Replica>,
    limit: Option<Duration>,
    work: impl FnOnce(&Replica, &mut Outlet<T>) -> Result<()> + Send + 'static,
) -> Reply<T> {
    let (sender, receiver) = mpsc::channel(MESSAGES_IN_FLIGHT);
    let (closing, started) = (replica.closing.clone(), Instant::now());
    let task = replica.spawn(move |replica| {
        let mut outlet = Outlet { sender, closing, started, limit, failure: None };
        work(replica, &mut outlet)?;
        outlet.failure.map_or(Ok(()), Err)
    });
    let failure = stream::once(task).filter_map(|outcome| {
        future::ready(outcome.unwrap_or_else(|error| Err(error.into())).err().map(|error| Err(error.status())))
    });
    ReceiverStream::new(receiver).map(Ok).chain(failure).boxed()
}

pub struct Outlet<T> {
    sender: mpsc::Sender<T>,
    closing: CancellationToken,
    started: Instant,
    limit: Option<Duration>,
    failure: Option<Error>,
}

impl<T> Outlet<T> {
    pub fn send(&mut self, message: T) -> ControlFlow<()> {
        let outcome = match self.sender.try_send(message) {
            _ if self.closing.is_cancelled() => Err(Error::Closed),
            Ok(()) => Ok(()),
            Err(TrySendError::Closed(_)) => Err(Error::Cancelled),
            Err(TrySendError::Full(message)) => Handle::current().block_on(self.send_later(message)),
        };
        let Err(error) = outcome else { return ControlFlow::Continue(()) };
        self.failure = Some(error);
        ControlFlow::Break(())
    }

    async fn send_later(&self, message: T) -> Result<()> {
        let sent = within(self.limit, self.started, self.closing.run_until_cancelled(self.sender.send(message)));
        sent.await?.ok_or(Error::Closed)?.map_err(|_| Error::Cancelled)
    }

    /// A function that says whether the reader has gone.
    pub fn watch(&self) -> impl Fn() -> bool + Sync + use<T>
    where
        T: Send,
    {
        let sender = self.sender.clone();
        move || sender.is_closed()
    }
}

/// Gives up on `work` once `limit` has passed since `started`.
pub async fn within<T>(limit: Option<Duration>, started: Instant, work: impl Future<Output = T>) -> Result<T> {
    let Some(limit) = limit else { return Ok(work.await) };
    let outcome = tokio::time::timeout(limit.saturating_sub(started.elapsed()), work).await;
    outcome.map_err(|_| quadrille_engine::Error::Time { limit }.into())
}
