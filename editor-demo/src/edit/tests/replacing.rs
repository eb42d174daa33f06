//! Replacing, undoing it, and reading a file in another encoding.

use super::Screen;

impl Screen {
    fn texts(&self) -> Vec<String> {
        self.editor.workspace.documents().map(|(_, document)| document.to_string()).collect()
    }
}

#[test]
fn escapes_and_groups_count_only_beside_a_regex() {
    let mut screen = Screen::new(&[("a", b"a,b\r\n")]);
    screen.keys(r"C-r ', Tab '\n$2 A-a").holds("a\\n$2b\r\n").keys("C-z");
    screen.keys("A-r A-a").holds("a,b\r\n").shows("no group $2; write $$");
    screen.keys("Back Back A-a").holds("a\r\nb\r\n");
}

#[test]
fn one_undo_takes_back_a_replacement_in_all_documents() {
    let mut screen = Screen::new(&[("a", b"x x"), ("b", b"x"), ("c", b"none")]);
    screen.keys("C-r 'x Tab 'y A-e").shows("Replaced 3 in 2 files");
    assert_eq!(screen.keys("C-z").shows("Undid the replacement in 2 files").texts(), ["x x", "x", "none"]);
    assert_eq!(screen.keys("C-y").shows("Redid the replacement in 2 files").texts(), ["y y", "y", "none"]);

    // A document that was edited since keeps its edits.
    screen.keys("Esc Esc C-p 'b Enter '! C-p 'a Enter C-z").shows("in 1 file, but not in 1 file edited since");
    assert_eq!(screen.texts(), ["x x", "!y", "none"]);
}

#[test]
fn the_undo_works_from_a_document_that_had_no_match() {
    let mut screen = Screen::new(&[("a", b"x"), ("b", b"x"), ("c", b"none")]);
    screen.keys("C-r 'x Tab 'y C-p 'c Enter '! A-e");
    assert_eq!(screen.texts(), ["y", "y", "!none"]);
    assert_eq!(screen.keys("C-z").texts(), ["x", "x", "!none"]);
    assert_eq!(screen.keys("C-z").texts(), ["x", "x", "none"]);
    assert_eq!(screen.keys("C-y C-y").texts(), ["y", "y", "!none"]);
}

#[test]
fn a_file_is_read_again_in_a_chosen_encoding() {
    let mut screen = Screen::new(&[("a", b"// \xb4\xae\xbf\xda")]);
    let guessed = screen.texts();
    screen.keys("F8 'klingon Enter").shows("\"klingon\" is not a supported encoding");
    screen.keys("F8 'gbk Enter").holds("// 串口").keys("C-z").holds(&guessed[0]).keys("C-y C-End '串 C-s");
    assert_eq!(screen.file("a"), b"// \xb4\xae\xbf\xda\xb4\xae");
}

#[test]
fn a_match_spans_lines_only_if_the_pattern_says_so() {
    for (pattern, expected) in [(r"\s+$", "a\n\nb\n"), (r"[^\n]\s+$", "\n\nb\n"), (r"\s*\n", "ab"), ("(?s)a.*b", "\n")]
    {
        Screen::new(&[("a", b"a \n\nb\n")]).keys(&format!("C-r A-r '{pattern} A-a")).holds(expected);
    }
}

#[test]
fn a_crlf_stays_whole_and_accents_match_however_they_are_spelled() {
    let mut screen = Screen::new(&[("a", "cafe\u{301}\r\nb\r\n".as_bytes())]);
    screen.keys("C-r 'café Tab 'a A-a").holds("a\r\nb\r\n");
    screen.keys(r"Tab C-u A-r '\n A-a").holds("aaba").keys("C-z");
    screen.keys("C-u 'x* A-a").holds("aaa\r\naba\r\na");
}

#[test]
fn code_like_the_selection_is_found() {
    let mut screen = Screen::new(&[("a.c", b"  if (a < b) a = b;\nif (p < q) q = p;\nif (lo < hi)\n\tlo = hi;")]);
    screen.keys("C-k").shows("Select some code first");
    screen.keys("S-Down C-k").shows("code like the selected 20 B");
    assert_eq!(screen.editor.search.highlights, [2..19, 38..60]);
    assert_eq!(screen.keys("C-Home S-Down C-d").editor.search.highlights, vec![0..20; 1]);
}

#[test]
fn a_review_leaves_out_matches_and_files() {
    let mut screen = Screen::new(&[("a", b"cat\na cat\n"), ("b", b"cat cat"), ("c", b"cats")]);
    screen.keys(r"C-r A-r '(c)at Tab '\u$1ow A-b").shows("match 1 of 5").shows("- a cat").shows("+ a Cow");
    screen.editor.press(crossterm::event::Event::Key(crossterm::event::KeyCode::Char(' ').into()));
    screen.keys("Down 'f").shows("[ ] a:1").shows("[ ] b:1").keys("Enter").shows("Replaced 2 in 2 files");
    assert_eq!(screen.texts(), ["cat\na Cow\n", "cat cat", "Cows"]);
    assert_eq!(screen.keys("A-b Esc C-z").texts(), ["cat\na cat\n", "cat cat", "cats"]);
}

#[test]
fn a_search_is_confined_to_globs_and_types_and_all_is_saved_at_once() {
    let mut screen = Screen::new(&[("a.txt", b"x"), ("b.rs", b"x x"), ("c.rs", b"x"), ("d.py", b"x")]);
    screen.keys("A-g 'klingon Enter").shows("klingon");
    screen.keys("C-f 'x A-g 'rust Enter").shows("Find in rust: x").shows("1 of 3").holds("x x");
    screen.keys("A-g '!b.* Enter").shows("1 of 3").keys("C-r Tab 'y A-e");
    assert_eq!(screen.texts(), ["y", "x x", "y", "y"]);
    screen.keys("A-u").shows("c.rs [+]").keys("C-s").shows("Saved all").keys("A-u").shows("Nothing is unsaved");
    assert_eq!(["a.txt", "b.rs", "c.rs", "d.py"].map(|name| screen.file(name)), [&b"y"[..], b"x x", b"y", b"y"]);
    screen.keys("C-f 'y A-g Back Enter").shows("Find: y");
}

#[cfg(unix)]
#[test]
fn a_selection_goes_through_a_command_as_one_step_unless_that_fails() {
    let mut screen = Screen::new(&[("a", b"c\nb\na\n")]);
    screen.keys("S-Down S-Down A-| 'sort Enter").holds("b\nc\na\n").keys("A-| 'sort Enter").holds("a\nb\nc\n");
    screen.keys("A-| 'sort;false Enter").shows("Nothing is changed").keys("C-z").holds("b\nc\na\n");
}
