//! The time from a key to its frame in the editor, with a search active: a gibibyte beside a megabyte.
//!
//! The count on the screen is checked against the regex crate's. docs/performance.md has the method.

mod following;
#[path = "../../../core/benches/support/mod.rs"]
mod support;

use std::path::Path;
use std::time::Duration;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use sigrope::ReadText;
use sigrope_editor::internals::Headless;

use self::support::{Arguments, Target, compare, duration, log, quantile, read, timed};

/// The editor's default, smart case, finds it in any case.
const PATTERN: &str = "struct";
const ROUNDS: usize = 100;
/// Quicker than anyone types, and long enough for the index to be at work among the keys.
const BETWEEN_KEYS: Duration = Duration::from_millis(4);

fn control(letter: char) -> KeyEvent {
    KeyEvent::new(KeyCode::Char(letter), KeyModifiers::CONTROL)
}

fn typed(text: &str) -> Vec<KeyEvent> {
    text.chars().map(|letter| if letter == '\n' { KeyCode::Enter } else { KeyCode::Char(letter) }.into()).collect()
}

/// Typing, moving about, and cutting a tenth of the text to paste it elsewhere.
fn round(rng: &mut fastrand::Rng) -> Vec<KeyEvent> {
    let go_to = |percent: u8| [vec![control('g')], typed(&format!("{percent}%\n"))].concat();
    let moves = [KeyCode::Backspace, KeyCode::Down, KeyCode::PageDown, KeyCode::F(3), KeyCode::F(3), KeyCode::End];
    let start = rng.u8(..90);
    let block = [go_to(start), vec![control('b')], go_to(start + 10), vec![control('x')], go_to(rng.u8(..100))];
    [block.concat(), vec![control('v')], typed("a struct b;\n"), moves.map(KeyEvent::from).into(), vec![control('z')]]
        .concat()
}

fn open(path: &Path) -> (Headless, f64) {
    let (mut editor, first_screen) = timed(|| Headless::open(path, false, 160, 50).unwrap());
    editor.settle().unwrap();
    let search = [vec![control('f')], typed(PATTERN), vec![KeyCode::Esc.into()]];
    search.concat().into_iter().for_each(|key| editor.press(Event::Key(key)).unwrap());
    editor.settle().unwrap();
    (editor, first_screen)
}

/// For each editor, the time of each key to its frame. They take turns, so that both meet the same noise.
fn race(editors: &mut [Headless; 2]) -> [Vec<f64>; 2] {
    let (mut rng, mut times) = (fastrand::Rng::with_seed(1), [Vec::new(), Vec::new()]);
    for keys in std::iter::repeat_with(|| round(&mut rng)).take(ROUNDS) {
        for (editor, times) in editors.iter_mut().zip(&mut times) {
            for &key in &keys {
                times.push(timed(|| editor.press(Event::Key(key)).unwrap()).1);
                std::thread::sleep(BETWEEN_KEYS);
                editor.settle().unwrap();
            }
        }
    }
    let peer = regex::bytes::Regex::new(&format!("(?i){PATTERN}")).unwrap();
    for (text, count) in editors.iter().map(|editor| editor.text_and_count().unwrap()) {
        assert_eq!(peer.find_iter(&text.to_vec().unwrap()).count() as u64, count, "the counts differ");
    }
    times
}

fn main() {
    let arguments = Arguments::parse("keys -- CORPUS", 1, &["keys", "following"]);
    if arguments.wants("following") {
        return following::run();
    }
    let (large, small) = (arguments.folders[0].join("kernel-1g.txt"), tempfile::NamedTempFile::new().unwrap());
    // From among C sources, as most of the large file is.
    std::fs::write(&small, &read(&large)[100 << 20..][..1_000_000]).unwrap();
    let [(large, first_screen), (small, _)] = [&*large, small.path()].map(open);
    println!("| the first screen of `kernel-1g.txt` | {} | | | |", duration(first_screen));

    let [large, small] = race(&mut [large, small]);
    for (name, at, target) in [("median", 0.5, Target::None), ("p99", 0.99, Target::AtMost(2.0))] {
        let work = format!("key to frame in `kernel-1g.txt`, {name}");
        compare(&work, quantile(&large, at), ("1 MB", quantile(&small, at)), target);
    }
    compare("that p99", quantile(&large, 0.99), ("a frame at 60 Hz", 1.0 / 60.0), Target::AtMost(1.0));
}
