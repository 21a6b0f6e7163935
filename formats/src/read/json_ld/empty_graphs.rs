//! Finding the graphs that are written as `"@graph": []`. oxjsonld gives only quads, so the batch is converted once
//! more with a marker triple in each such array, and the markers' quads come back with the graphs' expanded names.

use oxrdf::Quad;

use super::convert;
use crate::read::{ReadError, ReadOptions};

const KEY: &[u8] = br#""@graph""#;
const MARKER: &str = "q7k2:e";

/// A quad for each empty graph with an IRI as its name in `json`, which is known to convert and nests `depth` deep.
pub(super) fn find(json: &[u8], depth: usize, options: &ReadOptions) -> Result<Vec<Quad>, ReadError> {
    let (mut marked, mut copied) = (Vec::new(), 0);
    for key in memchr::memmem::find_iter(json, KEY) {
        let after_key = (key + KEY.len()..).zip(&json[key + KEY.len()..]);
        let mut next = after_key.filter(|(_, byte)| !byte.is_ascii_whitespace());
        if let [Some((_, b':')), Some((_, b'[')), Some((end, b']'))] = [next.next(), next.next(), next.next()] {
            marked.extend_from_slice(&json[copied..end]);
            marked.extend_from_slice(format!(r#"{{"{MARKER}":1}}"#).as_bytes());
            copied = end;
        }
    }
    if marked.is_empty() {
        return Ok(Vec::new());
    }
    marked.extend_from_slice(&json[copied..]);
    // Offsets in the marked text are not those of the document.
    let mut quads = convert::with_place(&marked, depth + 1, options).map_err(|(_, error)| error)?.quads;
    quads.retain(|quad| quad.predicate.as_str() == MARKER && quad.graph_name.is_named_node());
    Ok(quads)
}
