//! An exact find with the SB-trees and their anchors, beside the same without anchors.
//!
//! Each count is checked against memmem's. docs/performance.md has the method.

mod support;

use fastrand::Rng;
use memchr::memmem;
use sigrope::{Indexing, Options, Query, Text, Workspace};

use self::support::{Arguments, Target, compare, cores, quantile, read, timed};

const PATTERNS: usize = 40;

/// A workspace that is only to fill a store makes no anchors.
fn indexed(text: &Text, indexing: Indexing) -> (Workspace, f64) {
    let mut workspace = Workspace::with_options(&Options::new().indexing(indexing).threads(cores()));
    workspace.open(text.clone()).unwrap();
    let (_, time) = timed(|| workspace.wait_for_index().unwrap());
    (workspace, time)
}

/// Records of one length that differ only in a rare mark, so that any piece of a pattern is nearly everywhere.
fn periodic(len: usize, rng: &mut Rng) -> Vec<u8> {
    let mut text = b"0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0\n".repeat(len / 48);
    for _ in 0..len / 2000 {
        let place = rng.usize(..text.len());
        text[place] = rng.u8(b'1'..=b'2');
    }
    text
}

fn main() {
    let arguments = Arguments::parse("anchors -- CORPUS", 1, &["kernel", "periodic"]);
    let mut rng = Rng::with_seed(1);
    let (name, bytes) = match arguments.wants("kernel") {
        true => ("kernel-1g.txt", read(&arguments.folders[0].join("kernel-1g.txt"))),
        false => ("100 MiB of periodic text", periodic(100 << 20, &mut rng)),
    };
    let text = Text::from_bytes(&bytes);
    let (without, plain_build) = indexed(&text, Indexing::ForStore);
    let (with, build) = indexed(&text, Indexing::OnDemand);
    compare(&format!("{name}: building"), build, ("without anchors", plain_build), Target::None);

    for len in [32, 1 << 10, 64 << 10] {
        let mut times = [Vec::new(), Vec::new()];
        for _ in 0..PATTERNS {
            let pattern = &bytes[rng.usize(..bytes.len() - len)..][..len];
            let expected = memmem::find_iter(&bytes, pattern).count() as u64;
            for (workspace, times) in [&with, &without].into_iter().zip(&mut times) {
                let (count, time) = timed(|| workspace.count(&Query::literal(pattern)).unwrap());
                assert_eq!(count, expected);
                times.push(time);
            }
        }
        for (label, at) in [("median", 0.5), ("slowest tenth", 0.9)] {
            let [with, without] = times.each_ref().map(|times| quantile(times, at));
            compare(&format!("{name}: {len} bytes, {label}"), with, ("without anchors", without), Target::None);
        }
    }
}
