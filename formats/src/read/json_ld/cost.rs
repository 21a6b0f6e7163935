//! What converting a batch of JSON-LD will take. oxjsonld recurses over nested values and over terms that are defined
//! by other terms, and holds all of an object's events and quads at once.

use std::collections::{HashMap, HashSet};

use json_event_parser::JsonEvent;

use crate::read::options::{check_depth, size};
use crate::read::{ReadError, ReadLimits};

/// The longest chain of terms in a context in which each is defined by the next.
const MAX_TERM_CHAIN: usize = 16;
/// About the memory for a value and its quad, without their text.
const VALUE_BYTES: u64 = 300;
/// An event is held once by each object that it is in.
const BYTES_PER_LEVEL: u64 = 32;
/// Shorter strings are counted as names without asking whether they are.
const LONG_STRING: usize = 256;

/// An open object or array.
#[derive(Default)]
struct Frame {
    /// The latest key; for an array, the key that it stands under.
    key: String,
    /// Whether this is the value of `@context`, or an element of it.
    is_context: bool,
    in_context: bool,
    /// For a context: each term, and a term that its definition may need.
    needs: Vec<(String, String)>,
}

pub(super) struct Cost<'a> {
    limits: &'a ReadLimits,
    open: Vec<Frame>,
    deepest: usize,
    values: u64,
    levels: u64,
    /// Each quad gets its own copy of its IRIs. They are made of keys, strings of contexts, and values of `@id`.
    longest_name: usize,
    /// The keys that mean `@id`, and the longest string of each key, since a context can come after its use.
    id_keys: HashSet<String>,
    long_strings: HashMap<String, usize>,
}

impl<'a> Cost<'a> {
    pub(super) fn new(limits: &'a ReadLimits) -> Self {
        let (id_keys, long_strings) = (HashSet::from(["@id".to_owned()]), HashMap::new());
        Self { limits, open: Vec::new(), deepest: 0, values: 0, levels: 0, longest_name: 0, id_keys, long_strings }
    }

    pub(super) fn start_batch(&mut self) {
        *self = Self { open: std::mem::take(&mut self.open), ..Self::new(self.limits) };
    }

    pub(super) fn depth(&self) -> usize {
        self.open.len()
    }

    pub(super) fn deepest(&self) -> usize {
        self.deepest
    }

    /// Counts the event that ends after `batch_bytes` of the batch.
    pub(super) fn add(&mut self, event: JsonEvent<'_>, batch_bytes: usize) -> Result<(), ReadError> {
        self.levels += self.open.len() as u64;
        self.values +=
            u64::from(!matches!(event, JsonEvent::ObjectKey(_) | JsonEvent::EndObject | JsonEvent::EndArray));
        match event {
            JsonEvent::StartObject | JsonEvent::StartArray => self.enter(event == JsonEvent::StartArray)?,
            JsonEvent::EndObject | JsonEvent::EndArray => check_chains(self.open.pop().unwrap_or_default().needs)?,
            JsonEvent::ObjectKey(key) => self.key(&key),
            JsonEvent::String(string) => self.string(&string),
            _ => {}
        }
        self.check_memory(batch_bytes)
    }

    pub(super) fn check_memory(&self, batch_bytes: usize) -> Result<(), ReadError> {
        let values = self.values.saturating_mul(VALUE_BYTES + self.longest_name as u64);
        if values.saturating_add(self.levels * BYTES_PER_LEVEL + 4 * batch_bytes as u64) <= self.limits.json_memory {
            return Ok(());
        }
        Err(ReadError::limit(format!(
            "the memory for one top-level object of JSON-LD is over the limit of {}; \
             split it into an array of objects, or use N-Quads",
            size(self.limits.json_memory)
        )))
    }

    fn enter(&mut self, is_array: bool) -> Result<(), ReadError> {
        let mut frame = Frame::default();
        if let Some(outer) = self.open.last() {
            frame.is_context = outer.key == "@context";
            frame.in_context = frame.is_context || outer.in_context;
            if is_array && frame.is_context {
                frame.key.push_str("@context");
            }
        }
        self.open.push(frame);
        self.deepest = self.deepest.max(self.open.len());
        check_depth("JSON objects and arrays", self.open.len(), self.limits.json_nesting)
    }

    fn key(&mut self, key: &str) {
        self.longest_name = self.longest_name.max(key.len());
        let Some(frame) = self.open.last_mut() else { return };
        key.clone_into(&mut frame.key);
        if frame.is_context {
            frame.add_needs(key);
        }
    }

    fn string(&mut self, string: &str) {
        let context = match &mut self.open[..] {
            [.., context] if context.is_context => context,
            [.., context, definition] if context.is_context && definition.key != "@language" => context,
            [.., frame] if string.len() >= LONG_STRING => {
                let longest = self.long_strings.entry(frame.key.clone()).or_default();
                *longest = string.len().max(*longest);
                if self.id_keys.contains(&frame.key) {
                    self.longest_name = self.longest_name.max(string.len());
                }
                return;
            }
            _ => return,
        };
        context.add_needs(string);
        self.longest_name = self.longest_name.max(string.len());
        if string == "@id" && self.id_keys.insert(context.key.clone()) {
            self.longest_name = self.longest_name.max(self.long_strings.get(&context.key).copied().unwrap_or(0));
        }
    }
}

impl Frame {
    /// Notes that the current term is defined with `name`, which may be a term, or start with one as its prefix.
    fn add_needs(&mut self, name: &str) {
        let prefix = name.split_once(':').filter(|(_, rest)| !rest.starts_with("//")).map(|(prefix, _)| prefix);
        for needed in [Some(name), prefix].into_iter().flatten() {
            if needed != self.key && !needed.starts_with('@') {
                self.needs.push((self.key.clone(), needed.to_owned()));
            }
        }
    }
}

/// Each round drops the last link of every chain.
fn check_chains(needs: Vec<(String, String)>) -> Result<(), ReadError> {
    let mut links: Vec<_> = needs.iter().collect();
    for _ in 0..MAX_TERM_CHAIN {
        if links.is_empty() {
            break;
        }
        let waiting: HashSet<_> = links.iter().map(|(term, _)| term).collect();
        links.retain(|(_, needed)| waiting.contains(needed));
    }
    let Some((term, _)) = links.first() else { return Ok(()) };
    let term: String = term.chars().take(100).collect();
    Err(ReadError::limit(format!(
        "the definition of {term:?} is circular, or over the limit of {MAX_TERM_CHAIN} terms that each need the next"
    )))
}
