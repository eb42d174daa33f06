//! The real binary, as its users meet it.

mod client;
mod command_line;
#[cfg(unix)]
mod journeys;
mod protocol;
mod serve;
mod store;
