//! The screen, on ratatui's test backend.

mod bytes;
mod comparing;
mod editing;
mod large;
mod logs;
mod moving;
mod outside;
mod past;
mod replacing;
mod saving;
mod searching;
mod stacks;
#[cfg(feature = "syntax")]
mod syntax;

use std::cell::Cell;
use std::convert::Infallible;
use std::fs;
use std::path::PathBuf;

use crossbeam_channel::Receiver;
use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use fastrand::Rng;
use ratatui::Terminal;
use ratatui::backend::{Backend, ClearType, TestBackend, WindowSize};
use ratatui::buffer;
use ratatui::layout::{Position, Size};
use ratatui::style::Color;
use sigrope::ReadText;
use tempfile::TempDir;
use unicode_width::UnicodeWidthStr;

use super::Editor;
use super::draw::Theme;
use super::workers::feeder::Feed;
use sigrope_find::Settings;

struct Screen {
    editor: Editor,
    terminal: Terminal<TestBackend>,
    folder: TempDir,
    /// What the feeders have read, while the test keeps that from the editor.
    held: Option<Receiver<Feed>>,
}

/// `C-`, `A-` and `S-` are Ctrl, Alt and Shift.
fn key(mut name: &str) -> Event {
    let mut modifiers = KeyModifiers::NONE;
    for (prefix, modifier) in [("C-", KeyModifiers::CONTROL), ("A-", KeyModifiers::ALT), ("S-", KeyModifiers::SHIFT)] {
        name.strip_prefix(prefix).inspect(|rest| (name, modifiers) = (rest, modifiers | modifier));
    }
    let code = match name {
        "Enter" => KeyCode::Enter,
        "Esc" => KeyCode::Esc,
        "Tab" => KeyCode::Tab,
        "Back" => KeyCode::Backspace,
        "Del" => KeyCode::Delete,
        "Left" => KeyCode::Left,
        "Right" => KeyCode::Right,
        "Up" => KeyCode::Up,
        "Down" => KeyCode::Down,
        "Home" => KeyCode::Home,
        "End" => KeyCode::End,
        "PgUp" => KeyCode::PageUp,
        "PgDn" => KeyCode::PageDown,
        _ => name
            .strip_prefix('F')
            .and_then(|number| number.parse().ok())
            .map_or_else(|| KeyCode::Char(name.parse().unwrap()), KeyCode::F),
    };
    Event::Key(KeyEvent::new(code, modifiers))
}

impl Screen {
    fn new(files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
        let paths: Vec<PathBuf> = files.iter().map(|(name, _)| folder.path().join(name)).collect();
        Self::open(folder, &paths, &Settings::default())
    }

    fn open(folder: TempDir, paths: &[PathBuf], settings: &Settings) -> Self {
        let mut editor = Editor::start(paths, Default::default(), settings).unwrap();
        (editor.folder, editor.theme) = (folder.path().into(), Theme::new(true));
        let mut screen =
            Self { editor, terminal: Terminal::new(TestBackend::new(80, 12)).unwrap(), folder, held: None };
        screen.settle();
        screen
    }

    fn is_at_rest(&self) -> bool {
        let editor = &self.editor;
        let is_idle = editor.loaders.is_empty() && editor.task.is_none() && editor.search.jump.is_none();
        match self.held {
            Some(_) => editor.is_settled_so_far() || is_idle && editor.awaited_loading().is_some(),
            None => editor.is_settled(),
        }
    }

    fn settle(&mut self) {
        self.editor.draw_on(&mut self.terminal).unwrap();
        while !self.is_at_rest() && !self.editor.is_done {
            self.editor.wait().unwrap();
            self.editor.draw_on(&mut self.terminal).unwrap();
        }
    }

    /// Presses keys all at once, as a quick typist or a script does. A word in quotes is typed.
    fn keys(&mut self, keys: &str) -> &mut Self {
        for word in keys.split(' ') {
            match word.strip_prefix('\'') {
                Some(text) => {
                    text.chars().for_each(|letter| self.editor.press(Event::Key(KeyCode::Char(letter).into())))
                }
                None => self.editor.press(key(word)),
            }
        }
        self.settle();
        self
    }

