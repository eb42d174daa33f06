//! Stands in for `listener` on Windows, whose console gives whole events and no signals.

use std::io;

use crossbeam_channel::Sender;
use sigrope::unstable::start_thread;

use super::editor::Message;

pub(super) struct Listener;

impl Listener {
    pub(super) fn open() -> io::Result<Self> {
        Ok(Self)
    }

    pub(super) fn forward_keys(self, messenger: Sender<Message>) -> io::Result<()> {
        start_thread("sigrope-input", move || {
            let cause = loop {
                match crossterm::event::read() {
                    Ok(event) => _ = messenger.send(Message::Input(event)),
                    Err(cause) => break cause,
                }
            };
            _ = messenger.send(Message::Fatal(format!("cannot read the terminal: {cause}")));
        })?;
        Ok(())
    }

    pub(super) fn forward_signals(&mut self, _: Sender<Message>) -> io::Result<()> {
        Ok(())
    }
}
