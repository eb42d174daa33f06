//! Following a log through writes, truncation and rotation, with edits and filters.

#![no_main]

use sigrope_tests::models::{Pick, Window, following};

libfuzzer_sys::fuzz_target!(|input: (Window, Pick, Vec<following::Op>)| following::run(input.0, input.1, &input.2));
