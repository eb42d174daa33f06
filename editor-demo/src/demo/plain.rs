//! What the demonstration is timed beside and checked against: scans without an index, on as many threads.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::Result;
use memchr::memmem::Finder;
use regex::bytes::RegexBuilder;
use sigrope::unstable::Threads;
use sigrope::{Case, DocId};

/// A search is timed for its count, and for so many of its first matches.
pub(super) const SCREEN: usize = 60;
/// A thread takes about so much text at a time.
const PIECE: usize = 4 << 20;
/// A file is read in blocks that stay in the processor's cache.
const BLOCK: usize = 128 << 10;

/// The number of matches, and where the first ones start.
pub(super) type Answer = (u64, Vec<(DocId, u64)>);

fn joined(answers: Vec<Answer>) -> Answer {
    let count = answers.iter().map(|(count, _)| count).sum();
    (count, answers.into_iter().flat_map(|(_, first)| first).take(SCREEN).collect())
}

/// Searches buffers with the regex crate, for a word that has no line break.
pub(super) fn scan(docs: &[(DocId, Vec<u8>)], word: &str, case: Case) -> Result<Answer> {
    let regex = RegexBuilder::new(&regex::escape(word)).case_insensitive(case == Case::Insensitive).build()?;
    let mut pieces = Vec::new();
    for (doc, bytes) in docs {
        let mut start = 0;
        while start < bytes.len() {
            let least = bytes.len().min(start + PIECE);
            let end = memchr::memchr(b'\n', &bytes[least..]).map_or(bytes.len(), |feed| least + feed);
            pieces.push((*doc, start, &bytes[start..end]));
            start = end;
        }
    }
    Ok(joined(Threads::shared().map(pieces, |(doc, start, piece)| {
        let mut all = regex.find_iter(piece).map(|found| (doc, (start + found.start()) as u64));
        let first: Vec<_> = all.by_ref().take(SCREEN).collect();
        ((first.len() + all.count()) as u64, first)
    })))
}

/// Reads a file and searches it with memchr, for a string whose occurrences do not overlap.
pub(super) fn scan_file(path: &Path, doc: DocId, wanted: &str) -> Result<Answer> {
    let finder = Finder::new(wanted);
    let pieces = (0..path.metadata()?.len()).step_by(PIECE);
    let answers = Threads::shared().map(pieces, |piece| -> io::Result<Answer> {
        let mut file = File::open(path)?;
        let mut block = Vec::with_capacity(BLOCK + wanted.len());
        let mut found = Vec::new();
        for start in (piece..piece + PIECE as u64).step_by(BLOCK) {
            block.clear();
            file.seek(SeekFrom::Start(start))?;
            // A match that starts in the block may end in the next.
            (&file).take((BLOCK + wanted.len() - 1) as u64).read_to_end(&mut block)?;
            found.extend(finder.find_iter(&block).map(|at| (doc, start + at as u64)));
        }
        Ok((found.len() as u64, found))
    });
    Ok(joined(answers.into_iter().collect::<io::Result<_>>()?))
}
