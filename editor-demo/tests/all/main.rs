//! The real binary, as its users meet it.

mod client;
mod command_line;
mod serve;
mod store;
