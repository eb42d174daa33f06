//! The records of the nodes file. They have one size, so a record's number gives its place.

use std::io;

use sigrope_signatures::unstable::{Extent, Measure};
use smallvec::SmallVec;
use twox_hash::XxHash3_64;

use crate::base::codec::Reader;
use crate::io::pager::Place;
use crate::io::storage::{DataFile, FileId, Storage, damaged};
use crate::text::stored::is_plausible;

pub(super) const RECORD: usize = 48;
const BODY: usize = RECORD - 8;
/// A seam has this many bytes from each side of a boundary.
pub(super) const REACH: usize = 19;
/// The number of a root that has no record, because its text is lost.
pub(super) const LOST: u32 = u32::MAX;

#[derive(Clone, PartialEq)]
pub(super) enum Record {
    Leaf {
        extent: Extent,
        /// Whether the extent has the rare line breaks. If not, the leaf must be read to count them.
        is_counted: bool,
        hash: u64,
        place: LeafPlace,
    },
    Parent(Parent),
    /// The text around one boundary of the next parent, padded with zeros, unless it could not be read.
    Seam(Option<[u8; 2 * REACH]>),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum LeafPlace {
    /// `None` if its file was lost.
    InStore(Option<Place>),
    /// In the file of each document that has it, at its offset there.
    InUsersFile,
}

#[derive(Clone, PartialEq)]
pub(super) struct Parent {
    pub level: u8,
    pub children: SmallVec<[u32; 4]>,
    pub repeats: u64,
    pub bytes: u64,
    pub breaks: u64,
}

impl Parent {
    /// The number of seam records directly before this parent's record.
    pub(super) fn seams(&self) -> u32 {
        self.children.len().max(2) as u32 - 1
    }
}

#[inline(always)]
pub(super) fn checksum(number: u32, record: &[u8; RECORD]) -> [u8; RECORD - BODY] {
    XxHash3_64::oneshot_with_seed(number.into(), &record[..BODY]).to_le_bytes()
}

pub(super) fn damaged_record(file: &DataFile, number: u32) -> io::Error {
    damaged(format_args!("record {number} of {}", file.name))
}

/// The rare line breaks of a leaf as its record has them, if they fit.
pub(super) fn rare_breaks(extent: Extent) -> Option<(u8, u16)> {
    let [lone_returns, others] = extent.rare_breaks();
    u8::try_from(others + 1).ok().zip(u16::try_from(lone_returns).ok())
}

impl Record {
    /// The bytes and the line breaks of a node.
    pub(super) fn size(&self) -> Option<(u64, u64)> {
        match self {
            Self::Leaf { extent, .. } => Some((extent.bytes(), extent[Measure::Breaks])),
            Self::Parent(parent) => Some((parent.bytes, parent.breaks)),
            Self::Seam(_) => None,
        }
    }

    pub(super) fn append_to(&self, number: u32, out: &mut Vec<u8>) {
        let start = out.len();
        match self {
            Self::Leaf { extent, hash, place: LeafPlace::InUsersFile, .. } => {
                out.extend([4, 0, 0, 0]);
                let counts = extent.counts().into_iter().chain(extent.rare_breaks());
                out.extend(counts.flat_map(|count| (count as u32).to_le_bytes()));
                out.resize(start + 32, 0);
                out.extend(hash.to_le_bytes());
            }
            Self::Leaf { extent, is_counted, hash, place: LeafPlace::InStore(place) } => {
                let Place { pack, offset } = place.unwrap_or(Place { pack: FileId(0), offset: 0 });
                let (others, lone_returns) = rare_breaks(*extent).filter(|_| *is_counted).unwrap_or_default();
                out.extend([[1, others], lone_returns.to_le_bytes()].as_flattened());
                out.extend(extent.counts().map(|count| (count as u32).to_le_bytes()).as_flattened());
                out.extend(pack.0.to_le_bytes());
                out.extend([offset, *hash].map(u64::to_le_bytes).as_flattened());
            }
            Self::Parent(Parent { level, children, repeats, bytes, breaks }) => {
                out.extend([2, *level, children.len() as u8, 0]);
                out.extend(children.iter().flat_map(|child| child.to_le_bytes()));
                out.extend(repeats.to_le_bytes().iter().filter(|_| children.len() == 1));
                out.resize(start + 24, 0);
                out.extend([bytes, breaks].map(|count| count.to_le_bytes()).as_flattened());
            }
            Self::Seam(window) => {
                out.extend([3, window.is_some().into()]);
                out.extend(window.iter().flatten());
            }
        }
        out.resize(start + RECORD, 0);
        let record = out.last_chunk_mut().expect("it has just been added");
        let checksum = checksum(number, record);
        record[BODY..].copy_from_slice(&checksum);
    }

    /// The record, unless it is damaged.
    #[inline(always)]
    pub(super) fn parse(number: u32, record: &[u8; RECORD]) -> Option<Self> {
        if checksum(number, record) != record[BODY..] {
            return None;
        }
        let u32_at = |at: usize| Reader(&record[at..]).array().map(u32::from_le_bytes);
        let u64_at = |at: usize| Reader(&record[at..]).word();
        let extent_with = |rare: [u64; 2]| {
            let counts = [u32_at(4)?, u32_at(8)?, u32_at(12)?, u32_at(16)?].map(u64::from);
            let is_sound = counts[0] > 0 && is_plausible(&counts) && rare[0] <= counts[3] && rare[1] <= counts[1];
            is_sound.then(|| Extent::from_counts(counts, rare))
        };
        match *record {
            [1, others, low, high, ..] => {
                let extent = extent_with([u16::from_le_bytes([low, high]).into(), others.saturating_sub(1).into()])?;
                let place = Some(Place { pack: FileId(u32_at(20)?), offset: u64_at(24)? });
                let place = LeafPlace::InStore(place.filter(|place| place.pack != FileId(0)));
                Some(Self::Leaf { extent, is_counted: others > 0, hash: u64_at(32)?, place })
            }
            [2, level, count @ 1..=4, ..] => {
                let mut children = SmallVec::from([u32_at(4)?, u32_at(8)?, u32_at(12)?, u32_at(16)?]);
                children.truncate(count.into());
                let repeats = if count == 1 { u64_at(8)? } else { 1 };
                let parent = Parent { level, children, repeats, bytes: u64_at(24)?, breaks: u64_at(32)? };
                let is_in_order = parent.children.iter().all(|&child| child < number) && parent.seams() <= number;
                is_in_order.then_some(Self::Parent(parent))
            }
            [3, is_known, ..] => Some(Self::Seam(Reader(&record[2..]).array().filter(|_| is_known == 1))),
            [4, ..] => {
                let extent = extent_with([u32_at(20)?.into(), u32_at(24)?.into()])?;
                Some(Self::Leaf { extent, is_counted: true, hash: u64_at(32)?, place: LeafPlace::InUsersFile })
            }
            _ => None,
        }
    }

    pub(super) fn read(file: &DataFile, number: u32) -> io::Result<Self> {
        let mut bytes = [0; RECORD];
        file.read_at(u64::from(number) * RECORD as u64, &mut bytes)?;
        Self::parse(number, &bytes).ok_or_else(|| damaged_record(file, number))
    }
}
