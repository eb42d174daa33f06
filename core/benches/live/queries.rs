//! Fresh queries on indexed text.

use std::ops::Range;

use fastrand::Rng;
use regex_cursor::Input;
use sigrope::{Case, Query};

use crate::support::scan::{count_in_chunks, each_occurrence};
use crate::support::{Target, compare, duration, medians, quantile, row, timed};
use crate::{Pair, peer_regex};

const SCREEN: usize = 60;

fn list(pair: &Pair, query: &Query) -> Vec<Range<u64>> {
    pair.workspace.find(query).unwrap().map(|found| found.unwrap().range).collect()
}

/// Compiling is timed on both sides.
pub(crate) fn rare(pair: &Pair, source: &str) {
    const QUERIES: usize = 21;
    const AROUND: [(&str, &str); 3] = [("", ".*[;,)]"), (r"\w*", r"\w*"), (r"^[ \t]*.*", "")];
    let mut rng = Rng::with_seed(1);
    for (kind, ignores_case) in [("an ignore-case literal", true), ("a regex with a required literal", false)] {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        while ours.len() < QUERIES {
            let start = rng.usize(..source.len() - 32);
            let Some(literal) = source.get(start..start + rng.usize(8..=32)).filter(|literal| !literal.contains('\n'))
            else {
                continue;
            };
            let (before, after) = if ignores_case { ("(?i)", "") } else { AROUND[ours.len() % AROUND.len()] };
            let pattern = format!("{before}{}{after}", regex_syntax::escape(literal));
            let query =
                || if ignores_case { Query::literal(literal).case(Case::Insensitive) } else { Query::regex(&pattern) };
            let scan = || {
                peer_regex(&pattern)
                    .find_iter(Input::new(&pair.rope))
                    .take(1001)
                    .map(|found| found.start() as u64..found.end() as u64)
                    .collect::<Vec<_>>()
            };
            // The peer's own scan says which are rare, so nothing of ours is warm when it is timed.
            let (expected, peer) = timed(scan);
            if expected.len() > 1000 {
                continue;
            }
            let (found, time) = timed(|| list(pair, &query()));
            assert_eq!(found, expected, "{pattern}");
            ours.push(time);
            theirs.push(peer);
        }
        let ratios: Vec<f64> = ours.iter().zip(&theirs).map(|(ours, theirs)| ours / theirs).collect();
        let (work, peer) =
            (format!("list {kind}, median"), format!("regex-cursor {}", duration(quantile(&theirs, 0.5))));
        row(&work, &duration(quantile(&ours, 0.5)), &peer, quantile(&ratios, 0.5), Target::TimesFaster(30.0));
    }
}

pub(crate) fn letter_by_letter(pair: &Pair) {
    const WORD: &str = "spin_lock_irqsave";
    let (mut screens, mut counts) = (Vec::new(), [0.0; 2]);
    for typed in (1..=WORD.len()).map(|len| &WORD[..len]) {
        let screen = medians(9, || {
            let mut expected = Vec::new();
            let note = |start| {
                expected.push(start as u64);
                expected.len() < SCREEN
            };
            let ((), theirs) = timed(|| each_occurrence(&pair.rope, typed, note));
            let (found, ours) = timed(|| pair.workspace.find(&Query::literal(typed)).unwrap().page(0, SCREEN).unwrap());
            assert!(found.iter().map(|found| found.range.start).eq(expected));
            [ours, theirs]
        });
        screens.push((typed, screen));
        let [ours, theirs] = medians(3, || {
            let (expected, theirs) = timed(|| count_in_chunks(&pair.rope, typed));
            let (count, ours) = timed(|| pair.workspace.count(&Query::literal(typed)).unwrap());
            assert_eq!(count, expected);
            [ours, theirs]
        });
        counts = [counts[0] + ours, counts[1] + theirs];
    }
    let ahead = screens.iter().filter(|(_, [ours, theirs])| ours <= theirs).count();
    let worst_by =
        |measure: fn([f64; 2]) -> f64| *screens.iter().max_by(|a, b| measure(a.1).total_cmp(&measure(b.1))).unwrap();
    for (how, (typed, [ours, theirs])) in [("ratio", worst_by(|[a, b]| a / b)), ("delay", worst_by(|[a, b]| a - b))] {
        let work = format!("typing `{WORD}`: first screen, ahead at {ahead} of 17 letters; worst {how}, at `{typed}`");
        compare(&work, ours, ("memmem", theirs), Target::AtMost(1.0));
    }
    let total = |side: usize| screens.iter().map(|(_, times)| times[side]).sum::<f64>();
    compare("all 17 first screens", total(0), ("memmem", total(1)), Target::None);
    compare("all 17 exact counts", counts[0], ("memmem", counts[1]), Target::TimesFaster(5.0));
}

/// The first has a bounded length, the second is confined to a line, and the third is neither.
pub(crate) fn without_a_literal(pair: &Pair) {
    for pattern in [r"[A-Z]{4}[0-9]{4}", r"[a-z]+[A-Z][a-z]+[0-9]", r#"["'][^"']*["']"#] {
        let [ours, theirs] = medians(1, || {
            let (expected, theirs) = timed(|| peer_regex(pattern).find_iter(Input::new(&pair.rope)).count());
            let (count, ours) = timed(|| pair.workspace.count(&Query::regex(pattern)).unwrap());
            assert_eq!(count, expected as u64);
            [ours, theirs]
        });
        compare(&format!("count `{pattern}`"), ours, ("regex-cursor", theirs), Target::AtMost(1.0));
    }
}
