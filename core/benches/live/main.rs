//! Watches, regexes and replace-all, beside ropey with memmem or regex-cursor. The peer has one thread.
//!
//! Every answer is checked against the peer's. docs/performance.md describes the corpus and the method.

mod queries;
mod replace;
#[path = "../support/mod.rs"]
mod support;
mod watches;

use regex_automata::util::syntax;
use regex_cursor::engines::meta::Regex;
use ropey::Rope;
use sigrope::{DocId, Indexing, Options, Text, Workspace};

use self::support::{Arguments, as_utf8, read};

/// One text on both sides.
struct Pair {
    workspace: Workspace,
    doc: DocId,
    rope: Rope,
}

fn peer_regex(pattern: &str) -> Regex {
    Regex::builder().syntax(syntax::Config::new().multi_line(true).crlf(true)).build(pattern).unwrap()
}

fn main() {
    let arguments = Arguments::parse("live -- CORPUS", 1, &["watches", "queries", "replace"]);
    let source = as_utf8(&read(&arguments.folders[0].join("kernel-1g.txt")));
    let mut workspace =
        Workspace::with_options(&Options::new().indexing(Indexing::OnDemand).threads(crate::support::cores()));
    let mut pair =
        Pair { doc: workspace.open(Text::from(source.as_str())).unwrap(), workspace, rope: Rope::from_str(&source) };
    if arguments.wants("replace") {
        replace::two_million(&mut pair);
    }
    if arguments.wants("queries") {
        pair.workspace.wait_for_index().unwrap();
        queries::rare(&pair, &source);
        queries::letter_by_letter(&pair);
        queries::without_a_literal(&pair);
    }
    if arguments.wants("watches") {
        pair.workspace.wait_for_index().unwrap();
        watches::through_edits(&mut pair);
    }
}
