//! The signature of a draft, from that of its base or of the relative that was parsed last.
//!
//! It costs one splice for each place at which the two differ. Parsing every version of a long history is linear,
//! because subtrees that two drafts share are passed over.

use std::borrow::Cow;
use std::ops::Range;

use ahash::AHashMap;
use sigrope_signatures::SigString;

use super::Draft;
use super::tree::{Content, Entry, Tree};
use crate::base::error::Result;
use crate::text::edit::splice_all;

/// A relative that lacks more of the base than this is no better to start from than the base.
const MOST_RESTORED: u64 = 1 << 20;

enum Stretch<'a> {
    /// A range of the old text.
    Kept(Range<u64>),
    New(&'a Entry),
}

/// Entries with their offsets.
type Placed<'a> = Vec<(u64, &'a Entry)>;

fn place<'a>(mut start: u64, entries: &'a [Entry], placed: &mut Placed<'a>) {
    for entry in entries {
        placed.push((start, entry));
        start += entry.len();
    }
}

fn children(entry: &Entry) -> &[Entry] {
    if let Content::Node(node) = &entry.content { &node.0 } else { &[] }
}

fn address(entry: &Entry) -> Option<usize> {
    match &entry.content {
        Content::Node(node) => Some(node.as_ptr().addr()),
        Content::Plain(bytes) => Some(bytes.as_ptr().addr()),
        Content::Base(_) => None,
    }
}

/// Compares two trees a level at a time. Gives the new one as shared stretches and pieces, and the pieces that only
/// the old one has.
fn compare<'a>(old: Option<&'a Tree>, new: &'a Tree) -> (Vec<Stretch<'a>>, Placed<'a>) {
    let (mut ours, mut theirs): (Vec<_>, _) = (new.root.0.iter().map(Stretch::New).collect(), Placed::new());
    place(0, old.map_or(&[], |old| &old.root.0), &mut theirs);
    let (mut our_height, mut their_height) = (new.height, old.map_or(1, |old| old.height));
    loop {
        if our_height == their_height && !theirs.is_empty() {
            let keyed = theirs.iter().filter_map(|&(start, entry)| Some((address(entry)?, start)));
            let mut unshared: AHashMap<usize, u64> = keyed.collect();
            for stretch in &mut ours {
                if let Stretch::New(entry) = stretch
                    && let Some(start) = address(entry).and_then(|address| unshared.remove(&address))
                {
                    *stretch = Stretch::Kept(start..start + entry.len());
                }
            }
            theirs.retain(|(_, entry)| address(entry).is_none_or(|address| unshared.contains_key(&address)));
        }
        let height = our_height.max(their_height);
        if height == 1 {
            return (ours, theirs);
        }
        if their_height == height {
            std::mem::take(&mut theirs).into_iter().for_each(|(start, it)| place(start, children(it), &mut theirs));
            their_height -= 1;
        }
        if our_height == height {
            for stretch in std::mem::take(&mut ours) {
                match stretch {
                    Stretch::New(entry) => ours.extend(children(entry).iter().map(Stretch::New)),
                    kept => ours.push(kept),
                }
            }
            our_height -= 1;
        }
    }
}

/// The sorted edits that turn an old text into the new one, collected from left to right.
#[derive(Default)]
struct Script<'a> {
    edits: Vec<(Range<u64>, Cow<'a, [u8]>)>,
    /// How much of the old text has been kept or dropped.
    done: u64,
}

impl<'a> Script<'a> {
    fn keep(&mut self, range: Range<u64>) {
        match self.edits.last_mut() {
            Some((last, _)) if last.end == self.done => last.end = range.start,
            _ if self.done < range.start => self.edits.push((self.done..range.start, Cow::Borrowed(&[]))),
            _ => {}
        }
        self.done = range.end;
    }

    fn insert(&mut self, bytes: impl Into<Cow<'a, [u8]>>) {
        self.edits.push((self.done..self.done, bytes.into()));
    }

    /// The edits from a relative, or without one from the base. `None` if the relative is of no use.
    fn of(tree: &'a Tree, base: &SigString, relative: Option<&'a Tree>) -> Option<Self> {
        let (ours, theirs) = compare(relative, tree);
        // The ranges of the base that the old text has, each with its offset there.
        let in_base = |&(start, entry): &(u64, &Entry)| match &entry.content {
            Content::Base(first) => Some((first.bytes()..first.bytes() + entry.len(), start)),
            _ => None,
        };
        let whole = relative.is_none().then_some((0..base.len(), 0));
        let mut had = whole.into_iter().chain(theirs.iter().filter_map(in_base)).peekable();
        let (mut script, mut restored) = (Self::default(), 0);
        for stretch in ours {
            let mut wanted = match stretch {
                Stretch::Kept(range) => {
                    script.keep(range);
                    continue;
                }
                Stretch::New(entry @ Entry { content: Content::Plain(bytes), .. }) => {
                    script.insert(&bytes[..entry.len() as usize]);
                    continue;
                }
                Stretch::New(entry) => in_base(&(0, entry))?.0,
            };
            while !wanted.is_empty() {
                while had.next_if(|(range, _)| range.end <= wanted.start).is_some() {}
                wanted.start = match had.peek() {
                    Some((range, start)) if range.start <= wanted.start => {
                        let end = range.end.min(wanted.end);
                        script.keep(start + (wanted.start - range.start)..start + (end - range.start));
                        end
                    }
                    next => {
                        let (end, mut bytes) = (next.map_or(wanted.end, |next| next.0.start.min(wanted.end)), vec![]);
                        restored = Some(restored + (end - wanted.start)).filter(|&all| all <= MOST_RESTORED)?;
                        base.read(wanted.start..end, &mut bytes).ok()?;
                        script.insert(bytes);
                        end
                    }
                };
            }
        }
        Some(script)
    }

    fn run(mut self, old: &SigString) -> Result<SigString> {
        self.keep(old.len()..old.len());
        splice_all(old, self.edits.iter().map(|(range, bytes)| (range.clone(), &**bytes)))
    }
}

impl Draft {
    /// It fails only if text cannot be read.
    pub(crate) fn signature(&self) -> Result<&SigString> {
        if let Some(signature) = self.signature.get() {
            return Ok(signature);
        }
        // The lock is held throughout, so that a second thread waits for the result instead of repeating the work.
        let (base, mut parsed) = (self.base(), self.family.parsed.lock());
        if let Some(signature) = self.signature.get() {
            return Ok(signature);
        }
        let mut tree = self.tree.clone();
        self.focus.iter().for_each(|focus| Self::put_back(&mut tree, focus, (self.extent, self.limits)));
        let from_relative = parsed.as_ref().and_then(|(old, text)| Script::of(&tree, base, Some(old))?.run(text).ok());
        let signature = match from_relative {
            Some(signature) => signature,
            None => Script::of(&tree, base, None).expect("the base lacks nothing of itself").run(base)?,
        };
        debug_assert_eq!(signature.extent().counts(), self.extent.counts());
        *parsed = Some((tree, signature.clone()));
        Ok(self.signature.get_or_init(|| signature))
    }
}
