//! Files in place, with their loading held at chosen steps. Those are at 1, 2 and 4 MiB.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use crossbeam_channel::{never, unbounded};
use crossterm::event::MouseEventKind;
use fastrand::Rng;
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use sigrope::{DocId, ReadText};
use tempfile::TempDir;

use super::{Screen, key};
use crate::edit::commands::large::Policy;
use crate::edit::draw::Theme;
use crate::edit::{Editor, Reading};
use sigrope_find::Settings;

const LINES: usize = 100_000;
const PINS: [usize; 3] = [100, 60_000, 90_000];
const LINE_LEN: usize = 50;

fn log() -> String {
    let line =
        |number| format!("line {number:06} {} é{:.<31}\n", if PINS.contains(&number) { "pin" } else { "hay" }, "");
    static LOG: OnceLock<String> = OnceLock::new();
    LOG.get_or_init(|| (0..LINES).map(line).collect()).clone()
}

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("log"), log()).unwrap();
    // The stamp of a newer file is not trusted.
    std::thread::sleep(Duration::from_millis(40));
    folder
}

fn reading(folder: &TempDir) -> Reading {
    let policy = Policy { in_place_from: Some(1 << 20), caches: true, cache_folder: Some(folder.path().join("cache")) };
    Reading { policy, ..Reading::default() }
}

impl Screen {
    /// Nothing has been taken from the loader yet.
    fn starting(folder: TempDir, reading: Reading, settings: &Settings) -> Self {
        let mut editor = Editor::start(&[folder.path().join("log")], reading, settings).unwrap();
        editor.folder = folder.path().into();
        editor.theme = Theme::new(true);
        let held = Some(std::mem::replace(&mut editor.following.feeds.1, never()));
        Self { editor, terminal: Terminal::new(TestBackend::new(100, 12)).unwrap(), folder, held }
    }

    fn held_in(folder: TempDir) -> Self {
        let reading = reading(&folder);
        let mut screen = Self::starting(folder, reading, &Settings::default());
        screen.settle();
        screen
    }

    fn held() -> Self {
        Self::held_in(folder())
    }

    fn loaded() -> Self {
        let mut screen = Self::held();
        screen.release();
        screen
    }

    fn step(&mut self) -> &mut Self {
        let feed = self.held.as_ref().unwrap().recv().unwrap();
        self.editor.take_feeds(feed);
        self.editor.resume();
        self.settle();
        self
    }

    fn release(&mut self) -> &mut Self {
        self.editor.following.feeds.1 = self.held.take().unwrap();
        self.settle();
        self
    }

    fn path(&self) -> PathBuf {
        self.folder.path().join("log")
    }

    fn doc(&self) -> DocId {
        self.editor.current.unwrap()
    }

    fn quit(self) -> TempDir {
        self.editor.finish().unwrap();
        self.folder
    }

    /// The cursor's row, without the gutter and the strip.
    fn own_row(&mut self) -> String {
        let area = self.editor.regions.text;
        let y = self.cursor().1;
        self.line(y).chars().skip(area.x.into()).take(area.width.into()).collect::<String>().trim_end().into()
    }

    #[track_caller]
    fn is_on(&mut self, start: &str) -> &mut Self {
        let row = self.own_row();
        assert!(row.starts_with(start), "{row}");
        self
    }

    #[track_caller]
    fn lacks(&mut self, text: &str) -> &mut Self {
        assert_eq!((0..12).map(|y| self.line(y)).find(|line| line.contains(text)), None);
        self
    }

    fn awaits_detaching(&mut self) -> &mut Self {
        self.editor.hurry_detaching(self.doc());
        while self.editor.reliance_mark(self.doc()) == " [relies on a file]" {
            self.editor.wait().unwrap();
        }
        self.settle();
        self
    }

    /// Writes over the file's bytes, as `dd conv=notrunc` does.
    fn overwrite(&mut self, line: usize, text: &str) -> &mut Self {
        let mut file = File::options().write(true).open(self.path()).unwrap();
        file.seek(SeekFrom::Start((line * LINE_LEN) as u64)).unwrap();
        file.write_all(text.as_bytes()).unwrap();
        self
    }
}

