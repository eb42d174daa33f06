//! The threads that turn a Unix terminal's bytes and signals into messages.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read};
use std::os::fd::AsFd;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, unbounded};
use crossterm::event::Event;
use signal_hook::consts::signal::*;
use signal_hook::iterator::Signals;
use sigrope::unstable::start_thread;

use super::editor::{JobControl, Message};
use super::input::decoder::Decoder;

/// The time between reads of a terminal that another program has made non-blocking.
const RETRY_AFTER: Duration = Duration::from_millis(5);

pub(super) struct Listener {
    keyboard: File,
    signals: Option<Signals>,
}

impl Listener {
    /// Takes its descriptors, before files can take them all. Nothing is read or caught yet.
    pub(super) fn open() -> io::Result<Self> {
        let keyboard = match io::stdin().is_terminal() {
            true => io::stdin().as_fd().try_clone_to_owned()?.into(),
            false => File::open("/dev/tty")?,
        };
        Ok(Self { keyboard, signals: Some(Signals::new([0; 0])?) })
    }

    pub(super) fn forward_keys(self, messenger: Sender<Message>) -> io::Result<()> {
        let (sender, chunks) = unbounded();
        start_thread("sigrope-input", move || read(self.keyboard, &sender))?;
        start_thread("sigrope-keys", move || decode(&chunks, &messenger))?;
        Ok(())
    }

    pub(super) fn forward_signals(&mut self, messenger: Sender<Message>) -> io::Result<()> {
        let Some(mut signals) = self.signals.take() else { return Ok(()) };
        let endings = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU];
        for number in endings.into_iter().chain([SIGXFSZ, SIGTSTP, SIGCONT, SIGWINCH]) {
            signals.add_signal(number)?;
        }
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
                    // The frame asks for the size itself.
                    SIGWINCH => _ = messenger.send(Message::Input(Event::Resize(0, 0))),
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
}

/// Returns when the terminal has closed, which no SIGHUP need announce.
fn read(mut keyboard: File, chunks: &Sender<Vec<u8>>) {
    let mut buffer = [0; 4096];
    loop {
        match keyboard.read(&mut buffer) {
            Ok(len @ 1..) => _ = chunks.send(buffer[..len].into()),
            Err(error) if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {
                std::thread::sleep(RETRY_AFTER);
            }
            Ok(0) | Err(_) => return,
        }
    }
}

fn decode(chunks: &Receiver<Vec<u8>>, messenger: &Sender<Message>) {
    let send = |events: Vec<Event>| events.into_iter().for_each(|event| _ = messenger.send(Message::Input(event)));
    let mut decoder = Decoder::default();
    loop {
        match chunks.recv_timeout(decoder.patience().unwrap_or(Duration::MAX)) {
            Ok(bytes) => send(decoder.push(&bytes)),
            Err(RecvTimeoutError::Timeout) => send(decoder.silence()),
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    while decoder.patience().is_some() {
        send(decoder.silence());
    }
    _ = messenger.send(Message::Fatal("the terminal has closed".into()));
}
