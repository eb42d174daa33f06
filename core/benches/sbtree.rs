//! The two tables of Ferragina and Grossi's experiments, on one SB-tree alone.
//!
//! Every answer is checked against a suffix array's or a rebuilt tree's. docs/performance.md has the method.

mod support;

use std::sync::Arc;

use libsais::SuffixArrayConstruction;
use sigrope::internals::{Disk, Tree};

use self::support::{Arguments, Target, compare, figure, medians, read, row, timed};

const STRING: usize = 8192;
const SEPARATOR: u8 = 0xff;
const MILLION: usize = 1_000_000;

fn strings(text: &[u8]) -> Vec<Arc<[u8]>> {
    text.chunks(STRING).map(Arc::from).collect()
}

fn main() {
    let arguments = Arguments::parse("sbtree -- CORPUS", 1, &["search", "insert"]);
    let file = |name| read(&arguments.folders[0].join(name));
    if arguments.wants("search") {
        let text = file("kernel-1g.txt");
        (0..=7).for_each(|power| search(&text[..MILLION << power]));
    }
    if arguments.wants("insert") {
        let text = file("dictionary.txt");
        (0..=5).for_each(|power| insert(&text[..MILLION << power], &text[text.len() - MILLION..][..10_000]));
    }
}

fn search(text: &[u8]) {
    const PAGE: usize = 32 << 10;
    let tree = Tree::build(strings(text), None, PAGE, u64::MAX).unwrap();
    let joined = tree.strings.join(&SEPARATOR);
    let order =
        SuffixArrayConstruction::for_text(&joined).in_owned_buffer32().single_threaded().run().unwrap().into_vec();

    let mut rng = fastrand::Rng::with_seed(1);
    let patterns = std::iter::repeat_with(|| &joined[rng.usize(..joined.len() - 16)..][..16]);
    let reads = |pattern: &[u8]| {
        // As in the paper, a comparison is one read, and so is each change of the array's page.
        let (mut reads, mut page) = (0, usize::MAX);
        let mut first_that_is = |is_past: &dyn Fn(&[u8]) -> bool| {
            let (mut low, mut high) = (0, order.len());
            while low < high {
                let middle = low.midpoint(high);
                reads += 1 + u64::from(std::mem::replace(&mut page, 4 * middle / PAGE) != 4 * middle / PAGE);
                if is_past(&joined[order[middle] as usize..]) { high = middle } else { low = middle + 1 }
            }
            low
        };
        let start = first_that_is(&|suffix| suffix >= pattern);
        let end = first_that_is(&|suffix| suffix > pattern && !suffix.starts_with(pattern));
        let found = tree.find(pattern).unwrap();
        assert_eq!(found.occurrences.len(), end - start, "the answers differ");
        [found.reads, reads]
    };
    let reads: Vec<[u64; 2]> = patterns.filter(|pattern| !pattern.contains(&SEPARATOR)).take(500).map(reads).collect();
    let mean = |who: usize| figure(reads.iter().map(|reads| reads[who]).sum::<u64>() as f64 / reads.len() as f64);
    let (most, paper) =
        (reads.iter().map(|reads| reads[0]).max().unwrap(), if text.len() <= 2 * MILLION { 4 } else { 6 });
    row(
        &format!("page reads, {} million suffixes", text.len() / MILLION),
        &format!("{} on average, at most {most}", mean(0)),
        &format!("suffix array {}; the paper at most {paper}", mean(1)),
        most as f64 / f64::from(paper),
        Target::AtMost(1.0),
    );
}

fn insert(text: &[u8], new: &[u8]) {
    const PAGE: usize = 1 << 10;
    let (disk, added) = (Disk::default(), [Arc::from(new)]);
    let counted = Tree::build(strings(text), Some(&disk), PAGE, u64::MAX).unwrap();
    let before = disk.traffic();
    let pages = counted.update(&added, &[]).unwrap().size().0;
    let (reads, writes) = (disk.traffic().reads - before.reads, disk.traffic().writes - before.writes);
    assert_eq!(counted.size().0 + writes - reads, pages, "a page was read or written twice");

    let tree = Tree::build(strings(text), None, PAGE, u64::MAX).unwrap();
    let [ours, theirs] = medians(3, || {
        let (updated, ours) = timed(|| tree.update(&added, &[]).unwrap());
        let (rebuilt, theirs) = timed(|| Tree::build(updated.strings.clone(), None, PAGE, u64::MAX).unwrap());
        let agree = |pattern| updated.find(pattern).unwrap().occurrences == rebuilt.find(pattern).unwrap().occurrences;
        assert!(new.chunks(50).all(agree), "the answers differ");
        [ours, theirs]
    });
    let work = format!(
        "insert 10,000 suffixes into {} million: {reads} of {} pages read and {writes} written, each once",
        text.len() / MILLION,
        counted.size().0
    );
    compare(
        &work,
        ours,
        ("rebuilding", theirs),
        if text.len() >= 8 * MILLION { Target::AtMost(1.0) } else { Target::None },
    );
}
