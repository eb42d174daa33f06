//! Inserts that keep the old version, and block moves.

use fastrand::Rng;
use ropey::Rope;
use sigrope::{DocId, ReadText, Text, Workspace};

use crate::Corpus;
use crate::support::{Target, as_utf8, compare, medians, random_offset, timed};

/// Memory that is new to the process costs page faults, which weigh more in ropey's time than in ours.
pub(crate) fn insert(corpus: &Corpus) {
    let (doc, bytes) = &corpus.docs[0];
    let (text, rope) = (corpus.workspace.text(*doc).unwrap(), Rope::from_str(&as_utf8(bytes)));
    // The last versions keep the allocator from giving the memory of the others back to the system.
    let _last = insert_into(text.clone(), rope.clone(), "in new memory");
    std::thread::sleep(std::time::Duration::from_secs(5));
    insert_into(text, rope, "in memory that was freed");
}

fn insert_into(mut text: Text, mut rope: Rope, memory: &str) -> (Text, Rope) {
    const INSERTS: usize = 10_000;
    let (mut rng, mut texts, mut ropes) = (Rng::with_seed(memory.len() as u64), Vec::new(), Vec::new());
    let [ours, theirs] = medians(9, || {
        let mut offsets: Vec<u64> = (0..INSERTS).map(|_| random_offset(&text, &mut rng, text.len())).collect();
        offsets.sort_unstable();
        let mut order: Vec<usize> = (0..INSERTS).collect();
        rng.shuffle(&mut order);
        // In random order, each place has moved on by the earlier inserts before it.
        let shift = |turn: usize| order[..turn].iter().filter(|&&earlier| earlier < order[turn]).count() as u64;
        let places: Vec<(u64, usize)> = (0..INSERTS)
            .map(|turn| (offsets[order[turn]], shift(turn)))
            .map(|(offset, shift)| (offset + shift, rope.byte_to_char(offset as usize) + shift as usize))
            .collect();
        let ours = timed(|| {
            for &(offset, _) in &places {
                texts.push(text.clone());
                text.insert(offset, "x").unwrap();
            }
        });
        let theirs = timed(|| {
            for &(_, char_index) in &places {
                ropes.push(rope.clone());
                rope.insert(char_index, "x");
            }
        });
        [ours.1, theirs.1].map(|seconds| seconds / INSERTS as f64)
    });
    assert!(as_utf8(&text.to_vec().unwrap()) == rope, "the texts differ");
    compare(&format!("one random insert, old version kept {memory}"), ours, ("ropey", theirs), Target::AtMost(2.0));
    (text, rope)
}

/// Moves about `len` bytes from a random place to a random place, checks it, and returns the time.
fn move_at_random(workspace: &mut Workspace, doc: DocId, rng: &mut Rng, len: u64) -> f64 {
    let before = workspace.text(doc).unwrap();
    let start = random_offset(&before, rng, before.len() - len);
    let block = start..before.floor_char_boundary(start + len).unwrap();
    let to =
        std::iter::repeat_with(|| random_offset(&before, rng, before.len())).find(|to| !block.contains(to)).unwrap();
    let ((), seconds) = timed(|| workspace.move_block(doc, block.clone(), doc, to).unwrap());
    let (after, len) = (workspace.text(doc).unwrap(), block.end - block.start);
    let landed = if to > start { to - len } else { to };
    assert!(after.len() == before.len() && after.slice(landed..landed + len).unwrap() == before.slice(block).unwrap());
    seconds
}

pub(crate) fn move_blocks(corpus: &mut Corpus) {
    let mut rng = Rng::with_seed(3);
    let mut move_block = |len| move_at_random(&mut corpus.workspace, corpus.docs[0].0, &mut rng, len);
    let [large, small] = medians(2000, || [move_block(500 << 20), move_block(1 << 10)]);
    compare("move 500 MiB", large, ("moving 1 KiB", small), Target::AtMost(3.0));
}

/// Makes 10,000 moves and 100,000 inserts while the indexer runs. Returns the versions before the inserts.
pub(crate) fn churn(corpus: &mut Corpus) -> Vec<Text> {
    let (workspace, (doc, flat)) = (&mut corpus.workspace, &mut corpus.docs[0]);
    let (mut rng, mut versions) = (Rng::with_seed(4), Vec::new());
    for edit in 0..100_000 {
        if edit % 10 == 0 {
            let len = 1 << rng.u32(10..30);
            move_at_random(workspace, *doc, &mut rng, len);
        }
        let text = workspace.text(*doc).unwrap();
        workspace.insert(*doc, random_offset(&text, &mut rng, text.len()), "x").unwrap();
        versions.push(text);
    }
    workspace.wait_for_index().unwrap();
    *flat = workspace.text(*doc).unwrap().to_vec().unwrap();
    versions
}
