//! What files read as, and that they save as they were.

use sigrope::{Document, Encoding, Error, ReadText, Text};

fn named(label: &str) -> Encoding {
    label.parse().unwrap()
}

fn encoded(text: &Text, encoding: Encoding) -> sigrope::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    text.encode(&mut bytes, encoding).map(|()| bytes)
}

/// The bytes of a file after it is opened, edited and saved.
fn edited(bytes: &[u8], edit: impl FnOnce(&mut Document) -> sigrope::Result<()>) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let mut document = Document::open(&file).unwrap();
    edit(&mut document).and_then(|()| document.save()).unwrap();
    std::fs::read(&file).unwrap()
}

#[test]
fn an_edit_changes_only_its_own_bytes() {
    assert_eq!(edited(b"a\r\nb\n", |document| document.replace(3..4, "c")), b"a\r\nc\n");
    assert_eq!(edited(b"c\xe9\n", |document| document.insert(document.len(), "x")), b"c\xe9\nx");
    assert_eq!(edited(b"\xef\xbb\xbfa", |document| document.insert(0, "z")), b"\xef\xbb\xbfza");
    assert_eq!(edited(b"a\x1b[2Jb", |_| Ok(())), b"a\x1b[2Jb");
    assert_eq!(edited(b"\xff\xfe\xe9\x00", |_| Ok(())), b"\xff\xfe\xe9\x00");
    assert_eq!(Text::decode(&b"\xff\xfe\xe9\x00"[..], None).unwrap().0, "é");
    assert_eq!(edited(b"\xfe\xff\xd8\x00\x00a!", |document| document.insert(0, "z")), b"\xfe\xff\x00z\xd8\x00\x00a!");
}

#[test]
fn ordinary_encodings_are_detected() {
    let french = "Le cœur a ses raisons, même à Noël.\r\nÇa dépend de l'été.\r\n";
    let russian = "Мы открыли файл и нашли в нём каждое слово.\nПотом сохранили его без потерь.\n";
    let japanese = "このファイルを開いて、すべての言葉を探します。\n保存しても何も失われません。\n";
    let chinese = "我们打开这个文件，然后查找其中的每一个词。\n保存以后不会丢失任何内容。\n";
    let unicode =
        [Encoding::UTF_8, Encoding::UTF_16LE, Encoding::UTF_16BE].map(|encoding| [encoding, encoding.with_bom(true)]);
    for (text, legacy) in [
        (french, "windows-1252"),
        (russian, "windows-1251"),
        (japanese, "shift_jis"),
        (japanese, "euc-jp"),
        (chinese, "gbk"),
    ] {
        for &encoding in unicode.as_flattened().iter().chain([&named(legacy)]) {
            for text in [Text::from(text), Text::from(text.repeat(3000))] {
                assert_eq!(Text::decode(&encoded(&text, encoding).unwrap()[..], None).unwrap(), (text, encoding));
            }
        }
    }
}

#[test]
fn mostly_utf8_and_binary_files_are_left_as_they_are() {
    let stray = ["naïve café, déjà vu ".as_bytes(), b"\xe9 and \xff\n"].concat();
    for bytes in [&stray[..], b"hello\0world\n", b"\x7fELF\x02\x01\0\0\0\0\xe9\xff", b"", b"\0\0"] {
        assert_eq!(Text::decode(bytes, None).unwrap(), (Text::from_bytes(bytes), Encoding::UTF_8));
    }
}

