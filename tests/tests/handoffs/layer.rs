//! Stands in for the library's layers: a keeper that has a job "index" each revision, and keeps to the real one's rules.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::maintainer::{Crew, News};
use crate::base::clock::Instant;
use crate::base::ids::Revision;
use crate::base::sync::AtomicUsize;
use crate::base::threads::Priority;

#[derive(Clone, Copy, Default)]
pub(crate) struct Orders {
    pub follows: bool,
    pub ticket: u64,
    pub insisting: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Report {
    pub ticket: u64,
    pub rests_at: Option<Revision>,
    pub failure: Option<String>,
}

pub(crate) enum Next {
    Nothing,
    News,
    Wait(Option<Instant>),
}

pub(crate) trait Keep: Send {
    fn hear(&mut self, news: &News);
    fn step(&mut self, orders: Orders, noted: Revision) -> Next;
    fn report(&self) -> Report;
}

pub(super) struct Keeper {
    crew: Crew,
    /// The last revision that a job has finished.
    indexed: Arc<AtomicUsize>,
    heard: Revision,
    /// The revision and the request of the last round, and whether that is over.
    begun: Revision,
    taken: u64,
    report: Report,
}

impl Keeper {
    pub(super) fn new(crew: &Crew, indexed: Arc<AtomicUsize>) -> Self {
        Self { crew: crew.clone(), indexed, heard: 0, begun: 0, taken: 0, report: Report::default() }
    }
}

impl Keep for Keeper {
    fn hear(&mut self, news: &News) {
        self.heard = news.revision;
    }

    fn step(&mut self, orders: Orders, noted: Revision) -> Next {
        if self.indexed.load(SeqCst) < self.begun {
            return Next::Wait(None);
        }
        self.report = Report { ticket: self.taken, rests_at: Some(self.begun), failure: None };
        let has_work = orders.ticket > self.taken || orders.follows && noted > self.begun;
        if !has_work {
            return Next::Wait(None);
        } else if self.heard < noted {
            return Next::News;
        }
        self.taken = orders.ticket;
        self.begun = self.heard;
        self.report.rests_at = None;
        let (crew, indexed, revision) = (self.crew.clone(), self.indexed.clone(), self.begun);
        let job = Box::new(move || {
            indexed.fetch_max(revision, SeqCst);
            crew.wake();
        });
        self.crew.threads.later(Priority::Low, job).unwrap_or_else(|job| job());
        Next::Nothing
    }

    fn report(&self) -> Report {
        self.report.clone()
    }
}
