//! The methods `follow` and `unfollow`, and the threads that append to followed documents.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;

use serde_json::{Value, json};
use sigrope::unstable::start_thread;
use sigrope::{CancelToken, DocId, Follower, Grown, ReadText, Result, Service};

use crate::Server;
use crate::params::Params;
use crate::reply::{Outcome, Output, Reply};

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
            let grown = |bytes, is_replaced| {
                notify("follow/grown", json!({"doc": u64::from(doc), "bytes": bytes, "replaced": is_replaced}));
                refresh();
            };
            if let Err(error) = run(&service, doc, follower, &token, grown)
                && !token.is_cancelled()
            {
                notify("follow/stopped", json!({"doc": u64::from(doc), "error": error.to_string()}));
            }
        });
        self.follows.0.insert(doc, (cancel, thread.map_err(sigrope::Error::from)?));
        Ok(json!({}))
    }
}

fn notify(output: &Output, method: &str, params: Value) {
    output.write(json!({"jsonrpc": "2.0", "method": method, "params": params}));
}

/// Calls `report` with the document's length after each change, and whether its text was replaced.
fn run(
    service: &Service,
    doc: DocId,
    mut follower: Follower,
    cancel: &CancelToken,
    report: impl Fn(u64, bool),
) -> Result<()> {
    while let Some(growth) = follower.wait(cancel)? {
        let taken = service.edit(move |workspace| {
            let mut document = workspace.document_mut(doc)?;
            let (before, grown) = (document.len(), document.grow(growth)?);
            let successor = (grown == Grown::Outdated).then(|| document.follow()).transpose()?;
            Ok((successor, grown == Grown::Replaced, before, document.len()))
        });
        match taken.wait()? {
            (Some(successor), ..) => follower = successor,
            (None, is_replaced, before, after) if is_replaced || before < after => report(after, is_replaced),
            _ => {}
        }
    }
    Ok(())
}
