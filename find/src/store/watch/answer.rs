//! Telling one search what to read.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use sigrope::search::{Keep, PassedLine};
use sigrope::unstable::start_thread;
use sigrope::{CancelToken, DocId, Query, ReadText, Snapshot};

use super::known::{self, Known};
use super::message::{Answer, Name, Request};
use super::{Shared, rules};
use crate::store::lookup::{Line, Lookup, Reading};
use crate::store::roots::Aliases;
use crate::store::scope::Scope;

/// With more matches, or after more time, reading the files is about as quick as asking on.
const MOST_MATCHES: usize = 1 << 17;
const LONGEST_QUERY: Duration = Duration::from_millis(500);
/// The most lines of large files that are sent, and their most bytes.
const MOST_LINES: usize = 1 << 14;
const MOST_BYTES: u64 = 2 << 20;
/// With so many dirty paths, the user is told why the search is slow.
const MANY_DIRTY: usize = 1000;

pub(super) fn answer(shared: &Shared, request: &Request) -> Answer {
    let (roots, events) = (&shared.tree.roots, &shared.events);
    let aliases = Aliases::new(roots.iter().map(|root| root.path()));
    let wanted: Vec<PathBuf> = match &request.paths[..] {
        [] => roots.iter().map(|root| root.path().into()).collect(),
        paths => paths.iter().map(|path| aliases.stored_name(path.as_ref())).collect(),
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
    let mounted_otherwise = events.mounted_otherwise(&request.mounts);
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
    let wanted_scope: Scope = wanted.iter().collect();
    let changed = known.changed_without_watch(&wanted_scope);
    events.distrust(changed.clone());
    let unknown = wanted.iter().filter(|path| !known.is_followed(path));
    let unsure = unknown.chain(&dirty.paths).chain(&changed).chain(&mounted_otherwise).chain(known.unsure(is_wide));
    let unsure: Vec<&Path> = unsure.map(PathBuf::as_path).collect();
    let unsure_scope: Scope = unsure.iter().collect();
    if wanted.iter().all(|path| unsure_scope.covers(path)) {
        return answer;
    }
    let is_needed = |path: &Path| wanted_scope.covers(path) && !unsure_scope.covers(path);
    let look_up = |lookup| within(LONGEST_QUERY, |cancel| look_up(&known, lookup, &is_needed, cancel));
    let Some(readings) = request.lookup.as_ref().and_then(look_up) else { return answer };
    answer.to_read = unsure.into_iter().filter(|path| wanted_scope.touches(path)).map(Name::new).collect();
    for (path, reading) in readings {
        match reading {
            Reading::Nothing => continue,
            Reading::Whole => {}
            Reading::Lines(excerpts) => answer.lines.push((Name::new(path), excerpts)),
        }
        answer.to_read.push(Name::new(path));
    }
    answer
}

/// Runs `work`, and cancels it after a time.
fn within<T>(time: Duration, work: impl FnOnce(&CancelToken) -> T) -> T {
    let cancel = CancelToken::new();
    let timer = cancel.clone();
    let (done, is_done) = mpsc::channel::<()>();
    _ = start_thread("sigrope-timer", move || is_done.recv_timeout(time).map_err(|_| timer.cancel()));
    let outcome = work(&cancel);
    drop(done);
    outcome
}

/// What to read of the needed files. Those that are left out have no match. `None` means all of them, whole.
fn look_up<'a>(
    known: &'a Known,
    lookup: &Lookup,
    is_needed: &dyn Fn(&Path) -> bool,
    cancel: &CancelToken,
) -> Option<Vec<(&'a Path, Reading)>> {
    let query = lookup.query()?.cancelled_by(cancel);
    let mut matching = BTreeSet::new();
    for (count, found) in known.snapshot.find(&query).ok()?.enumerate() {
        matching.insert(found.ok().filter(|_| count < MOST_MATCHES)?.doc);
    }
    let mut room = Room { lines: MOST_LINES, bytes: MOST_BYTES };
    let reading = |&doc: &DocId| {
        let (path, file) = known.file(doc).filter(|(path, _)| is_needed(path))?;
        Some((
            path,
            lookup.reading(file, matching.contains(&doc), || matching_lines(&known.snapshot, doc, &query, &mut room)),
        ))
    };
    Some(matching.union(&known.guessed).filter_map(reading).collect())
}

/// How much more may be sent.
struct Room {
    lines: usize,
    bytes: u64,
}

fn matching_lines(snapshot: &Snapshot, doc: DocId, query: &Query, room: &mut Room) -> Option<Vec<Line>> {
    let mut filter = snapshot.filter_lines(doc, query, Keep::Matching).ok()?;
    filter.set_lf_only(true);
    let passed = filter.after(0, room.lines + 1).ok()?;
    room.lines = room.lines.checked_sub(passed.len())?;
    room.bytes = room.bytes.checked_sub(passed.iter().map(|line| line.range.end - line.range.start).sum())?;
    let text = snapshot.text(doc).ok()?;
    let read = |line: PassedLine| Some(Line { number: line.line, bytes: text.slice(line.range).ok()?.to_vec().ok()? });
    passed.into_iter().map(read).collect()
}
