//! `sigrope::rope` beside ropey: loading, reading after edits, memory, and a live count in a rope that a host owns.
//!
//! Every answer is checked.

#[path = "../editing/heap.rs"]
mod heap;
mod hosted;
mod reads;
#[path = "../support/mod.rs"]
mod support;

use sigrope::rope::Rope;

use self::support::{Arguments, Target, as_utf8, compare, medians, read, row, timed, wait_for_empty_store};

fn main() {
    let arguments = Arguments::parse("rope -- CORPUS", 1, &["load", "small", "reads", "hosted"]);
    let name = if arguments.wants("hosted") { "kernel-1g.txt" } else { "kernel-100m.txt" };
    // ropey is built to know only LF, which is its fastest, so any other break would make the lines differ.
    let other_breaks = ['\r', '\u{b}', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}'];
    let source = as_utf8(&read(&arguments.folders[0].join(name))).replace(other_breaks, " ");
    if arguments.wants("load") {
        load(&source);
    }
    if arguments.wants("small") {
        small_ropes(&source);
    }
    if arguments.wants("reads") {
        reads::run(&source);
    }
    if arguments.wants("hosted") {
        hosted::run(&source);
    }
}

/// About the first `len` bytes.
fn start_of(source: &str, len: usize) -> &str {
    let end = (0..=len.min(source.len())).rfind(|&end| source.is_char_boundary(end));
    &source[..end.unwrap()]
}

fn load(source: &str) {
    let sizes = [("200 B", 200), ("60 kB", 60_000), ("1 MB", 1_000_000), ("3 MB", 3_000_000), ("10 MB", 10_000_000)];
    for (name, len) in sizes.into_iter().chain([("100 MiB", 100 << 20)]) {
        let text = start_of(source, len);
        let [ours, theirs] = medians((200_000_000 / len).clamp(5, 101), || {
            wait_for_empty_store();
            let (rope, ours) = timed(|| Rope::from_reader(text.as_bytes()).unwrap());
            let (peer, theirs) = timed(|| ropey::Rope::from_reader(text.as_bytes()).unwrap());
            assert!(rope == text && peer == text);
            [ours, theirs]
        });
        compare(&format!("`from_reader`, {name}"), ours, ("ropey", theirs), Target::AtMost(1.0));
    }
}

fn small_ropes(source: &str) {
    let texts: Vec<&str> = source.lines().filter(|line| line.is_ascii()).take(100_000).collect();
    let texts = texts.join("\n");
    let texts: Vec<&str> = (0..1000).map(|number| &texts[200 * number..][..200]).collect();
    // What all ropes share is made once, and is not counted.
    drop(Rope::from_str("x"));
    for (name, typed) in [("", ""), (", each after a key", "x")] {
        macro_rules! bytes_held {
            ($rope:ty) => {
                heap::held_by(|| {
                    let mut ropes: Vec<_> = texts.iter().map(|text| <$rope>::from_str(text)).collect();
                    for (rope, text) in ropes.iter_mut().zip(&texts) {
                        rope.insert(200, typed);
                        assert!(*rope == format!("{text}{typed}"));
                    }
                    ropes
                })
            };
        }
        let ours = bytes_held!(Rope);
        let theirs = bytes_held!(ropey::Rope);
        let work = format!("memory of 1,000 ropes of 200 bytes{name}");
        row(&work, &format!("{ours} B"), &format!("ropey {theirs} B"), ours / theirs, Target::AtMost(1.2));
    }
}
