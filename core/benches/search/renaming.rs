//! Parameterized search with the index, beside the same search without one.

use sigrope::{Indexing, Options, Query, Workspace};

use crate::Corpus;
use crate::support::{Target, duration, quantile, row, timed};

const SNIPPETS: usize = 20;

/// Two to four lines in a row from a function's body, of 40 bytes or more and without comments.
fn snippet(file: &[u8], rng: &mut fastrand::Rng) -> Option<String> {
    let lines: Vec<&str> = str::from_utf8(file).ok()?.lines().collect();
    let lines = lines.get(rng.usize(..lines.len().max(1))..)?.get(..rng.usize(2..=4))?;
    let is_code = |line: &&str| line.starts_with('\t') && !line.contains("/*") && !line.trim().starts_with('*');
    let code = lines.join("\n").trim().to_string();
    (lines.iter().all(is_code) && code.len() >= 40 && code.ends_with(';') && code.contains('(')).then_some(code)
}

pub(crate) fn run(corpus: &Corpus) {
    let mut plain =
        Workspace::with_options(&Options::new().indexing(Indexing::OnDemand).threads(crate::support::cores()));
    corpus.docs.iter().for_each(|&(doc, _)| _ = plain.open(corpus.workspace.text(doc).unwrap()).unwrap());
    corpus.workspace.wait_for_index().unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let snippets = std::iter::repeat_with(|| snippet(&corpus.docs[rng.usize(..corpus.docs.len())].1, &mut rng));
    // The first such search has only the gram filter, and starts the token filter.
    let (first, before) = (Query::literal("if (a < b) a = b;").renaming(true), corpus.workspace.index_status());
    let ((_, first), (_, ready)) =
        (timed(|| corpus.workspace.count(&first).unwrap()), timed(|| corpus.workspace.wait_for_index().unwrap()));
    let size = (corpus.workspace.index_status().filter_bytes - before.filter_bytes) as f64;
    let text: usize = corpus.docs.iter().map(|(_, bytes)| bytes.len()).sum();
    println!(
        "| the first search; from then until the token filter is ready | {}; {} | | | |",
        duration(first),
        duration(ready)
    );
    println!("| its size, over the text's | {:.3} | | | |", size / text as f64);
    let race = |code: String| {
        let query = Query::literal(&code).renaming(true);
        let [(expected, theirs), (count, ours)] =
            [&plain, &corpus.workspace].map(|it| timed(|| it.count(&query).unwrap()));
        assert!(count == expected && count > 0, "the answers for {code} differ");
        if std::env::var_os("SIGROPE_EACH_QUERY").is_some() {
            eprintln!("{}\t{}\t{count}\t{code:?}", duration(ours), duration(theirs));
        }
        (ours, theirs, ours / theirs)
    };
    let (ours, theirs, ratios): (Vec<f64>, Vec<f64>, Vec<f64>) = snippets.flatten().take(SNIPPETS).map(race).collect();
    for (name, at, target) in [
        ("fastest tenth", 0.1, Target::None),
        ("median", 0.5, Target::TimesFaster(10.0)),
        ("slowest tenth", 0.9, Target::None),
    ] {
        let (work, peer) = (format!("code like a snippet of {}, {name}", corpus.name), duration(quantile(&theirs, at)));
        row(&work, &duration(quantile(&ours, at)), &format!("scanning {peer}"), quantile(&ratios, at), target);
    }
}
