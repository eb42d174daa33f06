//! Telling one search what to read.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use regex_syntax::hir::{Hir, HirKind};
use sigrope::{CancelToken, DocId, Query, ReadText, Snapshot};

use super::known::{self, Known};
use super::message::{Answer, Name, Request};
use super::{Shared, rules};
use crate::store::lookup::{Line, Lookup};
use crate::store::scope::Scope;

/// With more matches, or after more time, reading the files is about as quick as asking on.
const MOST_MATCHES: usize = 1 << 17;
const LONGEST_QUERY: Duration = Duration::from_millis(500);
/// The most lines of large files that are sent, and their most bytes.
const MOST_LINES: usize = 1 << 14;
const MOST_BYTES: u64 = 2 << 20;
/// With so many dirty paths, the user is told why the search is slow.
const MANY_DIRTY: usize = 1000;

/// The offsets of the matches in each document.
type Found = BTreeMap<DocId, Vec<u64>>;
type Lines = HashMap<DocId, Vec<Line>>;

pub(super) fn answer(shared: &Shared, request: &Request) -> Answer {
    let (roots, events) = (&shared.tree.roots, &shared.events);
    let wanted: Vec<&Path> = match &request.paths[..] {
        [] => roots.iter().map(|root| root.path()).collect(),
        paths => paths.iter().map(Name::as_ref).collect(),
    };
    let mut answer = Answer {
        roots: roots.clone(),
        strays: shared.tree.strays.iter().filter(|_| request.paths.is_empty()).map(Name::new).collect(),
        to_read: wanted.iter().map(Name::new).collect(),
        lines: Vec::new(),
        notice: None,
    };
    if !events.synchronise() {
        return Answer { notice: Some("the watcher gets no events; looking at every file".into()), ..answer };
    }
    // In this order: the follower makes a path known before it stops being dirty.
    let (dirty, known) = (events.dirty(), shared.known.read());
    if !rules::hold(&known.outer_rules) || !rules::hold(&known.inner_rules) {
        events.distrust_all();
        return Answer { notice: Some("a root or an ignore file has changed; looking at every file".into()), ..answer };
    }
    let unwatched = known.count_unwatched();
    answer.notice = match dirty.paths.len() {
        _ if dirty.are_events_lost => {
            Some("the watcher has lost events and is catching up; looking at every file".into())
        }
        paths @ MANY_DIRTY.. => {
            Some(format!("the watcher is catching up with {paths} changes; looking at those files"))
        }
        _ => (unwatched > 0).then(|| known::too_many_folders(unwatched)),
    };

    // Without ignore files a root lacks the hidden files that one of them lets in.
    let is_wide = request.is_wide
        || request.global_rules.as_ref().map(Name::as_ref) != known.global_rules.as_deref()
        || roots.iter().any(|root| root.filters.no_ignore && !root.filters.hidden);
    let unknown = wanted.iter().copied().filter(|path| !known.is_followed(path));
    let unsure = dirty.paths.iter().chain(known.unsure(is_wide)).map(|path| path.as_path());
    let (unsure, wanted_scope): (Vec<&Path>, Scope) = (unknown.chain(unsure).collect(), wanted.iter().collect());
    let unsure_scope: Scope = unsure.iter().collect();
    if wanted.iter().all(|path| unsure_scope.covers(path)) {
        return answer;
    }
    let is_needed = |path: &Path| wanted_scope.covers(path) && !unsure_scope.covers(path);
    let Some((files, mut lines)) = within(LONGEST_QUERY, |cancel| look_up(&known, &request.lookup, &is_needed, cancel))
    else {
        return answer;
    };
    answer.to_read = unsure.into_iter().filter(|path| wanted_scope.touches(path)).map(Name::new).collect();
    for (doc, (path, map)) in files.into_iter().filter_map(|doc| Some((doc, known.file(doc)?))) {
        answer.to_read.push(Name::new(path));
        answer.lines.extend(map.zip(lines.remove(&doc)).map(|(map, lines)| (Name::new(path), map.clone(), lines)));
    }
    answer
}

/// Runs `work`, and cancels it after a time.
fn within<T>(time: Duration, work: impl FnOnce(&CancelToken) -> T) -> T {
    let (cancel, (done, is_done)) = (CancelToken::new(), mpsc::channel::<()>());
    let timer = cancel.clone();
    _ = thread::Builder::new().spawn(move || is_done.recv_timeout(time).map_err(|_| timer.cancel()));
    let outcome = work(&cancel);
    drop(done);
    outcome
}

/// The needed documents that match, and the matching lines of those that are large. `None` means all.
fn look_up(
    known: &Known,
    lookup: &Lookup,
    is_needed: &dyn Fn(&Path) -> bool,
    cancel: &CancelToken,
) -> Option<(Vec<DocId>, Lines)> {
    let query = |regex: &str| simplest_query(regex).cancelled_by(cancel);
    let mut found = find(&known.snapshot, &query(lookup.files.as_ref()?))?;
    found.retain(|&doc, _| known.file(doc).is_some_and(|(path, _)| is_needed(path)));
    let files: Vec<DocId> = found.keys().copied().collect();
    found.retain(|&doc, _| known.file(doc).is_some_and(|(_, map)| map.is_some()));
    let in_large = match &lookup.lines {
        Some(regex) if lookup.lines != lookup.files && !found.is_empty() => {
            find(&known.snapshot, &query(regex).in_documents(found.into_keys())).unwrap_or_default()
        }
        Some(_) => found,
        None => Found::new(),
    };
    let mut room = (MOST_LINES, MOST_BYTES);
    let lines = |(doc, offsets): (DocId, Vec<u64>)| Some((doc, lines_at(&known.snapshot, doc, &offsets, &mut room)?));
    Some((files, in_large.into_iter().filter_map(lines).collect()))
}

/// A literal needs no automaton, and the index has more ways to find it.
fn simplest_query(regex: &str) -> Query {
    match regex_syntax::parse(regex).map(Hir::into_kind) {
        Ok(HirKind::Literal(literal)) => Query::literal(literal.0),
        _ => Query::regex(regex),
    }
}

fn find(snapshot: &Snapshot, query: &Query) -> Option<Found> {
    let mut found = Found::new();
    for (count, one) in snapshot.find(query).ok()?.enumerate() {
        let one = one.ok().filter(|_| count < MOST_MATCHES)?;
        found.entry(one.doc).or_default().push(one.range.start);
    }
    Some(found)
}

/// The lines with these offsets, unless they take more than the `room` that is left.
fn lines_at(snapshot: &Snapshot, doc: DocId, offsets: &[u64], room: &mut (usize, u64)) -> Option<Vec<Line>> {
    let (text, mut lines) = (snapshot.text(doc).ok()?, Vec::<Line>::new());
    room.0 = room.0.checked_sub(offsets.len())?;
    for &offset in offsets {
        let number = text.byte_to_line(text.floor_char_boundary(offset).ok()?).ok()?;
        if lines.last().is_none_or(|last| last.number != number) {
            let line = text.line(number).ok()?;
            room.1 = room.1.checked_sub(line.len())?;
            lines.push(Line { number, bytes: line.to_vec().ok()? });
        }
    }
    Some(lines)
}
