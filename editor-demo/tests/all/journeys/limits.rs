//! The editor with few descriptors, little memory, and files that end its parser.

use std::fs;

use super::endings::await_rescue_of;
use super::{Session, control};
use crate::command_line::folder;

#[test]
fn saving_and_rescue_work_when_every_other_descriptor_is_taken() {
    let folder = folder(&[("note", b"text\n")]);
    // Each followed file holds a descriptor, and a file with two names is saved in place.
    (0..40).for_each(|number| fs::write(folder.path().join(format!("{number}.log")), "line\n").unwrap());
    fs::hard_link(folder.path().join("note"), folder.path().join("link")).unwrap();
    let mut session = Session::through_shell(&folder, r#"ulimit -n 32; exec "$0" --follow note *.log"#);
    session.sees("Too many open files").sees("indexed");
    for word in ["one", "two"] {
        session.press(word).sees(word);
        await_rescue_of(&folder, word);
        session.press(control('s')).sees("Saved note");
    }
    assert_eq!(session.press(control('q')).ends(), 0);
    assert_eq!(fs::read(folder.path().join("link")).unwrap(), b"text\nonetwo");
}

#[cfg(feature = "syntax")]
#[test]
fn a_file_that_ends_the_parser_only_has_no_colours() {
    let nested: String = (0..520).map(|depth| format!("{}if a:\n", " ".repeat(depth))).collect();
    for (name, text, memory) in [
        ("a.c", format!("int x = {}", "(a)*".repeat(60_000)), "64M"),
        ("a.py", format!("{nested}{}'text'\n", " ".repeat(520)), "1G"),
        ("a.json", format!("[{}0]", "0,\n".repeat(1_300_000)), "32M"),
    ] {
        let folder = folder(&[(name, text.as_bytes())]);
        let mut session = Session::start(&folder, &[name, "--memory", memory]);
        session.sees("No syntax colours").press(format!("!{}{}", control('s'), control('q')));
        assert_eq!(session.ends(), 0);
        assert!(fs::read_to_string(folder.path().join(name)).unwrap() == format!("!{text}"));
    }
}

#[cfg(feature = "syntax")]
#[test]
fn a_small_file_has_colours_in_a_small_budget() {
    let folder = folder(&[("a.rs", b"fn main() {}\n")]);
    let mut session = Session::start(&folder, &["a.rs", "--memory", "32M"]);
    session.sees("fn main");
    while session.terminal.screen().cell(0, 4).unwrap().fgcolor() == vt100::Color::Default {
        session.terminal.process(&session.output.recv_timeout(super::PATIENCE).unwrap());
    }
    assert_eq!(session.terminal.screen().cell(0, 4).unwrap().fgcolor(), vt100::Color::Idx(5));
}
