//! String search: rules out, in one pass over many terms, the rows whose text lacks what a condition needs.

use memchr::memmem::Finder;

use super::kernels::Truth;
use super::node::Node;
use super::tree::Function;
use super::value::Value;
use crate::{Dictionary, TermId, Var};

/// So much text stays in the cache between being read and being searched.
const BYTES_AT_ONCE: usize = 1 << 16;

/// The variable and the string, if the condition can only be true where that variable's text holds that string.
pub(super) fn needle_of(node: &Node) -> Option<(Var, &[u8])> {
    let (text, needle) = match node {
        Node::Contains(finder, text) => (&**text, finder.needle()),
        Node::Call(Function::Contains | Function::StrStarts | Function::StrEnds, arguments) => match &arguments[..] {
            [text, Node::Constant(Value::Text(needle), _)] => (text, needle.value.as_bytes()),
            _ => return None,
        },
        _ => return None,
    };
    let text = match text {
        Node::Call(Function::Str, inner) if inner.len() == 1 => &inner[0],
        text => text,
    };
    if let (Node::Variable(var), false) = (text, needle.is_empty()) { Some((*var, needle)) } else { None }
}

/// Pending where the encoded term holds `needle`, and false elsewhere.
pub(super) fn search(ids: &[TermId], needle: &[u8], dictionary: &Dictionary<'_>) -> Vec<Truth> {
    let finder = Finder::new(needle);
    let (mut truths, mut first) = (vec![Truth::False; ids.len()], 0);
    while first < ids.len() {
        let (text, ends) = dictionary.read_some(&ids[first..], BYTES_AT_ONCE).into_parts();
        let (mut start, mut term) = (0, 0);
        // A hit that spans two terms only costs its row the general path.
        while let Some(found) = finder.find(&text.as_bytes()[start..]) {
            term += ends[term..].partition_point(|&end| end as usize <= start + found);
            truths[first + term] = Truth::Pending;
            start = ends[term] as usize;
        }
        first += ends.len();
    }
    truths
}
