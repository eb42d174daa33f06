//! The library as a guest in another program's process. This test has a process to itself, in which it counts threads.

use sigrope::workspace::limit_threads;
use sigrope::{Edit, Indexing, Options, Query, Service, Text, Workspace};

/// How many threads `work` starts. The standard library numbers its threads in a row.
fn threads_started(work: impl FnOnce()) -> u64 {
    let next_number = || {
        let id = std::thread::spawn(|| format!("{:?}", std::thread::current().id())).join().unwrap();
        id.trim_matches(|letter: char| !letter.is_ascii_digit()).parse::<u64>().unwrap()
    };
    let before = next_number();
    work();
    next_number() - before - 1
}

/// Loads, edits, searches and drops enough text for each of those to be shared among threads.
fn exercise(options: &Options, text: &str, wait: fn(&Workspace)) {
    let mut workspace = Workspace::with_options(options);
    let doc = workspace.open_text(text).unwrap();
    let edits = (1..20_000).map(|place| Edit::insert(place * 400, "needle"));
    workspace.document_mut(doc).unwrap().apply(edits).unwrap();
    wait(&workspace);
    assert_eq!(workspace.count(&Query::literal("needle")).unwrap(), 19_999);
    assert_eq!(workspace.replace_all(&Query::regex("ne+dle"), "pin").unwrap(), 19_999);
}

#[test]
fn no_thread_is_started_unless_the_options_allow_it() {
    let mut rng = fastrand::Rng::with_seed(1);
    let text: String = (0..1_000_000).map(|_| format!("{:08}\n", rng.u32(..100_000_000))).collect();
    let expects_filter = |workspace: &Workspace| {
        workspace.wait_until_caught_up().unwrap();
        assert!(workspace.index_status().filter_bytes > 0);
    };
    assert_eq!(threads_started(|| exercise(&Options::new().indexing(Indexing::OnDemand), &text, |_| {})), 0);
    assert_eq!(threads_started(|| exercise(&Options::new().threads(1), &text, expects_filter)), 0);
    assert_eq!(threads_started(|| exercise(&Options::new().threads(1).memory(8 << 20), &text, |_| {})), 0);

    let mut alone = Workspace::with_options(&Options::new().threads(1));
    alone.open_text(&text).unwrap();
    let counts_until_indexed = (10_000..10_100).position(|number| {
        let number = number.to_string();
        assert_eq!(alone.count(&Query::literal(&number)).unwrap(), text.matches(&number).count() as u64);
        alone.index_status().filter_bytes > 0
    });
    assert!(counts_until_indexed.is_some_and(|counts| counts > 10), "{counts_until_indexed:?}");

    limit_threads(1);
    let outside_a_workspace = || {
        assert_eq!(Text::from(&*text).find(&Query::literal("\n")).unwrap().total().unwrap(), 1_000_000);
        exercise(&Options::new(), &text, expects_filter);
        let service = Service::start(Workspace::new()).unwrap();
        service.edit(|workspace| workspace.open_text("a a"));
        assert_eq!(service.live_search(&Query::literal("a"), 1).count.wait().unwrap().value, 2);
        assert_eq!(service.shutdown().unwrap().documents().len(), 1);
    };
    assert_eq!(threads_started(outside_a_workspace), 0);

    limit_threads(usize::MAX);
    assert!(threads_started(|| exercise(&Options::new().threads(2), &text, expects_filter)) > 0);
}
