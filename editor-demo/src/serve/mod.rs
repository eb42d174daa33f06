//! `sigrope serve`: JSON-RPC 2.0 on standard input and output, one message a line.
//!
//! This thread only reads and hands requests to the service in order. Each is answered by the thread
//! that finishes it, so a slow search is overtaken by the edits after it.

mod methods;
mod params;
mod reply;
mod watches;

use std::io::{self, BufRead, Read, Write};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;
use serde_json::{Map, Value};
use sigrope::{Indexing, Service, Workspace};

use self::reply::{Batch, Code, Failure, Output, Reply};
use self::watches::Watches;
use crate::settings::Settings;

/// The longest message, in bytes. Longer text is opened from a file or sent in several edits.
const MAX_MESSAGE: u64 = 64 << 20;

struct Server {
    service: Service,
    output: Arc<Output>,
    watches: Watches,
}

pub(crate) fn run(settings: &Settings) -> Result<ExitCode> {
    let mut workspace = serve(settings.workspace(Indexing::Background)?, io::stdin().lock(), Box::new(io::stdout()))?;
    match settings.store {
        Some(_) => workspace.commit()?,
        // The process is about to end, which frees the documents sooner than dropping them would.
        None => std::mem::forget(workspace),
    }
    Ok(ExitCode::SUCCESS)
}

/// Answers until the input ends, and gives the workspace back.
pub(crate) fn serve(workspace: Workspace, mut input: impl BufRead, output: Box<dyn Write + Send>) -> Result<Workspace> {
    let (service, output) = (Service::start(workspace)?, Arc::new(Output::new(output)));
    let mut server = Server { watches: Watches::start(service.clone(), output.clone())?, service, output };
    let mut line = Vec::new();
    while !server.output.is_closed() && (&mut input).take(MAX_MESSAGE + 1).read_until(b'\n', &mut line)? > 0 {
        if line.len() as u64 > MAX_MESSAGE && !line.ends_with(b"\n") {
            input.skip_until(b'\n')?;
            server.refuse(
                None,
                Code::InvalidRequest,
                format!("the message is longer than the limit of {MAX_MESSAGE} bytes"),
            );
        } else if !line.trim_ascii().is_empty() {
            server.receive(line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&line));
        }
        line.clear();
        line.shrink_to(1 << 20);
    }
    server.watches.finish();
    Ok(server.service.shutdown()?)
}

impl Server {
    /// Answers a message whose id cannot be known.
    fn refuse(&self, batch: Option<&Arc<Batch>>, code: Code, message: String) {
        Reply::new(&self.output, batch, Some(Value::Null)).send(Err(Failure::new(code, message)));
    }

    fn receive(&mut self, line: &[u8]) {
        match serde_json::from_slice(line) {
            Err(error) => self.refuse(None, Code::Parse, format!("the message is not JSON: {error}")),
            Ok(Value::Array(requests)) if !requests.is_empty() => {
                let batch = Batch::new(&self.output);
                requests.into_iter().for_each(|request| self.accept(request, Some(&batch)));
            }
            Ok(request) => self.accept(request, None),
        }
    }

    fn accept(&mut self, request: Value, batch: Option<&Arc<Batch>>) {
        let Value::Object(mut request) = request else {
            return self.refuse(batch, Code::InvalidRequest, "a request must be an object".into());
        };
        let id = request.remove("id");
        if id.as_ref().is_some_and(|id| !(id.is_null() || id.is_number() || id.is_string())) {
            return self.refuse(batch, Code::InvalidRequest, "an id must be a number or a string".into());
        }
        let is_version_2 = request.get("jsonrpc").is_some_and(|version| version == "2.0");
        let (true, Some(Value::String(method))) = (is_version_2, request.remove("method")) else {
            let failure = Failure::new(Code::InvalidRequest, r#"a request must have "jsonrpc": "2.0" and a method"#);
            return Reply::new(&self.output, batch, id.or(Some(Value::Null))).send(Err(failure));
        };
        let reply = Reply::new(&self.output, batch, id);
        match request.remove("params") {
            None | Some(Value::Null) => self.dispatch(&method, Value::Object(Map::new()), reply),
            Some(params @ Value::Object(_)) => self.dispatch(&method, params, reply),
            Some(_) => reply.send(Err(Failure::invalid("params must be an object: parameters go by name"))),
        }
    }
}
