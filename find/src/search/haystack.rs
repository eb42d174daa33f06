//! Opening one file, pipe or list of lines, and running ripgrep's searcher over it with ripgrep's rules for NULs.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use grep_searcher::{BinaryDetection, Searcher, SearcherBuilder, Sink, SinkContext, SinkFinish, SinkMatch};
use memchr::memchr;
use sigrope::unstable::{BLOCK, Buffers, Decoded, Decoding, Guess, Input};

use super::arguments::Binary;
use super::line_breaks::{LineBreaks, drop_crs};
use super::long_lines::{Limited, Release};
use super::matcher::PatternMatcher;
use super::output::FileOutput;
use super::pipe::Pipe;
use super::{Search, sieve};
use crate::store::lookup::{Guessing, Line};

/// Something to search.
pub(super) struct Target {
    /// As it is printed. `-` is standard input, if it was named.
    pub path: PathBuf,
    pub is_named: bool,
    /// The only lines of the file that may match, if the index or a sieve has told them.
    pub lines: Option<Vec<Line>>,
}

impl Target {
    pub(super) fn is_stdin(&self) -> bool {
        self.is_named && self.path.as_os_str() == "-"
    }
}

/// What a thread keeps from one file to the next.
pub(super) struct Opener<'a> {
    search: &'a Search<'a>,
    searcher: Searcher,
    /// Shown to printers in place of `searcher`, to tell them that NULs are being looked for.
    reporting: Searcher,
    buffers: Buffers,
}

pub(super) struct Haystack<'a, 'b> {
    opener: &'a mut Opener<'b>,
    target: &'a Target,
    output: &'a FileOutput<'a>,
}

impl<'b> Opener<'b> {
    pub(super) fn new(search: &'b Search<'_>) -> Self {
        let (arguments, mut builder) = (search.arguments, SearcherBuilder::new());
        // The searcher's arithmetic on these must not overflow.
        let [before, after] = <[usize; 2]>::from(arguments.context_lines()).map(|lines| lines.min(usize::MAX / 2));
        builder.line_terminator(arguments.line_terminator()).line_number(search.has_numbers).bom_sniffing(false);
        builder.invert_match(arguments.invert).multi_line(arguments.multiline).max_matches(arguments.max_count);
        builder.before_context(before).after_context(after).passthru(arguments.passthru);
        builder.stop_on_nonmatch(arguments.stop_on_nonmatch);
        Self {
            search,
            searcher: builder.build(),
            reporting: builder.binary_detection(BinaryDetection::convert(0)).build(),
            buffers: Buffers::default(),
        }
    }

    pub(super) fn haystack<'a>(&'a mut self, target: &'a Target, output: &'a FileOutput<'a>) -> Haystack<'a, 'b> {
        Haystack { opener: self, target, output }
    }
}

impl<'a> Haystack<'a, '_> {
    fn source(&self) -> io::Result<Input<'a>> {
        let (path, output) = (&self.target.path, self.output);
        if self.target.is_stdin() {
            return Ok(Input::Stream(Box::new(Pipe::new(io::stdin(), output))));
        }
        let search = self.opener.search;
        if let Some(converter) = &search.converter
            && let Some(printed) = converter.start(path, |warning| search.warn(&warning))?
        {
            return Ok(Input::Stream(Box::new(printed)));
        }
        let file = File::open(path)?;
        let is_regular = !self.target.is_named || file.metadata()?.is_file();
        Ok(if is_regular { Input::File(file) } else { Input::Stream(Box::new(Pipe::new(file, output))) })
    }

    pub(super) fn search(self, matcher: &PatternMatcher, sink: impl Sink<Error = io::Error>) -> io::Result<()> {
        let source = self.target.lines.is_none().then(|| self.source()).transpose()?;
        let Opener { search, searcher, reporting, buffers } = self.opener;
        let Search { arguments, pattern, trusts_named, .. } = search;
        let is_text = arguments.binary == Binary::AsText || arguments.null_data;
        let is_trusted = self.target.is_named && *trusts_named && !matches!(source, Some(Input::Stream(_)));
        let detection = match arguments.binary {
            _ if is_text => BinaryDetection::none(),
            Binary::Stop if !self.target.is_named => BinaryDetection::quit(0),
            _ => BinaryDetection::convert(0),
        };
        searcher.set_binary_detection(if is_trusted { BinaryDetection::none() } else { detection.clone() });
        let mut sink = NulsInLines { sink, reporting: Some(&*reporting).filter(|_| is_trusted && !is_text), nul: None };
        let Some(source) = source else {
            let lines = self.target.lines.iter().flatten();
            let lines = Spaced { lines, number: 0, blank: 0, rest: Vec::new(), line_breaks: pattern.line_breaks };
            return searcher.search_reader(matcher, lines, sink);
        };
        let map = match &source {
            Input::File(file) if arguments.mmap == Some(true) && arguments.is_ripgrep_form => sieve::map(file),
            _ => None,
        };
        let decoding = match (arguments.decoding, pattern.guessing) {
            (Decoding::Detect, Guessing::Never) => Decoding::Marked,
            (decoding, _) => decoding,
        };
        let mut decoded = Decoded::new(source, decoding, pattern, buffers)?;
        pattern.line_breaks.apply_to(&mut decoded)?;
        let (start, is_all) = decoded.start();
        let nul = memchr(0, &start[..start.len().min(BLOCK)]);
        sink.nul = nul.map(|nul| nul as u64);
        let is_undecoded =
            |file: &[u8]| file.starts_with(start) && (!pattern.looks_past_nuls() || str::from_utf8(file).is_ok());
        // A map changes the output only if the file has a NUL.
        if let Some(map) = map.filter(|map| memchr(0, map).is_some() && is_undecoded(map)) {
            searcher.set_binary_detection(detection);
            searcher.search_slice(matcher, &map, sink.sink)
        } else if is_all && sink.reporting.is_some() {
            searcher.set_binary_detection(BinaryDetection::convert(0));
            searcher.search_slice(matcher, start, sink.sink)
        } else if is_all && nul.is_none() && start.len() <= BLOCK {
            searcher.search_slice(matcher, start, sink)
        } else {
            let release = if searcher.multi_line_with_matcher(matcher) {
                Release::Never
            } else if is_text || is_trusted {
                Release::Byte(searcher.line_terminator().as_byte())
            } else {
                Release::LfOrNul
            };
            searcher.search_reader(matcher, Limited::new(decoded, release), sink)
        }
    }
}

