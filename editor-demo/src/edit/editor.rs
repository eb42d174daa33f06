//! The editor's state, and the loop that turns messages into changes of it.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::fmt::Display;
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::bail;
use crossbeam_channel::{Receiver, Sender, never, select_biased, unbounded};
use crossterm::event::{Event, KeyCode, KeyEventKind, MouseEvent, MouseEventKind};
use ratatui::backend::Backend;
use ratatui::layout::{Position, Rect};
use ratatui::{Frame, Terminal};
use sigrope::{DocId, Error, Indexing, Options, ReadText, Result, Slice, Text, Workspace};

use super::commands::compare::Comparison;
use super::commands::completion::Completions;
use super::commands::dialog::Dialog;
use super::commands::editing::Split;
use super::commands::files::Preview;
use super::commands::following::Following;
use super::commands::highlights::Highlights;
use super::commands::large::{Large, Policy};
use super::commands::outside::Outside;
use super::commands::places::Place;
use super::commands::rescue::Rescue;
use super::commands::search::Search;
use super::commands::session::Session;
use super::commands::shared_undo::SharedStep;
use super::commands::tasks::{Continuation, Task};
use super::draw::Theme;
use super::input::keys;
use super::syntax::{self, Colourer};
use super::view::View;
use super::view::layout::{Format, Row, printable};
use super::view::regions::Regions;
use super::workers::finder::Finder;
use super::workers::loader::{Loader, Order};
use super::workers::watcher::Touched;
use sigrope_find::Settings;
use sigrope_find::walk::Filters;

/// A frame waits this long for its highlights, so that they do not flicker.
const FRAME_WAIT: Duration = Duration::from_millis(8);
/// It waits less for syntax colours, since the old ones are nearly right.
const COLOUR_WAIT: Duration = Duration::from_millis(4);
/// The time between frames while files load. While the index is built it is 10 times as long.
const BUSY_FRAME: Duration = Duration::from_millis(25);

pub(super) enum Message {
    Input(Event),
    Done(Continuation),
    /// The end of some work that no key has waited for.
    Errand(Continuation),
    Committed(Result<()>),
    Touched(Vec<Touched>),
    /// Another thread has panicked. The user can still save.
    Panicked(String),
    /// Why unsaved work cannot be rescued, or `None` when it can be again.
    Rescuing(Option<String>),
    /// A signal that ends the editor. Only an interrupt (INT, TERM or QUIT) means more when it is repeated: closing
    /// a terminal sends several hang-ups.
    #[cfg_attr(not(unix), allow(dead_code))]
    Signal {
        number: i32,
        is_interrupt: bool,
    },
    #[cfg_attr(not(unix), allow(dead_code))]
    JobControl(JobControl),
    Fatal(String),
}

