//! Getting to a file and a place in it: lines and columns, completion, the picker, and where a search leaves the cursor.

use std::fs;
use std::path::PathBuf;

use super::Screen;
use crate::edit::commands::places::{Place, targets};

#[test]
fn a_place_is_taken_off_a_name_unless_a_file_has_that_name() {
    let screen = Screen::new(&[("a", b""), ("b:1", b"")]);
    let path = |name: &str| if name.starts_with('+') { name.into() } else { screen.folder.path().join(name) };
    for (words, expected) in [
        ("a:3 a:3:7 a:3:7: new:2", "a@3 a@3:7 a@3:7 new@2"),
        ("b:1 b:1:2 a:x a: :4", "b:1@ b:1@2 a:x@ a:@ :4@"),
        ("+5 a b:1 +6:2", "a@5 b:1@6:2"),
        ("+ a +x", "a@99999999999999999999999 +x@"),
    ] {
        let expected = expected.split(' ').map(|word| word.split_once('@').unwrap());
        let expected: Vec<_> =
            expected.map(|(name, place)| (path(name), Place::parse(place).map(Place::printed))).collect();
        assert_eq!(targets(&words.split(' ').map(path).collect::<Vec<PathBuf>>()), expected, "{words}");
    }
}

#[test]
fn prompts_take_lines_and_columns_and_a_new_file_is_said_to_be_new() {
    let mut screen = Screen::new(&[("a", b"")]);
    fs::write(screen.folder.path().join("b"), "one\nééé\nthree").unwrap();
    screen.keys("C-o 'b:2:5 Enter '! C-g '1:99 Enter '! C-o 'b:9 Enter '!").holds("one!\néé!é\n!three");
    screen.keys("C-o 'c Enter").shows("c is a new file");
}

#[test]
fn tab_completes_a_path_and_then_steps_through_the_names() {
    let mut screen = Screen::new(&[("a", b"")]);
    fs::create_dir(screen.folder.path().join("source")).unwrap();
    for name in ["main_é.c", "main_è.c", ".hidden", "README"] {
        fs::write(screen.folder.path().join("source").join(name), name).unwrap();
    }
    screen.keys("C-o 's Tab Tab").shows("folder: source/ ").shows("README  main_è.c  main_é.c").shows("3 names");
    screen.keys("'m Tab").shows("source/main_ ").keys("Tab Tab Tab S-Tab Enter").holds("main_é.c");
    screen.keys("C-o 'source/re Tab Enter").holds("README").keys("C-o 'source/. Tab Enter").holds(".hidden");
    screen.keys("F2 'x Tab Tab").shows("0 names");
}

#[test]
fn the_picker_takes_scattered_letters_and_puts_the_best_name_first() {
    let names = ["my_archive_index.txt", "domain.c", "main.c", "other"];
    let mut screen = Screen::new(&names.map(|name| (name, name.as_bytes())));
    screen.keys("C-p 'main Enter").holds("main.c").keys("C-p 'myidx Enter").holds(names[0]);
    screen.keys("C-p 'zz Enter").shows("> zz");
}

#[test]
fn esc_goes_back_to_where_a_search_began_unless_a_match_was_chosen() {
    let mut screen = Screen::new(&[("a", ("line\n".repeat(50) + "pin").as_bytes()), ("b", b"x peg peg")]);
    let top = screen.keys("C-g '20 Enter Up").line(0);
    screen.keys("C-f 'pin").shows("51:1").keys("Esc").shows("19:1").shows("1 match");
    assert_eq!(screen.line(0)[..9], top[..9]);
    screen.keys("C-f 'peg").holds("x peg peg").keys("Esc").shows("19:1");
    screen.keys("C-f 'peg Enter Esc '!").holds("x peg !peg").keys("Home C-f 'pe Tab '?").holds("x ?peg !peg");
}

#[test]
fn a_search_keeps_to_the_current_document_on_request() {
    let mut screen = Screen::new(&[("a", b"x x"), ("b", b"x y")]);
    screen.keys("C-f 'x").shows("1 of 3").keys("A-d").shows("Find here:").shows("1 of 2");
    screen.keys("Enter Enter").holds("x x").shows("1 of 2").keys("Esc C-PgDn").shows("1 of 1");
    screen.keys("C-PgUp C-f A-d 'y").holds("x y").keys("A-d").holds("x x").shows("no matches");
}
