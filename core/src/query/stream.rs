//! Finding a match of any length while holding only a block of the text at a time.
//!
//! A lazy DFA runs forwards to the match's end, and another backwards to its start. They cannot judge a
//! Unicode word boundary beside a character that is not ASCII; there the NFA is simulated instead.

use std::error::Error;
use std::ops::Range;

use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{self, NFA, State, WhichCaptures};
use regex_automata::util::prefilter::Prefilter;
use regex_automata::util::primitives::StateID;
use regex_automata::util::start;
use regex_automata::{Anchored, MatchKind};
use regex_syntax::hir::{Hir, HirKind};

use super::classes::ByteClass;
use super::reach::{CONTEXT, Reach};
use super::reader::Reader;
use crate::base::error::Result;

/// How many bytes are read at a time. It follows the size of the leaves, so tests with tiny leaves get tiny blocks.
pub(super) fn block_len(reader: &Reader<'_>) -> u64 {
    (16 * u64::from(reader.window())).clamp(5, 16 << 10)
}

pub(crate) struct Automata {
    forward: DFA,
    backward: DFA,
    landmark: Option<Landmark>,
}

/// Literals of which every match has one. Where no match is under way, the DFA goes on just before the next.
struct Landmark {
    prefilter: Prefilter,
    /// Of the part of the regex before them.
    before: Reach,
}

impl Landmark {
    /// Those at the start of the regex, or else its longest literal.
    fn of(hir: &Hir) -> Option<Self> {
        let parts = if let HirKind::Concat(parts) = hir.kind() { &parts[..] } else { std::slice::from_ref(hir) };
        let at = |index: usize| {
            let before = Reach::of(&Hir::concat(parts[..index].to_vec()));
            let prefilter =
                Prefilter::from_hir_prefix(MatchKind::LeftmostFirst, &Hir::concat(parts[index..].to_vec()))?;
            (prefilter.is_fast() && before.has_interiors()).then_some(Self { prefilter, before })
        };
        let literal_len = |index: usize| if let HirKind::Literal(it) = parts[index].kind() { it.0.len() } else { 0 };
        at(0).or_else(|| {
            at((1..parts.len()).filter(|&index| literal_len(index) > 2).max_by_key(|&it| literal_len(it))?)
        })
    }

    /// The offset of the next literal in a range, or the first at which one may reach past the range.
    fn find(&self, bytes: &[u8], range: Range<usize>) -> usize {
        let unsure = range.end.saturating_sub(self.prefilter.max_needle_len()).max(range.start);
        self.prefilter.find(bytes, range.into()).map_or(unsure, |found| found.start.min(unsure))
    }
}

pub(crate) struct Caches([(Cache, Loops); 2]);

/// After so many bytes in one state, the vector scan looks for the next that may change it.
const LONG_LOOP: usize = 64;

const MOST_LOOPS: usize = 16;

/// The states that a DFA has stayed in for long, as it does in `.*`.
#[derive(Default)]
struct Loops {
    /// How often the DFA's cache had been cleared. The next time, the ids lose their meaning.
    clears: usize,
    known: Vec<Loop>,
}

struct Loop {
    state: LazyStateID,
    /// The bytes of ASCII that have been seen to keep the DFA in the state, and all other bytes.
    stays: u128,
    leaves: ByteClass,
}

/// A DFA met something that it cannot judge.
struct GaveUp;

impl Automata {
    pub(crate) fn new(hir: &Hir) -> Result<Self, Box<dyn Error>> {
        let landmark = Landmark::of(hir);
        let build = |backwards: bool, kind| -> Result<DFA, Box<dyn Error>> {
            let config = NFA::config().utf8(false).which_captures(WhichCaptures::None).reverse(backwards);
            let nfa = thompson::Compiler::new().configure(config).build_from_hir(hir)?;
            let config = DFA::config().match_kind(kind).unicode_word_boundary(true).skip_cache_capacity_check(true);
            Ok(DFA::builder()
                .configure(config.specialize_start_states(!backwards && landmark.is_some()))
                .build_from_nfa(nfa)?)
        };
        Ok(Self { forward: build(false, MatchKind::LeftmostFirst)?, backward: build(true, MatchKind::All)?, landmark })
    }

    pub(crate) fn caches(&self) -> Caches {
        Caches([&self.forward, &self.backward].map(|dfa| (dfa.create_cache(), Loops::default())))
    }

