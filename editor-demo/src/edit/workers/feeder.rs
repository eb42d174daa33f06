//! The thread that reads what a followed file or pipe gains.

use std::time::{Duration, Instant};
use std::{io, thread};

use crossbeam_channel::Sender;
use sigrope::unstable::start_thread;
use sigrope::{CancelToken, Follower, Growth, Result};

use super::guarded;

/// A read takes at least this long, so that a program that writes byte by byte does not cost a parse for each.
const SHORTEST_READ: Duration = Duration::from_micros(200);

/// From the feeder with this serial number. `None` is the end of a pipe, and an error is the last as well.
pub(crate) type Feed = (u64, Result<Option<Growth>>);

/// The thread ends when this is dropped, or if it is blocked on a pipe, when more comes.
pub(crate) struct Feeder {
    pub serial: u64,
    cancel: CancelToken,
}

impl Feeder {
    pub(crate) fn start(mut follower: Follower, serial: u64, feeds: Sender<Feed>) -> io::Result<Self> {
        let cancel = CancelToken::new();
        let token = cancel.clone();
        start_thread("sigrope-follow", move || {
            loop {
                let (start, growth) = (Instant::now(), guarded(|| follower.wait(&token)));
                let goes_on = matches!(growth, Ok(Some(_)));
                if token.is_cancelled() || feeds.send((serial, growth)).is_err() || !goes_on {
                    return;
                }
                thread::sleep(SHORTEST_READ.saturating_sub(start.elapsed()));
            }
        })?;
        Ok(Self { serial, cancel })
    }
}

impl Drop for Feeder {
    fn drop(&mut self) {
        self.cancel.cancel();
    }
}
