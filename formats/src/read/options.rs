//! What a caller says about a document, and what it learns.

use crate::RdfFormat;

/// How to read one document.
#[derive(Debug, Default, Clone)]
pub struct ReadOptions {
    /// The file's name, for messages. Its ending is a hint at the format, which the content can overrule.
    pub name: Option<String>,
    /// The format, if the user or a media type gave one. The document is then read as nothing else.
    pub format: Option<RdfFormat>,
    /// The IRI that relative IRIs are resolved against.
    pub base: Option<String>,
    /// The encoded name of the graph that the triples of the document's default graph go to.
    pub graph: Option<String>,
    /// Refuses a document with named graphs.
    pub triples_only: bool,
    /// The name of the character encoding. A byte-order mark overrules it.
    pub encoding: Option<String>,
    /// Skips the bad lines of N-Quads and N-Triples.
    pub lenient: bool,
    pub limits: ReadLimits,
}

/// Bounds on what a document may cost.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ReadLimits {
    /// The bytes of a line of N-Quads or N-Triples, and of a term in any syntax.
    pub term_bytes: usize,
}

impl Default for ReadLimits {
    fn default() -> Self {
        Self { term_bytes: 128 << 20 }
    }
}

/// What was read.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct ReadReport {
    /// The quads given to the sink, counting repeats.
    pub quads: u64,
    /// The lines that a lenient read skipped.
    pub skipped: u64,
    /// What was wrong with the first of them, and where.
    pub problems: Vec<String>,
}
