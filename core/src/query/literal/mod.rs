//! Finding a literal in flat bytes: exact or in any case, anywhere or as a whole word.
//!
//! The vector scan tests up to 64 of the literal's bytes. Where that does not settle it, because the literal is
//! longer or the text has one of its letters in a longer form (the Kelvin sign for `k`), that stretch of the text is
//! folded and searched exactly. Both take time linear in the text.

mod kernel;
#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::ops::{ControlFlow, Range};
use std::sync::{Arc, OnceLock};

use memchr::memmem;
use regex_automata::util::look::{Look, LookMatcher};
use regex_syntax::hir::{Class, Hir, HirKind};
use sigrope_signatures::unstable::LinearFinder;

use self::kernel::{GROUP, Job, MOST_GROUPS, Passed, Probe, set_bits};
use super::reach::{CONTEXT, Reach};
use super::regex::CompiledRegex;
use sigrope_sbtree::fold::{class_of, fold, fold_char, fold_into};

const LONGEST_IN_VECTORS: usize = 64;
const BATCH: usize = MOST_GROUPS * GROUP;
/// The commonest bytes of code, prose and logs, the commonest first.
const COMMON: &[u8] = b" e0t_iasnro\tdlc1\nupmfx,2hg.b;)(-v=*";

pub(crate) struct Literal {
    /// For the literal's bytes, which are folded if case is ignored.
    finder: LinearFinder,
    pub ignores_case: bool,
    pub whole_word: bool,
    pub reach: Reach,
    /// One for each byte. A long literal has some, which only rule text out, and a very long one has none.
    probes: Vec<Probe>,
    /// Whether the probes also accept some bytes that are no occurrence.
    has_loose_probes: bool,
    /// The characters that match one of the literal's, and are longer than it.
    longer_forms: Vec<String>,
    /// If the query is a regex: that, once its groups have been asked for.
    pub(super) regex: OnceLock<Arc<CompiledRegex>>,
}

/// One or more occurrences of equal length, in order.
pub(crate) struct Occurrences<'a> {
    origin: usize,
    /// Which groups of 64 offsets from `origin` on have an occurrence, and for each of those which offsets.
    groups: u64,
    masks: &'a [u64],
    pub len: usize,
    pub count: u64,
}

impl Occurrences<'_> {
    /// Shows `visit` where each starts.
    #[inline(always)]
    pub(crate) fn for_each_start(&self, mut visit: impl FnMut(usize)) {
        for group in set_bits(self.groups) {
            for bit in set_bits(self.masks[group]) {
                visit(self.origin + group * GROUP + bit);
            }
        }
    }

    /// From the start of the first to the end of the last.
    #[inline]
    pub(crate) fn extent(&self) -> Range<usize> {
        let (first, last) = (self.groups.trailing_zeros() as usize, self.groups.ilog2() as usize);
        let start = self.origin + first * GROUP + self.masks[first].trailing_zeros() as usize;
        start..self.origin + last * GROUP + self.masks[last].ilog2() as usize + self.len
    }
}

impl Literal {
    /// The bytes must not be empty, and must be UTF-8 if case is ignored.
    pub(crate) fn new(bytes: &[u8], ignores_case: bool, whole_word: bool) -> Self {
        let bytes = if ignores_case { fold(bytes) } else { bytes.to_vec() };
        let mut probes: Vec<_> = (0..).zip(&bytes).map(|(offset, &want)| Probe { offset, ignored: 0, want }).collect();
        let (mut longest, mut has_loose_probes, mut longer_forms) = (bytes.len(), false, Vec::new());
        let cased = ignores_case.then(|| str::from_utf8(&bytes).ok()).flatten().unwrap_or_default();
        for (offset, folded) in cased.char_indices().filter(|(_, it)| !it.is_ascii() || it.is_ascii_alphabetic()) {
            let (class, mut most) = (class_of(folded), folded.len_utf8());
            for form in class.iter().flat_map(|range| range.start()..=range.end()) {
                if form.len_utf8() > folded.len_utf8() {
                    most = most.max(form.len_utf8());
                    longer_forms.push(form.to_string());
                    continue;
                }
                has_loose_probes |= form != folded && !form.is_ascii();
                for (at, byte) in (offset..).zip(form.encode_utf8(&mut [0; 4]).bytes()) {
                    probes[at].ignored |= byte ^ bytes[at];
                    probes[at].want |= probes[at].ignored;
                }
            }
            longest += most - folded.len_utf8();
        }
        longer_forms.sort_unstable();
        longer_forms.dedup();

        let spelled = probes.iter().flat_map(|probe| [probe.want, probe.want & !probe.ignored]);
        let reach = Reach::of_literal(bytes.len()..=longest, spelled, if whole_word { CONTEXT } else { 0 });
        probes.truncate(if 8 * bytes.len() > BATCH { 0 } else { bytes.len() });
        // A byte that the literal has already had, or one that starts a character, tells little.
        let rarity = |byte| if byte >= 0xc0 { 0 } else { memchr::memchr(byte, COMMON).unwrap_or(COMMON.len()) };
        probes.sort_by_cached_key(|probe| {
            (bytes[..probe.offset].contains(&bytes[probe.offset]), std::cmp::Reverse(rarity(probe.want)))
        });
        probes.truncate(LONGEST_IN_VECTORS);
        let finder = LinearFinder::new(&bytes);
        Self { finder, ignores_case, whole_word, reach, probes, has_loose_probes, longer_forms, regex: OnceLock::new() }
    }

