//! Parsing one chunk of lines. Plain lines are scanned by [`PlainLines`]; oxttl has the last word on every other one.

use encoding_rs::Encoding;
use oxrdf::Quad;
use oxttl::NQuadsParser;
use quadrille_terms::{QuadBlock, QuadBlockBuilder};

use super::plain::PlainLines;
use crate::RdfFormat;
use crate::read::output::{Encoder, MAX_PROBLEMS};
use crate::read::terse::tokens::{self, Nesting};
use crate::read::text::Position;
use crate::read::{ReadError, encoding};

/// What is the same for all chunks of a document.
pub(super) struct Rules<'a> {
    encoder: Encoder<'a>,
    encoding: &'static Encoding,
    /// The stated format, if it has no fourth term on a line.
    without_graphs: Option<RdfFormat>,
    skips_bad_lines: bool,
}

impl<'a> Rules<'a> {
    pub(super) fn new(encoder: Encoder<'a>, encoding: &'static Encoding, may_be_terse: bool) -> Self {
        let without_graphs = encoder.options.format.filter(|&format| format != RdfFormat::NQuads);
        Self { skips_bad_lines: encoder.options.lenient && !may_be_terse, encoder, encoding, without_graphs }
    }
}

/// What is wrong with a line. The line counts from the chunk's first; both it and the column count from 0.
pub(super) struct Fault {
    pub(super) line: u64,
    pub(super) column: u64,
    pub(super) error: ReadError,
}

#[derive(Default)]
pub(super) struct Parsed {
    /// The chunk itself.
    pub(super) bytes: Vec<u8>,
    pub(super) block: QuadBlock,
    /// The lines that were read or skipped.
    pub(super) lines: u64,
    pub(super) has_named_graphs: bool,
    pub(super) skipped: u64,
    pub(super) problems: Vec<Fault>,
    /// The offset of the line that parsing stopped at, and why.
    pub(super) stop: Option<(usize, Fault)>,
}

pub(super) fn parse(bytes: Vec<u8>, rules: &Rules<'_>) -> Parsed {
    let options = rules.encoder.options;
    let takes_graphs = rules.without_graphs.is_none() && !options.triples_only;
    let mut plain = PlainLines::new(rules.encoder.clone(), takes_graphs);
    let mut parsed = Parsed::default();
    let text = str::from_utf8(&bytes).ok();
    let mut start = 0;
    while start < bytes.len() {
        let end = memchr::memchr2(b'\n', b'\r', &bytes[start..]).map_or(bytes.len(), |length| start + length);
        let line = text.map(|text| &text[start..end]).or_else(|| str::from_utf8(&bytes[start..end]).ok());
        let is_plain = end - start <= options.limits.term_bytes && line.is_some_and(|line| plain.add(line));
        if !is_plain && let Err(rejection) = add_unusual(&bytes[start..end], &mut plain, rules) {
            let fault = Fault { line: parsed.lines, column: rejection.column, error: rejection.error };
            if !(rules.skips_bad_lines && rejection.is_bad_line) {
                parsed.stop = Some((start, fault));
                break;
            }
            parsed.skipped += 1;
            if parsed.problems.len() < MAX_PROBLEMS {
                parsed.problems.push(fault);
            }
        }
        parsed.lines += 1;
        start = end + 1 + usize::from(bytes[end..].starts_with(b"\r\n"));
    }
    parsed.has_named_graphs = plain.has_named_graphs;
    parsed.block = plain.finish();
    if parsed.skipped > 0 || parsed.stop.is_some() {
        parsed.block = without_unused_terms(&parsed.block);
    }
    Parsed { bytes, ..parsed }
}

/// A bad line may have left its first terms behind.
fn without_unused_terms(block: &QuadBlock) -> QuadBlock {
    let mut builder = QuadBlockBuilder::default();
    block.iter().for_each(|quad| builder.push(quad));
    builder.take()
}

struct Rejection {
    column: u64,
    error: ReadError,
    /// Whether a lenient read skips it. It does not skip what is over a limit or a graph that the caller refuses.
    is_bad_line: bool,
}

impl Rejection {
    fn new(before: &[u8], error: ReadError) -> Self {
        let is_bad_line = matches!(error, ReadError::Syntax { .. });
        Self { column: Position::default().after(before).column, error, is_bad_line }
    }
}

#[cold]
fn add_unusual(line: &[u8], plain: &mut PlainLines<'_>, rules: &Rules<'_>) -> Result<(), Rejection> {
    let Some(quad) = parse_line(line, rules)? else { return Ok(()) };
    plain.add_quad(quad.as_ref()).map_err(|error| Rejection { column: 0, error, is_bad_line: false })
}

fn parse_line(line: &[u8], rules: &Rules<'_>) -> Result<Option<Quad>, Rejection> {
    let limits = &rules.encoder.options.limits;
    limits.check_length("a line", line.len()).map_err(|error| Rejection::new(b"", error))?;
    if let Err(error) = str::from_utf8(line) {
        let (valid, rest) = line.split_at(error.valid_up_to());
        return Err(Rejection::new(valid, encoding::malformed(rules.encoding, rest[0])));
    }
    // With its line break, so that a string or an IRI that is left open is called that.
    let line = &[line, b"\n"].concat();
    let (mut nesting, mut at) = (Nesting::default(), 0);
    while let Some((token, length)) = tokens::first(&line[at..], true) {
        nesting.follow(token, limits).map_err(|error| Rejection::new(&line[..at], error))?;
        at += length;
    }
    let mut quad = None;
    for result in NQuadsParser::new().for_slice(line) {
        quad = Some(result.map_err(|error| {
            let offset = (error.location().start.offset as usize).min(line.len() - 1);
            Rejection::new(&line[..offset], ReadError::from_parser(error.message()))
        })?);
    }
    if let (Some(format), Some(quad)) = (rules.without_graphs, &quad)
        && !quad.graph_name.is_default_graph()
    {
        let message = format!("the line names a graph, which {format} cannot; give the format as N-Quads");
        return Err(Rejection::new(b"", ReadError::syntax(message)));
    }
    Ok(quad)
}
