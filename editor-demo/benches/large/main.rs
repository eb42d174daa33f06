//! The command on generated logs of gibibytes, beside less, lnav and GNU diff, which must be on the path.
//!
//! The logs are made in the given folder if they are not there. docs/performance.md has the method.

mod diff;
#[path = "../../../core/benches/support/mod.rs"]
mod support;
mod viewers;

use self::support::Arguments;

const SIGROPE: &str = env!("CARGO_BIN_EXE_sigrope");

fn main() {
    let arguments = Arguments::parse("large -- SCRATCH", 1, &["editor", "lnav", "diff"]);
    let folder = &arguments.folders[0];
    if arguments.wants("editor") {
        viewers::editor(folder);
    } else if arguments.wants("lnav") {
        viewers::lnav(folder);
    } else {
        diff::run(folder);
    }
}