    /// The first match within `span`. Unless it `needs_start`, the start of the span may stand for its own.
    pub(crate) fn find(
        &self,
        Caches([forward, backward]): &mut Caches,
        reader: &mut Reader<'_>,
        span: Range<u64>,
        needs_start: bool,
    ) -> Result<Option<Range<u64>>> {
        match Run::new(&self.forward, forward, false).last_match(reader, span.clone(), self.landmark.as_ref())? {
            Ok(None) => return Ok(None),
            Ok(Some(end)) if !needs_start => return Ok(Some(span.start..end)),
            Ok(Some(end)) => {
                if let Ok(Some(start)) =
                    Run::new(&self.backward, backward, true).last_match(reader, span.start..end, None)?
                {
                    return Ok(Some(start..end));
                }
            }
            Err(GaveUp) => {}
        }
        simulate(self.forward.get_nfa(), reader, span)
    }
}

/// One pass of a DFA. Only the newest state id is valid, so none is kept but the current one.
struct Run<'a> {
    dfa: &'a DFA,
    cache: &'a mut Cache,
    loops: &'a mut Loops,
    backwards: bool,
}

impl<'a> Run<'a> {
    fn new(dfa: &'a DFA, (cache, loops): &'a mut (Cache, Loops), backwards: bool) -> Self {
        Self { dfa, cache, loops, backwards }
    }

    fn start(&mut self, behind: Option<u8>) -> Option<LazyStateID> {
        let config = start::Config::new().look_behind(behind).anchored(if self.backwards {
            Anchored::Yes
        } else {
            Anchored::No
        });
        self.dfa.start_state(self.cache, &config).ok()
    }

    /// Takes steps for as long as they lead to states that need no attention. Returns how many, and the last state.
    #[inline]
    fn run_plain<'b>(&self, mut state: LazyStateID, bytes: impl Iterator<Item = &'b u8>) -> (usize, LazyStateID) {
        let step = |&&byte: &&u8| {
            let next = self.dfa.next_state_untagged(self.cache, state, byte);
            // A state that stays as it is lets the processor run ahead without waiting for the table.
            if next == state {
                return true;
            }
            if next.is_tagged() {
                return false;
            }
            state = next;
            true
        };
        (bytes.take_while(step).count(), state)
    }

    /// Notes that `byte` has left the DFA in `state`, and returns how many of the next bytes are known to do so too.
    fn skip_loop(&mut self, state: LazyStateID, byte: u8, next: &[u8]) -> usize {
        let Loops { clears, known } = &mut *self.loops;
        if std::mem::replace(clears, self.cache.clear_count()) != *clears {
            known.clear();
        }
        let index = known.iter().position(|known| known.state == state).unwrap_or(known.len());
        if index == known.len() && index < MOST_LOOPS {
            known.push(Loop { state, stays: 0, leaves: ByteClass::new(u128::MAX, true) });
        }
        let Some(known) = known.get_mut(index) else { return 0 };
        if byte.is_ascii() && known.leaves.contains(byte) {
            let classes = self.dfa.byte_classes();
            let alike = (0..0x80).filter(|&other| classes.get(other) == classes.get(byte));
            known.stays = alike.fold(known.stays, |stays, other| stays | 1 << other);
            known.leaves = ByteClass::new(!known.stays, true);
        }
        match known.leaves.find(next, self.backwards) {
            Some(at) if self.backwards => next.len() - 1 - at,
            Some(at) => at,
            None => next.len(),
        }
    }

    /// The furthest offset at which the DFA accepts, going through `span` from one end.
    fn last_match(
        &mut self,
        reader: &mut Reader<'_>,
        span: Range<u64>,
        landmark: Option<&Landmark>,
    ) -> Result<Result<Option<u64>, GaveUp>> {
        let (backwards, len) = (self.backwards, reader.len);
        let block = block_len(reader);
        let spare = if backwards { [block, 0] } else { [block / 16, block] };
        let beside = |reader: &mut Reader<'_>, offset: u64, before: bool| match offset
            .checked_sub(before.into())
            .filter(|&at| at < len)
        {
            Some(at) => reader.bytes(at..at + 1, spare).map(|bytes| Some(bytes[0])),
            None => Ok(None),
        };
        let (mut offset, goal) = if backwards { (span.end, span.start) } else { (span.start, span.end) };
        let Some(mut state) = self.start(beside(reader, offset, !backwards)?) else { return Ok(Err(GaveUp)) };
        let mut accepted = None;
        // How many bytes have been taken since a general step last changed the state.
        let mut unchanged = 0;
        while offset != goal {
            let (bytes, start) = reader.around(offset..offset, CONTEXT, spare)?;
            let (mut at, stop) =
                ((offset - start) as usize, (goal.clamp(start, start + bytes.len() as u64) - start) as usize);
            let mut next_literal = 0;
            while at != stop {
                if let Some(landmark) =
                    landmark.filter(|_| state.is_start() && accepted.is_none() && at >= next_literal)
                {
                    next_literal = landmark.find(bytes, at..stop);
                    let next = landmark.before.earliest_start(bytes, at..next_literal);
                    if next > at {
                        let Some(restart) = self.start(Some(bytes[next - 1])) else { return Ok(Err(GaveUp)) };
                        (at, state) = (next, restart);
                    }
                }
                if !state.is_tagged() {
                    // The last byte is left for the general step below.
                    let (plain, reached) = match backwards {
                        true => self.run_plain(state, bytes[stop + 1..at].iter().rev().take(LONG_LOOP)),
                        false => self.run_plain(state, bytes[at..stop - 1].iter().take(LONG_LOOP)),
                    };
                    unchanged = if reached == state { unchanged + plain } else { 0 };
                    (at, state) = (if backwards { at - plain } else { at + plain }, reached);
                }
                let byte = bytes[at - usize::from(backwards)];
                let clears = self.cache.clear_count();
                let Ok(next) = self.dfa.next_state(self.cache, state, byte) else { return Ok(Err(GaveUp)) };
                unchanged = if next == state && self.cache.clear_count() == clears { unchanged + 1 } else { 0 };
                state = next;
                if unchanged > LONG_LOOP {
                    let rest = if backwards { &bytes[stop..at - 1] } else { &bytes[at + 1..stop] };
                    let skipped = self.skip_loop(state, byte, rest);
                    at = if backwards { at - skipped } else { at + skipped };
                }
                // A DFA tells of a match one byte late.
                if state.is_tagged() {
                    accepted = state.is_match().then_some(start + at as u64).or(accepted);
                    if state.is_dead() || state.is_quit() {
                        return Ok(if state.is_dead() { Ok(accepted) } else { Err(GaveUp) });
                    }
                }
                at = if backwards { at - 1 } else { at + 1 };
            }
            offset = start + at as u64;
        }
        let last = match beside(reader, goal, backwards)? {
            Some(byte) => self.dfa.next_state(self.cache, state, byte),
            None => self.dfa.next_eoi_state(self.cache, state),
        };
        Ok(last
            .ok()
            .filter(|last| !last.is_quit())
            .map(|last| last.is_match().then_some(goal).or(accepted))
            .ok_or(GaveUp))
    }
}

