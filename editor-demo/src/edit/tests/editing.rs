//! Indenting, undoing a split, and what the editor says about the clipboard and read-only files.

use std::fs;

use super::Screen;

#[test]
fn tab_shifts_selected_lines_by_the_document_s_own_unit() {
    let mut screen = Screen::new(&[("a", b"one\r\n\r\ntwo\r\nthree"), ("b", b"if a:\n  b\n c\n")]);
    screen.keys("Right S-Down S-Down Tab Tab").holds("\t\tone\r\n\r\n\t\ttwo\r\nthree");
    screen.keys("S-Tab").holds("\tone\r\n\r\n\ttwo\r\nthree").keys("C-z C-z C-z").holds("one\r\n\r\ntwo\r\nthree");
    screen.keys("C-Home S-Right Tab").holds("\tne\r\n\r\ntwo\r\nthree").keys("Right S-Tab '!").shows("n!e");
    screen.keys("C-PgDn C-a Tab").holds("  if a:\n    b\n   c\n").keys("S-Tab S-Tab S-Tab").holds("if a:\nb\nc\n");

    let mut screen = Screen::new(&[("a", "x\n".repeat(70_000).as_bytes())]);
    screen.keys("C-a Tab").holds(&"\tx\n".repeat(70_000));
}

#[test]
fn undo_takes_back_a_split_from_either_side() {
    let mut screen = Screen::new(&[("a", b"head tail")]);
    for keys in ["F6 C-z", "F6 'x C-z C-z", "F6 C-PgUp C-z"] {
        screen.keys("C-Home C-Right").keys(keys).holds("head tail");
        assert_eq!(screen.editor.workspace.documents().len(), 1);
    }
    screen.keys("C-Home C-Right F6 'x C-PgUp C-z").holds("head tail").keys("C-PgDn").holds("x tail");
}

#[test]
fn a_copy_that_stays_in_the_editor_and_a_read_only_file_are_said_to_be_so() {
    let mut screen = Screen::new(&[("a", "x\n".repeat(10_000).as_bytes()), ("b", b"")]);
    let path = screen.folder.path().join("b");
    let mut permissions = fs::metadata(&path).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&path, permissions).unwrap();
    screen.keys("C-a C-c").shows("too much for the terminal's clipboard");
    assert!(!screen.line(10).contains("read-only"));
    screen.keys("C-PgDn").shows("b [read-only]");
}

#[test]
fn enter_tab_and_backspace_keep_to_the_file_s_indentation() {
    let source = "def f():\n    if a:\n        b\n  # odd\n    c";
    let mut screen = Screen::new(&[("a", source.as_bytes()), ("b", b"{\r\n\tx;\r\n}"), ("c.py", b"")]);
    screen.keys("C-End Enter Tab 'd Enter Enter Back 'e Tab 'f").holds(&format!("{source}\n        d\n\n    e   f"));
    screen.keys("C-PgDn Down End Enter Tab 'y Home Enter").holds("{\r\n\tx;\r\n\r\n\t\ty\r\n}");
    screen.keys("C-PgDn Tab").holds("    ");
}

#[test]
fn a_lone_cr_is_the_line_break_only_of_a_file_without_lf() {
    let progress = "10%\r".repeat(300_000);
    for (text, shown, typed) in [
        ("10%\r100%\nERROR\n", "UTF-8 LF", "\n"),
        ("10%\r100%\r\n", "UTF-8 CRLF", "\r\n"),
        (&format!("{progress}done\n"), "UTF-8 LF", "\n"),
        ("one\rtwo", "UTF-8 CR ", "\r"),
    ] {
        Screen::new(&[("a", text.as_bytes())]).shows(shown).keys("Enter").holds(&format!("{typed}{text}"));
    }
}

#[test]
fn a_progress_line_is_one_line() {
    let mut screen = Screen::new(&[("a", b"10%\r50%\r100%\nERROR\n7%\r")]);
    screen.shows("1 10%^M50%^M100%").shows("2 ERROR").keys("C-g '2 Enter").shows(" 2:1 ");
    assert_eq!(screen.keys("C-End").cursor(), (4, 2));
    screen.keys("C-a Tab").holds("\t10%\r50%\r100%\n\tERROR\n\t7%\r").keys("C-z C-Home");
    screen.keys("A-l '0% Enter").shows("1 of 1 line ").keys("A-v").shows("1 of 2 lines").shows("2 ERROR");
    screen.keys("A-x").holds("ERROR\n7%\r");
}

#[test]
fn undo_and_redo_bring_back_the_cursor_and_the_selection() {
    let mut screen = Screen::new(&[("a", b"aaaa\nbb bb\ncc\n")]);
    let mut after = |keys| {
        let ends = screen.keys(keys).editor.view().ends();
        (ends.anchor, ends.head)
    };
    // Among equal letters, the texts alone do not tell where the edit was.
    assert_eq!([after("Right 'a C-End C-z"), after("C-End C-y"), after("C-z")], [(1, 1), (2, 2), (1, 1)]);
    assert_eq!([after("Del C-End C-z"), after("Back C-End C-z")], [(1, 1), (1, 1)]);
    assert_eq!([after("End S-Left S-Left 'x C-End C-z"), after("C-y"), after("C-z")], [(4, 2), (3, 3), (4, 2)]);
    assert_eq!([after("Home Right S-Down Tab C-End C-z"), after("C-y"), after("C-z")], [(1, 6), (0, 13), (1, 6)]);
    assert_eq!(after("C-Home C-r 'b Tab 'xyz A-a Esc C-End C-z"), (5, 5));
}

#[test]
fn a_makefile_gets_tabs_and_any_file_can_have_one() {
    let rules = "A = a \\\n    b \\\n    c\nall:\n";
    for (name, typed) in [("Makefile", "\t\t"), ("GNUmakefile", "\t\t"), ("rules.mk", "\t\t"), ("other", "    \t")] {
        Screen::new(&[(name, rules.as_bytes())]).keys("C-End Tab C-t").holds(&format!("{rules}{typed}"));
    }
}

#[test]
fn backspace_takes_the_last_mark_of_a_letter_and_the_whole_of_an_emoji() {
    for (text, left) in
        [("ที่", "ที"), ("नमस्ते", "नमस्त"), ("e\u{301}", "e"), ("a👍🏽", "a"), ("a🇹🇭", "a"), ("a1️⃣", "a"), ("aℹ️", "a")]
    {
        let mut screen = Screen::new(&[("a", text.as_bytes())]);
        screen.keys("End Back").holds(left).keys(&format!("C-f '{text} Back"));
        assert_eq!(screen.editor.search.pattern.text, left);
    }
    Screen::new(&[("a", b"a\r\n")]).keys("C-End Back").holds("a");
}
