//! The search bar, the status line and the line for remarks.

use std::time::Duration;

use indicatif::{HumanBytes, HumanCount};
use ratatui::buffer::Buffer;
use ratatui::layout::Position;
use sigrope::{Document, Keep, LineEnding, ReadText};
use unicode_width::UnicodeWidthStr;

use super::{BAR, FAINT, PLAIN, Painter, last_columns};
use crate::edit::commands::tasks::Work;
use crate::edit::editor::{Editor, Focus};
use crate::edit::view::layout::{Along, printable};
use crate::edit::view::{ansi, line_ending};
use crate::edit::workers::finder::Tally;

/// The status line drops its details before it cuts the name to less than this.
const LEAST_NAME: usize = 14;
const SHORT_LAG: Duration = Duration::from_millis(400);

fn short_time(time: Duration) -> String {
    match time.as_nanos() {
        nanoseconds @ ..1000 => format!("{nanoseconds}ns"),
        1000..1_000_000 => format!("{}µs", time.as_micros()),
        1_000_000..1_000_000_000 => format!("{}ms", time.as_millis()),
        _ => format!("{:.1}s", time.as_secs_f64()),
    }
}

fn short_size(bytes: u64) -> String {
    if bytes < 1 << 30 {
        format!("{}M", bytes.div_ceil(1 << 20))
    } else {
        format!("{:.1}G", bytes as f64 / f64::from(1 << 30))
    }
}

impl Editor {
    /// The name of what is on the screen.
    pub(in crate::edit) fn title(&self) -> String {
        self.preview
            .as_ref()
            .map(|preview| self.shown(&preview.path))
            .or(self.current.map(|doc| self.name(doc)))
            .unwrap_or_default()
    }

    /// What stands before the pattern.
    fn search_title(&self) -> String {
        let word = |keep| if keep == Keep::Matching { "with" } else { "without" };
        match (&self.search.filter, &self.search.confinement) {
            (Some(filter), _) => {
                let kept = filter.kept.iter().map(|(pattern, test)| format!("{} {}, ", word(test.keep), pattern.text));
                let what = if filter.entries { "Entries" } else { "Lines" };
                format!("{what} {}{}: ", kept.collect::<String>(), word(filter.keep))
            }
            _ if self.search.is_local => "Find here: ".into(),
            (None, Some(confinement)) => format!("Find in {}: ", confinement.typed),
            (None, None) => "Find: ".into(),
        }
    }

    /// Returns where the cursor is, if it is in the bar.
    pub(super) fn draw_search(&self, buffer: &mut Buffer) -> Option<Position> {
        let search = &self.search;
        let label = |focus| if self.focus == focus { PLAIN.bold() } else { FAINT };
        let mut painter = Painter::new(buffer, self.regions.pattern, 0);
        painter.write(last_columns(&printable(self.search_title()), painter.room() / 2), label(Focus::Pattern));
        if painter.room() >= 50 && search.selection.is_none() {
            for (name, is_on) in [("regex", search.is_regex), ("word", search.is_word), ("case", search.matches_case)] {
                painter.write_right(
                    if is_on { format!("[{name}]") } else { format!(" {name} ") },
                    if is_on { BAR } else { FAINT },
                );
            }
        }
        let (outcome, style) = match (&search.error, &search.tally) {
            _ if !search.is_active() => (String::new(), PLAIN),
            (Some(error), _) => (printable(error), self.theme.error),
            (_, None) => ("counting…".into(), FAINT),
            _ if search.hides_tally() => ("counting…".into(), FAINT),
            (_, Some(Tally { count, .. })) if self.lacks_text() => (format!("{} so far…", HumanCount(*count)), FAINT),
            (_, Some(Tally { count: 0, .. })) if search.filter.is_some() => ("no lines".into(), self.theme.error),
            (_, Some(Tally { count, before, .. })) if search.filter.is_some() => (
                format!(
                    "{} of {} line{}",
                    HumanCount(before + 1),
                    HumanCount(*count),
                    if *count == 1 { "" } else { "s" }
                ),
                PLAIN,
            ),
            (_, Some(Tally { count: 0, .. })) => ("no matches".into(), self.theme.error),
            (_, Some(Tally { count, before, current: Some(_) })) => {
                (format!("{} of {}", HumanCount(before + 1), HumanCount(*count)), PLAIN)
            }
            (_, Some(Tally { count: 1, .. })) => ("1 match".into(), PLAIN),
            (_, Some(Tally { count, .. })) => (format!("{} matches", HumanCount(*count)), PLAIN),
        };
        let outcome: String = outcome
            .chars()
            .take(painter.room().saturating_sub(search.pattern.text.width().min(painter.room() / 3) + 4))
            .collect();
        painter.write_right(format!(" {outcome} "), style);
        let like = if search.is_like { "code like " } else { "" };
        search.selection.iter().for_each(|text| {
            painter.write(format!("{like}the selected {}", HumanBytes(text.len())), self.theme.placeholder)
        });
        let in_pattern = painter.write_field(&search.pattern).filter(|_| self.focus == Focus::Pattern);

        let mut painter = Painter::new(buffer, self.regions.replacement, 0);
        painter.write("With: ", label(Focus::Replacement));
        painter.write_field(&search.replacement).filter(|_| self.focus == Focus::Replacement).or(in_pattern)
    }

