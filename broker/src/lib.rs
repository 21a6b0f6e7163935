//! The broker: it plans and routes queries, merges what the shards answer, and commits writes.
//!
//! A broker keeps nothing that the catalog and the shards lack, so any number of them can serve one store.

mod access;
mod admission;
mod broker;
mod changes;
mod commit;
mod config;
mod deadline;
mod error;
mod graphs;
mod grpc;
mod https;
mod load;
mod observe;
mod overview;
mod query;
mod rebalance;
mod remote;
mod replicas;
mod source;
mod sparql;
mod template;
mod update;
mod view;

pub use access::{Caller, Gate, GraphSet, Rights};
pub use broker::{Broker, StoreStatus};
pub use changes::Change;
pub use commit::Condition;
pub use config::{Config, Limits, STACK_BYTES};
pub use error::{Error, ErrorKind, Result};
pub use graphs::{Export, GraphPage, GraphsRequest};
pub use grpc::broker_server;
pub use load::{Document, LoadMode, LoadOptions, LoadReport};
pub use query::{Actual, Answer, Entailment, ExplainedStep, Explanation, QueryRequest, Results, Tables};
pub use remote::{RemoteConfig, UrlPrefix};
pub use replicas::Replicas;
pub use source::{KnownReplica, ShardSource};
pub use update::UpdateRequest;
