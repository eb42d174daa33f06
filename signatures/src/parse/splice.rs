//! The one edit: `left[..i] + bytes + right[j..]`, with the signature of a fresh parse.
//!
//! ```text
//! cut the bytes near the splice point into leaves: the middle
//! until both cursors are empty and one node is left:
//!     runs:   take in the cursors' runs that are broken or continue the middle; group equal nodes
//!     blocks: toss coins over the middle and 12 elements of each cursor;
//!             take in the cursors' blocks up to the last that differs from before; group
//! ```
//!
//! The cursors are only looked at until something in them changes, so an untouched block costs no
//! lookup. The whole costs O(w + bytes + log n) and makes about two nodes a level.

use std::borrow::Cow;
use std::sync::Arc;

use smallvec::SmallVec;

use super::coin::{Coins, LOOK_AHEAD, LOOK_BEHIND};
use super::context::{ParseContext, prefetch_contexts};
use super::cuts::Window;
use crate::base::error::Result;
use crate::dag::cursor::{Direction, TreeCursor};
use crate::dag::intern::{FEW_LEAVES, Hash, Interner};
use crate::dag::node::{Level, Node, Shape};
use crate::dag::paging::Home;
use crate::dag::read::append_range;

/// A string's root, unless it is empty, and an offset in it.
pub(crate) type Side<'a> = (Option<&'a Arc<Node>>, u64);

/// Returns the new root. The caller has checked the offsets and the resulting length.
pub(crate) fn splice(
    interner: &Interner,
    window: Window,
    home: Home<'_>,
    left: Side<'_>,
    bytes: &[u8],
    right: Side<'_>,
) -> Result<Option<Arc<Node>>> {
    let mut splice = Splice {
        interner,
        home,
        left: TreeCursor::new(Direction::Backward),
        right: TreeCursor::new(Direction::Forward),
        middle: Vec::with_capacity(32),
        row: Vec::with_capacity(32),
        contexts: [ParseContext::EMPTY; 2],
        faces: Vec::with_capacity(64),
        coins: Coins::default(),
        blocks: Vec::with_capacity(16),
        is_bulk: false,
    };
    if let (Some(root), end) = left {
        prefetch_contexts(root, end);
    }
    // An edit inside one string has both its cursors in one place.
    if let (Some(root), start) = right
        && !(left.0.is_some_and(|left| Arc::ptr_eq(left, root)) && start.abs_diff(left.1) < 4096)
    {
        prefetch_contexts(root, start);
    }
    splice.cut_leaves(window, left, bytes, right)?;
    Ok(splice.parse())
}

struct Splice<'a> {
    interner: &'a Interner,
    home: Home<'a>,
    left: TreeCursor<'a>,
    right: TreeCursor<'a>,
    /// What lies between the cursors before runs are formed, as nodes with repeat counts.
    middle: Vec<(Arc<Node>, u64)>,
    /// The same after runs are formed.
    row: Vec<Arc<Node>>,
    /// The left cursor's and the right's, for the next blocks.
    contexts: [ParseContext<'a>; 2],
    faces: Vec<u8>,
    coins: Coins,
    /// The size and the hash of each block about to be made.
    blocks: Vec<(usize, Hash)>,
    /// Whether the new leaves share slabs. A small edit does not pay for finding out which nodes are flat.
    is_bulk: bool,
}

