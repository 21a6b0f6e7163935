//! What a load sends: the bytes of a document as they are. The broker decompresses, decodes and parses them.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use bytes::Bytes;
use futures::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use quadrille_proto::v1;
use quadrille_proto::v1::load_request::Part;
use tokio::task::spawn_blocking;

use crate::{Error, ErrorKind, Result};

const PIECE_BYTES: usize = 256 << 10;

/// An RDF document in any syntax that the broker reads. Nothing is opened or read until its turn in a load comes.
///
/// ```
/// # use quadrille_client::Document;
/// let mut document = Document::bytes("<#me> a <#Person> .");
/// document.format = Some("text/turtle".into());
/// document.base = Some("http://example.org/people".into());
/// ```
pub struct Document {
    /// For messages. Its ending is a hint at the format.
    pub name: Option<String>,
    /// A media type or a format's name. Without it, the content decides.
    pub format: Option<String>,
    /// The IRI that relative IRIs are resolved against.
    pub base: Option<String>,
    /// The character encoding, if it is not UTF-8 and the document does not say it.
    pub encoding: Option<String>,
    /// Skips the bad lines of N-Quads and N-Triples.
    pub lenient: bool,
    /// Refuses a document with named graphs.
    pub triples_only: bool,
    bytes: BoxStream<'static, io::Result<Bytes>>,
}

impl Document {
    pub fn file(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self { name: Some(path.display().to_string()), ..Self::stream(read_pieces(move || File::open(path))) }
    }

    /// Reads on Tokio's blocking threads.
    pub fn reader(reader: impl Read + Send + 'static) -> Self {
        Self::stream(read_pieces(move || Ok(reader)))
    }

    pub fn bytes(bytes: impl Into<Bytes>) -> Self {
        Self::stream(stream::iter([Ok(bytes.into())]))
    }

    /// An error in the stream fails the load.
    pub fn stream(bytes: impl Stream<Item = io::Result<Bytes>> + Send + 'static) -> Self {
        let bytes = bytes.map_ok(|bytes| stream::iter(split(bytes).map(Ok))).try_flatten().boxed();
        Self { name: None, format: None, base: None, encoding: None, lenient: false, triples_only: false, bytes }
    }

    /// Tells `report` the size of each piece as it is sent.
    #[must_use]
    pub fn with_progress(self, mut report: impl FnMut(usize) + Send + 'static) -> Self {
        Self { bytes: self.bytes.inspect_ok(move |piece| report(piece.len())).boxed(), ..self }
    }

    pub(crate) fn into_parts(self) -> impl Stream<Item = Result<Part>> + Send {
        let Self { name, format, base, encoding, lenient, triples_only, bytes } = self;
        let place = name.clone().unwrap_or_else(|| "the document".to_owned());
        let data =
            bytes.map_ok(Part::Data).map_err(move |error| Error::new(ErrorKind::Io, format!("{place}: {error}")));
        let head = v1::DocumentHead { name, format, base, encoding, lenient, triples_only };
        stream::iter([Ok(Part::Document(head))]).chain(data)
    }
}

fn split(bytes: Bytes) -> impl Iterator<Item = Bytes> {
    (0..bytes.len()).step_by(PIECE_BYTES).map(move |start| bytes.slice(start..bytes.len().min(start + PIECE_BYTES)))
}

/// Opens and reads a small file in one trip to a blocking thread, since a load may have a million of them.
fn read_pieces<R: Read + Send + 'static>(
    open: impl FnOnce() -> io::Result<R> + Send + 'static,
) -> impl Stream<Item = io::Result<Bytes>> + Send {
    type Open<R> = Box<dyn FnOnce() -> io::Result<R> + Send>;
    stream::try_unfold(Some(Box::new(open) as Open<R>), |open| async move {
        let Some(open) = open else { return Ok(None) };
        let read = move || {
            let (mut reader, mut piece) = (open()?, Vec::with_capacity(PIECE_BYTES));
            let is_full = reader.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut piece)? == PIECE_BYTES;
            Ok(Some((piece.into(), is_full.then(|| Box::new(move || Ok(reader)) as Open<R>))))
        };
        spawn_blocking(read).await?
    })
}