#[test]
fn any_part_is_shown_before_it_is_read_and_passes_to_the_document_in_its_place() {
    assert_eq!(log().len(), LINES * LINE_LEN);
    let mut screen = Screen::held();
    screen.shows("1 line 000000").shows("loading 2").keys("'new Enter").shows("2 line 000000");
    screen.keys("C-End").shows("line 099999").shows("at 100%").lacks("100001 line").keys("PgUp").is_on("line 099990");
    screen.keys("C-g '50% Enter").is_on("line 049999").keys("Down Right Right");
    let place = screen.cursor();
    screen.step().shows("loading 4").shows("at 50%").step().shows("50002 line 050000").shows("50002:3");
    assert_eq!(screen.cursor(), place);
    screen.keys("C-End").shows("at 100%").step().shows("100001 line 099999").shows("100002:1").lacks("loading");
    assert!(screen.editor.workspace.document(screen.doc()).unwrap().depends_on_file());
    screen.lacks("following").holds(&format!("new\n{}", log()));
}

#[test]
fn moves_and_jumps_end_where_they_do_in_a_file_that_is_read() {
    let keys = ["PgDn", "PgUp", "Up", "Down", "End", "Right", "C-End", "C-Home", "F3", "A-p", "C-g '20.96% Enter"];
    let mut rng = Rng::with_seed(1);
    for wraps in ["Home", "A-z"] {
        let mut screens = [Screen::held(), Screen::loaded()];
        screens.iter_mut().for_each(|screen| _ = screen.keys(wraps).keys("'typed Enter C-f 'pin Tab"));
        for turn in 0..100 {
            let keys = vec![keys[rng.usize(..keys.len())]; rng.usize(1..4)].join(" ");
            let [early, late] = screens.each_mut().map(|screen| (screen.keys(&keys).editor.cursor(), screen.own_row()));
            assert_eq!(early, late, "{keys} at turn {turn}");
            (turn % 35 == 34).then(|| screens[0].step());
        }
    }
}

#[test]
fn paging_and_scrolling_go_on_past_what_has_been_read_and_past_each_window() {
    let mut screen = Screen::held();
    screen.keys("C-g '20901 Enter").is_on("line 020900");
    for page in 1..=150 {
        screen.keys("PgDn").is_on(&format!("line {:06}", 20_900 + 10 * page));
    }
    screen.keys(&["PgUp"; 150].join(" ")).shows("20901 line 020900").keys("C-End");
    (0..400).for_each(|_| _ = screen.mouse(MouseEventKind::ScrollUp, 5, 5));
    assert!(screen.line(0).contains("line 098791"), "{}", screen.line(0));
}

#[test]
fn matches_are_found_anywhere_and_a_partial_count_says_so() {
    let mut screen = Screen::held();
    screen.keys("Down 'pin Home C-f 'pin").shows("2 so far…").keys("Enter Enter").shows("line 060000 pin");
    let row = (0..10).find(|&y| screen.line(y).contains("060000")).unwrap();
    assert_eq!(screen.highlighted(row), [12, 13, 14]);
    screen.shows("counting…").keys("Enter").shows("line 090000").keys("Enter").shows("Wrapped").shows("pinline");
    screen.keys("Up").shows("line 090000").keys("Esc C-f 'nowhere").shows("No match in all of log");
    screen.keys("Esc").is_on("line 090000").keys("C-f A-r '(").shows("unclosed group").keys("'99.9.)");
    screen.shows("line 099090").keys("Esc").is_on("line 090000").keys("C-f 'pin").release().shows("4 of 4");
}

#[test]
fn keys_for_what_has_not_been_read_wait_for_it_and_can_be_cancelled() {
    let mut screen = Screen::held();
    screen.keys("C-End 'dropped").shows("Your keys wait");
    screen.editor.waiting_since = screen.editor.waiting_since.map(|since| since - Duration::from_secs(1));
    screen.keys("Esc").shows("Cancelled").keys("C-g '30001 Enter 'a").shows("once that line has been read");
    screen.step().shows("30001 aline 030000").keys("C-g '70% Enter 'b").shows("Your keys wait").step().is_on("bline");
    screen.keys("C-s").shows("Saving once the whole file");
    assert!(screen.file("log") == log().as_bytes());
    screen.release().shows("Saved");
    let edited = log().replace("line 030000", "aline 030000").replace("line 069999", "bline 069999");
    assert!(screen.file("log") == edited.as_bytes());
}

