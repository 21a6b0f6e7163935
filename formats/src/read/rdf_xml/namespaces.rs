//! The XML namespace prefixes that are in force at an element. The default namespace has the empty prefix.

use std::collections::HashMap;

/// A name as written, and a value with its references expanded.
pub(super) type Attribute = (String, String);

#[derive(Default)]
pub(super) struct Namespaces {
    /// Each prefix's namespaces, the innermost last.
    bound: HashMap<String, Vec<String>>,
    /// The prefixes that each open element binds.
    open: Vec<Vec<String>>,
}

impl Namespaces {
    /// Opens an element that binds these prefixes to these namespaces.
    pub(super) fn enter<'a>(&mut self, bindings: impl Iterator<Item = (&'a str, &'a str)>) {
        let bind = |(prefix, namespace): (&str, &str)| {
            self.bound.entry(prefix.to_owned()).or_default().push(namespace.to_owned());
            prefix.to_owned()
        };
        self.open.push(bindings.map(bind).collect());
    }

    pub(super) fn leave(&mut self) {
        for prefix in self.open.pop().unwrap_or_default() {
            self.bound.get_mut(&prefix).and_then(Vec::pop);
        }
    }

    /// The empty string if the prefix is not bound.
    pub(super) fn get(&self, prefix: &str) -> &str {
        match prefix {
            "xml" => "http://www.w3.org/XML/1998/namespace",
            _ => self.bound.get(prefix).and_then(|namespaces| namespaces.last()).map_or("", String::as_str),
        }
    }

    /// An attribute's namespace and local name. The default namespace does not apply to attributes.
    pub(super) fn of_attribute<'a>(&'a self, name: &'a str) -> (&'a str, &'a str) {
        name.split_once(':').map_or(("", name), |(prefix, local)| (self.get(prefix), local))
    }
}

/// A name's prefix, which may be empty, and its local part.
pub(super) fn split(name: &str) -> (&str, &str) {
    name.split_once(':').unwrap_or(("", name))
}

/// The prefix that an attribute with this name binds, if it is a namespace declaration.
pub(super) fn declared_prefix(name: &str) -> Option<&str> {
    if name == "xmlns" { Some("") } else { name.strip_prefix("xmlns:") }
}
