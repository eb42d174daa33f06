//! Code as a row of tokens, and its *token grams*: the prev-encoding of each 8 tokens in a row, in one word.
//!
//! A gram takes every word for a parameter, keywords too. A renaming is one to one and leaves the fixed words as they
//! are, so a match has the grams of its pattern whichever words are fixed. Encoding takes linear time.

use sigrope_sbtree::fold::fold;

/// The tokens in a gram. White space is no token here, but a flag of the token after it.
pub(crate) const GRAM_TOKENS: usize = 8;
const AFTER_SPACE: u8 = 0x80;
const EACH_BYTE: u64 = u64::from_ne_bytes([1; 8]);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Word,
    Space,
    /// A token of one byte.
    Other,
}

impl Kind {
    #[inline]
    pub(super) fn of(byte: u8) -> Self {
        const KINDS: [Kind; 256] = {
            let (mut kinds, mut byte) = ([Kind::Other; 256], 0);
            while byte < 256 {
                kinds[byte] = match byte as u8 {
                    b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'_' | 0x80.. => Kind::Word,
                    b' ' | b'\t'..=b'\r' => Kind::Space,
                    _ => Kind::Other,
                };
                byte += 1;
            }
            kinds
        };
        KINDS[usize::from(byte)]
    }
}

/// A token has one byte of code: for an identifier, how many tokens back it last stood if that is within a gram, or else
/// 0; for a number its first digit; and for anything else the byte itself, or a space for a control character.
#[derive(Default)]
pub(crate) struct Tokens {
    pub starts: Vec<usize>,
    /// The codes if identifiers are compared exactly, and if their case is ignored.
    exact: Vec<u8>,
    folded: Vec<u8>,
}

/// The same for words that differ only in case, and never 0.
#[inline]
fn key(word: &[u8]) -> u32 {
    let of = |word: &[u8]| {
        let lower = |at: usize| word[at] | 0x20;
        u32::from_le_bytes([lower(0), lower(word.len() / 2), lower(word.len() - 1), word.len() as u8])
    };
    if word.is_ascii() { of(word) } else { of(&fold(word)) }
}

fn differ_only_in_case(a: &[u8], b: &[u8]) -> bool {
    if a.is_ascii() && b.is_ascii() { a.eq_ignore_ascii_case(b) } else { fold(a) == fold(b) }
}

impl Tokens {
    /// Takes the tokens of `bytes` in place of its own.
    pub(crate) fn set(&mut self, bytes: &[u8]) {
        let Self { starts, exact, folded } = self;
        starts.clear();
        exact.clear();
        folded.clear();
        // The last identifiers, each in the slot of its token's number.
        let (mut keys, mut words) = ([0; GRAM_TOKENS], [&bytes[..0]; GRAM_TOKENS]);
        let run = |from: usize, kind| bytes[from..].iter().take_while(|&&byte| Kind::of(byte) == kind).count();
        let mut end = 0;
        loop {
            let start = end + run(end, Kind::Space);
            let Some(&first) = bytes.get(start) else { return };
            let (flag, slot) = (if start > end { AFTER_SPACE } else { 0 }, starts.len() % GRAM_TOKENS);
            let mut codes = [first.max(b' '); 2];
            (end, keys[slot]) = (start + 1, 0);
            if Kind::of(first) == Kind::Word {
                end += run(end, Kind::Word);
                if !first.is_ascii_digit() {
                    let (word, key) = (&bytes[start..end], key(&bytes[start..end]));
                    codes = [0; 2];
                    if keys.iter().fold(false, |has, &other| has | (other == key)) {
                        let distance = |is_same: &dyn Fn(&[u8]) -> bool| {
                            let slots = (1..GRAM_TOKENS).map(|back| (slot + GRAM_TOKENS - back) % GRAM_TOKENS);
                            slots.zip(1..).find(|&(at, _)| keys[at] == key && is_same(words[at])).map_or(0, |it| it.1)
                        };
                        codes = [distance(&|other| other == word), distance(&|other| differ_only_in_case(other, word))];
                    }
                    (keys[slot], words[slot]) = (key, word);
                }
            }
            starts.push(start);
            exact.push(codes[0] | flag);
            folded.push(codes[1] | flag);
        }
    }

    /// The grams that lie within so many tokens from the `first`.
    #[inline]
    pub(crate) fn grams(&self, first: usize, count: usize, ignores_case: bool) -> impl Iterator<Item = u64> {
        let codes = &(if ignores_case { &self.folded } else { &self.exact })[first..];
        codes[..count.min(codes.len())].windows(8).map(|codes| gram(u64::from_le(bytemuck::pod_read_unaligned(codes))))
    }

    /// Whether ignoring case changes the code of any of so many tokens from the `first`.
    pub(crate) fn depend_on_case(&self, first: usize, count: usize) -> bool {
        let range = first..self.starts.len().min(first + count);
        self.exact[range.clone()] != self.folded[range]
    }
}

/// Forgets what lies before the first token: the space, and each distance that is greater than its token's place.
#[inline]
fn gram(codes: u64) -> u64 {
    const PLACES: u64 = u64::from_le_bytes([0, 1, 2, 3, 4, 5, 6, 7]);
    let flags = EACH_BYTE * u64::from(AFTER_SPACE);
    let exceeds = |limits: u64| ((codes | flags) - limits - EACH_BYTE) & flags;
    let reaches_out = exceeds(PLACES) & !exceeds(EACH_BYTE * (GRAM_TOKENS as u64 - 1));
    codes & !(reaches_out - (reaches_out >> 7)) & !u64::from(AFTER_SPACE)
}

#[test]
fn a_gram_is_the_encoding_of_its_tokens_alone() {
    const PIECES: [&str; 14] = ["a", "A", "k", "\u{212a}", "ab", "é", "É", "1", "19", ";", "\x07", "(", "axb", "ayb"];
    let (mut rng, mut tokens) = (fastrand::Rng::with_seed(1), Tokens::default());
    for ignores_case in [false, true].repeat(50) {
        let is_word = |piece: &str| Kind::of(piece.as_bytes()[0]) == Kind::Word;
        let mut row = Vec::<(bool, &str)>::new();
        for piece in (0..40).map(|_| PIECES[rng.usize(..PIECES.len())]).collect::<Vec<_>>() {
            row.push((rng.bool() || is_word(piece) && row.last().is_some_and(|last| is_word(last.1)), piece));
        }
        let text: String =
            row.iter().flat_map(|&(is_spaced, piece)| [if is_spaced { " \n" } else { "" }, piece]).collect();
        let spelling = |piece: &str| if ignores_case { fold(piece.as_bytes()) } else { piece.into() };
        let naive = |window: &[(bool, &str)]| {
            u64::from_le_bytes(std::array::from_fn(|place| {
                let (is_spaced, piece) = window[place];
                let code = match piece.as_bytes()[0] {
                    first if first.is_ascii_digit() || !is_word(piece) => first.max(b' '),
                    _ => {
                        (1..=place).find(|back| spelling(window[place - back].1) == spelling(piece)).unwrap_or(0) as u8
                    }
                };
                code | if is_spaced && place > 0 { AFTER_SPACE } else { 0 }
            }))
        };
        tokens.set(text.as_bytes());
        assert!(tokens.grams(0, 40, ignores_case).eq(row.windows(GRAM_TOKENS).map(naive)), "{text:?}");
    }
}
