//! The methods that replace matches, and that show what that would do.

use serde_json::{Value, json};
use sigrope::workspace::Review;
use sigrope::{CancelToken, ReadText, Snapshot, Text, Workspace};

use crate::methods::{Job, MAX_READ};
use crate::params::{LeftOutParam, Params};
use crate::reply::{Failure, Outcome};

/// The most matches that one answer shows.
const MAX_REVIEWED: usize = 100_000;

fn start_review(snapshot: &Snapshot, params: &mut Params, token: &CancelToken) -> Result<Review, Failure> {
    // Nothing but an explicit list may widen a replacement beyond one document.
    let doc = if params.0.get("docs").is_some_and(Value::is_array) {
        params.optional_doc("doc")?
    } else {
        Some(params.doc("doc")?)
    };
    let query = params.query(snapshot, token)?;
    let query = if let Some(doc) = doc { query.in_documents([doc]) } else { query };
    let query = query.escapes(params.flag("escapes")?).case_escapes(params.flag("case_escapes")?);
    let mut review = snapshot.review_replacement(&query, params.required::<String>("with")?)?;
    for LeftOutParam { doc, start } in params.optional::<Vec<_>>("leave_out")?.unwrap_or_default() {
        review.leave_out(doc.into(), start, true)?;
    }
    Ok(review)
}

pub(crate) fn replace(workspace: &mut Workspace, mut params: Params, token: &CancelToken) -> Outcome {
    params.choose_by_paths(workspace)?;
    let replacement = start_review(&workspace.snapshot()?, &mut params, token)?.plan()?;
    Ok(json!({"count": workspace.apply_replacement(replacement)?}))
}

pub(crate) fn review(workspace: &Workspace, mut params: Params) -> Result<Job, Failure> {
    params.choose_by_paths(workspace)?;
    Ok(Box::new(move |snapshot, token| {
        let mut review = start_review(snapshot, &mut params, token)?;
        let limit = params.limit()?;
        let page = review.page(params.optional("skip")?.unwrap_or(0), limit.min(MAX_REVIEWED + 1))?;
        let bytes = page.iter().flat_map(|it| [it.before.len(), it.after.len()]).fold(0, u64::saturating_add);
        if page.len() > MAX_REVIEWED || bytes > MAX_READ {
            return Err(Failure::invalid(format!(
                "a limit of {limit} would show more than {MAX_REVIEWED} matches or {MAX_READ} bytes; ask for them in pages"
            )));
        }
        let lossy = |text: &Text| text.to_vec().map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        let mut matches = Vec::new();
        for it in page {
            matches.push(json!({
                "doc": u64::from(it.doc),
                "start": it.range.start,
                "end": it.range.end,
                "line": it.line,
                "before": lossy(&it.before)?,
                "after": lossy(&it.after)?,
                "left_out": it.is_left_out,
            }));
        }
        Ok(json!({"count": review.count()?, "matches": matches}))
    }))
}
