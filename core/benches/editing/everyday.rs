//! What an editor does all day, in a source file and in 600 MB, beside the faster of ropey and crop.

use fastrand::Rng;
use sigrope::{Document, ReadText, Text};

use crate::support::{Target, duration, figure, medians, row, timed};

/// An offset in both units, so that no contender pays for a conversion.
#[derive(Clone, Copy)]
struct Place {
    byte: usize,
    char: usize,
}

trait Buffer: Clone {
    fn load(source: &str) -> Self;
    fn insert_x(&mut self, at: Place);
    fn line_start(&self, line: usize) -> usize;
    fn line_of(&self, byte: usize) -> usize;
    /// The sum of 200 characters.
    fn sum(&self, from: Place) -> usize;
    fn equals(&self, expected: &ropey::Rope) -> bool;
}

#[inline(always)]
fn sum(chars: impl Iterator<Item = char>) -> usize {
    chars.take(200).map(|char| char as usize).sum()
}

impl Buffer for Text {
    fn load(source: &str) -> Self {
        source.into()
    }
    fn insert_x(&mut self, at: Place) {
        self.insert(at.byte as u64, "x").unwrap();
    }
    fn line_start(&self, line: usize) -> usize {
        self.line_to_byte(line as u64).unwrap() as usize
    }
    fn line_of(&self, byte: usize) -> usize {
        self.byte_to_line(byte as u64).unwrap() as usize
    }
    fn sum(&self, from: Place) -> usize {
        sum(self.slice(from.byte as u64..).unwrap().chars().map(Result::unwrap))
    }
    fn equals(&self, expected: &ropey::Rope) -> bool {
        self.to_vec().unwrap() == expected.to_string().as_bytes()
    }
}

macro_rules! like_ropey {
    ($($rope:ty),*) => {$(
        impl Buffer for $rope {
            fn load(source: &str) -> Self {
                source.into()
            }
            fn insert_x(&mut self, at: Place) {
                self.insert(at.char, "x");
            }
            fn line_start(&self, line: usize) -> usize {
                self.line_to_byte(line)
            }
            fn line_of(&self, byte: usize) -> usize {
                self.byte_to_line(byte)
            }
            fn sum(&self, from: Place) -> usize {
                sum(self.chars_at(from.char))
            }
            fn equals(&self, expected: &ropey::Rope) -> bool {
                *expected == self.chunks().collect::<String>()
            }
        }
    )*};
}
like_ropey!(sigrope::rope::Rope, ropey::Rope);

impl Buffer for crop::Rope {
    fn load(source: &str) -> Self {
        source.into()
    }
    fn insert_x(&mut self, at: Place) {
        self.insert(at.byte, "x");
    }
    fn line_start(&self, line: usize) -> usize {
        self.byte_of_line(line)
    }
    fn line_of(&self, byte: usize) -> usize {
        self.line_of_byte(byte)
    }
    fn sum(&self, from: Place) -> usize {
        sum(self.byte_slice(from.byte..).chars())
    }
    fn equals(&self, expected: &ropey::Rope) -> bool {
        *self == expected.to_string()
    }
}

struct Contenders(Text, sigrope::rope::Rope, ropey::Rope, crop::Rope);

/// Evaluates an expression for each contender.
macro_rules! each {
    ($all:expr, |$it:ident| $body:expr) => {
        each!($all, $it, $body, 0 1 2 3)
    };
    ($all:expr, $it:ident, $body:expr, $($field:tt)*) => {
        [$({ let $it = &mut $all.$field; $body }),*]
    };
}

impl Contenders {
    fn load(source: &str) -> Self {
        Self(Buffer::load(source), Buffer::load(source), Buffer::load(source), Buffer::load(source))
    }

    fn places(&self, count: usize, rng: &mut Rng) -> Vec<Place> {
        let chars = (0..count).map(|_| rng.usize(..self.2.len_chars()));
        chars.map(|char| Place { byte: self.2.char_to_byte(char), char }).collect()
    }

    /// Places for one insertion after another. They are found in a copy, to leave the peer's memory as cold as ours.
    fn insertions(twin: &mut ropey::Rope, count: usize, rng: &mut Rng) -> Vec<Place> {
        let insert = |_| {
            let char = rng.usize(..twin.len_chars());
            twin.insert(char, "x");
            Place { byte: twin.char_to_byte(char), char }
        };
        (0..count).map(insert).collect()
    }
}

fn report(work: &str, size: &str, [text, rope, ropey, crop]: [f64; 4], most: f64) {
    let (peers, fastest) = (format!("ropey {}, crop {}", duration(ropey), duration(crop)), ropey.min(crop));
    let ours = format!("{}; `Rope` {}, {}×", duration(text), duration(rope), figure(rope / fastest));
    row(&format!("{work}, {size}"), &ours, &peers, text / fastest, Target::AtMost(most));
}

/// The seconds for each of `count` reads, whose results must agree.
fn agreed(results: [(usize, f64); 4], count: usize) -> [f64; 4] {
    assert!(results.iter().all(|(sum, _)| *sum == results[0].0), "the contenders disagree");
    results.map(|(_, seconds)| seconds / count as f64)
}

