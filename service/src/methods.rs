//! The methods of the protocol, other than those of watches.

use std::path::PathBuf;

use serde_json::{Value, json};
use sigrope::text::DiffOptions;
use sigrope::{
    CancelToken, DocId, Document, Edit, Encoding, Error, Hunk, Match, Position, ReadText, Reload, Snapshot, Text, Unit,
    Workspace,
};

use crate::params::{EditParam, Params, UnitParam};
use crate::reply::{Code, Failure, Outcome, Reply};
use crate::request::Request;
use crate::{Server, lines, replace};

const NOT_CACHED: &str =
    "the index is not cached: that is only for the first file opened, without a store, by one process at a time";
/// The most text that one answer carries, in bytes.
pub(crate) const MAX_READ: u64 = 256 << 20;
/// The most matches that one answer lists.
pub(crate) const MAX_MATCHES: usize = 1_000_000;

/// The part of a request that runs on a worker.
pub(crate) type Job = Box<dyn FnOnce(&Snapshot, &CancelToken) -> Outcome + Send>;

enum Method {
    /// Runs on the thread that owns the workspace.
    Edit(fn(&mut Workspace, Params, &CancelToken) -> Outcome),
    /// May be slow, and runs on a worker with a snapshot.
    Search(fn(&Snapshot, Params, &CancelToken) -> Outcome),
    /// Like `Search`, but first takes from the workspace what a snapshot lacks.
    Prepared(fn(&Workspace, Params) -> Result<Job, Failure>),
    /// Is about watches or following, and runs on the thread that reads.
    Watch(fn(&mut Server, Params, Reply)),
    Open,
    Sync,
    Cancel,
}

fn method(name: &str) -> Option<Method> {
    use Method::{Cancel, Edit, Open, Prepared, Search, Sync, Watch};
    Some(match name {
        "open" => Open,
        "detach" => {
            Edit(|workspace, mut params, token| done(workspace.document(params.doc("doc")?)?.begin_detach().run(token)))
        }
        "close" => Edit(|workspace, mut params, _| done(workspace.close(params.doc("doc")?))),
        "list" => Edit(list),
        "info" => Edit(info),
        "edit" => Edit(edit),
        "split" => Edit(split),
        "concat" => {
            Edit(|workspace, mut params, _| opened(workspace.concat(params.doc("left")?, params.doc("right")?)))
        }
        "move" => Edit(|workspace, params, _| transfer(workspace, params, Workspace::move_block)),
        "copy" => Edit(|workspace, params, _| transfer(workspace, params, Workspace::copy_block)),
        "undo" => {
            Edit(|workspace, mut params, _| Ok(json!({"changed": workspace.document_mut(params.doc("doc")?)?.undo()?})))
        }
        "redo" => {
            Edit(|workspace, mut params, _| Ok(json!({"changed": workspace.document_mut(params.doc("doc")?)?.redo()?})))
        }
        "position" => Edit(position),
        "offset" => Edit(offset),
        "replace" => Edit(replace::replace),
        "review" => Prepared(replace::review),
        "history" => Prepared(history),
        "go_to" => Edit(go_to),
        "save" => Edit(save),
        "reload" => Edit(reload),
        "commit" => Edit(|workspace, _, _| done(workspace.commit())),
        "filter" => Edit(lines::filter),
        "remove_lines" => Edit(lines::remove),
        "stats" => Edit(stats),
        "read" => Search(read),
        "compare" => Search(compare),
        "diff" => Search(diff),
        "find" => Prepared(find),
        "lines" => Search(lines::list),
        "sync" => Sync,
        "watch" => Watch(Server::watch),
        "matches" => Watch(Server::matches),
        "unwatch" => Watch(|server, params, reply| reply.send(server.watches.remove(params))),
        "follow" => Watch(Server::follow),
        "unfollow" => Watch(Server::unfollow),
        "$/cancelRequest" => Cancel,
        _ => return None,
    })
}