    fn mouse(&mut self, kind: MouseEventKind, column: u16, row: u16) -> &mut Self {
        self.editor.press(Event::Mouse(MouseEvent { kind, column, row, modifiers: KeyModifiers::NONE }));
        self.settle();
        self
    }

    fn line(&self, y: u16) -> String {
        let buffer = self.terminal.backend().buffer();
        // The cell after a wide character keeps whatever it had.
        let after =
            |&x: &u16| Some(x + buffer[(x, y)].symbol().width() as u16).filter(|&next| next < buffer.area.width);
        std::iter::successors(Some(0), after).map(|x| buffer[(x, y)].symbol()).collect()
    }

    #[track_caller]
    fn shows(&mut self, text: &str) -> &mut Self {
        let screen: Vec<String> = (0..self.terminal.backend().buffer().area.height).map(|y| self.line(y)).collect();
        assert!(screen.iter().any(|line| line.contains(text)), "no {text:?} in\n{}", screen.join("\n"));
        self
    }

    #[track_caller]
    fn holds(&mut self, text: &str) -> &mut Self {
        assert_eq!(self.editor.text().unwrap(), text);
        self
    }

    /// The cursor's place within the text area.
    fn cursor(&mut self) -> (u16, u16) {
        let at = self.terminal.get_cursor_position().unwrap();
        (at.x - self.editor.regions.text.x, at.y)
    }

    /// The cells of a row that have a background, within the text area.
    fn highlighted(&self, y: u16) -> Vec<u16> {
        let (buffer, area) = (self.terminal.backend().buffer(), self.editor.regions.text);
        (0..area.width).filter(|x| buffer[(area.x + x, y)].bg != Color::Reset).collect()
    }

    fn file(&self, name: &str) -> Vec<u8> {
        fs::read(self.folder.path().join(name)).unwrap()
    }
}

#[test]
fn clusters_wide_characters_and_tabs_keep_their_columns() {
    let mut screen = Screen::new(&[("a", "e\u{301}漢x\n\t👩‍💻!\nabcdefgh".as_bytes())]);
    assert_eq!([(); 3].map(|()| screen.keys("Right").cursor().0), [1, 3, 4]);
    assert_eq!(
        [screen.keys("Down").cursor(), screen.keys("Right").cursor(), screen.keys("Down").cursor()],
        [(4, 1), (6, 1), (6, 2)]
    );
    screen.shows("3:7").keys("Up Back Up Home Del").holds("漢x\n\t!\nabcdefgh");
}

#[test]
fn control_characters_and_invalid_bytes_are_placeholders_and_are_saved_as_they_were() {
    let mut screen = Screen::new(&[("a\x1b[2Jb", "a\x1b[2Jb \u{9b}\u{202e}é\0\r\n".as_bytes()), ("raw", b"\xe9\0")]);
    screen.shows("a^[[2Jb <U+009B><U+202E>é^@").shows(" a^[[2Jb  ").shows("UTF-8 CRLF");
    screen.keys("End Enter 'x C-s").shows("Saved").keys("C-PgDn").shows("<E9>^@");
    assert_eq!(screen.file("a\x1b[2Jb"), "a\x1b[2Jb \u{9b}\u{202e}é\0\r\nx\r\n".as_bytes());
}

#[test]
fn a_long_line_scrolls_and_costs_what_the_screen_does() {
    let line = "word漢\t".repeat(500_000) + "END";
    let mut screen = Screen::new(&[("a", format!("short\n{line}\nlast").as_bytes())]);
    screen.keys("Down End '!").shows("END!").shows("2:3000005");
    assert!(screen.editor.rows.iter().all(|row| row.bytes.len() < 1000));
    let before = screen.cursor();
    assert_eq!(screen.keys("Left").cursor(), (before.0 - 1, 1));
    screen.keys("Up").shows("short").keys("Down").shows("END!").keys("C-g '50% Enter").shows("word");
    screen.keys("Home").shows("last");
    for _ in 0..1200 {
        let (x, y) = screen.keys("Right").cursor();
        assert!(x < 75 && y == 1);
    }
}

