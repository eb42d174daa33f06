//! One document in a workspace, for `demo.mjs` to edit and search.
//!
//! JavaScript writes a string to the address that [`argument`] gives, and then calls a function that takes it. A function
//! returns a negative number if it has failed.

// Exporting a function by its plain name counts as unsafe, since the name could clash with another.
#![allow(unsafe_code)]

use std::cell::RefCell;

use sigrope::{Case, DocId, Query, Result, Workspace};

struct Demo {
    workspace: Workspace,
    doc: DocId,
    argument: Vec<u8>,
    bytes_scanned: u64,
}

thread_local! {
    static DEMO: RefCell<Demo> = {
        let mut workspace = Workspace::new();
        let doc = workspace.open_text("").expect("an empty text fits");
        RefCell::new(Demo { workspace, doc, argument: Vec::new(), bytes_scanned: 0 })
    };
}

fn call(work: impl FnOnce(&mut Demo) -> Result<u64>) -> f64 {
    DEMO.with_borrow_mut(work).map_or(-1.0, |number| number as f64)
}

/// Room for a string of so many bytes.
#[unsafe(no_mangle)]
pub extern "C" fn argument(len: usize) -> *mut u8 {
    DEMO.with_borrow_mut(|demo| {
        demo.argument = vec![0; len];
        demo.argument.as_mut_ptr()
    })
}

/// Inserts the string.
#[unsafe(no_mangle)]
pub extern "C" fn insert(offset: u32) -> f64 {
    call(|demo| demo.workspace.insert(demo.doc, offset.into(), std::mem::take(&mut demo.argument)).map(|()| 0))
}

/// Moves some bytes to an offset outside them.
#[unsafe(no_mangle)]
pub extern "C" fn move_block(start: u32, end: u32, to: u32) -> f64 {
    let block = u64::from(start)..u64::from(end);
    call(|demo| demo.workspace.move_block(demo.doc, block, demo.doc, to.into()).map(|_| 0))
}

/// Brings the index up to date. There is no thread that would.
#[unsafe(no_mangle)]
pub extern "C" fn index() -> f64 {
    call(|demo| demo.workspace.wait_until_caught_up().map(|()| 0))
}

/// The number of matches of the string, in any case.
#[unsafe(no_mangle)]
pub extern "C" fn count() -> f64 {
    call(|demo| {
        let mut matches = demo.workspace.find(&Query::literal(&demo.argument).case(Case::Insensitive))?;
        let count = matches.total()?;
        demo.bytes_scanned = matches.cost().bytes_scanned;
        Ok(count)
    })
}

/// How much text the last count has read.
#[unsafe(no_mangle)]
pub extern "C" fn bytes_scanned() -> f64 {
    call(|demo| Ok(demo.bytes_scanned))
}
