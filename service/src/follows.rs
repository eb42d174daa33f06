//! The methods `follow` and `unfollow`, and the threads that append to followed documents.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;

use serde_json::{Value, json};
use sigrope::unstable::start_thread;
use sigrope::{CancelToken, DocId, Document, Follower, Grown, ReadText, Result, Service};

use crate::Server;
use crate::params::Params;
use crate::reply::{Code, Failure, Outcome, Output, Reply};

#[derive(Default)]
pub(crate) struct Follows(BTreeMap<DocId, (CancelToken, JoinHandle<()>)>);

impl Follows {
    /// Nothing is appended once this has returned.
    pub(crate) fn stop(&mut self, doc: DocId) {
        if let Some((cancel, thread)) = self.0.remove(&doc) {
            cancel.cancel();
            _ = thread.join();
        }
    }

    pub(crate) fn stop_all(mut self) {
        while let Some(&doc) = self.0.keys().next() {
            self.stop(doc);
        }
    }
}

impl Server {
    pub(crate) fn follow(&mut self, mut params: Params, reply: Reply) {
        reply.send(params.doc("doc").and_then(|doc| self.start_following(doc)));
    }

    pub(crate) fn unfollow(&mut self, mut params: Params, reply: Reply) {
        reply.send(params.doc("doc").map(|doc| self.follows.stop(doc)).map(|()| json!({})));
    }

    fn start_following(&mut self, doc: DocId) -> Outcome {
        self.follows.stop(doc);
        let follower = self.service.edit(move |workspace| workspace.document_mut(doc)?.follow()).wait()?;
        let (service, output, refresh) = (self.service.clone(), Arc::clone(&self.output), self.watches.refresher());
        let cancel = CancelToken::new();
        let token = cancel.clone();
        let thread = start_thread("sigrope-follow", move || {
            let notify = |method, params| notify(&output, method, params);
            let grown = |params| {
                notify("follow/grown", params);
                refresh();
            };
            if let Err(error) = run(&service, doc, follower, &token, grown)
                && !token.is_cancelled()
            {
                notify("follow/stopped", json!({"doc": u64::from(doc), "error": error.to_string()}));
            }
        });
        let refused = |error| Failure::new(Code::Io, format!("cannot start a thread to follow the file: {error}"));
        self.follows.0.insert(doc, (cancel, thread.map_err(refused)?));
        Ok(json!({}))
    }
}

fn notify(output: &Output, method: &str, params: Value) {
    output.write(json!({"jsonrpc": "2.0", "method": method, "params": params}));
}

/// Calls `report` with the parameters of `follow/grown` after each change.
fn run(
    service: &Service,
    doc: DocId,
    mut follower: Follower,
    cancel: &CancelToken,
    report: impl Fn(Value),
) -> Result<()> {
    while let Some(growth) = follower.wait(cancel)? {
        let taken = service.edit(move |workspace| {
            let mut document = workspace.document_mut(doc)?;
            let before = params_of(doc, &document, false);
            let grown = document.grow(growth)?;
            let successor = (grown == Grown::Outdated).then(|| document.follow()).transpose()?;
            let after = params_of(doc, &document, matches!(grown, Grown::Replaced | Grown::Reloaded));
            Ok((successor, (after != before).then_some(after)))
        });
        let (successor, news) = taken.wait()?;
        follower = successor.unwrap_or(follower);
        news.into_iter().for_each(&report);
    }
    Ok(())
}

fn params_of(doc: DocId, document: &Document, is_replaced: bool) -> Value {
    let mut params = json!({"doc": u64::from(doc), "bytes": document.len(), "replaced": is_replaced});
    document.read_warning().into_iter().for_each(|warning| params["warning"] = warning.into());
    params
}
