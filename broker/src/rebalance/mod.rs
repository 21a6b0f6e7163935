//! Changing where graphs live: resizes, pins and replicated graphs. `docs/resizing.md` explains them.
//!
//! Every change is a series of [`step`]s, each one ordinary commit. So at every revision the placement says exactly
//! where each graph is, and all that a resize needs to go on after a crash is in the latest placement.

mod mover;
mod place;
mod resize;
mod step;
mod survey;

pub(crate) use mover::Mover;
