//! Following, the filter view, colours and wrapping.

use std::fs::{self, File};
use std::io::Write;

use crossterm::event::{MouseButton, MouseEventKind};
use fastrand::Rng;
use ratatui::style::{Color, Modifier};
use sigrope::{ReadText, Text};

use super::Screen;
use crate::edit::view::layout::Format;
use crate::edit::view::wrap;

fn log(lines: std::ops::Range<usize>) -> String {
    lines.map(|line| format!("{line} {}\n", if line % 10 == 3 { "disk ERROR ERROR" } else { "info" })).collect()
}

impl Screen {
    fn append(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        let file = File::options().append(true).create(true).open(self.folder.path().join("log"));
        file.unwrap().write_all(bytes.as_ref()).unwrap();
        self
    }

    /// The first `count` rows, with their numbers.
    fn top(&self, count: u16) -> Vec<String> {
        let without_strip = |y| self.line(y).chars().take(79).collect::<String>();
        (0..count).map(|y| without_strip(y).trim().into()).collect()
    }

    fn awaits_text(&mut self, text: &str) -> &mut Self {
        while self.editor.text().unwrap() != text {
            self.editor.wait().unwrap();
        }
        self.settle();
        self
    }

    fn awaits_len(&mut self, len: usize) -> &mut Self {
        while self.editor.text().unwrap().len() != len as u64 {
            self.editor.wait().unwrap();
        }
        self.settle();
        self
    }
}

#[test]
fn the_screen_stays_at_the_end_of_a_log_until_the_user_leaves_it() {
    let mut screen = Screen::new(&[("log", log(0..100).as_bytes())]);
    screen.keys("A-t").shows("log [following]").append(log(100..200)).awaits("199 info");
    let top = screen.keys("Up").top(9);
    assert_eq!(screen.append(log(200..300)).awaits_len(log(0..300).len()).top(9), top);
    screen.shows("Ctrl-End back").keys("C-End").append(log(300..400)).awaits("399 info");
    screen.mouse(MouseEventKind::ScrollUp, 5, 5).append("x\n").awaits_len(log(0..400).len() + 2).shows("Ctrl-End back");
    (0..3).for_each(|_| _ = screen.mouse(MouseEventKind::ScrollDown, 5, 5));
    screen
        .append(log(400..500))
        .awaits("499 info")
        .keys("C-z")
        .shows("Nothing to undo")
        .keys("C-s")
        .shows("Nothing to save");

    screen.keys("C-f 'error").shows("100 of 100").append(log(500..600)).awaits("100 of 120");
    screen.keys("Esc").shows("599 info").append("the last\n").awaits("the last");
    assert!(screen.keys("C-q").editor.is_done);
}

#[test]
fn a_rotated_log_is_read_from_its_start_unless_that_would_lose_edits() {
    let mut screen = Screen::new(&[("log", b"old\n")]);
    screen.keys("A-t").append("older\n").awaits("older");
    fs::rename(screen.folder.path().join("log"), screen.folder.path().join("log.1")).unwrap();
    screen.append("new\n").awaits("rotated").holds("new\n").keys("C-z").holds("old\nolder\nnew\n").keys("C-y");

    screen.keys("C-Home '! C-s").shows("Saved").append("more\n").awaits("more").keys("C-Home '?");
    fs::write(screen.folder.path().join("log"), "").unwrap();
    screen.awaits("No longer following log").holds("?!new\nmore\n").shows("[changed on disk]");
}

#[test]
fn a_pipe_is_shown_as_it_comes_and_is_no_unsaved_work_until_it_is_edited() {
    let (mut screen, (reader, mut writer)) = (Screen::new(&[]), std::io::pipe().unwrap());
    screen.editor.follow_pipe(reader, "input").unwrap();
    writer.write_all(b"one \xc3").unwrap();
    screen.awaits("one").holds("one ").shows("input [following]");
    writer.write_all(b"\xa9\n").unwrap();
    assert_eq!(screen.awaits("one é").editor.unsaved().count(), 0);
    screen.keys("C-s 'copy Enter").shows("Saved copy");
    writer.write_all(b"two\n").map(|()| drop(writer)).unwrap();
    screen.awaits("two").shows("copy [+]");
    assert_eq!((screen.file("copy"), screen.editor.workspace.documents().len()), ("one é\n".into(), 1));
}

