//! The real binary, as its users meet it.

mod client;
mod command_line;
#[cfg(target_os = "linux")]
mod diff;
#[cfg(unix)]
mod find_inputs;
#[cfg(unix)]
mod journeys;
#[cfg(target_os = "linux")]
mod limits;
mod look_around;
mod protocol;
#[cfg(unix)]
mod ripgrep;
#[cfg(target_os = "linux")]
mod routes;
mod serve;
mod store;
#[cfg(unix)]
mod store_roots;
#[cfg(target_os = "linux")]
mod watcher;
