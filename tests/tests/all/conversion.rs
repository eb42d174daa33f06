//! Legacy encodings against encoding_rs, and saves that change the encoding.

use std::fs;

use fastrand::Rng;
use sigrope::{Document, Encoding, Error, Options, Query, Text, Workspace};
use tempfile::NamedTempFile;

const LEGACY: &str = "big5 euc-jp euc-kr gb18030 gbk shift_jis ibm866 iso-8859-2 iso-8859-3 iso-8859-4 iso-8859-5 \
    iso-8859-6 iso-8859-7 iso-8859-8 iso-8859-8-i iso-8859-10 iso-8859-13 iso-8859-14 iso-8859-15 iso-8859-16 koi8-r \
    koi8-u macintosh windows-874 windows-1250 windows-1251 windows-1252 windows-1253 windows-1254 windows-1255 \
    windows-1256 windows-1257 windows-1258 x-mac-cyrillic x-user-defined";
const UNICODE: &str = "utf-8 utf-16le utf-16be utf-32le utf-32be";

fn named(label: &str) -> Encoding {
    label.parse().unwrap()
}

fn opened(bytes: &[u8], label: Option<&str>) -> (NamedTempFile, Document) {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let document = label.map_or_else(|| Document::open(&file), |label| Document::open_as(&file, named(label)));
    (file, document.unwrap())
}

/// The characters of valid bytes, without sigrope.
fn decoded(bytes: &[u8], label: &str) -> Option<String> {
    let Some(charset) = encoding_rs::Encoding::for_label(label.as_bytes()) else {
        let (units, []) = bytes.as_chunks::<4>() else { return None };
        let read = if label == "utf-32le" { u32::from_le_bytes } else { u32::from_be_bytes };
        return units.iter().map(|&unit| char::from_u32(read(unit))).collect();
    };
    charset.decode_without_bom_handling_and_without_replacement(bytes).map(Into::into)
}

/// Every code of up to `longest` bytes that is not ASCII.
fn codes(label: &str, longest: usize) -> Vec<Vec<u8>> {
    let charset = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap();
    let (mut codes, mut starts) = (Vec::new(), vec![Vec::new()]);
    while let Some(start) = starts.pop() {
        for byte in if start.is_empty() { 0x80 } else { 0x30 }..=0xff {
            let code = [&start[..], &[byte]].concat();
            let mut decoder = charset.new_decoder_without_bom_handling();
            match decoder.decode_to_utf16_without_replacement(&code, &mut [0; 8], false) {
                (encoding_rs::DecoderResult::InputEmpty, _, 0) => starts.extend((code.len() < longest).then_some(code)),
                (encoding_rs::DecoderResult::InputEmpty, ..) => codes.push(code),
                _ => {}
            }
        }
    }
    codes
}

#[test]
fn every_code_reads_as_its_character_and_is_saved_as_it_was() {
    let mut total = 0;
    for label in LEGACY.split(' ') {
        // GBK's decoder is GB18030's.
        let codes = codes(label, if label == "gbk" { 2 } else { 4 });
        let bytes: Vec<u8> = codes.chunks(40).flat_map(|line| [line.concat(), vec![b'\n']]).flatten().collect();
        let ((file, mut document), expected) = (opened(&bytes, Some(label)), decoded(&bytes, label).unwrap());
        assert!(document == expected, "{label}");
        document.insert(0, "x").and_then(|()| document.save()).unwrap();
        assert!(fs::read(&file).unwrap()[1..] == bytes, "{label}");

        // Each character can also be written without the file that it came from.
        let mut written = Vec::new();
        Text::from(&*expected).encode(&mut written, named(label)).unwrap();
        assert!(decoded(&written, label).unwrap() == expected, "{label}");
        total += codes.len();
    }
    assert_eq!(total, 1_198_216);
}

