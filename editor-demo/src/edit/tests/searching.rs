//! The search bar, its list and the picker, also while files load and counts are slow.

use std::fs;
use std::time::Instant;

use crossbeam_channel::{Sender, never, unbounded};
use sigrope::{Document, Text};

use super::{Screen, key};
use crate::edit::workers::loader::{Load, Opened};

impl Screen {
    /// Presses keys and draws, without waiting for any other thread.
    fn hurries(&mut self, keys: &str) -> &mut Self {
        keys.split(' ').for_each(|name| self.editor.press(key(name)));
        self.editor.draw_on(&mut self.terminal).unwrap();
        self
    }

    /// Starts a loader that brings only what the test sends it.
    fn slow_loader(&mut self, is_awaited: bool) -> Sender<Load> {
        let (sender, loads) = unbounded();
        self.editor.load(Vec::new(), false).unwrap();
        self.editor.loaders[0].loads = loads;
        self.editor.loaders[0].is_awaited = is_awaited;
        sender
    }

    fn read(&self, name: &str, text: &str, is_named: bool) -> Load {
        let path = self.folder.path().join(name);
        fs::write(&path, text).unwrap();
        let document = Document::open(&path).unwrap();
        Load::Read(Box::new(Opened { document, path, is_named, follower: None, in_place: None, file: None }))
    }
}

#[test]
fn while_a_file_loads_the_bar_shows_and_escape_leaves_it() {
    let mut screen = Screen::new(&[]);
    let loader = screen.slow_loader(true);
    let long_ago = Instant::now().checked_sub(std::time::Duration::from_secs(1));
    screen.hurries("C-f x").shows("Find: x").editor.waiting_since = long_ago;
    screen.hurries("Esc C-End C-f").editor.waiting_since = long_ago;
    assert!(screen.hurries("Esc").editor.awaits_file());
    screen.editor.waiting.clear();
    screen.hurries("C-f t w o").shows("Find: two");
    loader.send(screen.read("big", "one\ntwo", true)).map(|()| drop(loader)).unwrap();
    screen.settle();
    screen.shows("1 of 1").shows(" 2:1 ").keys("Esc").shows(" 1:1 ").holds("one\ntwo");
}

#[test]
fn a_search_that_is_typed_while_a_folder_loads_moves_to_a_match_when_one_comes() {
    let mut screen = Screen::new(&[("a", b"hay")]);
    let loader = screen.slow_loader(false);
    screen.hurries("C-f p i n");
    while screen.editor.count() != Some(0) {
        screen.editor.wait().unwrap();
        screen.editor.draw_on(&mut screen.terminal).unwrap();
    }
    loader.send(screen.read("b", "a pin", false)).map(|()| drop(loader)).unwrap();
    screen.settle();
    screen.holds("a pin").shows("1 of 1").keys("Esc").holds("hay");
}

#[test]
fn a_search_that_wraps_around_says_so() {
    let mut screen = Screen::new(&[("a", b"x x y")]);
    assert!(screen.keys("C-f 'x Enter").editor.remark.is_none());
    screen.keys("Enter").shows("around to the first").keys("Up").shows("around to the last");
    screen.keys("Tab End C-f C-u 'y").shows("around to the first");
}

#[test]
fn an_old_count_is_not_shown_while_the_new_one_is_slow() {
    let mut screen = Screen::new(&[("a", b"pin")]);
    screen.keys("C-f 'pin Tab Del").shows("no matches");
    let answers = std::mem::replace(&mut screen.editor.finder.answers, never());
    screen.hurries("C-z").shows("counting…").editor.finder.answers = answers;
    screen.settle();
    screen.shows("1 of 1");
}

#[test]
fn typing_in_the_list_narrows_it() {
    let text = "pin\npine\npint\npine";
    let mut screen = Screen::new(&[("a", text.as_bytes())]);
    screen.keys("C-f 'pin Tab C-f F4").shows("Matches 1 to 4").keys("'e").shows("Find: pine").shows("Matches 1 to 2");
    screen.keys("Back Del Tab C-x").shows("Matches 1 to 4").editor.press(crossterm::event::Event::Paste("t".into()));
    screen.keys("Enter").shows(" 3:1 ").holds(text);
}

#[test]
fn replacing_always_starts_in_the_pattern() {
    for before in ["Home", "C-f 'b", "C-f 'b Esc", "S-Right", "C-r 'b Tab"] {
        Screen::new(&[("a", b"ab")]).keys(before).keys("C-r 'a Tab 'x A-a").holds("xb");
    }
}

#[test]
fn a_column_after_a_path_counts_bytes_as_find_prints_it() {
    let mut screen = Screen::new(&[("a", "é漢字 zq".as_bytes())]);
    screen.keys("C-o 'a:1:10 Enter '!").holds("é漢字 !zq");
    screen.keys("C-o 'a:1:2 Enter '?").holds("é?漢字 !zq");
}

#[test]
fn among_many_documents_a_key_is_drawn_before_all_are_ranked() {
    let mut screen = Screen::new(&[]);
    for number in 0..20_000 {
        screen.editor.add_unwritten(Text::new(), format!("n{number}").into()).unwrap();
    }
    assert!(screen.hurries("C-p 1 9 9 9 9").shows("> 19999").editor.is_picking());
    screen.keys("Enter").shows(" n19999 ").keys("C-p '19998").shows("n19998");
}
