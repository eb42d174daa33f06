//! Two files of 2 GiB with 100 scattered changes and a moved block of 100 MiB.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use crate::SIGROPE;
use crate::support::{Target, compare, log, medians, mib, peak_and_time, read, report_peak};

fn changed(mut text: Vec<u8>) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let at = rng.usize(..text.len());
        text[at] = b'#';
    }
    let line_start =
        |mebibytes: usize| (mebibytes << 20) + memchr::memchr(b'\n', &text[mebibytes << 20..]).unwrap() + 1;
    let [start, end, to] = [300, 400, 1500].map(line_start);
    text[start..to].rotate_left(end - start);
    text
}

pub(crate) fn run(folder: &Path) {
    let old = log::file_in(folder, 2);
    let [new, our_patch, their_patch, patched] = ["new", "ours", "theirs", "patched"].map(|name| folder.join(name));
    fs::write(&new, changed(read(&old))).unwrap();
    File::open(&new).unwrap().sync_all().unwrap();
    let run = |program: &str, flag: &str, patch: &Path| {
        peak_and_time(Command::new(program).arg(flag).args([&old, &new]).stdout(File::create(patch).unwrap()))
    };
    let [our_peak, ours, their_peak, theirs] = medians(3, || {
        let (our_peak, ours) = run(SIGROPE, "--diff", &our_patch);
        let (their_peak, theirs) = run("diff", "-au", &their_patch);
        [our_peak, ours, their_peak, theirs]
    });
    let patch = Command::new("patch").arg("-so").args([&patched, &old, &our_patch]).status().unwrap();
    assert!(patch.success() && read(&patched) == read(&new), "the patch does not give the new file");
    compare("`--diff` of two files of 2 GiB", ours, ("GNU diff", theirs), Target::TimesFaster(5.0));
    report_peak(&format!("its peak memory, where GNU diff has {}", mib(their_peak)), our_peak, 300);
    [new, our_patch, their_patch, patched].iter().for_each(|path| fs::remove_file(path).unwrap());
}
