//! An input that may keep the search waiting: a pipe, a socket or a device.
//!
//! What has been found is printed before each wait. A thread reads a few megabytes ahead, so a program that writes all
//! of a modest input before it reads any output does not block.

use std::io::{self, Cursor, Read, Write};
use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;
use sigrope::unstable::{BLOCK, start_thread};

use super::output::FileOutput;

const BLOCKS_AHEAD: usize = 128;

type Block = io::Result<Vec<u8>>;

pub(super) struct Pipe<'a, R> {
    input: Arc<Mutex<R>>,
    /// `None` if there was no thread to read ahead.
    blocks: Option<Receiver<Block>>,
    block: Cursor<Vec<u8>>,
    output: &'a FileOutput<'a>,
}

impl<'a, R: Read + Send + 'static> Pipe<'a, R> {
    pub(super) fn new(input: R, output: &'a FileOutput<'a>) -> Self {
        let input = Arc::new(Mutex::new(input));
        let shared = input.clone();
        let (sender, blocks) = crossbeam_channel::bounded(BLOCKS_AHEAD);
        let thread = start_thread("sigrope-pipe", move || read_ahead(&mut *shared.lock(), &sender));
        Self { input, blocks: thread.ok().map(|_| blocks), block: Cursor::default(), output }
    }
}

fn read_ahead(input: &mut impl Read, blocks: &Sender<Block>) {
    let mut buffer = vec![0; BLOCK];
    loop {
        match input.read(&mut buffer) {
            Ok(0) => return,
            Ok(len) if blocks.send(Ok(buffer[..len].to_vec())).is_err() => return,
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return drop(blocks.send(Err(error))),
            _ => {}
        }
    }
}

impl<R: Read> Read for Pipe<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.position() == self.block.get_ref().len() as u64 {
            if self.blocks.as_ref().is_none_or(Receiver::is_empty) {
                self.output.flush()?;
            }
            let Some(blocks) = &self.blocks else { return self.input.lock().read(buffer) };
            self.block = Cursor::new(blocks.recv().unwrap_or(Ok(Vec::new()))?);
        }
        self.block.read(buffer)
    }
}