    /// What the status line says after the name, most important first.
    fn details(&self) -> Vec<String> {
        let (view, text) = (self.view(), self.text().ok());
        let position = text.and_then(|text| view.position(text).ok()).map(|(line, along)| match along {
            Along::Column(column) => format!("{}:{}", line + 1, column + 1),
            Along::Char(index) => format!("{}:{}", line + 1, index + 1),
        });
        let share = |len: u64| format!("at {}%", u128::from(self.cursor()) * 100 / u128::from(len.max(1)));
        let position = if self.knows_line_numbers() { position } else { self.reachable_len().ok().map(share) };
        let document = self.shown_document().and_then(|doc| self.workspace.document(doc).ok());
        let ending = match text.and_then(|text| line_ending(text).ok()) {
            Some(LineEnding::CrLf) => "CRLF",
            Some(LineEnding::Cr) => "CR",
            _ => "LF",
        };
        let (index, memory) = (self.workspace.index_status(), self.workspace.memory());
        let progress = match (&self.preview, self.loaders.last()) {
            _ if let Some(percent) = self.shown_document().and_then(|doc| self.percent_loaded(doc)) => {
                format!("loading {percent}%")
            }
            (Some(preview), _) => format!("loading {}%", preview.percent),
            (None, Some(loader)) if loader.files_read > 0 => format!("loading {}", HumanCount(loader.files_read)),
            (None, Some(_)) => "loading".into(),
            _ if self.is_any_loading() => "loading".into(),
            _ if document.is_some_and(Document::is_loading) => "partly read".into(),
            _ if index.failure.is_some() => "no index".into(),
            // The few unindexed leaves of an edit are not shown, so that the status line does not flicker.
            _ if index.pending_bytes < 1 << 20 => {
                let is_behind = self.session.index_behind_since.is_some_and(|since| since.elapsed() > SHORT_LAG);
                if is_behind && !index.caught_up { "indexing" } else { "indexed" }.into()
            }
            _ => format!(
                "indexing {:.0}%",
                100.0 * index.indexed_bytes as f64 / (index.indexed_bytes as f64 + index.pending_bytes as f64)
            ),
        };
        let details = [
            position,
            Some(progress),
            document.map(|document| format!("{} {ending}", document.encoding())),
            self.store.as_ref().map(|_| self.session.state().into()),
            Some(format!("{}/{}", short_size(memory.resident_bytes), short_size(memory.budget_bytes))),
            self.search.time.map(|time| format!("find {}", short_time(time))),
            self.edit_time.map(|time| format!("edit {}", short_time(time))),
        ];
        details.into_iter().flatten().collect()
    }

    pub(super) fn draw_status(&self, buffer: &mut Buffer) {
        buffer.set_style(self.regions.status, BAR);
        let mut painter = Painter::new(buffer, self.regions.status, 0);
        let document = self.shown_document().and_then(|doc| self.workspace.document(doc).ok());
        let name = self.title()
            + if document.is_some() && self.current.is_some_and(|doc| self.is_unsaved(doc)) { " [+]" } else { "" };
        let unmarked = name.len();
        let is_read_only = document.is_some() && self.writability.is_some_and(|(_, is_writable)| !is_writable);
        let name = name + if is_read_only { " [read-only]" } else { "" };
        let has_changed = document.is_some() && self.current.is_some_and(|doc| self.outside.changed.contains(&doc));
        let name = name + if has_changed { " [changed on disk]" } else { "" };
        let is_followed = document.is_some() && self.current.is_some_and(|doc| self.is_followed(doc));
        let name = name + if is_followed { " [following]" } else { "" };
        let is_missing = self.current.is_some_and(|doc| self.following.missing.contains(&doc));
        let name = name + if is_missing { " [waiting]" } else { "" };
        let name = name + self.shown_document().map_or("", |doc| self.reliance_mark(doc));
        let mut details = self.details();
        let width = |details: &[String]| details.iter().map(|detail| detail.width() + 2).sum::<usize>();
        while width(&details) + name.width().min(LEAST_NAME + name.len() - unmarked) + 2 > painter.room()
            && details.pop().is_some()
        {}
        painter.write_right(details.iter().fold(String::new(), |all, detail| all + "  " + detail) + " ", BAR);
        painter.write(format!(" {}", last_columns(&name, painter.room().saturating_sub(1))), BAR.bold());
    }

