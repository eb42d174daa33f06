//! Inserting in an SB-tree of either kind, deleting, merging and searching.

#![no_main]

use sigrope_tests::models::tree;

libfuzzer_sys::fuzz_target!(|input: (bool, u8, Vec<tree::Op>)| tree::run(input.0, input.1, &input.2));
