//! A streamed answer that goes on from another replica if its own fails, with no row given twice or missed.
//!
//! The other replica answers from the start, and a [`Ledger`] takes out what was given. That is only right if both give
//! the same rows. An answer that could differ, as with LIMIT or RAND, is instead held back until it is complete.

use std::collections::VecDeque;
use std::sync::Arc;

use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use quadrille_proto::{Reply, ShardApi};
use tonic::Status;

use super::ledger::Ledger;
use super::race::{Call, Race};
use super::replica::Replica;
use super::rows::Rows;

/// A larger answer that could differ is passed on as it comes, and fails if its replica does.
const HELD_BYTES: usize = 64 << 20;

/// A request for a stream.
pub(super) trait Ask: Send + Sync + 'static {
    type Message: Rows;

    fn send(&self, replica: Arc<dyn ShardApi>) -> Call<'static, Reply<Self::Message>>;

    /// Whether every replica gives the same rows.
    fn is_repeatable(&self) -> bool {
        true
    }
}

struct Resumable<A: Ask> {
    ask: A,
    race: Race,
    ready: VecDeque<A::Message>,
    /// `None` once the answer has ended.
    rest: Option<(Arc<Replica>, Reply<A::Message>)>,
    /// `None` if the answer cannot move.
    ledger: Option<Ledger>,
}

/// Messages from one replica.
struct Part<M> {
    messages: VecDeque<M>,
    rest: Option<Reply<M>>,
    is_start: bool,
    can_move: bool,
}

/// `has_siblings` is false for a shard of one replica, where there is nothing to prepare for.
pub(super) async fn open<A: Ask>(ask: A, mut race: Race, has_siblings: bool) -> Result<Reply<A::Message>, Status> {
    let (replica, part) = race.run(None, Some(&|api| start(&ask, api, has_siblings).boxed())).await?;
    let Some(rest) = part.rest else { return Ok(stream::iter(part.messages).map(Ok).boxed()) };
    let ledger = part.can_move.then(Ledger::default);
    let answer = Resumable { ask, race, ready: part.messages, rest: Some((replica, rest)), ledger };
    let messages = stream::try_unfold(answer, |mut answer| async { Ok(answer.next().await?.map(|it| (it, answer))) });
    Ok(messages.boxed())
}

/// Most answers are one message. Waiting for the second tells those apart, and they need no ledger.
async fn start<A: Ask>(ask: &A, api: Arc<dyn ShardApi>, has_siblings: bool) -> Result<Part<A::Message>, Status> {
    let mut reply = ask.send(api).await?;
    let (mut messages, mut bytes) = (VecDeque::new(), 0);
    while let Some(message) = reply.try_next().await? {
        bytes += if messages.is_empty() { 0 } else { prost::Message::encoded_len(&message) };
        messages.push_back(message);
        let can_move = has_siblings && messages.len() == 2 && ask.is_repeatable();
        if can_move || !has_siblings || bytes > HELD_BYTES {
            return Ok(Part { messages, rest: Some(reply), is_start: true, can_move });
        }
    }
    Ok(Part { messages, rest: None, is_start: true, can_move: true })
}

impl<A: Ask> Resumable<A> {
    async fn next(&mut self) -> Result<Option<A::Message>, Status> {
        loop {
            self.ledger.take_if(|ledger| ledger.is_full());
            match (self.ready.pop_front(), &mut self.ledger) {
                (Some(message), None) => return Ok(Some(message)),
                (Some(message), Some(ledger)) => {
                    if let Some(message) = ledger.admit(message)? {
                        return Ok(Some(message));
                    }
                }
                (None, ledger) => match self.rest.take() {
                    Some((replica, rest)) => self.receive(replica, rest).await?,
                    None => return ledger.as_ref().map_or(Ok(()), Ledger::finish).map(|()| None),
                },
            }
        }
    }

    async fn receive(&mut self, replica: Arc<Replica>, mut rest: Reply<A::Message>) -> Result<(), Status> {
        let running = async move {
            let next = rest.try_next().await?;
            let rest = next.is_some().then_some(rest);
            Ok(Part { messages: next.into_iter().collect(), rest, is_start: false, can_move: true })
        };
        let ask = &self.ask;
        let restart = |api| start(ask, api, true).boxed();
        let restart = self.ledger.is_some().then_some(&restart as _);
        let (replica, part) = self.race.run(Some((replica, running.boxed())), restart).await?;
        if let Some(ledger) = self.ledger.as_mut().filter(|_| part.is_start) {
            ledger.restart();
        }
        (self.ready, self.rest) = (part.messages, part.rest.map(|rest| (replica, rest)));
        Ok(())
    }
}
