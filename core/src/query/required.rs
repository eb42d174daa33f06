//! The literals that a regex requires, through which it uses the index.
//!
//! The index sorts exact bytes. A literal that ignores case has exponentially many spellings, but a text
//! has few of them, so they are grown a letter at a time and those that the index lacks are dropped.

use regex_automata::meta;
use regex_syntax::hir::literal::Extractor;
use regex_syntax::hir::{Hir, HirKind};

use crate::base::error::Result;

const MOST_CHOICES: usize = 16;
const MOST_SPELLINGS: usize = 256;
/// With so few occurrences, checking them costs less than narrowing them down.
const FEW: usize = 48;
/// The most literals that are counted in order to choose some.
const MOST_COUNTED: usize = 1024;

/// Some strings, one of which stands at a place.
type Step = Vec<Vec<u8>>;

/// Something that every match contains.
pub(crate) enum RequiredLiterals {
    /// One choice from each step, in a row.
    Chain(Vec<Step>),
    All(Vec<RequiredLiterals>),
    Any(Vec<RequiredLiterals>),
}

/// Literals of which every match in the indexed text contains one, and about how often they occur.
pub(crate) struct Spellings<'a> {
    pub literals: Vec<Vec<u8>>,
    pub hits: usize,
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
        let (mut parts, mut chain) = (Vec::new(), Vec::new());
        gather(hir, &mut chain, &mut parts);
        parts.extend((!chain.is_empty()).then_some(Self::Chain(chain)));
        parts.sort_by_key(|required| std::cmp::Reverse(required.promise()));
        (!parts.is_empty()).then_some(Self::All(parts))
    }

    pub(crate) fn literal(bytes: Vec<u8>) -> Self {
        Self::Chain(vec![vec![bytes]])
    }

    /// A weaker need, whose literals have at most `len` bytes.
    pub(crate) fn clipped(self, len: usize) -> Self {
        let clip = |parts: Vec<Self>| parts.into_iter().map(|required| required.clipped(len)).collect();
        let steps = match self {
            Self::All(parts) => return Self::All(clip(parts)),
            Self::Any(parts) => return Self::Any(clip(parts)),
            Self::Chain(steps) => steps,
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
            windows.push(Self::Chain(window));
            if is_last {
                return Self::All(windows);
            }
            start += taken.div_ceil(4);
        }
    }

    /// The length of the literals, roughly: the longest are tried first.
    fn promise(&self) -> usize {
        match self {
            Self::Chain(steps) => steps.iter().filter_map(|choices| choices.iter().map(Vec::len).min()).sum(),
            Self::All(parts) => parts.iter().map(Self::promise).max().unwrap_or(0),
            Self::Any(parts) => parts.iter().map(Self::promise).min().unwrap_or(0),
        }
    }

    /// The rarest spellings that can be found by asking `count`, which gives 0 only for a literal that is
    /// nowhere in the indexed text, and `None` when it will answer no more.
    pub(crate) fn rarest(
        &self,
        mut count: impl FnMut(&[u8]) -> Result<Option<usize>>,
    ) -> Result<Option<Spellings<'_>>> {
        let mut turns = 0..MOST_COUNTED;
        self.spell(&mut |literal| turns.next().map_or(Ok(None), |_| count(literal)))
    }

    fn spell(&self, count: &mut impl FnMut(&[u8]) -> Result<Option<usize>>) -> Result<Option<Spellings<'_>>> {
        let mut best: Option<Spellings<'_>> = None;
        match self {
            Self::Chain(steps) => return spell_chain(steps, count),
            Self::All(parts) => {
                for required in parts {
                    best = best.into_iter().chain(required.spell(count)?).min_by_key(|spellings| spellings.hits);
                    if best.as_ref().is_some_and(|best| best.hits <= FEW) {
                        break;
                    }
                }
            }
            Self::Any(parts) => {
                for required in parts {
                    let Some(Spellings { literals, hits, chains }) = required.spell(count)? else { return Ok(None) };
                    let all = best.get_or_insert(Spellings { literals: Vec::new(), hits: 0, chains: Vec::new() });
                    all.chains.extend(chains);
                    all.literals.extend(literals);
                    all.hits += hits;
                }
            }
        }
        Ok(best)
    }
}

/// Carries `chain` on through `hir`. Where it has to end, it goes to `parts` with whatever else is required.
fn gather(hir: &Hir, chain: &mut Vec<Step>, parts: &mut Vec<RequiredLiterals>) {
    match hir.kind() {
        HirKind::Empty | HirKind::Look(_) => {}
        HirKind::Literal(literal) => chain.push(vec![literal.0.to_vec()]),
        HirKind::Capture(_) | HirKind::Concat(_) => hir.kind().subs().iter().for_each(|sub| gather(sub, chain, parts)),
        kind => {
            let choices = Extractor::new().limit_class(MOST_CHOICES).limit_total(MOST_CHOICES).extract(hir);
            if let Some(choices) = choices.literals().filter(|_| choices.is_exact()) {
                return chain.push(choices.iter().map(|choice| choice.as_bytes().to_vec()).collect());
            }
            parts.extend((!chain.is_empty()).then(|| RequiredLiterals::Chain(std::mem::take(chain))));
            parts.extend(match kind {
                HirKind::Repetition(repetition) if repetition.min > 0 => RequiredLiterals::of(&repetition.sub),
                HirKind::Alternation(branches) => {
                    branches.iter().map(RequiredLiterals::of).collect::<Option<_>>().map(RequiredLiterals::Any)
                }
                _ => None,
            });
        }
    }
}

fn spell_chain<'a>(
    steps: &'a [Step],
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
            (present.clone(), Some(Spellings { literals: present, hits, chains: vec![&steps[..=index]] }));
        if hits <= FEW {
            break;
        }
    }
    Ok(best)
}
