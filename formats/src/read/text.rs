//! A window on a document's text that is known to be UTF-8 and knows its line and column.

use super::source::Source;
use super::{ReadError, encoding};

const STEP_BYTES: usize = 64 << 10;

/// A line and a column in characters, both from 0. LF, CR and CRLF each end a line.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Position {
    pub(super) line: u64,
    pub(super) column: u64,
    after_cr: bool,
}

impl Position {
    pub(super) fn new(line: u64, column: u64) -> Self {
        Self { line, column, after_cr: false }
    }

    /// The position after `text`, which starts at this one.
    pub(super) fn after(mut self, text: &[u8]) -> Self {
        let mut line_start = 0;
        for at in memchr::memchr2_iter(b'\n', b'\r', text) {
            let after_cr = if at == 0 { self.after_cr } else { text[at - 1] == b'\r' };
            self.line += u64::from(!(after_cr && text[at] == b'\n'));
            (self.column, line_start) = (0, at + 1);
        }
        self.column += text[line_start..].iter().filter(|&&byte| byte & 0xc0 != 0x80).count() as u64;
        self.after_cr = text.last().map_or(self.after_cr, |&byte| byte == b'\r');
        self
    }
}

pub(super) struct Text<'a> {
    source: Source<'a>,
    buffer: Vec<u8>,
    /// The window is `buffer[start..end]`. After it may come the start of a character, or a fault.
    start: usize,
    end: usize,
    source_ended: bool,
    is_faulty: bool,
    position: Position,
    consumed: u64,
}

impl<'a> Text<'a> {
    /// `position` is where the source stands in its document.
    pub(super) fn new(source: Source<'a>, position: Position) -> Self {
        Self {
            source,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            source_ended: false,
            is_faulty: false,
            position,
            consumed: 0,
        }
    }

    /// The bytes that have been read and not consumed.
    pub(super) fn window(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Whether the window reaches the end of the document.
    pub(super) fn is_complete(&self) -> bool {
        self.source_ended && !self.is_faulty
    }

    /// Reads on. The window at least doubles, so scanning it again from its start stays linear in all.
    pub(super) fn extend(&mut self) -> Result<(), ReadError> {
        if self.is_faulty {
            let error = encoding::malformed(self.source.encoding, self.buffer[self.end]);
            return Err(error.at(self.position_at(self.window().len())));
        }
        self.buffer.drain(..self.start);
        (self.start, self.end) = (0, self.end - self.start);
        self.source_ended = !self.source.fill(&mut self.buffer, self.end.max(STEP_BYTES))?;
        match str::from_utf8(&self.buffer[self.end..]) {
            Ok(_) => self.end = self.buffer.len(),
            Err(error) => {
                self.end += error.valid_up_to();
                self.is_faulty = self.source_ended || error.error_len().is_some();
            }
        }
        Ok(())
    }

    pub(super) fn consume(&mut self, bytes: usize) {
        self.position = self.position_at(bytes);
        self.start += bytes;
        self.consumed += bytes as u64;
    }

    /// The bytes before the window.
    pub(super) fn consumed(&self) -> u64 {
        self.consumed
    }

    /// The position of an offset in the window.
    pub(super) fn position_at(&self, offset: usize) -> Position {
        self.position.after(&self.window()[..offset])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_position_does_not_depend_on_how_the_text_is_cut() {
        let text = "a\r\nb\rc\n\né€x".as_bytes();
        for cut in 0..=text.len() {
            assert_eq!(Position::default().after(&text[..cut]).after(&text[cut..]), Position::new(4, 3));
        }
    }
}
