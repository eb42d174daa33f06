//! Editing, indexing and committing a store of format 1, with failed calls and losses of power.

#![no_main]

use sigrope_tests::models::migration;

libfuzzer_sys::fuzz_target!(|ops: Vec<migration::Op>| migration::run(&ops));