#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(unix), allow(dead_code))]
pub(super) enum JobControl {
    Stop,
    Continue,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Focus {
    Text,
    Pattern,
    Replacement,
    List,
}

/// How the paths of the command line are read.
#[derive(Clone, Default)]
pub(crate) struct Reading {
    pub filters: Filters,
    pub follows: bool,
    pub policy: Policy,
}

/// The editor, without its terminal.
pub(crate) struct Editor {
    pub(super) workspace: Workspace,
    pub(super) store: Option<PathBuf>,
    pub(super) filters: Filters,
    /// Paths are shown relative to this.
    pub(super) folder: PathBuf,
    /// `None` only while the first file is awaited.
    pub(super) current: Option<DocId>,
    pub(super) preview: Option<Preview>,
    pub(super) views: BTreeMap<DocId, View>,
    pub(super) by_path: HashMap<PathBuf, DocId>,
    /// The names of the documents that have no file yet.
    pub(super) names: BTreeMap<DocId, PathBuf>,
    /// The documents from the store that have a history, and whose files have changed since.
    pub(super) stale: Vec<DocId>,
    pub(super) following: Following,
    pub(super) large: Large,
    /// The documents whose pipes are still being read.
    pub(super) pipes: BTreeSet<DocId>,
    /// The documents that were decompressed, which cannot be edited.
    pub(super) archives: BTreeSet<DocId>,
    /// Where the cursor goes in the files that are being opened.
    pub(super) places: HashMap<PathBuf, Place>,
    pub(super) clipboard: Text,
    /// What is yet to be offered to the system's clipboard.
    pub(super) copied: Option<Vec<u8>>,
    pub(super) search: Search,
    pub(super) highlights: Highlights,
    pub(super) comparison: Option<Comparison>,
    /// The files that are to be compared once they are open.
    pub(super) awaited_comparison: Option<[PathBuf; 2]>,
    pub(super) shared_steps: Vec<SharedStep>,
    pub(super) finder: Finder,
    pub(super) colourer: Colourer,
    pub(super) focus: Focus,
    pub(super) dialog: Option<Dialog>,
    pub(super) completions: Option<Completions>,
    /// The message from the last command, and whether it is an error.
    pub(super) remark: Option<(String, bool)>,
    pub(super) edit_time: Option<Duration>,
    pub(super) loaders: Vec<Loader>,
    pub(super) task: Option<Task>,
    /// Whether keys must wait for the running save, because another action follows it.
    pub(super) holds_keys: bool,
    pub(super) waiting: VecDeque<Event>,
    pub(super) waiting_since: Option<Instant>,
    pub(super) session: Session,
    /// `None` if there is no folder for rescue files.
    pub(super) rescue: Option<Rescue>,
    /// The documents that saving all has passed over, each with its error if it had one.
    pub(super) skipped: BTreeMap<DocId, Option<Error>>,
    pub(super) interrupts: u32,
    pub(super) outside: Outside,
    pub(super) splits: Vec<Split>,
    /// The current document, and whether its file can be written.
    pub(super) writability: Option<(DocId, bool)>,
    /// What is yet to be done to the terminal.
    pub(super) job_control: Option<JobControl>,
    pub(super) theme: Theme,
    pub(super) format: Format,
    /// The screen as it was last laid out.
    pub(super) regions: Regions,
    pub(super) rows: Vec<Row>,
    pub(super) last_click: Option<(Instant, Position)>,
    pub(super) messages: (Sender<Message>, Receiver<Message>),
    pub(super) is_done: bool,
}

impl Editor {
    pub(crate) fn start(paths: &[PathBuf], reading: Reading, settings: &Settings) -> anyhow::Result<Self> {
        let reader =
            settings.store.as_deref().filter(|_| !paths.is_empty()).map(sigrope_find::reader).transpose()?.flatten();
        let stored =
            reader.iter().flat_map(|reader| reader.files()).map(|file| (file.path().into(), file.clone())).collect();
        drop(reader);
        // A store has its own budget and index, and needs no cache.
        let largest = reading.policy.largest(paths).filter(|_| settings.store.is_none());
        let settings = &Settings { in_place: largest.is_some(), ..settings.clone() };
        let options =
            reading.policy.cache_folder.iter().fold(settings.options(Indexing::Background), Options::cache_folder);
        let cache = largest.filter(|_| reading.policy.caches).map(|path| (path.to_owned(), options));
        let mut editor = Self {
            workspace: settings.workspace(Indexing::Background)?,
            store: settings.store.clone(),
            filters: reading.filters,
            folder: std::env::current_dir().unwrap_or_default(),
            current: None,
            preview: None,
            views: BTreeMap::new(),
            by_path: HashMap::new(),
            names: BTreeMap::new(),
            stale: Vec::new(),
            following: Following::default(),
            large: Large::new(reading.policy),
            pipes: BTreeSet::new(),
            archives: BTreeSet::new(),
            places: HashMap::new(),
            clipboard: Text::new(),
            copied: None,
            search: Search::default(),
            highlights: Highlights::default(),
            comparison: None,
            awaited_comparison: None,
            shared_steps: Vec::new(),
            finder: Finder::start(settings.memory)?,
            colourer: Colourer::start()?,
            focus: Focus::Text,
            dialog: None,
            completions: None,
            remark: None,
            edit_time: None,
            loaders: Vec::new(),
            task: None,
            holds_keys: false,
            waiting: VecDeque::new(),
            waiting_since: None,
            session: Session::default(),
            rescue: None,
            skipped: BTreeMap::new(),
            interrupts: 0,
            outside: Outside::default(),
            splits: Vec::new(),
            writability: None,
            job_control: None,
            theme: Theme::from_environment(),
            format: Format::default(),
            regions: Regions::default(),
            rows: Vec::new(),
            last_click: None,
            messages: unbounded(),
            is_done: false,
        };
        editor.restore_session();
        if !paths.is_empty() {
            editor.set_awaits_cache(cache.is_some());
            editor.start_loader(Order { stored, follows: reading.follows, cache, ..editor.order(paths.to_vec()) })?;
            // The loader sends nothing for a folder's unchanged files, so a document from the store is shown at once.
            let names_file = paths.iter().any(|path| !path.is_dir());
            editor.loaders[0].is_awaited = names_file || editor.workspace.documents().len() == 0;
        }
        editor.show_something()?;
        editor.resume();
        Ok(editor)
    }

