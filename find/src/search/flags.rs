//! The table of `find`'s flags. Their names and meanings are ripgrep's.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Result, bail};
use sigrope::Case;
use sigrope::unstable::Decoding;

use super::arguments::{Arguments, Binary, Boundary, Mode, PatternSource, SortKey};
use super::backtracking::Engine;
use crate::base::selection::{Disobeyed, TypeChange};

type Setter = fn(&mut Arguments, &OsStr) -> Result<()>;

#[derive(Clone, Copy)]
pub(super) enum Effect {
    /// Gets false for the negation.
    Switch(fn(&mut Arguments, bool)),
    /// With the name of the value.
    Value(&'static str, Setter),
    /// With the name of the value, if it takes one, and the reason.
    Refused(Option<&'static str>, &'static str),
}

pub(super) struct Flag {
    pub long: &'static str,
    pub short: Option<char>,
    /// The negation of a switch, or a second name of a flag with a value.
    other: Option<&'static str>,
    /// A flag without help is not listed.
    pub help: &'static str,
    /// Whether it chooses the form of the output, which is then ripgrep's.
    pub is_form: bool,
    pub effect: Effect,
}

impl Flag {
    const fn new(long: &'static str, effect: Effect) -> Self {
        Self { long, short: None, other: None, help: "", is_form: false, effect }
    }

    const fn short(self, short: char) -> Self {
        Self { short: Some(short), ..self }
    }

    const fn or(self, other: &'static str) -> Self {
        Self { other: Some(other), ..self }
    }

    const fn help(self, help: &'static str) -> Self {
        Self { help, ..self }
    }

