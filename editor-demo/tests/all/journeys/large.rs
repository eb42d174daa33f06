//! Files in place, and the flags for them.

use std::fs;

use super::{CTRL_END, Session, control, log};
use crate::command_line::folder;

const IN_PLACE: &str = "--in-place-from=1000000";

#[cfg(target_os = "linux")]
#[test]
fn a_large_file_opens_again_at_its_place_unless_a_flag_says_otherwise() {
    let folder = folder(&[("big.log", log(0..300_000).as_bytes())]);
    let cache = folder.path().join(".cache/sigrope/files");
    for (flag, is_in_place) in [("--copy", false), ("--no-cache", true)] {
        let mut session = Session::start(&folder, &["big.log:200001", IN_PLACE, flag]);
        session.press("x").sees("200001 x200000 info").sees("[+]").sees("F1 help");
        assert_eq!(session.terminal.screen().contents().contains("[relies on a file]"), is_in_place);
        assert!(session.press(control('q') + "n").ends() == 0 && !cache.exists());
    }
    let mut session = Session::start(&folder, &["big.log", IN_PLACE]);
    session.press(CTRL_END).sees("300000 299999 info").press(control('f') + "250003 e\t").sees("1 of 1");
    assert!(session.press(control('q')).ends() == 0 && cache.exists());
    Session::start(&folder, &["big.log", IN_PLACE]).sees("250004:1").sees("Find: 250003 e").sees("1 of 1");
}

#[test]
fn an_edit_that_stays_unsaved_is_detached_unasked() {
    let text = log(0..300_000);
    let folder = folder(&[("big.log", text.as_bytes())]);
    let mut session = Session::start(&folder, &["big.log", IN_PLACE, "--no-cache"]);
    session.press("typed ").sees("big.log [+] [relies on a file]").sees("big.log [+]      ");
    fs::write(folder.path().join("big.log"), "gone").unwrap();
    session.press(control('s')).sees("Y overwrite").press("y").sees("Saved");
    assert!(fs::read_to_string(folder.path().join("big.log")).unwrap() == format!("typed {text}"));
}
