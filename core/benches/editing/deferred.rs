//! A key followed by something that may need the text's signature, which the key itself does not make.

use fastrand::Rng;
use sigrope::{DocId, Query, ReadText, Workspace};

use crate::support::{duration, quantile, random_offset, timed};

/// Types lines of 40 keys at random places, and prints the times of a key with `then`, which gets the cursor.
fn type_then(work: &str, (workspace, doc): (&mut Workspace, DocId), mut then: impl FnMut(&mut Workspace, u64)) {
    let (mut rng, mut times) = (Rng::with_seed(4), Vec::new());
    for _ in 0..50 {
        let text = workspace.text(doc).unwrap();
        let start = random_offset(&text, &mut rng, text.len());
        drop(text);
        for at in start..start + 40 {
            let key = [b'0' + rng.u8(..10)];
            times.push(timed(|| (workspace.insert(doc, at, key).unwrap(), then(workspace, at))).1);
        }
    }
    let [median, slowest] = [0.5, 0.99].map(|share| duration(quantile(&times, share)));
    println!("| a key, then {work} | {median}, p99 {slowest} | | | |");
}

pub(crate) fn run(corpus: &str) {
    for (size, len) in [("60 kB", 60_000), ("600 MB", 600_000_000)] {
        let start = corpus.floor_char_boundary(corpus.len() / 4);
        let mut workspace = Workspace::new();
        let doc = workspace.open(&corpus[start..corpus.floor_char_boundary(start + len)]).unwrap();
        while !workspace.index_status().caught_up {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        let mut watch = workspace.watch(&Query::literal("int")).unwrap();
        watch.count().unwrap();
        type_then(&format!("a watch's count and viewport, {size}"), (&mut workspace, doc), |workspace, at| {
            watch.update(&workspace.snapshot().unwrap()).unwrap();
            let end = workspace.document(doc).unwrap().len().min(at + 2000);
            assert!(watch.count().unwrap() >= watch.matches_in(doc, at..end, 100).unwrap().len() as u64);
        });
        let text = workspace.text(doc).unwrap().to_vec().unwrap();
        assert_eq!(watch.count().unwrap(), memchr::memmem::find_iter(&text, "int").count() as u64);

        type_then(&format!("`is_modified`, {size}"), (&mut workspace, doc), |workspace, _| {
            assert!(workspace.document(doc).unwrap().is_modified());
        });
        let old = workspace.text(doc).unwrap();
        type_then(&format!("`==` with an older version, {size}"), (&mut workspace, doc), |workspace, _| {
            assert!(workspace.text(doc).unwrap() != old);
        });
        let old = workspace.text(doc).unwrap();
        type_then(&format!("Backspace and `==`, which holds, {size}"), (&mut workspace, doc), |workspace, at| {
            workspace.remove(doc, at..at + 1).unwrap();
            assert!(workspace.text(doc).unwrap() == old);
        });
    }
}
