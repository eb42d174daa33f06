//! The thread that searches. It keeps one watch, which after an edit looks only at what is new.
//!
//! Each request cancels the one before, and is answered in parts, starting with the visible highlights.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, unbounded};
use sigrope::unstable::start_thread;
use sigrope::{CancelToken, DocId, Error, Keep, LineFilter, Match, Query, ReadText, Result, Revision, Snapshot, Watch};

use super::guarded;
use super::plain::{self, Plain};
use super::sifter::{self, Page, Rules};
use crate::edit::view::{self, Lines};

/// Up to this many matches are listed to draw the strip. With more, each row of the strip is counted instead.
const FEW: u64 = 2000;
const MOST_HIGHLIGHTS: usize = 20_000;
/// So many bytes of each line of a filter are highlighted, around its first match.
const HIGHLIGHTED: u64 = 16 << 10;
/// An entry of the list has this many bytes before its match, and this many in all.
const CONTEXT: [u64; 2] = [40, 400];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Jump {
    /// To the first match that starts here or later, wrapping round.
    From(DocId, u64),
    /// To the first that starts later than here.
    After(DocId, u64),
    Before(DocId, u64),
    /// To the match with this rank, or the last.
    Nth(u64),
    /// By so many lines of the filter.
    Lines(i64),
    /// To the first match in the filter's chosen line, or else its start.
    InPlace,
}

/// What the screen needs from the finder.
#[derive(Clone, PartialEq)]
pub(crate) struct ViewRequest {
    /// A serial number that changes with the query.
    pub query: u64,
    pub revision: Revision,
    pub doc: DocId,
    /// The documents that are searched, if not all are.
    pub scope: Option<Arc<[DocId]>>,
    pub cursor: u64,
    pub visible: Vec<Range<u64>>,
    pub text_rows: u16,
    pub strip_rows: u16,
    pub list_rows: u16,
    pub jump: Option<Jump>,
    /// Which lines fill the screen in place of `visible`, and where the first of them started last time.
    pub filter: Option<(Rules, u64)>,
    /// Whether the search sees the texts without the sequences that are hidden where colours are shown.
    pub is_plain: bool,
    /// Whether the text is a window of a file that is being read. That is in a workspace of its own.
    pub is_window: bool,
}

struct Request {
    serial: u64,
    wanted: ViewRequest,
    query: Arc<Query>,
    snapshot: Snapshot,
    cancel: CancelToken,
}

/// Counts lines if there is a filter, and matches otherwise.
#[derive(Clone)]
pub(crate) struct Tally {
    pub count: u64,
    /// The matches before the cursor, and the one that starts there.
    pub before: u64,
    pub current: Option<Range<u64>>,
}

pub(crate) struct Entry {
    pub rank: u64,
    pub doc: DocId,
    pub line: u64,
    pub bytes: Vec<u8>,
    pub matched: Range<usize>,
}

pub(crate) enum Answer {
    Highlights(Vec<Range<u64>>),
    /// The lines of the filter, with their highlights.
    Filtered(Page, Vec<Range<u64>>),
    Jumped(Option<(DocId, u64)>),
    /// With the time that it took, if anything had to be searched.
    Tally(Tally, Option<Duration>),
    List(Vec<Entry>),
    /// Whether there is a match in each of some equal parts of the document. It is the last answer.
    Strip(Vec<bool>),
    Failed(Error),
}

pub(crate) struct Finder {
    /// `None` drops the watch.
    requests: Sender<Option<Request>>,
    pub answers: Receiver<(u64, Answer)>,
    /// The serial number of the latest request. Answers to any other are out of date.
    pub serial: u64,
    /// The budget that the user has given.
    pub memory: Option<u64>,
    cancel: CancelToken,
}

impl Finder {
    pub(crate) fn start(memory: Option<u64>) -> io::Result<Self> {
        let ((requests, inbox), (outbox, answers)) = (unbounded::<Option<Request>>(), unbounded());
        start_thread("sigrope-find", move || {
            let mut desk = Desk { memory, ..Desk::default() };
            while let Ok(request) = inbox.recv() {
                match inbox.try_iter().last().unwrap_or(request) {
                    None => desk.worker = None,
                    Some(request) => {
                        let send = |answer| _ = outbox.send((request.serial, answer));
                        guarded(|| desk.serve(&request, &send)).unwrap_or_else(|error| send(Answer::Failed(error)));
                    }
                }
            }
        })?;
        Ok(Self { requests, answers, serial: 0, memory, cancel: CancelToken::new() })
    }

