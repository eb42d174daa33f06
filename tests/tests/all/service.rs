//! The service under one writer and several searchers.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use fastrand::Rng;
use sigrope::{Error, Indexing, Query, ReadText, Service, Text, Workspace};
use sigrope_tests::queries::{Twin, haystack};
use sigrope_tests::{options, random_range};

#[test]
fn each_answer_is_true_of_the_revision_that_it_names() {
    let service = Service::start(Workspace::with_options(&options(Some(8)).indexing(Indexing::Background))).unwrap();
    let doc = service.edit(|workspace| workspace.open("")).wait().unwrap();
    let writing = AtomicBool::new(true);
    let (texts, answers) = std::thread::scope(|scope| {
        let searchers = [1, 2, 3].map(|seed| {
            let (service, writing) = (service.clone(), &writing);
            scope.spawn(move || {
                let (mut rng, mut answers) = (Rng::with_seed(seed), Vec::new());
                while answers.len() < 20 || writing.load(Ordering::Relaxed) {
                    let twin = Twin::random(&mut rng);
                    let query = twin.query.clone();
                    let answer = service.search(move |snapshot| snapshot.find(&query)?.page(0, usize::MAX));
                    answers.push((twin, answer.wait().unwrap()));
                }
                answers
            })
        });
        let (mut rng, mut bytes) = (Rng::with_seed(0), Vec::new());
        let mut texts = BTreeMap::from([(service.search(|_| Ok(())).wait().unwrap().revision, Vec::new())]);
        for step in 0..400 {
            let (range, with) = (random_range(&mut rng, &bytes, 20), haystack(&mut rng, 40));
            bytes.splice(sigrope_tests::indexes(&range), with.clone());
            let edited = service.edit(move |workspace| {
                workspace.document_mut(doc)?.replace(range, with)?;
                Ok(workspace.snapshot()?.revision())
            });
            texts.insert(edited.wait().unwrap(), bytes.clone());
            if step % 20 == 0 {
                service.search(|snapshot| snapshot.wait_for_index()).wait().unwrap();
            }
        }
        writing.store(false, Ordering::Relaxed);
        (texts, searchers.map(|searcher| searcher.join().unwrap()))
    });
    for (twin, answer) in answers.into_iter().flatten() {
        assert!(
            answer.value.into_iter().map(|found| found.range).eq(twin.matches(&texts[&answer.revision])),
            "{:?}",
            twin.regex
        );
    }
}

#[test]
fn a_blocked_search_keeps_its_snapshot_and_holds_up_no_edit() {
    let service = Service::start(Workspace::new()).unwrap();
    let doc = service.edit(|workspace| workspace.open("old")).wait().unwrap();
    let (release, gate) = mpsc::channel::<()>();
    let slow = service.search(move |snapshot| Ok((gate.recv(), snapshot.text(doc)?.to_string()).1));
    // More than the queue holds, so the caller is made to wait for room and nothing is lost.
    (0..3 * Service::QUEUE).for_each(|_| _ = service.edit(move |workspace| workspace.insert(doc, 0, "x")));
    assert_eq!(
        service.search(move |snapshot| Ok(snapshot.text(doc)?.len())).wait().unwrap().value,
        3 + 3 * Service::QUEUE as u64
    );
    let slow = slow.wait_for(Duration::ZERO).unwrap_err();
    drop(release);
    assert_eq!(slow.wait().unwrap().value, "old");
}

#[test]
fn a_newer_live_search_cancels_the_older_after_its_first_matches() {
    let mut text = Text::from("a \"quoted\" word\n");
    (0..40).for_each(|_| text.append(&text.clone()).unwrap());
    let service = Service::start(Workspace::new()).unwrap();
    service.edit(|workspace| workspace.open(text));
    let endless = service.live_search(&Query::regex("\"[^\"]*\""), 2);
    assert_eq!(endless.first.wait().unwrap().value[1].range, 18..26);
    let newer = service.live_search(&Query::literal("word"), 1);
    assert!(matches!(endless.count.wait(), Err(Error::Cancelled)));
    assert_eq!(newer.count.wait().unwrap().value, 1 << 40);
}

#[test]
fn a_panic_is_its_request_s_error_and_shutdown_finishes_what_was_asked() {
    let service = Service::start(Workspace::new()).unwrap();
    for _ in 0..10 {
        let edit = service.edit::<()>(|_| std::panic::resume_unwind(Box::new("broken"))).wait().unwrap_err();
        let search = service.search::<()>(|_| std::panic::resume_unwind(Box::new("broken"))).wait().unwrap_err();
        assert!([edit, search].iter().all(|error| error.to_string() == "the request failed: broken"));
    }
    let (other, opened) = (service.clone(), service.edit(|workspace| workspace.open("kept")));
    let count = service.search(|snapshot| snapshot.find(&Query::literal("e"))?.total());
    assert_eq!(service.shutdown().unwrap().text(opened.wait().unwrap()).unwrap(), "kept");
    assert_eq!(count.wait().unwrap().value, 1);
    assert!(matches!(other.search(|_| Ok(())).wait(), Err(Error::ServiceStopped)));
    assert!(matches!(other.shutdown(), Err(Error::ServiceStopped)));
}