impl Server {
    pub(crate) fn dispatch(&mut self, request: &Request<'_>, reply: Reply) {
        let name = &request.method;
        let (method, params) = match (method(name), request.params()) {
            (Some(method), Ok(params)) => (method, Params(params)),
            (Some(_), Err(cause)) => return reply.send(Err(Failure::invalid(cause))),
            (None, _) => {
                return reply.send(Err(Failure::new(Code::UnknownMethod, format!("there is no method {name:?}"))));
            }
        };
        let docs = params.documents();
        if name == "close" {
            params.0.get("doc").and_then(Value::as_u64).into_iter().for_each(|doc| self.follows.stop(doc.into()));
        }
        match method {
            Method::Edit(work) => self.edit(reply, docs, move |workspace, token| work(workspace, params, token)),
            Method::Open => {
                let has_watched = self.watches.has_had_any();
                self.edit(reply, docs, move |workspace, token| open(workspace, params, token, has_watched));
            }
            Method::Search(work) => self.search(reply, move |snapshot, reply| {
                reply.send_result_of(|token| work(snapshot, params, token).map_err(|failure| failure.about(&docs)))
            }),
            Method::Prepared(prepare) => {
                let job = self.service.edit(move |workspace| Ok(prepare(workspace, params)));
                self.search(reply, move |snapshot, reply| {
                    reply.send_result_of(|token| job.wait()??(snapshot, token).map_err(|failure| failure.about(&docs)))
                });
            }
            Method::Watch(work) => work(self, params, reply),
            Method::Sync => {
                let syncs = self.syncs.clone();
                self.search(reply, move |snapshot, reply| syncs.add(snapshot, reply));
            }
            Method::Cancel => {
                let id = request.id_param().ok_or_else(|| Failure::invalid("parameter `id` is missing"));
                reply.send(id.map(|id| self.output.cancel(&id)).map(|()| json!({})));
                self.syncs.drop_cancelled();
            }
        }
    }

    /// Runs `work` on the workspace's thread. `docs` are those that the request names.
    fn edit(
        &mut self,
        reply: Reply,
        docs: Vec<u64>,
        work: impl FnOnce(&mut Workspace, &CancelToken) -> Outcome + Send + 'static,
    ) {
        self.service.edit(move |workspace| {
            reply.send_result_of(|token| work(workspace, token).map_err(|failure| failure.about(&docs)));
            Ok(())
        });
        self.watches.refresh();
    }

    /// Runs `work` on a worker. If its snapshot cannot be taken, the reply says why.
    pub(crate) fn search(&self, reply: Reply, work: impl FnOnce(&Snapshot, Reply) + Send + 'static) {
        self.service.try_search(move |snapshot| match snapshot {
            Ok(snapshot) => work(&snapshot, reply),
            Err(error) => reply.send(Err(error.into())),
        });
    }
}

fn done<T>(result: sigrope::Result<T>) -> Outcome {
    Ok(result.map(|_| json!({}))?)
}

pub(crate) fn opened(doc: sigrope::Result<DocId>) -> Outcome {
    Ok(json!({"doc": u64::from(doc?)}))
}

/// Lists up to `limit` matches, unless that would be too many for one answer.
pub(crate) fn listed(limit: usize, page: impl FnOnce(usize) -> sigrope::Result<Vec<Match>>) -> Outcome {
    let matches = page(limit.min(MAX_MATCHES + 1))?;
    if matches.len() > MAX_MATCHES {
        return Err(Failure::invalid(format!(
            "a limit of {limit} would list more than {MAX_MATCHES} matches; ask for them in pages"
        )));
    }
    Ok(matches
        .iter()
        .map(|found| json!({"doc": u64::from(found.doc), "start": found.range.start, "end": found.range.end}))
        .collect())
}

fn encoding(params: &mut Params) -> Result<Option<Encoding>, Failure> {
    Ok(params.optional::<String>("encoding")?.map(|label| label.parse()).transpose()?)
}

/// A first file in place gets a workspace that suits it, unless a watch would then lose its own.
fn open(workspace: &mut Workspace, mut params: Params, token: &CancelToken, has_watched: bool) -> Outcome {
    let in_place = params.optional("in_place")?.unwrap_or(false);
    let wants_cache = in_place && params.optional("cache")?.unwrap_or(false);
    let document = match (params.optional::<PathBuf>("path")?, params.optional::<String>("text")?) {
        (Some(path), None) => {
            if in_place && !has_watched && path.is_file() {
                workspace.start_over_in_place(wants_cache.then_some(&path));
            }
            let opener = workspace.opener().cancelled_by(token).in_place(in_place);
            let opener = opener.decompress(params.optional("decompress")?.unwrap_or(false));
            encoding(&mut params)?.map_or(opener.clone(), |encoding| opener.encoding(encoding)).open(path)?
        }
        (None, Some(text)) => Text::from(text).into(),
        _ => return Err(Failure::invalid("`open` needs either `path` or `text`")),
    };
    let warning = document.read_warning().map(Value::from);
    let is_cached = document.path().is_some_and(|path| workspace.caches(path));
    let warning = warning.or_else(|| (wants_cache && !is_cached).then(|| NOT_CACHED.into()));
    let mut result = opened(workspace.open(document))?;
    warning.into_iter().for_each(|warning| result["warning"] = warning);
    Ok(result)
}