    pub(crate) fn ask(&mut self, request: Option<(ViewRequest, Arc<Query>, Snapshot)>) {
        std::mem::take(&mut self.cancel).cancel();
        self.serial += 1;
        let (serial, cancel) = (self.serial, self.cancel.clone());
        _ = self.requests.send(request.map(|(wanted, query, snapshot)| Request {
            serial,
            wanted,
            query,
            snapshot,
            cancel,
        }));
    }
}

fn highlights(
    watch: &mut Watch,
    doc: DocId,
    visible: &[Range<u64>],
    first: Option<Range<u64>>,
) -> Result<Vec<Range<u64>>> {
    let mut ranges = Vec::from_iter(first);
    for visible in visible {
        ranges.extend(watch.matches_in(doc, visible.clone(), MOST_HIGHLIGHTS)?.into_iter().map(|found| found.range));
    }
    Ok(ranges)
}

/// What the thread keeps from one request to the next.
#[derive(Default)]
struct Desk {
    memory: Option<u64>,
    is_window: bool,
    worker: Option<Worker>,
    /// Tells whether any text has something to hide. If none has, the texts themselves are searched, with their index.
    sequences: Option<Watch>,
    plain: Option<Plain>,
}

impl Desk {
    fn serve(&mut self, request: &Request, send: &dyn Fn(Answer)) -> Result<()> {
        if self.is_window != request.wanted.is_window {
            *self = Self { memory: self.memory, is_window: request.wanted.is_window, ..Self::default() };
        }
        if !request.wanted.is_plain {
            self.sequences = None;
        }
        let is_plain = request.wanted.is_plain && self.has_sequences(request)?;
        if is_plain != self.plain.is_some() {
            self.worker = None;
            self.plain = None;
        }
        if !is_plain {
            return Worker::serve(&mut self.worker, request, send);
        }
        // Copies that fail to update are dropped.
        let mut plain = self.plain.take().unwrap_or_else(|| Plain::new(self.memory));
        let snapshot = plain.update(request.snapshot.documents())?;
        let plain = &*self.plain.insert(plain);
        let wanted = plain.request(&request.wanted, snapshot.revision())?;
        let translated = Request {
            wanted,
            snapshot,
            serial: request.serial,
            query: request.query.clone(),
            cancel: request.cancel.clone(),
        };
        let send_back = |answer| send(plain.answer(answer, request.wanted.doc).unwrap_or_else(Answer::Failed));
        Worker::serve(&mut self.worker, &translated, &send_back)
    }

    fn has_sequences(&mut self, Request { snapshot, cancel, .. }: &Request) -> Result<bool> {
        let watch = self.sequences.take().map_or_else(|| snapshot.watch(&plain::sequences()), Ok)?;
        let watch = self.sequences.insert(watch);
        watch.set_cancel_token(cancel);
        watch.update(snapshot)?;
        Ok(!watch.page(0, 1)?.is_empty())
    }
}

struct Worker {
    /// The query's serial number, and the documents that it is confined to.
    query: (u64, Option<Arc<[DocId]>>),
    watch: Watch,
    filter: Option<(Rules, LineFilter)>,
    /// The work since the query or the text last changed, until the count is known.
    spent: Option<Duration>,
    /// The last strip, with the revision, document and height that it was computed for.
    strip: Option<((Revision, DocId, u16), Vec<bool>)>,
}

