//! Opening a damaged store, with its checksums made right or not.

#![no_main]

use sigrope_tests::models::damage;

libfuzzer_sys::fuzz_target!(|input: (bool, Vec<damage::Damage>)| damage::run(&input.1, input.0));
