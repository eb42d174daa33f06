//! The list of earlier versions.

use super::Screen;

#[test]
fn lost_text_is_found_copied_and_gone_back_to() {
    let mut screen = Screen::new(&[("a", b"one\nthe secret\nthree\n")]);
    screen.keys("Down C-x C-End 'four C-f 'secret").shows("no matches");
    screen.keys("A-y").shows("1 match; the next step lost 1").shows("2▌the secret");
    screen.keys("C-c C-End Enter C-v").holds("one\nthree\nfour\nthe secret\n");
    screen.keys("A-y").shows("the present one: 1 match").keys("Down Enter").holds("one\nthe secret\nthree\n");
    screen.keys("C-f 'never A-y").shows("No version of a has a match");
}

#[test]
fn without_a_pattern_any_version_can_be_compared_with() {
    let mut screen = Screen::new(&[("a", b"one\ntwo\n")]);
    screen.keys("C-x C-x A-y Down F9").shows("── version");
    assert_eq!(screen.words(0), "1-two ·");
}