impl Worker {
    fn serve(worker: &mut Option<Self>, request: &Request, send: &dyn Fn(Answer)) -> Result<()> {
        let (Request { wanted, query, snapshot, cancel, .. }, start) = (request, Instant::now());
        let subject = (wanted.query, wanted.scope.clone());
        let worker = match worker.take().filter(|old| old.query == subject) {
            Some(old) => worker.insert(old),
            None => worker.insert(Self {
                query: subject,
                watch: match &wanted.scope {
                    Some(docs) => snapshot.watch(&Query::clone(query).in_documents(docs.iter().copied()))?,
                    None => snapshot.watch(query)?,
                },
                filter: None,
                spent: Some(Duration::ZERO),
                strip: None,
            }),
        };
        if worker.watch.revision() != wanted.revision {
            worker.spent = Some(Duration::ZERO);
        }
        worker.watch.set_cancel_token(cancel);
        worker.watch.update(snapshot)?;
        let tally = match &wanted.filter {
            Some((rules, top)) => worker.sift(request, rules, *top, send),
            None => worker.look(wanted, send),
        };
        worker.spent.iter_mut().for_each(|spent| *spent += start.elapsed());
        let Some(tally) = tally? else { return Ok(()) };
        send(Answer::Tally(tally.clone(), worker.spent.take()));

        // A match can be far longer than the screen, and start before it.
        let top = wanted.visible.first().map_or(0, |range| range.start);
        if let Some(earlier) = worker.watch.rank(wanted.doc, top)?.checked_sub(1) {
            let earlier =
                worker.watch.page(earlier, 1)?.pop().filter(|found| found.doc == wanted.doc && found.range.end > top);
            earlier.into_iter().try_for_each(|found| {
                highlights(&mut worker.watch, wanted.doc, &wanted.visible, Some(found.range))
                    .map(Answer::Highlights)
                    .map(send)
            })?;
        }
        if wanted.list_rows > 0 {
            send(Answer::List(worker.list(snapshot, &tally, wanted.list_rows.into())?));
        }
        let of = (wanted.revision, wanted.doc, wanted.strip_rows);
        let strip = worker.strip.take().filter(|(old, _)| *old == of).map(|(_, strip)| strip);
        let strip = strip.map_or_else(|| worker.strip(wanted, snapshot.text(wanted.doc)?.len()), Ok)?;
        worker.strip = Some((of, strip.clone()));
        send(Answer::Strip(strip));
        Ok(())
    }

    /// Sends the highlights, and then jumps or counts. A jump moves the screen, which then sends a new request.
    fn look(&mut self, wanted: &ViewRequest, send: &dyn Fn(Answer)) -> Result<Option<Tally>> {
        send(Answer::Highlights(highlights(&mut self.watch, wanted.doc, &wanted.visible, None)?));
        if let Some(jump) = wanted.jump {
            send(Answer::Jumped(self.jump(jump)?.map(|found| (found.doc, found.range.start))));
            return Ok(None);
        }
        let (count, before) = (self.watch.count()?, self.watch.rank(wanted.doc, wanted.cursor)?);
        let current = self
            .watch
            .page(before, 1)?
            .pop()
            .filter(|found| (found.doc, found.range.start) == (wanted.doc, wanted.cursor));
        Ok(Some(Tally { count, before, current: current.map(|found| found.range) }))
    }

    /// Like [`look`](Self::look), for the filter view.
    fn sift(&mut self, request: &Request, rules: &Rules, top: u64, send: &dyn Fn(Answer)) -> Result<Option<Tally>> {
        let (Request { wanted, query, snapshot, cancel, .. }, kept) = (request, self.filter.take());
        let &ViewRequest { doc, cursor, .. } = wanted;
        let kept = kept.filter(|(old, _)| old.passes_the_same_as(rules)).map(|(_, filter)| filter);
        let filter = kept.map_or_else(|| sifter::lines(snapshot, doc, query, rules, cancel), Ok)?;
        let (_, filter) = self.filter.insert((rules.clone(), filter));
        filter.set_context(rules.context);
        filter.set_cancel_token(cancel);
        filter.update(snapshot)?;
        filter.set_lf_only(snapshot.text(doc)?.has_lf()?);
        if let Some(jump) = wanted.jump {
            let offset = match (jump, sifter::chosen(filter, cursor)?) {
                (Jump::Lines(by), _) => sifter::moved(filter, cursor, by, snapshot.text(doc)?.len())?,
                (_, Some(line)) => {
                    let first = self.watch.matches_in(doc, line.range.clone(), 1)?.pop();
                    first.map_or(line.range.start, |found| found.range.start)
                }
                (_, None) => cursor,
            };
            send(Answer::Jumped(Some((doc, offset))));
            return Ok(None);
        }
        let mut page = sifter::page(filter, cursor, top, wanted.text_rows.into())?;
        let mut shown = Vec::new();
        for (line, first) in page.lines.iter().zip(&mut page.first_matches).filter(|_| rules.keep == Keep::Matching) {
            if let Some(found) = self.watch.matches_in(doc, line.range.clone(), 1)?.pop() {
                *first = found.range.start;
            }
            let start = first.saturating_sub(HIGHLIGHTED / 2).max(line.range.start);
            shown.push(start..line.range.end.min(start + HIGHLIGHTED));
        }
        let current = page.chosen().map(|line| line.range.clone());
        send(Answer::Filtered(page, highlights(&mut self.watch, doc, &shown, None)?));
        let count = filter.count()?;
        let before = current.as_ref().map_or(Ok(0), |line| filter.rank(line.start))?;
        // The cursor may be on context after the last line that passes.
        Ok(Some(Tally { count, before: before.min(count.saturating_sub(1)), current }))
    }