    const fn form(self) -> Self {
        Self { is_form: true, ..self }
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &'static str> {
        [self.long].into_iter().chain(self.other)
    }
}

const fn switch(long: &'static str, set: fn(&mut Arguments, bool)) -> Flag {
    Flag::new(long, Effect::Switch(set))
}

const fn value(long: &'static str, name: &'static str, set: Setter) -> Flag {
    Flag::new(long, Effect::Value(name, set))
}

const fn refused(long: &'static str, value: Option<&'static str>, reason: &'static str) -> Flag {
    Flag::new(long, Effect::Refused(value, reason))
}

fn text(value: &OsStr) -> Result<&str> {
    value.to_str().context("the value is not UTF-8")
}

fn number<T: FromStr>(value: &OsStr) -> Result<Option<T>> {
    text(value)?.parse().ok().with_context(|| format!("{value:?} is not a whole number in range")).map(Some)
}

fn size<T: TryFrom<u64>>(value: &OsStr) -> Result<Option<T>> {
    grep_cli::parse_human_readable_size(text(value)?)?.try_into().ok().context("the size is too large").map(Some)
}

fn choice<T: Copy>(value: &OsStr, choices: &[(&str, T)]) -> Result<T> {
    let names = || choices.iter().map(|choice| choice.0).collect::<Vec<_>>().join(", ");
    let chosen = choices.iter().find(|choice| value == choice.0);
    chosen.map(|choice| choice.1).with_context(|| format!("{value:?} is not one of {}", names()))
}

fn set<T>(field: &mut T, value: T) -> Result<()> {
    *field = value;
    Ok(())
}

fn push<T>(list: &mut Vec<T>, value: T) -> Result<()> {
    list.push(value);
    Ok(())
}

fn sort(arguments: &mut Arguments, key: &OsStr, is_reversed: bool) -> Result<()> {
    use SortKey::{Accessed, Created, Modified, Path};
    let keys = [("path", Path), ("modified", Modified), ("accessed", Accessed), ("created", Created)];
    set(&mut arguments.sort, if key == "none" { None } else { Some((choice(key, &keys)?, is_reversed)) })
}

fn unrestrict(arguments: &mut Arguments, _: bool) {
    arguments.unrestricted = arguments.unrestricted.saturating_add(1);
    match arguments.unrestricted {
        1 => arguments.selection.disobeyed = Disobeyed::all(true),
        2 => arguments.selection.hidden = true,
        _ => arguments.binary = Binary::Report,
    }
}

fn json(arguments: &mut Arguments, yes: bool) {
    if yes || arguments.mode == Mode::Json {
        summarise(arguments, if yes { Mode::Json } else { Mode::Lines });
    }
}

/// Chooses among the ways to report a search. Listing files or types is no search, and stays chosen.
fn summarise(arguments: &mut Arguments, mode: Mode) {
    if !matches!(arguments.mode, Mode::Files | Mode::Types) {
        arguments.mode = mode;
    }
}

fn path_separator(arguments: &mut Arguments, value: &OsStr) -> Result<()> {
    match grep_cli::unescape_os(value)[..] {
        [] => set(&mut arguments.path_separator, None),
        [byte] => set(&mut arguments.path_separator, Some(byte)),
        _ => bail!("the separator must be one byte"),
    }
}

fn decoding(label: &OsStr) -> Result<Decoding> {
    Ok(match text(label)? {
        "auto" => Decoding::Detect,
        "none" => Decoding::Raw,
        label => Decoding::As(label.parse()?),
    })
}

fn engine(arguments: &mut Arguments, name: &OsStr) -> Result<()> {
    arguments.engine = choice(name, &[("default", Engine::Default), ("auto", Engine::Auto), ("pcre2", Engine::Pcre2)])?;
    Ok(())
}

/// An empty name takes back an earlier one.
fn program(name: &OsStr) -> Option<PathBuf> {
    (!name.is_empty()).then(|| name.into())
}

fn preprocessor(arguments: &mut Arguments, name: &OsStr) -> Result<()> {
    arguments.search_zip &= name.is_empty();
    set(&mut arguments.preprocessor, program(name))
}

fn search_zip(arguments: &mut Arguments, yes: bool) {
    arguments.search_zip = yes;
    arguments.preprocessor.take_if(|_| yes);
}

fn multiline(arguments: &mut Arguments, yes: bool) {
    arguments.multiline = yes;
    arguments.stop_on_nonmatch &= !yes;
}

const NO_PCRE2: &str = "-P does not use the PCRE2 library";

pub(super) const GROUPS: [(&str, &[Flag]); 4] =
    [("Patterns", PATTERNS), ("Files", FILES), ("Output", OUTPUT), ("Output in ripgrep's form", FORM)];

#[rustfmt::skip]
const PATTERNS: &[Flag] = &[
    value("regexp", "PATTERN", |a, v| push(&mut a.patterns, PatternSource::Given(v.into()))).short('e')
        .help("A pattern. It may be repeated, and every other word is then a path"),
    value("file", "FILE", |a, v| push(&mut a.patterns, PatternSource::File(v.into()))).short('f')
        .help("Take a pattern from each line of a file; - is standard input"),
    switch("fixed-strings", |a, yes| a.fixed_strings = yes).short('F').or("no-fixed-strings")
        .help("Take the pattern literally"),
    switch("renaming", |a, yes| a.renaming = yes).or("no-renaming")
        .help("Take the pattern as code whose identifiers and white space may differ. It implies -U"),
    value("fixed", "WORD", |a, v| push(&mut a.fixed_words, text(v)?.into()))
        .help("A word that --renaming keeps; it may be repeated [default: the keywords of C, Rust and Python]"),
    switch("ignore-case", |a, _| a.case = Case::Insensitive).short('i').help("Ignore case"),
    switch("smart-case", |a, _| a.case = Case::Smart).short('S')
        .help("Ignore case unless the pattern has an upper-case letter"),
    switch("case-sensitive", |a, _| a.case = Case::Sensitive).short('s').help("Tell cases apart [default]"),
    switch("word-regexp", |a, _| a.boundary = Boundary::Word).short('w')
        .help("Match only where no word character is next to the match"),
    switch("line-regexp", |a, _| a.boundary = Boundary::Line).short('x').help("Match only whole lines"),
    switch("invert-match", |a, yes| a.invert = yes).short('v').or("no-invert-match")
        .help("Find the lines that do not match"),
    switch("multiline", multiline).short('U').or("no-multiline").help("Let a match span lines"),
    switch("multiline-dotall", |a, yes| a.dot_matches_all = yes).or("no-multiline-dotall")
        .help("With -U, let . match a line break"),
    switch("crlf", |a, yes| (a.crlf, a.null_data) = (yes, a.null_data && !yes)).or("no-crlf")
        .help("Let $ match before CRLF in ripgrep's form too"),
    switch("no-unicode", |a, yes| a.no_unicode = yes).or("unicode").help("Match bytes, with ASCII classes"),
    value("max-count", "NUM", |a, v| set(&mut a.max_count, number(v)?)).short('m')
        .help("Stop reading a file after so many matching lines"),
    switch("stop-on-nonmatch", |a, _| (a.stop_on_nonmatch, a.multiline) = (true, false))
        .help("Stop reading a file after its first run of matching lines"),
    value("regex-size-limit", "SIZE", |a, v| set(&mut a.regex_size_limit, size(v)?))
        .help("The most memory for the compiled pattern"),
    value("dfa-size-limit", "SIZE", |a, v| set(&mut a.dfa_size_limit, size(v)?))
        .help("The most memory for each thread's cache of automaton states"),
    value("engine", "NAME", engine).help("default, pcre2 for -P, or auto for -P if a pattern needs it"),
    switch("auto-hybrid-regex", |a, yes| a.engine = Engine::Auto.or_default(yes)).or("no-auto-hybrid-regex"),
    switch("no-pcre2-unicode", |a, yes| a.no_unicode = yes).or("pcre2-unicode"),
    switch("pcre2", |a, yes| a.engine = Engine::Pcre2.or_default(yes)).short('P').or("no-pcre2")
        .help("Allow look-around and backreferences"),
    refused("pcre2-version", None, NO_PCRE2),
];

#[rustfmt::skip]
const FILES: &[Flag] = &[
    value("glob", "GLOB", |a, v| push(&mut a.selection.globs, text(v)?.into())).short('g')
        .help("Read only the files that match a glob, or with ! in front leave them out"),
    value("iglob", "GLOB", |a, v| push(&mut a.selection.iglobs, text(v)?.into())).help("Like -g, in any case"),
    switch("glob-case-insensitive", |a, yes| a.selection.glob_case_insensitive = yes).or("no-glob-case-insensitive")
        .help("Treat every -g as --iglob"),
    value("type", "TYPE", |a, v| push(&mut a.selection.type_changes, TypeChange::Select(text(v)?.into()))).short('t')
        .help("Read only files of a type, such as rust"),
    value("type-not", "TYPE", |a, v| push(&mut a.selection.type_changes, TypeChange::Negate(text(v)?.into())))
        .short('T').help("Leave out files of a type"),
    value("type-add", "NAME:GLOB", |a, v| push(&mut a.selection.type_changes, TypeChange::Add(text(v)?.into())))
        .help("Add a glob to a type"),
    value("type-clear", "TYPE", |a, v| push(&mut a.selection.type_changes, TypeChange::Clear(text(v)?.into())))
        .help("Forget the globs of a type"),
    switch("type-list", |a, _| a.mode = Mode::Types).help("List the types, and search nothing"),
    switch("files", |a, _| a.mode = Mode::Files).help("List the files that would be read, and search nothing"),
    switch("hidden", |a, yes| a.selection.hidden = yes).short('.').or("no-hidden")
        .help("Also read hidden files and folders"),
    switch("no-ignore", |a, yes| a.selection.disobeyed = Disobeyed::all(yes)).or("ignore")
        .help("Also read what .gitignore, .ignore and .rgignore files exclude"),
    switch("no-ignore-dot", |a, yes| a.selection.disobeyed.dot = yes).or("ignore-dot")
        .help("Disregard .ignore and .rgignore"),
    switch("no-ignore-vcs", |a, yes| a.selection.disobeyed.vcs = yes).or("ignore-vcs")
        .help("Disregard all of Git's rules"),
    switch("no-ignore-exclude", |a, yes| a.selection.disobeyed.exclude = yes).or("ignore-exclude")
        .help("Disregard .git/info/exclude"),
    switch("no-ignore-global", |a, yes| a.selection.disobeyed.global = yes).or("ignore-global")
        .help("Disregard Git's global ignore file"),
    switch("no-ignore-parent", |a, yes| a.selection.disobeyed.parent = yes).or("ignore-parent")
        .help("Disregard the ignore files of the folders above"),
    switch("no-ignore-files", |a, yes| a.selection.no_ignore_files = yes).or("ignore-files")
        .help("Disregard --ignore-file"),
    switch("no-require-git", |a, yes| a.selection.no_require_git = yes).or("require-git")
        .help("Obey .gitignore outside a repository too"),
    value("ignore-file", "FILE", |a, v| push(&mut a.selection.ignore_files, v.into()))
        .help("Take more ignore rules from a file"),
    switch("ignore-file-case-insensitive", |a, yes| a.selection.ignore_file_case_insensitive = yes)
        .or("no-ignore-file-case-insensitive").help("Apply ignore rules in any case"),
    switch("unrestricted", unrestrict).short('u').help("--no-ignore; twice, also --hidden; three times, also --binary"),
    switch("follow", |a, yes| a.selection.follow = yes).short('L').or("no-follow").help("Follow symbolic links"),
    switch("one-file-system", |a, yes| a.selection.one_file_system = yes).or("no-one-file-system")
        .help("Do not enter other file systems"),
    value("max-depth", "NUM", |a, v| set(&mut a.selection.max_depth, number(v)?)).short('d').or("maxdepth")
        .help("Descend at most so many levels"),
    value("max-filesize", "SIZE", |a, v| set(&mut a.selection.max_filesize, size(v)?))
        .help("Leave out larger files, such as those over 2M"),
    switch("text", |a, yes| a.binary = if yes { Binary::AsText } else { Binary::Stop }).short('a').or("no-text")
        .help("Search binary files as if they were text"),
    switch("binary", |a, yes| a.binary = if yes { Binary::Report } else { Binary::Stop }).or("no-binary")
        .help("Say which binary files match"),
    switch("search-zip", search_zip).short('z').or("no-search-zip")
        .help("Read compressed files through gzip, xz, zstd and the like"),
    value("encoding", "LABEL", |a, v| set(&mut a.decoding, decoding(v)?)).short('E')
        .help("Read files in this encoding instead of detecting theirs; none searches the raw bytes"),
    switch("no-encoding", |a, _| a.decoding = Decoding::Detect),
    value("threads", "NUM", |a, v| set(&mut a.selection.threads, number(v)?.unwrap_or(0))).short('j')
        .help("Search with so many threads"),
    switch("mmap", |a, yes| a.mmap = Some(yes)).or("no-mmap"),
    value("pre", "COMMAND", preprocessor).help("Search what a program prints when it is given each file's path"),
    value("pre-glob", "GLOB", |a, v| push(&mut a.preprocessor_globs, text(v)?.into()))
        .help("Use --pre only for the files that match a glob"),
    switch("no-pre", |a, _| a.preprocessor = None),
];

#[rustfmt::skip]
const OUTPUT: &[Flag] = &[
    switch("files-with-matches", |a, _| summarise(a, Mode::FilesWithMatches)).short('l')
        .help("Print only the paths of the files that match"),
    switch("count-matches", |a, _| summarise(a, Mode::CountMatches)).help("Print path:count for each file that matches"),
    switch("quiet", |a, _| a.quiet = true).short('q').help("Print nothing, and stop at the first match"),
    value("sort", "KEY", |a, v| sort(a, v, false)).help("Order the files by path, modified, accessed or created"),
    value("sortr", "KEY", |a, v| sort(a, v, true)).help("Like --sort, in reverse"),
    switch("sort-files", |a, yes| a.sort = yes.then_some((SortKey::Path, false))).or("no-sort-files"),
    value("color", "WHEN", |a, v| {
        let whens = [("auto", None), ("always", Some(true)), ("ansi", Some(true)), ("never", Some(false))];
        set(&mut a.coloured, choice(v, &whens)?)
    }).help("When to colour the output: auto, always, ansi or never"),
    switch("line-buffered", |a, yes| a.line_buffered = yes).or("no-line-buffered").help("Write each line at once"),
    switch("block-buffered", |a, _| a.line_buffered = false).or("no-block-buffered"),
    switch("no-messages", |a, yes| a.no_messages = yes).or("messages").help("Do not report unreadable files"),
    switch("no-ignore-messages", |a, yes| a.no_ignore_messages = yes).or("ignore-messages")
        .help("Do not report faults in ignore files"),
    switch("no-config", |a, _| a.no_config = true).help("As rg, do not read the file that RIPGREP_CONFIG_PATH names"),
    value("hyperlink-format", "FORMAT", |a, v| set(&mut a.hyperlink_format, text(v)?.parse()?))
        .help("Make coloured paths links, in ripgrep's form: default, vscode, none, or a URL with {path} and {line}"),
    value("hostname-bin", "COMMAND", |a, v| set(&mut a.hostname_program, program(v)))
        .help("A program that prints the {host} of a link"),
    refused("debug", None, "there is no log; --files shows what is read").or("trace"),
];

#[rustfmt::skip]
const FORM: &[Flag] = &[
    switch("line-number", |a, _| a.line_number = Some(true)).short('n').form().help("Print line numbers"),
    switch("no-line-number", |a, _| a.line_number = Some(false)).short('N').form().help("Print no line numbers"),
    switch("with-filename", |a, _| a.with_filename = Some(true)).short('H').form().help("Print paths"),
    switch("no-filename", |a, _| a.with_filename = Some(false)).short('I').form().help("Print no paths"),
    switch("column", |a, yes| a.column = Some(yes)).or("no-column").form().help("Print the first match's column"),
    switch("heading", |a, yes| a.heading = Some(yes)).or("no-heading").form()
        .help("Print a path once, above its lines"),
    switch("vimgrep", |a, _| a.vimgrep = true).form().help("Print path:line:column:text for each match"),
    switch("pretty", |a, _| (a.coloured, a.heading, a.line_number) = (Some(true), Some(true), Some(true))).short('p')
        .form().help("--color=always --heading --line-number"),
    switch("json", json).or("no-json").form().help("Print ripgrep's JSON Lines"),
    switch("count", |a, _| summarise(a, Mode::Count)).short('c').form().help("Count the matching lines of each file"),
    switch("files-without-match", |a, _| summarise(a, Mode::FilesWithoutMatch)).form()
        .help("Print only the paths of the files that do not match"),
    switch("include-zero", |a, yes| a.include_zero = yes).or("no-include-zero").form().help("Also print counts of 0"),
    switch("only-matching", |a, _| a.only_matching = true).short('o').form().help("Print only the matching text"),
    value("replace", "TEXT", |a, v| set(&mut a.replacement, Some(v.as_encoded_bytes().into()))).short('r').form()
        .help("Print this in place of each match, with $1 for a group. No file is changed"),
    switch("byte-offset", |a, yes| a.byte_offset = yes).short('b').or("no-byte-offset").form()
        .help("Print offsets in the decoded text"),
    switch("null", |a, _| a.null = true).short('0').form().help("Follow each path with a NUL"),
    switch("null-data", |a, _| (a.null_data, a.crlf) = (true, false)).form().help("Lines end with NUL"),
    value("after-context", "NUM", |a, v| set(&mut a.passthru, false).and(set(&mut a.after, number(v)?))).short('A')
        .form().help("Print so many lines after each match"),
    value("before-context", "NUM", |a, v| set(&mut a.passthru, false).and(set(&mut a.before, number(v)?))).short('B')
        .form().help("Print so many lines before each match"),
    value("context", "NUM", |a, v| set(&mut a.passthru, false).and(set(&mut a.context, number(v)?))).short('C')
        .form().help("Print so many lines on both sides of each match"),
    switch("passthru", |a, _| (a.passthru, a.before, a.after, a.context) = (true, None, None, None)).or("passthrough")
        .form().help("Print every line"),
    value("context-separator", "TEXT", |a, v| {
        a.no_context_separator = false;
        set(&mut a.context_separator, Some(grep_cli::unescape_os(v)))
    }).form().help("The line between groups of context [default: --]"),
    switch("no-context-separator", |a, _| a.no_context_separator = true).form(),
    value("field-match-separator", "TEXT", |a, v| set(&mut a.match_field_separator, Some(grep_cli::unescape_os(v))))
        .form().help("What follows each field of a matching line [default: :]"),
    value("field-context-separator", "TEXT", |a, v| set(&mut a.context_field_separator, Some(grep_cli::unescape_os(v))))
        .form().help("What follows each field of a line of context [default: -]"),
    value("path-separator", "BYTE", path_separator).form().help("What is printed between the parts of a path"),
    value("max-columns", "NUM", |a, v| set(&mut a.max_columns, number(v)?.filter(|&most| most > 0))).short('M').form()
        .help("Leave out lines of more bytes"),
    switch("max-columns-preview", |a, yes| a.max_columns_preview = yes).or("no-max-columns-preview").form()
        .help("Print the start of a line that -M leaves out"),
    switch("trim", |a, yes| a.trim = yes).or("no-trim").form().help("Leave out the indentation"),
    value("colors", "SPEC", |a, v| push(&mut a.colours, text(v)?.parse()?)).form()
        .help("Change a colour, such as match:fg:blue"),
    switch("stats", |a, yes| a.stats = yes).or("no-stats").form().help("End with totals. Every file is then read"),
];