fn list(workspace: &mut Workspace, _: Params, _: &CancelToken) -> Outcome {
    let entry = |(doc, document): (DocId, &Document)| json!({"doc": u64::from(doc), "path": document.path().map(|path| path.to_string_lossy())});
    Ok(json!({"docs": workspace.documents().map(entry).collect::<Value>()}))
}

fn info(workspace: &mut Workspace, mut params: Params, _: &CancelToken) -> Outcome {
    let document = workspace.document(params.doc("doc")?)?;
    Ok(json!({
        "bytes": document.len(),
        "chars": document.len_chars()?,
        "lines": document.len_lines()?,
        "modified": document.is_modified(),
        "encoding": document.encoding().name(),
        "bom": document.encoding().has_bom(),
        "depends_on_file": document.depends_on_file(),
    }))
}

fn edit(workspace: &mut Workspace, mut params: Params, _: &CancelToken) -> Outcome {
    let mut document = workspace.document_mut(params.doc("doc")?)?;
    let unit = params.optional::<UnitParam>("unit")?.map_or(Unit::Byte, Unit::from);
    let offset = |index| if unit == Unit::Byte { Ok(index) } else { document.convert(index, unit, Unit::Byte) };
    let edits = params.required::<Vec<EditParam>>("edits")?.into_iter();
    let edits = edits
        .map(|edit| Ok(Edit::replace_owned(offset(edit.start)?..offset(edit.end)?, edit.text)))
        .collect::<sigrope::Result<Vec<_>>>()?;
    document.apply(edits)?;
    Ok(json!({"bytes": document.len()}))
}

fn split(workspace: &mut Workspace, mut params: Params, _: &CancelToken) -> Outcome {
    let (left, right) = workspace.split(params.doc("doc")?, params.required("at")?)?;
    Ok(json!({"left": u64::from(left), "right": u64::from(right)}))
}

type Transfer = fn(&mut Workspace, DocId, std::ops::Range<u64>, DocId, u64) -> sigrope::Result<()>;

fn transfer(workspace: &mut Workspace, mut params: Params, how: Transfer) -> Outcome {
    let (doc, block) = (params.doc("doc")?, params.required("start")?..params.required("end")?);
    done(how(workspace, doc, block, params.optional_doc("to_doc")?.unwrap_or(doc), params.required("to")?))
}

fn position(workspace: &mut Workspace, mut params: Params, _: &CancelToken) -> Outcome {
    let Position { line, character } =
        workspace.document(params.doc("doc")?)?.byte_to_position(params.required("offset")?)?;
    Ok(json!({"line": line, "character": character}))
}

fn offset(workspace: &mut Workspace, mut params: Params, _: &CancelToken) -> Outcome {
    let position = Position { line: params.required("line")?, character: params.required("character")? };
    Ok(json!({"offset": workspace.document(params.doc("doc")?)?.position_to_byte(position)?}))
}

fn go_to(workspace: &mut Workspace, mut params: Params, _: &CancelToken) -> Outcome {
    let doc = params.doc("doc")?;
    let version: u64 = params.required("version")?;
    match workspace.document_mut(doc)?.go_to(version.into()) {
        Err(Error::UnknownVersion) => Err(Failure::invalid(format!("document {doc} has no version {version}"))),
        outcome => done(outcome),
    }
}

fn history(workspace: &Workspace, mut params: Params) -> Result<Job, Failure> {
    let past = workspace.document(params.doc("doc")?)?.past();
    Ok(Box::new(move |snapshot, token| {
        let versions = past.history(&params.query(snapshot, token)?)?.versions;
        let versions = versions
            .iter()
            .map(|it| json!({"version": u64::from(it.version), "parent": it.parent.map(u64::from), "count": it.count}));
        Ok(json!({"versions": versions.collect::<Value>()}))
    }))
}

