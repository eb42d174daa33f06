//! `sigrope serve`: JSON-RPC 2.0 on standard input and output, one message a line.
//!
//! This thread only reads and hands requests to the service in order. Each is answered by the thread
//! that finishes it, so a slow search is overtaken by the edits after it.
//!
//! This is a part of the `sigrope` command. Its protocol is stable, but **its Rust API may change in any release.**

mod follows;
mod lines;
mod methods;
mod params;
mod replace;
mod reply;
mod request;
mod signals;
mod syncs;
mod watches;

use std::borrow::Cow;
use std::io::{BufRead, Read, Write};
use std::sync::Arc;

use anyhow::Result;
use serde_json::value::RawValue;
use sigrope::{Service, Workspace};

use self::follows::Follows;
use self::reply::{Batch, Code, Failure, Output, Reply};
use self::request::{Id, Request};
use self::syncs::Syncs;
use self::watches::Watches;

/// The longest message, in bytes. Longer text is opened from a file or sent in several edits.
const MAX_MESSAGE: u64 = 64 << 20;

struct Server {
    service: Service,
    output: Arc<Output>,
    watches: Watches,
    follows: Follows,
    syncs: Syncs,
}

/// Answers until the input ends, and gives the workspace back.
pub fn serve(workspace: Workspace, mut input: impl BufRead, output: Box<dyn Write + Send>) -> Result<Workspace> {
    let (service, output) = (Service::start(workspace)?, Arc::new(Output::new(output)));
    let watches = Watches::start(service.clone(), output.clone());
    let mut server = Server { watches, follows: Follows::default(), syncs: Syncs::default(), service, output };
    let mut line = Vec::new();
    while !server.output.is_closed() && (&mut input).take(MAX_MESSAGE + 1).read_until(b'\n', &mut line)? > 0 {
        if line.len() as u64 > MAX_MESSAGE && !line.ends_with(b"\n") {
            input.skip_until(b'\n')?;
            server.refuse(Code::InvalidRequest, format!("the message is longer than the limit of {MAX_MESSAGE} bytes"));
        } else if !line.trim_ascii().is_empty() {
            server.receive(line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&line));
        }
        server.watches.notify_if_threadless();
        line.clear();
        line.shrink_to(1 << 20);
    }
    server.follows.stop_all();
    server.watches.finish();
    let workspace = server.service.shutdown()?;
    server.syncs.finish();
    Ok(workspace)
}

impl Server {
    /// Answers a message whose id cannot be known.
    fn refuse(&self, code: Code, message: String) {
        Reply::new(&self.output, None, Some(Id::null())).send(Err(Failure::new(code, message)));
    }

    fn receive(&mut self, line: &[u8]) {
        // Invalid bytes are replaced only to find the ids to refuse the requests under.
        let line = String::from_utf8_lossy(line);
        let is_utf8 = matches!(line, Cow::Borrowed(_));
        let message: &RawValue = match serde_json::from_str(&line) {
            Ok(message) => message,
            Err(error) => return self.refuse(Code::Parse, format!("the message is not JSON: {error}")),
        };
        match serde_json::from_str::<Vec<&RawValue>>(message.get()) {
            Ok(requests) if !requests.is_empty() => {
                let batch = Batch::new(&self.output);
                requests.into_iter().for_each(|request| self.accept(request, is_utf8, Some(&batch)));
            }
            _ => self.accept(message, is_utf8, None),
        }
    }

    fn accept(&mut self, request: &RawValue, is_utf8: bool, batch: Option<&Arc<Batch>>) {
        let reply = |id| Reply::new(&self.output, batch, id);
        match Request::parse(request) {
            parsed if !is_utf8 => {
                let id = parsed.map_or_else(|(id, _)| id, |request| request.id.unwrap_or_else(Id::null));
                reply(Some(id)).send(Err(Failure::new(Code::Parse, "the message is not JSON: it is not UTF-8")));
            }
            Ok(request) => {
                let reply = reply(request.id.clone());
                self.dispatch(&request, reply);
            }
            Err((id, cause)) => reply(Some(id)).send(Err(Failure::new(Code::InvalidRequest, cause))),
        }
    }
}