    /// The literal that a regex is, exact or in any case, if it is no more than that.
    pub(super) fn of_regex(hir: &Hir, whole_word: bool) -> Option<Self> {
        let parts = match hir.kind() {
            HirKind::Literal(literal) => return Some(Self::new(&literal.0, false, whole_word)),
            HirKind::Concat(parts) => &parts[..],
            _ => std::slice::from_ref(hir),
        };
        let has_one_case = |character| class_of(character).literal().is_some();
        let mut text = String::new();
        for part in parts {
            match part.kind() {
                HirKind::Literal(literal) => {
                    text += str::from_utf8(&literal.0).ok().filter(|text| text.chars().all(has_one_case))?;
                }
                HirKind::Class(Class::Unicode(class)) => {
                    text.push(Some(class.ranges().first()?.start()).filter(|&first| class_of(first) == *class)?);
                }
                _ => return None,
            }
        }
        Some(Self::new(text.as_bytes(), true, whole_word))
    }

    /// The literal's bytes, folded if case is ignored.
    pub(crate) fn bytes(&self) -> &[u8] {
        self.finder.bytes()
    }

    pub(crate) fn may_overlap(&self) -> bool {
        self.finder.may_overlap()
    }

    /// Whether every occurrence of this literal starts with one of the other.
    pub(crate) fn extends(&self, other: &Self) -> bool {
        let starts_with = |bytes: &[u8]| bytes.starts_with(other.bytes());
        match (other.ignores_case, self.ignores_case) {
            _ if other.whole_word => false,
            (true, _) => starts_with(&fold(self.bytes())),
            (false, ignores_case) => !ignores_case && starts_with(self.bytes()),
        }
    }

    /// The start of the first occurrence at or after `from`.
    pub(crate) fn find(&self, bytes: &[u8], from: usize) -> Option<usize> {
        self.scan(bytes, from..bytes.len(), bytes.len(), None, |found| ControlFlow::Break(found.extent().start))
            .break_value()
    }

