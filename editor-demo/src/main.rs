//! The `sigrope` command.

fn main() -> std::process::ExitCode {
    sigrope_editor::run()
}
