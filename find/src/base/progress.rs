//! Progress bars, which show only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use sigrope::unstable::Threads;
use sigrope::{IndexStatus, Workspace};

pub(crate) fn bar(doing: &str, bytes: u64) -> ProgressBar {
    let template = format!("{{spinner}} {doing} {{wide_bar}} {{bytes}} of {{total_bytes}}, {{elapsed}}");
    ProgressBar::new(bytes).with_style(ProgressStyle::with_template(&template).unwrap_or(ProgressStyle::default_bar()))
}

pub(crate) fn wait_for_index(workspace: &Workspace) -> sigrope::Result<()> {
    with_bar(workspace, Workspace::wait_for_index)
}

/// Waits for what a workspace builds unasked. The status tells of any failure.
pub fn wait_until_caught_up(workspace: &Workspace) -> IndexStatus {
    _ = with_bar(workspace, Workspace::wait_until_caught_up);
    workspace.index_status()
}

fn with_bar(workspace: &Workspace, wait: fn(&Workspace) -> sigrope::Result<()>) -> sigrope::Result<()> {
    let bar = bar("indexing", 1);
    redrawing(&bar, || show(&bar, &workspace.index_status()), || wait(workspace))
}

/// Does the work beside a spinner.
pub(crate) fn with_spinner<T: Send>(doing: &'static str, work: impl FnOnce() -> T + Send) -> T {
    let spinner = ProgressBar::new_spinner().with_message(doing);
    redrawing(&spinner, || spinner.tick(), work)
}

/// Calls `redraw` now and then during the work, if there is a thread for that.
fn redrawing<T: Send>(bar: &ProgressBar, redraw: impl Fn() + Sync, work: impl FnOnce() -> T + Send) -> T {
    let (is_working, has_ended) = crossbeam_channel::bounded::<()>(0);
    let draw = || {
        while has_ended.recv_timeout(Duration::from_millis(100)).is_err_and(|error| error.is_timeout()) {
            redraw();
        }
        bar.finish_and_clear();
    };
    Threads::new(2).join(|| (work(), drop(is_working)).0, draw).0
}

fn show(bar: &ProgressBar, status: &IndexStatus) {
    bar.set_length(status.indexed_bytes.saturating_add(status.pending_bytes).max(1));
    bar.set_position(status.indexed_bytes);
}
