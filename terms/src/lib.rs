//! The one form of RDF terms that dictionaries, batches and gRPC messages share.
//!
//! An *encoded term* is a string whose first character gives its kind. Two terms are the same exactly when their
//! encoded forms are, and terms of one kind, datatype or language sort together, so sorted lists compress well.
//!
//! | Kind | Encoded form |
//! |---|---|
//! | IRI | `<` IRI |
//! | blank node | `_` label |
//! | `xsd:string` | `"` value |
//! | language-tagged string | `@` tag, then `--ltr` or `--rtl` if it has a direction, NUL, value |
//! | other literal | `^` datatype IRI, NUL, value |
//! | triple term | `(` subject's byte length `:` subject, predicate's byte length `:` predicate, object |
//! | the default graph | the empty string |
//!
//! ```
//! use quadrille_terms::Term;
//!
//! let term = Term::Typed { value: "01", datatype: "http://www.w3.org/2001/XMLSchema#integer" };
//! assert_eq!(Term::decode(&term.encoded()), Some(term));
//! ```

mod block;
mod convert;
mod list;
mod term;

pub use block::{QuadBlock, QuadBlockBuilder, TermTable};
pub use convert::{encode, encode_graph_name, encode_into, to_graph_name, to_rdf};
pub use list::{Interner, MalformedError, TermList};
pub use term::{DEFAULT_GRAPH, Direction, Term, XSD_STRING};
