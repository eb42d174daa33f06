//! An SB-tree alone, against the list of its strings' suffixes.

use std::sync::Arc;

use arbitrary::Arbitrary;
use sigrope::Suffixes;
use sigrope::internals::{Disk, Tree, fold};

use super::{Pick, Snippet, Span};

const MOST_BYTES: usize = 4000;

/// One operation.
#[derive(Arbitrary, Debug)]
#[allow(missing_docs)]
pub enum Op {
    Insert(Snippet),
    /// Inserts a part of one of the strings with something after it, which makes long skips and equal keys.
    InsertPart(Pick, Span, Option<u8>),
    Delete(Pick),
    /// Deletes those whose bits are set and inserts others, in one batch.
    Batch(u32, [Snippet; 2]),
    /// Merges with the older tree, without the strings whose bits are set, or one time in four with all.
    Merge(u32),
    /// Keeps the tree as the older one, whose pages must then stay as they are.
    Keep,
    /// Builds it again, in so little memory.
    Rebuild(u16),
    Find(Pick, Span, Option<(Pick, u8)>),
}

/// Each place where `pattern` starts.
pub fn naive(strings: &[Arc<[u8]>], pattern: &[u8]) -> Vec<(usize, usize)> {
    let suffixes =
        strings.iter().enumerate().flat_map(|(number, string)| (0..string.len()).map(move |at| (number, at)));
    suffixes.filter(|&(number, at)| strings[number][at..].starts_with(pattern)).collect()
}

fn assert_finds(tree: &Tree, is_sampled: bool, pattern: &[u8]) {
    if is_sampled {
        let pattern = &pattern[pattern.iter().take_while(|&&byte| byte & 0xc0 == 0x80).count()..];
        let pattern = &pattern[..pattern.len() - pattern.utf8_chunks().last().map_or(0, |last| last.invalid().len())];
        let Some(found) = tree.find_folded(&pattern.to_ascii_uppercase()).unwrap() else { return };
        let folded: Vec<Arc<[u8]>> = tree.strings.iter().map(|string| fold(string).into()).collect();
        assert_eq!(found.occurrences, naive(&folded, &fold(pattern)), "{}", pattern.escape_ascii());
    } else if !pattern.is_empty() {
        let found = tree.find(pattern).unwrap();
        assert_eq!(found.occurrences, naive(&tree.strings, pattern), "{}", pattern.escape_ascii());
        assert!(found.reads <= 2 * u64::from(tree.size().1), "{} reads", found.reads);
    }
}

/// Runs the operations on a tree with tiny pages.
pub fn run(is_sampled: bool, page_size: u8, ops: &[Op]) {
    let (disk, page_size) = (Disk::default(), 64 + usize::from(page_size));
    let (suffixes, most_bytes) =
        if is_sampled { (Suffixes::Sampled, 4 * MOST_BYTES) } else { (Suffixes::All, MOST_BYTES) };
    let build = |strings, memory| Tree::build_of(suffixes, strings, Some(&disk), page_size, memory).unwrap();
    let (mut tree, mut older) = (build(vec![b"a"[..].into()], u64::MAX), build(vec![b"b"[..].into()], u64::MAX));
    for op in ops {
        let count = tree.strings.len();
        let part = |which: &Pick, span: &Span| {
            let string = &tree.strings[which.below(count)];
            string[span.within(string.len())].to_vec()
        };
        let has_room = |tree: &Tree| tree.strings.iter().map(|string| string.len()).sum::<usize>() < most_bytes;
        let update = |added: Vec<Vec<u8>>, removed: Vec<usize>| {
            let added: Vec<_> =
                added.into_iter().filter(|new| !new.is_empty() && has_room(&tree)).map(Arc::from).collect();
            (removed.len() < count + added.len()).then(|| tree.update(&added, &removed).unwrap())
        };
        let next = match op {
            Op::Insert(snippet) => update(vec![snippet.bytes()], Vec::new()),
            Op::InsertPart(which, span, more) => {
                update(vec![[part(which, span), Vec::from_iter(*more)].concat()], Vec::new())
            }
            Op::Delete(which) => update(Vec::new(), vec![which.below(count)]),
            Op::Batch(bits, added) => update(
                added.iter().map(Snippet::bytes).collect(),
                (0..count).filter(|at| bits >> (at % 32) & 1 == 1).collect(),
            ),
            Op::Merge(bits) => {
                let keeps = |tree: usize, at: usize| {
                    (tree, at) == (0, 0) || bits % 4 == 0 || bits >> ((at + 16 * tree) % 32) & 1 == 0
                };
                Some(Tree::merge(&[&tree, &older][..1 + usize::from(has_room(&tree))], keeps).unwrap())
            }
            Op::Keep => {
                older.check().unwrap();
                older = tree.update(&[], &[]).unwrap();
                None
            }
            Op::Rebuild(memory) => Some(build(tree.strings.clone(), (*memory).into())),
            Op::Find(which, span, change) => {
                let mut pattern = part(which, span);
                if let Some((at, byte)) = change {
                    let at = at.below(pattern.len() + 1);
                    pattern.splice(at..pattern.len().min(at + 1), [*byte]);
                }
                assert_finds(&tree, is_sampled, &pattern);
                None
            }
        };
        if let Some(next) = next {
            next.check().unwrap();
            let last = &next.strings[next.strings.len() - 1];
            [&last[..1], &last[last.len() / 2..]].iter().for_each(|pattern| assert_finds(&next, is_sampled, pattern));
            tree = next;
        }
    }
    older.check().unwrap();
}
