//! What a query asks of the gram filter: a formula over short folded strings, after Cox, *Regular Expression
//! Matching with a Trigram Index*.

use super::required::{RequiredLiterals, Step};
use sigrope_sbtree::fold::{MOST_SHRINKAGE, fold};

/// The most strings that the choices of a chain are multiplied out to.
const MOST_CHOICES: usize = 16;
const MOST_PARTS: usize = 6;
/// Looking up more alternatives than this would take as long as a scan.
const MOST_ALTERNATIVES: usize = 1024;
/// The filter knows a shorter string only by its first character.
pub(crate) const SHORTEST_GRAM: usize = 3;

pub(crate) enum Formula {
    /// Every match has this string, folded, at most `lead` bytes after its start if there is a bound.
    String {
        bytes: Vec<u8>,
        lead: Option<u64>,
    },
    /// With no parts, it says nothing of a match.
    All(Vec<Formula>),
    Any(Vec<Formula>),
}

impl Formula {
    pub(crate) const NOTHING: Self = Self::All(Vec::new());

    /// For a literal in any case. No string has more than `longest` bytes.
    pub(crate) fn of_literal(bytes: &[u8], longest: usize) -> Self {
        let mut splitter = Splitter::new(longest, Some(0));
        splitter.extend(&bytes[..bytes.len().min(MOST_PARTS * longest)]);
        splitter.finish()
    }

    pub(crate) fn of(required: &RequiredLiterals, longest: usize) -> Self {
        let each = |parts: &[RequiredLiterals]| parts.iter().map(|part| Self::of(part, longest)).collect::<Vec<_>>();
        match required {
            RequiredLiterals::All(parts) => Self::all(each(parts)),
            RequiredLiterals::Any(parts) if parts.len() > MOST_ALTERNATIVES => Self::NOTHING,
            RequiredLiterals::Any(parts) => Self::any(each(parts)),
            RequiredLiterals::Chain { steps, lead } => {
                let mut splitter = Splitter::new(longest, *lead);
                steps.iter().for_each(|step| splitter.branch(step));
                splitter.finish()
            }
        }
    }

    pub(crate) fn says_nothing(&self) -> bool {
        matches!(self, Self::All(parts) if parts.is_empty())
    }

    fn all(parts: Vec<Self>) -> Self {
        let flatten = |part| if let Self::All(parts) = part { parts } else { vec![part] };
        let mut parts: Vec<Self> = parts.into_iter().flat_map(flatten).collect();
        parts.sort_by_key(|part| std::cmp::Reverse(part.shortest()));
        parts.truncate(MOST_PARTS);
        if parts.len() == 1 { parts.remove(0) } else { Self::All(parts) }
    }

    fn any(mut parts: Vec<Self>) -> Self {
        match parts.len() {
            _ if parts.iter().any(Self::says_nothing) => Self::NOTHING,
            1 => parts.remove(0),
            _ => Self::Any(parts),
        }
    }

    /// The length of the string that says least. Longer ones are rarer.
    fn shortest(&self) -> usize {
        match self {
            Self::String { bytes, .. } => bytes.len(),
            Self::All(parts) => parts.iter().map(Self::shortest).max().unwrap_or(0),
            Self::Any(parts) => parts.iter().map(Self::shortest).min().unwrap_or(0),
        }
    }
}

/// Cuts a chain into parts, each a few alternative strings of bounded length.
struct Splitter {
    longest: usize,
    parts: Vec<Formula>,
    /// The alternatives of the part being gathered, and the lead of their start.
    strings: Vec<String>,
    lead: Option<u64>,
}

impl Splitter {
    fn new(longest: usize, lead: Option<u64>) -> Self {
        Self { longest, parts: Vec::new(), strings: vec![String::new()], lead }
    }

    fn len(&self) -> usize {
        self.strings.iter().map(String::len).max().unwrap_or(0)
    }

    /// Ends the part. The next starts `gap` bytes after it.
    fn cut(&mut self, gap: usize) {
        let (lead, len) = (self.lead, self.len());
        let after = |folded: usize| lead.map(|lead| lead.saturating_add((MOST_SHRINKAGE * folded) as u64));
        let string = |bytes: &[u8], at| Formula::String { bytes: bytes.into(), lead: after(at) };
        let formula = |text: String| match text.len() {
            SHORTEST_GRAM.. => string(text.as_bytes(), 0),
            _ => Formula::all(text.char_indices().map(|(at, it)| string(it.to_string().as_bytes(), at)).collect()),
        };
        let strings = std::mem::replace(&mut self.strings, vec![String::new()]);
        self.parts.push(Formula::any(strings.into_iter().map(formula).collect()));
        self.lead = after(len + gap);
    }

    /// Bytes that are not UTF-8 may be part of a character in the text, which folding changes. They are left out.
    fn extend(&mut self, bytes: &[u8]) {
        for part in fold(bytes).utf8_chunks() {
            for character in part.valid().chars() {
                if self.len() + character.len_utf8() > self.longest {
                    self.cut(0);
                }
                self.strings.iter_mut().for_each(|string| string.push(character));
            }
            if !part.invalid().is_empty() {
                self.cut(part.invalid().len());
            }
        }
    }

    fn branch(&mut self, step: &Step) {
        let mut choices: Vec<Vec<u8>> = step.iter().map(|choice| fold(choice)).collect();
        choices.sort_unstable();
        choices.dedup();
        if let [only] = &choices[..] {
            return self.extend(only);
        }
        let most = choices.iter().map(Vec::len).max().unwrap_or(0);
        let Ok(choices) = choices.into_iter().map(String::from_utf8).collect::<Result<Vec<_>, _>>() else {
            return self.cut(most);
        };
        if self.strings.len() * choices.len() > MOST_CHOICES || self.len() + most > self.longest {
            self.cut(0);
        }
        let clipped = || choices.iter().filter_map(|choice| (0..=self.longest).rev().find_map(|end| choice.get(..end)));
        self.strings = self.strings.iter().flat_map(|string| clipped().map(move |it| string.clone() + it)).collect();
        if most > self.longest {
            self.cut(most);
        }
    }

    fn finish(mut self) -> Formula {
        self.cut(0);
        Formula::all(self.parts)
    }
}
