//! From the start of a viewer in a pseudo-terminal until the log's last line is on its screen.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::Command;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

use crate::SIGROPE;
use crate::support::{Target, compare, duration, folder_size, log, medians, mib, peak_bytes, report_peak, row, timed};

const ROWS: u16 = 50;
const COLUMNS: u16 = 160;
const CTRL_END: &str = "\x1b[1;5F";
const CTRL_Q: &str = "\x11";

struct Viewer {
    child: Box<dyn Child + Send + Sync>,
    _terminal: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    screen: vt100::Parser,
    started: Instant,
}

impl Viewer {
    /// Whatever the viewer writes goes under `home`.
    fn start(command: &[&str], log: &Path, home: &Path) -> Self {
        let mut builder = CommandBuilder::from_argv(command.iter().map(Into::into).collect());
        builder.arg(log);
        builder.env("TERM", "xterm-256color");
        ["HOME", "XDG_CACHE_HOME", "XDG_STATE_HOME", "XDG_CONFIG_HOME"].iter().for_each(|name| builder.env(name, home));
        let pair = native_pty_system().openpty(PtySize { rows: ROWS, cols: COLUMNS, ..PtySize::default() }).unwrap();
        let mut reader = pair.master.try_clone_reader().unwrap();
        let (sender, output) = channel();
        std::thread::spawn(move || {
            let mut bytes = [0; 1 << 16];
            while let Ok(len @ 1..) = reader.read(&mut bytes) {
                _ = sender.send(bytes[..len].to_vec());
            }
        });
        Self {
            started: Instant::now(),
            child: pair.slave.spawn_command(builder).unwrap(),
            keyboard: pair.master.take_writer().unwrap(),
            _terminal: pair.master,
            output,
            screen: vt100::Parser::new(ROWS, COLUMNS, 0),
        }
    }

    /// The seconds from the start until the text is on the screen.
    fn sees(&mut self, text: &str) -> f64 {
        while !self.screen.screen().contents().contains(text) {
            let bytes = self.output.recv_timeout(Duration::from_secs(600));
            self.screen
                .process(&bytes.unwrap_or_else(|_| panic!("no {text:?} in\n{}", self.screen.screen().contents())));
        }
        self.started.elapsed().as_secs_f64()
    }

    fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    fn peak(&self) -> f64 {
        peak_bytes(&self.child.process_id().unwrap().to_string())
    }
}

impl Drop for Viewer {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// The start of the last whole line, with its time.
fn last_line(log: &Path) -> String {
    let mut file = File::open(log).unwrap();
    file.seek(SeekFrom::End(-4096)).unwrap();
    std::io::read_to_string(file).unwrap().lines().nth_back(1).unwrap().chars().take(40).collect()
}

fn count_lines(log: &Path) -> f64 {
    timed(|| Command::new("wc").arg("-l").arg(log).output().unwrap()).1
}

pub(crate) fn editor(folder: &Path) {
    let log = log::file_in(folder, log::gibibytes());
    let last = last_line(&log);
    let home = tempfile::tempdir_in(folder).unwrap();
    let to_the_end = |command: &[&str], key: &str| {
        let mut viewer = Viewer::start(command, &log, home.path());
        viewer.sees("2026");
        viewer.press(key);
        (viewer.sees(&last), viewer)
    };
    // Without `-n`, less counts the lines after it has drawn the screen.
    let [ours, less, wc] =
        medians(5, || [to_the_end(&[SIGROPE], CTRL_END).0, to_the_end(&["less"], "G").0, count_lines(&log)]);
    compare("the last screen, asked for at once", ours, ("`wc -l`", wc), Target::AtMost(0.05));
    compare("the same", ours, ("less", less), Target::None);

    let (_, mut viewer) = to_the_end(&[SIGROPE], CTRL_END);
    println!("| until the editor has indexed it | {} | | | |", duration(viewer.sees("indexed")));
    report_peak("the editor's peak memory", viewer.peak(), 300);
    viewer.press(CTRL_Q);
    viewer.child.wait().unwrap();
    let written = folder_size(home.path());
    let len = fs::metadata(&log).unwrap().len() as f64;
    row("what it has written", &mib(written), &format!("the text {}", mib(len)), written / len, Target::AtMost(0.3));
    let again = Viewer::start(&[SIGROPE], &log, home.path()).sees("indexed");
    compare("its next start, until it is indexed", again, ("`wc -l`", wc), Target::None);
}

/// lnav starts at the end, once it has read all lines.
pub(crate) fn lnav(folder: &Path) {
    let log = log::file_in(folder, log::gibibytes());
    let home = tempfile::tempdir_in(folder).unwrap();
    let mut viewer = Viewer::start(&["lnav"], &log, home.path());
    let time = viewer.sees(&last_line(&log));
    println!("| the last screen in lnav, and its peak memory | | {}, {} | | |", duration(time), mib(viewer.peak()));
}
