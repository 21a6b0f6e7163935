//! A segment: one immutable layer of a shard's data, in memory or in a file.
//!
//! It only makes sense on the stack that it was built on. Its terms are new to that stack and take the next ids, its
//! added quads are not live in it, and its deleted quads are.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use quadrille_engine::TermId;
use quadrille_proto::Revision;
use serde::{Deserialize, Serialize};

use crate::dictionary::Piece;
use crate::disk::container::{self, Kind, Section, Writer};
use crate::disk::{Folder, SEGMENT, SegmentFile};
use crate::error::{Error, Result};
use crate::index::{Index, Order};
use crate::snapshot::Sample;

const KIND: Kind = b"QDRLSEGM";

pub const DEFAULT_GRAPH: u64 = TermId::DEFAULT_GRAPH.0;

/// Tells segments apart within the process. A segment keeps it when it is written to a file. As a segment fits only
/// one stack, two stacks that have the same serial at some height are the same up to there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Serial(u64);

impl Serial {
    pub fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

#[derive(Clone)]
pub struct Segment {
    pub serial: Serial,
    /// Where it is durable, once it is.
    pub file: Option<SegmentFile>,
    /// Stands in for the revisions that the graph table leaves open, since a load is indexed before it commits.
    pub revision: Revision,
    /// The id of the first of `terms`.
    pub first_id: u64,
    pub terms: Piece,
    pub added: QuadSet,
    pub deleted: QuadSet,
    /// The rows of [`GraphEntry`](crate::snapshot::GraphEntry), for each graph that the segment changes.
    pub graphs: Index,
    pub totals: Totals,
}

/// Of the whole stack up to and including a segment.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Totals {
    pub named_graphs: u64,
    /// Named graphs with at least one quad.
    pub filled_graphs: u64,
    pub default_quads: u64,
}

#[derive(Clone, Default)]
pub struct QuadSet {
    /// By the number of their [`Order`].
    pub indexes: [Index; 4],
    pub counts: Counts,
    /// Taken when a broker first asks for a summary.
    pub sample: OnceLock<Sample>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Counts {
    /// Distinct terms.
    pub subjects: u64,
    pub objects: u64,
    /// By ascending id.
    pub predicates: Vec<PredicateCounts>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PredicateCounts {
    pub predicate: u64,
    pub default_quads: u64,
    pub named_quads: u64,
    /// Distinct terms among those quads.
    pub subjects: u64,
    pub objects: u64,
    pub graphs: u64,
}

#[derive(Serialize, Deserialize)]
struct Footer {
    first_id: u64,
    totals: Totals,
    terms: Section,
    added: ([Section; 4], Counts),
    deleted: ([Section; 4], Counts),
    graphs: Section,
}

impl QuadSet {
    #[inline]
    pub fn index(&self, order: Order) -> &Index {
        &self.indexes[order as usize]
    }

    pub fn with_predicate(&self, predicate: u64) -> usize {
        let all = &self.counts.predicates;
        let found = all.binary_search_by_key(&predicate, |counts| counts.predicate);
        found.map_or(0, |at| (all[at].default_quads + all[at].named_quads) as usize)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.indexes[0].len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.indexes[0].is_empty()
    }

    fn write(&self, writer: &mut Writer) -> Result<([Section; 4], Counts)> {
        let [a, b, c, d] = self.indexes.each_ref().map(|index| writer.section(index.bytes()));
        Ok(([a?, b?, c?, d?], self.counts.clone()))
    }

    fn from_file(bytes: &Bytes, (sections, counts): ([Section; 4], Counts)) -> Self {
        Self {
            indexes: sections.map(|section| Index::from_bytes(bytes.slice(section))),
            counts,
            sample: OnceLock::new(),
        }
    }
}

impl Segment {
    /// The ids of `terms`.
    #[inline]
    pub fn ids(&self) -> Range<u64> {
        self.first_id..self.first_id + self.terms.len() as u64
    }

    /// False for an id that was given out after this segment was built.
    #[inline]
    pub fn can_hold(&self, id: u64) -> bool {
        id < self.ids().end || TermId(id).is_inline()
    }

    /// A measure of the work that merging the segment takes.
    pub fn rows(&self) -> usize {
        self.added.len() + self.deleted.len() + self.graphs.len()
    }

    pub fn bytes(&self) -> usize {
        let indexes = self.added.indexes.iter().chain(&self.deleted.indexes).chain([&self.graphs]);
        let predicates =
            size_of_val(&self.added.counts.predicates[..]) + size_of_val(&self.deleted.counts.predicates[..]);
        size_of::<Self>()
            + predicates
            + self.terms.bytes().len()
            + indexes.map(|index| index.bytes().len()).sum::<usize>()
    }

    /// Writes the segment durably, and gives the same segment read from that file.
    pub fn write(&self, folder: &Folder, number: u64) -> Result<Self> {
        let mut writer = Writer::create(&folder.file(number, SEGMENT), KIND)?;
        let footer = Footer {
            first_id: self.first_id,
            totals: self.totals,
            terms: writer.section(self.terms.bytes())?,
            added: self.added.write(&mut writer)?,
            deleted: self.deleted.write(&mut writer)?,
            graphs: writer.section(self.graphs.bytes())?,
        };
        let written = writer.finish(&footer)?;
        written.sync()?;
        let file = SegmentFile { number, checksum: written.checksum, revision: self.revision.0 };
        Ok(Self::from_file(&written.map()?, footer, self.serial, file))
    }

    /// The same segment as the work of the commit `revision`.
    pub fn committed_at(&self, revision: Revision) -> Self {
        let file = self.file.map(|file| SegmentFile { revision: revision.0, ..file });
        Self { revision, file, ..self.clone() }
    }

    pub fn open(folder: &Folder, file: SegmentFile) -> Result<Self> {
        let path = folder.file(file.number, SEGMENT);
        let opened = container::open(&path, KIND)?;
        if opened.checksum != file.checksum {
            return Err(Error::damaged(&path, "it is not the segment that the manifest names"));
        }
        Ok(Self::from_file(&opened.bytes, opened.footer, Serial::new(), file))
    }

    fn from_file(bytes: &Bytes, footer: Footer, serial: Serial, file: SegmentFile) -> Self {
        Self {
            serial,
            file: Some(file),
            revision: Revision(file.revision),
            first_id: footer.first_id,
            terms: Piece::from_bytes(bytes.slice(footer.terms)),
            added: QuadSet::from_file(bytes, footer.added),
            deleted: QuadSet::from_file(bytes, footer.deleted),
            graphs: Index::from_bytes(bytes.slice(footer.graphs)),
            totals: footer.totals,
        }
    }
}
