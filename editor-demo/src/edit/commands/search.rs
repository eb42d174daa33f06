//! The search bar: its query, what is known of the matches, and moving among them.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sigrope::{Case, DocId, Error, Query, ReadText, Result, Revision, Text};

use super::confinement::Confinement;
use super::dialog::{Dialog, Purpose};
use super::filter::Filter;
use super::pattern::Pattern;
use crate::edit::editor::{Editor, Focus};
use crate::edit::input::field::Field;
use crate::edit::input::keys::{Command, Toggle};
use crate::edit::view::{Motion, View, ansi};
use crate::edit::workers::finder::{Answer, Entry, Jump, Tally, ViewRequest};

/// A selection up to this long, on one line, is put in the field.
const SHORT: u64 = 200;
/// Matches that start this far to the left of the screen are still highlighted.
pub(super) const OVERHANG: u64 = 256;
/// After an edit the old count stays for this long, so that it does not flicker.
const OLD_COUNT_STAYS: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct Search {
    pub pattern: Field,
    pub replacement: Field,
    /// What is searched for instead of the pattern.
    pub selection: Option<Text>,
    /// Whether the selection stands for all code like it.
    pub is_like: bool,
    pub matches_case: bool,
    pub is_word: bool,
    pub is_regex: bool,
    /// Whether only the current document is searched.
    pub is_local: bool,
    pub confinement: Option<Confinement>,
    /// The patterns that have been used, the latest last.
    pub earlier: Vec<Pattern>,
    pub is_open: bool,
    pub has_replacement: bool,
    pub has_list: bool,
    /// Where the cursor was when the pattern began to be typed.
    origin: Option<(DocId, u64)>,
    /// Whether that is the end of a log, where the latest match is wanted.
    looks_back: bool,
    /// The screen that Esc goes back to, until the user steps to a match or leaves the bar.
    pub start: Option<(DocId, View)>,
    pub filter: Option<Filter>,
    pub query: Option<Arc<Query>>,
    pub queries: u64,
    pub jump: Option<Jump>,
    /// Whether the last jump found nothing while files were still being read, and is to be tried again.
    awaits_match: bool,
    /// The last request sent to the finder, and whether its highlights, its count and its last answer have arrived.
    wanted: Option<ViewRequest>,
    pub is_highlighted: bool,
    pub is_counted: bool,
    pub is_answered: bool,
    pub highlights: Vec<Range<u64>>,
    /// The last revision at which the highlights are still in their places.
    highlighted_until: Option<Revision>,
    pub tally: Option<Tally>,
    /// Since when the tally has been for an earlier text.
    pub outdated_since: Option<Instant>,
    pub list: Vec<Entry>,
    pub strip: Vec<bool>,
    pub error: Option<String>,
    pub time: Option<Duration>,
}

impl Search {
    pub(crate) fn is_active(&self) -> bool {
        self.query.is_some()
    }

    /// Whether the tally would mislead. An old "no matches" does so at once.
    pub(crate) fn hides_tally(&self) -> bool {
        let is_zero = self.tally.as_ref().is_some_and(|tally| tally.count == 0);
        self.outdated_since.is_some_and(|since| is_zero || since.elapsed() > OLD_COUNT_STAYS)
    }

    pub(super) fn rebuild_query(&mut self) {
        let query = match (&self.selection, &*self.pattern.text) {
            _ if !self.is_open => None,
            (Some(text), _) if self.is_like => Some(super::pattern::code_like(text)),
            (Some(text), _) => Some(Query::text(text)),
            (None, "") => self.filter.as_ref().and_then(Filter::last_kept_query),
            (None, pattern) => {
                let query = super::pattern::query(pattern, self.is_regex);
                Some(query.case(if self.matches_case { Case::Sensitive } else { Case::Smart }).whole_word(self.is_word))
            }
        };
        (self.query, self.queries, self.jump) = (query.map(Arc::new), self.queries + 1, None);
        (self.tally, self.error) = (None, None);
        self.outdated_since = None;
        self.awaits_match = false;
        (self.highlights, self.list, self.strip) = Default::default();
    }

    pub(crate) fn close(&mut self) {
        self.drop_filter();
        self.remember_pattern();
        (self.is_open, self.has_replacement, self.has_list) = (false, false, false);
        self.rebuild_query();
    }

    /// The screens that Esc may go back to.
    pub(crate) fn remembered_views(&mut self) -> impl Iterator<Item = (DocId, &mut View)> {
        let all = self.start.iter_mut().chain(self.filter.iter_mut().map(|filter| &mut filter.start));
        all.map(|(doc, view)| (*doc, view))
    }

