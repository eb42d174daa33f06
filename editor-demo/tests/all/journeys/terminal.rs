//! Keys as the bytes that terminals send, and job control.

use std::fs;
use std::io::{Read, Write};
use std::time::{Duration, Instant};

use portable_pty::{CommandBuilder, PtySize, native_pty_system};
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

#[test]
fn a_sequence_that_arrives_in_two_parts_never_reaches_the_document() {
    let folder = folder(&[("file", b"end")]);
    let mut session = Session::start(&folder, &["file"]);
    session.sees("end");
    let mut typed = String::new();
    for sequence in ["\x1b[<35;10;5M", "\x1b\x1b[B\x1b[H", "\x1b[7$\x1b[H"] {
        for cut in 1..sequence.len() {
            session.press(&sequence[..cut]);
            std::thread::sleep(Duration::from_millis(if cut % 2 == 0 { 30 } else { 70 }));
            typed.push('.');
            session.press(format!("{}\x1b[F.", &sequence[cut..])).sees(&format!("end{typed}"));
        }
    }
    assert_eq!(session.press(control('s') + &control('q')).ends(), 0);
    assert_eq!(fs::read_to_string(folder.path().join("file")).unwrap(), format!("end{typed}"));
}

#[test]
fn a_terminal_that_closes_without_a_hang_up_ends_the_editor_and_frees_its_work() {
    let folder = folder(&[("file", b"text")]);
    let pair = native_pty_system().openpty(PtySize::default()).unwrap();
    let mut command = CommandBuilder::new(env!("CARGO_BIN_EXE_sigrope"));
    command.arg("file");
    command.cwd(folder.path());
    command.env("XDG_STATE_HOME", folder.path().join(".state"));
    // Only a controlling terminal sends SIGHUP.
    command.set_controlling_tty(false);
    let mut child = pair.slave.spawn_command(command).unwrap();
    let mut screen = pair.master.try_clone_reader().unwrap();
    let mut terminal = vt100::Parser::default();
    let mut await_text = |text: &str| {
        while !terminal.screen().contents().contains(text) {
            let mut bytes = [0; 4096];
            let len = screen.read(&mut bytes).unwrap();
            terminal.process(&bytes[..len]);
        }
    };
    await_text("1 text");
    let mut keyboard = pair.master.take_writer().unwrap();
    keyboard.write_all(b"typed \x1b[1;").unwrap();
    await_text("typed text");
    super::endings::await_rescue_of(&folder, "typed ");
    drop((screen, keyboard, pair));

    let start = Instant::now();
    while child.try_wait().unwrap().is_none() {
        assert!(start.elapsed() < PATIENCE || child.kill().is_err(), "the editor goes on");
        std::thread::sleep(Duration::from_millis(10));
    }
    assert_eq!(child.wait().unwrap().exit_code(), 2);
    Session::start(&folder, &["file"]).sees("Restore unsaved work").press("y").sees("1 typed");
}
