//! The parser's own process. Some files make tree-sitter abort, overflow its stack or take 100 times their size, and
//! no thread can be shielded from that.
//!
//! The editor writes a line of JSON with an `Order`, then the new bytes of its changes. It reads a line with the spans.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::ops::Range;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use anyhow::ensure;
use crossbeam_channel::{RecvTimeoutError, Sender, unbounded};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use sigrope::unstable::start_thread;
use sigrope::{ChangeFeed, ReadText, Result, Text};

use super::language::{Grammar, Language};
use super::tree::SyntaxTree;
use crate::edit::view::Span;

/// The process ends if one order takes this long. Recovery from errors, and a query of a deep tree, can take quadratic
/// time.
const LONGEST_ORDER: Duration = Duration::from_secs(10);
/// Only Linux enforces a limit on memory. Elsewhere a tree is taken to need this much for each byte, as dense JSON does.
const MEMORY_PER_BYTE: u64 = 120;

#[derive(Serialize, Deserialize)]
struct Order {
    language: Language,
    /// The most that the process may take, in bytes.
    memory: u64,
    /// In order, each range that is replaced and the length of its replacement.
    changes: Vec<(Range<u64>, u64)>,
    visible: Vec<Range<u64>>,
}

/// Lets any thread end the process of one document, even before it has started.
#[derive(Clone, Default)]
pub(super) struct Switch(Arc<Mutex<Life>>);

#[derive(Default)]
struct Life {
    child: Option<Child>,
    is_over: bool,
}

impl Switch {
    pub(super) fn turn_off(&self) {
        let mut life = self.0.lock();
        life.is_over = true;
        if let Some(child) = &mut life.child {
            _ = child.kill();
        }
    }
}

/// The editor's end. The process ends when this is dropped.
pub(super) struct Process {
    language: Language,
    switch: Switch,
    orders: BufWriter<ChildStdin>,
    answers: BufReader<ChildStdout>,
    feed: ChangeFeed,
}

fn command() -> io::Result<Command> {
    // That link still leads to this program after an upgrade has replaced its file.
    let program = if cfg!(target_os = "linux") { "/proc/self/exe".into() } else { std::env::current_exe()? };
    let mut command = Command::new(program);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::arg0(&mut command, "sigrope");
    #[cfg(not(test))]
    command.arg("--parse-syntax");
    #[cfg(test)]
    command.args(["--quiet", "a_parser_in_another_process_follows_the_text"]).env(tests::IS_PARSER, "1");
    Ok(command)
}

impl Process {
    pub(super) fn start(language: Language, switch: &Switch) -> io::Result<Self> {
        let mut child = command()?.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let orders = BufWriter::new(child.stdin.take().expect("it is piped"));
        let answers = BufReader::new(child.stdout.take().expect("it is piped"));
        let mut life = switch.0.lock();
        if life.is_over {
            _ = child.kill();
        }
        life.child = Some(child);
        Ok(Self { language, switch: switch.clone(), orders, answers, feed: ChangeFeed::new(Text::new()) })
    }

    /// The colours within the visible ranges. Only what has changed is sent.
    pub(super) fn spans(&mut self, text: &Text, visible: &[Range<u64>], memory: u64) -> Result<Vec<Span>> {
        let changes = self.feed.advance(text)?;
        let extents = changes.iter().map(|change| (change.start.offset..change.old_end.offset, change.text().len()));
        let order = Order { language: self.language, memory, changes: extents.collect(), visible: visible.into() };
        write_line(&mut self.orders, &order)?;
        for change in &changes {
            self.orders.write_all(&change.text().to_vec()?)?;
        }
        self.orders.flush()?;
        // A test harness prints lines of its own first.
        let mut lines = (&mut self.answers).lines().map_while(io::Result::ok);
        let spans = lines.find_map(|line| serde_json::from_str(&line).ok());
        Ok(spans.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.switch.turn_off();
        let child = self.switch.0.lock().child.take();
        if let Some(mut child) = child {
            _ = child.wait();
        }
    }
}

fn write_line(output: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    output.write_all(&line)
}

/// An allocation beyond the limit ends the process, which leaves no core file.
#[cfg(unix)]
fn limit_memory(bytes: u64) -> io::Result<()> {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })?;
    if cfg!(target_os = "linux") {
        let maximum = getrlimit(Resource::Data).maximum;
        // Linux takes a limit of 0 for none.
        let current = Some(bytes.max(1).min(maximum.unwrap_or(u64::MAX)));
        setrlimit(Resource::Data, Rlimit { current, maximum })?;
    }
    Ok(())
}

/// Starts a thread that is told when each order begins and when it is done, and ends the process if that is too late.
fn start_timer() -> io::Result<Sender<()>> {
    let (timer, ticks) = unbounded();
    start_thread("sigrope-timer", move || {
        while ticks.recv().is_ok() {
            if ticks.recv_timeout(LONGEST_ORDER) == Err(RecvTimeoutError::Timeout) {
                std::process::exit(1);
            }
        }
    })?;
    Ok(timer)
}

/// The parser's end. It answers orders until the editor closes the pipe.
pub(crate) fn serve() -> anyhow::Result<()> {
    let timer = start_timer()?;
    sigrope::workspace::limit_threads(1);
    let mut input = io::stdin().lock();
    let mut text = Text::new();
    let mut tree = None;
    while let Some(line) = (&mut input).lines().next() {
        let order: Order = serde_json::from_str(&line?)?;
        #[cfg(unix)]
        limit_memory(order.memory)?;
        for (range, len) in order.changes {
            let mut bytes = vec![0; len as usize];
            input.read_exact(&mut bytes)?;
            text.replace(range, bytes)?;
        }
        ensure!(cfg!(target_os = "linux") || text.len() * MEMORY_PER_BYTE <= order.memory, "the text is too long");
        let tree = tree.get_or_insert_with(|| SyntaxTree::new(Grammar::new(order.language).into()));
        timer.send(())?;
        tree.update(&text)?;
        let spans: Vec<Span> = order.visible.into_iter().flat_map(|range| tree.spans(range)).collect();
        timer.send(())?;
        write_line(&mut io::stdout(), &spans)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Makes this test the parser of another.
    pub(super) const IS_PARSER: &str = "SIGROPE_TEST_PARSER";

    #[test]
    fn a_parser_in_another_process_follows_the_text() {
        if std::env::var_os(IS_PARSER).is_some() {
            return serve().unwrap();
        }
        let switch = Switch::default();
        let mut process = Process::start(Language::Json, &switch).unwrap();
        let mut coloured = |text: &str| {
            let spans = process.spans(&text.into(), &[0..2, 2..text.len() as u64], 1 << 30).ok()?;
            Some(
                spans
                    .into_iter()
                    .map(|span| text[span.range.start as usize..span.range.end as usize].to_owned())
                    .collect(),
            )
        };
        assert_eq!(coloured("[1, 22]"), Some(String::from("122")));
        assert_eq!(coloured("[1, \"é\", 3]"), Some(String::from("1\"é\"3")));
        switch.turn_off();
        assert_eq!(coloured("[1]"), None);
    }
}
