//! Opening and following compressed files. The fixtures are `seq 1 2000` through each format's own tool.

use std::fs;
use std::io::Write;

use flate2::write::GzEncoder;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use sigrope::{CancelToken, Document, Error, Grown, ReadText, Result, Workspace};

fn numbers(last: u32) -> String {
    (1..=last).map(|number| format!("{number}\n")).collect()
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).and_then(|()| encoder.finish()).unwrap()
}

fn zstd(text: &str) -> Vec<u8> {
    compress_to_vec(text.as_bytes(), CompressionLevel::Fastest)
}

fn formats() -> [(&'static str, Vec<u8>); 5] {
    [
        ("gzip", gzip(numbers(2000))),
        ("zstd", zstd(&numbers(2000))),
        ("xz", include_bytes!("../../fixtures/compressed/numbers.xz").into()),
        ("bzip2", include_bytes!("../../fixtures/compressed/numbers.bz2").into()),
        ("lz4", include_bytes!("../../fixtures/compressed/numbers.lz4").into()),
    ]
}

fn open(bytes: &[u8]) -> Result<Document> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    Workspace::new().opener().decompress(true).open(&file)
}

#[test]
fn every_member_is_read_whatever_pads_it() {
    let skippable = b"\x50\x2a\x4d\x18\x02\0\0\0hi";
    for (name, member) in formats() {
        for parts in [
            [&member[..], &[], &member, &[]],
            [&member, &[0; 3], &member, &[0; 70_000]],
            [skippable, &member, skippable, &member],
        ] {
            let mut document = open(&parts.concat()).unwrap();
            assert!(document == numbers(2000).repeat(2) && document.read_warning().is_none(), "{name}");
            assert!(document.is_streamed() && matches!(document.save(), Err(Error::NoPath)));
        }
        let document = open(&[&member[..], b"junk"].concat()).unwrap();
        assert!(document == numbers(2000) && document.read_warning().unwrap().contains("left out"), "{name}");
    }
    let legacy = open(include_bytes!("../../fixtures/compressed/numbers.legacy.lz4")).unwrap();
    assert!(legacy == numbers(2000) && legacy.read_warning().is_none());
    assert!(open(b"BZh9 is plain").is_ok_and(|document| document == "BZh9 is plain" && document.path().is_some()));
    assert!(open(&gzip(b"caf\xe9 cr\xe8me br\xfbl\xe9e")).unwrap() == "café crème brûlée");
}

#[test]
fn a_file_that_is_cut_short_gives_its_start_and_a_warning() {
    let whole = numbers(2000);
    for (name, member) in formats() {
        for len in (10..30).chain((30..member.len()).step_by(211)).chain(member.len() - 20..member.len()) {
            let document = open(&[&member[..], &member[..len]].concat()).unwrap();
            assert!(document.read_warning().is_some_and(|warning| warning.contains("cut short")), "{name} at {len}");
            assert!(whole.starts_with(document.to_string().strip_prefix(&whole).unwrap()), "{name} at {len}");
        }
        assert!(open(&member[..member.len() - 1]).unwrap() == whole, "{name}");
    }
    let long = numbers(100_000);
    for bytes in [gzip(&long), zstd(&long)] {
        let start = open(&bytes[..bytes.len() * 3 / 4]).unwrap().to_string();
        assert!(long.starts_with(&start) && start.len() > long.len() / 2);
    }
}

#[test]
fn damage_is_an_error_that_names_the_format() {
    for (name, mut member) in formats() {
        let in_checksum = member.len() - if name == "gzip" { 6 } else { 3 };
        member[in_checksum] ^= 1;
        let error = open(&member).unwrap_err().to_string();
        assert!(error.contains(&format!("cannot decompress as {name}")), "{error}");
    }
}

#[test]
fn a_gzip_file_is_followed_as_it_is_written_and_is_never_the_document_s_own() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let opener = Workspace::new().opener().decompress(true);
    let (mut document, mut follower) = opener.follow(&file, |_| {}).unwrap();
    let mut encoder = GzEncoder::new(file.reopen().unwrap(), flate2::Compression::fast());
    for (more, text) in [(&b"one\n\xc3"[..], "one\n"), (b"\xa9\n", "one\né\n")] {
        encoder.write_all(more).and_then(|()| encoder.flush()).unwrap();
        let growth = follower.wait(&CancelToken::new()).unwrap().unwrap();
        assert_eq!(document.grow(growth).unwrap(), Grown::Appended);
        assert!(document == text && document.read_warning().is_some() && document.path().is_none());
        assert!(follower.read(&CancelToken::new()).unwrap().is_none());
    }
    let mut opened = opener.open(&file).unwrap();
    let mut late = opened.follow().unwrap();
    encoder.write_all(b"end").and_then(|()| encoder.finish()).unwrap();
    for (document, follower) in [(&mut document, &mut follower), (&mut opened, &mut late)] {
        document.grow(follower.wait(&CancelToken::new()).unwrap().unwrap()).unwrap();
        assert!(*document == "one\né\nend" && document.read_warning().is_none() && !document.is_modified());
    }
    assert_eq!(Document::open(&file).unwrap().len(), fs::metadata(&file).unwrap().len());
}