#[test]
fn any_bytes_in_any_encoding_come_back() {
    let labels = [
        "utf-8",
        "utf-16le",
        "utf-16be",
        "latin1",
        "windows-1253",
        "koi8-r",
        "shift_jis",
        "euc-jp",
        "euc-kr",
        "gbk",
        "gb18030",
        "big5",
    ];
    let mut rng = fastrand::Rng::with_seed(1);
    for round in 0..200 {
        let len = if round % 50 == 0 { 140_000 } else { rng.usize(..200) };
        let start = [&b""[..], b"", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf"][rng.usize(..5)];
        let (low, ascii) = ([0, 1, 0x30, 0xa1][rng.usize(..4)], rng.u8(..4));
        let bytes: Vec<u8> = start
            .iter()
            .copied()
            .chain((0..len).map(|_| if rng.u8(..4) < ascii { b'a' } else { rng.u8(low..) }))
            .collect();
        for encoding in labels.map(|label| Some(named(label))).into_iter().chain([None]) {
            let (text, found) = Text::decode(&bytes[..], encoding).unwrap();
            assert!(encoded(&text, found).unwrap() == bytes, "round {round}, {encoding:?}");
        }
    }
}

#[test]
fn an_invalid_part_reads_as_one_replacement_character() {
    let decoded = |bytes: &[u8], label| Text::decode(bytes, Some(named(label))).unwrap().0.to_string();
    assert_eq!(decoded(b"a\0\0\xd8b\0!", "utf-16le"), "a\u{fffd}b\u{fffd}");
    assert_eq!(decoded(b"\x82\xa0\xff\x82\xa2", "shift_jis"), "あ\u{fffd}い");
}

#[test]
fn a_character_that_the_encoding_lacks_refuses_the_save() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, b"caf\xe9").unwrap();
    let mut document = Document::open_as(&file, named("latin1")).unwrap();
    document.insert(5, "漢").unwrap();
    assert_eq!(
        document.save().unwrap_err().to_string(),
        "windows-1252 cannot hold '漢' (U+6F22) at offset 5; save as UTF-8 instead"
    );
    assert!(document.is_modified() && std::fs::read(&file).unwrap() == b"caf\xe9");
    document.set_encoding(Encoding::UTF_8);
    document.save().unwrap();
    document.reload().unwrap();
    assert!(document == "café漢" && std::fs::read_to_string(&file).unwrap() == "café漢");

    // Shift_JIS would write a yen sign as a backslash.
    assert!(matches!(
        encoded(&Text::from("a¥"), named("shift_jis")),
        Err(Error::Unencodable { character: Some('¥'), offset: 1, .. })
    ));
    assert!(matches!(
        encoded(&Text::from_bytes(b"a\xff"), Encoding::UTF_16LE),
        Err(Error::Unencodable { character: None, .. })
    ));
    assert_eq!("klingon".parse::<Encoding>().unwrap_err().to_string(), "\"klingon\" is not a supported encoding");
}

#[test]
fn an_encoding_is_not_written_as_the_windows_one_that_extends_it() {
    for (label, text, message) in [
        ("ascii", "aé", "US-ASCII cannot hold 'é' (U+00E9) at offset 1"),
        ("ISO-8859-1", "é€", "ISO-8859-1 cannot hold '€' (U+20AC) at offset 2"),
        ("latin5", "ş…", "ISO-8859-9 cannot hold '…'"),
        ("tis-620", "ก€", "ISO-8859-11 cannot hold '€'"),
    ] {
        assert!(encoded(&Text::from(text), named(label)).unwrap_err().to_string().starts_with(message));
        assert_eq!(
            encoded(&Text::from(&text[..text.chars().next().unwrap().len_utf8()]), named(label)).unwrap().len(),
            1
        );
    }
    // A file is often labelled so though it has the extension's characters, and has to come back as it was.
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, b"5 \x80").unwrap();
    let mut document = Document::open_as(&file, named("iso-8859-1")).unwrap();
    document.insert(0, "1").and_then(|()| document.save()).unwrap();
    for label in ["ascii", "iso-8859-1"] {
        document.set_encoding(named(label));
        assert!(matches!(document.save(), Err(Error::Unencodable { character: Some('€'), .. })));
    }
    document.set_encoding(named("cp1252"));
    document.save().unwrap();
    assert_eq!(std::fs::read(&file).unwrap(), b"15 \x80");
}
