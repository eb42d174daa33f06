//! A host that owns a long rope, hands it to an index after each key, and shows "k of n".

use fastrand::Rng;
use sigrope::rope::Rope;
use sigrope::search::TextIndex;
use sigrope::{Query, Workspace};

use crate::support::{Target, duration, mib, quantile, resident_bytes, row, timed};

const KEYS: usize = 2000;

pub(crate) fn run(source: &str) {
    let at_first = resident_bytes();
    let mut rope = Rope::from_str(source);
    let alone = resident_bytes() - at_first;
    let mut index = TextIndex::new();
    let doc = index.add(&rope).unwrap();
    index.snapshot().wait_until_caught_up().unwrap();
    let both = resident_bytes() - at_first;
    row(
        "memory of rope and index",
        &mib(both),
        &format!("the rope {}", mib(alone)),
        both / alone,
        Target::AtMost(1.35),
    );

    let mut rng = Rng::with_seed(1);
    for word in ["mutex_lock", "ext4_journal_start"] {
        let mut watch = index.watch(&Query::literal(word)).unwrap();
        watch.count().unwrap();
        let mut cursor = 0;
        let mut times = Vec::new();
        for (number, key) in format!("{word} ").chars().cycle().take(KEYS).enumerate() {
            cursor = if number % 100 == 0 { rng.usize(..rope.len_chars()) } else { cursor + 1 };
            let (_, seconds) = timed(|| {
                rope.insert_char(cursor, key);
                index.set(doc, &rope).unwrap();
                watch.update(index.snapshot()).unwrap();
                (watch.rank(doc, rope.char_to_byte(cursor) as u64).unwrap(), watch.count().unwrap())
            });
            times.push(seconds);
        }
        let flat = String::from(&rope);
        let starts: Vec<usize> = memchr::memmem::find_iter(flat.as_bytes(), word).collect();
        let at = rope.char_to_byte(cursor);
        assert_eq!(watch.count().unwrap(), starts.len() as u64);
        assert_eq!(watch.rank(doc, at as u64).unwrap(), starts.partition_point(|&start| start < at) as u64);
        let [median, slow] = [0.5, 0.99].map(|share| duration(quantile(&times, share)));
        println!(
            "| a key, the hand-over and k of {} for `{word}`; p99 | {median}; {slow} | | | 300 µs |",
            starts.len()
        );
    }

    let mut workspace = Workspace::new();
    let (back, seconds) = timed(|| {
        let doc = workspace.open(rope.text().clone()).unwrap();
        Rope::try_from(&workspace.text(doc).unwrap()).unwrap()
    });
    assert!(back == rope);
    println!("| `Rope` to a workspace and back | {} | | | O(1) |", duration(seconds));
}
