//! Gathering the terms of some nodes, and how often each node has each.

use std::ops::Range;

use ahash::AHashMap;
use sigrope_sbtree::fold::fold_into;
use sigrope_signatures::unstable::NodeRef;

use super::cutting::{PADDING, for_each_term};
use super::lists::{Column, Posting, Topic, encode, short_word_number};
use crate::base::error::Result;
use crate::query::terms::{Class, is_hex_letter, is_stop, stand_in};

/// The text that is read at a time. It stays in the processor's cache.
const STEP: u64 = 128 << 10;
/// A term of at most so many bytes is its own key, with its length and its neighbours in one more byte.
const SHORT: usize = 15;
const SHORT_WORDS: usize = 27 * 26;

/// A term's number, in the order of first appearance. So the frequent ones lie together.
type TermId = u32;

pub(super) struct Gatherer {
    class: Class,
    short: AHashMap<[u64; 2], TermId>,
    /// One map for each kind of neighbours.
    long: [AHashMap<Box<[u8]>, TermId>; 4],
    /// The terms end to end, each between its stand-ins, and where each starts.
    terms: Vec<u8>,
    starts: Vec<u32>,
    /// By term, for the current node; and the terms that it has.
    counts: Vec<u32>,
    met: Vec<TermId>,
    postings: Vec<Posting>,
    short_word_postings: Vec<Posting>,
}

impl Gatherer {
    pub(super) fn new(class: Class) -> Self {
        Self {
            class,
            short: AHashMap::new(),
            long: Default::default(),
            terms: Vec::new(),
            starts: vec![0],
            counts: Vec::new(),
            met: Vec::new(),
            postings: Vec::new(),
            short_word_postings: Vec::new(),
        }
    }

    /// About the size of the table so far.
    pub(super) fn bytes(&self) -> u64 {
        (self.terms.len() + 8 * self.starts.len() + 3 * self.postings.len() / 2) as u64
    }

    /// Adds the terms in some ranges of a node. After an error, it has added nothing for that column.
    pub(super) fn add(&mut self, node: NodeRef<'_>, ranges: &[Range<u64>], column: Column) -> Result<()> {
        let mut text = Vec::new();
        let read = ranges.iter().try_for_each(|range| self.read(node, range.clone(), &mut text));
        let mut short_words = [0_u32; SHORT_WORDS];
        for term in std::mem::take(&mut self.met) {
            let count = std::mem::take(&mut self.counts[term as usize]);
            if read.is_ok() {
                self.postings.push(Posting { list: term, column, count });
                count_short_words(self.term(term), count, &mut short_words, &mut text);
            }
        }
        let occurring = (0..).zip(short_words).filter(|&(_, count)| count > 0);
        self.short_word_postings.extend(occurring.map(|(list, count)| Posting { list, column, count }));
        read
    }

    fn term(&self, term: TermId) -> &[u8] {
        &self.terms[self.starts[term as usize] as usize..self.starts[term as usize + 1] as usize]
    }

