//! Two texts side by side.

use fastrand::Rng;

use super::Screen;

impl Screen {
    /// The words of a row, without the strip.
    pub(super) fn words(&self, y: u16) -> String {
        let line: String = self.line(y).chars().take(79).collect();
        line.split_whitespace().collect::<Vec<_>>().join(" ")
    }
}

#[test]
fn a_comparison_with_the_saved_text_follows_the_edits() {
    let mut screen = Screen::new(&[("a", b"one\nthe red fox\nthree\nfour\n")]);
    screen.keys("F9").shows("a as saved").keys("Enter").shows("no differences");
    screen.keys("Down C-Right C-Right 'dish Down Down Home C-x").shows("change 2 of 2");
    let rows = [0, 1, 2, 3].map(|y| screen.words(y));
    assert_eq!(rows, ["1 one 1 one", "2-the red fox 2+the reddish fox", "3 three 3 three", "4-four ·"]);
    assert_eq!(screen.highlighted(1), Vec::from_iter(4..11));
    screen.keys("A-Up").shows("change 1 of 2").keys("A->").holds("one\nthe red fox\nthree\n").shows("1 change");
    screen.keys("A-<").shows("in no change").keys("F3 A-<").shows("cannot be edited");
    screen.keys("A->").shows("no differences").keys("C-z").holds("one\nthe red fox\nthree\n");
    assert_eq!(screen.keys("Esc").words(0), "1 one");
}

#[test]
fn a_moved_block_is_shown_as_a_move_and_pages_go_through_what_only_the_left_has() {
    let lines = |range: std::ops::Range<u32>| range.map(|number| format!("line {number}\n")).collect::<String>();
    let new = lines(30..100) + &lines(0..30);
    let mut screen = Screen::new(&[("new", new.as_bytes()), ("old", lines(0..100).as_bytes())]);
    screen.keys("F9 'old Enter").shows("change 1 of 2");
    assert_eq!(screen.words(0), "1<line 0 ·");
    assert_eq!(screen.keys("PgDn PgDn").words(0), "19<line 18 ·");
    screen.keys("F3").shows("change 2 of 2, moved from line 1").shows("71>line 0").keys("F3").shows("No later change");
}

#[test]
fn taking_every_change_makes_the_texts_equal_in_either_direction() {
    let mut rng = Rng::with_seed(1);
    for round in 0..40 {
        let mut text =
            || (0..rng.usize(..14)).map(|_| ["a\n", "b\n", "é\r\n", "d"][rng.usize(..4)]).collect::<String>();
        let texts = [text(), text()];
        let mut screen = Screen::new(&[("right", texts[0].as_bytes()), ("left", texts[1].as_bytes())]);
        screen.keys("F9 'left Enter");
        let take = ["A-<", "A->"][round % 2];
        for _ in 0..14 {
            screen.keys(&format!("{take} F3"));
        }
        screen.keys(&format!("C-Home {take} F3 {take}")).shows("no differences").holds(&texts[round % 2]);
    }
}

#[test]
fn two_named_files_are_compared_and_closing_one_ends_that() {
    let mut screen = Screen::new(&[("a", b"x\ny\n"), ("b", b"x\nz\n")]);
    screen.editor.expect_comparison(["a", "b"].map(|name| screen.folder.path().join(name)));
    screen.keys("Esc").shows("change 1 of 1").holds("x\nz\n");
    assert_eq!(screen.keys("C-PgUp C-w").words(1), "2 z");
}
