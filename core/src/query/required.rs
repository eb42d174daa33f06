//! The literals that a regex requires, through which it uses the index.
//!
//! An SB-tree sorts exact bytes. A literal that ignores case has exponentially many spellings, but a text
//! has few of them, so they are grown a letter at a time and those that the index lacks are dropped.

use regex_automata::meta;
use regex_syntax::hir::literal::Extractor;
use regex_syntax::hir::{Hir, HirKind};

use crate::base::error::Result;

const MOST_CHOICES: usize = 16;
const MOST_SPELLINGS: usize = 256;
/// With so few occurrences, checking them costs less than narrowing them down.
const FEW: usize = 48;

/// Some strings, one of which stands at a place.
pub(super) type Step = Vec<Vec<u8>>;

/// Something that every match contains.
#[derive(Clone)]
pub(crate) enum RequiredLiterals {
    /// One choice from each step, in a row. It starts at most `lead` bytes into the match, if there is a bound.
    Chain {
        steps: Vec<Step>,
        lead: Option<u64>,
    },
    All(Vec<RequiredLiterals>),
    Any(Vec<RequiredLiterals>),
}

/// Literals of which every match in the indexed text contains one, and about how often they occur.
pub(crate) struct Spellings<'a> {
    pub literals: Vec<Vec<u8>>,
    pub hits: usize,
    /// How far into a match the literal can start, if there is a bound.
    pub lead: Option<u64>,
    /// What they are the spellings of.
    chains: Vec<&'a [Step]>,
}

impl Spellings<'_> {
    /// A regex for every spelling, also those that the index lacks.
    pub(crate) fn regex(&self) -> Option<meta::Regex> {
        let step = |choices: &Step| Hir::alternation(choices.iter().map(|choice| Hir::literal(&choice[..])).collect());
        let hir =
            Hir::alternation(self.chains.iter().map(|chain| Hir::concat(chain.iter().map(step).collect())).collect());
        meta::Builder::new().configure(meta::Config::new().utf8_empty(false)).build_from_hir(&hir).ok()
    }
}

impl RequiredLiterals {
    pub(super) fn of(hir: &Hir) -> Option<Self> {
        Self::after(Some(0), hir)
    }

    fn after(lead: Option<u64>, hir: &Hir) -> Option<Self> {
        let mut gathered = Gathered { parts: Vec::new(), steps: Vec::new(), chain_lead: lead, lead };
        gathered.add(hir);
        gathered.end_chain();
        Self::all(gathered.parts.into_iter())
    }

    /// All of several requirements, if there are any.
    pub(super) fn all(parts: impl Iterator<Item = Self>) -> Option<Self> {
        let flatten = |part| if let Self::All(parts) = part { parts } else { vec![part] };
        let mut parts: Vec<Self> = parts.flat_map(flatten).collect();
        parts.sort_by_key(|part| std::cmp::Reverse(part.promise()));
        (!parts.is_empty()).then_some(Self::All(parts))
    }

    pub(crate) fn literal(bytes: Vec<u8>) -> Self {
        Self::Chain { steps: vec![vec![bytes]], lead: Some(0) }
    }

    /// A weaker requirement, whose literals have at most `len` bytes.
    pub(crate) fn clipped(self, len: usize) -> Self {
        let clip = |parts: Vec<Self>| parts.into_iter().map(|required| required.clipped(len)).collect();
        let steps = match self {
            Self::All(parts) => return Self::All(clip(parts)),
            Self::Any(parts) => return Self::Any(clip(parts)),
            Self::Chain { steps, .. } => steps,
        };
        let bytewise = |step: Step| match &step[..] {
            [only] => only.iter().map(|&byte| vec![vec![byte]]).collect(),
            _ => vec![step],
        };
        let steps: Vec<Step> = steps.into_iter().flat_map(bytewise).collect();
        let (mut windows, mut start) = (Vec::new(), 0);
        loop {
            let (mut window, mut room) = (Vec::new(), len);
            for step in steps[start..].iter().take(len) {
                let longest = step.iter().map(Vec::len).max().unwrap_or(0);
                window.push(step.iter().map(|choice| choice[..choice.len().min(room)].to_vec()).collect());
                room = room.saturating_sub(longest);
                if room == 0 {
                    break;
                }
            }
            let (taken, is_last) = (window.len(), start + window.len() == steps.len());
            windows.push(Self::Chain { steps: window, lead: None });
            if is_last {
                return Self::All(windows);
            }
            start += taken.div_ceil(4);
        }
    }

    /// The length of the literals, roughly: the longest are tried first.
    fn promise(&self) -> usize {
        match self {
            Self::Chain { steps, .. } => steps.iter().filter_map(|choices| choices.iter().map(Vec::len).min()).sum(),
            Self::All(parts) => parts.iter().map(Self::promise).max().unwrap_or(0),
            Self::Any(parts) => parts.iter().map(Self::promise).min().unwrap_or(0),
        }
    }

