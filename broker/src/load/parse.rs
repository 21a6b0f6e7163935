//! Parses a load's documents on blocking threads.
//!
//! Small documents are read whole and parsed in groups, several groups at once. A large one is parsed as it arrives. A
//! document's bytes are used up before the next is asked for, so all may come over one connection.

use std::io::{self, Read};
use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::LazyLock;

use bytes::Bytes;
use futures::stream::{self, BoxStream, FuturesOrdered, StreamExt, TryStreamExt};
use quadrille_formats::{ReadOptions, ReadReport};
use quadrille_terms::QuadBlock;
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_blocking};
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::io::{StreamReader, SyncIoBridge};

use super::Document;
use super::check::check_graph_name;
use crate::{Broker, Error, ErrorKind, Result};

/// The size of a group of documents, and of the largest that is read whole.
const GROUP_BYTES: usize = 1 << 20;
const GROUP_DOCUMENTS: usize = 256;
const CHUNKS_IN_FLIGHT: usize = 8;
const MAX_PROBLEMS: usize = 100;

static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZero::get));

type Chunks = BoxStream<'static, io::Result<Bytes>>;

/// Sends the quads of all the documents to `blocks`. `graph` is for those whose options name none.
pub(super) async fn parse_all(
    broker: &Broker,
    mut documents: BoxStream<'static, Result<Document>>,
    graph: Option<&str>,
    blocks: mpsc::Sender<QuadBlock>,
) -> Result<ReadReport> {
    let mut parser = Parser {
        blocks,
        group: Vec::new(),
        group_bytes: 0,
        running: FuturesOrdered::new(),
        report: ReadReport::default(),
    };
    let limits = &broker.config().limits;
    while let Some(Document { mut options, bytes }) = documents.try_next().await? {
        options.limits = limits.read.clone();
        options.graph = options.graph.or_else(|| graph.map(str::to_owned));
        options.graph.as_deref().map_or(Ok(()), check_graph_name)?;
        match read_if_small(bytes).await {
            Ok(whole) => parser.add_small(options, whole).await?,
            Err(chunks) => {
                // Such a document holds a thread for as long as its sender likes.
                let _permit = broker.inner.large_loads.try_acquire().map_err(|_| {
                    let limit = limits.concurrent_loads;
                    Error::new(
                        ErrorKind::Busy,
                        format!("the limit of {limit} large loads at once is reached; try again"),
                    )
                })?;
                parser.parse_large(options, chunks).await?;
            }
        }
    }
    parser.start_group();
    parser.wait_until_running(0).await?;
    Ok(parser.report)
}

/// All the bytes, or else the stream as it was, with its error if it had one.
async fn read_if_small(mut chunks: Chunks) -> Result<Vec<u8>, Chunks> {
    let mut start = Vec::new();
    loop {
        match chunks.next().await {
            None => return Ok(start),
            Some(Ok(chunk)) if start.len() + chunk.len() <= GROUP_BYTES => start.extend_from_slice(&chunk),
            Some(next) => return Err(stream::iter([Ok(start.into()), next]).chain(chunks).boxed()),
        }
    }
}

struct Parser {
    blocks: mpsc::Sender<QuadBlock>,
    group: Vec<(ReadOptions, Vec<u8>)>,
    group_bytes: usize,
    /// In the order of the documents, so that the first error is the one reported.
    running: FuturesOrdered<JoinHandle<Result<ReadReport>>>,
    report: ReadReport,
}

impl Parser {
    async fn add_small(&mut self, options: ReadOptions, bytes: Vec<u8>) -> Result<()> {
        self.group_bytes += bytes.len();
        self.group.push((options, bytes));
        if self.group_bytes >= GROUP_BYTES || self.group.len() >= GROUP_DOCUMENTS {
            self.wait_until_running(*CORES - 1).await?;
            self.start_group();
        }
        Ok(())
    }

    fn start_group(&mut self) {
        if self.group.is_empty() {
            return;
        }
        let (group, blocks) = (std::mem::take(&mut self.group), self.blocks.clone());
        self.group_bytes = 0;
        self.running.push_back(spawn_blocking(move || {
            let mut report = ReadReport::default();
            for (options, bytes) in group.iter().take_while(|_| !blocks.is_closed()) {
                add(&mut report, parse(bytes.as_slice(), options, &blocks)?);
            }
            Ok(report)
        }));
    }

    async fn parse_large(&mut self, options: ReadOptions, mut chunks: Chunks) -> Result<()> {
        self.start_group();
        self.wait_until_running(0).await?;
        // The stream stays with this future, so that dropping the future frees the thread too.
        let (sender, receiver) = mpsc::channel(CHUNKS_IN_FLIGHT);
        let input = SyncIoBridge::new(StreamReader::new(ReceiverStream::new(receiver)));
        let blocks = self.blocks.clone();
        let parsing = async { spawn_blocking(move || parse(input, &options, &blocks)).await? };
        let feeding = async move {
            while let Some(chunk) = chunks.next().await {
                // If the parser has ended without an error, the rest must still arrive sound.
                if let Err(mpsc::error::SendError(Err(error))) = sender.send(chunk).await {
                    return Err(Error::new(ErrorKind::Invalid, error.to_string()));
                }
            }
            Ok(())
        };
        let (report, ()) = tokio::try_join!(parsing, feeding)?;
        add(&mut self.report, report);
        Ok(())
    }

    async fn wait_until_running(&mut self, at_most: usize) -> Result<()> {
        while self.running.len() > at_most
            && let Some(report) = self.running.next().await
        {
            add(&mut self.report, report??);
        }
        Ok(())
    }
}

/// Stops early only when the load was given up, and then no one reads the result.
fn parse(input: impl Read, options: &ReadOptions, blocks: &mpsc::Sender<QuadBlock>) -> Result<ReadReport> {
    let mut sink = |block| match blocks.blocking_send(block) {
        Ok(()) => ControlFlow::Continue(()),
        Err(_) => ControlFlow::Break(()),
    };
    Ok(quadrille_formats::read(input, options, &mut sink)?)
}

fn add(total: &mut ReadReport, part: ReadReport) {
    total.quads += part.quads;
    total.skipped += part.skipped;
    total.problems.extend(part.problems);
    total.problems.truncate(MAX_PROBLEMS);
}
