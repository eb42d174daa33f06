//! Taking over the terminal, and giving it back on exit, error, panic or signal.

use std::io::{self, IsTerminal, Write};
use std::{panic, thread};

use crossbeam_channel::Sender;
use crossterm::clipboard::CopyToClipboard;
use crossterm::event::{DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute, style};

use super::editor::{JobControl, Message};
use super::listener::Listener;
use super::workers::reserve;

pub(super) struct Takeover(());

/// Whether keys can be read. If standard input is a pipe, they come from the process's terminal.
pub(super) fn has_keyboard() -> bool {
    io::stdin().is_terminal() || cfg!(windows) || std::fs::File::open("/dev/tty").is_ok()
}

fn restore() {
    if terminal::is_raw_mode_enabled().unwrap_or(false) {
        let plain = style::SetAttribute(style::Attribute::Reset);
        _ = execute!(
            io::stdout(),
            plain,
            DisableMouseCapture,
            DisableBracketedPaste,
            LeaveAlternateScreen,
            cursor::Show
        );
        // It opens the terminal if standard input is a pipe.
        _ = reserve::lend(terminal::disable_raw_mode);
    }
}

fn take() -> io::Result<()> {
    terminal::enable_raw_mode()?;
    execute!(io::stdout(), EnterAlternateScreen, Clear(ClearType::All), EnableBracketedPaste, EnableMouseCapture)
}

impl Takeover {
    /// Gives the terminal back, stops the process if it is told to, and takes the terminal again with a blank screen.
    pub(super) fn obey(&self, order: JobControl) -> io::Result<()> {
        restore();
        if order == JobControl::Stop {
            #[cfg(unix)]
            signal_hook::low_level::raise(signal_hook::consts::SIGSTOP)?;
        }
        take()
    }

    /// From now on, keys and signals arrive as messages.
    pub(super) fn begin(mut listener: Listener, messenger: Sender<Message>) -> io::Result<Self> {
        let (report, drawer, panics) = (panic::take_hook(), thread::current().id(), messenger.clone());
        panic::set_hook(Box::new(move |panic| {
            // The message would be lost with the alternate screen.
            if thread::current().id() == drawer {
                restore();
                report(panic);
            } else {
                _ = panics.send(Message::Panicked(panic.to_string()));
            }
        }));
        listener.forward_signals(messenger.clone())?;
        let takeover = Self(());
        take()?;
        listener.forward_keys(messenger)?;
        Ok(takeover)
    }
}

impl Drop for Takeover {
    fn drop(&mut self) {
        restore();
    }
}

/// Runs `work` with the terminal taken over as the editor does it.
#[cfg(feature = "internals")]
pub fn with_terminal(work: impl FnOnce()) -> io::Result<()> {
    Takeover::begin(Listener::open()?, crossbeam_channel::unbounded().0).map(|_takeover| work())
}

/// Offers bytes to the system's clipboard, which some terminals allow.
pub(super) fn copy(bytes: Vec<u8>) -> io::Result<()> {
    execute!(io::stdout(), CopyToClipboard::to_clipboard_from(bytes)).and_then(|()| io::stdout().flush())
}
