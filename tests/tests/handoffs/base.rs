//! The pool's own source, and stand-ins for the rest of the library's `base`.

#[path = "sync.rs"]
pub(crate) mod sync;
#[expect(dead_code, unreachable_pub, reason = "the hand-offs are only a part of it")]
#[path = "../../../core/src/base/threads.rs"]
pub(crate) mod threads;

pub(crate) mod cancel {
    use super::error::{Error, Result};

    pub(crate) struct CancelToken(pub sigrope::CancelToken);

    impl CancelToken {
        pub(crate) fn is_cancelled(&self) -> bool {
            self.0.is_cancelled()
        }

        pub(crate) fn check(&self) -> Result<()> {
            if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
        }
    }
}

pub(crate) mod clock {
    pub(crate) use std::time::Instant;
}

pub(crate) mod error {
    #[derive(Debug, PartialEq)]
    pub(crate) enum Error {
        Cancelled,
        IndexStopped { cause: String },
        WorkerFailed { cause: String },
    }

    pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
}

pub(crate) mod ids {
    pub(crate) type DocId = usize;
    pub(crate) type Revision = usize;
}
