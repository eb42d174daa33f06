//! The tree against a plain list of suffixes.

use std::io;
use std::ops::Deref;

use fastrand::Rng;

use super::search::Search;
use super::{SbTree, Strings, search_all};
use crate::storage::Volume;
use crate::storage::testing::Disk;

impl Strings for Vec<Vec<u8>> {
    fn count(&self) -> usize {
        self.len()
    }

    fn get(&self, number: usize) -> io::Result<impl Deref<Target = [u8]>> {
        Ok(&self[number][..])
    }

    fn len_of(&self, number: usize) -> u64 {
        self[number].len() as u64
    }
}

fn build(strings: &Vec<Vec<u8>>, disk: &Disk, page_size: usize) -> SbTree {
    SbTree::build(strings, disk.create().unwrap(), page_size).unwrap()
}

fn search<'a, S: Strings>(tree: &'a SbTree, strings: &'a S, pattern: &'a [u8]) -> io::Result<Search<'a, S>> {
    search_all([(tree, strings)].into_iter(), pattern)
        .map(|mut searches| searches.remove(0))
        .map_err(|(_, error)| error)
}

fn find(tree: &SbTree, strings: &Vec<Vec<u8>>, pattern: &[u8]) -> io::Result<Vec<(usize, usize)>> {
    let (mut search, mut found) = (search(tree, strings, pattern)?, Vec::new());
    search.list(|number, offset| found.push((number, offset)))?;
    assert!(found.len() <= search.at_most());
    found.sort_unstable();
    Ok(found)
}

fn naive(strings: &[Vec<u8>], pattern: &[u8]) -> Vec<(usize, usize)> {
    let suffixes =
        strings.iter().enumerate().flat_map(|(number, string)| (0..string.len()).map(move |at| (number, at)));
    suffixes.filter(|&(number, at)| strings[number][at..].starts_with(pattern)).collect()
}

fn random_strings(rng: &mut Rng, letters: &[u8], count: usize, longest: usize) -> Vec<Vec<u8>> {
    let mut strings: Vec<Vec<u8>> = Vec::new();
    for _ in 0..count {
        // Half of the strings start with a copy from another, which makes long skips.
        let other = rng.choice(&strings).filter(|_| rng.bool());
        let mut string = other.map_or(Vec::new(), |other| other[rng.usize(..other.len())..].to_vec());
        string.extend((0..rng.usize(1..=longest)).map(|_| letters[rng.usize(..letters.len())]));
        strings.push(string);
    }
    strings
}

#[test]
fn finds_what_a_list_of_suffixes_holds() {
    let (mut rng, every_byte) = (Rng::with_seed(1), (0..=255).collect::<Vec<u8>>());
    for letters in [&b"a"[..], b"ab", b"acgt", b"\x00\x01\xfd\xfe\xff", &every_byte] {
        for page_size in [64, 100, 512, SbTree::DEFAULT_PAGE_SIZE] {
            for (count, longest) in [(1, 1), (3, 4), (200, 6), (40, 300)] {
                let strings = random_strings(&mut rng, letters, count, longest);
                let tree = build(&strings, &Disk::default(), page_size);
                assert_eq!(tree.suffixes(), strings.concat().len() as u64);
                for _ in 0..60 {
                    let string = &strings[rng.usize(..count)];
                    let start = rng.usize(..string.len());
                    let len = rng.usize(1..=string.len() - start).min(1 << rng.u8(..10));
                    let mut pattern = string[start..start + len].to_vec();
                    match rng.u8(..4) {
                        0 => pattern[rng.usize(..len)] = rng.u8(..),
                        1 => pattern.push(letters[0]),
                        _ => {}
                    }
                    assert_eq!(find(&tree, &strings, &pattern).unwrap(), naive(&strings, &pattern));
                }
            }
        }
    }
}

#[test]
fn strings_that_agree_beyond_the_deepest_fork_are_told_apart() {
    let mut rng = Rng::with_seed(2);
    let shared: Vec<u8> = (0..9000).map(|_| rng.u8(b'a'..=b'd')).collect();
    let strings: Vec<Vec<u8>> = [b"x", b"y", b"z"].iter().map(|tail| [&shared, &tail[..]].concat()).collect();
    let tree = build(&strings, &Disk::default(), 256);
    assert_eq!(find(&tree, &strings, &strings[1]).unwrap(), [(1, 0)]);
    for len in [8189, 8190, 8191, 8192, 9000] {
        assert_eq!(find(&tree, &strings, &shared[..len]).unwrap(), [(0, 0), (1, 0), (2, 0)]);
    }
}

#[test]
fn a_search_reads_one_page_and_one_string_a_level() {
    let mut rng = Rng::with_seed(3);
    let strings = random_strings(&mut rng, b"acgt", 300, 2000);
    let tree = build(&strings, &Disk::default(), 1024);
    let levels = u64::from(tree.height) + 1;
    assert_eq!(levels, 3);
    assert!(tree.bytes() < 5 * tree.suffixes(), "{} bytes for {} suffixes", tree.bytes(), tree.suffixes());
    for string in strings.iter().filter(|string| string.len() > 16) {
        assert!(search(&tree, &strings, &string[..16]).unwrap().reads <= 4 * levels - 2);
        assert!(search(&tree, &strings, &[&string[..16], b"n"].concat()).unwrap().reads <= 2 * levels);
    }
}

#[test]
fn a_flipped_bit_anywhere_is_an_error_and_never_a_wrong_answer() {
    let (strings, disk) = (random_strings(&mut Rng::with_seed(4), b"ab", 10, 30), Disk::default());
    let tree = build(&strings, &disk, 64);
    for at in 0..tree.bytes() as usize {
        disk.0.lock().files[0][at] ^= 1 << (at % 8);
        tree.inner_pages.write().clear();
        // Between them, these two patterns read every page.
        let results =
            [b"a", b"b"].map(|pattern| find(&tree, &strings, pattern).map(|found| found == naive(&strings, pattern)));
        assert!(results.iter().any(Result::is_err) && results.into_iter().all(|result| result.unwrap_or(true)));
        disk.0.lock().files[0][at] ^= 1 << (at % 8);
    }
}
