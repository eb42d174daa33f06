//! Standard output, shared by the threads so that the lines of two files never mix.

use std::cell::RefCell;
use std::io::{self, IsTerminal, StdoutLock, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use termcolor::{Ansi, ColorSpec, HyperlinkSpec, WriteColor};

use crate::base::visible;

/// A file with more output than this keeps standard output to itself until it is done.
const FLUSH_AT: usize = 64 << 10;

pub(super) struct Output {
    pub is_coloured: bool,
    pub is_terminal: bool,
    is_line_buffered: bool,
    /// What is printed between the outputs of two files.
    pub separator: Option<Vec<u8>>,
    has_written: AtomicBool,
}

/// The output of one file.
pub(super) struct FileOutput<'a> {
    output: &'a Output,
    state: RefCell<State>,
}

#[derive(Default)]
struct State {
    buffer: Vec<u8>,
    /// How much of the buffer is safe for a terminal already.
    visible: usize,
    lock: Option<StdoutLock<'static>>,
    error: Option<io::Error>,
}

impl Output {
    pub(super) fn new(coloured: Option<bool>, is_line_buffered: bool) -> Self {
        let is_terminal = io::stdout().is_terminal();
        let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|terminal| terminal == "dumb");
        let is_coloured = coloured.unwrap_or(is_terminal && !refused);
        let is_line_buffered = is_line_buffered || is_terminal;
        Self { is_coloured, is_terminal, is_line_buffered, separator: None, has_written: false.into() }
    }

    pub(super) fn for_file(&self) -> FileOutput<'_> {
        FileOutput { output: self, state: RefCell::default() }
    }
}

impl FileOutput<'_> {
    /// Writes what is left. An error is that of the first write that failed.
    pub(super) fn finish(&self) -> io::Result<()> {
        let flushed = (&mut &*self).flush();
        let mut state = self.state.borrow_mut();
        state.lock = None;
        state.error.take().map_or(flushed, Err)
    }

    /// Adds text in a colour that is given by its ANSI parameters, such as `1;31`.
    pub(super) fn painted(&self, colour: &str, text: &[u8]) -> io::Result<()> {
        self.paint(|ansi| write!(ansi, "\x1b[{colour}m"))?;
        self.state.borrow_mut().buffer.extend_from_slice(text);
        self.paint(|ansi| ansi.reset())
    }

    /// Keeps a terminal from obeying the control characters of the text that has been added.
    fn make_visible(&self, state: &mut State) {
        if self.output.is_terminal {
            let text = state.buffer.split_off(state.visible);
            state.buffer.extend(visible::escaped(&text));
            state.visible = state.buffer.len();
        }
    }

    fn paint(&self, paint: impl FnOnce(&mut Ansi<&mut Vec<u8>>) -> io::Result<()>) -> io::Result<()> {
        if self.output.is_coloured {
            let state = &mut *self.state.borrow_mut();
            self.make_visible(state);
            paint(&mut Ansi::new(&mut state.buffer))?;
            state.visible = state.buffer.len();
        }
        Ok(())
    }
}

impl Write for &FileOutput<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut state = self.state.borrow_mut();
        state.buffer.extend_from_slice(bytes);
        let is_due = state.buffer.len() >= FLUSH_AT || self.output.is_line_buffered;
        drop(state);
        if is_due && matches!(bytes.last(), Some(b'\n' | 0)) {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let state = &mut *self.state.borrow_mut();
        if state.buffer.is_empty() {
            return Ok(());
        }
        self.make_visible(state);
        let is_first = state.lock.is_none();
        let stdout = state.lock.get_or_insert_with(|| io::stdout().lock());
        if is_first
            && self.output.has_written.swap(true, Ordering::Relaxed)
            && let Some(separator) = &self.output.separator
        {
            state.buffer.splice(..0, separator.iter().copied());
        }
        let written = stdout.write_all(&state.buffer).and_then(|()| stdout.flush());
        state.buffer.clear();
        state.visible = 0;
        written.map_err(|error| state.error.get_or_insert(error).kind().into())
    }
}

impl WriteColor for &FileOutput<'_> {
    fn supports_color(&self) -> bool {
        self.output.is_coloured
    }

    fn set_color(&mut self, colour: &ColorSpec) -> io::Result<()> {
        self.paint(|ansi| ansi.set_color(colour))
    }

    fn supports_hyperlinks(&self) -> bool {
        self.output.is_coloured
    }

    fn set_hyperlink(&mut self, link: &HyperlinkSpec<'_>) -> io::Result<()> {
        self.paint(|ansi| ansi.set_hyperlink(link))
    }

    fn reset(&mut self) -> io::Result<()> {
        self.paint(|ansi| ansi.reset())
    }
}
