//! Following files and streams. `models/following.rs` has the random operations.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use sigrope::{Bias, CancelToken, Document, Follower, Grown, Options, ReadText, Workspace};

fn append(path: &Path, bytes: impl AsRef<[u8]>) {
    File::options().append(true).create(true).open(path).unwrap().write_all(bytes.as_ref()).unwrap();
}

fn catch_up(document: &mut Document, follower: &mut Follower) -> Vec<Grown> {
    let growths = std::iter::from_fn(|| follower.read(&CancelToken::new()).unwrap());
    growths.map(|growth| document.grow(growth).unwrap()).collect()
}

#[test]
fn a_cut_character_does_not_decide_the_encoding_and_a_legacy_file_keeps_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let cases: [(&[u8], &[u8], &str, &str); 4] = [
        (b"price \xe2\x82", b"\xac\n", "price €\n", "UTF-8"),
        (b"caf\xe9 cr\xe8me br\xfbl\xe9e\n", b"d\xe9j\xe0", "café crème brûlée\ndéjà", "windows-1252"),
        (b"\xff", b"\xfea\0\n\0", "a\n", "UTF-16LE"),
        (b"\xef\xbb\xbfa", b"b", "ab", "UTF-8"),
    ];
    for (index, (start, rest, text, encoding)) in cases.into_iter().enumerate() {
        let path = folder.path().join(index.to_string());
        append(&path, start);
        let (mut document, mut follower) = Workspace::new().opener().follow(&path, |_| {}).unwrap();
        append(&path, rest);
        assert_eq!(catch_up(&mut document, &mut follower), [Grown::Appended]);
        assert_eq!((&*document.to_string(), document.encoding().name()), (text, encoding));
        assert!(!document.is_modified() && !document.changed_on_disk().unwrap() && !document.can_undo());
    }
}

#[test]
fn a_long_file_that_is_truncated_and_outgrows_its_old_length_is_read_again() {
    let (log, lines) =
        (tempfile::NamedTempFile::new().unwrap(), |from| (from..from + 99_999).map(|it| format!("{it}\n")));
    let [old, new] = [0, 5].map(|from| lines(from).collect::<String>());
    append(log.path(), &old);
    let (mut document, mut follower) = Workspace::new().opener().follow(log.path(), |_| {}).unwrap();
    fs::write(log.path(), &new).unwrap();
    assert_eq!(catch_up(&mut document, &mut follower), [Grown::Replaced]);
    assert!(document == new && document.undo().unwrap() && document == old + &new);
}

#[test]
fn a_followed_document_is_saved_marked_and_stored_with_its_history() {
    let folder = tempfile::tempdir().unwrap();
    let (path, store) = (folder.path().join("log"), folder.path().join("store"));
    append(&path, "one two\n");
    let mut workspace = Workspace::open_store(&store, &Options::new()).unwrap();
    let doc = workspace.open(workspace.opener().open(&path).unwrap()).unwrap();
    workspace.move_block(doc, 0..4, doc, 8).unwrap();
    workspace.commit().unwrap();

    let mut document = workspace.document_mut(doc).unwrap();
    let (marks, mut follower) =
        ([Bias::Left, Bias::Right].map(|bias| document.add_mark(8, bias)), document.follow().unwrap());
    append(&path, "three\n");
    catch_up(&mut document, &mut follower);
    assert_eq!(marks.map(|mark| document.mark(mark.unwrap()).unwrap()), [8, 14]);
    append(&path, "four\n");
    catch_up(&mut document, &mut follower);
    document.save().unwrap();
    assert_eq!(catch_up(&mut document, &mut follower), [Grown::Outdated]);
    assert_eq!(fs::read_to_string(&path).unwrap(), "two\none three\nfour\n");
    drop(document);
    workspace.commit().unwrap();
    drop(workspace);

    let mut workspace = Workspace::open_store(&store, &Options::new()).unwrap();
    let mut document = workspace.document_mut(doc).unwrap();
    assert!(document.undo().unwrap() && *document == "one two\nthree\nfour\n");
}

/// Gives a few bytes at a time.
struct Trickle(io::Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(&mut buffer[..self.1])
    }
}

#[test]
fn a_stream_gives_whole_characters_and_at_its_end_whatever_is_left() {
    let bytes = ["é😀\r\n串".as_bytes(), b"\xff\n\xf0\x9f"].concat();
    for step in 1..6 {
        let (mut document, mut follower) =
            Workspace::new().opener().follow_reader(Trickle(io::Cursor::new(bytes.clone()), step));
        while let Some(growth) = follower.wait(&CancelToken::new()).unwrap() {
            document.grow(growth).unwrap();
            assert!(document.len() > 11 || str::from_utf8(&document.to_vec().unwrap()).is_ok());
        }
        assert_eq!(document.to_vec().unwrap(), bytes);
        assert!(document.is_streamed() && !document.is_modified() && !document.can_undo());
    }
}

#[test]
fn a_file_that_is_rewritten_with_the_same_start_and_end_is_read_again() {
    for (margin, more) in [(5000, ""), (5000, "more\n"), (600_000, ""), (600_000, "more\n")] {
        let log = tempfile::NamedTempFile::new().unwrap();
        let with_middle = |middle| format!("{0}{middle}{0}", "line\n".repeat(margin / 5));
        fs::write(&log, with_middle("old")).unwrap();
        let (mut document, mut follower) = Workspace::new().opener().follow(&log, |_| {}).unwrap();
        let new = with_middle("new") + more;
        log.reopen().unwrap().write_all(new.as_bytes()).unwrap();
        let grown: Vec<Grown> = (0..10).flat_map(|_| catch_up(&mut document, &mut follower)).collect();
        assert!(document == new && grown.last() == Some(&Grown::Replaced), "{margin} {grown:?}");

        log.as_file().set_modified(std::time::UNIX_EPOCH).unwrap();
        assert!((0..10).all(|_| catch_up(&mut document, &mut follower).is_empty()));
    }
}

#[test]
fn a_growing_log_has_the_encoding_that_it_would_be_opened_in() {
    let encoded = |text: &str, encoding: &'static encoding_rs::Encoding| encoding.encode(text).0.into_owned();
    let russian = "Съешь же ещё этих мягких французских булок, да выпей чаю\n";
    let logs = [
        vec![b"M\xfcller\n".to_vec(), b"plain\n".into(), b"J\xfcrgen\n".into()],
        vec!["Müller\n".into(), b"stray \xff\n".into()],
        ["я\n", russian].map(|text| encoded(text, encoding_rs::WINDOWS_1251)).into(),
        ["東\n", "東京の天気は晴れです。\n"].map(|text| encoded(text, encoding_rs::SHIFT_JIS)).into(),
    ];
    for lines in logs {
        let log = tempfile::NamedTempFile::new().unwrap();
        append(log.path(), "started\n".repeat(40_000));
        let (mut document, mut follower) = Workspace::new().opener().follow(&log, |_| {}).unwrap();
        for (index, line) in lines.iter().enumerate() {
            append(log.path(), line);
            let grown = catch_up(&mut document, &mut follower);
            assert!(grown == [Grown::Appended] || index > 0 && grown == [Grown::Reloaded], "{grown:?}");
            let opened = Document::open(&log).unwrap();
            assert!(document == opened.snapshot().unwrap() && document.encoding() == opened.encoding());
            assert!(!document.is_modified() && !document.changed_on_disk().unwrap());
        }
    }
}
