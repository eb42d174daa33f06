//! Sending a text through another program.
//!
//! A thread serves each of the three pipes, so that the program never waits for us and the caller can always cancel.

use std::io::{self, BufWriter, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, Sender, bounded};

use super::read::ReadText;
use super::{Text, TextBuilder};
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::base::threads;

const BLOCK: usize = 64 << 10;
/// The blocks that may wait to be parsed.
const QUEUE: usize = 16;
/// So much of the end of the standard error is kept for a failure's message.
const LONGEST_COMPLAINT: usize = 1 << 10;
const LOOK_FOR_CANCEL: Duration = Duration::from_millis(10);

enum News {
    Output(Vec<u8>),
    Complaint(Vec<u8>),
    Failure(Error),
}

/// A program that is ended when this is dropped, unless it has ended by itself.
struct Running {
    child: Child,
    has_ended: bool,
}

impl Running {
    fn start(command: &mut Command) -> Result<Self> {
        // In a group of its own, all that a shell starts can be ended along with it.
        #[cfg(target_os = "linux")]
        std::os::unix::process::CommandExt::process_group(command, 0);
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let child = child.map_err(|source| Error::File { path: command.get_program().into(), source })?;
        Ok(Self { child, has_ended: false })
    }

    /// Starts the threads. `news` is disconnected once they have all ended.
    fn connect(&mut self, input: Text, news: Sender<News>) -> io::Result<()> {
        let stdin = self.child.stdin.take().expect("it is piped");
        let stdout = self.child.stdout.take().expect("it is piped");
        let stderr = self.child.stderr.take().expect("it is piped");
        let [output, complaints] = [news.clone(), news.clone()];
        threads::start("sigrope-pipe", move || forward(stdout, News::Output, &output))?;
        threads::start("sigrope-pipe", move || forward(stderr, News::Complaint, &complaints))?;
        threads::start("sigrope-pipe", move || match threads::guarded(|| feed(&input, stdin)) {
            // A program such as `head` need not read all.
            Err(Error::Io(error)) if error.kind() == io::ErrorKind::BrokenPipe => {}
            Err(error) => _ = news.send(News::Failure(error)),
            Ok(()) => {}
        })?;
        Ok(())
    }

    fn wait(&mut self, cancel: &CancelToken) -> Result<ExitStatus> {
        loop {
            cancel.check()?;
            if let Some(status) = self.child.try_wait()? {
                self.has_ended = true;
                return Ok(status);
            }
            std::thread::sleep(LOOK_FOR_CANCEL / 10);
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if !self.has_ended {
            #[cfg(target_os = "linux")]
            {
                use rustix::process::{Pid, Signal, kill_process_group};
                _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
            }
            _ = self.child.kill();
            _ = self.child.wait();
        }
    }
}

fn feed(input: &Text, pipe: impl Write) -> Result<()> {
    let mut pipe = BufWriter::with_capacity(BLOCK, pipe);
    input.write_to(&mut pipe)?;
    Ok(pipe.flush()?)
}

/// Passes on what comes through a pipe, until that ends or nobody listens.
fn forward(mut pipe: impl Read, kind: fn(Vec<u8>) -> News, news: &Sender<News>) {
    let mut block = vec![0; BLOCK];
    loop {
        let next = match pipe.read(&mut block) {
            Ok(0) => return,
            Ok(len) => kind(block[..len].to_vec()),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => News::Failure(error.into()),
        };
        if news.send(next).is_err() {
            return;
        }
    }
}

impl Text {
    /// What a program prints when it is given this text, byte for byte, as its standard input. Both are streamed, and the
    /// result keeps to the text's memory budget. It needs three threads. O(input + output).
    ///
    /// An exit status other than 0 is [`Error::CommandFailed`]. `cancel` kills the program, and on Linux all that it has
    /// started. [`Document::pipe_through`](crate::Document::pipe_through) also puts the result in a range's place.
    pub fn pipe_through(&self, command: &mut Command, cancel: &CancelToken) -> Result<Text> {
        cancel.check()?;
        let (sender, news) = bounded(QUEUE);
        let mut running = Running::start(command)?;
        running.connect(self.clone(), sender)?;
        let mut output = TextBuilder::in_pool(self.pool());
        let mut complaint = Vec::new();
        loop {
            cancel.check()?;
            match news.recv_timeout(LOOK_FOR_CANCEL) {
                Ok(News::Output(bytes)) => {
                    output.try_push(&bytes)?;
                    self.pool().check_room()?;
                }
                Ok(News::Complaint(bytes)) => {
                    complaint.extend(bytes);
                    complaint.drain(..complaint.len().saturating_sub(LONGEST_COMPLAINT));
                }
                Ok(News::Failure(error)) => return Err(error),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        let status = running.wait(cancel)?;
        if !status.success() {
            let complaint = String::from_utf8_lossy(&complaint).trim().into();
            return Err(Error::CommandFailed { status, complaint });
        }
        output.try_finish()
    }
}
