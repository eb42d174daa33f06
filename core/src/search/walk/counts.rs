//! Passing over a node whose matches the vocabulary has counted.

use super::{Node, Visit, Walk};
use crate::base::error::Result;

impl<'a, 't: 'a, N: Node<'t>> Walk<'a, 't, N> {
    /// Deals with the node's span, if none of its matches is to be listed. Says whether it did.
    ///
    /// No match lies across the ends of a span, so what comes before it makes no difference.
    #[inline]
    pub(super) fn pass_counted(&mut self, at: Visit<N>) -> Result<bool> {
        let counted = self.known.counts.zip(at.node.in_memory()).and_then(|(counts, node)| counts.of(node));
        let Some((span, count)) = counted else { return Ok(false) };
        let span = at.base + span.start..at.base + span.end;
        let is_wanted_whole = self.scanner.next_start() <= span.start && span.end <= self.ceiling.min(self.request.end);
        if !is_wanted_whole || !self.scanner.taker.only_counts(count) {
            return Ok(false);
        }
        self.scanner.scan_to(span.start)?;
        if self.scanner.taker.is_finished() || !self.scanner.taker.only_counts(count) {
            // The scan may have gone into the interiors that start here, so they cannot be tallied now.
            self.floor = self.floor.max(span.start);
            return Ok(false);
        }
        self.scanner.taker.count(count, span.clone());
        self.scanner.position = self.scanner.position.max(span.end);
        Ok(true)
    }
}
