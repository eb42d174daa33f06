//! Every constant that a search plans with. The unit is the time that the vector scan takes for one byte in memory,
//! about 40 ps. [`Matcher::scaled`](super::matcher::Matcher::scaled) shrinks some of them along with the leaves, so
//! that tests reach every plan with little text.

/// Running a regex over a byte.
pub(super) const REGEX_BYTE: u64 = 16;
/// Reading a byte of text that may be on disk.
pub(super) const PAGED_BYTE: u64 = 8;
/// Starting on a document.
pub(super) const DOCUMENT: u64 = 8 << 10;

/// Asking the filter. Before that, the nearest matches are looked for by scanning for as long.
pub(super) const FILTER_LOOKUP: u64 = 256 << 10;
/// The second filter is neither asked nor built if the first passes under 1/64 of the text.
pub(super) const SMALL_SHARE: u64 = 64;
/// Looking up one spelling in the SB-trees, for each byte of the leaf window.
pub(super) const TREE_LOOKUP: u64 = 1 << 10;
/// The fewest spellings that are worth starting on, and the most that are looked up.
pub(super) const FEWEST_SPELLINGS: usize = 64;
pub(super) const MOST_SPELLINGS: usize = 1024;
/// Following one hit of the SB-trees up to its document.
pub(super) const TREE_HIT: u64 = 16 << 10;
/// Checking a match at such a hit.
pub(super) const CHECK_AT_HIT: u64 = 48 << 10;
/// In a store that is not loaded: looking at the record of a node or a seam, and reading and searching a byte of text.
pub(crate) const STORED_RECORD: u64 = 1 << 10;
pub(crate) const STORED_BYTE: u64 = 16;
/// Following up one hit there.
pub(crate) const STORED_HIT: u64 = 128 << 10;
/// So few hits of the SB-trees are followed up without asking the filter.
pub(crate) const FEW_HITS: usize = 1024;
/// The same if each hit is a read, and the fragments that are then looked up first.
pub(super) const FEW_READS: usize = 32;
pub(crate) const FEW_FRAGMENTS: usize = 8;
/// Building the vocabulary, the filter, sampled SB-trees and those of all suffixes, for each byte.
pub(super) const VOCABULARY_BUILD_BYTE: u64 = 40;
pub(super) const FILTER_BUILD_BYTE: u64 = 25;
pub(super) const SAMPLED_BUILD_BYTE: u64 = 600;
pub(super) const TREE_BUILD_BYTE: u64 = 2500;

/// Less work than this is not worth starting a thread for.
pub(super) const SHARED_WORK: u64 = 4 << 20;
/// Shared work is cut into about this many tasks for each thread, so that all finish together.
pub(super) const TASKS_PER_THREAD: u64 = 48;

/// How far from an offset a barrier is looked for, in order to remember a node or to skip text.
pub(super) const NEAR: u64 = 4 << 10;
/// With the filter, no tally is made of a zone with so few columns to scan, or of a node of so few zones.
pub(super) const FEW_COLUMNS: u64 = 4;
pub(super) const FEW_ZONES: u64 = 8;
/// The steps within which the hits of the SB-trees under a node are gathered; a node with more is divided.
pub(super) const FEW_STEPS: usize = 256;
/// The same for the hits of an exact literal, which are kept. It is for all nodes together.
pub(super) const KEPT_STEPS: usize = 1 << 20;
/// After its first count, a watch tallies nodes this many times smaller than a zone, so that an edit rescans little.
pub(super) const FINER: u64 = 8;

/// Asking the filter costs about as much as scanning this part of the text.
pub(super) const FILTER_SHARE: u64 = 256;
/// The vocabulary is asked before the filter if that costs less than this part of a scan.
pub(super) const VOCABULARY_FIRST_SHARE: u64 = 1024;
/// A byte of the vocabulary's terms, beyond scanning it: it is seldom in the processor's cache, and has a list.
pub(super) const TERM_BYTE: u64 = 1;
