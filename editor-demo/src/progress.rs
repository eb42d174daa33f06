//! Progress bars, which show only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use sigrope::{IndexStatus, Workspace};

pub(crate) fn bar(doing: &str, bytes: u64) -> ProgressBar {
    let template = format!("{{spinner}} {doing} {{wide_bar}} {{bytes}} of {{total_bytes}}, {{elapsed}}");
    ProgressBar::new(bytes).with_style(ProgressStyle::with_template(&template).unwrap_or(ProgressStyle::default_bar()))
}

pub(crate) fn wait_for_index(workspace: &Workspace) -> sigrope::Result<()> {
    let (snapshot, bar, waiter) = (workspace.snapshot()?, bar("indexing", 1), std::thread::current());
    let (done, outcome) = std::sync::mpsc::channel();
    std::thread::Builder::new().spawn(move || _ = done.send(snapshot.wait_for_index()).map(|()| waiter.unpark()))?;
    loop {
        if let Ok(outcome) = outcome.try_recv() {
            bar.finish_and_clear();
            return outcome;
        }
        std::thread::park_timeout(Duration::from_millis(100));
        show(&bar, &workspace.index_status());
    }
}

/// Waits for what a workspace builds unasked.
pub(crate) fn wait_until_caught_up(workspace: &Workspace) -> IndexStatus {
    let bar = bar("indexing", 1);
    loop {
        let status = workspace.index_status();
        if status.caught_up || status.failure.is_some() {
            bar.finish_and_clear();
            return status;
        }
        show(&bar, &status);
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn show(bar: &ProgressBar, status: &IndexStatus) {
    bar.set_length(status.indexed_bytes.saturating_add(status.pending_bytes).max(1));
    bar.set_position(status.indexed_bytes);
}
