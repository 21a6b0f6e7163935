//! Reading one document.

mod error;
mod options;

use std::io::{BufRead, BufReader, Read};
use std::ops::ControlFlow;

use oxrdfio::{RdfParseError, RdfParser};
use quadrille_terms::{QuadBlock, QuadBlockBuilder, encode, encode_graph_name};

pub use error::{Place, ReadError};
pub use options::{ReadLimits, ReadOptions, ReadReport};

use crate::RdfFormat;

/// Reads one document and gives its quads to `sink`, which may stop the read. Blocks the thread.
pub fn read(
    input: impl Read,
    options: &ReadOptions,
    sink: &mut dyn FnMut(QuadBlock) -> ControlFlow<()>,
) -> Result<ReadReport, ReadError> {
    let place = |position| Place { name: options.name.clone(), position };
    let input = decompress(input).map_err(|error| ReadError::Io { place: place(None), error })?;
    let format = options.format.or_else(|| RdfFormat::from_path(options.name.as_deref()?)).unwrap_or(RdfFormat::TriG);
    let format = oxrdfio::RdfFormat::from_media_type(format.media_type()).expect("oxrdfio knows our media types");
    let mut parser = RdfParser::from_format(format).rename_blank_nodes();
    if let Some(base) = &options.base {
        parser = parser.with_base_iri(base).map_err(|error| ReadError::Options(format!("bad base IRI: {error}")))?;
    }
    if options.triples_only {
        parser = parser.without_named_graphs();
    }
    let (mut block, mut report) = (QuadBlockBuilder::default(), ReadReport::default());
    for quad in parser.for_reader(input) {
        let quad = quad.map_err(|error| match error {
            RdfParseError::Io(error) => ReadError::Io { place: place(None), error },
            RdfParseError::Syntax(error) => ReadError::Syntax {
                place: place(error.location().map(|at| (at.start.line + 1, at.start.column + 1))),
                message: error.to_string(),
            },
        })?;
        let graph = match &options.graph {
            Some(graph) if quad.graph_name.is_default_graph() => graph.clone(),
            _ => encode_graph_name(&quad.graph_name),
        };
        block.push([&encode(&quad.subject), &encode(&quad.predicate), &encode(&quad.object), &graph]);
        report.quads += 1;
        if block.size() > 1 << 20 && sink(block.take()).is_break() {
            return Ok(report);
        }
    }
    if !block.is_empty() {
        let _ = sink(block.take());
    }
    Ok(report)
}

/// The text of a query or an update.
pub fn decode_text(bytes: &[u8], encoding: Option<&str>, limits: &ReadLimits) -> Result<String, ReadError> {
    let (place, mut plain) = (Place::default(), Vec::new());
    decompress(bytes)
        .and_then(|input| input.take(limits.term_bytes as u64 + 1).read_to_end(&mut plain))
        .map_err(|error| ReadError::Syntax { place: place.clone(), message: error.to_string() })?;
    if plain.len() > limits.term_bytes {
        return Err(ReadError::Limit { place, message: "the text is over the limit on its size".to_owned() });
    }
    let encoding = encoding_rs::Encoding::for_label(encoding.unwrap_or("utf-8").as_bytes());
    match encoding.ok_or_else(|| ReadError::Options("unknown encoding".to_owned()))?.decode(&plain) {
        (text, _, false) => Ok(text.into_owned()),
        (_, used, true) => Err(ReadError::Syntax { place, message: format!("the text is not {}", used.name()) }),
    }
}

fn decompress<'a>(input: impl Read + 'a) -> std::io::Result<Box<dyn Read + 'a>> {
    let mut input = BufReader::new(input);
    Ok(match input.fill_buf()? {
        [0x1f, 0x8b, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Box::new(zstd::Decoder::with_buffer(input)?),
        _ => Box::new(input),
    })
}
