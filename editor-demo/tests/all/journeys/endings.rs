//! Signals, at rest and at each call of a save.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use portable_pty::CommandBuilder;
use rustix::process::{Pid, Signal, getpid, kill_process};
use sigrope::internals::Interception;
use sigrope::{Document, Rescued, Workspace};
use tempfile::TempDir;

use super::{PATIENCE, Session, control, log};
use crate::command_line::folder;

/// Makes a test that has started itself send signals at a call of a save: the call's number, and then theirs.
const PLAN: &str = "SIGROPE_TEST_SIGNALS";

impl Session {
    pub(super) fn signal(&mut self, signal: Signal) -> &mut Self {
        kill_process(Pid::from_raw(self.child.process_id().unwrap() as i32).unwrap(), signal).unwrap();
        self
    }
}

fn rescue_files(folder: &TempDir) -> Vec<PathBuf> {
    fs::read_dir(folder.path().join(".state/sigrope"))
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path())
        .collect()
}

pub(super) fn await_rescue_of(folder: &TempDir, word: &str) {
    let has_it = |file: &PathBuf| {
        file.extension().is_some_and(|kind| kind == "rescue")
            && String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).contains(word)
    };
    let start = Instant::now();
    while !rescue_files(folder).iter().any(has_it) {
        assert!(start.elapsed() < PATIENCE, "{word} is not rescued");
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn plan(step: usize, signals: &[Signal]) -> String {
    signals.iter().fold(step.to_string(), |plan, signal| format!("{plan} {}", signal.as_raw()))
}

/// In a test that has started itself, arms the plan. The file `reached` says that the save had so many calls.
fn follow_plan() -> Option<Interception> {
    let numbers: Vec<usize> = std::env::var(PLAN).ok()?.split(' ').map(|number| number.parse().unwrap()).collect();
    let calls = AtomicUsize::new(0);
    Some(Interception::new(&std::env::current_dir().unwrap(), move |_| {
        if calls.fetch_add(1, Ordering::SeqCst) == numbers[0] {
            fs::write("reached", "")?;
            for &number in &numbers[1..] {
                kill_process(getpid(), Signal::from_named_raw(number as i32).unwrap())?;
                // Signals that come together count as one.
                std::thread::sleep(Duration::from_millis(3));
            }
        }
        Ok(())
    }))
}

fn editor_with_plan(folder: &TempDir, plan: String) -> Session {
    let mut command = CommandBuilder::new(std::env::current_exe().unwrap());
    command.args(["no_signal_at_any_call_of_a_save_loses_anything", "--nocapture"]);
    command.env(PLAN, plan);
    Session::in_folder(folder, command)
}

fn with_file(text: &str, is_linked: bool) -> TempDir {
    let folder = folder(&[("file", text.as_bytes())]);
    is_linked.then(|| fs::hard_link(folder.path().join("file"), folder.path().join("link")).unwrap());
    folder
}

#[test]
fn no_signal_at_any_call_of_a_save_loses_anything() {
    if let Some(_interception) = follow_plan() {
        return sigrope_editor::internals::edit(Path::new("file"));
    }
    let (old, [hup, int, term]) = (log(0..7000), [Signal::HUP, Signal::INT, Signal::TERM]);
    let new = format!("!{old}");
    let plans: [&[Signal]; 6] =
        [&[hup, hup, hup, term], &[int], &[Signal::QUIT], &[term], &[term, int], &[Signal::KILL]];
    let run = |is_linked, step, signals: &[Signal]| {
        let folder = with_file(&old, is_linked);
        let mut session = editor_with_plan(&folder, plan(step, signals));
        session.sees("3 ERROR").press(format!("!{}{}", control('s'), control('q')));
        if signals == [Signal::KILL] {
            _ = session.child.wait()
        } else {
            _ = session.ends()
        }

        let (what, file) = (format!("{signals:?} at call {step}, linked: {is_linked}"), folder.path().join("file"));
        let (content, copies) = (fs::read_to_string(&file).unwrap(), Document::open(&file).unwrap().recovery_copies());
        if signals == [Signal::KILL] {
            assert!(content == old || content == new || fs::read_to_string(&copies[0]).unwrap() == old, "{what}");
        } else if content == old && signals == [term, int] {
            let rescued = Rescued::list(folder.path().join(".state/sigrope")).unwrap();
            assert!(rescued[0].restore(&Workspace::new().opener()).unwrap().document == *new, "{what}");
        } else {
            assert!(content == new && copies.is_empty() && rescue_files(&folder).is_empty(), "{what}");
        }
        folder.path().join("reached").exists()
    };
    std::thread::scope(|scope| {
        for (is_linked, signals) in plans.into_iter().flat_map(|signals| [(false, signals), (true, signals)]) {
            scope.spawn(move || {
                let steps = (0..).take_while(|&step| run(is_linked, step, signals)).count();
                println!("{signals:?}, linked: {is_linked}: {steps} calls");
                assert!(steps > 10);
            });
        }
    });
}

#[test]
fn a_save_in_place_that_is_killed_half_way_names_its_copy_and_the_work_comes_back() {
    let old = log(0..40_000);
    let is_torn = |folder: &TempDir| fs::read_to_string(folder.path().join("file")).unwrap() != old;
    let attempt = |step| {
        let folder = with_file(&old, true);
        let mut session = editor_with_plan(&folder, plan(step, &[Signal::KILL]));
        session.sees("3 ERROR").press("typed");
        await_rescue_of(&folder, "typed");
        session.press(control('s')).child.wait().unwrap();
        folder
    };
    // Writing the file takes the 7 calls from about the 27th.
    let folder = (28..).step_by(3).map(attempt).find(is_torn).unwrap();
    let mut session = Session::start(&folder, &["file"]);
    session
        .sees("Restore")
        .press("y")
        .sees("typed0 info")
        .press(control('s'))
        .sees("Y overwrite")
        .press("y")
        .sees("Saved");
    assert!(session.press(control('q')).ends() == 0);
    assert!(fs::read_to_string(folder.path().join("link")).unwrap() == format!("typed{old}"));
    Session::start(&folder, &["file"]).sees("the old content is in");
}

#[cfg(target_os = "linux")]
#[test]
fn the_service_finishes_a_save_before_a_signal_ends_it() {
    use std::os::unix::process::ExitStatusExt;
    if let Some(_interception) = follow_plan() {
        let requests = r#"{"jsonrpc":"2.0","id":1,"method":"open","params":{"path":"file"}}
            {"jsonrpc":"2.0","id":2,"method":"edit","params":{"doc":1,"edits":[{"start":0,"end":0,"text":"!"}]}}
            {"jsonrpc":"2.0","id":3,"method":"save","params":{"doc":1}}"#;
        return drop(sigrope_editor::internals::serve(Workspace::new(), requests.as_bytes()));
    }
    let old = log(0..7000);
    for signals in [&[Signal::HUP, Signal::HUP][..], &[Signal::TERM]] {
        let run = |&step: &usize| {
            let folder = with_file(&old, true);
            let mut command = std::process::Command::new(std::env::current_exe().unwrap());
            command.arg("the_service_finishes_a_save").env(PLAN, plan(step, signals)).current_dir(&folder);
            let (status, is_reached) = (command.output().unwrap().status, folder.path().join("reached").exists());
            assert!(fs::read_to_string(folder.path().join("link")).unwrap() == format!("!{old}"));
            // Whoever runs the tests may have had hang-ups ignored.
            assert!(status.signal() == is_reached.then(|| signals[0].as_raw()) || signals[0] == Signal::HUP);
            is_reached
        };
        assert!((0..).take_while(run).count() > 10);
    }
}

#[test]
fn unsaved_work_comes_back_after_any_signal() {
    for signal in [Signal::HUP, Signal::TERM, Signal::INT, Signal::QUIT, Signal::KILL] {
        let folder = folder(&[("file", log(0..100_000).as_bytes())]);
        let mut session = Session::start(&folder, &["file"]);
        session.sees("3 ERROR").press("typed ").sees("typed 0 info");
        if signal == Signal::KILL {
            await_rescue_of(&folder, "typed ");
            session.signal(signal).child.wait().unwrap();
        } else {
            assert_eq!(session.signal(signal).ends(), 2);
            session.sees("unsaved work on file is rescued");
        }
        assert!(rescue_files(&folder).iter().map(|file| fs::metadata(file).unwrap().len()).sum::<u64>() < 1000);

        let mut session = Session::start(&folder, &["file"]);
        session
            .sees("Restore unsaved work on file")
            .press("y")
            .sees("typed 0 info")
            .press(control('s') + &control('q'));
        assert!(session.ends() == 0 && rescue_files(&folder).is_empty());
        assert!(fs::read_to_string(folder.path().join("file")).unwrap() == format!("typed {}", log(0..100_000)));
    }
}

#[test]
fn two_editors_on_one_file_keep_their_work_apart() {
    let folder = folder(&[("file", b"text\n")]);
    let sessions = ["first ", "second "].map(|word| {
        let mut session = Session::start(&folder, &["file"]);
        session.sees("1 text").press(word).sees(&format!("{word}text"));
        await_rescue_of(&folder, word);
        session
    });
    sessions.into_iter().for_each(|mut session| _ = session.signal(Signal::KILL).child.wait());
    let mut session = Session::start(&folder, &["file"]);
    session.sees("A restore all").press("a").sees("rescued from file").sees("first text");
    session.press("\x1b[5;5~").sees("second text").press(control('q') + "n");
    assert!(session.ends() == 0 && rescue_files(&folder).is_empty());
}

#[test]
fn work_that_the_store_cannot_take_is_rescued_and_a_rescue_that_fails_is_reported() {
    let folder = folder(&[("file", b"text\n")]);
    let mut session = Session::start(&folder, &["--store", "store", "file"]);
    session.sees("1 text").press("a").sees("  edit ").sees("stored");
    fs::create_dir(folder.path().join("store/head.new")).unwrap();
    session.press("b").sees("abtext").signal(Signal::TERM).ends();
    let mut session = Session::start(&folder, &["file"]);
    session.sees("Restore").press("y").sees("abtext").press(control('q') + "n").ends();

    fs::remove_dir_all(folder.path().join(".state"))
        .and_then(|()| fs::write(folder.path().join(".state"), ""))
        .unwrap();
    let mut session = Session::start(&folder, &["file"]);
    session.sees("1 text").press("a").sees("Unsaved work is not being rescued").signal(Signal::TERM).ends();
    session.sees("could not be rescued");
}