    pub(super) fn messenger(&self) -> Sender<Message> {
        self.messages.0.clone()
    }

    pub(super) fn is_done(&self) -> bool {
        self.is_done
    }

    pub(super) fn take_copied(&mut self) -> Option<Vec<u8>> {
        self.copied.take()
    }

    pub(super) fn say(&mut self, remark: impl Display) {
        self.remark = Some((printable(remark.to_string()), false));
    }

    pub(super) fn complain(&mut self, error: impl Display) {
        self.remark = Some((printable(error.to_string()), true));
    }

    /// The text on the screen.
    pub(super) fn text(&self) -> Result<Slice<'_>> {
        match (&self.preview, self.current) {
            (Some(preview), _) => Ok(preview.text.as_slice()),
            (None, Some(doc)) => self.workspace.document(doc).map(ReadText::as_slice),
            (None, None) => Ok("".into()),
        }
    }

    pub(super) fn view(&self) -> View {
        let own = self.current.and_then(|doc| self.views.get(&doc));
        self.preview.as_ref().map(|preview| &preview.view).or(own).cloned().unwrap_or_default()
    }

    pub(super) fn view_mut(&mut self) -> &mut View {
        match &mut self.preview {
            Some(preview) => &mut preview.view,
            None => self.views.entry(self.current.unwrap_or(DocId::from(0))).or_default(),
        }
    }

