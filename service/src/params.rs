//! Reading the parameters of a request. An error names the parameter and what was found there.

use std::path::PathBuf;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use sigrope::search::LineOptions;
use sigrope::workspace::PathFilter;
use sigrope::{CancelToken, Case, DocId, Query, Snapshot, Unit, Workspace};

use crate::reply::Failure;

pub(crate) struct Params(pub Value);

impl Params {
    /// A parameter that may be absent or null.
    pub(crate) fn optional<T: DeserializeOwned>(&mut self, name: &str) -> Result<Option<T>, Failure> {
        let value = self.0.get_mut(name).map_or(Value::Null, Value::take);
        serde_json::from_value(value).map_err(|error| Failure::invalid(format!("parameter `{name}`: {error}")))
    }

    pub(crate) fn required<T: DeserializeOwned>(&mut self, name: &str) -> Result<T, Failure> {
        self.optional(name)?.ok_or_else(|| Failure::invalid(format!("parameter `{name}` is missing")))
    }

    pub(crate) fn doc(&mut self, name: &str) -> Result<DocId, Failure> {
        self.required::<u64>(name).map(DocId::from)
    }

    pub(crate) fn optional_doc(&mut self, name: &str) -> Result<Option<DocId>, Failure> {
        Ok(self.optional::<u64>(name)?.map(DocId::from))
    }

    /// The documents that the parameters name.
    pub(crate) fn documents(&self) -> Vec<u64> {
        let names = ["/doc", "/to_doc", "/left", "/right", "/a", "/b", "/query/doc"];
        let mut docs: Vec<u64> = names.iter().filter_map(|name| self.0.pointer(name)?.as_u64()).collect();
        docs.dedup();
        docs
    }

    pub(crate) fn limit(&mut self) -> Result<usize, Failure> {
        const DEFAULT: usize = 1000;
        Ok(self.optional("limit")?.unwrap_or(DEFAULT))
    }

    /// The parameter `query`, confined to `docs` if that is given.
    pub(crate) fn query(&mut self, snapshot: &Snapshot, token: &CancelToken) -> Result<Query, Failure> {
        if self.names_paths() {
            return Err(Failure::invalid("only `find`, `replace` and `review` take `globs` and `types`"));
        }
        let query = self.required::<QueryParam>("query")?.build(snapshot, token)?;
        Ok(match self.optional::<Vec<u64>>("docs")? {
            Some(docs) => query.in_documents(docs.into_iter().map(DocId::from)),
            None => query,
        })
    }

    /// A parameter that is false unless it is given.
    pub(crate) fn flag(&mut self, name: &str) -> Result<bool, Failure> {
        Ok(self.optional(name)?.unwrap_or(false))
    }

    fn names_paths(&self) -> bool {
        ["globs", "types"].iter().any(|name| self.0.get(name).is_some_and(|value| !value.is_null()))
    }

    /// Turns `globs` and `types` into `docs`, or narrows those by them.
    pub(crate) fn choose_by_paths(&mut self, workspace: &Workspace) -> Result<(), Failure> {
        let globs = self.optional::<Vec<String>>("globs")?.unwrap_or_default();
        let types = self.optional::<Vec<String>>("types")?.unwrap_or_default();
        if globs.is_empty() && types.is_empty() {
            return Ok(());
        }
        let root = self.optional::<PathBuf>("root")?.unwrap_or_else(|| ".".into());
        let [globs, types] = [&globs, &types].map(|rules| rules.iter().map(String::as_str).collect::<Vec<_>>());
        let passing: Vec<DocId> = workspace.documents_in(&PathFilter::new(root, &globs, &types)?).collect();
        let mut docs = match (self.optional_doc("doc")?, self.optional::<Vec<u64>>("docs")?) {
            (Some(doc), _) => vec![doc],
            (None, Some(docs)) => docs.into_iter().map(DocId::from).collect(),
            (None, None) => passing.clone(),
        };
        docs.iter().try_for_each(|&doc| workspace.document(doc).map(drop))?;
        docs.retain(|doc| passing.binary_search(doc).is_ok());
        self.0["docs"] = docs.into_iter().map(u64::from).collect();
        Ok(())
    }

    /// The parameters `invert`, `also`, `context` and `entries`.
    pub(crate) fn line_options(&mut self, snapshot: &Snapshot, token: &CancelToken) -> Result<LineOptions, Failure> {
        let mut options = LineOptions::new()
            .invert(self.flag("invert")?)
            .context(self.optional("context")?.unwrap_or(0))
            .entries(self.flag("entries")?);
        for AlsoParam { query, invert } in self.optional::<Vec<_>>("also")?.unwrap_or_default() {
            options = options.also(query.build(snapshot, token)?, invert.unwrap_or(false));
        }
        Ok(options)
    }
}

/// A misspelt option would silently give other matches, so it is refused.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a query object")]
struct QueryParam {
    pattern: Option<String>,
    doc: Option<u64>,
    regex: Option<bool>,
    case: Option<CaseParam>,
    word: Option<bool>,
    overlap: Option<bool>,
    multi_line: Option<bool>,
    any_line_break: Option<bool>,
    normalize: Option<bool>,
    renaming: Option<bool>,
    fixed: Option<Vec<String>>,
}

impl QueryParam {
    fn build(self, snapshot: &Snapshot, token: &CancelToken) -> Result<Query, Failure> {
        let QueryParam {
            pattern,
            doc,
            regex,
            case,
            word,
            overlap,
            multi_line,
            any_line_break,
            normalize,
            renaming,
            fixed,
        } = self;
        let query = match (pattern, doc, regex.unwrap_or(false)) {
            (Some(pattern), None, true) => Query::regex(&pattern),
            (Some(pattern), None, false) => Query::literal(pattern),
            (None, Some(doc), false) => Query::text(snapshot.text(doc.into())?),
            _ => return Err(Failure::invalid("a query needs either `pattern`, or `doc` without `regex`")),
        };
        let case = match case {
            None | Some(CaseParam::Sensitive) => Case::Sensitive,
            Some(CaseParam::Insensitive) => Case::Insensitive,
            Some(CaseParam::Smart) => Case::Smart,
        };
        let query = query
            .case(case)
            .whole_word(word.unwrap_or(false))
            .overlapping(overlap.unwrap_or(false))
            .multi_line(multi_line.unwrap_or(true))
            .any_line_break(any_line_break.unwrap_or(false))
            .normalize(normalize.unwrap_or(false))
            .renaming(renaming.unwrap_or(false))
            .cancelled_by(token);
        Ok(match fixed {
            Some(_) if renaming != Some(true) => return Err(Failure::invalid("`fixed` needs `renaming`")),
            Some(words) => query.fixed(words),
            None => query,
        })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with a query")]
struct AlsoParam {
    query: QueryParam,
    invert: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with a doc")]
pub(crate) struct LeftOutParam {
    pub doc: u64,
    pub start: Option<u64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum CaseParam {
    Sensitive,
    Insensitive,
    Smart,
}

#[derive(Deserialize)]
#[serde(expecting = "an edit object")]
pub(crate) struct EditParam {
    pub start: u64,
    pub end: u64,
    pub text: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum UnitParam {
    Byte,
    Char,
    Utf16,
}

impl From<UnitParam> for Unit {
    fn from(unit: UnitParam) -> Self {
        match unit {
            UnitParam::Byte => Self::Byte,
            UnitParam::Char => Self::Char,
            UnitParam::Utf16 => Self::Utf16,
        }
    }
}
