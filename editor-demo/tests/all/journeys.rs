//! Whole journeys through the editor, on the real binary in a pseudo-terminal.

mod endings;
mod large;
mod limits;
mod terminal;

use std::fs;
use std::io::{Read, Write};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};
use tempfile::TempDir;

use crate::command_line::{folder, run};

/// Long enough for the slowest machine. It ends a test that would hang.
const PATIENCE: Duration = Duration::from_secs(20);
const CTRL_END: &str = "\x1b[1;5F";

struct Session {
    child: Box<dyn Child + Send + Sync>,
    master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    terminal: vt100::Parser,
}

fn control(letter: char) -> String {
    char::from(letter as u8 & 0x1f).into()
}

impl Session {
    fn start(folder: &TempDir, arguments: &[&str]) -> Self {
        let mut command = CommandBuilder::new(env!("CARGO_BIN_EXE_sigrope"));
        command.args(arguments);
        Self::in_folder(folder, command)
    }

    /// Starts the editor, which is `$0`, from a line of the shell.
    fn through_shell(folder: &TempDir, line: &str) -> Self {
        let mut command = CommandBuilder::new("sh");
        command.args(["-c", line, env!("CARGO_BIN_EXE_sigrope")]);
        Self::in_folder(folder, command)
    }

    fn in_folder(folder: &TempDir, mut command: CommandBuilder) -> Self {
        command.cwd(folder.path());
        command.env("XDG_STATE_HOME", folder.path().join(".state"));
        command.env("XDG_CACHE_HOME", folder.path().join(".cache"));
        Self::of(command)
    }

    fn of(command: CommandBuilder) -> Self {
        let pair = native_pty_system().openpty(PtySize { rows: 24, cols: 100, ..PtySize::default() }).unwrap();
        let (mut reader, (sender, output)) = (pair.master.try_clone_reader().unwrap(), channel());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(len @ 1..) = reader.read(&mut bytes) {
                _ = sender.send(bytes[..len].to_vec());
            }
        });
        let (child, keyboard) = (pair.slave.spawn_command(command).unwrap(), pair.master.take_writer().unwrap());
        Self { child, master: pair.master, keyboard, output, terminal: vt100::Parser::new(24, 100, 0) }
    }

    fn press(&mut self, keys: impl AsRef<str>) -> &mut Self {
        self.keyboard.write_all(keys.as_ref().as_bytes()).unwrap();
        self
    }

    #[track_caller]
    fn sees(&mut self, text: &str) -> &mut Self {
        while !self.terminal.screen().contents().contains(text) {
            let Ok(bytes) = self.output.recv_timeout(PATIENCE) else {
                panic!("no {text:?} in\n{}", self.terminal.screen().contents())
            };
            self.terminal.process(&bytes);
        }
        self
    }

    /// Waits for the exit, checks that the terminal is as it was, and returns the status.
    #[track_caller]
    fn ends(&mut self) -> u32 {
        while let Ok(bytes) = self.output.recv_timeout(PATIENCE) {
            self.terminal.process(&bytes);
        }
        let screen = self.terminal.screen();
        assert!(
            !screen.alternate_screen() && !screen.hide_cursor() && !screen.bracketed_paste(),
            "{}",
            screen.contents()
        );
        assert_eq!(screen.mouse_protocol_mode(), vt100::MouseProtocolMode::None);
        assert!(format!("{:?}", self.master.get_termios().unwrap().local_flags).contains("ICANON"));
        self.child.wait().unwrap().exit_code()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        _ = self.child.kill();
    }
}

fn log(lines: std::ops::Range<usize>) -> String {
    lines.map(|line| format!("{line} {}\n", if line % 10 == 3 { "ERROR disk" } else { "info" })).collect()
}