fn reads(all: &mut Contenders, size: &str) {
    const TRIES: usize = 50_000;
    let rng = &mut Rng::with_seed(1);
    let mut to_bytes = || {
        let lines: Vec<usize> = (0..TRIES).map(|_| rng.usize(..all.2.len_lines() - 1)).collect();
        agreed(each!(all, |it| timed(|| lines.iter().map(|&line| it.line_start(line)).sum())), TRIES)
    };
    report("line to byte, the first 50,000 times", size, to_bytes(), 1.0);
    report("line to byte", size, medians(15, to_bytes), 1.0);
    let rounds: Vec<_> = (0..15).map(|_| all.places(TRIES, rng)).collect();
    let mut round = rounds.iter().cycle();
    let to_lines = medians(15, || {
        let places = round.next().unwrap();
        agreed(each!(all, |it| timed(|| places.iter().map(|at| it.line_of(at.byte)).sum())), TRIES)
    });
    report("byte to line", size, to_lines, 1.0);
    let chars = medians(15, || {
        let places = round.next().unwrap();
        agreed(each!(all, |it| timed(|| places.iter().map(|&at| it.sum(at)).sum())), TRIES)
    });
    report("200 chars from a random place", size, chars, 1.0);
}

/// The seconds for each insertion, with or without the version after it.
fn insert_all(buffer: &mut impl Buffer, places: &[Place], keeps: bool) -> f64 {
    let mut kept = Vec::with_capacity(places.len());
    let insert = |&at: &Place| {
        buffer.insert_x(at);
        kept.extend(keeps.then(|| buffer.clone()));
    };
    timed(|| places.iter().for_each(insert)).1 / places.len() as f64
}

fn type_in_document(text: &mut Text, keys: &[Place]) -> f64 {
    let (mut document, mut kept) = (Document::from(std::mem::take(text)), Vec::with_capacity(keys.len()));
    let press = |at: &Place| {
        document.insert(at.byte as u64, "x").unwrap();
        kept.push(document.snapshot().unwrap());
    };
    let ((), seconds) = timed(|| keys.iter().for_each(press));
    *text = document.snapshot().unwrap();
    seconds / keys.len() as f64
}

fn edits(source: &str, size: &str, is_small: bool) {
    let (count, rounds) = if is_small { (2000, 101) } else { (20_000, 9) };
    let (rng, mut all, mut twin) = (&mut Rng::with_seed(2), Contenders::load(source), ropey::Rope::from(source));
    let mut measure = |round: &mut dyn FnMut(&mut Contenders, &mut ropey::Rope) -> [f64; 4]| {
        let times = medians(rounds, || {
            // A small text would not stay small.
            if is_small {
                (all, twin) = (Contenders::load(source), source.into());
            }
            round(&mut all, &mut twin)
        });
        assert_eq!(each!(all, |it| it.equals(&twin)), [true; 4]);
        times
    };
    let typing = measure(&mut |all, twin| {
        // Lines of 40 keys, each at a new place.
        let mut keys = Vec::new();
        for _ in 0..count / 40 {
            let Place { byte, char } = Contenders::insertions(twin, 1, rng)[0];
            twin.insert(char, &"x".repeat(39));
            keys.extend((0..40).map(|key| Place { byte: byte + key, char: char + key }));
        }
        let ours = type_in_document(&mut all.0, &keys);
        let [rope, ropey, crop] = each!(all, it, insert_all(it, &keys, true), 1 2 3);
        [ours, rope, ropey, crop]
    });
    report("a key in a `Document`, then a kept snapshot", size, typing, 1.0);
    for (work, keeps, most) in [("a random insert, version kept", true, 1.0), ("the same, not kept", false, 1.25)] {
        let times = measure(&mut |all, twin| {
            let places = Contenders::insertions(twin, count, rng);
            each!(all, |it| insert_all(it, &places, keeps))
        });
        report(work, size, times, most);
    }
    drop(twin);
    reads(&mut all, &format!("{size} after those inserts"));
}

fn load<B: Buffer>(source: &str) -> f64 {
    timed(|| B::load(source)).1
}

pub(crate) fn run(corpus: &str, wants: impl Fn(&str) -> bool) {
    for (part, size, len) in [("small", "60 kB", 60_000), ("large", "600 MB", 600_000_000)] {
        if !wants(part) {
            continue;
        }
        // The start of the corpus is documentation.
        let (start, is_small) = (corpus.floor_char_boundary(corpus.len() / 4), part == "small");
        let source = &corpus[start..corpus.floor_char_boundary(start + len)];
        let loads = medians(if is_small { 201 } else { 3 }, || {
            [load::<Text>, load::<sigrope::rope::Rope>, load::<ropey::Rope>, load::<crop::Rope>].map(|load| {
                // Leaves that are still in the pool would be shared, not made.
                crate::support::wait_for_empty_store();
                load(source)
            })
        });
        report("load", size, loads, 1.0);
        reads(&mut Contenders::load(source), size);
        edits(source, size, is_small);
    }
}
