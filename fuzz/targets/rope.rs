//! `sigrope::rope` beside ropey.

#![no_main]

libfuzzer_sys::fuzz_target!(|seeds: Vec<u16>| sigrope_tests::models::rope::run(&seeds));
