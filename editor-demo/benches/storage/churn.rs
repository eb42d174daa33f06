//! The size of a store after its text has been replaced several times over, in small and large edits.

use std::path::Path;

use sigrope::{Options, ReadText, Text, Workspace};

use crate::folder_size;
use crate::support::{Target, duration, mib, quantile, random_offset, read, row, timed};

const ROUNDS: usize = 100;
const EDITS: usize = 50;

pub(crate) fn run(corpus: &Path, scratch: &Path) {
    let (store, supply) = (scratch.join("churned"), read(&corpus.join("kernel-1g.txt")));
    let mut workspace = Workspace::open_store(&store, &Options::new()).unwrap();
    let doc = workspace.open(workspace.opener().open(corpus.join("dictionary.txt")).unwrap()).unwrap();
    workspace.document_mut(doc).unwrap().set_history_budget(1 << 20);
    let mut flat = workspace.text(doc).unwrap().to_vec().unwrap();

    let (mut rng, mut largest, mut supply) = (fastrand::Rng::with_seed(1), 0.0_f64, &supply[..]);
    for _ in 0..ROUNDS {
        for _ in 0..EDITS {
            let (text, len) = (workspace.text(doc).unwrap(), 1 << rng.u8(..19));
            let start = random_offset(&text, &mut rng, text.len() - len);
            let (end, new) =
                (text.floor_char_boundary(start + len).unwrap(), supply.split_off(..len as usize).unwrap());
            workspace.document_mut(doc).unwrap().replace(start..end, new).unwrap();
            flat.splice(start as usize..end as usize, new.iter().copied());
        }
        workspace.wait_for_index().and_then(|()| workspace.commit()).unwrap();
        largest = largest.max(folder_size(&store));
    }
    assert!(workspace.text(doc).unwrap() == flat[..], "the text differs");

    let mut fresh = Workspace::open_store(scratch.join("fresh"), &Options::new()).unwrap();
    fresh.open(Text::from_bytes(&flat)).unwrap();
    fresh.wait_for_index().and_then(|()| fresh.commit()).unwrap();
    let fresh = folder_size(&scratch.join("fresh"));
    let work = format!("the largest size on disk in {} edits and {ROUNDS} commits", ROUNDS * EDITS);
    row(&work, &mib(largest), &format!("a fresh store {}", mib(fresh)), largest / fresh, Target::AtMost(2.0));

    let commit = |_| {
        workspace.insert(doc, random_offset(&workspace.text(doc).unwrap(), &mut rng, 1 << 25), "x").unwrap();
        timed(|| workspace.commit().unwrap()).1
    };
    println!(
        "| commit one keystroke, median | {} | | | |",
        duration(quantile(&(0..100).map(commit).collect::<Vec<_>>(), 0.5))
    );
}
