//! Takes the request stream of a load or an import apart.
//!
//! A call that its client cancelled looks like one that ended. So the streams made here end only at a `finish` message,
//! and fail at any other end, which keeps the broker from committing part of an upload.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use futures::stream::{self, BoxStream, StreamExt};
use quadrille_proto::v1;
use quadrille_proto::v1::load_request::Part;
use quadrille_terms::{MalformedError, QuadBlock};
use tokio::sync::Mutex;
use tonic::{Code, Streaming};

use super::failure::invalid;
use super::messages::read_options;
use crate::{Document, Error, ErrorKind, Result};

/// Each document's bytes must be used up before the next document is asked for.
pub(super) async fn documents(
    messages: Streaming<v1::LoadRequest>,
) -> Result<(v1::LoadStart, BoxStream<'static, Result<Document>>)> {
    let mut parts = Parts { messages, put_back: None };
    let Part::Start(start) = parts.next().await? else { return Err(out_of_order()) };
    let documents = stream::try_unfold(Arc::new(Mutex::new(parts)), |parts| async move {
        let part = parts.lock().await.next().await?;
        match part {
            Part::Document(head) => {
                let document = Document { options: read_options(head)?, bytes: data(Arc::clone(&parts)) };
                Ok(Some((document, parts)))
            }
            Part::Finish(_) => Ok(None),
            Part::Start(_) | Part::Data(_) => Err(out_of_order()),
        }
    });
    Ok((start, documents.boxed()))
}

pub(super) async fn blocks(
    mut messages: Streaming<v1::ImportRequest>,
) -> Result<(v1::LoadStart, BoxStream<'static, Result<QuadBlock>>)> {
    use v1::import_request::Part;
    let Some(Part::Start(start)) = receive(&mut messages).await?.part else { return Err(out_of_order()) };
    let blocks = stream::try_unfold(messages, |mut messages| async move {
        match receive(&mut messages).await?.part {
            Some(Part::Quads(quads)) => {
                let block = quads.try_into().map_err(|error: MalformedError| invalid(error.to_string()))?;
                Ok(Some((block, messages)))
            }
            Some(Part::Finish(_)) => Ok(None),
            Some(Part::Start(_)) | None => Err(out_of_order()),
        }
    });
    Ok((start, blocks.boxed()))
}

/// The bytes of the current document.
fn data(parts: Arc<Mutex<Parts>>) -> BoxStream<'static, io::Result<Bytes>> {
    let pieces = stream::try_unfold(parts, |parts| async move {
        let piece = parts.lock().await.next_data().await.map_err(io::Error::other)?;
        Ok(piece.map(|piece| (piece, parts)))
    });
    pieces.boxed()
}

struct Parts {
    messages: Streaming<v1::LoadRequest>,
    put_back: Option<Part>,
}

impl Parts {
    async fn next(&mut self) -> Result<Part> {
        match self.put_back.take() {
            Some(part) => Ok(part),
            None => receive(&mut self.messages).await?.part.ok_or_else(out_of_order),
        }
    }

    async fn next_data(&mut self) -> Result<Option<Bytes>> {
        match self.next().await? {
            Part::Data(piece) => Ok(Some(piece)),
            other => {
                self.put_back = Some(other);
                Ok(None)
            }
        }
    }
}

async fn receive<T>(messages: &mut Streaming<T>) -> Result<T> {
    match messages.message().await {
        Ok(Some(message)) => Ok(message),
        Ok(None) => Err(invalid("the upload ended before its finish message, so nothing was loaded")),
        Err(status) if status.code() == Code::OutOfRange => Err(Error::new(ErrorKind::TooLarge, status.message())),
        Err(status) => Err(invalid(format!("the upload broke off, so nothing was loaded: {}", status.message()))),
    }
}

fn out_of_order() -> Error {
    invalid("the upload has a message that is unknown or out of order; broker.proto gives the order")
}
