//! ripgrep's printers, set up as ripgrep would for the same flags.

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use grep_printer::{
    ColorSpecs, HyperlinkConfig, HyperlinkEnvironment, JSONBuilder, PathPrinterBuilder, StandardBuilder, Stats,
    SummaryBuilder, SummaryKind, default_color_specs,
};
use serde_json::json;

use super::arguments::{Arguments, Mode};
use super::haystack::Haystack;
use super::matcher::PatternMatcher;
use super::output::FileOutput;
use super::programs;

pub(super) enum RipgrepForm {
    Lines(StandardBuilder),
    Summary(SummaryBuilder),
    Json(JSONBuilder),
}

/// The choices that depend on the paths, and on where the output goes.
pub(super) struct Layout {
    pub has_numbers: bool,
    has_paths: bool,
    has_columns: bool,
    has_headings: bool,
}

impl Layout {
    pub(super) fn new(arguments: &Arguments, paths: &[impl AsRef<Path>], is_terminal: bool) -> Self {
        let is_one_file = matches!(paths, [only] if only.as_ref() == "-" || !only.as_ref().is_dir());
        let is_stdin = matches!(paths, [only] if only.as_ref() == "-");
        let has_columns = arguments.column.unwrap_or(arguments.vimgrep);
        let usual = arguments.mode == Mode::Json || is_terminal && !is_stdin || has_columns || arguments.vimgrep;
        let shows_lines = matches!(arguments.mode, Mode::Lines | Mode::Json) && !arguments.quiet;
        Self {
            has_numbers: shows_lines && (!arguments.is_ripgrep_form || arguments.line_number.unwrap_or(usual)),
            has_paths: arguments.with_filename.unwrap_or(arguments.vimgrep || !is_one_file),
            has_columns,
            has_headings: !arguments.vimgrep && arguments.heading.unwrap_or(is_terminal),
        }
    }

    /// What is printed between the outputs of two files.
    pub(super) fn file_separator(&self, arguments: &Arguments) -> Option<Vec<u8>> {
        let line = match arguments {
            Arguments { is_ripgrep_form: true, mode: Mode::Lines, .. } if self.has_headings => Vec::new(),
            Arguments { mode: Mode::Lines, .. } if arguments.context_lines() != (0, 0) => context_separator(arguments)?,
            _ => return None,
        };
        // ripgrep ends it like any other line only when it searches on one thread.
        let is_serial = arguments.sort.is_some() || arguments.selection.thread_count() == 1;
        let terminator = arguments.line_terminator();
        Some([&line[..], if is_serial { terminator.as_bytes() } else { b"\n" }].concat())
    }
}

fn context_separator(arguments: &Arguments) -> Option<Vec<u8>> {
    (!arguments.no_context_separator).then(|| arguments.context_separator.clone().unwrap_or(b"--".into()))
}

fn colours(arguments: &Arguments) -> ColorSpecs {
    ColorSpecs::new(&[default_color_specs(), arguments.colours.clone()].concat())
}

/// How paths are made links.
pub(super) fn links(arguments: &Arguments) -> HyperlinkConfig {
    let mut environment = HyperlinkEnvironment::new();
    if !arguments.hyperlink_format.is_empty() {
        environment.host(programs::hostname(arguments.hostname_program.as_deref()));
        environment.wsl_prefix(std::env::var("WSL_DISTRO_NAME").ok().map(|name| format!("wsl$/{name}")));
    }
    arguments.hyperlink_format.clone().into_config(environment)
}

/// The printer of `--files`.
pub(super) fn path_printer(arguments: &Arguments, links: &HyperlinkConfig) -> PathPrinterBuilder {
    let mut builder = PathPrinterBuilder::new();
    builder.color_specs(colours(arguments)).separator(arguments.path_separator).hyperlink(links.clone());
    builder.terminator(if arguments.null { 0 } else { b'\n' });
    builder
}

