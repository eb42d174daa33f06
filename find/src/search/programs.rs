//! The other programs that a search runs: a preprocessor, decompressors, and one that names the host.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use grep_cli::{CommandReader, CommandReaderBuilder, DecompressionMatcher, DecompressionMatcherBuilder};
use ignore::overrides::{Override, OverrideBuilder};

use super::arguments::Arguments;
use crate::base::limits;

/// What turns some files into the text to search.
pub(super) enum Converter {
    Preprocessor { program: PathBuf, globs: Override },
    Decompressors(DecompressionMatcher),
}

/// What a program prints. An error names the program.
pub(super) struct Printed {
    reader: CommandReader,
    program: PathBuf,
}

impl Converter {
    pub(super) fn new(arguments: &Arguments) -> Result<Option<Self>> {
        if arguments.search_zip {
            return Ok(Some(Self::Decompressors(DecompressionMatcherBuilder::new().build()?)));
        }
        let Some(program) = &arguments.preprocessor else { return Ok(None) };
        let mut globs = OverrideBuilder::new(std::env::current_dir().context("the current folder")?);
        for glob in &arguments.preprocessor_globs {
            globs.add(glob)?;
        }
        Ok(Some(Self::Preprocessor { program: grep_cli::resolve_binary(program)?, globs: globs.build()? }))
    }

    /// Starts the program for a file. `None` means that the file is to be searched as it is.
    pub(super) fn start(&self, path: &Path, warn: impl Fn(&str)) -> io::Result<Option<Printed>> {
        // With the dot, the program cannot take the name for a flag.
        let is_like_flag = path.as_os_str().as_encoded_bytes().starts_with(b"-");
        let argument = if is_like_flag { Path::new(".").join(path) } else { path.into() };
        match self {
            Self::Preprocessor { globs, .. } if globs.matched(path, false).is_ignore() => Ok(None),
            Self::Preprocessor { program, .. } => {
                Printed::by(Command::new(program).arg(argument).stdin(File::open(path)?)).map(Some)
            }
            Self::Decompressors(decompressors) => {
                let Some(mut command) = decompressors.command(path) else { return Ok(None) };
                match Printed::by(command.arg(argument)) {
                    Err(error) if error.kind() == io::ErrorKind::NotFound => {
                        warn(&format!("{}: {error}; searching the file as it is", path.display()));
                        Ok(None)
                    }
                    printed => printed.map(Some),
                }
            }
        }
    }
}

impl Printed {
    fn by(command: &mut Command) -> io::Result<Self> {
        let program = PathBuf::from(command.get_program());
        // Without a thread to read it, a program that fills its standard error would wait for ever.
        match CommandReaderBuilder::new().async_stderr(limits::has_threads_to_spare()).build(command) {
            Ok(reader) => Ok(Self { reader, program }),
            Err(error) => Err(explained(&program, "could not start", &error.into())),
        }
    }
}

impl Read for Printed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer).map_err(|error| explained(&self.program, "failed", &error))
    }
}

fn explained(program: &Path, what: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{} {what}: {error}", program.display()))
}

/// The name of this machine for links: what `program` prints, or else the system's.
pub(super) fn hostname(program: Option<&Path>) -> Option<String> {
    let printed = program.and_then(|program| {
        let mut command = Command::new(grep_cli::resolve_binary(program).ok()?);
        io::read_to_string(Printed::by(command.stdin(Stdio::null())).ok()?).ok()
    });
    let name = printed.map(|name| name.trim().to_owned()).filter(|name| !name.is_empty());
    name.or_else(|| grep_cli::hostname().ok()?.into_string().ok())
}