    /// Shows `visit` the occurrences that start in `starts` and end by `end`, overlapping ones too. The bytes
    /// around those decide what is a whole word. `upcoming` is the address of the text that is scanned next.
    #[inline]
    pub(crate) fn scan<T>(
        &self,
        bytes: &[u8],
        starts: Range<usize>,
        end: usize,
        upcoming: Option<usize>,
        mut visit: impl FnMut(Occurrences<'_>) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        let (len, mut passed) = (self.bytes().len(), Passed::NONE);
        let (until, batch) = (starts.end.min((end + 1).saturating_sub(len)), BATCH.max(8 * len));
        for origin in (starts.start..until).step_by(batch) {
            let starts = origin..until.min(origin + batch);
            let upcoming = upcoming.filter(|_| starts.end == until).unwrap_or(bytes.as_ptr().addr() + starts.end);
            if self.probes.is_empty() || !self.scan_vectors(bytes, starts.clone(), upcoming, &mut passed) {
                self.scan_linear(bytes, starts, end, &mut visit)?;
            } else if passed.groups != 0 {
                visit(Occurrences { origin, groups: passed.groups, masks: &passed.masks, len, count: passed.count })?;
            }
        }
        ControlFlow::Continue(())
    }

    /// Returns false if that leaves it open where the occurrences are.
    fn scan_vectors(&self, bytes: &[u8], starts: Range<usize>, upcoming: usize, passed: &mut Passed) -> bool {
        let (len, groups) = (self.bytes().len(), starts.len().div_ceil(GROUP));
        let (size, mut padded) = (1 + groups * GROUP + len, Vec::new());
        let in_place = starts.start.checked_sub(1).and_then(|before| bytes.get(before..before + size));
        let around = in_place.unwrap_or_else(|| {
            padded.reserve_exact(size);
            padded.extend((starts.start == 0).then_some(0));
            padded.extend_from_slice(&bytes[starts.start.saturating_sub(1)..bytes.len().min(starts.end + len)]);
            padded.resize(size, 0);
            &padded
        });
        let is_partial = self.probes.len() < len;
        let (whole_word, checks_ascii) = (self.whole_word && !is_partial, !self.longer_forms.is_empty());
        kernel::scan(&Job { probes: &self.probes, whole_word, checks_ascii, bytes: around, groups, upcoming }, passed);
        let near = &bytes[starts.start..bytes.len().min(starts.end + len + 3)];
        if !passed.is_ascii && self.longer_forms.iter().any(|form| memmem::find(near, form.as_bytes()).is_some()) {
            return false;
        }

        // The last group may have offsets past the end.
        if passed.groups >> (groups - 1) == 1
            && let wanted @ 1.. = starts.len() % GROUP
        {
            let mask = &mut passed.masks[groups - 1];
            passed.count -= u64::from((*mask >> wanted).count_ones());
            *mask &= (1 << wanted) - 1;
            passed.groups ^= u64::from(*mask == 0) << (groups - 1);
        }
        if is_partial {
            return passed.groups == 0;
        }
        if self.has_loose_probes || passed.has_wide_neighbour {
            kernel::refine(passed, |group, mask| {
                let is_occurrence = |bit: &usize| {
                    let start = starts.start + group + bit;
                    self.folds_alike(&bytes[start..start + len]) && self.stands_alone(bytes, start..start + len)
                };
                set_bits(mask).filter(is_occurrence).fold(0, |kept, bit| kept | 1 << bit)
            });
            kernel::count_bits(passed);
        }
        true
    }

    fn folds_alike(&self, candidate: &[u8]) -> bool {
        let (Ok(ours), true) = (str::from_utf8(self.bytes()), self.has_loose_probes) else { return true };
        str::from_utf8(candidate).is_ok_and(|theirs| theirs.chars().map(fold_char).eq(ours.chars()))
    }

    /// Whether the bytes beside an occurrence allow it, by the regex crate's rule for whole words.
    fn stands_alone(&self, bytes: &[u8], occurrence: Range<usize>) -> bool {
        let holds = |look, at| LookMatcher::new().matches(look, bytes, at);
        !self.whole_word
            || holds(Look::WordStartHalfUnicode, occurrence.start) && holds(Look::WordEndHalfUnicode, occurrence.end)
    }

    fn scan_linear<T>(
        &self,
        bytes: &[u8],
        starts: Range<usize>,
        end: usize,
        visit: &mut impl FnMut(Occurrences<'_>) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        let longest = self.reach.longest.unwrap_or_default() as usize;
        let mut haystack = &bytes[starts.start..end.min(starts.end + longest - 1)];
        // From each of these offsets on, the folded text is behind the real one by so many bytes.
        let (mut folded, mut shifts) = (Vec::new(), vec![(0, starts.start)]);
        if self.ignores_case {
            fold_into(haystack, &mut folded, |offset, lost| shifts.push((offset, shifts[shifts.len() - 1].1 + lost)));
            haystack = &folded;
        }
        let unfold = |offset: usize| offset + shifts[shifts.partition_point(|shift| shift.0 <= offset) - 1].1;
        let mut outcome = ControlFlow::Continue(());
        self.finder.occurrences(haystack, |start| {
            let found = unfold(start)..unfold(start + self.bytes().len());
            if found.start < starts.end && self.stands_alone(bytes, found.clone()) {
                outcome =
                    visit(Occurrences { origin: found.start, groups: 1, masks: &[1], len: found.len(), count: 1 });
            }
            outcome.is_continue()
        });
        outcome
    }
}

#[cfg(test)]
mod tests {
    use regex_automata::{Anchored, Input, meta};

    use super::*;

    #[test]
    fn occurrences_are_those_of_a_regex_tried_at_every_offset() {
        const LETTERS: [&str; 16] =
            ["k", "K", " ", "\u{212a}", "s", "ſ", "р", "Р", "Ѐ", "о", "\u{1c82}", "ß", "ẞ", "ⱥ", "Ⱥ", "\0"];
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..1500 {
            let first = rng.usize(..LETTERS.len()) * rng.usize(..2);
            let letters = &LETTERS[first..rng.usize(first..LETTERS.len()) + 1];
            let count = rng.usize(1..if round % 100 == 0 { BATCH + 200 } else { 150 });
            let text: Vec<&str> = (0..count).map(|_| letters[rng.usize(..letters.len())]).collect();
            let (from, most) = (rng.usize(..count), [3, 80][usize::from(round % 5 == 0)]);
            let pattern = text[from..count.min(from + rng.usize(1..=most))].concat();
            let (mut bytes, ignores_case, whole_word) = (text.concat().into_bytes(), rng.bool(), rng.bool());
            let broken = rng.usize(..4 * bytes.len());
            bytes.get_mut(broken).into_iter().for_each(|byte| *byte = 0xe2);

            let (before, after) = if whole_word { (r"\b{start-half}", r"\b{end-half}") } else { ("", "") };
            let regex = meta::Regex::new(&format!("(?{}i){before}{pattern}{after}", ["-", ""][ignores_case as usize]));
            let (regex, end) = (regex.unwrap(), bytes.len() - rng.usize(..bytes.len().min(3)));
            let starts = rng.usize(..=end.min(3))..end.saturating_sub(rng.usize(..9));
            let at = |start| regex.search(&Input::new(&bytes).range(start..end).anchored(Anchored::Yes));
            let expected: Vec<_> = starts.clone().filter_map(at).map(|found| found.range()).collect();

            let (mut found, mut counted) = (Vec::new(), 0);
            _ = Literal::new(pattern.as_bytes(), ignores_case, whole_word).scan(&bytes, starts, end, None, |some| {
                some.for_each_start(|start| found.push(start..start + some.len));
                counted += some.count;
                ControlFlow::<()>::Continue(())
            });
            assert_eq!((counted, &found), (expected.len() as u64, &expected), "{pattern:?} in round {round}");
        }
    }
}
