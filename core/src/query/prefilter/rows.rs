//! The rows of byte classes that every match of a regex has.
//!
//! ```text
//! regex   \d+\.\d+:\d+$
//! rows    \d    \d\.\d    \d:\d    \d[\r\n]        a repetition ends one row and starts the next
//! ```

use regex_syntax::hir::{Class, Hir, HirKind, Look, Repetition};

use crate::query::classes::WIDEST;
use crate::query::reach::matchable;

/// Each row starts with a byte of the match.
pub(super) fn of(hir: &Hir) -> Vec<Vec<Place>> {
    let mut rows = Rows::of(hir);
    if ends_at_line_end(hir) && (1..WIDEST).contains(&rows.last.len()) {
        rows.last.push(Place::byte(b'\n').or(Place::byte(b'\r')));
    }
    rows.end();
    rows.ended
}

fn ends_at_line_end(hir: &Hir) -> bool {
    match hir.kind() {
        HirKind::Look(look) => matches!(look, Look::EndLF | Look::EndCRLF),
        HirKind::Capture(_) | HirKind::Concat(_) => hir.kind().subs().last().is_some_and(ends_at_line_end),
        _ => false,
    }
}

/// One character of a match, or one byte.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Place {
    pub ascii: u128,
    pub has_others: bool,
    /// Whether it can take several bytes.
    pub is_wide: bool,
}

impl Place {
    fn byte(byte: u8) -> Self {
        Self { ascii: 1_u128.checked_shl(byte.into()).unwrap_or(0), has_others: !byte.is_ascii(), is_wide: false }
    }

    fn or(self, other: Self) -> Self {
        Self {
            ascii: self.ascii | other.ascii,
            has_others: self.has_others || other.has_others,
            is_wide: self.is_wide || other.is_wide,
        }
    }

    /// Roughly what share of code, prose and logs it matches.
    pub(super) fn share(self) -> f64 {
        let share = |byte: u8| match byte {
            b' ' => 0.12,
            b'e' | b't' | b'a' | b'i' | b'n' | b'o' | b'r' | b's' | b'0' | b'_' => 0.035,
            b'\t' | b'\n' | b'c' | b'd' | b'l' | b'1' | b'2' => 0.02,
            b'a'..=b'z' | b'3'..=b'9' => 0.01,
            b'.' | b',' | b':' | b';' | b'-' | b'(' | b')' | b'=' | b'"' | b'/' | b'*' => 0.007,
            b'A'..=b'Z' => 0.004,
            b'!'..=b'~' => 0.001,
            _ => 0.0001,
        };
        let ascii: f64 = (0..0x80).filter(|byte| self.ascii >> byte & 1 == 1).map(share).sum();
        // Whoever looks for a byte outside ASCII has a text that is full of them.
        if self.is_beyond_ascii() { 1.0 } else { ascii.min(1.0) }
    }

    pub(super) fn is_beyond_ascii(self) -> bool {
        self.has_others && self.ascii == 0
    }
}

/// The rows of a regex, going from left to right. The last is still growing.
struct Rows {
    ended: Vec<Vec<Place>>,
    last: Vec<Place>,
}

impl Rows {
    fn of(hir: &Hir) -> Self {
        let mut rows = Self { ended: Vec::new(), last: Vec::new() };
        rows.add(hir);
        rows
    }

    fn first(&self) -> &[Place] {
        self.ended.first().unwrap_or(&self.last)
    }

    fn end(&mut self) {
        self.ended.push(std::mem::take(&mut self.last));
    }

    fn extend(&mut self, places: impl IntoIterator<Item = Place>) {
        for place in places {
            if self.last.len() == WIDEST {
                self.end();
            }
            self.last.push(place);
        }
    }

    fn add(&mut self, hir: &Hir) {
        match hir.kind() {
            HirKind::Empty | HirKind::Look(_) => {}
            HirKind::Literal(literal) => self.extend(literal.0.iter().copied().map(Place::byte)),
            HirKind::Class(class) => {
                let (is_ascii, is_unicode) = match class {
                    Class::Unicode(class) => (class.is_ascii(), true),
                    Class::Bytes(class) => (class.is_ascii(), false),
                };
                self.extend([Place { ascii: matchable(hir), has_others: !is_ascii, is_wide: is_unicode && !is_ascii }]);
            }
            HirKind::Capture(_) | HirKind::Concat(_) => hir.kind().subs().iter().for_each(|sub| self.add(sub)),
            HirKind::Repetition(repetition) => self.add_repetition(repetition),
            HirKind::Alternation(branches) => self.add_alternation(branches),
        }
    }

    fn add_repetition(&mut self, repetition: &Repetition) {
        let once = Self::of(&repetition.sub);
        if repetition.min > 0 && !once.ended.is_empty() {
            self.extend(once.first().iter().copied());
            self.end();
            self.ended.extend(once.ended);
            self.last = once.last;
            return;
        }
        let len = once.last.len().saturating_mul(repetition.min as usize);
        let copies = || once.last.iter().copied().cycle();
        self.extend(copies().take(len.min(WIDEST)));
        if repetition.max != Some(repetition.min) || len > WIDEST {
            self.end();
            let whole_copies = len.min(WIDEST / 2).next_multiple_of(once.last.len().max(1));
            self.extend(copies().take(whole_copies));
        }
    }

    /// The branches are laid over each other from their starts.
    fn add_alternation(&mut self, branches: &[Hir]) {
        let branches: Vec<Self> = branches.iter().map(Self::of).collect();
        let len = branches.iter().map(|rows| rows.first().len()).min().unwrap_or(0);
        self.extend((0..len).filter_map(|at| branches.iter().map(|rows| rows.first()[at]).reduce(Place::or)));
        if branches.iter().any(|rows| !rows.ended.is_empty() || rows.last.len() > len) {
            self.end();
        }
    }
}