    pub(super) fn draw_remark(&self, buffer: &mut Buffer) {
        let (view, work) = (self.view(), self.task.as_ref().map(|task| task.work));
        let selected = view.selection().map(|range| format!("{} selected", HumanBytes(range.end - range.start)));
        let trouble = self.workspace.budget_failure().map(|cause| format!("Over the memory budget: {cause}"));
        let trouble = trouble.or(self
            .workspace
            .index_status()
            .failure
            .map(|cause| format!("Searches scan, as indexing has stopped: {cause}")));
        let hint = |hint: &str| (hint.to_string(), FAINT);
        let (text, style) = match (&self.remark, self.focus) {
            _ if work == Some(Work::Saving) => ("Saving…  Esc cancels".into(), PLAIN),
            _ if work == Some(Work::Replacing) => ("Replacing…  Esc cancels".into(), PLAIN),
            _ if work == Some(Work::Searching) => ("Searching…  Esc cancels".into(), PLAIN),
            _ if work == Some(Work::Piping) => ("Running the command…  Esc cancels".into(), PLAIN),
            _ if let Some(awaited) = self.awaited_loading() => (format!("{awaited}  Esc cancels"), PLAIN),
            (Some((remark, is_error)), _) => (remark.clone(), if *is_error { self.theme.error } else { PLAIN }),
            _ if work.is_some() || self.awaits_file() && self.focus == Focus::Text => {
                ("Loading…  Esc cancels".into(), PLAIN)
            }
            _ if self.jump_past_edge().is_some() => ("Searching the file…  Esc cancels".into(), PLAIN),
            (_, Focus::Pattern) if self.search.filter.is_some() => {
                hint("Enter browse  Alt-L with  Alt-V without  Alt-K add another  Alt-C/W/R options")
            }
            _ if self.filter().is_some() => {
                hint("Enter go to the line  ^F pattern  Alt-K add  Alt-+ context  Alt-X copy  Esc back")
            }
            (_, Focus::Pattern) if self.search.has_replacement => {
                hint("Tab to the replacement  Enter next  Alt-C case  Alt-W word  Alt-R regex")
            }
            (_, Focus::Pattern) => {
                let escape = if self.search.start.is_some() { "Tab stay  Esc go back" } else { "Esc edit" };
                hint(&format!("Enter next  {escape}  Alt-L filter  Alt-C/W/R/D options"))
            }
            (_, Focus::Replacement) => {
                hint("Enter replace  ↓ skip  Alt-A all here  Alt-E everywhere  Alt-B review  Esc edit")
            }
            (_, Focus::List) => hint("↑ ↓ PgUp PgDn Home End choose  Type to narrow  Enter edit  Esc close"),
            _ if view.has_mark() => {
                (format!("Mark set: {}  Esc clears", selected.unwrap_or("move to select".into())), PLAIN)
            }
            _ if selected.is_some() => (selected.unwrap_or_default(), PLAIN),
            _ if trouble.is_some() => (printable(trouble.unwrap_or_default()), self.theme.error),
            _ if self.search.is_active() => {
                hint("F3 next  Alt-P previous  F4 list  Alt-L filter  ^R replace  Esc clear  F1 help")
            }
            _ if self.comparison().is_some() => {
                hint("F3 next change  Alt-P previous  Alt-> take the left  Alt-< the right  Esc close")
            }
            _ if !self.format.has_colours && self.rows.iter().any(|row| ansi::hidden(&row.bytes).next().is_some()) => {
                hint("Alt-O show colours  F1 help  ^F find  Alt-L filter  ^Q quit")
            }
            _ if self.is_at_growing_end() => hint("F1 help  ^F find  Alt-L filter  Alt-Z wrap  ^Q quit"),
            _ if self.current.is_some_and(|doc| self.is_followed(doc)) => {
                hint("Ctrl-End back to the end  F1 help  ^F find  Alt-L filter  ^Q quit")
            }
            _ => hint("F1 help  ^F find  ^G go to  ^P documents  ^S save  ^Q quit"),
        };
        Painter::new(buffer, self.regions.remark, 0).write(text, style);
    }
}