#[test]
fn commands_on_all_the_text_wait_for_all_of_it() {
    let mut screen = Screen::held();
    screen.keys("C-r 'pin Tab 'nail A-a").shows("Your keys wait").release().shows("Replaced 3");
    let mut screen = Screen::held();
    screen.keys("C-a C-x 'only C-q 'y").release();
    assert!(screen.editor.is_done && screen.file("log") == b"only");
    let mut screen = Screen::held();
    screen.keys("C-b C-g '50% Enter C-x").release().holds(&log()[LINES * LINE_LEN / 2..]);
}

#[test]
fn the_file_can_be_paged_before_the_cache_is_open() {
    let folder = folder();
    let reading = reading(&folder);
    let mut screen = Screen::starting(folder, reading, &Settings::default());
    let (sender, loads) = unbounded();
    let loads = std::mem::replace(&mut screen.editor.loaders[0].loads, loads);
    screen.editor.press(key("C-End"));
    sender.send(loads.recv().unwrap()).unwrap();
    screen.editor.wait().unwrap();
    screen.editor.draw_on(&mut screen.terminal).unwrap();
    assert!(!screen.shows("line 099999").editor.workspace.has_cache());
    screen.editor.loaders[0].loads = loads;
    screen.keys("Up").is_on("line 099999").release().shows("100000:1");
    assert!(screen.editor.workspace.has_cache());
}

#[test]
fn the_cache_brings_back_the_text_the_pattern_and_a_place_that_is_still_there() {
    let mut screen = Screen::loaded();
    screen.keys("C-f 'pin Enter Tab").shows("2 of 3");
    let mut screen = Screen::held_in(screen.quit());
    screen.shows("60001:13").shows("Find: pin").shows("2 of 3").lacks("loading");

    let folder = screen.quit();
    fs::write(folder.path().join("log"), log() + "one more pin\n").unwrap();
    let mut screen = Screen::held_in(folder);
    screen.is_on("line 060000").shows("loading").release().shows("2 of 4");

    let folder = screen.quit();
    fs::write(folder.path().join("log"), format!("shifted\n{}", log())).unwrap();
    Screen::held_in(folder).is_on("shifted").shows("Find: pin");
}

#[test]
fn the_cache_is_written_once_the_index_has_caught_up_and_is_never_needed() {
    let mut screen = Screen::held();
    assert!(screen.editor.large_files_due().is_none());
    screen.release().editor.workspace.wait_until_caught_up().unwrap();
    screen.editor.tend_large_files().unwrap();
    assert!(screen.editor.workspace.note("sigrope/place").is_some() && screen.editor.large_files_due().is_none());
    _ = fs::remove_dir_all(screen.folder.path().join("cache"));
    let folder = screen.quit();
    _ = fs::remove_dir_all(folder.path().join("cache"));
    fs::write(folder.path().join("cache"), "not a folder").unwrap();
    let mut screen = Screen::held_in(folder);
    assert!(!screen.release().holds(&log()).editor.workspace.has_cache());
}

#[test]
fn a_followed_file_starts_at_its_end_and_stays_there() {
    let folder = folder();
    let reading = Reading { follows: true, ..reading(&folder) };
    let mut screen = Screen::starting(folder, reading, &Settings::default());
    screen.settle();
    screen.shows("line 099999").shows("[following]").overwrite(LINES, "first\n").step().shows("line 099999");
    screen.release().awaits("100001 first").overwrite(LINES, "first\nsecond\n").awaits("100002 second");
    screen.keys("'x").awaits_detaching().overwrite(LINES, "first\nsecond\nthird\n").awaits("[relies on a file]");
}

#[test]
fn a_file_that_is_opened_later_or_for_a_store_is_in_place_without_the_cache() {
    let mut screen = Screen::held();
    fs::write(screen.folder.path().join("other"), log().replace("line", "text")).unwrap();
    screen.keys("C-End C-o 'other Enter").shows("1 text 000000").keys("C-g '50% Enter").is_on("text 050000");
    screen.keys("C-PgUp").shows("line 099999").release().keys("C-PgDn").shows("50001 text 050000");
    assert!(screen.editor.workspace.document(screen.doc()).unwrap().depends_on_file());

    let folder = folder();
    let settings = Settings { store: Some(folder.path().join("store")), ..Settings::default() };
    let reading = reading(&folder);
    let mut screen = Screen::starting(folder, reading, &settings);
    screen.keys("C-End").shows("100000 line 099999");
    assert!(screen.editor.workspace.document(screen.doc()).unwrap().depends_on_file());
    assert!(!screen.quit().path().join("cache").exists());
}