/// Pike's simulation of the NFA. Each thread knows where it started; they are kept in order of priority.
fn simulate(nfa: &NFA, reader: &mut Reader<'_>, span: Range<u64>) -> Result<Option<Range<u64>>> {
    let (mut threads, mut next, mut stack) = (Vec::<(StateID, u64)>::new(), Vec::new(), Vec::new());
    let (mut visited_at, mut found) = (vec![None; nfa.states().len()], None);
    let block = block_len(reader);
    for offset in span.start..=span.end {
        let (bytes, start) = reader.around(offset..offset, CONTEXT, [0, block])?;
        let at = (offset - start) as usize;
        let byte = bytes.get(at).filter(|_| offset < span.end);
        threads.extend(found.is_none().then_some((nfa.start_anchored(), offset)));
        'threads: for (state, origin) in threads.drain(..) {
            stack.push(state);
            while let Some(state) = stack.pop() {
                if visited_at[state].replace(offset) == Some(offset) {
                    continue;
                }
                let mut step = |to: Option<StateID>| next.extend(to.map(|to| (to, origin)));
                match nfa.state(state) {
                    State::ByteRange { trans } => {
                        step(byte.filter(|&&byte| trans.matches_byte(byte)).map(|_| trans.next))
                    }
                    State::Sparse(transitions) => step(byte.and_then(|&byte| transitions.matches_byte(byte))),
                    State::Dense(transitions) => step(byte.and_then(|&byte| transitions.matches_byte(byte))),
                    State::Look { look, next } => {
                        stack.extend(nfa.look_matcher().matches(*look, bytes, at).then_some(next))
                    }
                    State::Union { alternates } => stack.extend(alternates.iter().rev()),
                    State::BinaryUnion { alt1, alt2 } => stack.extend([alt2, alt1]),
                    State::Capture { next, .. } => stack.push(*next),
                    State::Fail => {}
                    State::Match { .. } => {
                        found = Some(origin..offset);
                        stack.clear();
                        break 'threads;
                    }
                }
            }
        }
        std::mem::swap(&mut threads, &mut next);
        if threads.is_empty() && found.is_some() {
            break;
        }
    }
    Ok(found)
}