#[test]
fn the_count_and_the_highlights_follow_typing_cutting_and_undo() {
    let mut screen = Screen::new(&[("a", "hit\n".repeat(25_000).as_bytes()), ("b", b"Hit the red fox")]);
    screen.keys("C-g '24000 Enter C-f 'hit").shows("24,000 of 25,001").keys("A-c").shows("24,000 of 25,000");
    assert_eq!(screen.highlighted(0), [0, 1, 2]);
    screen.keys("Enter Enter Up").shows("24,001 of 25,000").keys("Esc Right 'x").shows("24,999 matches");
    let y = screen.cursor().1;
    assert!(screen.highlighted(y).is_empty());
    screen.keys("Home C-b C-g '1001 Enter").shows("89.84 KiB selected").keys("C-x").shows("1,999 matches");
    screen.keys("C-PgDn C-v").shows("24,999 matches").keys("C-z").shows("1,999 matches");
    screen.keys("C-f 'fox A-w").shows("1 of 1").keys("Esc End 'y").shows("no matches").keys("Esc");
    assert!(!screen.editor.search.is_open);
}

#[test]
fn next_and_previous_wrap_through_the_documents_and_the_list_jumps() {
    let mut screen = Screen::new(&[("a", b"one x\n  two x"), ("b", b"x three")]);
    screen.keys("C-f 'x Up").shows("3 of 3").holds("x three").keys("Enter").shows("1 of 3");
    screen.keys("F4").shows("a:2 two x").shows("b:1 x three").keys("Down Enter '!").holds("one x\n  two !x");
    let list = screen.editor.regions.list;
    screen.mouse(MouseEventKind::Down(MouseButton::Left), 3, list.y + 2).holds("x three");
    screen.keys("C-f A-r '$").shows("3 of 3").keys("Enter Enter").shows("2 of 3").keys("Enter").shows("3 of 3");
}

#[test]
fn a_half_typed_regex_shows_its_error_and_a_long_selection_is_searched_for() {
    let block: String = (0..5000).map(|line| format!("line {line}\n")).collect();
    let mut screen = Screen::new(&[("a", format!("{block}between\n{block}").as_bytes())]);
    screen.keys("C-f A-r 'line.(4").shows("unclosed group").keys("'999)").shows("1 of 2");
    assert_eq!(screen.editor.search.strip, [false, false, false, false, true, false, false, false, true]);
    screen.keys("Esc Esc C-Home C-b C-g '5001 Enter C-d").shows("the selected 47.74 KiB").shows("1 of 2");
    screen.keys("F3").shows("2 of 2").keys("PgDn PgDn PgDn PgDn PgDn PgDn");
    assert!(!screen.highlighted(0).is_empty());
}

#[test]
fn replacing_one_or_all_is_undone_in_a_step() {
    let mut screen = Screen::new(&[("a", b"k1\nk2\nk3\nk4"), ("b", b"k5")]);
    screen.keys(r"C-r A-r 'k(\d) Tab '${1}kk1 Enter Down Enter").holds("1kk1\nk2\n3kk1\nk4");
    screen.keys("C-z C-z A-a").holds("1kk1\n2kk1\n3kk1\n4kk1").shows("Replaced 4").keys("C-z A-e").shows("Replaced 5");
    screen.keys("C-z").holds("k1\nk2\nk3\nk4").keys("C-PgDn").holds("k5");
}

#[test]
fn documents_are_split_picked_and_joined() {
    let mut screen = Screen::new(&[("alpha", b"head tail"), ("beta", b"other")]);
    screen
        .keys("C-Right F6")
        .holds(" tail")
        .shows("rest of alpha [+]")
        .keys("C-p 'BET")
        .shows("beta")
        .keys("Enter")
        .holds("other");
    screen.keys("F7 'rest Enter").holds("other tail").keys("C-w").shows("Save beta?").keys("'y").holds("head");
    assert_eq!((screen.file("beta"), screen.editor.workspace.documents().len()), (b"other tail".to_vec(), 1));
    screen
        .keys("C-o 'new Enter 'text C-s")
        .shows("Saved new")
        .keys("C-n 'more C-s 'new Enter")
        .shows("new exists")
        .keys("'n");
    assert_eq!(screen.file("new"), b"text");
}

