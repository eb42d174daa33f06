//! Searching an undo tree beside one search of its text. Every answer is checked against what was planted.

mod support;

use std::io::Write;

use fastrand::Rng;
use sigrope::{Document, Edit, Query, Text};

use self::support::{Target, compare, medians, mib, timed};

/// Every line has this length, so that its number gives its offset.
const LINE: u64 = 80;
const LINES: u64 = (100 << 20) / LINE;
const VERSIONS: usize = 10_000;
const NEEDLE: &str = "needle in the past";

/// Lines of a log that all differ.
fn log() -> Vec<u8> {
    let mut log = Vec::new();
    let mut rng = Rng::with_seed(1);
    for line in 0..LINES {
        let user = rng.u32(..);
        let item = rng.u64(..);
        writeln!(log, "{line:012} INFO user={user:08x} GET /api/items/{item:016x} status=200 done").unwrap();
    }
    log
}

fn main() {
    let bytes = log();
    let mut document = Document::from(Text::from_bytes(&bytes));

    // Each step overwrites a part of a line of its own, or else takes out the last needle again.
    let mut rng = Rng::with_seed(2);
    let mut places: Vec<u64> = (0..LINES).map(|line| line * LINE + 13).collect();
    rng.shuffle(&mut places);
    let mut needles = Vec::new();
    let mut expected = vec![0];
    for mut place in places.into_iter().take(VERSIONS - 1) {
        let mut with = "an everyday change";
        match rng.u8(..10) {
            0 | 1 => {
                needles.push(place);
                with = NEEDLE;
            }
            2 => place = needles.pop().unwrap_or(place),
            _ => {}
        }
        document.apply([Edit::replace(place..place + NEEDLE.len() as u64, with)]).unwrap();
        expected.push(needles.len() as u64);
    }

    let text = document.snapshot().unwrap();
    for (kind, query) in [("a literal", Query::literal(NEEDLE)), ("a regex", Query::regex(r"needle \w+ the p\w+"))] {
        let [ours, once] = medians(5, || {
            let (count, once) = timed(|| text.find(&query).unwrap().total().unwrap());
            let (history, ours) = timed(|| document.past().history(&query).unwrap());
            assert_eq!(Some(&count), expected.last());
            assert!(history.versions.iter().map(|version| &version.count).eq(&expected));
            [ours, once]
        });
        let work = format!("{kind} in {VERSIONS} versions of {}", mib(bytes.len() as f64));
        compare(&work, ours, ("one search", once), Target::AtMost(5.0));
    }
}
