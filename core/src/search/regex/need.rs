//! The literals that a regex requires, through which it uses the index.
//!
//! The index sorts exact bytes. A literal that ignores case has exponentially many spellings, but a text
//! has few of them, so they are grown a letter at a time and those that the index lacks are dropped.

use regex_syntax::hir::literal::Extractor;
use regex_syntax::hir::{Hir, HirKind};

use crate::error::Result;

const MOST_CHOICES: usize = 16;
const MOST_SPELLINGS: usize = 256;
/// With so few occurrences, checking them costs less than narrowing them down.
const FEW: usize = 48;

/// Something that every match contains.
pub(crate) enum Need {
    /// One choice from each step, in a row.
    Chain(Vec<Vec<Vec<u8>>>),
    All(Vec<Need>),
    Any(Vec<Need>),
}

/// Literals of which every match in the indexed text contains one, and about how often they occur.
pub(crate) struct Spellings {
    pub literals: Vec<Vec<u8>>,
    pub hits: usize,
}

impl Need {
    pub(super) fn of(hir: &Hir) -> Option<Self> {
        let (mut needs, mut chain) = (Vec::new(), Vec::new());
        gather(hir, &mut chain, &mut needs);
        needs.extend((!chain.is_empty()).then_some(Self::Chain(chain)));
        needs.sort_by_key(|need| std::cmp::Reverse(need.promise()));
        (!needs.is_empty()).then_some(Self::All(needs))
    }

    /// The length of the literals, roughly: the longest are tried first.
    fn promise(&self) -> usize {
        match self {
            Self::Chain(steps) => steps.iter().filter_map(|choices| choices.iter().map(Vec::len).min()).sum(),
            Self::All(needs) => needs.iter().map(Self::promise).max().unwrap_or(0),
            Self::Any(needs) => needs.iter().map(Self::promise).min().unwrap_or(0),
        }
    }

    /// The rarest spellings that can be found by asking `count`, which gives 0 only for a literal that is
    /// nowhere in the indexed text, and `None` when it will answer no more.
    pub(crate) fn spell(&self, count: &mut impl FnMut(&[u8]) -> Result<Option<usize>>) -> Result<Option<Spellings>> {
        let mut best: Option<Spellings> = None;
        match self {
            Self::Chain(steps) => return spell_chain(steps, count),
            Self::All(needs) => {
                for need in needs {
                    best = best.into_iter().chain(need.spell(count)?).min_by_key(|spellings| spellings.hits);
                    if best.as_ref().is_some_and(|best| best.hits <= FEW) {
                        break;
                    }
                }
            }
            Self::Any(needs) => {
                for need in needs {
                    let Some(Spellings { literals, hits }) = need.spell(count)? else { return Ok(None) };
                    let all = best.get_or_insert(Spellings { literals: Vec::new(), hits: 0 });
                    all.literals.extend(literals);
                    all.hits += hits;
                }
            }
        }
        Ok(best)
    }
}

/// Carries `chain` on through `hir`. Where it has to end, it goes to `needs` with whatever else is required.
fn gather(hir: &Hir, chain: &mut Vec<Vec<Vec<u8>>>, needs: &mut Vec<Need>) {
    match hir.kind() {
        HirKind::Empty | HirKind::Look(_) => {}
        HirKind::Literal(literal) => chain.push(vec![literal.0.to_vec()]),
        HirKind::Capture(_) | HirKind::Concat(_) => hir.kind().subs().iter().for_each(|sub| gather(sub, chain, needs)),
        kind => {
            let choices = Extractor::new().limit_class(MOST_CHOICES).limit_total(MOST_CHOICES).extract(hir);
            if let Some(choices) = choices.literals().filter(|_| choices.is_exact()) {
                return chain.push(choices.iter().map(|choice| choice.as_bytes().to_vec()).collect());
            }
            needs.extend((!chain.is_empty()).then(|| Need::Chain(std::mem::take(chain))));
            needs.extend(match kind {
                HirKind::Repetition(repetition) if repetition.min > 0 => Need::of(&repetition.sub),
                HirKind::Alternation(branches) => branches.iter().map(Need::of).collect::<Option<_>>().map(Need::Any),
                _ => None,
            });
        }
    }
}

fn spell_chain(
    steps: &[Vec<Vec<u8>>],
    count: &mut impl FnMut(&[u8]) -> Result<Option<usize>>,
) -> Result<Option<Spellings>> {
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
        (literals, best) = (present.clone(), Some(Spellings { literals: present, hits }));
        if hits <= FEW {
            break;
        }
    }
    Ok(best)
}
