//! `--generate`: the manual page and the shells' completions, from the same table as `--help`.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::{Command, ValueEnum};
use clap_complete::Shell;
use clap_mangen::Man;

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Kind {
    Man,
    CompleteBash,
    CompleteZsh,
    CompleteFish,
    CompletePowershell,
}

pub(crate) fn run(kind: Kind, mut command: Command) -> Result<ExitCode> {
    let (mut text, name) = (Vec::new(), command.get_name().to_owned());
    let mut complete = |shell: Shell| clap_complete::generate(shell, &mut command, &name, &mut text);
    match kind {
        Kind::Man => manual(command, &mut text)?,
        Kind::CompleteBash => complete(Shell::Bash),
        Kind::CompleteZsh => complete(Shell::Zsh),
        Kind::CompleteFish => complete(Shell::Fish),
        Kind::CompletePowershell => complete(Shell::PowerShell),
    }
    io::stdout().write_all(&text)?;
    Ok(ExitCode::SUCCESS)
}

/// One page, with a section for each subcommand.
fn manual(command: Command, page: &mut Vec<u8>) -> io::Result<()> {
    let man = Man::new(command.clone());
    man.render_title(page)?;
    man.render_name_section(page)?;
    man.render_synopsis_section(page)?;
    man.render_options_section(page)?;
    for subcommand in command.get_subcommands() {
        let (man, mut section) = (Man::new(subcommand.clone()), Vec::new());
        man.render_description_section(&mut section)?;
        man.render_options_section(&mut section)?;
        writeln!(page, ".SH \"{} {}\"", command.get_name().to_uppercase(), subcommand.get_name().to_uppercase())?;
        page.extend(String::from_utf8_lossy(&section).replace("\n.SH ", "\n.SS ").bytes());
        subcommand.get_after_help().map_or(Ok(()), |notes| writeln!(page, ".PP\n{notes}"))?;
    }
    Ok(())
}
