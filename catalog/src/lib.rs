//! The catalog: the ordered log of commits, and the placement of graphs on shards.
//!
//! It is the only place where a store decides anything. A commit exists once it is in the log, and every replica
//! reaches the same state by following the log.

mod catalog;
mod embedded;
mod error;
mod etcd;
mod files;
mod placement;
mod ring;
mod rule;

pub use catalog::{Catalog, Entries, Entry, LogLock, LogSize, MAX_APPEND_BYTES, MAX_APPEND_COMMITS, REMEMBERED_IDS};
pub use embedded::EmbeddedCatalog;
pub use error::{Error, Result};
pub use etcd::{ClusterSettings, EtcdCatalog, EtcdUrl, Member, MemberState, Members, Membership, Usage};
pub use files::{FileError, lock_folder};
pub use placement::{MAX_SHARDS, Placement, SLOTS, Slot};
pub use rule::DEFAULT_RULE;