#[test]
fn between_any_two_encodings_a_save_holds_the_same_characters_or_is_refused() {
    let (mut rng, mut outcomes) = (Rng::with_seed(1), [0; 2]);
    let labels = || LEGACY.split(' ').chain(UNICODE.split(' '));
    for from in labels() {
        let is_legacy = !from.starts_with("utf");
        let encoded = |text: &str| {
            let mut bytes = Vec::new();
            Text::from(text).encode(&mut bytes, named(from)).map(|()| bytes).unwrap()
        };
        let codes = if is_legacy {
            codes(from, 3)
        } else {
            ["é", "€", "好", "😀", "я", "¥", "\u{fffd}"].map(encoded).into()
        };
        let invalid = [&b"\xff\xff\xff\xff"[..], b"\xdc\xdc\xdc\xdc"].map(<[u8]>::to_vec).into_iter();
        let invalid = invalid.chain((0x80..=0xff).map(|byte| vec![byte])).find(|bytes| decoded(bytes, from).is_none());
        for to in labels() {
            let mut bytes = encoded("a ");
            (0..rng.usize(..3)).for_each(|_| bytes.extend(&codes[rng.usize(..codes.len())]));
            bytes.extend(invalid.iter().filter(|_| rng.u8(..4) == 0).flatten());
            let (file, mut document) = opened(&bytes, Some(from));
            document.set_encoding(named(to));
            let (saved, now) = (document.save(), fs::read(&file).unwrap());
            match (&saved, decoded(&bytes, from)) {
                (Ok(()), _) if from == to => assert_eq!(now, bytes),
                (Ok(()), Some(text)) => assert_eq!(decoded(&now, to), Some(text), "{from} to {to}"),
                // Half of a surrogate pair is the same in both byte orders.
                (Ok(()), None) => assert!(from.starts_with("utf-16") && to.starts_with("utf-16"), "{from} to {to}"),
                (Err(Error::Unconvertible { .. }), None) => assert_eq!(now, bytes),
                (Err(Error::Unencodable { character: Some(lacking), .. }), Some(_)) => {
                    let lacking = lacking.to_string();
                    let written = encoding_rs::Encoding::for_label(to.as_bytes()).unwrap().encode(&lacking).0;
                    assert!(now == bytes && decoded(&written, to).unwrap() != lacking, "{from} to {to}");
                }
                (Err(error), _) => panic!("{from} to {to}: {error}"),
            }
            outcomes[usize::from(saved.is_err())] += 1;
        }
    }
    assert!(outcomes[0] + outcomes[1] == 1600 && outcomes.iter().all(|&count| count > 400), "{outcomes:?}");
}

#[test]
fn gb18030_is_detected_and_converted() {
    let bytes = b"5\xa2\xe3 \xba\xc3\x94\x39\xfc\x36";
    for label in [None, Some("gbk"), Some("gb18030")] {
        let (file, mut document) = opened(bytes, label);
        assert_eq!((document.to_string(), document.encoding().name()), ("5€ 好😀".into(), "gb18030"));
        document.set_encoding(Encoding::UTF_8);
        document.save().unwrap();
        assert_eq!(fs::read_to_string(&file).unwrap(), "5€ 好😀");
    }
    assert_eq!(opened(b"r\xe9sum\xe9s 1\x962\x963", None).1.to_string(), "résumés 1–2–3");
}

#[test]
fn a_byte_without_a_character_reaches_no_other_encoding() {
    let (file, mut document) = opened(b"\x82\xa0\n\xff", Some("shift_jis"));
    let text = document.snapshot().unwrap();
    document.set_encoding(Encoding::UTF_8);
    let message = "cannot convert to UTF-8: the bytes at offset 4, in line 2, are not a character";
    assert_eq!(document.save().unwrap_err().to_string(), message);
    assert_eq!(text.encode(Vec::new(), Encoding::UTF_8).unwrap_err().to_string(), message);
    assert_eq!(named("shift_jis").decode_lossy(b"\xee\xe0\xff"), "髙\u{fffd}");

    // Neither by an undo, nor by a paste.
    document.remove(4..).and_then(|()| document.save()).and_then(|()| document.undo()).unwrap();
    assert!(matches!(document.save(), Err(Error::Unconvertible { .. })));
    assert_eq!(fs::read_to_string(&file).unwrap(), "あ\n");
    let (_file, mut other) = opened(b"stray \xe9", Some("utf-8"));
    other.replace_with_text(0..0, &text).unwrap();
    assert!(matches!(other.save(), Err(Error::Unconvertible { offset: 4, .. })));

    // A UTF-8 file's own bytes are kept, whatever they look like.
    let (file, mut document) = opened(b"\xf1\x83\xbf", Some("utf-8"));
    document.insert(0, "x").and_then(|()| document.save()).unwrap();
    assert_eq!(fs::read(&file).unwrap(), b"x\xf1\x83\xbf");
    let ((text, encoding), mut bytes) =
        (Text::decode(&b"\xf1\x83\xbf"[..], Some(Encoding::UTF_8)).unwrap(), Vec::new());
    assert!(text.encode(&mut bytes, encoding).is_ok() && bytes == b"\xf1\x83\xbf");
}

#[test]
fn a_stray_lead_byte_does_not_swallow_what_is_typed_after_it() {
    let (_file, mut document) = opened(b"\x82", Some("shift_jis"));
    document.insert(3, "a").unwrap();
    assert!(matches!(document.save(), Err(Error::Unencodable { character: None, offset: 0, .. })));
}

#[test]
fn second_codes_survive_the_edits_around_them() {
    let (file, mut document) = opened(b"a\xee\xe0\xfb\xfc\xee\xe0b\n\xee\xe0\n", Some("shift_jis"));
    assert_eq!(document.to_string(), "a髙髙髙b\n髙\n");
    document.replace(10..11, "B髙").and_then(|()| document.replace(0..1, "AA")).and_then(|()| document.save()).unwrap();
    assert_eq!(fs::read(&file).unwrap(), b"AA\xee\xe0\xfb\xfc\xee\xe0B\xfb\xfc\n\xee\xe0\n");
}

