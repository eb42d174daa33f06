//! A client of `sigrope serve`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

pub(crate) struct Client {
    pub child: Child,
    output: BufReader<ChildStdout>,
    pub notifications: Vec<Value>,
}

pub(crate) fn request(id: impl Into<Value>, method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": id.into(), "method": method, "params": params})
}

impl Client {
    pub(crate) fn start() -> Self {
        Self::start_with(&[])
    }

    pub(crate) fn start_with(flags: &[&str]) -> Self {
        Self::start_by(Command::new(env!("CARGO_BIN_EXE_sigrope")), flags)
    }

    /// `command` takes the arguments of `sigrope`.
    pub(crate) fn start_by(mut command: Command, flags: &[&str]) -> Self {
        let mut child = command.arg("serve").args(flags).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { output: BufReader::new(child.stdout.take().unwrap()), child, notifications: Vec::new() }
    }

    pub(crate) fn send(&mut self, line: impl ToString) {
        self.child.stdin.as_mut().unwrap().write_all((line.to_string() + "\n").as_bytes()).unwrap();
    }

    pub(crate) fn receive(&mut self) -> Option<Value> {
        let mut line = String::new();
        (self.output.read_line(&mut line).unwrap() > 0).then(|| serde_json::from_str(&line).unwrap())
    }

    pub(crate) fn answer(&mut self) -> Value {
        loop {
            match self.receive().unwrap() {
                message if message.get("method").is_some() => self.notifications.push(message),
                answer => return answer,
            }
        }
    }

    pub(crate) fn call(&mut self, method: &str, params: Value) -> Value {
        self.send(request(0, method, params));
        let answer = self.answer();
        answer.get("result").unwrap_or_else(|| panic!("{answer}")).clone()
    }

    pub(crate) fn assert_fails(&mut self, line: impl ToString, code: i32, cause: &str) {
        self.send(line);
        let error = self.answer()["error"].take();
        assert!(error["code"] == code && error["message"].as_str().unwrap().contains(cause), "{error}");
    }

    pub(crate) fn open(&mut self, text: &str) -> Value {
        self.call("open", json!({"text": text}))["doc"].take()
    }

    pub(crate) fn read(&mut self, doc: &Value) -> Value {
        self.call("read", json!({"doc": doc}))["text"].take()
    }

    /// Ends the input. Returns everything that was still to come.
    pub(crate) fn finish(mut self) -> Vec<Value> {
        drop(self.child.stdin.take());
        let rest = std::iter::from_fn(|| self.receive()).collect();
        assert!(self.child.wait().unwrap().success());
        [std::mem::take(&mut self.notifications), rest].concat()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