impl<'a> Splice<'a> {
    fn cut_leaves(&mut self, window: Window, left: Side<'a>, bytes: &[u8], right: Side<'a>) -> Result<()> {
        let (behind, ahead) = (window.behind() as u64, window.ahead() as u64);
        let mut text = match (left.0, right.0) {
            (None, None) => Cow::Borrowed(bytes),
            _ => Cow::Owned(Vec::with_capacity(bytes.len() + 8 * window.behind())),
        };
        // Where the first new leaf starts in the result.
        let mut first_leaf = 0;

        // `leaves` is the part of `text` between the cursors. Cuts outside `unsure` cannot change.
        let (mut leaves, mut unsure) = (0..0, 0..0);
        if let (Some(root), end) = left {
            let sure = end.saturating_sub(ahead);
            let cursor_end = sure - self.left.open(root, sure).map_or(0, |(_, offset)| offset as u64);
            let from = cursor_end.min(sure.saturating_sub(behind));
            append_range(root, from..end, text.to_mut())?;
            first_leaf = cursor_end;
            (leaves.start, unsure.start) = ((cursor_end - from) as usize, (sure - from) as usize);
        }
        if let Cow::Owned(text) = &mut text {
            text.extend_from_slice(bytes);
        }
        (leaves.end, unsure.end) = (text.len(), text.len());
        if let (Some(root), start) = right {
            let sure = start.saturating_add(behind).min(root.len());
            let cursor_start =
                sure + self.right.open(root, sure).map_or(0, |(leaf, offset)| leaf.len() - offset as u64);
            let to = cursor_start.max(sure.saturating_add(ahead).min(root.len()));
            append_range(root, start..to, text.to_mut())?;
            leaves.end += (cursor_start - start) as usize;
            unsure.end += (sure - start) as usize;
        }

        let scanned = unsure.start.saturating_sub(window.behind())..(unsure.end + window.ahead()).min(text.len());
        let wanted = unsure.start + 1 - scanned.start..unsure.end - scanned.start;
        let mut stretches: SmallVec<[(&[u8], u64); 8]> = SmallVec::new();
        let mut done = leaves.start;
        let mut add = |end: usize, count: usize| {
            let leaf = &text[done..done + (end - done) / count.max(1)];
            done = end;
            match stretches.last_mut() {
                _ if leaf.is_empty() => {}
                Some((previous, total)) if *previous == leaf => *total += count as u64,
                _ => stretches.push((leaf, count as u64)),
            }
        };
        window.cuts(&text[scanned.clone()], wanted, |cuts| {
            add(scanned.start + cuts.first, 1);
            add(scanned.start + cuts.last(), cuts.count - 1);
        });
        add(leaves.end, 1);

        if let Home::Source(start) = self.home {
            let mut place = start.after(first_leaf);
            for (leaf, count) in stretches {
                self.middle.push((self.interner.leaf_in(leaf, place), count));
                place = place.after(leaf.len() as u64 * count);
            }
            return Ok(());
        }
        let (leaves, mut counts) = (stretches.iter().map(|&(leaf, _)| leaf), stretches.iter().map(|&(_, count)| count));
        self.is_bulk = stretches.len() > FEW_LEAVES;
        self.interner
            .leaves(leaves, self.home, &mut |leaf| self.middle.extend(counts.next().map(|count| (leaf, count))));
        Ok(())
    }

    fn parse(mut self) -> Option<Arc<Node>> {
        if self.middle.is_empty() {
            let leaf = self.left.pop(0).or_else(|| self.right.pop(0))?;
            self.middle.push((leaf.clone(), 1));
        }
        let mut level = 1;
        self.read_contexts(level + 1);
        loop {
            self.form_runs(level);
            if self.row.len() == 1 && self.left.top().is_none() && self.right.top().is_none() {
                return self.row.pop();
            }
            self.form_blocks(level + 1);
            level += 2;
        }
    }

    fn read_contexts(&mut self, level: Level) {
        self.contexts[0].read(&self.left, level);
        self.contexts[1].read(&self.right, level);
    }

