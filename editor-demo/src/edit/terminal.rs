//! Taking over the terminal, and giving it back on exit, error, panic or signal.

use std::io::{self, IsTerminal, Write};
use std::{panic, thread};

use crossbeam_channel::Sender;
use crossterm::clipboard::CopyToClipboard;
use crossterm::event::{self, DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute, style};
use sigrope::unstable::start_thread;

use super::editor::{JobControl, Message};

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
        _ = terminal::disable_raw_mode();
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
    pub(super) fn begin(messenger: Sender<Message>) -> io::Result<Self> {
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
        #[cfg(unix)]
        forward_signals(messenger.clone())?;

        let takeover = Self(());
        take()?;
        start_thread("sigrope-input", move || {
            let cause = loop {
                match event::read() {
                    Ok(event) => _ = messenger.send(Message::Input(event)),
                    Err(cause) => break cause,
                }
            };
            _ = messenger.send(Message::Fatal(format!("cannot read the terminal: {cause}")));
        })?;
        Ok(takeover)
    }
}

#[cfg(unix)]
fn forward_signals(messenger: Sender<Message>) -> io::Result<()> {
    use signal_hook::consts::signal::*;
    let caught = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ, SIGTSTP, SIGCONT];
    let mut signals = signal_hook::iterator::Signals::new(caught)?;
    start_thread("sigrope-signals", move || {
        let mut is_stopping = false;
        for number in signals.forever() {
            match number {
                SIGTSTP if !std::mem::replace(&mut is_stopping, true) => {
                    _ = messenger.send(Message::JobControl(JobControl::Stop));
                }
                // After a stop that could not be caught, the shell has had the terminal without our knowing.
                SIGCONT if !std::mem::take(&mut is_stopping) => {
                    _ = messenger.send(Message::JobControl(JobControl::Continue));
                }
                SIGTSTP | SIGCONT => {}
                // A write past the limit on file sizes then fails like any other.
                SIGXFSZ => {}
                _ => {
                    let is_interrupt = matches!(number, SIGINT | SIGQUIT | SIGTERM);
                    _ = messenger.send(Message::Signal { number, is_interrupt });
                }
            }
        }
    })?;
    Ok(())
}

impl Drop for Takeover {
    fn drop(&mut self) {
        restore();
    }
}

/// Runs `work` with the terminal taken over as the editor does it.
#[cfg(feature = "internals")]
pub fn with_terminal(work: impl FnOnce()) -> io::Result<()> {
    Takeover::begin(crossbeam_channel::unbounded().0).map(|_takeover| work())
}

/// Offers bytes to the system's clipboard, which some terminals allow.
pub(super) fn copy(bytes: Vec<u8>) -> io::Result<()> {
    execute!(io::stdout(), CopyToClipboard::to_clipboard_from(bytes)).and_then(|()| io::stdout().flush())
}