    /// Changes the view by looking at its text.
    pub(super) fn with_view<T>(&mut self, change: impl FnOnce(&mut View, Slice<'_>) -> Result<T>) -> Result<T> {
        let (mut view, text) = (self.view(), self.text()?);
        // The two sides of a comparison have to keep in step, so they are never wrapped.
        view.set_format(Format { wraps: self.format.wraps && self.comparison().is_none(), ..self.format });
        let outcome = view.fit(text).and_then(|()| change(&mut view, text));
        *self.view_mut() = view;
        outcome
    }

    pub(super) fn show(&mut self, doc: DocId) {
        if self.current != Some(doc) {
            self.leave_window().unwrap_or_else(|error| self.fail(error));
            self.end_step();
            self.search.strip.clear();
            self.search.filter.iter_mut().for_each(|filter| filter.page = Default::default());
            self.current = Some(doc);
        }
    }

    /// Takes a key, a click or a paste.
    pub(crate) fn press(&mut self, event: Event) {
        match event {
            Event::Key(key) if key.kind == KeyEventKind::Release => {}
            Event::Mouse(MouseEvent { kind: MouseEventKind::Moved, .. }) | Event::Resize(..) => {}
            Event::Key(key) if let Some(key) = keys::after_escape(key) => {
                [KeyCode::Esc.into(), key].into_iter().for_each(|key| self.take_input(Event::Key(key)));
            }
            event => self.take_input(event),
        }
    }

    /// Waits for a message, and handles all that have arrived.
    pub(crate) fn wait(&mut self) -> anyhow::Result<()> {
        let index = self.workspace.index_status();
        let is_indexing = !index.caught_up && index.failure.is_none();
        let is_ticking = self.task.is_some()
            || is_indexing
            || self.search.outdated_since.is_some()
            || !self.following.missing.is_empty();
        let wake = self.session.due().into_iter().chain(is_ticking.then(|| Instant::now() + 10 * BUSY_FRAME)).min();
        let (mut deadline, mut frame_due) =
            (wake.into_iter().chain(self.rescue_due()).chain(self.large_files_due()).min(), None);
        if self.can_take_touched() || self.is_picking() {
            deadline = Some(Instant::now());
        }
        while !self.is_done && frame_due.is_none_or(|due| Instant::now() < due) {
            let loads = self.loaders.last().map_or(never(), |loader| loader.loads.clone());
            let (feeds, batch) = match self.growth_due() {
                Some(due) if due <= Instant::now() => (self.following.feeds.1.clone(), never()),
                due => (never(), due.map_or(never(), crossbeam_channel::at)),
            };
            let (alarm, mut linger) = (deadline.map_or(never(), crossbeam_channel::at), Duration::ZERO);
            select_biased! {
                recv(self.messages.1) -> message => match message? {
                    Message::Input(event) => self.press(event),
                    Message::Done(continuation) => self.finish_task(continuation),
                    Message::Errand(continuation) => continuation(self).unwrap_or_else(|error| self.fail(error)),
                    Message::Committed(outcome) => self.end_commit(outcome),
                    Message::Touched(touched) => self.outside.touched.extend(touched),
                    Message::Panicked(cause) => self.complain(format!("A fault in sigrope: {cause}")),
                    Message::Rescuing(Some(cause)) => self.complain(format!("Unsaved work is not being rescued: {cause}")),
                    Message::Rescuing(None) => self.say("Unsaved work is being rescued again"),
                    Message::Signal { number, is_interrupt } => {
                        self.interrupts += u32::from(is_interrupt);
                        bail!("stopped by signal {number}");
                    }
                    Message::JobControl(order) => {
                        self.job_control = Some(order);
                        break;
                    }
                    Message::Fatal(cause) => bail!(cause),
                },
                recv(self.finder.answers) -> answer => answer.map(|(serial, answer)| self.take_answer(serial, answer))?,
                recv(self.colourer.answers) -> answer => self.take_colours(answer?),
                recv(loads) -> load => {
                    linger = if self.awaits_file() || load.is_err() { Duration::ZERO } else { BUSY_FRAME };
                    self.take_load(load.ok()).unwrap_or_else(|error| self.fail(error));
                }
                recv(feeds) -> feed => {
                    self.take_feeds(feed?);
                    self.resume();
                    break;
                }
                recv(alarm) -> _ => break,
                recv(batch) -> _ => continue,
            }
            self.resume();
            let due = *frame_due.get_or_insert_with(|| Instant::now() + BUSY_FRAME);
            deadline = deadline.into_iter().chain([due.min(Instant::now() + linger)]).min();
        }
        if self.can_take_touched() {
            self.take_touched().unwrap_or_else(|error| self.complain(error));
        }
        self.look_for_missing().unwrap_or_else(|error| self.complain(error));
        self.pause_if_due().unwrap_or_else(|error| self.fail(error));
        self.tend_large_files().unwrap_or_else(|error| self.fail(error));
        Ok(())
    }

    /// Draws a frame.
    pub(crate) fn draw_on<B: Backend>(&mut self, terminal: &mut Terminal<B>) -> std::result::Result<(), B::Error> {
        // The terminal can be resized at any moment, so only the frame itself knows its size.
        let draw = |frame: &mut Frame<'_>| {
            self.prepare(frame.area());
            self.draw(frame);
        };
        terminal.draw(draw).map(drop)
    }

