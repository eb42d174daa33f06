//! What the tests, benchmarks and fuzz targets drive from inside. It may change in any release.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use crossterm::event::Event;
use parking_lot::Mutex;
use ratatui::backend::CrosstermBackend;
use ratatui::layout::Rect;
use ratatui::{Terminal, TerminalOptions, Viewport};
use sigrope::{Text, Workspace};

pub use crate::edit::with_terminal;
use crate::edit::{Editor, Reading};
use sigrope_find::Settings;

#[derive(Clone, Default)]
struct Sink(Arc<Mutex<Vec<u8>>>);

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// All that `sigrope serve` prints for this input.
pub fn serve(workspace: Workspace, input: &[u8]) -> anyhow::Result<Vec<u8>> {
    let sink = Sink::default();
    sigrope_service::serve(workspace, input, Box::new(sink.clone()))?;
    Ok(std::mem::take(&mut sink.0.lock()))
}

/// Runs the editor on a file, in the terminal of this process, as `sigrope FILE` does.
pub fn edit(file: &Path) {
    let arguments = <crate::Arguments as clap::Parser>::parse_from([Path::new("sigrope"), file]);
    crate::edit::run(&arguments.edit, &arguments.settings).map_or_else(|error| sigrope_find::complain(&error), drop);
}

/// The editor, writing its escape sequences to nowhere.
pub struct Headless {
    editor: Editor,
    terminal: Terminal<CrosstermBackend<io::BufWriter<io::Sink>>>,
}

impl Headless {
    /// Starts to read a file, and returns once its first screen has been drawn.
    pub fn open(path: &Path, follows: bool, width: u16, height: u16) -> anyhow::Result<Self> {
        let options = TerminalOptions { viewport: Viewport::Fixed(Rect::new(0, 0, width, height)) };
        let terminal = Terminal::with_options(CrosstermBackend::new(io::BufWriter::new(io::sink())), options)?;
        let mut headless = Self {
            editor: Editor::start(&[path.into()], Reading { follows, ..Default::default() }, &Settings::default())?,
            terminal,
        };
        headless.draw_until(|editor| editor.is_settled() || editor.shown_text().is_some_and(|text| text != ""))?;
        Ok(headless)
    }

    fn draw_until(&mut self, is_reached: impl Fn(&Editor) -> bool) -> anyhow::Result<()> {
        self.editor.draw_on(&mut self.terminal)?;
        while !is_reached(&self.editor) {
            self.editor.wait()?;
            self.editor.draw_on(&mut self.terminal)?;
        }
        Ok(())
    }

    /// Returns once a frame has been drawn with the event's effect, and with the matches highlighted.
    pub fn press(&mut self, event: Event) -> anyhow::Result<()> {
        self.editor.press(event);
        self.draw_until(Editor::is_highlighted)
    }

    /// Sends events from another thread, as the terminal's does.
    pub fn keyboard(&self) -> impl Fn(Event) + Sync + use<> {
        self.editor.keyboard()
    }

    /// Waits and draws once, as the editor's loop does. Returns whether the frame shows every event that had been sent
    /// when `before_frame` was called.
    pub fn turn(&mut self, before_frame: impl FnOnce()) -> anyhow::Result<bool> {
        self.editor.wait()?;
        before_frame();
        let has_taken_all = self.editor.has_taken_all();
        self.editor.draw_on(&mut self.terminal)?;
        Ok(has_taken_all && self.editor.is_highlighted())
    }

    /// Returns once all is read, counted and drawn.
    pub fn settle(&mut self) -> anyhow::Result<()> {
        if self.editor.is_settled() { Ok(()) } else { self.draw_until(Editor::is_settled) }
    }

    /// The text being edited, and the count in the search bar.
    pub fn text_and_count(&self) -> Option<(Text, u64)> {
        self.editor.shown_text().zip(self.editor.count())
    }
}
