//! Inserting in an SB-tree, deleting, merging and searching.

#![no_main]

use sigrope_tests::models::tree;

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<tree::Op>)| tree::run(input.0, &input.1));
