//! Keys as the bytes that terminals send, and job control.

use std::fs;

use rustix::process::Signal;

use super::{PATIENCE, Session, control};
use crate::command_line::folder;

#[test]
fn escape_sequences_mean_what_the_user_pressed() {
    let folder = folder(&[("file", b"x x x\none two")]);
    let mut session = Session::start(&folder, &["file"]);
    session.sees("one two").press(control('f') + "x").sees("1 of 3").press("\x1bp").sees("3 of 3");
    session.press("\x1bn").sees("1 of 3").press("\x1b[1;5F").press(control('g') + "2\r\x1b[F\x1b\x08\x1b[H\t\t\x1b[Z");
    session.press(format!("\x1b{}", control('s'))).sees("Saved").press(control('q')).ends();
    assert_eq!(fs::read_to_string(folder.path().join("file")).unwrap(), "x x x\n\tone ");
}

#[test]
fn a_stop_gives_the_terminal_back_and_going_on_takes_it_again() {
    let folder = folder(&[("file", b"text")]);
    let mut session = Session::start(&folder, &["file"]);
    for typed in ["a", "ab"] {
        session.sees("text").signal(Signal::TSTP);
        while session.terminal.screen().alternate_screen() {
            session.terminal.process(&session.output.recv_timeout(PATIENCE).unwrap());
        }
        let pid = rustix::process::Pid::from_raw(session.child.process_id().unwrap() as i32);
        assert!(rustix::process::waitpid(pid, rustix::process::WaitOptions::UNTRACED).unwrap().unwrap().1.stopped());
        assert!(format!("{:?}", session.master.get_termios().unwrap().local_flags).contains("ICANON"));
        session.signal(Signal::CONT).sees("text").press(&typed[typed.len() - 1..]).sees(&format!("{typed}text"));
    }
    assert_eq!(session.press(control('q') + "n").ends(), 0);
}
