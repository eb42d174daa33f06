//! Ordinary regexes that match wherever a marked pattern does, and in other places too.
//!
//! ```text
//! pattern   (?<=id=)(\d+)-\1(?!px)
//! taken             \d+-[0-9]+          what a match takes
//! outline        id=\d+-[0-9]+          the same with the text that must stand beside it
//! onward            \d+-[0-9]+(px)?     what trying a match may read from its start on
//! seen        (id=)?\d+-[0-9]+(px)?     and what it may read at all
//! ```

use std::ops::RangeInclusive;

use regex_syntax::hir::{Capture, Class, ClassBytes, ClassBytesRange, Hir, HirKind, Repetition};
use sigrope_sbtree::fold::MOST_SHRINKAGE;

use super::marked::{Marked, Role};
use crate::query::reach::matchable;

/// A backreference that can be longer than this is taken to have no bound, which compiles to less.
const LONGEST_COUNTED: usize = 64;
/// A longer look-behind is no part of the outline.
const LONGEST_LEAD: usize = 256;
/// The index is asked about the literals of so many look-aheads.
const MOST_LOOK_AHEADS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum View {
    Taken,
    Onward,
    Seen,
}

/// A regex that matches at or shortly before the start of every match.
pub(super) struct Outline {
    pub hir: Hir,
    /// How many bytes before.
    pub lead: RangeInclusive<usize>,
}

pub(super) struct Relaxer<'a> {
    roles: &'a [Role],
    /// By its number, what a group can take.
    groups: Vec<Text>,
}

/// What is known of a piece of text.
#[derive(Clone, Copy)]
struct Text {
    ascii: u128,
    is_ascii: bool,
    shortest: usize,
    longest: Option<usize>,
}

impl Text {
    fn of(hir: &Hir) -> Self {
        let properties = hir.properties();
        let shortest = properties.minimum_len().unwrap_or(0);
        Self { ascii: matchable(hir), is_ascii: is_ascii(hir), shortest, longest: properties.maximum_len() }
    }

    /// Two letters of ASCII have another case outside it.
    fn in_any_case(self) -> Self {
        let mut ascii = self.ascii;
        for lower in b'a'..=b'z' {
            let both = 1 << lower | 1 << lower.to_ascii_uppercase();
            if ascii & both != 0 || !self.is_ascii && matches!(lower, b'k' | b's') {
                ascii |= both;
            }
        }
        let longest = self.longest.and_then(|longest| longest.checked_mul(MOST_SHRINKAGE));
        Self { ascii, is_ascii: false, shortest: self.shortest.min(1), longest }
    }

    fn hir(self) -> Hir {
        let has = |&byte: &u8| if byte.is_ascii() { self.ascii >> byte & 1 == 1 } else { !self.is_ascii };
        let class = ClassBytes::new((0..=u8::MAX).filter(has).map(|byte| ClassBytesRange::new(byte, byte)));
        if class.ranges().is_empty() {
            return Hir::empty();
        }
        Hir::repetition(Repetition {
            min: self.shortest.min(LONGEST_COUNTED) as u32,
            max: self.longest.filter(|&longest| longest <= LONGEST_COUNTED).map(|longest| longest as u32),
            greedy: true,
            sub: Box::new(Hir::class(Class::Bytes(class))),
        })
    }
}

impl<'a> Relaxer<'a> {
    pub(super) fn new(marked: &'a Marked, hir: &Hir) -> Self {
        // A reference can come before its group, which then has some of the pattern's bytes.
        let unknown = Text { shortest: 0, longest: None, ..Text::of(hir).in_any_case() };
        let mut relaxer = Self { roles: &marked.roles, groups: vec![unknown; marked.names.len()] };
        relaxer.measure_groups(hir);
        relaxer
    }

    fn measure_groups(&mut self, hir: &Hir) {
        hir.kind().subs().iter().for_each(|sub| self.measure_groups(sub));
        if let Some((Role::Group(number), sub)) = self.role(hir) {
            self.groups[number] = Text::of(&self.relax(sub, View::Taken));
        }
    }