    fn jump(&mut self, jump: Jump) -> Result<Option<Match>> {
        let watch = &mut self.watch;
        let (found, instead) = match jump {
            Jump::From(doc, offset) => (watch.next(doc, offset)?, 0),
            Jump::After(doc, offset) => match watch.next(doc, offset + 1) {
                Err(Error::OutOfRange { .. }) => {
                    let here = watch.next(doc, offset)?.filter(|found| found.doc == doc).is_some();
                    let rank = watch.rank(doc, offset)? + u64::from(here);
                    (watch.page(rank, 1)?.pop(), 0)
                }
                found => (found?, 0),
            },
            Jump::Before(doc, offset) => (watch.previous(doc, offset)?, u64::MAX),
            Jump::Nth(rank) => (None, rank),
            Jump::Lines(_) | Jump::InPlace => return Ok(None),
        };
        if found.is_some() {
            return Ok(found);
        }
        let rank = if instead == 0 { 0 } else { instead.min(watch.count()?.saturating_sub(1)) };
        Ok(watch.page(rank, 1)?.pop())
    }

    /// The page of the list that has the cursor's match.
    fn list(&mut self, snapshot: &Snapshot, tally: &Tally, rows: u64) -> Result<Vec<Entry>> {
        let first = tally.before.min(tally.count.saturating_sub(1)) / rows * rows;
        let entry = |(rank, Match { doc, range, .. }): (u64, Match)| {
            let text = snapshot.text(doc)?;
            let line = text.line_at(text.floor_char_boundary(range.start)?)?;
            let (start, whole) = view::line(text.as_slice(), line)?;
            let from = whole.floor_char_boundary(whole.len().min((range.start - start).saturating_sub(CONTEXT[0])))?;
            let bytes = whole.slice(from..whole.floor_char_boundary(whole.len().min(from + CONTEXT[1]))?)?.to_vec()?;
            let [from, to] = [range.start, range.end].map(|offset| (offset - start - from).min(CONTEXT[1]) as usize);
            Ok(Entry { rank, doc, line, bytes, matched: from..to })
        };
        (first..).zip(self.watch.page(first, rows as usize)?).map(entry).collect()
    }

    fn strip(&mut self, wanted: &ViewRequest, len: u64) -> Result<Vec<bool>> {
        let rows = u128::from(wanted.strip_rows);
        let bounds = (0..=rows).map(|row| (u128::from(len) * row).div_ceil(rows.max(1)) as u64);
        let (first, end) = (self.watch.rank(wanted.doc, 0)?, self.watch.rank(wanted.doc, len)?);
        let ranks: Vec<u64> = if end - first <= FEW {
            let matches = self.watch.page(first, (end - first) as usize)?;
            bounds.map(|bound| matches.partition_point(|found| found.range.start < bound) as u64).collect()
        } else {
            bounds.map(|bound| self.watch.rank(wanted.doc, bound)).collect::<Result<_>>()?
        };
        Ok(ranks.windows(2).map(|pair| pair[0] < pair[1]).collect())
    }
}
