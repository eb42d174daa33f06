//! The methods that list, copy and remove the lines that pass a filter.

use serde_json::{Value, json};
use sigrope::{CancelToken, LineFilter, Snapshot, Workspace};

use crate::methods::{MAX_MATCHES, opened};
use crate::params::Params;
use crate::reply::{Failure, Outcome};

fn line_filter(snapshot: &Snapshot, params: &mut Params, token: &CancelToken) -> Result<LineFilter, Failure> {
    let options = params.line_options(snapshot, token)?;
    Ok(snapshot.filter_lines_with(params.doc("doc")?, &params.query(snapshot, token)?, &options)?)
}

pub(crate) fn list(snapshot: &Snapshot, mut params: Params, token: &CancelToken) -> Outcome {
    let has_context = params.0.get("context").and_then(Value::as_u64).is_some_and(|context| context > 0);
    let mut filter = line_filter(snapshot, &mut params, token)?;
    let start = params.optional("start")?.unwrap_or(0);
    let limit = params.limit()?;
    let count = filter.count()?;
    let before = filter.rank(start)?;
    let lines = filter.after(start, limit.min(MAX_MATCHES + 1))?;
    if lines.len() > MAX_MATCHES {
        return Err(Failure::invalid(format!(
            "a limit of {limit} would list more than {MAX_MATCHES} lines; ask for them in pages"
        )));
    }
    let listed = lines.iter().map(|it| json!({"line": it.line, "start": it.range.start, "end": it.range.end}));
    let mut result = json!({"count": count, "before": before, "lines": listed.collect::<Value>()});
    if has_context {
        result["context_lines"] = lines.iter().filter(|it| it.is_context).map(|it| it.line).collect();
    }
    Ok(result)
}

pub(crate) fn filter(workspace: &mut Workspace, mut params: Params, token: &CancelToken) -> Outcome {
    let text = line_filter(&workspace.snapshot()?, &mut params, token)?.to_text()?;
    opened(workspace.open(text))
}

pub(crate) fn remove(workspace: &mut Workspace, mut params: Params, token: &CancelToken) -> Outcome {
    let removal = line_filter(&workspace.snapshot()?, &mut params, token)?.plan_removal()?;
    Ok(json!({"count": workspace.apply_removal(removal)?}))
}
