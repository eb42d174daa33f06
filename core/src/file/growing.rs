//! Decoding bytes that are still being written. The text never has half a character, so it only ever grows.

use std::fs::File;
use std::io::{self, Write};

use memchr::{memchr, memchr2, memrchr};
use sigrope_signatures::Pool;

use super::decode::{Decoder, Variants};
use super::detect::{SAMPLE, Utf8Evidence};
use super::fingerprint::{Fingerprint, Fingerprinting};
use super::legacy::{self, LONGEST_CODE};
use super::{BLOCK, blocks, detect};
use crate::base::encoding::{Charset, Encoding};
use crate::base::error::Result;
use crate::io::pager::Referrer;
use crate::text::{InFile, Text};

const MARKS: [&[u8]; 4] = [b"\xef\xbb\xbf", b"\xfe\xff", b"\xff\xfe\0\0", b"\0\0\xfe\xff"];

pub(crate) struct Growing {
    pool: Pool,
    chosen: Option<Encoding>,
    /// The file that the bytes come from, if its text is not to be copied unless it must be decoded.
    referrer: Option<Referrer>,
    decoder: Decoder,
    /// Whether the first bytes have come, and with them the encoding.
    has_started: bool,
    /// The encoding to read in if neither the caller nor the first bytes name one.
    guess: Encoding,
    /// `None` if they have named one.
    clues: Option<Clues>,
    undecoded: Vec<u8>,
    decoded: Fingerprinting<io::Sink>,
}

impl Growing {
    pub(crate) fn new(pool: &Pool, chosen: Option<Encoding>) -> Self {
        Self {
            pool: pool.clone(),
            chosen,
            referrer: None,
            decoder: Decoder::new(pool, chosen.map_or(Encoding::UTF_8, |it| it.with_bom(false)), Variants::Read),
            has_started: false,
            guess: Encoding::UTF_8,
            clues: Some(Clues::default()),
            undecoded: Vec::new(),
            decoded: Fingerprinting::new(io::sink()),
        }
    }

    /// One that is given a file from its start, and refers to it if it is UTF-8.
    pub(super) fn in_place(pool: &Pool, chosen: Option<Encoding>, referrer: Referrer) -> Self {
        Self { referrer: Some(referrer), ..Self::new(pool, chosen) }
    }

    fn decoder_for(&self, encoding: Encoding) -> Decoder {
        match self.referrer.clone().filter(|_| encoding.charset == Charset::Utf8) {
            Some(referrer) => {
                Decoder::in_place(&self.pool, encoding, InFile { referrer, origin: encoding.bom().len() as u64 })
            }
            None => Decoder::new(&self.pool, encoding, Variants::Read),
        }
    }

    /// Whether its text has turned out to refer to the file.
    pub(super) fn is_in_place(&self) -> bool {
        self.decoder.in_file().is_some()
    }

    /// Reads on in that file by itself, on all cores, by one wave of blocks but not past `end`. The next push must start
    /// where the [fingerprint](Self::fingerprint) then ends. Returns the last bytes before there, `kept` at most.
    pub(super) fn read_in_place(&mut self, file: &File, end: u64, kept: usize) -> Result<Vec<u8>> {
        let in_file = self.decoder.in_file().expect("the text is in place").clone();
        let start = self.fingerprint().len;
        let Self { pool, decoder, clues, undecoded, decoded, .. } = self;
        let mut last_bytes = Vec::new();
        undecoded.clear();
        blocks::read(pool, (file, &in_file), start..end.min(start + blocks::wave_len(pool)), |block| {
            if block.start != decoded.fingerprint().len {
                return Err(blocks::changed());
            }
            decoded.write_all(block.bytes)?;
            clues.iter_mut().for_each(|clues| clues.add(block.bytes, block.is_ascii));
            last_bytes.extend_from_slice(&block.bytes[block.bytes.len().saturating_sub(kept)..]);
            last_bytes.drain(..last_bytes.len().saturating_sub(kept));
            decoder.push_block(&block)
        })?;
        Ok(last_bytes)
    }

    pub(super) fn first_nul(&self) -> Option<u64> {
        self.decoder.first_nul
    }

    /// Decodes all but an unfinished character at the end, and that too if no more will come.
    pub(crate) fn push(&mut self, bytes: &[u8], is_last: bool) -> Result<()> {
        self.undecoded.extend_from_slice(bytes);
        if !self.has_started {
            let start = &self.undecoded[..self.undecoded.len().min(BLOCK)];
            if !is_last && MARKS.iter().any(|mark| mark.len() > start.len() && mark.starts_with(start)) {
                return Ok(());
            }
            let known = detect::from_mark_or(start, self.chosen);
            let known = known.or_else(|| detect::from_start(&start[..start.len() & !1]));
            self.decoder = self.decoder_for(known.unwrap_or(self.guess));
            self.has_started = true;
            self.clues.take_if(|_| known.is_some());
            self.decoded.write_all(self.encoding().bom())?;
            self.undecoded.drain(..self.encoding().bom().len());
        }
        let unfinished = if is_last { 0 } else { unfinished_len(&self.undecoded, self.encoding().charset) };
        let unfinished = self.undecoded.split_off(self.undecoded.len() - unfinished);
        self.decoded.write_all(&self.undecoded)?;
        self.clues.iter_mut().for_each(|clues| clues.add(&self.undecoded, self.undecoded.is_ascii()));
        self.decoder.push(&mut self.undecoded, true)?;
        self.undecoded.extend(unfinished);
        Ok(())
    }

