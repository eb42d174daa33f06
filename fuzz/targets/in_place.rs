//! Documents that refer to their files, while other programs and their own saves change those files.

#![no_main]

use sigrope_tests::models::{Snippet, Window, in_place};

libfuzzer_sys::fuzz_target!(|input: ((Window, bool), Snippet, Vec<in_place::Op>)| {
    in_place::run(input.0, &input.1, &input.2)
});