#[test]
fn quitting_and_saving_ask_before_anything_is_lost() {
    let mut screen = Screen::new(&[("a", b"caf\xe9 cr\xe8me br\xfbl\xe9e")]);
    screen.keys("'x C-z").keys("'漢 C-q").shows("Save a?").keys("Esc C-s").shows("U+6F22").keys("'y").shows("UTF-8 LF");
    assert_eq!(screen.file("a"), "漢café crème brûlée".as_bytes());
    fs::write(screen.folder.path().join("a"), "theirs").unwrap();
    screen.keys("'! C-q 'y").shows("a has changed on disk").keys("'n F5").holds("theirs").keys("C-z").shows("漢!café");
    assert!(!screen.editor.is_done && screen.keys("C-q 'y").editor.is_done);
    assert_eq!(screen.file("a"), "漢!café crème brûlée".as_bytes());
}

#[test]
fn the_mouse_places_selects_and_scrolls_and_a_paste_takes_the_line_ending() {
    let mut screen = Screen::new(&[("a", "one two\r\n".repeat(100).as_bytes())]);
    let (down, x) = (MouseEventKind::Down(MouseButton::Left), screen.editor.regions.text.x);
    screen.mouse(down, x + 5, 1).mouse(down, x + 5, 1).shows("3 B selected");
    screen
        .mouse(down, x + 1, 1)
        .mouse(MouseEventKind::Drag(MouseButton::Left), 70, 2)
        .editor
        .press(Event::Paste("A\rB".into()));
    assert_eq!(screen.editor.text().unwrap().slice(..19).unwrap(), "one two\r\noA\r\nB\r\none");
    assert!(screen.mouse(MouseEventKind::ScrollDown, 0, 0).line(0).starts_with("  4 "));
    screen.mouse(down, 79, 9).shows("101:1");
}

#[test]
fn a_store_brings_back_unsaved_work_undo_and_the_cursor() {
    let Screen { folder, .. } = Screen::new(&[("a", b"one\ntwo"), ("b", b"old")]);
    let (settings, paths) =
        (Settings { store: Some(folder.path().join("store")), ..Settings::default() }, [folder.path().into()]);
    let mut screen = Screen::open(folder, &paths, &settings);
    screen.keys("C-End '! C-q").shows("K keep").keys("'k");
    screen.editor.finish().unwrap();
    fs::write(screen.folder.path().join("b"), "newer").unwrap();
    let mut screen = Screen::open(screen.folder, &paths, &settings);
    screen
        .shows("a [+]")
        .keys("'?")
        .holds("one\ntwo!?")
        .keys("C-z C-z")
        .holds("one\ntwo")
        .keys("C-PgDn")
        .holds("newer");
    assert_eq!(screen.editor.workspace.documents().len(), 2);

    screen.keys("C-End '! C-s");
    screen.editor.finish().unwrap();
    fs::write(screen.folder.path().join("b"), "the newer!").unwrap();
    let mut screen = Screen::open(screen.folder, &paths, &settings);
    screen.shows("Read b again").keys("'?").holds("the newer!?").keys("C-z C-z").holds("newer!");
}

#[test]
fn a_commit_that_fails_is_tried_again_without_a_key() {
    let Screen { folder, .. } = Screen::new(&[("a", b"one")]);
    let (store, paths) = (folder.path().join("store"), [folder.path().join("a")]);
    let mut screen = Screen::open(folder, &paths, &Settings { store: Some(store.clone()), ..Settings::default() });
    let wait_until = |screen: &mut Screen, state| {
        while screen.editor.session.state() != state {
            screen.editor.wait().unwrap();
        }
    };
    fs::create_dir(store.join("head.new")).unwrap();
    wait_until(screen.keys("'!"), "not stored");
    fs::remove_dir(store.join("head.new")).unwrap();
    wait_until(&mut screen, "stored");
    drop(screen.editor);
    assert!(!sigrope::StoreReader::open(&store).unwrap().files()[0].is_plain_copy());
}

