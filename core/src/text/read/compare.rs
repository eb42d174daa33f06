//! Common prefixes and suffixes. Drafts are compared piece by piece as long as that is quicker than parsing them.

use std::cmp::Ordering;

use sigrope_signatures::unstable::common_prefix;

use super::{ReadText, Slice, Source};
use crate::base::error::Result;
use crate::text::draft::Part;

/// Comparing so many pieces takes about as long as two splices, and a parse is kept for the next comparison.
const MOST_STEPS: usize = 256;
/// Any step but comparing two plain pieces counts as so many. It shows that the texts are versions of one, which tend to
/// be compared again and again.
const SHARED_STEPS: usize = 16;

fn common_bytes(a: &[u8], b: &[u8], suffix: bool) -> usize {
    let len = a.len().min(b.len());
    let (a, b) = if suffix { (&a[a.len() - len..], &b[b.len() - len..]) } else { (&a[..len], &b[..len]) };
    match suffix {
        _ if std::ptr::eq(a, b) || a == b => len,
        true => a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count(),
        false => common_prefix(a, b),
    }
}

impl<'a> Slice<'a> {
    /// The same slice, of a signature if its text has one or if `parse` is set.
    fn of_signature(self, parse: bool) -> Self {
        let string = match self.source {
            // A draft that cannot be parsed can still be compared in the parts that can be read.
            Source::Draft(draft) if parse => draft.signature().ok(),
            source => source.known_string(),
        };
        Self { source: string.map_or(self.source, Source::Parsed), ..self }
    }

    /// The length of the common prefix, or of the common suffix.
    pub(super) fn common(self, other: Slice<'_>, suffix: bool) -> Result<u64> {
        let (mut ours, mut theirs) = (self.of_signature(false), other.of_signature(false));
        let has_flat = [self.source, other.source].iter().any(|source| matches!(source, Source::Flat(_)));
        let (mut done, len, mut steps, mut may_parse) = (0, self.len().min(other.len()), 0, !has_flat);
        while done < len {
            if steps >= MOST_STEPS && std::mem::take(&mut may_parse) {
                (ours, theirs) = (ours.of_signature(true), theirs.of_signature(true));
            }
            let rest = |it: Slice<'_>| if suffix { it.start..it.end - done } else { it.start + done..it.end };
            let parts = (ours.source.part(rest(ours), suffix), theirs.source.part(rest(theirs), suffix));
            let are_unrelated = matches!(parts, (Part::Bytes(a), Part::Bytes(b)) if !std::ptr::eq(a, b));
            steps += if are_unrelated { 1 } else { SHARED_STEPS };
            let (common, compared) = match parts {
                (Part::Bytes(a), Part::Bytes(b)) => (common_bytes(a, b, suffix) as u64, a.len().min(b.len()) as u64),
                (Part::Parsed(a, in_a), Part::Parsed(b, in_b))
                    if a.pool() == b.pool()
                        && a == b
                        && if suffix { in_a.end == in_b.end } else { in_a.start == in_b.start } =>
                {
                    let len = (in_a.end - in_a.start).min(in_b.end - in_b.start);
                    (len, len)
                }
                (Part::Parsed(a, in_a), Part::Parsed(b, in_b)) => {
                    let len = (in_a.end - in_a.start).min(in_b.end - in_b.start);
                    (if suffix { a.common_suffix_in(in_a, b, in_b) } else { a.common_prefix_in(in_a, b, in_b) }?, len)
                }
                (Part::Bytes(bytes), Part::Parsed(string, range))
                | (Part::Parsed(string, range), Part::Bytes(bytes)) => {
                    let parsed = Slice::whole(Source::Parsed(string)).part(range);
                    (parsed.common_with_bytes(bytes, suffix)?, parsed.len().min(bytes.len() as u64))
                }
            };
            done += common;
            if common < compared {
                break;
            }
        }
        Ok(done)
    }

    fn common_with_bytes(self, bytes: &[u8], suffix: bool) -> Result<u64> {
        let (mut done, mut chunks) = (0, self.chunks());
        while done < bytes.len()
            && let Some(chunk) = chunks.step(suffix).transpose()?
        {
            let common =
                common_bytes(&chunk, if suffix { &bytes[..bytes.len() - done] } else { &bytes[done..] }, suffix);
            done += common;
            if common < chunk.len() {
                break;
            }
        }
        Ok(done as u64)
    }

    pub(super) fn order(self, other: Slice<'_>) -> Result<Ordering> {
        let common = self.common(other, false)?;
        let next = |slice: Slice<'_>| (common < slice.len()).then(|| slice.byte(common)).transpose();
        Ok(next(self)?.cmp(&next(other)?))
    }
}
