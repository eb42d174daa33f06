//! The SB-tree alone: its size, its costs, and its limits. Its model is with the others.

use std::sync::Arc;

use fastrand::Rng;
use sigrope::internals::{Disk, Tree};
use sigrope_tests::models::tree::naive;

fn build(strings: &[Arc<[u8]>], disk: &Disk, page_size: usize) -> Tree {
    Tree::build(strings.to_vec(), Some(disk), page_size, u64::MAX).unwrap()
}

fn random_strings(rng: &mut Rng, letters: &[u8], count: usize, longest: usize) -> Vec<Arc<[u8]>> {
    let mut strings: Vec<Arc<[u8]>> = Vec::new();
    for _ in 0..count {
        // Half of the strings start with a copy from another, which makes long skips.
        let other = rng.choice(&strings).filter(|_| rng.bool());
        let mut string = other.map_or(Vec::new(), |other| other[rng.usize(..other.len())..].to_vec());
        string.extend((0..rng.usize(1..=longest)).map(|_| letters[rng.usize(..letters.len())]));
        strings.push(string.into());
    }
    strings
}

#[test]
fn a_merge_that_threads_share_by_first_symbol_is_whole() {
    let mut rng = Rng::with_seed(9);
    let alphabets: [&[u8]; 5] = [b"a", b"ab", b"aaaaaaaaaz", b"\0\xfe\xff", b"etaoin shrdlu"];
    for letters in alphabets {
        let mut string = || std::iter::repeat_with(|| letters[rng.usize(..letters.len())]).take(150).collect();
        let mut build =
            |count| Tree::build((0..count).map(|_| string()).collect(), Some(&Disk::default()), 64, u64::MAX);
        let trees = [1, 12, 5].map(|count| build(count).unwrap());
        let merged = Tree::merge(&trees.each_ref(), |_, _| true).unwrap();
        merged.check().unwrap();
        for pattern in letters.chunks(1).chain(merged.strings.iter().map(|string| &string[140..])) {
            assert_eq!(merged.find(pattern).unwrap().occurrences, naive(&merged.strings, pattern));
        }
    }
}

#[test]
fn finds_what_a_list_of_suffixes_holds_however_it_was_made() {
    let (mut rng, every_byte) = (Rng::with_seed(1), (0..=255).collect::<Vec<u8>>());
    for letters in [&b"a"[..], b"ab", b"acgt", b"\x00\x01\xfd\xfe\xff", &every_byte] {
        for page_size in [64, 100, 512, 8192, 65_536] {
            for (count, longest) in [(1, 1), (3, 4), (200, 6), (40, 300)] {
                let (strings, disk) = (random_strings(&mut rng, letters, count, longest), Disk::default());
                let (early, late) = strings.split_at(count.div_ceil(2));
                let in_batches = Tree::build(strings.clone(), Some(&disk), page_size, 2000).unwrap();
                for tree in [
                    build(&strings, &disk, page_size),
                    in_batches,
                    build(early, &disk, page_size).update(late, &[]).unwrap(),
                ] {
                    tree.check().unwrap();
                    for _ in 0..15 {
                        let string = &strings[rng.usize(..count)];
                        let start = rng.usize(..string.len());
                        let len = rng.usize(1..=string.len() - start).min(1 << rng.u8(..10));
                        let mut pattern = string[start..start + len].to_vec();
                        match rng.u8(..4) {
                            0 => pattern[rng.usize(..len)] = rng.u8(..),
                            1 => pattern.push(letters[0]),
                            _ => {}
                        }
                        assert_eq!(tree.find(&pattern).unwrap().occurrences, naive(&strings, &pattern));
                    }
                }
            }
        }
    }
}