#[test]
fn an_overwritten_file_is_read_again_however_that_is_noticed() {
    let new = log().replace("hay", "new");
    let notices: [fn(&mut Screen); 3] = [
        |screen| _ = screen.keys("C-g '50% Enter"),
        |screen| _ = screen.keys("C-f 'hay"),
        |screen| {
            screen.editor.start_watching(&[screen.path()]).unwrap();
            screen.awaits("overwritten");
        },
    ];
    for (notice, text) in notices.iter().flat_map(|notice| [(notice, &new[..]), (notice, &new[..LINE_LEN])]) {
        let mut screen = Screen::loaded();
        fs::write(screen.path(), text).unwrap();
        notice(&mut screen);
        screen.shows("log was overwritten, and is read again").holds(text).keys("Esc C-z").shows("Nothing to undo");
    }
}

#[test]
fn a_file_that_grows_or_is_replaced_is_not_read_again_unasked() {
    let harms: [fn(&mut Screen); 2] = [
        |screen| _ = screen.overwrite(LINES, "more\n"),
        |screen| {
            let new = screen.folder.path().join("new");
            fs::write(&new, "new").and_then(|()| fs::rename(new, screen.path())).unwrap();
        },
    ];
    for harm in harms {
        let mut screen = Screen::loaded();
        harm(&mut screen);
        screen.editor.start_watching(&[screen.path()]).unwrap();
        screen.awaits("log has changed on disk; F5").holds(&log());
    }
}

#[test]
fn a_file_that_is_cut_short_at_any_step_of_the_loading_ends_as_it_then_is() {
    for steps in 0..3 {
        let mut screen = Screen::held();
        (0..steps).for_each(|_| _ = screen.step());
        screen.keys("C-End");
        fs::write(screen.path(), "short\n").unwrap();
        screen.release().shows("1 short").holds("short\n");
    }
}

#[test]
fn unsaved_edits_and_pasted_text_are_detached_and_then_survive() {
    let mut screen = Screen::loaded();
    screen.lacks("relies").keys("'x").shows("[relies on a file]").keys("C-s").lacks("relies").keys("'y");
    screen.editor.finish_detaching(screen.doc(), Err(std::io::Error::from(std::io::ErrorKind::StorageFull).into()));
    screen.keys("Left").shows("cannot copy");
    screen.editor.hurry_detaching(screen.doc());
    while !screen.editor.reliance_mark(screen.doc()).is_empty() {
        screen.editor.wait().unwrap();
    }
    fs::write(screen.path(), "gone").unwrap();
    screen.holds(&format!("xy{}", log()));

    let mut screen = Screen::loaded();
    screen.keys("C-a C-c C-n C-v").shows("[relies on a file]").awaits_detaching().lacks("relies");
    fs::write(screen.path(), "gone").unwrap();
    screen.holds(&log());
}

#[test]
fn edits_are_rescued_if_the_file_is_overwritten_before_they_are_detached() {
    let mut screen = Screen::loaded();
    let state = screen.folder.path().join("state");
    screen.editor.start_rescuing(state.clone(), &[screen.path()]).unwrap();
    screen.keys("Down 'thought");
    fs::write(screen.path(), log().replace("hay", "new")).unwrap();
    screen.keys("C-End").shows("press Ctrl-Q and K").shows("[overwritten]").keys("C-q").shows("K keep the edits");
    assert!(screen.keys("'k").editor.is_done);

    let mut screen = Screen::held_in(screen.quit());
    screen.editor.start_rescuing(state, &[screen.path()]).unwrap();
    screen.keys("'y").shows("here are the passages").shows("thought");
    assert!(screen.editor.text().unwrap().len() < 20_000);
}

#[test]
fn edits_made_during_the_loading_are_restored_on_all_of_the_file() {
    let mut screen = Screen::held();
    let state = screen.folder.path().join("state");
    screen.editor.start_rescuing(state.clone(), &[screen.path()]).unwrap();
    screen.keys("'early");
    let mut screen = Screen::held_in(screen.quit());
    screen.editor.start_rescuing(state, &[screen.path()]).unwrap();
    screen.keys("'y").shows("[relies on a file]").release().holds(&format!("early{}", log())).lacks("following");
}
