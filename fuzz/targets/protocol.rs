//! JSON-RPC messages.

#![no_main]

use sigrope_tests::models::{Window, protocol};

libfuzzer_sys::fuzz_target!(|input: (Window, Vec<protocol::Line>)| protocol::run(input.0, &input.1));
