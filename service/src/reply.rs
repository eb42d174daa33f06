//! Answers and errors on their way out. Every request that has an id gets exactly one.

use std::collections::HashMap;
use std::fmt::Display;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use serde_json::{Value, json};
use sigrope::{CancelToken, Error};

use crate::request::Id;

#[derive(Clone, Copy)]
pub(crate) enum Code {
    Parse = -32700,
    InvalidRequest = -32600,
    UnknownMethod = -32601,
    InvalidParams = -32602,
    Internal = -32603,
    Io = -32000,
    ChangedOnDisk = -32001,
    Cancelled = -32800,
}

#[derive(Clone)]
pub(crate) struct Failure {
    code: Code,
    message: String,
    /// Whether the error is about damaged text and names no document.
    lacks_document: bool,
}

pub(crate) type Outcome = Result<Value, Failure>;

impl Failure {
    pub(crate) fn new(code: Code, message: impl Display) -> Self {
        Self { code, message: message.to_string(), lacks_document: false }
    }

    /// Says which documents the request was about, if the message has to.
    pub(crate) fn about(self, docs: &[u64]) -> Self {
        if !self.lacks_document || docs.is_empty() {
            return self;
        }
        let docs: Vec<String> = docs.iter().map(u64::to_string).collect();
        Self::new(self.code, format!("document {}: {}", docs.join(" or "), self.message))
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(Code::InvalidParams, message)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Damaged { document: None, .. } => {
                return Self { lacks_document: true, ..Self::new(Code::Io, error) };
            }
            Error::Damaged { .. } | Error::NoStore | Error::Unconvertible { .. } => Code::Io,
            Error::Io(_) | Error::File { .. } | Error::IndexStopped { .. } | Error::Unencodable { .. } => Code::Io,
            Error::ChangedOnDisk { .. } => Code::ChangedOnDisk,
            Error::Cancelled => Code::Cancelled,
            Error::WorkerFailed { .. } | Error::ServiceStopped => Code::Internal,
            _ => Code::InvalidParams,
        };
        Self::new(code, error)
    }
}

/// The output, and the requests that have yet to be answered on it.
pub(crate) struct Output {
    writer: Mutex<Box<dyn Write + Send>>,
    /// By the keys of their ids.
    unanswered: Mutex<HashMap<String, CancelToken>>,
    closed: AtomicBool,
}

impl Output {
    pub(crate) fn new(writer: Box<dyn Write + Send>) -> Self {
        Self { writer: Mutex::new(writer), unanswered: Mutex::default(), closed: AtomicBool::new(false) }
    }

    pub(crate) fn write(&self, message: impl Display) {
        let line = format!("{message}\n");
        let mut output = self.writer.lock();
        if output.write_all(line.as_bytes()).and_then(|()| output.flush()).is_err() {
            self.closed.store(true, Ordering::Relaxed);
        }
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }

    pub(crate) fn cancel(&self, id: &Id) {
        self.unanswered.lock().get(&id.key()).map(CancelToken::cancel);
    }
}

/// Something to drop only once an answer has been written.
type Held = Box<dyn Send>;

/// The answers to an array of requests. They go out together when the last has been given.
pub(crate) struct Batch {
    output: Arc<Output>,
    answers: Mutex<Vec<String>>,
    held: Mutex<Vec<Held>>,
}

impl Batch {
    pub(crate) fn new(output: &Arc<Output>) -> Arc<Self> {
        Arc::new(Self { output: output.clone(), answers: Mutex::default(), held: Mutex::default() })
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        if !self.answers.get_mut().is_empty() {
            self.output.write(format_args!("[{}]", self.answers.get_mut().join(",")));
        }
    }
}

/// The handle for answering one request. If it is dropped unused, as by a panic, it sends an internal error.
pub(crate) struct Reply {
    output: Arc<Output>,
    batch: Option<Arc<Batch>>,
    /// `None` for a notification, and once answered.
    id: Option<Id>,
    token: CancelToken,
    held: Vec<Held>,
}

impl Reply {
    pub(crate) fn new(output: &Arc<Output>, batch: Option<&Arc<Batch>>, id: Option<Id>) -> Self {
        let token = CancelToken::new();
        output.unanswered.lock().extend(id.as_ref().map(|id| (id.key(), token.clone())));
        Self { output: output.clone(), batch: batch.cloned(), id, token, held: Vec::new() }
    }

    /// Keeps `guard` until the answer has been written, which in a batch is after the last one is given.
    pub(crate) fn hold(&mut self, guard: impl Send + 'static) {
        match &self.batch {
            Some(batch) => batch.held.lock().push(Box::new(guard)),
            None => self.held.push(Box::new(guard)),
        }
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.token.is_cancelled()
    }

    pub(crate) fn send(mut self, outcome: Outcome) {
        self.answer(outcome);
    }

    /// Answers with the outcome of `work`, unless the request was cancelled before its turn.
    pub(crate) fn send_result_of(self, work: impl FnOnce(&CancelToken) -> Outcome) {
        let outcome = if self.token.is_cancelled() { Err(Error::Cancelled.into()) } else { work(&self.token) };
        self.send(outcome);
    }

    fn answer(&mut self, outcome: Outcome) {
        let Some(id) = self.id.take() else { return };
        self.output.unanswered.lock().remove(&id.key());
        let answer = match outcome {
            Ok(result) => format!(r#"{{"id":{id},"jsonrpc":"2.0","result":{result}}}"#),
            Err(Failure { code, message, .. }) => {
                format!(r#"{{"error":{},"id":{id},"jsonrpc":"2.0"}}"#, json!({"code": code as i32, "message": message}))
            }
        };
        match &self.batch {
            Some(batch) => batch.answers.lock().push(answer),
            None => self.output.write(answer),
        }
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        self.answer(Err(Failure::new(Code::Internal, "the request failed inside the service")));
    }
}
