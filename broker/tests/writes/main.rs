//! The write path, on a real catalog and real shards.

mod commits;
mod feed;
mod loads;
mod store;
mod updates;