#[test]
fn no_keys_at_any_size_panic_and_without_colour_none_is_drawn() {
    const KEYS: &str = "Left Right Up Down Home End PgUp PgDn C-Left C-Right C-Home C-End S-Left S-Down S-End Back Del Enter Tab Esc \
        'a '漢 '( '\u{301} '9 'n C-a C-b C-c C-d C-f C-g C-n C-p C-r C-u C-v C-w C-x C-y C-z C-PgDn A-a A-c A-d A-l A-v A-x A-z A-o A-r A-w F1 F3 S-F3 F4 F6 F7";
    let (keys, mut rng) = (KEYS.split(' ').collect::<Vec<_>>(), Rng::with_seed(1));
    let text = [
        "e\u{301}\t漢 👩‍💻\r\n\u{200b}".repeat(3).as_bytes(),
        b"\xe2\x82\r\x1b[31ma\x1b[m",
        "a漢\t".repeat(700).as_bytes(),
        b"\n\0",
    ]
    .concat();
    for _ in 0..30 {
        let mut screen = Screen::new(&[("a", &text), ("b", b"a\n")]);
        screen.editor.theme = Theme::new(false);
        screen.settle();
        for _ in 0..150 {
            match rng.u8(..12) {
                0 => screen.terminal.backend_mut().resize(rng.u16(..100) >> rng.u8(..5), rng.u16(..30) >> rng.u8(..3)),
                1 => {
                    let kinds = [
                        MouseEventKind::Down(MouseButton::Left),
                        MouseEventKind::Drag(MouseButton::Left),
                        MouseEventKind::ScrollDown,
                    ];
                    screen.mouse(kinds[rng.usize(..3)], rng.u16(..60), rng.u16(..14));
                }
                _ => _ = screen.keys(&[(); 2].map(|()| keys[rng.usize(..keys.len())]).join(" ")),
            }
            let complaint = screen.editor.remark.as_ref().filter(|(remark, is_error)| {
                *is_error
                    && !remark.contains("neither a line")
                    && !remark.contains("regex")
                    && !remark.contains("Alt-O")
                    && !remark.contains("line break")
            });
            assert!(complaint.is_none(), "{complaint:?}");
            assert!(
                screen
                    .terminal
                    .backend()
                    .buffer()
                    .content
                    .iter()
                    .all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset))
            );
        }
    }
}

/// A terminal that is being dragged smaller: it has another size each time it is asked.
struct Shrinking(Cell<Size>);

impl Backend for Shrinking {
    type Error = Infallible;

    fn size(&self) -> Result<Size, Infallible> {
        let Size { width, height } = self.0.get();
        Ok(self.0.replace(Size::new(width.saturating_sub(3), height.saturating_sub(1))))
    }
    fn window_size(&mut self) -> Result<WindowSize, Infallible> {
        Ok(WindowSize { columns_rows: self.size()?, pixels: Size::ZERO })
    }
    fn draw<'a, I: Iterator<Item = (u16, u16, &'a buffer::Cell)>>(&mut self, _: I) -> Result<(), Infallible> {
        Ok(())
    }
    fn hide_cursor(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
    fn show_cursor(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
    fn get_cursor_position(&mut self) -> Result<Position, Infallible> {
        Ok(Position::ORIGIN)
    }
    fn set_cursor_position<P: Into<Position>>(&mut self, _: P) -> Result<(), Infallible> {
        Ok(())
    }
    fn clear(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
    fn clear_region(&mut self, _: ClearType) -> Result<(), Infallible> {
        Ok(())
    }
    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

#[test]
fn a_frame_is_laid_out_for_the_size_that_it_is_drawn_at() {
    let mut screen = Screen::new(&[("a", "one two\n".repeat(100).as_bytes())]);
    let editor = &mut screen.keys("C-f 'two F4").editor;
    let mut terminal = Terminal::new(Shrinking(Cell::new(Size::new(100, 30)))).unwrap();
    for _ in 0..30 {
        editor.draw_on(&mut terminal).unwrap();
        assert_eq!(editor.regions.strip.right(), terminal.get_frame().area().width);
    }
}
