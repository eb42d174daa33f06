//! Small edits, kept versions and parses in any order.

#![no_main]

use sigrope_tests::models::{Pick, Snippet, drafts};

libfuzzer_sys::fuzz_target!(|input: (Pick, [Snippet; 3], Vec<drafts::Op>)| drafts::run(input.0, &input.1, &input.2));
