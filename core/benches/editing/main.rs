//! Keystrokes, snapshots, positions and diffs, beside ropey, crop and jumprope.
//!
//! Every result is checked. docs/performance.md describes the inputs and the method.

// Only the library has to build with the oldest Rust.
#![allow(clippy::incompatible_msrv)]

mod deferred;
mod everyday;
mod heap;
mod large;
mod replay;
#[path = "../support/mod.rs"]
mod support;
mod trace;

use self::support::{Arguments, as_utf8, read};
use self::trace::Trace;

const TRACES: [&str; 4] = ["automerge-paper", "rustcode", "seph-blog1", "sveltecomponent"];

fn main() {
    let on_corpus = ["small", "large", "deferred", "reads", "cursors", "middle"];
    let arguments =
        Arguments::parse("editing -- CORPUS TRACES", 2, &[&["replay", "snapshots"], &on_corpus[..]].concat());
    let traces = TRACES.map(|name| Trace::read(&arguments.folders[1], name));
    if arguments.wants("replay") {
        traces.iter().for_each(replay::alone);
    }
    if arguments.wants("snapshots") {
        traces.iter().for_each(replay::with_snapshots);
    }
    if !on_corpus.iter().any(|part| arguments.wants(part)) {
        return;
    }
    // The peers know only LF, which is their fastest, so any other break would make the lines differ.
    let other_breaks = ['\r', '\u{b}', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}'];
    let source = as_utf8(&read(&arguments.folders[0].join("kernel-1g.txt"))).replace(other_breaks, " ");
    everyday::run(&source, |part| arguments.wants(part));
    if arguments.wants("deferred") {
        deferred::run(&source);
    }
    if ["reads", "cursors", "middle"].iter().any(|part| arguments.wants(part)) {
        let (text, rope) = (sigrope::Text::from(source.as_str()), ropey::Rope::from_str(&source));
        drop(source);
        if arguments.wants("reads") {
            large::reads(&text, &rope);
            large::equality_and_diff(&text, &rope);
        }
        if arguments.wants("cursors") {
            large::cursors(&text, &rope);
            large::marks(&text);
        }
        if arguments.wants("middle") {
            replay::in_the_middle(&traces, &text, rope);
        }
    }
}
