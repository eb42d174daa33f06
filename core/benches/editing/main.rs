//! Keystrokes, snapshots, positions and diffs, beside ropey, crop and jumprope.
//!
//! Every result is checked. docs/performance.md describes the inputs and the method.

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
    let arguments =
        Arguments::parse("editing -- CORPUS TRACES", 2, &["replay", "middle", "snapshots", "reads", "cursors"]);
    let traces = TRACES.map(|name| Trace::read(&arguments.folders[1], name));
    if arguments.wants("replay") {
        traces.iter().for_each(replay::alone);
    }
    if arguments.wants("snapshots") {
        traces.iter().for_each(replay::with_snapshots);
    }
    if ["reads", "cursors", "middle"].iter().any(|part| arguments.wants(part)) {
        // ropey is built to know only LF, which is its fastest, so a lone CR would make the lines differ.
        let source = as_utf8(&read(&arguments.folders[0].join("kernel-1g.txt"))).replace('\r', " ");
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
