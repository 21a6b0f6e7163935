//! The broker: it plans and routes queries, merges what the shards answer, and commits writes.
//!
//! A broker keeps nothing that the catalog and the shards lack, so any number of them can serve one store.

mod broker;
mod config;
mod error;
mod view;

pub use broker::{Broker, StoreStatus};
pub use config::{Config, Limits};
pub use error::{Error, ErrorKind, Result};
