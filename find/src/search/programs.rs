//! The other programs that a search runs: a preprocessor, decompressors, and one that names the host.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::JoinHandle;

use anyhow::{Context, Result};
use grep_cli::{DecompressionMatcher, DecompressionMatcherBuilder};
use ignore::overrides::{Override, OverrideBuilder};
use sigrope::unstable::start_thread;

use super::arguments::Arguments;
use crate::base::limits;

/// The most of a program's standard error that is kept.
const LONGEST_COMPLAINT: u64 = 16 << 10;

/// What turns some files into the text to search.
pub(super) enum Converter {
    Preprocessor { program: PathBuf, globs: Override },
    Decompressors(DecompressionMatcher),
}

/// What a program prints. An error names the program.
pub(super) struct Printed {
    child: Child,
    program: PathBuf,
    /// The thread that reads its standard error. Without one, that goes straight to ours.
    listener: Option<JoinHandle<Vec<u8>>>,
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
                let mut command = Command::new(program);
                command.arg(argument).stdin(File::open(path)?);
                Printed::by(command).map(Some)
            }
            Self::Decompressors(decompressors) => {
                let Some(mut command) = decompressors.command(path) else { return Ok(None) };
                command.arg(argument);
                match Printed::by(command) {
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
    /// grep-cli's reader of a command would either panic without a thread, or block on a full standard error.
    fn by(mut command: Command) -> io::Result<Self> {
        let program = PathBuf::from(command.get_program());
        let (mut errors, error_writer) = io::pipe()?;
        let listen = move || {
            let mut complaint = Vec::new();
            _ = errors.by_ref().take(LONGEST_COMPLAINT).read_to_end(&mut complaint);
            _ = io::copy(&mut errors, &mut io::sink());
            complaint
        };
        // Near the limit, the thread could take the place that the program needs.
        let listener = limits::can_surely_start(1).then(|| start_thread("sigrope-stderr", listen).ok()).flatten();
        if listener.is_some() {
            command.stderr(error_writer);
        }
        match command.stdout(Stdio::piped()).spawn() {
            Ok(child) => Ok(Self { child, program, listener }),
            Err(error) => Err(io::Error::new(error.kind(), format!("{} could not start: {error}", program.display()))),
        }
    }

    fn check_status(&mut self) -> io::Result<()> {
        let status = self.child.wait()?;
        if status.success() {
            return Ok(());
        }
        let complaint = self.listener.take().and_then(|listener| listener.join().ok()).unwrap_or_default();
        let message = format!("{} failed ({status}) {}", self.program.display(), String::from_utf8_lossy(&complaint));
        Err(io::Error::other(message.trim_end()))
    }
}

impl Read for Printed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.child.stdout.as_mut().map_or(Ok(0), |output| output.read(buffer))? {
            0 if !buffer.is_empty() => self.check_status().map(|()| 0),
            len => Ok(len),
        }
    }
}

impl Drop for Printed {
    fn drop(&mut self) {
        // A program that has more to print ends when its pipe is closed.
        self.child.stdout = None;
        _ = self.child.wait();
    }
}

/// The name of this machine for links: what `program` prints, or else the system's.
pub(super) fn hostname(program: Option<&Path>) -> Option<String> {
    let printed = program.and_then(|program| {
        let mut command = Command::new(grep_cli::resolve_binary(program).ok()?);
        command.stdin(Stdio::null());
        io::read_to_string(Printed::by(command).ok()?).ok()
    });
    let name = printed.map(|name| name.trim().to_owned()).filter(|name| !name.is_empty());
    name.or_else(|| grep_cli::hostname().ok()?.into_string().ok())
}
