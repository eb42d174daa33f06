//! Decoding a file, and encoding it again.

#![no_main]

use sigrope_tests::models::decoding;

libfuzzer_sys::fuzz_target!(|file: decoding::File| decoding::run(&file));
