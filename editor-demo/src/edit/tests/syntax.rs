//! Syntax colours on the screen.

use ratatui::style::Color;

use super::{Screen, Theme, key};

impl Screen {
    /// A letter for the colour of each cell of a row.
    fn colours(&self, y: u16) -> String {
        let (buffer, area) = (self.terminal.backend().buffer(), self.editor.regions.text);
        let letter = |x| match buffer[(area.x + x, y)].fg {
            Color::Reset => ' ',
            Color::Magenta => 'k',
            Color::Green => 's',
            Color::Red => '1',
            Color::Cyan => 't',
            Color::LightBlue => 'n',
            Color::DarkGray => '/',
            _ => '?',
        };
        (0..area.width).map(letter).collect::<String>().trim_end().into()
    }
}

#[test]
fn each_language_has_colours_and_other_files_have_none() {
    for (name, line, colours) in [
        ("a.c", r#"int f() { return "é"[1]; } // x"#, "ttt n     kkkkkk sss 1     ////"),
        ("a.rs", r#"fn f(a: u8) { g("\n") }"#, "kk n    tt    n s11s"),
        ("a.py", "def f(): return 'x' # y", "kkk n    kkkkkk sss ///"),
        ("a.json", r#"{"a": ["b", 1, null]}"#, " nnn   sss  1  1111"),
        ("a.txt", "int f();", ""),
    ] {
        assert_eq!(Screen::new(&[(name, line.as_bytes())]).colours(0), colours, "{name}");
    }
}

#[test]
fn colours_follow_edits_undo_the_filter_and_the_document() {
    let mut screen = Screen::new(&[("a.c", b"int a;\nint b; /**/\n"), ("b.txt", b"int a;")]);
    assert_eq!(screen.keys("'/*").colours(1), "///////////");
    assert_eq!(screen.keys("C-z").colours(1), "ttt    ////");
    assert_eq!(screen.keys("A-l '; Enter").colours(1), "ttt  ? ////");
    assert_eq!(screen.keys("Esc Esc C-PgDn").colours(0), "");
    assert_eq!(screen.keys("C-PgUp").colours(0), "ttt");

    // Before the parser has answered, the old colours have moved along.
    screen.editor.colourer.answers = crossbeam_channel::never();
    screen.editor.press(key("Enter"));
    screen.editor.draw_on(&mut screen.terminal).unwrap();
    assert_eq!([0, 1, 2].map(|y| screen.colours(y)), ["", "ttt", "ttt    ////"]);
    screen.editor.theme = Theme::new(false);
    screen.editor.draw_on(&mut screen.terminal).unwrap();
    assert_eq!(screen.colours(1), "");
}

#[test]
fn a_file_over_the_limit_has_no_colours() {
    let text = format!("[1]\n{}", " ".repeat(crate::edit::syntax::LARGEST as usize - 4));
    let mut screen = Screen::new(&[("a.json", text.as_bytes())]);
    assert_eq!([screen.colours(0), screen.keys("End 'x").colours(0)], [" 1", ""]);
}
