//! Keys and the count of a filter, while 50 MB a second are appended to a log of 1 GiB.

use std::collections::VecDeque;
use std::io::Write;
use std::thread;
use std::time::{Duration, Instant};

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use sigrope_editor::internals::Headless;

use crate::support::{Target, compare, quantile};
use crate::{log, typed};

const START: usize = 1 << 30;
const WRITES: u32 = 2000;
const WRITE_LEN: usize = 500_000;
const BETWEEN_WRITES: Duration = Duration::from_millis(10);
/// A held key. It is no multiple of the editor's own periods.
const BETWEEN_KEYS: Duration = Duration::from_millis(31);
const KEYS: [KeyCode; 8] = [
    KeyCode::Up,
    KeyCode::PageUp,
    KeyCode::PageUp,
    KeyCode::Down,
    KeyCode::Up,
    KeyCode::PageDown,
    KeyCode::Up,
    KeyCode::End,
];
const PATTERN: &str = "error";

fn sleep_until(time: Instant) {
    thread::sleep(time.saturating_duration_since(Instant::now()));
}

pub(crate) fn run() {
    let log = log::generate(START + WRITES as usize * WRITE_LEN);
    let peer = regex::bytes::Regex::new(&format!("(?i)({PATTERN}).*")).unwrap();
    let first_matches: Vec<usize> = peer.find_iter(&log).map(|found| found.start() + PATTERN.len()).collect();
    let lines_in = |len: usize| first_matches.partition_point(|&end| end <= len) as u64;
    let mut file = tempfile::NamedTempFile::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    file.write_all(&log[..START]).unwrap();

    let mut editor = Headless::open(file.path(), true, 160, 50).unwrap();
    editor.settle().unwrap();
    let filter = [vec![KeyEvent::new(KeyCode::Char('l'), KeyModifiers::ALT)], typed(PATTERN), typed("\n")];
    filter.concat().into_iter().for_each(|key| editor.press(Event::Key(key)).unwrap());
    editor.settle().unwrap();
    assert_eq!(editor.text_and_count().unwrap().1, lines_in(START), "the counts differ");

    let (keyboard, start) = (editor.keyboard(), Instant::now());
    let ((wrote, writes), (pressed, presses)) = (crossbeam_channel::unbounded(), crossbeam_channel::unbounded());
    let (mut to_frame, mut behind, mut uncounted) = (Vec::new(), Vec::new(), VecDeque::new());
    thread::scope(|scope| {
        scope.spawn(|| {
            for (number, bytes) in (1..).zip(log[START..].chunks(WRITE_LEN)) {
                sleep_until(start + number * BETWEEN_WRITES);
                file.write_all(bytes).unwrap();
                wrote.send((lines_in(START + number as usize * WRITE_LEN), Instant::now())).unwrap();
            }
        });
        scope.spawn(|| {
            // The last keys keep the editor's loop turning until the last write has been counted.
            let times =
                (1..).map(|number| number * BETWEEN_KEYS).take_while(|&time| time < (WRITES + 300) * BETWEEN_WRITES);
            for (time, key) in times.zip(KEYS.iter().cycle()) {
                sleep_until(start + time);
                let now = Instant::now();
                keyboard(Event::Key((*key).into()));
                pressed.send(now).unwrap();
            }
        });
        while behind.len() < WRITES as usize {
            let mut shown = 0;
            let is_current = editor.turn(|| shown = presses.len()).unwrap();
            to_frame.extend(
                presses.try_iter().take(if is_current { shown } else { 0 }).map(|at| at.elapsed().as_secs_f64()),
            );
            uncounted.extend(writes.try_iter());
            let count = editor.text_and_count().map_or(0, |(_, count)| count);
            while let Some((_, at)) = uncounted.pop_front_if(|(lines, _)| *lines <= count) {
                behind.push(at.elapsed().as_secs_f64());
            }
        }
    });
    editor.settle().unwrap();
    let (text, count) = editor.text_and_count().unwrap();
    assert!(text == log[..] && count == lines_in(log.len()), "the text or the count differs");
    for (work, times, limit) in [("key to frame", to_frame, 0.016), ("a write to its count", behind, 0.1)] {
        for (name, at) in [("median", 0.5), ("p99", 0.99)] {
            compare(
                &format!("following: {work}, {name}"),
                quantile(&times, at),
                ("allowed", limit),
                Target::AtMost(1.0),
            );
        }
    }
}
