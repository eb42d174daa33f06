//! Typing, undo, marks, positions and watches.

#![no_main]

use sigrope_tests::models::{Snippet, Window, editing};

libfuzzer_sys::fuzz_target!(|input: (Window, Snippet, Vec<editing::Op>)| editing::run(input.0, &input.1, &input.2));