#[test]
fn open_search_cut_paste_undo_and_save() {
    let folder = folder(&[("big.log", log(0..400_000).as_bytes()), ("notes", b"ERROR here\n")]);
    let mut session = Session::start(&folder, &["big.log", "notes", "--memory", "8M"]);
    session.sees("3 ERROR disk").press(control('f') + "error").sees("1 of 40,001").press("\r\r").sees("3 of 40,001");
    session
        .press(control('g') + "100001\r" + &control('b') + &control('g') + "300001\r" + &control('x'))
        .sees("20,001 matches");
    session.press(control('p') + "notes\r" + CTRL_END + &control('v')).sees("40,001 matches").sees("notes [+]");
    session.press("\x1b[200~pasted\rERROR\x1b[201~").sees("40,002 matches").press(control('z')).sees("40,001 matches");

    session.master.resize(PtySize { rows: 10, cols: 60, ..PtySize::default() }).unwrap();
    session.terminal.screen_mut().set_size(10, 60);
    session.press(control('q')).sees("Save 2 documents?").press("y");
    assert_eq!(session.ends(), 0);
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("big.log") == log(0..100_000) + &log(300_000..400_000));
    assert!(read("notes") == "ERROR here\n".to_string() + &log(100_000..300_000));
}

#[test]
fn typing_goes_on_while_the_window_is_dragged_about() {
    let folder = folder(&[("file", b"end\n")]);
    let mut session = Session::start(&folder, &["file"]);
    session.sees("end");
    for step in 0..2000 {
        let size = PtySize { rows: 24 - step % 20, cols: 100 - step % 70, ..PtySize::default() };
        session.master.resize(size).unwrap();
        if step % 4 == 0 {
            session.press("x");
        }
        std::thread::sleep(Duration::from_micros(100));
    }
    session.press(control('s') + &control('q'));
    assert_eq!(session.ends(), 0);
    assert_eq!(fs::read_to_string(folder.path().join("file")).unwrap(), "x".repeat(500) + "end\n");
}

#[test]
fn unsaved_work_and_undo_come_back_after_a_kill() {
    let folder = folder(&[("file", b"saved\n")]);
    let mut session = Session::start(&folder, &["edit", "--store", "store", "file"]);
    // The time of the edit is drawn last, so by then the status line speaks of it.
    session.sees("saved").press("\x1b[200~typed \x1b[201~").sees("  edit ").sees("stored");
    let pid = rustix::process::Pid::from_raw(session.child.process_id().unwrap() as i32).unwrap();
    rustix::process::kill_process(pid, rustix::process::Signal::KILL).unwrap();
    session.child.wait().unwrap();

    let mut session = Session::start(&folder, &["--store", "store"]);
    session.sees("typed saved").sees("file [+]").press(control('z')).sees("  1 saved").press(control('q'));
    assert_eq!((session.ends(), fs::read(folder.path().join("file")).unwrap()), (0, b"saved\n".to_vec()));
}

#[test]
fn a_signal_restores_the_terminal_and_keeps_the_work() {
    let folder = folder(&[]);
    let mut session = Session::start(&folder, &["--store", "store", "new.txt"]);
    session.sees("new.txt").press("last words").sees("last words");
    let pid = rustix::process::Pid::from_raw(session.child.process_id().unwrap() as i32).unwrap();
    rustix::process::kill_process(pid, rustix::process::Signal::TERM).unwrap();
    assert_eq!(session.ends(), 2);
    let mut session = Session::start(&folder, &["--store", "store", "new.txt"]);
    session.sees("last words").press(control('s') + &control('q'));
    assert_eq!((session.ends(), fs::read(folder.path().join("new.txt")).unwrap()), (0, b"last words".to_vec()));
}

/// No key makes the editor panic, so the test runs itself in the terminal.
#[test]
fn a_panic_restores_the_terminal_and_then_says_why() {
    const INSIDE: &str = "SIGROPE_TEST_PANICS";
    if std::env::var_os(INSIDE).is_some() {
        return sigrope_editor::internals::with_terminal(|| panic!("a planted fault")).unwrap();
    }
    let mut command = CommandBuilder::new(std::env::current_exe().unwrap());
    command.args(["a_panic_restores_the_terminal", "--nocapture"]);
    command.env(INSIDE, "1");
    command.env("RUST_BACKTRACE", "0");
    let mut session = Session::of(command);
    assert_eq!(session.ends(), 101);
    assert!(session.terminal.screen().contents().contains("a planted fault"));
}

#[test]
fn without_a_terminal_it_points_to_demo_and_find() {
    let (status, _, errors) = run(&folder(&[("file", b"")]), &["file"]);
    assert!(
        status == 2 && errors.contains("terminal") && errors.contains("demo") && errors.contains("find"),
        "{errors}"
    );
}