#[test]
fn strings_that_agree_beyond_the_deepest_fork_are_told_apart() {
    let mut rng = Rng::with_seed(2);
    let shared: Vec<u8> = (0..9000).map(|_| rng.u8(b'a'..=b'd')).collect();
    let strings = [b"x", b"y", b"z"].map(|tail| Arc::from([&shared, &tail[..]].concat()));
    let disk = Disk::default();
    let (first, others) = (build(&strings[..1], &disk, 256), build(&strings[1..], &disk, 256));
    let merged = Tree::merge(&[&first, &others], |_, _| true).unwrap();
    for tree in [build(&strings, &disk, 256), first.update(&strings[1..], &[]).unwrap(), merged] {
        tree.check().unwrap();
        assert_eq!(tree.find(&strings[1]).unwrap().occurrences, [(1, 0)]);
        for len in [8189, 8190, 8191, 8192, 9000] {
            assert_eq!(tree.find(&shared[..len]).unwrap().occurrences, [(0, 0), (1, 0), (2, 0)]);
        }
        tree.update(&[], &[1]).unwrap().check().unwrap();
    }
}

#[test]
fn a_search_reads_one_page_and_one_string_a_level() {
    let strings = random_strings(&mut Rng::with_seed(3), b"acgt", 100, 2000);
    let tree = build(&strings, &Disk::default(), 1024);
    let ((pages, levels), suffixes) = (tree.size(), strings.concat().len() as u64);
    assert!(levels == 3 && 1024 * pages < 5 * suffixes, "{pages} pages for {suffixes} suffixes");
    for string in strings.iter().filter(|string| string.len() > 16) {
        for pattern in [&string[..2], &string[..16], &[&string[..16], b"n"].concat()] {
            assert!(tree.find(pattern).unwrap().reads <= 6);
        }
    }
}

#[test]
fn a_batch_reads_and_writes_each_touched_page_once() {
    let (mut rng, disk) = (Rng::with_seed(5), Disk::default());
    let tree = build(&random_strings(&mut rng, b"acgt", 100, 2000), &disk, 256);
    for len in [1, 50, 20_000] {
        let (added, before) = ((0..len).map(|_| b"acgt"[rng.usize(..4)]).collect(), disk.traffic());
        let updated = tree.update(&[added], &[]).unwrap();
        let (reads, writes) = (disk.traffic().reads - before.reads, disk.traffic().writes - before.writes);
        // Each page read is replaced and each page written is kept, so none is written twice.
        assert_eq!(tree.size().0 + writes - reads, updated.size().0);
        assert!(reads <= tree.size().0.min(len * u64::from(tree.size().1) + 2));
    }
}

#[test]
fn deleting_merges_pages_and_the_file_does_not_grow() {
    let (mut rng, disk) = (Rng::with_seed(6), Disk::default());
    let strings = random_strings(&mut rng, b"ab", 200, 60);
    let mut tree = build(&strings, &disk, 128);
    let (pages, levels) = tree.size();
    while tree.strings.len() > 3 {
        tree = tree.update(&[], &[rng.usize(..tree.strings.len())]).unwrap();
    }
    tree.check().unwrap();
    let fresh = build(&tree.strings, &Disk::default(), 128).size();
    assert!(tree.size().0 <= 3 * fresh.0 && tree.size().1 < levels, "{:?} against {fresh:?}", tree.size());
    disk.each_file(|file| assert!(file.len() as u64 <= 2 * 128 * pages));
}

#[test]
fn a_flipped_bit_anywhere_is_an_error_and_never_a_wrong_answer() {
    let (strings, disk) = (random_strings(&mut Rng::with_seed(4), b"ab", 10, 30), Disk::default());
    let tree = build(&strings, &disk, 64);
    for at in 0..64 * tree.size().0 as usize {
        disk.each_file(|file| file[at] ^= 1 << (at % 8));
        // Between them, these two patterns read every page.
        let results =
            [b"a", b"b"].map(|pattern| tree.find(pattern).map(|found| found.occurrences == naive(&strings, pattern)));
        assert!(results.iter().any(Result::is_err) && results.into_iter().all(|result| result.unwrap_or(true)));
        disk.each_file(|file| file[at] ^= 1 << (at % 8));
    }
}
