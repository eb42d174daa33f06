//! Syntax colours. `tree` keeps a tree-sitter tree in step with a text, `process` runs that apart from the editor,
//! and this module talks to it on a thread.
//!
//! The drawing thread sends a snapshot and the visible ranges, and never parses. Until the answer comes it shows the
//! old colours, moved along with the text.

mod language;
mod process;
mod tree;

use std::io;
use std::ops::Range;
use std::path::Path;

use crossbeam_channel::{Receiver, Sender, unbounded};
use indicatif::HumanBytes;
use sigrope::unstable::start_thread;
use sigrope::{DocId, ReadText, Result, Text};

use self::language::Language;
pub(crate) use self::process::serve;
use self::process::{Process, Switch};
use super::view::Span;
use super::workers::guarded;

/// A longer text has no colours, since a tree takes many times the memory of its text.
pub(crate) const LARGEST: u64 = 4 << 20;

#[derive(Clone, PartialEq)]
struct Request {
    subject: (DocId, Language),
    text: Text,
    visible: Vec<Range<u64>>,
}

struct Job {
    serial: u64,
    request: Request,
    /// The most that the parser may take, in bytes.
    memory: u64,
    /// Each time that a document comes on the screen it gets a new one, and the serial number of its first job.
    switch: Switch,
    first: u64,
}

/// The spans for the job with this serial number, or why there are no more, and the text that they refer to.
pub(crate) struct Answer(u64, Text, Result<Vec<Span>, String>);

/// The thread ends when this is dropped.
pub(crate) struct Colourer {
    /// `None` ends the parser.
    requests: Sender<Option<Job>>,
    pub answers: Receiver<Answer>,
    wanted: Option<Request>,
    /// The serial numbers of the first request about the current document, of the last, and of the last answered.
    first: u64,
    last: u64,
    answered: u64,
    switch: Switch,
    /// In order, and for the text of the last request.
    pub spans: Vec<Span>,
}

impl Colourer {
    pub(crate) fn start() -> io::Result<Self> {
        let ((requests, inbox), (outbox, answers)) = (unbounded::<Option<Job>>(), unbounded());
        start_thread("sigrope-syntax", move || {
            let mut worker = Worker::default();
            while let Ok(request) = inbox.recv() {
                match inbox.try_iter().last().unwrap_or(request) {
                    None => worker = Worker::default(),
                    Some(job) => {
                        let spans = worker.serve(&job);
                        _ = outbox.send(Answer(job.serial, job.request.text, spans));
                    }
                }
            }
        })?;
        let switch = Switch::default();
        Ok(Self { requests, answers, wanted: None, first: 0, last: 0, answered: 0, switch, spans: Vec::new() })
    }

    /// Whether a file of this name and length gets colours.
    pub(crate) fn knows(path: &Path, len: u64) -> bool {
        len <= LARGEST && Language::of(path).is_some()
    }

    /// Says what is on the screen: `None`, or a document with its file's name and its text. The parser may take
    /// `memory` bytes.
    pub(crate) fn show(&mut self, shown: Option<(DocId, &Path, Text)>, visible: Vec<Range<u64>>, memory: u64) {
        let new =
            shown.and_then(|(doc, path, text)| Some(Request { subject: (doc, Language::of(path)?), text, visible }));
        if new == self.wanted {
            return;
        }
        self.last += 1;
        match self.wanted.as_ref().zip(new.as_ref()).filter(|(old, new)| old.subject == new.subject) {
            // An edit does not cancel a parse, or none would end while the user types.
            Some((old, new)) => self.spans = moved(&self.spans, &old.text, &new.text).unwrap_or_default(),
            None => {
                std::mem::take(&mut self.switch).turn_off();
                (self.first, self.spans) = (self.last, Vec::new());
            }
        }
        let job = |request| Job { serial: self.last, request, memory, switch: self.switch.clone(), first: self.first };
        _ = self.requests.send(new.clone().map(job));
        self.wanted = new;
    }

    /// Returns why the document has no colours, when that is news.
    pub(crate) fn take(&mut self, Answer(serial, text, spans): Answer) -> Option<String> {
        let wanted = self.wanted.as_ref().filter(|_| serial >= self.first)?;
        self.answered = serial;
        self.spans = moved(spans.as_deref().unwrap_or_default(), &text, &wanted.text).unwrap_or_default();
        spans.err()
    }

    pub(crate) fn is_current(&self) -> bool {
        self.wanted.is_none() || self.answered == self.last
    }
}

impl Drop for Colourer {
    fn drop(&mut self) {
        self.switch.turn_off();
    }
}

/// The spans of `old` in `new`. What has changed takes the colour of a span that reaches into it from the left.
fn moved(spans: &[Span], old: &Text, new: &Text) -> Result<Vec<Span>> {
    let start = old.common_prefix(new)?;
    let suffix = old.common_suffix(new)?.min(old.len().min(new.len()) - start);
    let place = |offset: u64| if offset < start { offset } else { new.len() - suffix.min(old.len() - offset) };
    let spans = spans.iter().map(|span| Span { range: place(span.range.start)..place(span.range.end), ..*span });
    Ok(spans.filter(|span| !span.range.is_empty()).collect())
}

#[derive(Default)]
struct Worker {
    /// The serial number of the first job about the current document.
    first: u64,
    /// It is not started again for a document on which it has failed.
    process: Option<Process>,
}

impl Worker {
    fn serve(&mut self, job: &Job) -> Result<Vec<Span>, String> {
        let Request { subject: (_, language), text, visible } = &job.request;
        if std::mem::replace(&mut self.first, job.first) != job.first {
            self.process = None;
            let started = Process::start(*language, &job.switch);
            self.process = Some(started.map_err(|error| format!("the parser cannot start: {error}"))?);
        }
        let Some(process) = &mut self.process else { return Ok(Vec::new()) };
        guarded(|| process.spans(text, visible, job.memory)).map_err(|_| {
            self.process = None;
            format!("the parser has failed, is too slow or needs more than {}", HumanBytes(job.memory))
        })
    }
}
