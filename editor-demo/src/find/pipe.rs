//! An input that may keep the search waiting: a pipe, a socket or a device.
//!
//! What has been found is printed before each wait. A thread reads a few megabytes ahead, so a program that writes all
//! of a modest input before it reads any output does not block.

use std::io::{self, Cursor, Read, Write};
use std::thread;

use crossbeam_channel::Receiver;

use super::decode::BLOCK;
use super::output::FileOutput;

const BLOCKS_AHEAD: usize = 128;

pub(super) struct Pipe<'a> {
    blocks: Receiver<io::Result<Vec<u8>>>,
    block: Cursor<Vec<u8>>,
    output: &'a FileOutput<'a>,
}

impl<'a> Pipe<'a> {
    pub(super) fn new(mut input: impl Read + Send + 'static, output: &'a FileOutput<'a>) -> io::Result<Self> {
        let ((sender, blocks), mut buffer) = (crossbeam_channel::bounded(BLOCKS_AHEAD), vec![0; BLOCK]);
        thread::Builder::new().spawn(move || {
            loop {
                match input.read(&mut buffer) {
                    Ok(0) => return,
                    Ok(len) if sender.send(Ok(buffer[..len].to_vec())).is_err() => return,
                    Err(error) if error.kind() != io::ErrorKind::Interrupted => return drop(sender.send(Err(error))),
                    _ => {}
                }
            }
        })?;
        Ok(Self { blocks, block: Cursor::default(), output })
    }
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.position() == self.block.get_ref().len() as u64 {
            if self.blocks.is_empty() {
                self.output.flush()?;
            }
            self.block = Cursor::new(self.blocks.recv().unwrap_or(Ok(Vec::new()))?);
        }
        self.block.read(buffer)
    }
}
