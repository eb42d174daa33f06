//! Listing the matches of rare substrings, beside memmem over one flat buffer.

use memchr::memmem::Finder;
use sigrope::Query;

use crate::Corpus;
use crate::support::{Target, duration, in_huge_pages, quantile, row, timed};

const QUERIES: usize = 300;
const MOST_MATCHES: usize = 1000;

/// Brings the trees' files back into the system's cache. A virtual machine may drop them while the peer scans.
fn read_open_files() {
    let open = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten().map(|entry| entry.path());
    for mut file in open.filter(|path| path.is_file()).flat_map(std::fs::File::open) {
        _ = std::io::copy(&mut file, &mut std::io::sink());
    }
}

/// Returns our median time and the peer's. With targets, it prints the median and the 99th percentile.
pub(crate) fn rare_substrings(corpus: &Corpus, shortest: usize, when: &str, targets: Option<[Target; 2]>) -> [f64; 2] {
    // The peer's one buffer has all the documents. It drops matches that join two, which are very rare.
    let flat = in_huge_pages(&corpus.docs.iter().map(|(_, bytes)| &bytes[..]).collect::<Vec<_>>().concat());
    let ends = corpus.docs.iter().scan(0, |end, (_, bytes)| Some(std::mem::replace(end, *end + bytes.len())));
    let starts: Vec<usize> = ends.chain([flat.len()]).collect();
    let scan = |pattern: &[u8]| {
        let (finder, mut found, mut from) = (Finder::new(pattern), Vec::new(), 0);
        while let Some(start) = finder.find(&flat[from..]).map(|at| from + at).filter(|_| found.len() <= MOST_MATCHES) {
            let doc = starts.partition_point(|&other| other <= start) - 1;
            let inside = start + pattern.len() <= starts[doc + 1];
            found.extend(inside.then(|| (corpus.docs[doc].0, (start - starts[doc]) as u64)));
            from = start + if inside { pattern.len() } else { 1 };
        }
        found
    };
    let list = |pattern: &[u8]| -> Vec<_> {
        let matches = corpus.workspace.find(&Query::literal(pattern)).unwrap();
        matches.map(Result::unwrap).map(|found| (found.doc, found.range.start)).collect()
    };

    let mut rng = fastrand::Rng::with_seed(1);
    let substrings = std::iter::repeat_with(|| &flat[rng.usize(..flat.len() - 64)..][..rng.usize(shortest..=64)]);
    // The peer's own scan says which are rare, so nothing of ours is warm when it is timed.
    let scanned = substrings.map(|pattern| (pattern, timed(|| scan(pattern))));
    let (patterns, theirs): (Vec<_>, Vec<_>) =
        scanned.filter(|(_, (found, _))| found.len() <= MOST_MATCHES).take(QUERIES).unzip();
    read_open_files();
    let ours: Vec<_> = patterns.iter().map(|pattern| timed(|| list(pattern))).collect();
    assert!(ours.iter().zip(&theirs).all(|(ours, theirs)| ours.0 == theirs.0), "the answers differ");

    let [ours, theirs] = [ours, theirs].map(|runs| runs.iter().map(|run| run.1).collect::<Vec<f64>>());
    let ratios: Vec<f64> = ours.iter().zip(&theirs).map(|(ours, theirs)| ours / theirs).collect();
    let peer = format!("memmem {}", duration(quantile(&theirs, 0.5)));
    for ((name, at), target) in [("median", 0.5), ("p99", 0.99)].into_iter().zip(targets.into_iter().flatten()) {
        let work = format!("list a rare substring of {}{when}, {name}", corpus.name);
        row(&work, &duration(quantile(&ours, at)), &peer, quantile(&ratios, at), target);
    }
    [ours, theirs].map(|times| quantile(&times, 0.5))
}
