//! memmem over the chunks of a ropey rope.

use memchr::memmem::Finder;
use ropey::Rope;

/// Shows `visit` the start of each occurrence, in each chunk and across each seam, until it returns
/// false. The pattern must not overlap itself in the text.
pub(crate) fn each_occurrence(rope: &Rope, pattern: &str, mut visit: impl FnMut(usize) -> bool) {
    let (finder, reach) = (Finder::new(pattern), pattern.len() - 1);
    let (mut offset, mut seam) = (0, Vec::new());
    for chunk in rope.chunks().map(str::as_bytes) {
        let seam_start = offset - seam.len();
        seam.extend_from_slice(&chunk[..reach.min(chunk.len())]);
        if !(finder.find_iter(&seam).all(|at| visit(seam_start + at))
            && finder.find_iter(chunk).all(|at| visit(offset + at)))
        {
            return;
        }
        if chunk.len() >= reach {
            seam.clear();
            seam.extend_from_slice(&chunk[chunk.len() - reach..]);
        }
        seam.drain(..seam.len().saturating_sub(reach));
        offset += chunk.len();
    }
}

pub(crate) fn count_in_chunks(rope: &Rope, pattern: &str) -> u64 {
    if let &[byte] = pattern.as_bytes() {
        return rope.chunks().map(|chunk| memchr::memchr_iter(byte, chunk.as_bytes()).count() as u64).sum();
    }
    let mut count = 0;
    each_occurrence(rope, pattern, |_| {
        count += 1;
        true
    });
    count
}
