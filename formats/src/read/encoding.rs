//! Finding a document's character encoding and turning it into UTF-8. A legacy encoding is never guessed.
//!
//! Bytes that are wrong in their encoding come out as bytes that are not UTF-8. So whoever checks the UTF-8, and
//! knows the line and the column, finds the faults of every encoding.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::ReadError;
use super::text::Position;

/// The encoding of a document that starts with `head`, and the length of its byte-order mark.
pub(super) fn detect(head: &[u8], stated: Option<&str>) -> Result<(&'static Encoding, usize), ReadError> {
    let unknown = |name| ReadError::Options(format!("the encoding {name:?} is not known; try utf-8 or windows-1252"));
    let stated = stated.map(|name| by_name(name).ok_or_else(|| unknown(name))).transpose()?;
    if let [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [_, 0, 0, 0, ..] | [0, 0, 0, 1..=255, ..] = head {
        return Err(ReadError::syntax("the input is UTF-32 or not text; save it as UTF-8"));
    }
    if let Some(marked) = Encoding::for_bom(head) {
        return Ok(marked);
    }
    // Documents start with an ASCII character, and in no other encoding does a zero byte come with it.
    let encoding = match (head, stated) {
        ([1..=255, 0, ..], _) => UTF_16LE,
        ([0, 1..=255, ..], _) => UTF_16BE,
        (_, Some(stated)) => stated,
        _ => declared_in_xml(head)?.unwrap_or(UTF_8),
    };
    Ok((encoding, 0))
}

fn by_name(name: &str) -> Option<&'static Encoding> {
    let name = name.trim().to_ascii_lowercase().replace('_', "-");
    let compact = name.replace('-', "");
    match compact.as_str() {
        // The web's table reads ASCII as windows-1252, which would garble UTF-8 from a client that claims ASCII.
        "ascii" | "usascii" | "utf8sig" => Some(UTF_8),
        "utf16" | "utf16le" => Some(UTF_16LE),
        "utf16be" => Some(UTF_16BE),
        _ => [&name, &compact].into_iter().find_map(|name| Encoding::for_label_no_replacement(name.as_bytes())),
    }
}

fn declared_in_xml(head: &[u8]) -> Result<Option<&'static Encoding>, ReadError> {
    let Some(name) = name_in_declaration(head) else { return Ok(None) };
    let encoding = by_name(name).ok_or_else(|| {
        ReadError::syntax(format!("the XML declaration's encoding {name:?} is not known; {HOW_TO_SET}"))
            .at(Position::default())
    })?;
    // A declaration that we could read as ASCII is not in UTF-16, whatever it says.
    Ok(Some(encoding.output_encoding()))
}

fn name_in_declaration(head: &[u8]) -> Option<&str> {
    let rest = head.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = str::from_utf8(&rest[..memchr::memchr(b'>', rest)?]).ok()?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

const HOW_TO_SET: &str = "name the encoding with --encoding, encoding= in the URL, or charset= in the media type";

/// The error for a `byte` that is not UTF-8 in a document read as `encoding`.
pub(super) fn malformed(encoding: &'static Encoding, byte: u8) -> ReadError {
    ReadError::syntax(if encoding == UTF_8 {
        format!("byte 0x{byte:02X} is not UTF-8; {HOW_TO_SET} (windows-1252 is the most common other one)")
    } else {
        format!("the bytes here are not {}; {HOW_TO_SET}", encoding.name())
    })
}

/// Reads another encoding as UTF-8.
pub(super) struct Transcoder<R> {
    input: BufReader<R>,
    /// `None` once the input has ended.
    decoder: Option<Decoder>,
    decoded: io::Cursor<Vec<u8>>,
}

impl<R: Read> Transcoder<R> {
    pub(super) fn new(input: R, encoding: &'static Encoding) -> Self {
        let decoder = Some(encoding.new_decoder_without_bom_handling());
        Self { input: BufReader::new(input), decoder, decoded: io::Cursor::default() }
    }
}

impl<R: Read> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let bytes = self.input.fill_buf()?;
            let last = bytes.is_empty();
            let decoded = self.decoded.get_mut();
            decoded.resize(3 * bytes.len() + 16, 0);
            let (result, taken, given) = decoder.decode_to_utf8_without_replacement(bytes, decoded, last);
            decoded.truncate(given);
            match result {
                DecoderResult::Malformed(..) => decoded.push(0xff),
                DecoderResult::InputEmpty if last => self.decoder = None,
                DecoderResult::InputEmpty | DecoderResult::OutputFull => {}
            }
            self.input.consume(taken);
            self.decoded.set_position(0);
        }
        self.decoded.read(buffer)
    }
}
