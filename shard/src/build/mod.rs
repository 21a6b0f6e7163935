//! Makes segments, from edits or from other segments. A build changes nothing: it gives a segment for a stack.
//!
//! The same code serves a commit of one quad and a load of a billion. Large builds sort in chunks and keep what they
//! make in the [`Workspace`](crate::disk::Workspace)'s files; beyond that they hold eight bytes for each term.

mod counts;
mod edit;
mod ids;
mod merge;
mod parallel;
mod run;
mod set;

pub use edit::{Staged, apply_edits, apply_removals, insert, removes_everything, runs_of};
pub use merge::{merge_height, net_effect, tidy};
pub use run::Run;
