//! What the nested syntaxes share: a block's quads by graph, subject and predicate. Each block is written as complete
//! statements, so a graph or a subject that spans blocks is named again.

use quadrille_terms::{DEFAULT_GRAPH, QuadBlock};

use super::WriteError;

/// A subject, a predicate and an object, encoded.
pub(super) type Triple<'a> = [&'a str; 3];

/// A syntax that writes a graph at a time.
pub(super) trait Grouped: Send + Sync {
    /// Comes before the graphs of each block.
    fn start_block(&mut self, _block: &QuadBlock, _out: &mut Vec<u8>) {}

    /// Writes triples in which those of a subject, and among them those of a predicate, stand together. Only a named
    /// graph may come without triples.
    fn graph(&mut self, name: &str, triples: &[Triple<'_>], out: &mut Vec<u8>) -> Result<(), WriteError>;

    fn finish(&mut self, _out: &mut Vec<u8>) {}
}

pub(super) fn by_subject<'t, 'a>(triples: &'t [Triple<'a>]) -> impl Iterator<Item = &'t [Triple<'a>]> {
    triples.chunk_by(|a, b| a[0] == b[0])
}

pub(super) fn by_predicate<'t, 'a>(triples: &'t [Triple<'a>]) -> impl Iterator<Item = &'t [Triple<'a>]> {
    triples.chunk_by(|a, b| a[1] == b[1])
}

pub(super) fn write(
    syntax: &mut dyn Grouped,
    block: &QuadBlock,
    with_graphs: bool,
    out: &mut Vec<u8>,
) -> Result<(), WriteError> {
    let term = |index: u32| block.terms.get(index as usize);
    let graph_of = |quad: &[u32; 4]| if with_graphs { term(quad[3]) } else { DEFAULT_GRAPH };
    // Predicates go by their text: JSON must not have a key twice, even if the block has a term twice.
    let mut quads = block.quads.clone();
    quads.sort_by(|a, b| {
        let graphs = if a[3] == b[3] { std::cmp::Ordering::Equal } else { graph_of(a).cmp(graph_of(b)) };
        let by_text = |at: usize| term(a[at]).cmp(term(b[at]));
        graphs.then_with(|| by_text(0)).then_with(|| by_text(1))
    });

    syntax.start_block(block, out);
    let mut triples = Vec::new();
    for quads in quads.chunk_by(|a, b| graph_of(a) == graph_of(b)) {
        triples.clear();
        triples.extend(quads.iter().map(|&[subject, predicate, object, _]| [subject, predicate, object].map(term)));
        syntax.graph(graph_of(&quads[0]), &triples, out)?;
    }
    for graph in block.graphs.iter().filter(|_| with_graphs).map(|&index| term(index)) {
        if graph != DEFAULT_GRAPH && quads.binary_search_by(|quad| graph_of(quad).cmp(graph)).is_err() {
            syntax.graph(graph, &[], out)?;
        }
    }
    Ok(())
}