#[test]
fn codes_that_a_store_of_format_1_holds_as_escapes_are_saved_and_converted() {
    // Format 1 has each byte of these codes as F1, its two high bits and its six low bits.
    let escaped =
        |code: &[u8]| code.iter().flat_map(|byte| [0xf1, 0x80 | byte >> 6, 0x80 | byte & 0x3f]).collect::<Vec<_>>();
    for (label, code) in [
        ("shift_jis", &b"\xee\xe0"[..]),
        ("big5", b"\x9d\xef"),
        ("euc-jp", b"\x8f\xec\xbf"),
        ("gbk", b"\x94\x39\xfc\x36"),
    ] {
        let (folder, (file, mut document)) = (tempfile::tempdir().unwrap(), opened(b"a", Some(label)));
        document.insert(0, escaped(code)).unwrap();
        let mut workspace = Workspace::open_store(&folder, &Options::new()).unwrap();
        let doc = workspace.open(document).unwrap();
        workspace.commit().unwrap();
        drop(workspace);

        let mut workspace = Workspace::open_store(&folder, &Options::new()).unwrap();
        let (mut document, bytes) = (workspace.document_mut(doc).unwrap(), [code, b"a"].concat());
        document.save().unwrap();
        assert_eq!(fs::read(&file).unwrap(), bytes);
        document.set_encoding(Encoding::UTF_8);
        document.save().unwrap();
        assert_eq!(fs::read_to_string(&file).ok(), decoded(&bytes, label));
        assert!(!document.is_modified() && Some(document.to_string()) == decoded(&bytes, label));
    }
}

#[test]
fn a_valid_sequence_outweighs_several_invalid_ones() {
    let bytes = ["plain line\n".repeat(200).as_bytes(), "José\n".as_bytes(), b"\xe2\x82\n\xff\xfe\n"].concat();
    assert_eq!(Text::decode(&bytes[..], None).unwrap(), (Text::from_bytes(&bytes), Encoding::UTF_8));
}

#[test]
fn a_mark_overrides_the_label_and_names_utf32() {
    for (bytes, label, name) in [
        (&b"\xfe\xff\0h\0\xe9"[..], Some("utf-16"), "UTF-16BE"),
        (b"\xef\xbb\xbfh\xc3\xa9", Some("latin1"), "UTF-8"),
        (b"\xff\xfe\0\0h\0\0\0\xe9\0\0\0", None, "UTF-32LE"),
        (b"\0\0\xfe\xff\0\0\0h\0\0\0\xe9", Some("utf-32"), "UTF-32BE"),
    ] {
        let (file, mut document) = opened(bytes, label);
        assert_eq!((document.to_string(), document.encoding()), ("hé".into(), named(name).with_bom(true)));
        fs::remove_file(&file).unwrap();
        document.save().unwrap();
        assert_eq!(fs::read(&file).unwrap(), bytes);
    }
}

#[test]
fn undoing_a_reload_restores_the_encoding_also_after_a_restart() {
    for (old, label, new) in
        [(&b"\x82\xa0\xff"[..], "shift_jis", &b"\xef\xbb\xbfnew"[..]), (b"same", "latin1", b"\xef\xbb\xbfsame")]
    {
        let (folder, (file, mut document)) = (tempfile::tempdir().unwrap(), opened(old, Some(label)));
        fs::write(&file, new).unwrap();
        document.reload().unwrap();
        let mut workspace = Workspace::open_store(&folder, &Options::new()).unwrap();
        let doc = workspace.open(document).unwrap();
        workspace.commit().unwrap();
        drop(workspace);

        let mut workspace = Workspace::open_store(&folder, &Options::new()).unwrap();
        let mut document = workspace.document_mut(doc).unwrap();
        assert!(document.undo().unwrap() && document.encoding() == named(label) && document.is_modified());
        assert!(document.redo().unwrap() && document.encoding().has_bom() && !document.is_modified());
        document.undo().and_then(|_| document.save()).unwrap();
        assert_eq!(fs::read(&file).unwrap(), old);
    }
}

#[test]
fn a_query_corrects_a_weak_guess_and_no_other() {
    let searched = |text: &str, label, pattern| {
        let mut bytes = Vec::new();
        Text::from(text).encode(&mut bytes, named(label)).unwrap();
        Query::regex(pattern).detect_encoding(&bytes).unwrap().decode_lossy(&bytes).into_owned()
    };
    for (text, label, pattern) in [
        ("int x; // 串口\n", "gbk", "串口"),
        ("int x; // 串口\n", "gbk", "int|串口"),
        ("// price in £\n", "latin1", "in £$"),
        (&"// price in £\n".repeat(500), "latin1", "£"),
        ("x = 1 # да\n", "koi8-r", "(?i)ДА"),
        ("name=表\n", "shift_jis", "表"),
        ("한\n", "euc-kr", "한"),
        // These keep their guess, though another encoding has the pattern at the same bytes.
        ("un café noir\n", "latin1", "й"),
        (
            &(b'a'..=b'z')
                .map(|letter| format!("Le père de l'élève {0}était {0}très âgé. ", letter as char))
                .collect::<String>(),
            "latin1",
            "č",
        ),
        ("José\n", "utf-8", "©"),
    ] {
        assert_eq!(searched(text, label, pattern), text);
    }
}