impl RipgrepForm {
    pub(super) fn new(arguments: &Arguments, layout: &Layout, links: &HyperlinkConfig) -> Self {
        let path_terminator = arguments.null.then_some(0);
        let kind = match arguments.mode {
            Mode::FilesWithoutMatch if arguments.quiet => SummaryKind::QuietWithoutMatch,
            _ if arguments.quiet => SummaryKind::QuietWithMatch,
            Mode::Count => SummaryKind::Count,
            Mode::CountMatches => SummaryKind::CountMatches,
            Mode::FilesWithMatches => SummaryKind::PathWithMatch,
            Mode::FilesWithoutMatch => SummaryKind::PathWithoutMatch,
            Mode::Json => {
                let mut builder = JSONBuilder::new();
                builder.replacement(arguments.replacement.clone());
                return Self::Json(builder);
            }
            Mode::Lines | Mode::Files | Mode::Types => {
                let mut builder = StandardBuilder::new();
                builder.color_specs(colours(arguments)).stats(arguments.stats).trim_ascii(arguments.trim);
                builder.path(layout.has_paths).heading(layout.has_headings).column(layout.has_columns);
                builder.byte_offset(arguments.byte_offset).only_matching(arguments.only_matching);
                builder
                    .per_match(arguments.vimgrep)
                    .per_match_one_line(true)
                    .replacement(arguments.replacement.clone());
                builder.max_columns(arguments.max_columns).max_columns_preview(arguments.max_columns_preview);
                builder.separator_context(context_separator(arguments)).hyperlink(links.clone());
                builder.separator_field_match(arguments.match_field_separator.clone().unwrap_or(b":".into()));
                builder.separator_field_context(arguments.context_field_separator.clone().unwrap_or(b"-".into()));
                builder.separator_path(arguments.path_separator).path_terminator(path_terminator);
                return Self::Lines(builder);
            }
        };
        let mut builder = SummaryBuilder::new();
        builder.kind(kind).color_specs(colours(arguments)).stats(arguments.needs_stats()).path(layout.has_paths);
        builder.exclude_zero(!arguments.include_zero).hyperlink(links.clone());
        builder.separator_path(arguments.path_separator).path_terminator(path_terminator);
        Self::Summary(builder)
    }

    /// Searches one file. Returns whether it counts as a match, and its totals if they are wanted.
    pub(super) fn print(
        &self,
        haystack: Haystack<'_, '_>,
        matcher: &PatternMatcher,
        path: &Path,
        output: &FileOutput<'_>,
    ) -> io::Result<(bool, Option<Stats>)> {
        match self {
            Self::Lines(builder) => {
                let mut printer = builder.build(output);
                let mut sink = printer.sink_with_path(matcher, path);
                haystack.search(matcher, &mut sink).map(|()| (sink.has_match(), sink.stats().cloned()))
            }
            Self::Summary(builder) => {
                let mut printer = builder.build(output);
                let mut sink = printer.sink_with_path(matcher, path);
                haystack.search(matcher, &mut sink).map(|()| (sink.has_match(), sink.stats().cloned()))
            }
            Self::Json(builder) => {
                let mut printer = builder.build(output);
                let mut sink = printer.sink_with_path(matcher, path);
                haystack.search(matcher, &mut sink).map(|()| (sink.has_match(), Some(sink.stats().clone())))
            }
        }
    }
}

/// Prints what ends the output of `--stats` and of `--json`.
pub(super) fn print_totals(arguments: &Arguments, totals: &Stats, elapsed: Duration) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    if arguments.mode == Mode::Json {
        let human = format!("{:.6}s", elapsed.as_secs_f64());
        let elapsed = json!({"secs": elapsed.as_secs(), "nanos": elapsed.subsec_nanos(), "human": human});
        return writeln!(stdout, "{}", json!({"type": "summary", "data": {"stats": totals, "elapsed_total": elapsed}}));
    }
    let counts = [
        (totals.matches(), "matches"),
        (totals.matched_lines(), "matched lines"),
        (totals.searches_with_match(), "files contained matches"),
        (totals.searches(), "files searched"),
        (totals.bytes_printed(), "bytes printed"),
        (totals.bytes_searched(), "bytes searched"),
    ];
    writeln!(stdout)?;
    counts.iter().try_for_each(|(count, what)| writeln!(stdout, "{count} {what}"))?;
    writeln!(stdout, "{:.6} seconds spent searching", totals.elapsed().as_secs_f64())?;
    writeln!(stdout, "{:.6} seconds total", elapsed.as_secs_f64())
}
