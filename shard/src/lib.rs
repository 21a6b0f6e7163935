//! A shard of Quadrille: it stores graphs, applies the commit log and runs subplans. `docs/storage.md` describes it.
//!
//! | Layer | Modules |
//! |---|---|
//! | bytes | `disk`, `dictionary`, `index` |
//! | immutable data | `segment`, `snapshot`, `scan`, `build` |
//! | what changes | `replica`, `history`, `staging`, `journal`, `overlay` |
//! | who changes it | `follow`, `apply`, `flush`, `upkeep` |
//! | the outside | `shard`, `service`, `cluster` |

mod apply;
mod build;
mod cluster;
mod config;
mod dictionary;
mod disk;
mod error;
mod flush;
mod follow;
mod history;
mod index;
mod journal;
mod overlay;
mod replica;
mod scan;
mod segment;
mod service;
mod shard;
mod snapshot;
mod sorted;
mod staging;
#[cfg(test)]
mod tests;
mod upkeep;

pub use cluster::{Node, sibling_server};
pub use config::ShardConfig;
pub use error::{Error, Result};
pub use shard::Shard;
