//! Splits, joins and moves, with searches, indexing, eviction, commits and restarts among them.

#![no_main]

use sigrope_tests::models::{Window, workspace};

libfuzzer_sys::fuzz_target!(|input: (Window, Vec<workspace::Op>)| workspace::run(input.0, &input.1));
