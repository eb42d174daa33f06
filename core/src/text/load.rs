//! Making a text from many bytes. The parse is canonical, so parts can be parsed apart and joined.

use std::thread;

use sigrope_signatures::{SigString, Store};

use crate::threads;

/// Less than this is not worth a thread.
const SMALLEST_PART: usize = 4 << 20;

pub(super) fn from_bytes(store: &Store, bytes: &[u8]) -> SigString {
    if bytes.len() < 2 * SMALLEST_PART {
        return store.string(bytes);
    }
    let part_len = bytes.len().div_ceil(threads::available()).max(SMALLEST_PART);
    let (first, others) = bytes.split_at(part_len);
    thread::scope(|scope| {
        let spawn = |part| (part, thread::Builder::new().spawn_scoped(scope, move || store.string(part)));
        let others: Vec<_> = others.chunks(part_len).map(spawn).collect();
        others.into_iter().fold(store.string(first), |whole, (part, parser)| {
            let part = match parser {
                Ok(parser) => parser.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                Err(_) => store.string(part),
            };
            whole.concat(&part).expect("the parts are in memory, and their total length fits")
        })
    })
}
