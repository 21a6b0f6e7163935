//! Quads in any RDF syntax. Blank nodes keep their labels.

use quadrille_terms::{DEFAULT_GRAPH, QuadBlock};

use super::{TermCache, WriteError, decode, put, term};
use crate::RdfFormat;

/// Writes one document, a block at a time.
pub struct RdfWriter {
    format: RdfFormat,
    keeps_graphs: bool,
}

impl RdfWriter {
    /// Writes a dataset. If the format holds no graphs, a named graph is an error.
    pub fn new(format: RdfFormat) -> Self {
        Self { format, keeps_graphs: true }
    }

    /// Writes the triples of one graph: the quads' graph names are left out.
    pub fn triples(format: RdfFormat) -> Self {
        Self { format, keeps_graphs: false }
    }

    pub fn write(&mut self, block: &QuadBlock, out: &mut Vec<u8>) -> Result<(), WriteError> {
        if matches!(self.format, RdfFormat::RdfXml | RdfFormat::JsonLd | RdfFormat::TriG) {
            return Err(WriteError::Unsupported { format: self.format, reason: "it has no writer".to_owned() });
        }
        let mut cache = TermCache::new(&block.terms);
        for quad in &block.quads {
            let graph = block.terms.get(quad[3] as usize);
            let named = self.keeps_graphs && graph != DEFAULT_GRAPH;
            if named && !self.format.holds_graphs() {
                return Err(WriteError::NamedGraph { format: self.format, graph: decode(graph)?.to_string() });
            }
            for &index in &quad[..3 + usize::from(named)] {
                cache.put(index, out, term::ntriples)?;
                out.push(b' ');
            }
            put(out, [".\n"]);
        }
        Ok(())
    }

    pub fn finish(self, _out: &mut Vec<u8>) -> Result<(), WriteError> {
        Ok(())
    }
}