    /// Turns `middle` into `row`.
    fn form_runs(&mut self, level: Level) {
        if let Some(run) = take_run(&mut self.left, level, &self.middle[0].0) {
            self.middle.insert(0, run);
            self.contexts[0].read(&self.left, level + 1);
        }
        if let Some(run) = take_run(&mut self.right, level, &self.middle[self.middle.len() - 1].0) {
            self.middle.push(run);
            self.contexts[1].read(&self.right, level + 1);
        }
        let mut middle = self.middle.drain(..).peekable();
        while let Some((node, mut count)) = middle.next() {
            while let Some((_, more)) = middle.next_if(|(next, _)| Arc::ptr_eq(next, &node)) {
                count += more;
            }
            let run = |unit: [_; 1]| {
                self.interner.parent(
                    self.interner.expect_parent(level, &unit, count),
                    level,
                    Shape::Run(unit, count),
                    false,
                )
            };
            self.row.push(if count == 1 { node } else { run([node]) });
        }
    }

    /// Turns `row` into `middle`.
    fn form_blocks(&mut self, level: Level) {
        let [before, after] = &self.contexts;
        self.faces.clear();
        self.faces.extend(before.faces().iter().rev());
        self.faces.extend(self.row.iter().map(|node| node.face()));
        let (first, end) = (before.faces().len(), self.faces.len());
        self.faces.extend_from_slice(after.faces());

        let starts = self.coins.toss(&self.faces, |index| match index {
            _ if index < first => before.label(first - 1 - index),
            _ if index < end => self.row[index - first].label(),
            _ => after.label(index - end),
        });
        let starts_at = |index: usize| starts.get(index).is_none_or(|&starts| starts);
        let taken_left = before.changed(LOOK_AHEAD + 1, |distance| starts_at(first - distance));
        let taken_right = after.changed(LOOK_BEHIND, |distance| starts_at(end + distance));
        let pop = |cursor: &mut TreeCursor<'_>| cursor.pop(level - 1).expect("the context was read there").clone();
        for _ in 0..taken_left {
            self.row.insert(0, pop(&mut self.left));
        }
        self.row.extend((0..taken_right).map(|_| pop(&mut self.right)));

        // Beyond the edit's reach the coin tosses lack context, and the old block starts are still right.
        let is_start = |index: usize| match (first.checked_sub(index), index.checked_sub(end)) {
            (Some(distance), _) if distance > LOOK_AHEAD => before.was_boundary(distance),
            (_, Some(distance)) if distance >= LOOK_BEHIND => after.was_boundary(distance),
            _ => starts_at(index),
        };
        let (offset, mut done) = (first - taken_left, 0);
        while done < self.row.len() {
            let size = (1..).find(|size| is_start(offset + done + size)).expect("the row ends at a start");
            self.blocks.push((size, self.interner.expect_parent(level, &self.row[done..done + size], 1)));
            done += size;
        }
        // This overlaps with the prefetches of the new blocks' table slots.
        self.read_contexts(level + 2);
        let mut row = self.row.drain(..);
        for (size, hash) in self.blocks.drain(..) {
            let mut next = || row.next().expect("the sizes add up to the row");
            let block = match Shape::block(size, &mut next) {
                Some(shape) => {
                    let is_flat = self.is_bulk && shape.has_flat_children();
                    self.interner.parent(hash, level, shape, is_flat)
                }
                None if size == 1 => next(),
                None => unreachable!("coin tossing gives no block of {size}"),
            };
            self.middle.push((block, 1));
        }
    }
}

/// Removes the cursor's nearest run at `level` if the splice point broke it or if it repeats `neighbour`.
fn take_run(cursor: &mut TreeCursor<'_>, level: Level, neighbour: &Arc<Node>) -> Option<(Arc<Node>, u64)> {
    let top = cursor.top()?;
    if top.joint == level {
        cursor.take(top.count);
        return Some((top.node.clone(), top.count));
    }
    let mut nearest = top.node;
    while nearest.level > level {
        nearest = match cursor.direction() {
            Direction::Forward => nearest.children().first()?,
            Direction::Backward => nearest.children().last()?,
        };
    }
    let (unit, count) = if nearest.level == level { (&nearest.children()[0], nearest.repeats()) } else { (nearest, 1) };
    Arc::ptr_eq(unit, neighbour).then(|| {
        cursor.pop(level);
        (unit.clone(), count)
    })
}