    pub(super) fn report(&mut self, observe: &mut dyn FnMut(&Text, u64) -> Result<()>) -> Result<()> {
        self.decoder.report(observe)
    }

    pub(crate) fn encoding(&self) -> Encoding {
        self.decoder.encoding
    }

    /// A new decoder for the same bytes, if they now seem to be in another encoding than was guessed.
    pub(super) fn with_better_guess(&mut self) -> Option<Self> {
        let clues = self.clues.as_mut().filter(|_| self.decoder.first_nul.is_none())?;
        let guess = clues.new_verdict().filter(|&guess| guess != self.guess)?;
        let clues = Some(Clues { judged: clues.judged, ..Clues::default() });
        Some(Self { guess, clues, referrer: self.referrer.clone(), ..Self::new(&self.pool, self.chosen) })
    }

    /// The fingerprint of the bytes that the text comes from.
    pub(super) fn fingerprint(&self) -> Fingerprint {
        self.decoded.fingerprint()
    }

    pub(super) fn text(&mut self) -> Result<Text> {
        self.decoder.text()
    }

    /// The text since the last call.
    pub(crate) fn take_text(&mut self) -> Result<Text> {
        let text = self.text()?;
        self.decoder = Decoder::new(&self.pool, self.encoding(), Variants::Read);
        Ok(text)
    }
}

/// What [`detect::legacy`] would look at, gathered as the bytes come.
#[derive(Default)]
struct Clues {
    evidence: Utf8Evidence,
    /// The first lines that are not ASCII, and then the unfinished line, whatever it has.
    sample: Vec<u8>,
    line_start: usize,
    /// The number of bytes that are not ASCII, now and at the last verdict.
    weight: usize,
    judged: usize,
}

impl Clues {
    fn add(&mut self, mut bytes: &[u8], is_ascii: bool) {
        // One ASCII byte tells as much as many.
        self.evidence.add(if is_ascii { &bytes[..bytes.len().min(1)] } else { bytes });
        if !is_ascii {
            // Sums of 8 bits become wide vector code.
            let high_bytes = |few: &[u8]| usize::from(few.iter().map(|byte| byte >> 7).sum::<u8>());
            self.weight += bytes.chunks(192).map(high_bytes).sum::<usize>();
        } else if let (Some(first), Some(last)) = (memchr(b'\n', bytes), memrchr(b'\n', bytes)) {
            self.add_to_line(&bytes[..=first]);
            bytes = &bytes[last + 1..];
        }
        while self.line_start < SAMPLE && !bytes.is_empty() {
            // Whole lines of ASCII would be dropped again, so they are passed over at once.
            if self.sample.len() == self.line_start {
                let ascii = &bytes[..encoding_rs::Encoding::ascii_valid_up_to(bytes)];
                bytes = &bytes[memrchr(b'\n', ascii).map_or(0, |feed| feed + 1)..];
            }
            let line;
            (line, bytes) = bytes.split_at(memchr2(b'\n', b'\r', bytes).map_or(bytes.len(), |end| end + 1));
            self.add_to_line(line);
        }
    }

    fn add_to_line(&mut self, part: &[u8]) {
        self.sample.extend_from_slice(&part[..part.len().min(SAMPLE - self.sample.len())]);
        let has_ended = matches!(part.last(), Some(b'\n' | b'\r'));
        if has_ended || self.sample.len() == SAMPLE {
            if self.sample[self.line_start..].is_ascii() {
                self.sample.truncate(self.line_start);
            }
            self.line_start = self.sample.len();
        }
    }

    /// The encoding, if there is an eighth more to go by than last time. So a file is read again only O(log n) times.
    fn new_verdict(&mut self) -> Option<Encoding> {
        if self.weight <= self.judged + self.judged / 8 {
            return None;
        }
        self.judged = self.weight;
        Some(if self.evidence.is_enough() { Encoding::UTF_8 } else { detect::from_sample(&self.sample) })
    }
}

/// How many bytes at the end more bytes could make a character of. `bytes` start with a character.
pub(super) fn unfinished_len(bytes: &[u8], charset: Charset) -> usize {
    match charset {
        Charset::Utf8 => {
            let is_cut = |&len: &usize| {
                let error = str::from_utf8(&bytes[bytes.len() - len..]).err();
                error.is_some_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
            };
            (1..=bytes.len().min(3)).find(is_cut).unwrap_or(0)
        }
        Charset::Utf16(order) => {
            let (pairs, odd) = bytes.as_chunks::<2>();
            odd.len() + 2 * usize::from(pairs.last().is_some_and(|&pair| (0xd800..0xdc00).contains(&order.read(pair))))
        }
        Charset::Utf32(_) => bytes.len() % 4,
        Charset::Legacy(charset) if charset.is_single_byte() => 0,
        Charset::Legacy(charset) => {
            // No encoding has a byte below 0x30 inside a character.
            let mut rest = &bytes[bytes.iter().rposition(|&byte| byte < 0x30).map_or(0, |at| at + 1)..];
            while let Some(len) = legacy::code_len(rest, charset).or((rest.len() >= LONGEST_CODE).then_some(1)) {
                rest = &rest[len..];
            }
            rest.len()
        }
    }
}
