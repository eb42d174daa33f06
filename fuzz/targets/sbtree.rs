//! Inserting in an SB-tree of all suffixes, deleting, merging and searching.

#![no_main]

use sigrope_tests::models::tree;

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<tree::Op>)| tree::run(false, input.0, &input.1));