    /// Keeps the highlights through a change that has only appended text, so that they do not flicker.
    pub(crate) fn note_append(&mut self, before: Revision, after: Revision) {
        if self.highlighted_until == Some(before) {
            self.highlighted_until = Some(after);
        }
    }
}

impl Editor {
    /// Returns false if the command has nothing to do with searching.
    pub(crate) fn obey_search(&mut self, command: Command) -> Result<bool> {
        let (here, focus) = (self.here(), self.focus);
        let in_bar = matches!(focus, Focus::Pattern | Focus::Replacement);
        let step = |motion| !matches!(focus, Focus::Text) && command == Command::Move { motion, selects: false };
        let rank = self.search.tally.as_ref().map_or(0, |tally| tally.before);
        let page = u64::from(self.regions.list.height);
        match command {
            Command::Find | Command::Replace | Command::FindSelection => self.begin_search(command)?,
            Command::FindLike => self.find_like()?,
            Command::Next | Command::Previous | Command::List if !self.search.is_active() => {
                self.search.is_open = true;
                self.search.rebuild_query();
                if self.search.is_active() { return self.obey_search(command) } else { self.focus = Focus::Pattern }
            }
            Command::Enter if focus == Focus::Replacement => self.replace_one(),
            Command::Enter if focus == Focus::List => self.focus = Focus::Text,
            _ if command == Command::Next || step(Motion::Down) || in_bar && command == Command::Enter => {
                self.jump(here.map(|(doc, cursor)| Jump::After(doc, cursor)));
            }
            _ if command == Command::Previous || step(Motion::Up) => {
                self.jump(here.map(|(doc, cursor)| Jump::Before(doc, cursor)))
            }
            _ if focus == Focus::List && step(Motion::PageDown) => {
                self.jump(Some(Jump::Nth(rank.saturating_add(page))))
            }
            _ if focus == Focus::List && step(Motion::PageUp) => self.jump(Some(Jump::Nth(rank.saturating_sub(page)))),
            _ if focus == Focus::List && step(Motion::LineStart) => self.jump(Some(Jump::Nth(0))),
            _ if focus == Focus::List && step(Motion::LineEnd) => self.jump(Some(Jump::Nth(u64::MAX))),
            Command::List | Command::Escape if focus == Focus::List => {
                (self.search.has_list, self.focus) = (false, Focus::Text)
            }
            Command::List => (self.search.has_list, self.focus) = (true, Focus::List),
            Command::Escape if in_bar => {
                self.return_to_start();
                self.leave_bar();
            }
            Command::Tab if in_bar && self.search.has_replacement => {
                self.focus = if focus == Focus::Pattern { Focus::Replacement } else { Focus::Pattern };
            }
            Command::Tab if in_bar => self.leave_bar(),
            Command::Paste if focus != Focus::Text => {
                self.short_clipboard()?.into_iter().for_each(|text| self.type_in_bar(&text))
            }
            Command::Toggle(toggle) if self.search.is_open => {
                *match toggle {
                    Toggle::Case => &mut self.search.matches_case,
                    Toggle::Word => &mut self.search.is_word,
                    Toggle::Regex => &mut self.search.is_regex,
                    Toggle::Scope => &mut self.search.is_local,
                } ^= true;
                if toggle == Toggle::Scope {
                    self.return_to_start();
                    self.say(if self.search.is_local {
                        "Finding in this document"
                    } else {
                        "Finding in all documents"
                    });
                }
                self.pattern_changed();
            }
            Command::ReplaceAll { everywhere } if self.search.has_replacement => self.replace_all(everywhere)?,
            Command::Review if self.search.has_replacement => self.begin_review()?,
            Command::ReplaceAll { .. } | Command::Review => self.say("Ctrl-R first, to say what to replace with"),
            Command::Step { forwards } => self.step_among_patterns(forwards)?,
            Command::Highlight => self.toggle_highlight()?,
            Command::Past => self.search_past()?,
            Command::Confine => {
                let typed = self.search.confinement.as_ref().map_or("", |confinement| &confinement.typed);
                self.dialog = Some(Dialog::Prompt(Purpose::Confine, Field::offering(typed)));
            }
            _ if focus == Focus::Replacement => return Ok(self.search.replacement.obey(command)),
            Command::Tab | Command::Outdent | Command::Cut if focus == Focus::List => {}
            _ if focus == Focus::Pattern
                || focus == Focus::List && matches!(command, Command::Type(_) | Command::Delete(_)) =>
            {
                self.prepare_to_narrow();
                let (before, is_obeyed) = (self.search.pattern.text.clone(), self.search.pattern.obey(command));
                let drops_selection =
                    matches!(command, Command::Delete(_) | Command::Type(_)) && self.search.selection.take().is_some();
                if drops_selection || before != self.search.pattern.text {
                    self.pattern_changed();
                }
                return Ok(is_obeyed);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn step_among_patterns(&mut self, forwards: bool) -> Result<()> {
        let shows_last = !self.search.is_open && !self.search.pattern.text.is_empty();
        if self.focus != Focus::Pattern {
            self.begin_search(Command::Find)?;
        }
        match shows_last || self.search.recall_pattern(forwards) {
            true => self.pattern_changed(),
            false => self.say(if forwards { "No later pattern" } else { "No earlier pattern" }),
        }
        Ok(())
    }

    fn here(&self) -> Option<(DocId, u64)> {
        self.current.map(|doc| (doc, self.cursor()))
    }

    /// What is typed in the list goes on from the pattern's end, and is searched for from the chosen match.
    fn prepare_to_narrow(&mut self) {
        if self.focus == Focus::List {
            self.search.pattern.obey(Command::Move { motion: Motion::LineEnd, selects: false });
            self.search.origin = self.here();
        }
    }

    /// Lets a search that was typed while a file was awaited begin in that file.
    pub(super) fn search_from_here(&mut self) {
        if matches!(self.focus, Focus::Pattern | Focus::Replacement) {
            self.search.start = self.current.map(|doc| (doc, self.lasting_view()));
            self.search.origin = self.here();
            self.search.looks_back = self.is_at_growing_end();
            self.pattern_changed();
        }
    }

    /// Whether the search passes over hidden sequences. A long selection is searched for as it is.
    pub(super) fn searches_plain_text(&self) -> bool {
        self.format.has_colours && self.search.selection.is_none()
    }

    fn leave_bar(&mut self) {
        self.search.remember_pattern();
        (self.search.has_replacement, self.focus) = (false, Focus::Text);
        if !self.search.is_active() {
            self.search.close();
        }
    }

    pub(super) fn return_to_start(&mut self) {
        if let Some((doc, view)) = self.search.start.clone().filter(|&(doc, _)| self.workspace.document(doc).is_ok()) {
            self.leave_window().unwrap_or_else(|error| self.fail(error));
            self.show(doc);
            *self.view_mut() = view;
        }
    }

    pub(super) fn begin_search(&mut self, command: Command) -> Result<()> {
        self.search.remember_pattern();
        let here = self
            .current
            .filter(|_| self.search.filter.is_none() && !self.awaits_file())
            .map(|doc| (doc, self.lasting_view()));
        (self.search.start, self.search.looks_back) = (self.search.start.take().or(here), self.is_at_growing_end());
        let (mut view, text) = (self.view(), self.text()?);
        if command == Command::FindSelection && view.selection().is_none() {
            view.select_word(text)?;
        }
        // With a mark set, the user is searching for the other end of a selection.
        let range = view
            .selection()
            .filter(|_| command == Command::FindSelection || !view.has_mark() && self.focus == Focus::Text);
        let selected = range.clone().map(|range| text.slice(range)?.to_text()).transpose()?;
        let has_colours = self.format.has_colours;
        let (was_open, search) = (self.search.is_open, &mut self.search);
        let has_changed = selected.is_some();
        if let Some(selected) = selected {
            let is_short = selected.len() <= SHORT && selected.len_lines()? == 1;
            let bytes = is_short.then(|| selected.to_vec()).transpose()?;
            let shown = bytes.map(|bytes| if has_colours { ansi::without_hidden(&bytes) } else { bytes });
            let pattern = shown.and_then(|bytes| String::from_utf8(bytes).ok());
            (search.selection, search.is_regex) = (pattern.is_none().then_some(selected), false);
            (search.pattern.text, search.is_like) = (pattern.unwrap_or_default(), false);
        }
        (search.pattern, search.is_open) = (Field::offering(&*search.pattern.text), true);
        if has_changed || !was_open {
            search.rebuild_query();
        }
        search.has_replacement |= command == Command::Replace;
        self.focus = match command {
            Command::FindSelection if self.search.is_active() => Focus::Text,
            _ => Focus::Pattern,
        };
        self.search.replacement = Field::offering(&*self.search.replacement.text);
        if let Some(range) = range {
            self.place_cursor(range.start);
        }
        self.search.origin = self.here();
        Ok(())
    }

    fn find_like(&mut self) -> Result<()> {
        let Some(range) = self.view().selection() else {
            self.say("Select some code first");
            return Ok(());
        };
        let selected = self.text()?.slice(range)?.to_text()?;
        self.begin_search(Command::FindSelection)?;
        (self.search.selection, self.search.is_like, self.search.pattern) = (Some(selected), true, Field::default());
        self.search.rebuild_query();
        Ok(())
    }

    pub(crate) fn type_in_bar(&mut self, text: &str) {
        if self.focus == Focus::Replacement {
            return self.search.replacement.insert(text);
        }
        self.prepare_to_narrow();
        self.search.pattern.insert(text);
        self.search.selection = None;
        self.pattern_changed();
    }

    pub(super) fn pattern_changed(&mut self) {
        self.search.rebuild_query();
        let fit = |(doc, offset): (DocId, u64)| Some((doc, offset.min(self.final_len(doc).ok()?)));
        let origin =
            self.search.origin.and_then(fit).filter(|_| self.focus != Focus::Text && self.search.filter.is_none());
        let jump = |(doc, offset)| match self.search.start.as_ref().filter(|_| self.search.looks_back) {
            Some((doc, view)) => Jump::Before(*doc, view.cursor),
            None => Jump::From(doc, offset),
        };
        self.search.jump = origin.map(jump).filter(|_| self.search.is_active() && !self.awaits_file());
    }

    pub(crate) fn jump(&mut self, jump: Option<Jump>) {
        self.search.jump = jump.filter(|_| self.search.is_active() && self.search.error.is_none());
        (self.search.origin, self.search.start) = (None, None);
        self.search.wanted = None;
    }

    /// The jump that is the finder's to make.
    pub(super) fn finder_jump(&self) -> Option<Jump> {
        self.search.jump.filter(|_| self.jump_past_edge().is_none())
    }

    /// Whether the tally is for the current query, text and cursor.
    pub(crate) fn is_tally_current(&self) -> bool {
        let revision = self.workspace.snapshot().ok().map(|snapshot| snapshot.revision());
        let now = (self.search.queries, revision, self.current, self.view().cursor);
        let is_of_now =
            |wanted: &ViewRequest| (wanted.query, Some(wanted.revision), Some(wanted.doc), wanted.cursor) == now;
        !self.search.is_active() || self.search.is_counted && self.search.wanted.as_ref().is_some_and(is_of_now)
    }

    /// Sends the finder a request for the current screen, unless that equals the last request.
    pub(crate) fn send_view_request(&mut self) -> Result<()> {
        self.search.confinement.iter_mut().for_each(|confinement| confinement.update(&self.workspace));
        let (workspace, doc) = self.searched();
        let Some((doc, query)) = doc.zip(self.search.query.clone()) else {
            if self.search.wanted.take().is_some() {
                self.finder.ask(None);
            }
            self.search.highlights.clear();
            (self.search.is_highlighted, self.search.is_counted, self.search.is_answered) = (true, true, true);
            return Ok(());
        };
        let (snapshot, mut visible) = (workspace.snapshot()?, Vec::<Range<u64>>::new());
        let is_window = self.searches_window();
        let len = snapshot.text(doc)?.len();
        let filter = self.search.rules().zip(self.filter().map(|filter| filter.page.top()));
        let confined = self.search.confinement.as_ref().filter(|_| !is_window);
        let scope = match self.search.is_local || filter.is_some() {
            true => Some([doc].into()),
            false => confined.map(|confinement| confinement.docs.clone()),
        };
        for Range { start, end } in self
            .lines_on_screen()
            .filter(|_| filter.is_none() && is_window == self.ahead().is_some())
            .map(|row| row.range())
        {
            let (start, end) = (start.saturating_sub(OVERHANG), len.min(end + 1));
            match visible.last_mut() {
                Some(last) if start <= last.end => last.end = end,
                _ => visible.push(start..end),
            }
        }
        let wanted = ViewRequest {
            query: self.search.queries,
            revision: snapshot.revision(),
            doc,
            scope,
            cursor: self.view().cursor,
            visible,
            text_rows: self.regions.text.height,
            strip_rows: self.regions.strip.height,
            list_rows: if is_window { 0 } else { self.regions.list.height },
            jump: self.finder_jump(),
            is_window,
            filter,
            is_plain: self.searches_plain_text(),
        };
        let search = &mut self.search;
        if search.wanted.as_ref() != Some(&wanted) {
            if search.highlighted_until.replace(wanted.revision) != Some(wanted.revision)
                || search.wanted.as_ref().is_some_and(|old| old.doc != doc || old.is_window != is_window)
            {
                search.highlights.clear();
                search.outdated_since.get_or_insert_with(Instant::now);
            }
            (search.is_highlighted, search.is_counted, search.is_answered) = (false, false, false);
            search.wanted = Some(wanted.clone());
            self.finder.ask(Some((wanted, query, snapshot)));
        }
        Ok(())
    }

    pub(crate) fn take_answer(&mut self, serial: u64, answer: Answer) {
        // An answer is also out of date if a key has changed the query or the text since it was asked for.
        let revision = self.searched().0.snapshot().ok().map(|snapshot| snapshot.revision());
        let now = (self.search.queries, self.finder_jump(), revision, self.searches_window());
        let is_requested =
            |wanted: &ViewRequest| (wanted.query, wanted.jump, Some(wanted.revision), wanted.is_window) == now;
        if serial == self.finder.serial && self.search.wanted.as_ref().is_some_and(is_requested) {
            self.use_answer(answer);
        }
    }

    pub(super) fn use_answer(&mut self, answer: Answer) {
        let is_window = self.searches_window();
        if let Answer::Failed(error) = &answer {
            self.is_explained_by_file(error);
        }
        let search = &mut self.search;
        match answer {
            // The count of a window says nothing about the file.
            Answer::Tally(..) if is_window => (search.tally, search.is_counted) = (None, true),
            Answer::Highlights(ranges) => (search.highlights, search.is_highlighted) = (ranges, true),
            Answer::Filtered(page, ranges) => {
                // The page would be the same if it were asked for from its own top.
                search.wanted.iter_mut().flat_map(|wanted| &mut wanted.filter).for_each(|(_, top)| *top = page.top());
                search.filter.iter_mut().for_each(|filter| filter.page = page.clone());
                (search.highlights, search.is_highlighted) = (ranges, true);
            }
            Answer::Tally(tally, time) => {
                let has_matches = tally.count > 0;
                (search.tally, search.time, search.error, search.is_counted) =
                    (Some(tally), time.or(search.time), None, true);
                search.outdated_since = None;
                if has_matches && std::mem::take(&mut search.awaits_match) && self.focus != Focus::Text {
                    search.jump =
                        self.current.map(|doc| Jump::From(doc, self.views.get(&doc).map_or(0, |view| view.cursor)));
                }
            }
            Answer::List(entries) => search.list = entries,
            Answer::Strip(strip) => (search.strip, search.is_answered) = (strip, true),
            Answer::Jumped(found) => {
                let jump = search.jump.take();
                search.awaits_match = found.is_none() && !self.loaders.is_empty();
                if jump == Some(Jump::InPlace) {
                    search.drop_filter();
                }
                let place = found.or(search.origin);
                search.origin = search.origin.or(place);
                if let Some((doc, offset)) = place.filter(|&(doc, _)| self.workspace.document(doc).is_ok()) {
                    self.show(doc);
                    self.go_anywhere(offset).unwrap_or_else(|error| self.fail(error));
                }
                if let Some(notice) = jump.zip(found).and_then(|(jump, found)| wrap_notice(jump, found)) {
                    self.say(notice);
                }
            }
            Answer::Failed(error) => {
                let text = error.to_string();
                // Drop the regex from the message, because the search bar already shows it.
                let cause = text.split_once(" of the regex ").filter(|_| matches!(error, Error::InvalidQuery { .. }));
                (search.error, search.jump, search.tally) =
                    (Some(cause.map_or(&*text, |parts| parts.0).into()), None, None);
                search.outdated_since = None;
                (search.is_highlighted, search.is_counted, search.is_answered) = (true, true, true);
            }
        }
    }
}

fn wrap_notice(jump: Jump, found: (DocId, u64)) -> Option<&'static str> {
    match jump {
        Jump::From(doc, offset) if found < (doc, offset) => Some("Wrapped around to the first match"),
        Jump::After(doc, offset) if found <= (doc, offset) => Some("Wrapped around to the first match"),
        Jump::Before(doc, offset) if found >= (doc, offset) => Some("Wrapped around to the last match"),
        _ => None,
    }
}
