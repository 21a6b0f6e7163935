//! Cuts the text into the terminals of the grammar, each as long as it can be. Every character belongs to some token,
//! so only the parser reports errors.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Iri,
    PrefixedName,
    BlankLabel,
    Variable,
    String,
    UnclosedString,
    Language,
    Integer,
    Decimal,
    Double,
    /// A keyword, a symbol, or something that SPARQL has no use for.
    Other,
    End,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    /// As written, with any quotes or brackets, so no term has the text of a keyword or a symbol.
    pub text: &'a str,
    pub start: usize,
}

pub(super) struct Lexer<'a> {
    text: &'a str,
    at: usize,
    /// No prefixed name starts before here. Without this, `true-true-…` would be scanned once for each word.
    words_until: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0, words_until: 0 }
    }

    pub fn next(&mut self) -> Token<'a> {
        self.skip_space();
        let (start, rest) = (self.at, &self.text[self.at..]);
        let bytes = rest.as_bytes();
        let (kind, length) = match bytes {
            [] => (Kind::End, 0),
            [b'<', b'<', b'(', ..] | [b')', b'>', b'>', ..] => (Kind::Other, 3),
            [b'<', ..] if let Some(length) = iri_length(bytes) => (Kind::Iri, length),
            [b'?' | b'$', ..] if rest[1..].starts_with(starts_name) => {
                (Kind::Variable, 1 + span(&rest[1..], |c| c != '-' && continues_name(c)))
            }
            [b'"' | b'\'', ..] => string_length(bytes).map_or((Kind::UnclosedString, 1), |n| (Kind::String, n)),
            [b'_', b':', ..] if rest[2..].starts_with(starts_name) => (Kind::BlankLabel, 2 + dotted_length(&rest[2..])),
            [b'@', b'a'..=b'z' | b'A'..=b'Z', ..] => {
                (Kind::Language, 1 + span(&rest[1..], |c| c.is_ascii_alphanumeric() || c == '-'))
            }
            [b'0'..=b'9' | b'.' | b'+' | b'-', ..] => number(bytes).unwrap_or((Kind::Other, 1)),
            [b'<' | b'>' | b'!', b'=', ..] | [b'{', b'|', ..] | [b'|', b'}', ..] => (Kind::Other, 2),
            [first @ (b'<' | b'>' | b'|' | b'&' | b'^'), second, ..] if first == second => (Kind::Other, 2),
            _ if rest.starts_with(|c| c == ':' || is_letter(c)) => self.name(rest),
            _ => (Kind::Other, rest.ceil_char_boundary(1)),
        };
        self.at += length;
        Token { kind, text: &rest[..length], start }
    }

    fn skip_space(&mut self) {
        loop {
            match self.text.as_bytes().get(self.at) {
                Some(b' ' | b'\t' | b'\r' | b'\n') => self.at += 1,
                Some(b'#') => self.at += span(&self.text[self.at..], |c| c != '\n' && c != '\r'),
                _ => return,
            }
        }
    }

    fn name(&mut self, rest: &str) -> (Kind, usize) {
        if self.at >= self.words_until {
            let prefix = dotted_length(rest);
            if let Some(local) = rest[prefix..].strip_prefix(':') {
                return (Kind::PrefixedName, prefix + 1 + local_length(local));
            }
            self.words_until = self.at + prefix;
        }
        // Digits belong to the names of the hash functions, but `LIMIT10` is two tokens.
        let letters = span(rest, |c| c == '_' || is_letter(c));
        let is_hash = ["MD", "SHA"].iter().any(|name| rest[..letters].eq_ignore_ascii_case(name));
        (Kind::Other, letters + if is_hash { digits(&rest.as_bytes()[letters..]) } else { 0 })
    }
}

fn span(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|c| !belongs(c)).unwrap_or(text.len())
}

fn digits(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// `PN_CHARS_BASE`
fn is_letter(c: char) -> bool {
    if c.is_ascii() {
        return c.is_ascii_alphabetic();
    }
    matches!(u32::from(c), 0xC0..=0xD6 | 0xD8..=0xF6 | 0xF8..=0x2FF | 0x370..=0x37D | 0x37F..=0x1FFF | 0x200C..=0x200D
        | 0x2070..=0x218F | 0x2C00..=0x2FEF | 0x3001..=0xD7FF | 0xF900..=0xFDCF | 0xFDF0..=0xFFFD | 0x10000..=0xEFFFF)
}

fn starts_name(c: char) -> bool {
    is_letter(c) || c == '_' || c.is_ascii_digit()
}

/// `PN_CHARS`
fn continues_name(c: char) -> bool {
    starts_name(c) || matches!(c, '-' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}'..='\u{2040}')
}

/// A name may hold dots, but not end with one.
fn dotted_length(text: &str) -> usize {
    text[..span(text, |c| c == '.' || continues_name(c))].trim_end_matches('.').len()
}

/// `PN_LOCAL`, or 0.
fn local_length(text: &str) -> usize {
    let (mut at, mut end) = (0, 0);
    while let Some(c) = text[at..].chars().next() {
        at += match text.as_bytes()[at..] {
            [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => 3,
            [b'\\', escaped, ..] if b"_~.-!$&'()*+,;=/?#@%".contains(&escaped) => 2,
            _ if c == ':' || starts_name(c) || (at > 0 && (c == '.' || continues_name(c))) => c.len_utf8(),
            _ => break,
        };
        if c != '.' {
            end = at;
        }
    }
    end
}

/// `None` if the `<` opens no IRI.
fn iri_length(bytes: &[u8]) -> Option<usize> {
    let end = 1 + memchr::memchr2(b'>', b'<', &bytes[1..])?;
    // Without an early exit, so that the loop is vectorised.
    let is_barred =
        |byte: u8| (byte <= b' ') | (byte == b'"') | (byte == b'^') | (byte == b'`') | (byte.wrapping_sub(b'{') < 3);
    (bytes[end] == b'>' && !bytes[1..end].iter().fold(false, |found, &byte| found | is_barred(byte))).then_some(end + 1)
}

/// How many quotes open and close the string that `bytes` start with.
pub(super) fn quote_count(bytes: &[u8]) -> usize {
    if bytes.starts_with(&[bytes[0]; 3]) { 3 } else { 1 }
}

fn string_length(bytes: &[u8]) -> Option<usize> {
    let quotes = &bytes[..quote_count(bytes)];
    let mut at = quotes.len();
    loop {
        match *bytes.get(at)? {
            b'\\' => at += 2,
            b'\n' | b'\r' if quotes.len() == 1 => return None,
            byte if byte == quotes[0] && bytes[at..].starts_with(quotes) => return Some(at + quotes.len()),
            _ => at += 1,
        }
    }
}

fn number(bytes: &[u8]) -> Option<(Kind, usize)> {
    let sign = |at: usize| usize::from(matches!(bytes.get(at), Some(b'+' | b'-')));
    let whole = digits(&bytes[sign(0)..]);
    let point = sign(0) + whole;
    let fraction = (bytes.get(point) == Some(&b'.')).then(|| digits(&bytes[point + 1..]));
    if whole + fraction.unwrap_or(0) == 0 {
        return None;
    }
    let end = fraction.map_or(point, |fraction| point + 1 + fraction);
    if matches!(bytes.get(end), Some(b'e' | b'E')) {
        let exponent = end + 1 + sign(end + 1);
        if let count @ 1.. = digits(&bytes[exponent..]) {
            return Some((Kind::Double, exponent + count));
        }
    }
    Some(if end > point + 1 { (Kind::Decimal, end) } else { (Kind::Integer, point) })
}