    /// Lays out the screen, and waits a moment for its highlights.
    fn prepare(&mut self, area: Rect) {
        let [deadline, colour_deadline] = [FRAME_WAIT, COLOUR_WAIT].map(|wait| Instant::now() + wait);
        if let Some(Dialog::Picker(picker)) = &mut self.dialog {
            picker.rank_some();
        }
        self.lay_out(area);
        while !self.search.is_highlighted || self.search.jump.is_some() {
            let Ok((serial, answer)) = self.finder.answers.recv_deadline(deadline) else { break };
            let was_jumping = self.search.jump.is_some();
            self.take_answer(serial, answer);
            if was_jumping && self.search.jump.is_none() || self.filter().is_some() && self.search.is_highlighted {
                self.resume();
                self.lay_out(area);
            }
        }
        while !self.colourer.is_current()
            && let Ok(answer) = self.colourer.answers.recv_deadline(colour_deadline)
        {
            self.take_colours(answer);
        }
    }

    /// The bytes of the rows. Those that have little between them are joined.
    fn visible_ranges(&self) -> Vec<Range<u64>> {
        const LITTLE: u64 = 1024;
        let rows: Vec<Range<u64>> = self.lines_on_screen().map(Row::range).collect();
        let near = |above: &Range<u64>, below: &Range<u64>| below.start <= above.end + LITTLE;
        rows.chunk_by(near).map(|rows| rows[0].start..rows[rows.len() - 1].end).collect()
    }

    /// The rows that have a part of the text.
    pub(super) fn lines_on_screen(&self) -> impl DoubleEndedIterator<Item = &Row> {
        self.rows.iter().filter(|row| !row.is_gap())
    }

    fn take_colours(&mut self, answer: syntax::Answer) {
        let has_complaint = matches!(self.remark, Some((_, true)));
        if let Some(cause) = self.colourer.take(answer).filter(|_| !has_complaint) {
            self.say(format!("No syntax colours: {cause}"));
        }
    }

    fn ask_for_colours(&mut self) {
        let shown = self.current.filter(|_| self.preview.is_none() && self.theme.has_colour).and_then(|doc| {
            let (path, document) = (self.file_of(doc)?, self.workspace.document(doc).ok()?);
            (Colourer::knows(path, document.len()) && !document.is_loading())
                .then(|| Some((doc, path.to_owned(), self.workspace.text(doc).ok()?)))?
        });
        let visible = self.visible_ranges();
        // The other half is for the texts to grow into.
        let memory = self.workspace.memory();
        let room = memory.budget_bytes.saturating_sub(memory.resident_bytes) / 2;
        self.colourer.show(shown.as_ref().map(|(doc, path, text)| (*doc, &**path, text.clone())), visible, room);
    }

    pub(super) fn visible_rows(&mut self) -> Result<Vec<Row>> {
        let height = self.regions.text.height;
        let is_filtered = self.filter().is_some();
        let rows = self.with_view(|view, text| view.rows(text, if is_filtered { 0 } else { height.into() }))?;
        if self.comparison().is_some() && !rows.is_empty() {
            return self.compared_rows(height.into());
        }
        self.filter().map_or(Ok(rows), |filter| filter.rows(self.text()?, height.into(), self.format))
    }

    fn lay_out(&mut self, area: Rect) {
        self.note_writability();
        self.regions = Regions::new(area, self);
        if self.is_any_loading() || self.ahead().is_some() {
            // The window depends on the screen's height, and the gutter on the window.
            self.keep_place().unwrap_or_else(|error| self.fail(error));
            self.regions = Regions::new(area, self);
        }
        self.format.width = self.regions.text.width.into();
        self.rows = self.visible_rows().unwrap_or_else(|error| {
            if !self.is_explained_by_file(&error) {
                self.complain(format!("{}: {error}", self.title()));
            }
            Vec::new()
        });
        self.ask_for_colours();
        self.find_highlights(&self.visible_ranges());
        if self.preview.is_some() && self.ahead().is_none() {
            self.search.highlights.clear();
        } else if let Err(error) = self.scout().and_then(|()| self.send_view_request()) {
            self.search.close();
            self.fail(error);
        }
    }
}
