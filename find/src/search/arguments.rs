//! What a search was asked to do. The flags take effect in the order given, so the last one wins.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::ValueParser;
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command, ValueHint};
use grep_matcher::LineTerminator;
use grep_printer::{HyperlinkFormat, UserColorSpec};
use sigrope::Case;
use sigrope::unstable::Decoding;

use super::flags::{self, Effect, Flag};
use crate::base::limits;
use crate::base::selection::Selection;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Mode {
    #[default]
    Lines,
    Json,
    Count,
    CountMatches,
    FilesWithMatches,
    FilesWithoutMatch,
    Files,
    Types,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Boundary {
    #[default]
    None,
    Word,
    Line,
}

/// What is done with a file that has a NUL.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Binary {
    /// The search of a file found in a folder stops there.
    #[default]
    Stop,
    /// One line says that it matches.
    Report,
    AsText,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SortKey {
    Path,
    Modified,
    Accessed,
    Created,
}

pub(super) enum PatternSource {
    Given(OsString),
    File(PathBuf),
}

/// What `sigrope find` was asked to do.
#[derive(Default)]
pub struct Arguments {
    pub(super) patterns: Vec<PatternSource>,
    /// `-` is standard input.
    pub(super) paths: Vec<PathBuf>,
    pub(super) fixed_strings: bool,
    pub(super) renaming: bool,
    pub(super) fixed_words: Vec<String>,
    pub(super) case: Case,
    pub(super) engine: super::backtracking::Engine,
    pub(super) boundary: Boundary,
    pub(super) invert: bool,
    pub(super) multiline: bool,
    pub(super) dot_matches_all: bool,
    pub(super) crlf: bool,
    pub(super) null_data: bool,
    pub(super) no_unicode: bool,
    pub(super) regex_size_limit: Option<usize>,
    pub(super) dfa_size_limit: Option<usize>,
    pub(super) max_count: Option<u64>,
    pub(super) stop_on_nonmatch: bool,

    pub(super) selection: Selection,
    /// How many times `-u` was given.
    pub(super) unrestricted: u8,
    pub(super) binary: Binary,
    pub(super) decoding: Decoding,
    pub(super) search_zip: bool,
    /// The program whose output is searched in place of each file, and the globs that confine it to some.
    pub(super) preprocessor: Option<PathBuf>,
    pub(super) preprocessor_globs: Vec<String>,
    /// `None` leaves it to the paths.
    pub(super) mmap: Option<bool>,
    /// The key, and whether the order is reversed.
    pub(super) sort: Option<(SortKey, bool)>,

    /// Whether the output is ripgrep's, and not `path:line:column:text`.
    pub(super) is_ripgrep_form: bool,
    pub(super) is_called_rg: bool,
    pub(super) mode: Mode,
    pub(super) quiet: bool,
    pub(super) line_number: Option<bool>,
    pub(super) with_filename: Option<bool>,
    pub(super) column: Option<bool>,
    pub(super) heading: Option<bool>,
    pub(super) vimgrep: bool,
    pub(super) byte_offset: bool,
    pub(super) only_matching: bool,
    pub(super) replacement: Option<Vec<u8>>,
    pub(super) null: bool,
    pub(super) trim: bool,
    pub(super) include_zero: bool,
    pub(super) stats: bool,
    pub(super) max_columns: Option<u64>,
    pub(super) max_columns_preview: bool,
    pub(super) before: Option<usize>,
    pub(super) after: Option<usize>,
    pub(super) context: Option<usize>,
    pub(super) passthru: bool,
    pub(super) context_separator: Option<Vec<u8>>,
    pub(super) no_context_separator: bool,
    pub(super) match_field_separator: Option<Vec<u8>>,
    pub(super) context_field_separator: Option<Vec<u8>>,
    pub(super) path_separator: Option<u8>,
    /// `None` leaves it to where the output goes.
    pub(super) coloured: Option<bool>,
    pub(super) colours: Vec<UserColorSpec>,
    pub(super) hyperlink_format: HyperlinkFormat,
    pub(super) hostname_program: Option<PathBuf>,
    pub(super) line_buffered: bool,
    pub(super) no_messages: bool,
    pub(super) no_ignore_messages: bool,
    pub(super) no_config: bool,
}

impl Arguments {
    /// Takes ripgrep's defaults, for a program that was called by its name.
    pub fn into_ripgrep_form(self) -> Self {
        Self { is_ripgrep_form: true, is_called_rg: true, ..self }
    }

    /// The flags in ripgrep's configuration file, which has one word on each line.
    pub fn configured_flags(&self) -> Option<Vec<OsString>> {
        let path = std::env::var_os("RIPGREP_CONFIG_PATH").filter(|path| !path.is_empty() && !self.no_config)?;
        let report =
            |error: &_| crate::base::complain(&format_args!("RIPGREP_CONFIG_PATH: {}: {error}", path.display()));
        let text = std::fs::read_to_string(&path).inspect_err(report).ok()?;
        let words = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        Some(words.filter(|word| !word.is_empty() && !word.starts_with('#')).map(OsString::from).collect())
    }

    /// The lines that are shown before and after a match.
    pub(super) fn context_lines(&self) -> (usize, usize) {
        let lines = |side: Option<usize>| side.or(self.context).filter(|_| !self.passthru).unwrap_or(0);
        (lines(self.before), lines(self.after))
    }

    pub(super) fn line_terminator(&self) -> LineTerminator {
        match self {
            Self { null_data: true, .. } => LineTerminator::byte(0),
            Self { crlf: true, is_ripgrep_form: true, .. } => LineTerminator::crlf(),
            _ => LineTerminator::byte(b'\n'),
        }
    }

    pub(super) fn needs_stats(&self) -> bool {
        self.stats || self.mode == Mode::Json
    }

    /// Whether a file has no effect on the output unless the pattern matches its text as a store has it.
    pub(super) fn can_use_index(&self) -> bool {
        !(self.invert || self.passthru || self.include_zero || self.stats || self.null_data)
            && self.preprocessor.is_none()
            && self.decoding == Decoding::Detect
            && !matches!(self.mode, Mode::FilesWithoutMatch | Mode::Files)
    }

    /// Whether the matching lines of a file and their numbers are all that the output needs.
    pub(super) fn can_use_lines(&self) -> bool {
        !(self.multiline || self.byte_offset || self.stop_on_nonmatch || self.mode == Mode::Json)
            && self.context_lines() == (0, 0)
    }

    fn apply(&mut self, flag: &Flag, name: &str, value: &OsString) -> anyhow::Result<()> {
        self.is_ripgrep_form |= flag.is_form;
        match flag.effect {
            Effect::Switch(set) => set(self, name == flag.long),
            Effect::Value(_, set) => set(self, value)?,
            Effect::Refused(_, reason) => anyhow::bail!("not supported: {reason}"),
        }
        Ok(())
    }
}

fn declare(flag: &Flag, name: &'static str) -> Arg {
    // Appending keeps the position of every occurrence.
    let arg = Arg::new(name).long(name).action(ArgAction::Append).value_parser(ValueParser::os_string());
    let arg = match flag.effect {
        Effect::Value(value, _) | Effect::Refused(Some(value), _) => {
            let hint = if value == "FILE" { ValueHint::FilePath } else { ValueHint::Other };
            arg.value_name(value).value_hint(hint).allow_hyphen_values(true)
        }
        _ => arg.num_args(0).default_missing_value(""),
    };
    match (name == flag.long, flag.help.is_empty()) {
        (true, is_hidden) => arg.short(flag.short).help(flag.help).hide(is_hidden),
        (false, _) => arg.hide(true),
    }
}

impl clap::Args for Arguments {
    fn augment_args(command: Command) -> Command {
        let positional = |name| Arg::new(name).value_parser(ValueParser::os_string());
        let pattern = "A regex, unless -F is given. Put -- before a pattern that starts with a dash";
        let paths = "Files and folders; - is standard input [default: piped input, else all that --store was given, \
                     else .]";
        let command = command
            .arg(positional("PATTERN").help(pattern))
            .arg(positional("PATH").action(ArgAction::Append).value_hint(ValueHint::AnyPath).help(paths))
            .after_help(
                "The output is path:line:column:text, unless one of ripgrep's flags for its form is given. Most \
                 switches have a negation, such as --no-hidden, and the last one given wins.\n\n\
                 Exit status: 0 if something matches, 1 if nothing does, 2 after an error.",
            );
        flags::GROUPS.iter().fold(command, |command, &(heading, flags)| {
            let args = flags.iter().flat_map(|flag| flag.names().map(move |name| declare(flag, name)));
            command.args(args.map(|arg| arg.help_heading(heading)))
        })
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Arguments {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut given = Vec::new();
        for flag in flags::GROUPS.iter().flat_map(|(_, flags)| *flags) {
            for name in flag.names() {
                let values = matches.get_many::<OsString>(name).into_iter().flatten();
                let places = matches.indices_of(name).into_iter().flatten();
                given.extend(places.zip(values).map(|(place, value)| (place, flag, name, value)));
            }
        }
        given.sort_by_key(|&(place, ..)| place);
        let mut arguments =
            Self { selection: Selection { skips_output: true, ..Selection::default() }, ..Self::default() };
        for (_, flag, name, value) in given {
            arguments.apply(flag, name, value).map_err(|error| {
                let short = flag.short.map(|short| format!("-{short}, ")).unwrap_or_default();
                clap::Error::raw(ErrorKind::InvalidValue, format_args!("{short}--{name}: {error}"))
            })?;
        }
        let mut words = ["PATTERN", "PATH"].into_iter().filter_map(|id| matches.get_many::<OsString>(id)).flatten();
        if arguments.patterns.is_empty() && !matches!(arguments.mode, Mode::Files | Mode::Types) {
            arguments.patterns.extend(words.next().cloned().map(PatternSource::Given));
        }
        arguments.paths = words.map(PathBuf::from).collect();
        arguments.is_ripgrep_form |= !arguments.hyperlink_format.is_empty();
        let runs_programs = arguments.search_zip || arguments.preprocessor.is_some();
        if runs_programs && !limits::can_surely_start(arguments.selection.thread_count()) {
            // Programs count against the same limit as threads.
            arguments.selection.threads = 1;
        }
        // White space matches any other, line breaks included.
        arguments.multiline |= arguments.renaming;
        arguments.mode = match arguments.mode {
            Mode::CountMatches if arguments.invert => Mode::Count,
            Mode::Count if arguments.only_matching && !arguments.invert => Mode::CountMatches,
            mode => mode,
        };
        Ok(arguments)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|arguments| *self = arguments)
    }
}
