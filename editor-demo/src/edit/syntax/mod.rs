//! Syntax colours. `tree` keeps a tree-sitter tree in step with a text, and this module runs it on a thread.
//!
//! The drawing thread sends a snapshot and the visible ranges, and never parses. Until the answer comes it shows the
//! old colours, moved along with the text.

mod language;
mod tree;

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, unbounded};
use sigrope::unstable::start_thread;
use sigrope::{CancelToken, DocId, ReadText, Result, Text};

use self::language::{Grammar, Language};
use self::tree::SyntaxTree;
use super::view::Span;
use super::workers::guarded;

/// A longer text has no colours, since a tree takes many times the memory of its text.
pub(crate) const LARGEST: u64 = 4 << 20;
/// A parse is given up after this long. Recovery from errors can take quadratic time.
const LONGEST_PARSE: Duration = Duration::from_secs(10);

#[derive(Clone, PartialEq)]
struct Request {
    subject: (DocId, Language),
    text: Text,
    visible: Vec<Range<u64>>,
}

/// The spans for the request with this serial number, and the text that they refer to.
pub(crate) struct Answer(u64, Text, Vec<Span>);

/// The thread ends when this is dropped.
pub(crate) struct Colourer {
    /// `None` drops the tree.
    requests: Sender<Option<(u64, Request, CancelToken)>>,
    pub answers: Receiver<Answer>,
    wanted: Option<Request>,
    /// The serial numbers of the first request about the current document, of the last, and of the last answered.
    first: u64,
    last: u64,
    answered: u64,
    cancel: CancelToken,
    /// In order, and for the text of the last request.
    pub spans: Vec<Span>,
}

impl Colourer {
    pub(crate) fn start() -> io::Result<Self> {
        let ((requests, inbox), (outbox, answers)) = (unbounded::<Option<(u64, Request, CancelToken)>>(), unbounded());
        start_thread("sigrope-syntax", move || {
            let mut worker = Worker::default();
            while let Ok(request) = inbox.recv() {
                match inbox.try_iter().last().unwrap_or(request) {
                    None => worker.tree = None,
                    Some((serial, request, cancel)) => {
                        let spans = guarded(|| worker.serve(&request, &cancel)).unwrap_or_default();
                        _ = outbox.send(Answer(serial, request.text, spans));
                    }
                }
            }
        })?;
        let cancel = CancelToken::new();
        Ok(Self { requests, answers, wanted: None, first: 0, last: 0, answered: 0, cancel, spans: Vec::new() })
    }

    /// Whether a file of this name and length gets colours.
    pub(crate) fn knows(path: &Path, len: u64) -> bool {
        len <= LARGEST && Language::of(path).is_some()
    }

    /// Says what is on the screen: `None`, or a document with its file's name and its text.
    pub(crate) fn show(&mut self, shown: Option<(DocId, &Path, Text)>, visible: Vec<Range<u64>>) {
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
                std::mem::take(&mut self.cancel).cancel();
                (self.first, self.spans) = (self.last, Vec::new());
            }
        }
        _ = self.requests.send(new.clone().map(|new| (self.last, new, self.cancel.clone())));
        self.wanted = new;
    }

    pub(crate) fn take(&mut self, Answer(serial, text, spans): Answer) {
        if let Some(wanted) = self.wanted.as_ref().filter(|_| serial >= self.first) {
            (self.answered, self.spans) = (serial, moved(&spans, &text, &wanted.text).unwrap_or_default());
        }
    }

    pub(crate) fn is_current(&self) -> bool {
        self.wanted.is_none() || self.answered == self.last
    }
}

impl Drop for Colourer {
    fn drop(&mut self) {
        self.cancel.cancel();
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
    grammars: HashMap<Language, Arc<Grammar>>,
    /// The tree is `None` once a parse has been given up.
    tree: Option<((DocId, Language), Option<SyntaxTree>)>,
}

impl Worker {
    fn serve(&mut self, Request { subject, text, visible }: &Request, cancel: &CancelToken) -> Result<Vec<Span>> {
        let grammar = self.grammars.entry(subject.1).or_insert_with(|| Arc::new(Grammar::new(subject.1)));
        let mut tree = match self.tree.take().filter(|(old, _)| old == subject) {
            Some((_, tree)) => tree,
            None => Some(SyntaxTree::new(grammar.clone())),
        };
        let deadline = Instant::now() + LONGEST_PARSE;
        let must_stop = || cancel.is_cancelled() || Instant::now() > deadline;
        if let Some(live) = &mut tree
            && !live.update(text, must_stop)?
        {
            tree = None;
        }
        let spans = tree.iter().flat_map(|tree| visible.iter().flat_map(|range| tree.spans(range.clone()))).collect();
        self.tree = (!cancel.is_cancelled()).then_some((*subject, tree));
        Ok(spans)
    }
}
