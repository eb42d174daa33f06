//! Splitting and concatenating: content, canonical signatures, comparison, order keys and reclamation.

#![no_main]

use sigrope_tests::models::{Window, strings};

libfuzzer_sys::fuzz_target!(|input: (Window, Vec<strings::Op>)| strings::run(input.0, &input.1));
