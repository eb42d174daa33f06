//! Following files and streams, and reading compressed files. `models/following.rs` has the random operations.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use flate2::write::GzEncoder;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use sigrope::{Bias, CancelToken, Document, Error, Follower, Grown, Options, ReadText, Workspace};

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

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

#[test]
fn compressed_files_are_read_whole_on_request_and_damage_is_reported() {
    let (file, opener) = (tempfile::NamedTempFile::new().unwrap(), Workspace::new().opener().decompress(true));
    let (first, second) = ((0..30_000).map(|line| format!("{line} é\n")).collect::<String>(), "the end");
    let zstd = |text: &str| compress_to_vec(text.as_bytes(), CompressionLevel::Fastest);
    let skippable = b"\x50\x2a\x4d\x18\x02\0\0\0hi".to_vec();
    let formats = [
        ("gzip", [gzip(first.as_bytes()), gzip(second.as_bytes())].concat()),
        ("zstd", [skippable.clone(), zstd(&first), skippable, zstd(second)].concat()),
    ];
    for (name, bytes) in formats {
        fs::write(file.path(), &bytes).unwrap();
        let mut document = opener.open(file.path()).unwrap();
        assert!(document == first.clone() + second && document.is_streamed());
        assert!(matches!(document.save(), Err(Error::NoPath)));
        assert_eq!(Document::open(file.path()).unwrap().len(), bytes.len() as u64);

        let mut garbled = bytes.clone();
        garbled[bytes.len() - 6] ^= 1;
        for damaged in [&garbled[..], &bytes[..bytes.len() / 2], &bytes[..bytes.len() - 1]] {
            fs::write(file.path(), damaged).unwrap();
            let error = opener.open(file.path()).unwrap_err().to_string();
            assert!(error.contains(&format!("cannot decompress as {name}")), "{error}");
        }
    }
    fs::write(file.path(), "plain").unwrap();
    assert!(opener.open(file.path()).is_ok_and(|document| document == "plain" && document.path().is_some()));
}
