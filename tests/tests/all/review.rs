//! Reviewing a replacement, choosing its files, and sending text through a program.

use sigrope::workspace::PathFilter;
use sigrope::{Error, Query, ReadText, Workspace};
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{indexes, options};

use crate::for_each_window;

#[test]
fn a_review_shows_each_match_and_replaces_those_that_are_left_in() {
    for_each_window(20, |window, rng| {
        let mut workspace = Workspace::with_options(&options(window));
        let texts = [0, 1, 2].map(|_| haystack(rng, 400));
        let docs = texts.each_ref().map(|text| workspace.open_text(text).unwrap());
        let twin = std::iter::repeat_with(|| Twin::random(rng)).find(|twin| !twin.overlap).unwrap();
        let mut review = workspace.snapshot().unwrap().review_replacement(&twin.query, "<$0>").unwrap();
        let left_out = docs[rng.usize(..3)];
        review.leave_out(left_out, None, true).unwrap();
        let mut skip = 0;
        let mut replaced = 0;
        let mut expected = Vec::new();
        for (doc, text) in docs.into_iter().zip(&texts) {
            let matches = twin.matches(text);
            let page = review.page(skip, matches.len()).unwrap();
            skip += matches.len() as u64;
            assert!(page.iter().map(|it| &it.range).eq(&matches));
            let mut bytes = text.clone();
            for it in page.iter().rev() {
                let found = &text[indexes(&it.range)];
                let with = [&b"<"[..], if twin.is_regex { found } else { b"$0" }, b">"].concat();
                let mut shown = it.before.to_vec().unwrap();
                assert!(text[(it.range.start - it.changed.old.start) as usize..].starts_with(&shown));
                assert!(shown.splice(indexes(&it.changed.old), with.clone()).eq(found.iter().copied()));
                assert_eq!((it.doc, it.is_left_out, it.after.to_vec().unwrap()), (doc, doc == left_out, shown));
                review.leave_out(doc, Some(it.range.start), true).unwrap();
                if rng.bool() && doc != left_out {
                    review.leave_out(doc, Some(it.range.start), false).unwrap();
                    bytes.splice(indexes(&it.range), with);
                    replaced += 1;
                }
            }
            expected.push(bytes);
        }
        assert_eq!(review.count().unwrap(), skip);
        let plan = review.plan().unwrap();
        assert!(plan.text_after(left_out).is_none());
        assert_eq!(workspace.apply_replacement(plan).unwrap(), replaced);
        assert_eq!(docs.map(|doc| workspace.text(doc).unwrap().to_vec().unwrap()), &expected[..]);
    });
}

#[test]
fn a_review_refuses_a_place_without_a_match_and_a_text_that_has_changed() {
    let mut workspace = Workspace::new();
    let doc = workspace.open_text("one\r\ntwo cats\r\n").unwrap();
    let mut review = workspace.snapshot().unwrap().review_replacement(&Query::literal("cat"), "dog").unwrap();
    let shown = review.page(0, 9).unwrap().remove(0);
    assert!(shown.line == 1 && shown.before == "two cats" && shown.after == "two dogs");
    assert!(review.leave_out(doc, Some(8), true).unwrap_err().to_string().contains("offset 8"));
    workspace.insert(doc, 0, "x").unwrap();
    assert!(matches!(workspace.apply_replacement(review.plan().unwrap()), Err(Error::Outdated(_))));
}

#[test]
fn globs_and_types_choose_files_as_in_ripgrep() {
    let paths = ["a.rs", "src/b.rs", "src/deep/c.py", "vendor/src/d.rs", "Makefile"];
    for (globs, types, expected) in [
        (&["*.rs"][..], &[][..], &[0, 1, 3][..]),
        (&["src/*"], &[], &[1]),
        (&["src/**"], &["!py"], &[1]),
        (&["!vendor"], &["rust", "make"], &[0, 1, 4]),
        (&["*.{rs,py}", "!deep/"], &[], &[0, 1, 3]),
    ] {
        let filter = PathFilter::new("project", globs, types).unwrap();
        let root = std::path::absolute("project").unwrap();
        assert_eq!(Vec::from_iter((0..5).filter(|&at| filter.passes(root.join(paths[at])))), expected, "{globs:?}");
    }
    assert!(PathFilter::new(".", &["a{"], &[]).unwrap_err().to_string().contains("a{"));
    assert!(PathFilter::new(".", &[], &["rustt"]).unwrap_err().to_string().contains("rustt"));
}

#[cfg(unix)]
mod pipes {
    use std::process::Command;

    use sigrope::{CancelToken, Document, Error, ReadText};
    use sigrope_tests::numbered_lines;

    fn shell(script: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", script]);
        command
    }

    #[test]
    fn a_range_is_replaced_by_what_a_command_prints_as_one_step() {
        let go_on = CancelToken::new();
        let mut document = Document::from("head\nb\na\ntail");
        document.pipe_through(5..9, &mut shell("sort"), &go_on).unwrap();
        assert_eq!(document.to_vec().unwrap(), b"head\na\nb\ntail");
        assert!(document.undo().unwrap() && !document.can_undo());

        // Far more than a pipe holds goes each way, and a command need not read all.
        let log = numbered_lines(1, 3 << 20);
        let mut document = Document::from(&*log);
        document.pipe_through(.., &mut shell("head -c 200000 /dev/zero >&2; cat"), &go_on).unwrap();
        assert!(document.snapshot().unwrap() == *log);
        document.pipe_through(.., &mut shell("head -n 1"), &go_on).unwrap();
        assert_eq!(document.len_lines().unwrap(), 2);
    }

    #[test]
    fn a_command_that_fails_or_is_cancelled_changes_nothing() {
        let cancel = CancelToken::new();
        let mut document = Document::from("text");
        let error = document.pipe_through(.., &mut shell("cat; echo no luck >&2; exit 3"), &cancel).unwrap_err();
        assert_eq!(error.to_string(), "the command failed (exit status: 3): no luck");
        let error = document.pipe_through(.., &mut Command::new("no-such-program"), &cancel).unwrap_err();
        assert!(error.to_string().starts_with("no-such-program: "));

        let folder = tempfile::tempdir().unwrap();
        let error = std::thread::scope(|scope| {
            scope.spawn(|| {
                while !folder.path().join("started").exists() {
                    std::thread::sleep(std::time::Duration::from_millis(5));
                }
                cancel.cancel();
            });
            document.pipe_through(.., shell("cat; touch started; sleep 600 | cat").current_dir(&folder), &cancel)
        });
        assert!(matches!(error, Err(Error::Cancelled)));
        assert!(!document.can_undo() && !document.is_modified());
    }
}
