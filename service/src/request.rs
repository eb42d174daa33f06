//! Taking a request apart. Each member is parsed alone, so that a fault in one can be reported under the request's id.

use std::collections::HashMap;
use std::fmt;

use serde_json::Value;
use serde_json::value::RawValue;

/// An id as the client wrote it, because parsing would round a long number.
#[derive(Clone)]
pub(crate) struct Id(String);

impl Id {
    pub(crate) fn null() -> Self {
        Self("null".into())
    }

    /// What is equal for equal ids. A string can be written in several ways.
    pub(crate) fn key(&self) -> String {
        serde_json::from_str::<String>(&self.0).map_or_else(|_| self.0.clone(), |id| Value::from(id).to_string())
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

pub(crate) struct Request<'a> {
    /// `None` for a notification.
    pub id: Option<Id>,
    pub method: String,
    params: Option<&'a RawValue>,
}

fn members(object: &RawValue) -> Option<HashMap<String, &RawValue>> {
    serde_json::from_str(object.get()).ok()
}

impl<'a> Request<'a> {
    /// The error has the id to answer under, and what is wrong.
    pub(crate) fn parse(request: &'a RawValue) -> Result<Self, (Id, &'static str)> {
        let members = members(request).ok_or((Id::null(), "a request must be an object"))?;
        let id = members.get("id").map(|id| Id(id.get().into()));
        if id.as_ref().is_some_and(|id| id.0.starts_with(['{', '[', 't', 'f'])) {
            return Err((Id::null(), "an id must be a number or a string"));
        }
        let refuse = |cause| (id.clone().unwrap_or_else(Id::null), cause);
        let string = |name| serde_json::from_str::<String>(members.get(name)?.get()).ok();
        let method = string("method").filter(|_| string("jsonrpc").is_some_and(|version| version == "2.0"));
        let method = method.ok_or_else(|| refuse(r#"a request must have "jsonrpc": "2.0" and a method"#))?;
        let params = members.get("params").copied().filter(|params| params.get() != "null");
        if params.is_some_and(|params| !params.get().starts_with(['{', '['])) {
            return Err(refuse("params must be an object"));
        }
        Ok(Self { id, method, params })
    }

    /// The parameters as an object, or what is wrong with them.
    pub(crate) fn params(&self) -> Result<Value, String> {
        match self.params.map(|params| serde_json::from_str(params.get())) {
            Some(Ok(params @ Value::Object(_))) => Ok(params),
            Some(Ok(Value::Array(items))) if !items.is_empty() => {
                Err("params must be an object: parameters go by name".into())
            }
            Some(Err(error)) if error.to_string().contains("hex escape") => {
                Err(format!("a string has half of a surrogate pair, which is no character: {error} of params"))
            }
            Some(Err(error)) => Err(format!("{error} of params")),
            _ => Ok(Value::Object(Default::default())),
        }
    }

    /// The parameter `id`, which names another request.
    pub(crate) fn id_param(&self) -> Option<Id> {
        members(self.params?)?.get("id").map(|id| Id(id.get().into()))
    }
}
