//! The keys and values in etcd, and the operations on them. `docs/cluster.md` lists the keys.

use bytes::Bytes;
use prost::Message;
use quadrille_proto::{Revision, ShardId};
use xxhash_rust::xxh3::xxh3_128;

use super::pb::{self, compare, operation};
use super::records;
use crate::{Error, Result};

/// The first byte of every value.
const FORMAT: u8 = 1;
pub(super) const CLUSTER_KEY: &str = "/quadrille/cluster";

/// Every other key holds the store's id, so a node that outlives its cluster cannot touch the next one.
pub(super) struct Keys {
    /// The prefix of the three below, which are read together.
    pub marks: String,
    pub head: String,
    /// The revision that set the latest placement.
    pub placed: String,
    pub trimmed: String,
    pub log: String,
    pub placements: String,
    pub ids: String,
    pub locks: String,
    pub members: String,
    pub tidied: String,
}

impl Keys {
    pub fn new(store_id: &str) -> Self {
        let key = |name| format!("/quadrille/{store_id}/{name}");
        Self {
            marks: key("mark/"),
            head: key("mark/head"),
            placed: key("mark/placed"),
            trimmed: key("mark/trimmed"),
            log: key("log/"),
            placements: key("placement/"),
            ids: key("id/"),
            locks: key("lock/"),
            members: key("member/"),
            tidied: key("tidied"),
        }
    }

    pub fn id(&self, id: &str) -> String {
        format!("{}{:032x}", self.ids, xxh3_128(id.as_bytes()))
    }

    pub fn member(&self, kind: &str, shard: ShardId, address: &str) -> String {
        format!("{}{kind}/{shard}/{address}", self.members)
    }
}

/// A key that sorts by its revision.
pub(super) fn numbered(prefix: &str, revision: Revision) -> String {
    format!("{prefix}{:020}", revision.0)
}

pub(super) fn number_of(record: &pb::KeyValue) -> Result<Revision> {
    let number = record.key.rsplit('/').next().and_then(|digits| digits.parse().ok());
    number.map(Revision).ok_or_else(|| damaged(&record.key, "its key has no revision"))
}

pub(super) fn encode(message: &impl Message) -> Bytes {
    let mut value = Vec::with_capacity(1 + message.encoded_len());
    value.push(FORMAT);
    message.encode(&mut value).expect("a vector grows");
    value.into()
}

pub(super) fn decode<M: Message + Default>(record: &pb::KeyValue) -> Result<M> {
    match record.value.first() {
        Some(&FORMAT) => M::decode(record.value.slice(1..)).map_err(|error| damaged(&record.key, error)),
        Some(&found) if found > FORMAT => Err(Error::BadRecord {
            key: record.key.clone(),
            fault: format!("has format version {found}, newer than this program reads ({FORMAT}); upgrade Quadrille"),
        }),
        _ => Err(damaged(&record.key, "it has no format version")),
    }
}

pub(super) fn damaged(key: &str, reason: impl std::fmt::Display) -> Error {
    Error::BadRecord { key: key.to_owned(), fault: format!("is damaged: {reason}") }
}

pub(super) fn position(revision: Revision) -> Bytes {
    encode(&records::Position { revision: revision.0 })
}

pub(super) fn position_in(record: &pb::KeyValue) -> Result<Revision> {
    Ok(Revision(decode::<records::Position>(record)?.revision))
}

pub(super) fn one(key: &str) -> pb::RangeRequest {
    pb::RangeRequest { key: key.to_owned(), ..Default::default() }
}

/// `prefix` ends in a slash.
pub(super) fn under(prefix: &str) -> pb::RangeRequest {
    pb::RangeRequest { range_end: format!("{}0", &prefix[..prefix.len() - 1]), ..one(prefix) }
}

pub(super) fn get(range: pb::RangeRequest) -> pb::Operation {
    pb::Operation { kind: Some(operation::Kind::Range(range)) }
}

pub(super) fn put(key: impl Into<String>, value: Bytes) -> pb::Operation {
    put_leased(key, value, 0)
}

pub(super) fn put_leased(key: impl Into<String>, value: Bytes, lease: i64) -> pb::Operation {
    pb::Operation { kind: Some(operation::Kind::Put(pb::PutRequest { key: key.into(), value, lease })) }
}

/// An empty `range_end` means `key` alone.
pub(super) fn delete(key: String, range_end: String) -> pb::Operation {
    pb::Operation { kind: Some(operation::Kind::Delete(pb::DeleteRequest { key, range_end })) }
}

pub(super) fn equals(key: &str, value: Bytes) -> pb::Compare {
    let (target, operand) = (compare::Target::Value.into(), Some(compare::Operand::Value(value)));
    pb::Compare { target, key: key.to_owned(), operand, range_end: String::new() }
}

pub(super) fn absent(range: pb::RangeRequest) -> pb::Compare {
    let (target, operand) = (compare::Target::Create.into(), Some(compare::Operand::CreateRevision(0)));
    pb::Compare { target, key: range.key, operand, range_end: range.range_end }
}

impl pb::TxnResponse {
    /// The answers to the first `N` reads.
    pub(super) fn ranges<const N: usize>(self) -> [pb::RangeResponse; N] {
        let mut ranges = self.responses.into_iter().filter_map(|response| response.range);
        std::array::from_fn(|_| ranges.next().unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_of_a_newer_format_is_refused() {
        let mut record = pb::KeyValue { key: "/k".into(), value: position(Revision(7)), ..Default::default() };
        assert_eq!((&record.value[..], position_in(&record).unwrap()), (&[1, 8, 7][..], Revision(7)));
        record.value = vec![2, 8, 7].into();
        assert!(position_in(&record).unwrap_err().to_string().contains("/k has format version 2"));
        record.value = Bytes::new();
        assert!(position_in(&record).unwrap_err().to_string().contains("/k is damaged"));
    }
}