    /// The rarest spellings that can be found by asking `count`, which gives 0 only for a literal that is
    /// nowhere in the indexed text, and `None` when it will answer no more.
    pub(crate) fn rarest(
        &self,
        count: &mut impl FnMut(&[u8]) -> Result<Option<usize>>,
    ) -> Result<Option<Spellings<'_>>> {
        let mut best: Option<Spellings<'_>> = None;
        match self {
            Self::Chain { steps, lead } => return spell_chain(steps, *lead, count),
            Self::All(parts) => {
                for required in parts {
                    best = best.into_iter().chain(required.rarest(count)?).min_by_key(|spellings| spellings.hits);
                    if best.as_ref().is_some_and(|best| best.hits <= FEW) {
                        break;
                    }
                }
            }
            Self::Any(parts) => {
                for required in parts {
                    let Some(Spellings { literals, hits, lead, chains }) = required.rarest(count)? else {
                        return Ok(None);
                    };
                    let all = best.get_or_insert(Spellings { literals: Vec::new(), hits: 0, lead, chains: Vec::new() });
                    all.chains.extend(chains);
                    all.literals.extend(literals);
                    all.hits += hits;
                    all.lead = all.lead.zip(lead).map(|(ours, theirs)| ours.max(theirs));
                }
            }
        }
        Ok(best)
    }
}

/// What has been found in a regex, going from left to right.
struct Gathered {
    parts: Vec<RequiredLiterals>,
    /// The chain that is still growing, and its lead.
    steps: Vec<Step>,
    chain_lead: Option<u64>,
    /// The most bytes that the regex so far can match.
    lead: Option<u64>,
}

impl Gathered {
    fn end_chain(&mut self) {
        let steps = std::mem::take(&mut self.steps);
        self.parts.extend((!steps.is_empty()).then_some(RequiredLiterals::Chain { steps, lead: self.chain_lead }));
    }

    fn add(&mut self, hir: &Hir) {
        if self.steps.is_empty() {
            self.chain_lead = self.lead;
        }
        match hir.kind() {
            HirKind::Empty | HirKind::Look(_) => {}
            HirKind::Literal(literal) => self.steps.push(vec![literal.0.to_vec()]),
            HirKind::Capture(_) | HirKind::Concat(_) => return hir.kind().subs().iter().for_each(|sub| self.add(sub)),
            _ => self.add_choices(hir),
        }
        self.lead = self.lead.zip(hir.properties().maximum_len()).and_then(|(lead, len)| lead.checked_add(len as u64));
    }

    fn add_choices(&mut self, hir: &Hir) {
        let choices = Extractor::new().limit_class(MOST_CHOICES).limit_total(MOST_CHOICES).extract(hir);
        if let Some(choices) = choices.literals().filter(|_| choices.is_exact()) {
            return self.steps.push(choices.iter().map(|choice| choice.as_bytes().to_vec()).collect());
        }
        self.end_chain();
        let required = |hir| RequiredLiterals::after(self.lead, hir);
        self.parts.extend(match hir.kind() {
            HirKind::Repetition(repetition) if repetition.min > 0 => required(&repetition.sub),
            HirKind::Alternation(branches) => {
                branches.iter().map(required).collect::<Option<_>>().map(RequiredLiterals::Any)
            }
            _ => None,
        });
    }
}

fn spell_chain<'a>(
    steps: &'a [Step],
    lead: Option<u64>,
    count: &mut impl FnMut(&[u8]) -> Result<Option<usize>>,
) -> Result<Option<Spellings<'a>>> {
    let (mut literals, mut best) = (vec![Vec::new()], None);
    for (index, choices) in steps.iter().enumerate() {
        literals = literals
            .iter()
            .flat_map(|literal| choices.iter().map(move |choice| [&literal[..], choice].concat()))
            .collect();
        if literals.len() > MOST_SPELLINGS {
            break;
        }
        // Asking pays only when it can drop spellings before they multiply, or at the end.
        let will_multiply = steps.get(index + 1).is_none_or(|next| next.len() > 1 && literals.len() * next.len() > 4);
        if !will_multiply || literals.iter().any(Vec::is_empty) {
            continue;
        }
        let (mut present, mut hits) = (Vec::new(), 0);
        for literal in literals {
            let Some(count) = count(&literal)? else { return Ok(best) };
            present.extend((count > 0).then_some(literal));
            hits += count;
        }
        (literals, best) =
            (present.clone(), Some(Spellings { literals: present, hits, lead, chains: vec![&steps[..=index]] }));
        if hits <= FEW {
            break;
        }
    }
    Ok(best)
}
