//! Splitting and concatenating signatures: content, canonical form, comparison, order keys and reclamation.

use arbitrary::Arbitrary;
use sigrope_signatures::{Key, Pool, SigString};

use super::{Pick, Snippet, Span, Window};

const LONGEST: usize = 4000;
const MOST_STRINGS: usize = 8;

/// One operation.
#[derive(Arbitrary, Debug)]
#[allow(missing_docs)]
pub enum Op {
    New(Snippet),
    Split(Pick, Pick),
    Concat(Pick, Pick),
    Slice(Pick, Span),
    Splice(Pick, Pick, Snippet, Pick, Pick),
    Key(Pick),
    Drop(Pick),
    Reclaim,
}

struct Twin {
    string: SigString,
    bytes: Vec<u8>,
    key: Option<Key>,
}

/// Runs the operations in a store of their own.
pub fn run(window: Window, ops: &[Op]) {
    let store = Pool::new(window.get());
    let mut all = vec![Twin { string: store.empty(), bytes: Vec::new(), key: None }];
    for op in ops {
        let count = all.len();
        let get = |pick: &Pick| &all[pick.below(count)];
        let made = match op {
            Op::New(snippet) => vec![(store.string(&snippet.bytes()), snippet.bytes())],
            Op::Split(which, at) => {
                let Twin { string, bytes, .. } = get(which);
                let at = at.below(bytes.len() + 1);
                let (left, right) = string.split(at as u64).unwrap();
                vec![(left, bytes[..at].to_vec()), (right, bytes[at..].to_vec())]
            }
            Op::Concat(left, right) => {
                vec![(
                    get(left).string.concat(&get(right).string).unwrap(),
                    [&get(left).bytes[..], &get(right).bytes].concat(),
                )]
            }
            Op::Slice(which, span) => {
                let (twin, range) = (get(which), span.within(get(which).bytes.len()));
                vec![(twin.string.slice(range.start as u64..range.end as u64).unwrap(), twin.bytes[range].to_vec())]
            }
            Op::Splice(left, end, middle, right, start) => {
                let (left, middle, right) = (get(left), middle.bytes(), get(right));
                let (end, start) = (end.below(left.bytes.len() + 1), start.below(right.bytes.len() + 1));
                let string = left.string.splice(end as u64, &middle, &right.string, start as u64).unwrap();
                vec![(string, [&left.bytes[..end], &middle, &right.bytes[start..]].concat())]
            }
            Op::Key(which) => {
                all[which.below(count)].key = Some(get(which).string.key().unwrap());
                Vec::new()
            }
            Op::Drop(which) => {
                (count > 1).then(|| all.swap_remove(which.below(count)));
                Vec::new()
            }
            Op::Reclaim => {
                store.reclaim();
                Vec::new()
            }
        };
        for (string, bytes) in made.into_iter().filter(|(_, bytes)| bytes.len() <= LONGEST) {
            check(&store, &string, &bytes, &all);
            all.push(Twin { string, bytes, key: None });
        }
        all.drain(..all.len().saturating_sub(MOST_STRINGS));
        let keyed = || all.iter().filter_map(|twin| Some((twin.key.as_ref()?, &twin.bytes)));
        keyed().for_each(|ours| keyed().for_each(|theirs| assert_eq!(ours.0.cmp(theirs.0), ours.1.cmp(theirs.1))));
    }
    drop(all);
    store.reclaim();
    assert_eq!((store.usage().nodes, store.usage().leaf_bytes), (0, 0), "something was not freed");
}

fn check(store: &Pool, string: &SigString, bytes: &[u8], others: &[Twin]) {
    let mut read = Vec::new();
    string.read(0..string.len(), &mut read).unwrap();
    assert_eq!(read, bytes);
    assert_eq!(*string, store.string(bytes), "the signature is not that of a fresh parse");
    for other in others {
        let same = |(a, b): &(&u8, &u8)| a == b;
        let prefix = bytes.iter().zip(&other.bytes).take_while(same).count();
        let suffix = bytes.iter().rev().zip(other.bytes.iter().rev()).take_while(same).count();
        assert_eq!(string.common_prefix(&other.string).unwrap(), prefix as u64);
        assert_eq!(string.common_suffix(&other.string).unwrap(), suffix as u64);
        assert_eq!(string.compare(&other.string).unwrap(), bytes.cmp(&other.bytes));
        assert_eq!(*string == other.string, bytes == other.bytes);
    }
}