/// Some lines of a file, with an empty line in place of each of the others, so that they keep their numbers.
struct Spaced<I> {
    lines: I,
    /// The number of the line after `rest`.
    number: u64,
    /// The empty lines that come before `rest`.
    blank: u64,
    rest: Vec<u8>,
    line_breaks: LineBreaks,
}

impl<'a, I: Iterator<Item = &'a Line>> Read for Spaced<I> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.rest.is_empty() {
            let Some(line) = self.lines.next() else { return Ok(0) };
            (self.blank, self.number) = (line.number.saturating_sub(self.number), line.number + 1);
            self.rest.clone_from(&line.bytes);
            if self.line_breaks == LineBreaks::AllToLf {
                let len = drop_crs(&mut self.rest);
                self.rest.truncate(len);
            }
        }
        if self.blank > 0 {
            let len = self.blank.min(buffer.len() as u64);
            buffer[..len as usize].fill(b'\n');
            self.blank -= len;
            return Ok(len as usize);
        }
        (&self.rest[..]).read(buffer).inspect(|&len| _ = self.rest.drain(..len))
    }
}

/// Looks for NULs only in the lines that are to be printed, as ripgrep does in a file that it maps into memory. A log
/// with a few NULs in it can then be searched to its end.
struct NulsInLines<'a, S> {
    sink: S,
    /// `None` leaves NULs to the searcher.
    reporting: Option<&'a Searcher>,
    nul: Option<u64>,
}

impl<S: Sink> NulsInLines<'_, S> {
    fn look(&mut self, line: &[u8], offset: u64) -> Result<(), S::Error> {
        if let Some(reporting) = self.reporting.filter(|_| self.nul.is_none())
            && let Some(at) = memchr(0, line)
        {
            self.sink.binary_data(reporting, *self.nul.insert(offset + at as u64))?;
        }
        Ok(())
    }
}

impl<S: Sink> Sink for NulsInLines<'_, S> {
    type Error = S::Error;

    fn begin(&mut self, searcher: &Searcher) -> Result<bool, S::Error> {
        let goes_on = self.sink.begin(self.reporting.unwrap_or(searcher))?;
        self.reporting.zip(self.nul).map_or(Ok(goes_on), |(reporting, nul)| self.sink.binary_data(reporting, nul))
    }

    fn matched(&mut self, searcher: &Searcher, found: &SinkMatch<'_>) -> Result<bool, S::Error> {
        self.look(found.bytes(), found.absolute_byte_offset())?;
        self.sink.matched(self.reporting.unwrap_or(searcher), found)
    }

    fn context(&mut self, searcher: &Searcher, context: &SinkContext<'_>) -> Result<bool, S::Error> {
        self.look(context.bytes(), context.absolute_byte_offset())?;
        self.sink.context(self.reporting.unwrap_or(searcher), context)
    }

    fn context_break(&mut self, searcher: &Searcher) -> Result<bool, S::Error> {
        self.sink.context_break(searcher)
    }

    fn binary_data(&mut self, searcher: &Searcher, offset: u64) -> Result<bool, S::Error> {
        self.sink.binary_data(searcher, offset)
    }

    fn finish(&mut self, searcher: &Searcher, finish: &SinkFinish) -> Result<(), S::Error> {
        self.sink.finish(self.reporting.unwrap_or(searcher), finish)
    }
}