fn save(workspace: &mut Workspace, mut params: Params, _: &CancelToken) -> Outcome {
    let mut document = workspace.document_mut(params.doc("doc")?)?;
    let (path, force) = (params.optional::<PathBuf>("path")?, params.optional("force")?.unwrap_or(false));
    let own = document.path().map(PathBuf::from);
    let is_own = |path: &PathBuf| {
        own.as_ref()
            .is_some_and(|own| path.canonicalize().is_ok_and(|path| own.canonicalize().is_ok_and(|own| own == path)))
    };
    let target = if force { path.or(own.clone()) } else { path.filter(|path| !is_own(path)) };

    let before = document.encoding();
    let encoding = encoding(&mut params)?.unwrap_or(before);
    // Without a mark, a new UTF-16 or UTF-32 file may not be recognised.
    let needs_mark = encoding.name() != before.name() && encoding.with_bom(false) != Encoding::UTF_8;
    document.set_encoding(encoding.with_bom(params.optional("bom")?.unwrap_or(needs_mark || before.has_bom())));
    let saved =
        crate::signals::deferred(|| if let Some(path) = target { document.save_as(path) } else { document.save() });
    done(saved.inspect_err(|_| document.set_encoding(before)))
}

fn reload(workspace: &mut Workspace, mut params: Params, token: &CancelToken) -> Outcome {
    let mut document = workspace.document_mut(params.doc("doc")?)?;
    let reload = encoding(&mut params)?.into_iter().fold(document.begin_reload()?, Reload::encoding);
    done(document.finish_reload(reload.read(token)?))
}

fn stats(workspace: &mut Workspace, _: Params, _: &CancelToken) -> Outcome {
    let (cost, index, memory) = (workspace.search_costs(), workspace.index_status(), workspace.memory());
    Ok(json!({
        "bytes_scanned": cost.bytes_scanned,
        "pages_read": cost.pages_read,
        "caught_up": index.caught_up,
        "trees": index.trees,
        "index_bytes": index.index_bytes,
        "filter_bytes": index.filter_bytes,
        "vocabulary_bytes": index.vocabulary_bytes,
        "indexed_bytes": index.indexed_bytes,
        "index_failure": index.failure,
        "resident_bytes": memory.resident_bytes,
        "spilled_bytes": memory.spilled_bytes,
        "spill_failure": workspace.spill_failure(),
        "budget_failure": workspace.budget_failure(),
    }))
}

fn read(snapshot: &Snapshot, mut params: Params, _: &CancelToken) -> Outcome {
    let text = snapshot.text(params.doc("doc")?)?;
    let slice = text.slice(params.optional("start")?.unwrap_or(0)..params.optional("end")?.unwrap_or(text.len()))?;
    if slice.len() > MAX_READ {
        return Err(Failure::invalid(format!(
            "{} bytes are more than the {MAX_READ} that one read may have",
            slice.len()
        )));
    }
    Ok(json!({"text": String::from_utf8_lossy(&slice.to_vec()?)}))
}

fn compare(snapshot: &Snapshot, mut params: Params, _: &CancelToken) -> Outcome {
    let (a, b) = (snapshot.text(params.doc("a")?)?, snapshot.text(params.doc("b")?)?);
    Ok(json!({"order": a.compare(b)? as i8, "prefix": a.common_prefix(b)?, "suffix": a.common_suffix(b)?}))
}

fn diff(snapshot: &Snapshot, mut params: Params, token: &CancelToken) -> Outcome {
    let wants_moves = params.flag("moves")?;
    let options = DiffOptions::new().moves(wants_moves).cancelled_by(token);
    let a = snapshot.text(params.doc("a")?)?;
    let b = snapshot.text(params.doc("b")?)?;
    let comparison = a.diff_with(b, &options)?;
    let ranges = |Hunk { old, new, .. }: &Hunk| json!({"a_start": old.start, "a_end": old.end, "b_start": new.start, "b_end": new.end});
    let mut result = json!({"hunks": comparison.hunks.iter().map(ranges).collect::<Value>()});
    if wants_moves {
        result["moves"] = comparison.moves.iter().map(ranges).collect();
    }
    if params.flag("words")? {
        let mut words = Vec::new();
        for hunk in &comparison.hunks {
            if token.is_cancelled() {
                return Err(Error::Cancelled.into());
            }
            words.extend(a.changed_words(b, hunk)?.iter().map(ranges));
        }
        result["words"] = words.into();
    }
    Ok(result)
}

fn find(workspace: &Workspace, mut params: Params) -> Result<Job, Failure> {
    params.choose_by_paths(workspace)?;
    Ok(Box::new(move |snapshot, token| {
        let (skip, limit) = (params.optional("skip")?.unwrap_or(0), params.limit()?);
        let mut matches = snapshot.find(&params.query(snapshot, token)?)?;
        Ok(json!({"count": matches.total()?, "matches": listed(limit, |limit| matches.page(skip, limit))?}))
    }))
}
