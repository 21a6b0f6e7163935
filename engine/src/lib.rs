//! The query engine of Quadrille: plans, batches, operators and expressions. It does no I/O and has no async code.

mod batch;
mod context;
mod dictionary;
mod error;
pub mod expr;
mod id;
mod source;

pub use batch::{BATCH_ROWS, Batch, Var};
pub use context::{Context, Environment, Limits};
pub use dictionary::Dictionary;
pub use error::Error;
pub use id::{Inline, TermId};
pub use source::{Key, Matches, Position, Probe, Source};