    /// The range comes after a stop and ends with one.
    fn read(&mut self, node: NodeRef<'_>, range: Range<u64>, text: &mut Vec<u8>) -> Result<()> {
        let mut unfinished = Vec::new();
        for start in (range.start - 1..range.end).step_by(STEP as usize) {
            text.clear();
            text.append(&mut unfinished);
            node.read(start..range.end.min(start + STEP), text)?;
            let last_stop = text.iter().rposition(|&byte| is_stop(byte)).unwrap_or(0);
            unfinished.extend_from_slice(&text[last_stop..]);
            text.truncate(last_stop + 1);
            text.extend_from_slice(&[b'\n'; PADDING]);
            // Each class gets a loop of its own.
            match self.class {
                Class::Phrases => for_each_term(text, Class::Phrases, |term| self.count(text, term)),
                Class::Letters => for_each_term(text, Class::Letters, |term| self.count(text, term)),
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn count(&mut self, text: &[u8], place: Range<usize>) {
        static IS_OF_WORD: [u8; 256] = is_of_word();
        let neighbours = IS_OF_WORD[usize::from(text[place.start - 1])] << 1 | IS_OF_WORD[usize::from(text[place.end])];
        let known = match text[place.start..].first_chunk() {
            Some(&bytes) if place.len() <= SHORT => self.short.get(&short_key(bytes, place.len(), neighbours)),
            _ => self.long[usize::from(neighbours)].get(&text[place.clone()]),
        };
        let term = known.copied().unwrap_or_else(|| self.learn(text, place, neighbours));
        let count = &mut self.counts[term as usize];
        *count += 1;
        if *count == 1 {
            self.met.push(term);
        }
    }

    #[cold]
    fn learn(&mut self, text: &[u8], place: Range<usize>, neighbours: u8) -> TermId {
        let term = self.counts.len() as TermId;
        match text[place.start..].first_chunk() {
            Some(&bytes) if place.len() <= SHORT => self.short.insert(short_key(bytes, place.len(), neighbours), term),
            _ => self.long[usize::from(neighbours)].insert(text[place.clone()].into(), term),
        };
        self.terms.push(stand_in(text[place.start - 1]));
        self.terms.extend_from_slice(&text[place.clone()]);
        self.terms.push(stand_in(text[place.end]));
        self.starts.push(self.terms.len() as u32);
        self.counts.push(0);
        term
    }

    /// The lists of each [topic](Topic).
    pub(super) fn finish(mut self) -> [Vec<u8>; 3] {
        self.short = AHashMap::new();
        self.long = Default::default();
        let is_hex = |term: &[u8]| term[1..term.len() - 1].iter().all(|&byte| is_hex_letter(byte));
        Topic::ALL.map(|topic| {
            if topic == Topic::ShortWords {
                return encode(&vec![Some(&[][..]); SHORT_WORDS], &self.short_word_postings);
            }
            let terms = (0..self.counts.len() as TermId).map(|term| self.term(term));
            let terms = terms.map(|term| (is_hex(term) == (topic == Topic::Hex)).then_some(term));
            encode(&terms.collect::<Vec<_>>(), &self.postings)
        })
    }
}

const fn is_of_word() -> [u8; 256] {
    let mut table = [0; 256];
    let mut byte = 0_u8;
    while byte < 0x80 {
        table[byte as usize] = (stand_in(byte) == b'0') as u8;
        byte += 1;
    }
    table
}

#[inline(always)]
fn short_key(bytes: [u8; 16], len: usize, neighbours: u8) -> [u64; 2] {
    static MASKS: [u128; 16] = {
        let mut masks = [0; 16];
        let mut len = 1;
        while len < 16 {
            masks[len] = (1 << (8 * len)) - 1;
            len += 1;
        }
        masks
    };
    let kept = u128::from_le_bytes(bytes) & MASKS[len % 16];
    [kept as u64, (kept >> 64) as u64 | (len as u64 | u64::from(neighbours) << 4) << 56]
}

/// Adds the words of one or two letters that a term has, in any case. A doubled letter is counted without overlap.
fn count_short_words(term: &[u8], times: u32, counts: &mut [u32; SHORT_WORDS], folded: &mut Vec<u8>) {
    let mut bytes = term;
    if !term.is_ascii() {
        folded.clear();
        fold_into(term, folded, |_, _| {});
        bytes = folded;
    }
    let mut before = None;
    let mut ends_double = false;
    for letter in bytes.iter().map(|byte| byte.is_ascii_alphabetic().then_some(byte | 0x20)) {
        let is_double = letter == before;
        if let Some(letter) = letter {
            counts[short_word_number(&[letter])] += times;
            if let Some(before) = before.filter(|_| !(is_double && ends_double)) {
                counts[short_word_number(&[before, letter])] += times;
            }
        }
        ends_double = is_double && !ends_double;
        before = letter;
    }
}