#[test]
fn a_compressed_file_is_read_only_until_a_plain_copy_is_saved() {
    // One stored block with "hi\n".
    let gzip = b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x01\x03\0\xfc\xffhi\n\x7a\x7a\x6f\xed\x03\0\0\0";
    let mut screen = Screen::new(&[("a.gz", gzip)]);
    screen.holds("hi\n").shows("a.gz [read-only]").keys("'x Del C-x").shows("F2 saves a plain copy");
    screen.keys("C-r 'h Tab 'x A-e").shows("Nothing is replaced").keys("Esc Esc C-o 'a.gz Enter").holds("hi\n");
    screen.keys("C-s 'a Enter 'o C-s");
    assert_eq!((screen.file("a.gz"), screen.file("a")), (gzip.into(), b"ohi\n".into()));
}

#[test]
fn a_compressed_file_that_is_still_being_written_warns_and_is_followed() {
    let mut screen = Screen::new(&[("log", b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x01\x03\0\xfc\xffh")]);
    screen.holds("h").shows("cut short").keys("A-t").append(b"i\n\x7a\x7a\x6f\xed\x03\0\0\0");
    screen.awaits_len(3).holds("hi\n");
}

#[test]
fn the_filter_shows_only_some_lines_and_leads_to_them_in_place() {
    let mut screen = Screen::new(&[("log", log(0..1000).as_bytes()), ("other", b"ERROR")]);
    screen.keys("A-l 'error").shows("Lines with: error").shows("1 of 100 lines");
    assert_eq!(screen.top(2), ["4 3 disk ERROR ERROR", "14 13 disk ERROR ERROR"]);
    assert_eq!(screen.highlighted(0), [7, 8, 9, 10, 11, 13, 14, 15, 16, 17]);
    screen.keys("Enter PgDn Down Down Up").shows("11 of 100 lines").keys("'x").shows("Enter goes to this line");
    screen.keys("C-c Enter").shows("102 info").shows("104:10");
    assert_eq!(screen.editor.clipboard, "103 disk ERROR ERROR\n");

    screen.keys("A-v").shows("Lines without: error").shows("94 of 900 lines").keys("End").shows("900 of 900");
    assert!(screen.top(9).iter().all(|row| row.ends_with("info")));
    screen.keys("Home").mouse(MouseEventKind::Down(MouseButton::Left), 9, 3).shows("4 of 900");
    screen.keys("Esc").shows("104:10").keys("A-l C-f 'zz").shows("no lines").keys("C-u '99 A-x");
    screen.holds(&log(0..1000).split_inclusive('\n').filter(|line| line.contains("99")).collect::<String>());
    screen.shows("lines of log [+]");
}

#[test]
fn the_filter_of_a_followed_log_is_live() {
    let mut screen = Screen::new(&[("log", log(0..100).as_bytes())]);
    screen.keys("A-t C-f 'error A-l").shows("10 of 10 lines").append(log(100..300)).awaits("30 of 30 lines");
    screen.shows("293 disk").keys("Enter Up").append(log(300..400)).awaits("29 of 40 lines");
    screen.keys("PgDn PgDn").append(log(400..500)).awaits("50 of 50 lines").keys("Esc").shows("499 info");
}

#[test]
fn colour_sequences_are_shown_on_request_and_no_other_is_ever_obeyed() {
    let line = "\x1b[1;31mab\x1b[K\x1b[22;48;5;20mc\x1b[38:2::1:2:3md\x1b[0me\x1b[2Jf\x1b]0;t\x07\x1b[32m\ng";
    let mut screen = Screen::new(&[("a", line.as_bytes())]);
    screen.shows("^[[1;31mab").shows("Alt-O show colours").keys("A-o").shows(" abcde^[[2Jf^[]0;t^G ");
    let cell = |screen: &Screen, x: u16, y| {
        let cell = &screen.terminal.backend().buffer()[(screen.editor.regions.text.x + x, y)];
        (cell.fg, cell.bg, cell.modifier == Modifier::BOLD)
    };
    let (red, blue, plain) = (Color::Indexed(1), Color::Indexed(20), (Color::Reset, Color::Reset, false));
    let expected = [(red, Color::Reset, true), (red, blue, false), (Color::Rgb(1, 2, 3), blue, false), plain, plain];
    assert_eq!([(1, 0), (2, 0), (3, 0), (4, 0), (0, 1)].map(|(x, y)| cell(&screen, x, y)), expected);
    assert_eq!(["Right", "Right", "Right", "Left", "Left"].map(|key| screen.keys(key).cursor().0), [1, 2, 3, 2, 1]);
    screen.shows("1:2").holds(line);

    let mut screen = Screen::new(&[("a", format!("\x1b[31m{}", "x".repeat(2000)).as_bytes())]);
    assert_eq!(cell(screen.keys("A-o End"), 5, 0).0, red);
    assert_eq!(cell(screen.keys("A-z"), 5, 3).0, red);
}

#[test]
fn a_long_line_is_marked_or_wrapped() {
    let (words, full) = ("alpha beta ".repeat(10), "x".repeat(75));
    let mut screen = Screen::new(&[("a", format!("{words}\n{full}\nend").as_bytes())]);
    assert!(screen.top(1)[0].ends_with('›') && screen.top(2)[1].ends_with('x'));
    assert!(screen.keys("End").top(3)[2].starts_with("3‹"));
    let rows = [format!("1 {}alpha", "alpha beta ".repeat(6)), format!("beta{}", " alpha beta".repeat(3))];
    assert_eq!(screen.keys("A-z").top(5), [&*rows[0], &rows[1], &format!("2 {}", &full[1..]), "x", "3 end"]);
    let moves = ["Up", "Down", "Down", "Down", "Down", "Up"].map(|key| screen.keys(key).cursor());
    assert_eq!(moves, [(38, 0), (38, 1), (38, 2), (1, 3), (3, 4), (1, 3)]);
    screen.mouse(MouseEventKind::Down(MouseButton::Left), 4, 1).shows("1:73").keys("A-l 'x").shows("1 of 1 line");
    assert_eq!(screen.top(3)[1..], ["x", ""]);

    let mut screen = Screen::new(&[("a", ("word漢\t".repeat(500_000) + "END").as_bytes())]);
    screen.keys("A-z End").shows("END").keys("PgUp PgUp C-g '50% Enter '! PgDn PgUp").shows("!");
}

#[test]
fn wrapped_rows_have_each_byte_once_and_are_the_same_from_either_side() {
    const PIECES: [&str; 9] = ["a", "word ", " ", "\t", "漢", "e\u{301}", "\x1b[31m", "\r\n", "\n"];
    let mut rng = Rng::with_seed(1);
    for case in 0..24 {
        let pieces = &PIECES[..if case % 2 == 0 { 9 } else { 7 }];
        let text: String = (0..rng.usize(..7000)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        let (stored, format) =
            (Text::from(&*text), Format { width: rng.usize(1..90), wraps: true, has_colours: rng.bool() });
        let rows = wrap::rows(stored.as_slice(), 0, usize::MAX, u64::MAX, format).unwrap();
        let bytes: Vec<u8> = rows.iter().flat_map(|row| row.bytes.clone()).collect();
        assert_eq!(bytes, text.replace(['\r', '\n'], "").as_bytes());
        let shown =
            |row: &crate::edit::view::layout::Row| row.glyphs.iter().filter(|it| !it.columns.is_empty()).count();
        assert!(rows.iter().all(|row| shown(row) <= 1 || row.glyphs.last().unwrap().columns.end < format.width));
        for _ in 0..8 {
            let (from, by) = (rng.usize(..rows.len()), rng.i64(-200..200));
            let to = from.saturating_add_signed(by as isize).min(rows.len() - 1);
            let inside = rows[from].offset_at(rng.usize(..90));
            assert_eq!(wrap::moved(stored.as_slice(), inside, by, format).unwrap(), rows[to].range().start);
        }
    }
}

#[test]
fn looking_back_after_a_rotation_is_no_unsaved_change() {
    let mut screen = Screen::new(&[("log", b"old\n")]);
    let rotate = |screen: &mut Screen, text: &str| {
        fs::rename(screen.folder.path().join("log"), screen.folder.path().join("log.1")).unwrap();
        screen.append(text).awaits_text(text);
    };
    rotate(screen.keys("A-t").append("older\n").awaits("older"), "new\n");
    screen.keys("C-z").holds("old\nolder\nnew\n").keys("C-s").shows("Nothing to save");
    screen.keys("'! C-q").shows("Save log?").keys("Esc C-z").append("more\n").awaits("more");
    rotate(&mut screen, "newest\n");
    assert!(screen.keys("C-z").holds("new\nmore\nnewest\n").keys("C-q").editor.is_done);
    assert_eq!(screen.file("log"), b"newest\n");
}

#[test]
fn a_file_that_does_not_exist_yet_is_followed_once_it_does() {
    let mut screen = Screen::new(&[]);
    screen.editor.load(vec![screen.folder.path().join("log")], true).unwrap();
    screen.keys("A-l 'r Enter").shows("log [waiting]").append("first\n").awaits_text("first\n");
    screen.shows("log [following]").append("second\nthird\n").awaits("of 2 lines");
}

#[test]
fn saving_as_in_the_filter_saves_what_is_shown() {
    let mut screen = Screen::new(&[("log", log(0..20).as_bytes())]);
    screen.keys("A-l 'error Enter F2").shows("Save the filtered lines as").keys("'part Enter").shows("Saved part");
    assert_eq!(screen.file("part"), b"3 disk ERROR ERROR\n13 disk ERROR ERROR\n");
    screen.keys("C-PgUp").shows(" log  ").holds(&log(0..20));
}

#[test]
fn the_filter_shows_the_match_of_a_long_line() {
    let text = [20, 300, 40_000].map(|len| format!("{}pin{len}!{}\n", "漢 x".repeat(len), " y".repeat(50))).concat();
    let mut screen = Screen::new(&[("a", text.as_bytes())]);
    screen.keys("A-l 'pin Enter").shows("pin20!").shows("pin300!").shows("pin40000!");
    assert!((0..3).all(|y| screen.highlighted(y).len() == 3));
    let rows = screen.top(3);
    assert_ne!(screen.keys("Left").top(3), rows);
    assert_eq!(screen.keys("Right").top(3), rows);
    screen.keys("A-z Down").shows("pin300!").keys("Down").shows("pin40000!");
}

#[test]
fn a_hole_is_one_mark_and_one_step() {
    let text = format!("{}first\nsecond{}end", "\0".repeat(3 << 20), "\0".repeat(100));
    for keys in ["Home", "A-z"] {
        let mut screen = Screen::new(&[("log", text.as_bytes())]);
        assert_eq!(screen.keys(keys).top(2), ["1 <NULs>first", "2 second<NULs>end"]);
        let moves = ["Right", "Right", "Left", "Left", "Down", "Up"].map(|key| screen.keys(key).cursor());
        assert_eq!(moves, [(6, 0), (7, 0), (6, 0), (0, 0), (0, 1), (0, 0)]);
        screen.keys("A-l 'first Enter").shows("<NULs>first").keys("Esc Del").holds(&text[3 << 20..]);
    }
}

#[test]
fn with_colours_links_and_overstrikes_are_clean_text() {
    let link = format!("\x1b]8;;https://example.com/{}\x1b\\link\x1b]8;;\x07", "long/".repeat(30));
    let mut screen = Screen::new(&[("a", format!("\x1b[1ma\x1b(B\x1b[m {link} N\x08N_\x08é漢\x08漢.").as_bytes())]);
    screen.keys("A-o").shows("1 a link Né漢.  ");
    assert_eq!([(); 11].map(|()| screen.keys("Right").cursor().0), [1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 12]);
    screen.keys("C-f 'né漢").shows("1 of 1");
}

#[test]
fn with_colours_search_and_filter_see_what_is_shown() {
    let line = "\x1b[31mERROR\x1b[0m disk\n";
    let mut screen = Screen::new(&[("log", format!("info\n{line}").as_bytes()), ("other", b"ERRORS")]);
    screen.keys("A-o C-f 'ERROR").shows("1 of 2").keys("A-w").shows("1 of 1");
    screen.keys("A-w A-r C-u '^ERROR$").shows("no matches").keys(r"Back '\sdisk").shows("1 of 1");
    assert_eq!(screen.highlighted(1), Vec::from_iter(0..10));
    screen.keys("C-u '31").shows("no matches").keys("A-o").shows("1 match").keys("A-o C-u '^ERROR F4");
    screen.shows("log:2 ERROR disk").keys("Down").holds("ERRORS").keys("Down Esc");
    screen.keys("C-r '31 A-a").shows("Nothing is replaced").keys("C-u '^ERROR Esc");

    screen.keys("A-t A-l").shows("1 of 1 line").append(format!("{line}info\n{line}")).awaits("3 of 3 lines");
    screen.keys("Up C-c A-v").shows("of 2 lines").keys("A-l A-x").holds(&line.repeat(3));
    assert_eq!(screen.editor.clipboard, line);
}