    fn role<'h>(&self, hir: &'h Hir) -> Option<(Role, &'h Hir)> {
        let HirKind::Capture(Capture { index, sub, .. }) = hir.kind() else { return None };
        Some((self.roles[*index as usize], sub))
    }

    pub(super) fn relax(&self, hir: &Hir, view: View) -> Hir {
        let each = |parts: &[Hir]| parts.iter().map(|part| self.relax(part, view)).collect();
        match hir.kind() {
            HirKind::Look(_) if view == View::Onward => Hir::empty(),
            HirKind::Empty | HirKind::Look(_) | HirKind::Literal(_) | HirKind::Class(_) => hir.clone(),
            HirKind::Repetition(repetition) => Hir::repetition(repetition.with(self.relax(&repetition.sub, view))),
            HirKind::Concat(parts) => Hir::concat(each(parts)),
            HirKind::Alternation(parts) => Hir::alternation(each(parts)),
            HirKind::Capture(capture) => self.relax_group(self.roles[capture.index as usize], &capture.sub, view),
        }
    }

    fn relax_group(&self, role: Role, sub: &Hir, view: View) -> Hir {
        match (role, view) {
            (Role::Group(_) | Role::Atomic, _) => self.relax(sub, view),
            (Role::Reference(number), _) if ignores_case(sub) => self.groups[number].in_any_case().hir(),
            (Role::Reference(number), _) => self.groups[number].hir(),
            (Role::Ahead { .. }, View::Onward) | (_, View::Seen) => {
                Hir::repetition(Repetition { min: 0, max: Some(1), greedy: true, sub: self.relax(sub, view).into() })
            }
            // A look-ahead inside a look-behind starts earlier, so any part of it may lie onward.
            (Role::Behind { .. }, View::Onward) if self.looks_ahead(sub) => {
                Text { shortest: 0, ..Text::of(&self.relax(sub, view)) }.hir()
            }
            (Role::Ahead { .. } | Role::Behind { .. }, _) => Hir::empty(),
        }
    }

    fn looks_ahead(&self, hir: &Hir) -> bool {
        matches!(self.role(hir), Some((Role::Ahead { .. }, _)))
            || hir.kind().subs().iter().any(|sub| self.looks_ahead(sub))
    }

    /// The look-behinds in a row: what is read before a match is no longer, and has no other bytes.
    pub(super) fn behind(&self, hir: &Hir) -> Hir {
        match self.role(hir) {
            Some((Role::Behind { .. }, sub)) => Hir::concat(vec![self.behind(sub), self.relax(sub, View::Taken)]),
            _ => Hir::concat(hir.kind().subs().iter().map(|sub| self.behind(sub)).collect()),
        }
    }

    /// The parts that follow each other in every match.
    fn row<'h>(&self, hir: &'h Hir) -> Vec<&'h Hir> {
        match (hir.kind(), self.role(hir)) {
            (HirKind::Concat(parts), _) => parts.iter().flat_map(|part| self.row(part)).collect(),
            (_, Some((Role::Group(_) | Role::Atomic, sub))) => self.row(sub),
            _ => vec![hir],
        }
    }

    pub(super) fn outline(&self, hir: &Hir) -> Outline {
        let row = self.row(hir);
        if let [only] = row[..]
            && let HirKind::Alternation(branches) = only.kind()
        {
            let outlines: Vec<Outline> = branches.iter().map(|branch| self.outline(branch)).collect();
            let least = outlines.iter().map(|outline| *outline.lead.start()).min().unwrap_or(0);
            let most = outlines.iter().map(|outline| *outline.lead.end()).max().unwrap_or(0);
            let hir = Hir::alternation(outlines.into_iter().map(|outline| outline.hir).collect());
            return Outline { hir, lead: least..=most };
        }
        let takes_nothing = |part: &&&Hir| self.relax(part, View::Taken).properties().maximum_len() == Some(0);
        let beside = |part: &&Hir, wanted: Role| {
            self.role(part).filter(|&(role, _)| role == wanted).map(|(_, sub)| self.relax(sub, View::Taken))
        };
        let is_short = |hir: &Hir| hir.properties().maximum_len().is_some_and(|len| len <= LONGEST_LEAD);
        let leading = row.iter().take_while(takes_nothing);
        let before = leading.filter_map(|part| beside(part, Role::Behind { is_negated: false })).find(is_short);
        let before = before.unwrap_or_else(Hir::empty);
        let mut trailing = row.iter().rev().take_while(takes_nothing);
        let after = trailing.find_map(|part| beside(part, Role::Ahead { is_negated: false }));

        let Text { shortest, longest, .. } = Text::of(&before);
        let parts = [before, self.relax(hir, View::Taken)].into_iter().chain(after);
        Outline { hir: Hir::concat(parts.collect()), lead: shortest..=longest.unwrap_or(0) }
    }

    /// For each of the first look-aheads that must hold, a regex that matches from the start of every match to its end.
    pub(super) fn looks_from_start(&self, hir: &Hir) -> Vec<Hir> {
        let mut taken = Vec::new();
        let mut looks = Vec::new();
        for part in self.row(hir) {
            if let Some((Role::Ahead { is_negated: false }, sub)) = self.role(part)
                && looks.len() < MOST_LOOK_AHEADS
            {
                looks.push(Hir::concat(taken.iter().cloned().chain([self.relax(sub, View::Taken)]).collect()));
            }
            taken.push(self.relax(part, View::Taken));
        }
        looks
    }
}

/// Whether the `k` that marks a backreference has become a class.
pub(super) fn ignores_case(mark: &Hir) -> bool {
    matches!(mark.kind(), HirKind::Class(_))
}

fn is_ascii(hir: &Hir) -> bool {
    match hir.kind() {
        HirKind::Literal(literal) => literal.0.is_ascii(),
        HirKind::Class(Class::Unicode(class)) => class.is_ascii(),
        HirKind::Class(Class::Bytes(class)) => class.is_ascii(),
        kind => kind.subs().iter().all(is_ascii),
    }
}
