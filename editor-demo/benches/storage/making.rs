//! Making a store beside cindex, its size, and searching it with nothing in the system's cache.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use memchr::memmem;

use crate::process::sigrope;
use crate::support::{Target, compare, mib, peak_and_time, quantile, read, row};
use crate::{evict, folder_size, log, output, report_peak};

const COLD_SEARCHES: usize = 5;

fn files(path: &Path) -> Vec<PathBuf> {
    let walk = ignore::WalkBuilder::new(path).standard_filters(false).sort_by_file_path(Path::cmp).build();
    walk.map(|entry| entry.unwrap().into_path()).filter(|path| path.is_file() && !path.is_symlink()).collect()
}

/// Words of 8 letters or more, at random offsets, that occur at most 100 times.
fn rare_words(text: &[u8]) -> Vec<String> {
    let (mut rng, is_letter) = (fastrand::Rng::with_seed(1), |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_');
    let word = || text[rng.usize(..text.len())..].split(|byte| !is_letter(byte)).nth(1).unwrap_or_default();
    let words = std::iter::repeat_with(word).filter(|word| word.len() >= 8);
    let rare = words.filter(|word| memmem::find_iter(text, word).nth(100).is_none());
    rare.take(COLD_SEARCHES).map(|word| String::from_utf8_lossy(word).into()).collect()
}

/// Makes the store of `path`, and returns the time that takes.
fn make(name: &str, path: &Path, store: &Path) -> f64 {
    let sources = files(path);
    let text = sources.iter().map(|file| read(file)).collect::<Vec<_>>().concat();
    let (len, words) = (text.len() as f64, rare_words(&text));
    drop(text);
    let (peak, time) =
        peak_and_time(sigrope("index", store).args(["--hidden", "--no-ignore"]).arg(path).stdout(Stdio::null()));
    report_peak(&format!("{name}: the peak of memory in `sigrope index`"), peak, 1024);
    let trees = files(store).into_iter().filter(|file| file.extension().is_some_and(|kind| kind == "tree"));
    let trees = trees.map(|file| file.metadata().unwrap().len() as f64).sum();
    for (part, size, most) in [("the store", folder_size(store), 2.2), ("its trees", trees, 0.9)] {
        row(
            &format!("{name}: {part}"),
            &mib(size),
            &format!("the text {}", mib(len)),
            size / len,
            Target::AtMost(most),
        );
    }

    let race = |word: &String| {
        let flags = ["--hidden", "--no-ignore", "-aciF", "--", word];
        sources.iter().chain(&files(store)).for_each(|file| evict(file));
        let (ours, our_time) = output(sigrope("find", store).args(flags).arg(path));
        sources.iter().for_each(|file| evict(file));
        let (theirs, their_time) = output(Command::new("rg").args(flags).arg(path));
        assert_eq!(ours, theirs, "the answers for {word} differ");
        (our_time, their_time)
    };
    let (ours, theirs): (Vec<f64>, Vec<f64>) = words.iter().map(race).unzip();
    let work = format!("{name}: `find --store -i` of a rare word, files evicted, median");
    compare(&work, quantile(&ours, 0.5), ("ripgrep", quantile(&theirs, 0.5)), Target::TimesFaster(20.0));
    time
}

pub(crate) fn run(corpus: &Path, scratch: &Path) {
    let kernel = corpus.join("kernel");
    let ours = make("`kernel/`", &kernel, &scratch.join("kernel-store"));
    // Ripgrep has just read every file.
    let (_, theirs) = peak_and_time(Command::new("cindex").env("CSEARCHINDEX", scratch.join("cindex")).arg(&kernel));
    compare("`kernel/`: making the store", ours, ("cindex", theirs), Target::AtMost(2.5));
    let size = scratch.join("cindex").metadata().unwrap().len() as f64;
    println!("| `kernel/`: the index of cindex, which holds no text | | {} | | |", mib(size));

    std::fs::write(scratch.join("log"), log::generate(512 << 20)).unwrap();
    make("the log", &scratch.join("log"), &scratch.join("log-store"));
}
