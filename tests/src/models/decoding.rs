//! Decoding any bytes, and getting them back.

use arbitrary::Arbitrary;
use sigrope::{Encoding, Error, ReadText, Text};

use super::{Pick, Snippet};
use crate::chars;

const LABELS: [&str; 12] = [
    "utf-8",
    "utf-16le",
    "utf-16be",
    "latin1",
    "shift_jis",
    "euc-jp",
    "gbk",
    "gb18030",
    "big5",
    "euc-kr",
    "koi8-r",
    "windows-1255",
];
/// Files are read in blocks of this size.
const BLOCK: usize = 64 << 10;

/// A file, and what is done with it.
#[derive(Arbitrary, Debug)]
pub struct File {
    /// `None` leaves the encoding to detection.
    encoding: Option<Pick>,
    bom: Option<Pick>,
    /// Usually `None`. Otherwise the bytes come after spaces that stop so far short of the end of a block.
    padding: Option<Option<Option<u8>>>,
    typed: Snippet,
    bytes: Vec<u8>,
}

/// Decodes the file, encodes it again, and then does so with something typed at its end.
pub fn run(file: &File) {
    let encoding = file.encoding.map(|pick| LABELS[pick.below(LABELS.len())].parse::<Encoding>().unwrap());
    let mut bytes =
        file.bom.map_or(&[][..], |pick| [&b"\xef\xbb\xbf"[..], b"\xff\xfe", b"\xfe\xff"][pick.below(3)]).to_vec();
    if let Some(short) = file.padding.flatten().flatten() {
        bytes.resize(BLOCK - usize::from(short % 16), b' ');
    }
    bytes.extend(&file.bytes);

    let (mut text, encoding) = Text::decode(&bytes[..], encoding).unwrap();
    let encode = |text: &Text| {
        let mut encoded = Vec::new();
        text.encode(&mut encoded, encoding).map(|()| encoded)
    };
    assert_eq!(encode(&text).unwrap(), bytes, "as {encoding}");
    assert_eq!(text.len_chars().unwrap(), chars(&text.to_vec().unwrap()).len() as u64);

    let typed = String::from_utf8_lossy(&file.typed.bytes()).into_owned();
    let was_valid = str::from_utf8(&text.to_vec().unwrap()).is_ok() && !bytes.is_empty();
    text.insert(text.len(), &typed).unwrap();
    match encode(&text) {
        Ok(encoded) => {
            assert!(encoded.starts_with(&bytes));
            assert!(!was_valid || Text::decode(&encoded[..], Some(encoding)).unwrap().0 == text);
        }
        Err(error) => assert!(matches!(error, Error::Unencodable { .. }) && !typed.is_empty(), "{error}"),
    }
}
