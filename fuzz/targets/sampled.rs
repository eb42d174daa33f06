//! Inserting in a sampled SB-tree, deleting, merging and searching in any case.

#![no_main]

use sigrope_tests::models::tree;

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<tree::Op>)| tree::run(true, input.0, &input.1));
