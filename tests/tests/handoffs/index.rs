//! The index maintainer's own source, over stand-ins for its layers.

#[path = "layer.rs"]
mod layer;
#[expect(dead_code, reason = "the hand-offs are only a part of it")]
#[path = "../../../core/src/index/maintainer.rs"]
mod maintainer;

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use shuttle::thread;
use sigrope::CancelToken as Token;

use self::layer::{Keep, Keeper};
use self::maintainer::{Crew, Demand, Keepers, Maintainer, Part};
use crate::base::cancel::CancelToken;
use crate::base::error::{Error, Result};
use crate::base::sync::{AtomicUsize, Mutex, WAITS_RUN_OUT, choose};
use crate::base::threads::Threads;
use crate::check;

/// The revision that each layer has.
#[derive(Default)]
struct Layers([Arc<AtomicUsize>; Part::ALL.len()]);

impl maintainer::Layers for Layers {
    fn keepers(&self, crew: &Crew) -> Keepers {
        self.0.clone().map(|indexed| Box::new(Keeper::new(crew, indexed)) as Box<dyn Keep>)
    }

    fn after(&self, _: Part) -> Option<Part> {
        None
    }
}

struct Index {
    layers: Arc<Layers>,
    maintainer: Arc<Maintainer>,
    revision: Mutex<usize>,
}

impl Index {
    fn new() -> Arc<Self> {
        let layers = Arc::<Layers>::default();
        let maintainer = Maintainer::new(layers.clone(), Threads::new(1 + choose(3)), false);
        Arc::new(Self { layers, maintainer, revision: Mutex::new(0) })
    }

    fn edit(&self) -> usize {
        let mut revision = self.revision.lock();
        *revision += 1;
        self.maintainer.note(*revision, choose(2), Some(()));
        *revision
    }

    /// Edits, perhaps has a layer follow, and waits for it.
    fn edit_and_wait(&self, token: &Token) -> Result<()> {
        let part = [Part::Filter, Part::Trees][choose(2)];
        let revision = self.edit();
        if choose(3) == 0 {
            self.maintainer.follow(part);
        }
        self.maintainer.wait_for(
            part,
            [Demand::Unasked, Demand::Everything][choose(2)],
            &CancelToken(token.clone()),
        )?;
        assert!(self.layers.0[part as usize].load(SeqCst) >= revision, "the wait has ended too soon");
        Ok(())
    }
}

#[test]
fn every_wait_is_woken_once_its_edit_is_indexed() {
    check(|| {
        let index = Index::new();
        let waiter =
            |index: Arc<Index>| thread::spawn(move || (0..2).try_for_each(|_| index.edit_and_wait(&Token::new())));
        [index.clone(), index.clone()].map(waiter).into_iter().for_each(|waiter| waiter.join().unwrap().unwrap());
        index.maintainer.close();
    });
}

#[test]
fn a_layer_that_follows_gets_every_edit_unasked() {
    check(|| {
        let index = Index::new();
        index.maintainer.follow(Part::Filter);
        let last = (0..3).map(|_| index.edit()).max().unwrap();
        while index.maintainer.has_thread() && !index.maintainer.reports()[Part::Filter as usize].1 {
            thread::yield_now();
        }
        assert!(!index.maintainer.has_thread() || index.layers.0[Part::Filter as usize].load(SeqCst) == last);
        index.maintainer.close();
    });
}

#[test]
fn closing_or_cancelling_ends_every_wait() {
    check(|| {
        let cancels = choose(2) == 0;
        // A token wakes nobody, so a waiter has to look at it from time to time.
        WAITS_RUN_OUT.set(cancels);
        let index = Index::new();
        let token = Token::new();
        let waiter = |(index, token): (Arc<Index>, Token)| thread::spawn(move || index.edit_and_wait(&token));
        let waiters = [(); 2].map(|()| waiter((index.clone(), token.clone())));
        (0..choose(40)).for_each(|_| thread::yield_now());
        if cancels {
            token.cancel()
        } else {
            index.maintainer.close()
        }
        for waiter in waiters {
            assert!(matches!(waiter.join().unwrap(), Ok(()) | Err(Error::Cancelled | Error::IndexStopped { .. })));
        }
        index.maintainer.close();
    });
}
