//! Turns a stream of batches into a body.
//!
//! The start of the text is held back, so an early failure gets its status and a small answer is sent whole. After
//! that, a batch is asked for only when the socket has taken what came before, and dropping the body drops the batches.

use std::pin::Pin;

use bytes::Bytes;
use futures::FutureExt;
use futures::stream::{self, BoxStream, Peekable, StreamExt};
use tokio::task::spawn_blocking;

use super::{Batch, Body, Writer};
use crate::failure::Result;

const HELD_BYTES: usize = 64 << 10;
/// The text that one answer may write on the async thread: about 1 ms of work.
const INLINE_BYTES: usize = 1 << 20;
/// Writing less than this is quicker than handing it to another thread.
const TRIFLING_BYTES: usize = 16 << 10;
/// The most that is written at once, unless a single row is larger.
const PART_BYTES: usize = 1 << 20;

/// The body that is `start`, then the batches as `writer` writes them.
pub async fn serialise<W: Writer>(
    start: Vec<u8>,
    writer: W,
    batches: BoxStream<'static, quadrille_broker::Result<W::Batch>>,
) -> Result<Body> {
    let mut text = Text { writer, out: start, batches: batches.peekable(), begun: None, inline_bytes: INLINE_BYTES };
    while text.out.len() < HELD_BYTES || text.has_ended() {
        match text.advance().await? {
            Step::More(more) => text = more,
            Step::End(whole) => return Ok(Body::Whole(whole)),
        }
    }
    let chunks = stream::try_unfold(Some(text), |text| async move {
        let Some(mut text) = text else { return Ok(None) };
        while text.out.is_empty() {
            match text.advance().await? {
                Step::More(more) => text = more,
                Step::End(last) => return Ok(Some((last, None))),
            }
        }
        Ok(Some((std::mem::take(&mut text.out).into(), Some(text))))
    });
    Ok(Body::Stream(chunks.boxed()))
}

struct Text<W: Writer> {
    writer: W,
    out: Vec<u8>,
    batches: Peekable<BoxStream<'static, quadrille_broker::Result<W::Batch>>>,
    /// A batch that is written up to this row.
    begun: Option<(W::Batch, usize)>,
    inline_bytes: usize,
}

enum Step<W: Writer> {
    More(Text<W>),
    End(Bytes),
}

impl<W: Writer> Text<W> {
    /// Whether the batches are known to be at their end or their failure, without waiting.
    fn has_ended(&mut self) -> bool {
        self.begun.is_none() && matches!(Pin::new(&mut self.batches).peek().now_or_never(), Some(None | Some(Err(_))))
    }

    /// Writes the next part of a batch, or the end.
    async fn advance(mut self) -> Result<Step<W>> {
        let (batch, from) = match self.begun.take() {
            Some(begun) => begun,
            None => match self.batches.next().await {
                Some(batch) => (batch?, 0),
                None => {
                    self.writer.finish(&mut self.out)?;
                    return Ok(Step::End(self.out.into()));
                }
            },
        };
        let (mut to, mut bytes) = (from, 0);
        while to < batch.rows() && bytes < PART_BYTES {
            bytes += batch.row_bytes(to);
            to += 1;
        }
        let is_inline = bytes <= self.inline_bytes.max(TRIFLING_BYTES);
        self.inline_bytes = self.inline_bytes.saturating_sub(bytes);
        self.out.reserve(bytes + bytes / 2);
        if is_inline {
            self.write(batch, from, to)
        } else {
            spawn_blocking(move || self.write(batch, from, to)).await?
        }
    }

    fn write(mut self, mut batch: W::Batch, from: usize, to: usize) -> Result<Step<W>> {
        if to - from == batch.rows() {
            self.writer.write(&batch, &mut self.out)?;
        } else {
            batch.with_part(from..to, |part| self.writer.write(part, &mut self.out))?;
            self.begun = (to < batch.rows()).then_some((batch, to));
        }
        Ok(Step::More(self))
    }
}
