//! The gRPC messages and services of Quadrille, package `quadrille.v1`, and the id types that they carry.

mod convert;
mod ids;
mod shard_api;

pub use ids::{Revision, ShardId};
pub use shard_api::{Reply, ShardApi};

/// The code generated from the `.proto` files.
pub mod v1 {
    tonic::include_proto!("quadrille.v1");
}
