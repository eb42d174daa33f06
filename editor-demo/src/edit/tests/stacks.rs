//! Filters that stack, highlights that stay, and earlier patterns.

use super::Screen;

const LOG: &[u8] = b"ok db\nerror db\n  at main\nerror ping\nok\nerror disk\nok ping\n";

fn rows(screen: &Screen) -> Vec<String> {
    (0..screen.editor.rows.len() as u16).map(|y| screen.words(y)).collect()
}

#[test]
fn filters_stack_with_true_line_numbers_context_and_entries() {
    let mut screen = Screen::new(&[("a", LOG)]);
    screen.keys("A-l 'error A-k").shows("Lines with error, with:").shows("of 3 lines");
    assert_eq!(rows(screen.keys("A-v 'ping").shows("of 2 lines")), ["2 error db", "6 error disk"]);
    assert_eq!(rows(screen.keys("A-i")), ["2 error db", "3 at main", "6 error disk"]);
    assert_eq!(rows(screen.keys("A-i A-k 'disk A-+").shows("of 1 line")), ["5 ok", "6 error disk", "7 ok ping"]);
    screen.keys("A-- C-u Back").shows("Lines with error, without: ping");
    screen.keys("A-x").holds("error db\nerror disk\n");
}

#[test]
fn the_lines_that_pass_are_removed_in_one_step() {
    let mut screen = Screen::new(&[("a", LOG)]);
    screen.keys("A-Del").shows("Alt-L first");
    screen.keys("A-l 'error A-i A-+ A-Del").shows("Removed 4 lines").holds("ok db\nok\nok ping\n");
    screen.keys("C-z").holds(str::from_utf8(LOG).unwrap());
}

#[test]
fn highlights_stay_each_in_its_colour_also_across_hidden_sequences() {
    let mut screen = Screen::new(&[("a", b"\x1b[1mer\x1b[0mror db ok\n")]);
    screen.keys("A-o C-f 'error A-h C-f 'ok A-h Esc Esc");
    assert_eq!(screen.highlighted(0), [0, 1, 2, 3, 4, 9, 10]);
    let left = screen.editor.regions.text.x;
    assert_ne!(screen.terminal.backend().buffer()[(left, 0)].bg, screen.terminal.backend().buffer()[(left + 9, 0)].bg);
    assert_eq!(screen.keys("C-f 'error A-h Esc Esc").highlighted(0), [9, 10]);
    assert!(screen.keys("A-h").highlighted(0).is_empty());
}

#[test]
fn earlier_patterns_come_back_with_their_options() {
    let mut screen = Screen::new(&[("a", LOG)]);
    screen.keys("C-f A-r 'd[bi] Tab C-f A-r 'ping Tab Esc");
    screen.keys("A-Up").shows("Find: ping").keys("A-Up").shows("Find: d[bi]").shows("of 3");
    screen.keys("A-Up").shows("No earlier pattern").keys("A-Down").shows("Find: ping").shows("of 2");
}
