//! Replaying the traces.

use std::fmt::Display;

use sigrope::{Document, Indexing, Options, ReadText, Text, Workspace};

use crate::heap::held_by;
use crate::support::{Target, compare, duration, figure, medians, quantile, row, timed, wait_for_empty_store};
use crate::trace::{Patch, Trace};

impl Trace {
    /// The seconds an edit that `replay` takes to arrive at the recorded text.
    fn time<T: Display>(&self, replay: impl FnOnce() -> T) -> f64 {
        let (text, seconds) = timed(replay);
        assert!(text.to_string() == self.end, "the replay of {} ends in another text", self.name);
        seconds / self.patches.len() as f64
    }

    fn on<T>(&self, mut text: T, apply: impl Fn(&Patch, &mut T)) -> T {
        self.patches.iter().for_each(|patch| apply(patch, &mut text));
        text
    }

    /// The versions after each transaction.
    fn versions<T, V>(&self, mut text: T, apply: impl Fn(&Patch, &mut T), snapshot: impl Fn(&T) -> V) -> Vec<V> {
        let version = |patch: &Patch| {
            apply(patch, &mut text);
            patch.ends_transaction.then(|| snapshot(&text))
        };
        self.patches.iter().filter_map(version).collect()
    }
}

pub(crate) fn alone(trace: &Trace) {
    let ours = |with_undo: bool| {
        let mut document = Document::new();
        if !with_undo {
            document.set_history_budget(0);
        }
        let document = trace.on(document, |patch, document| patch.on_document(document, 0));
        document.snapshot().unwrap();
        document
    };
    let [bare, with_undo, peers @ ..] = medians(51, || {
        [
            trace.time(|| ours(false)),
            trace.time(|| ours(true)),
            trace.time(|| trace.on(ropey::Rope::new(), |patch, rope| patch.on_ropey(rope, 0))),
            trace.time(|| trace.on(crop::Rope::new(), Patch::on_crop)),
            trace.time(|| trace.on(jumprope::JumpRopeBuf::new(), Patch::on_jumprope).into_inner()),
        ]
    });
    let [ropey, crop, jumprope] = peers.map(duration);
    let (theirs, fastest) = (format!("ropey {ropey}, crop {crop}, jumprope {jumprope}"), quantile(&peers, 0.0));
    row(
        &format!("replay `{}`, an edit, history off", trace.name),
        &duration(bare),
        &theirs,
        bare / fastest,
        Target::AtMost(1.0),
    );
    compare(
        "the same with the undo tree, which the peers lack",
        with_undo,
        ("the fastest", fastest),
        Target::AtMost(1.0),
    );
}

pub(crate) fn with_snapshots(trace: &Trace) {
    /// The seconds and the bytes for each version.
    fn measure<V: Display>(trace: &Trace, versions: impl Fn() -> Vec<V>) -> (f64, String) {
        let [seconds] = medians(3, || {
            wait_for_empty_store();
            let (versions, seconds) = timed(&versions);
            assert!(versions[versions.len() - 1].to_string() == trace.end);
            [seconds / versions.len() as f64]
        });
        wait_for_empty_store();
        let bytes = held_by(versions) / trace.patches.iter().filter(|patch| patch.ends_transaction).count() as f64;
        (seconds, format!("{}, {} kB", duration(seconds), figure(bytes / 1e3)))
    }
    let snapshot = |document: &Document| document.snapshot().unwrap();
    let ours =
        measure(trace, || trace.versions(Document::new(), |patch, document| patch.on_document(document, 0), snapshot));
    let ropey =
        measure(trace, || trace.versions(ropey::Rope::new(), |patch, rope| patch.on_ropey(rope, 0), Clone::clone));
    let crop = measure(trace, || trace.versions(crop::Rope::new(), Patch::on_crop, Clone::clone));
    let (work, theirs) =
        (format!("`{}`, a kept snapshot a transaction", trace.name), format!("ropey {}; crop {}", ropey.1, crop.1));
    row(&work, &ours.1, &theirs, ours.0 / ropey.0, Target::None);
}

/// Each replay goes in at the middle of the text that the one before has left.
pub(crate) fn in_the_middle(traces: &[Trace], text: &Text, mut rope: ropey::Rope) {
    let mut workspace = Workspace::with_options(&Options::new().indexing(Indexing::Full));
    let doc = workspace.open(text.clone()).unwrap();
    while workspace.index_status().pending_bytes == 0 {
        std::thread::yield_now();
    }
    let origin = text.line_to_byte(text.len_lines().unwrap() / 2).unwrap();
    let char_origin = rope.byte_to_char(origin as usize);
    for trace in traces {
        let edits = trace.patches.len() as f64;
        let [ours, theirs, slowest, cloning] = medians(5, || {
            let (text, ours) = timed(|| {
                trace
                    .patches
                    .iter()
                    .for_each(|patch| patch.on_document(&mut workspace.document_mut(doc).unwrap(), origin));
                workspace.text(doc).unwrap()
            });
            let ((), theirs) = timed(|| trace.patches.iter().for_each(|patch| patch.on_ropey(&mut rope, char_origin)));
            assert!(text.slice(origin..origin + trace.end.len() as u64).unwrap() == trace.end);
            assert!(rope.byte_slice(origin as usize..origin as usize + trace.end.len()) == trace.end);
            assert_eq!(text.len(), rope.len_bytes() as u64);

            let keystroke =
                |patch: &Patch| timed(|| patch.on_document(&mut workspace.document_mut(doc).unwrap(), origin)).1;
            let keystrokes: Vec<f64> = trace.patches.iter().map(keystroke).collect();
            workspace.text(doc).unwrap();
            let clone_and_edit = |patch: &Patch| {
                let _old = rope.clone();
                patch.on_ropey(&mut rope, char_origin);
            };
            let ((), cloning) = timed(|| trace.patches.iter().for_each(clone_and_edit));
            [ours / edits, theirs / edits, quantile(&keystrokes, 0.999), cloning / edits]
        });
        assert!(!workspace.index_status().caught_up, "the indexer was to be running");
        compare(&format!("`{}` in 1 GiB, an edit", trace.name), ours, ("ropey", theirs), Target::AtMost(1.0));
        compare("the same, p99.9", slowest, ("ropey's mean clone and edit", cloning), Target::AtMost(20.0));
    }
}
