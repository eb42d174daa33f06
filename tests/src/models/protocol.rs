//! JSON-RPC: requests whose answers plain strings predict, among lines that are anything at all.

use arbitrary::Arbitrary;
use serde_json::{Value, json};
use sigrope::{Indexing, Workspace};

use super::{Pick, Snippet, Window};
use crate::{line_starts, occurrences};

/// One line of input.
#[derive(Arbitrary, Debug)]
#[allow(missing_docs)]
pub enum Line {
    Open(Snippet),
    /// Ids and offsets are often wrong.
    Edit(Pick, Pick, Pick, Snippet),
    Concat(Pick, Pick),
    Close(Pick),
    Read(Pick),
    Find(Pick, Pick, u8),
    Sync,
    /// Any method with any parameters, but none that names a file. It is sent after all the others.
    Any(Pick, Vec<(Pick, Json)>),
    Garbage(Vec<u8>),
    History(Pick, Pick),
    GoTo(Pick, Pick),
    /// With so many lines of context.
    Lines(Pick, [Test; 2], u8),
    Filter(Pick, [Test; 2], u8),
    RemoveLines(Pick, [Test; 2]),
    /// Replaces a word by itself in upper case.
    Shout(Pick, Pick),
}

/// A word that a line must have, or must lack.
#[derive(Arbitrary, Debug)]
pub struct Test(Pick, bool);

/// A document: the text and the parent of each version.
struct Doc {
    versions: Vec<(String, Option<usize>)>,
    current: usize,
}

impl Doc {
    fn text(&self) -> &String {
        &self.versions[self.current].0
    }

    fn step(&mut self, text: String) {
        self.versions.push((text, Some(self.current)));
        self.current = self.versions.len() - 1;
    }

    /// Each line with its start, and whether it passes.
    fn lines(&self, tests: &[Test; 2]) -> Vec<(u64, &str, bool)> {
        let text = self.text();
        let mut starts = line_starts(text.as_bytes());
        starts.push(text.len() as u64);
        starts.dedup();
        let passes = |line: &str| tests.iter().all(|Test(pick, invert)| line.contains(word(NEEDLES, *pick)) != *invert);
        let lines = starts.windows(2).map(|ends| (ends[0], &text[ends[0] as usize..ends[1] as usize]));
        lines.map(|(start, line)| (start, line, passes(line))).collect()
    }
}

/// The numbers of the lines that pass, or are near one that does.
fn shown(lines: &[(u64, &str, bool)], context: usize) -> Vec<usize> {
    let is_near =
        |line: &usize| lines.iter().take(line + context + 1).skip(line.saturating_sub(context)).any(|it| it.2);
    (0..lines.len()).filter(is_near).collect()
}

fn filter_params(doc: usize, [first, second]: &[Test; 2], context: u8) -> Value {
    let test = |Test(pick, invert): &Test| json!({"query": {"pattern": word(NEEDLES, *pick)}, "invert": invert});
    let mut params = test(first);
    params["also"] = json!([test(second)]);
    params["doc"] = doc.into();
    params["context"] = (context % 3).into();
    params
}

/// A parameter's value.
#[derive(Arbitrary, Debug)]
#[allow(missing_docs)]
pub enum Json {
    Null,
    Bool(bool),
    Small(u8),
    Id(bool),
    Large(u64),
    Negative(i8),
    Word(Pick),
    Text(String),
    List(Vec<Json>),
    Object(Vec<(Pick, Json)>),
}

const METHODS: &str = "open close list info read edit split concat move copy undo redo compare diff position offset find \
    replace watch matches unwatch save reload sync commit stats $/cancelRequest other \
    lines filter remove_lines history go_to review";
const NAMES: &str = "doc text start end edits unit at left right to to_doc a b offset line character query docs limit skip \
    with watch force encoding id pattern regex case word overlap multi_line any_line_break normalize escapes bom \
    invert also context entries case_escapes moves words version leave_out globs types";
const NEEDLES: &str = "a b ab aa é";
const WORDS: &str =
    "byte char utf16 sensitive insensitive smart latin1 a ab \\b (a|b)* ^ $1 . (?s:.)+ \\w{2} \\U\\1 *.rs rust";

fn word(words: &'static str, pick: Pick) -> &'static str {
    words.split(' ').nth(pick.below(words.split(' ').count())).unwrap()
}

fn object(fields: &[(Pick, Json)]) -> Value {
    fields.iter().map(|(name, value)| (word(NAMES, *name), value.value())).collect()
}

impl Json {
    fn value(&self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Bool(flag) => json!(flag),
            Self::Small(number) => json!(number),
            Self::Id(second) => json!(1 + u8::from(*second)),
            Self::Large(number) => json!(number),
            Self::Negative(number) => json!(f64::from(*number) / 2.0),
            Self::Word(pick) => json!(word(WORDS, *pick)),
            Self::Text(text) => json!(text.chars().take(12).collect::<String>()),
            Self::List(items) => items.iter().map(Self::value).collect(),
            Self::Object(fields) => object(fields),
        }
    }
}

/// The request for a line, and its result, or `None` if its parameters are wrong.
fn predict(docs: &mut Vec<Option<Doc>>, line: &Line) -> Option<(&'static str, Value, Option<Value>)> {
    let id = |pick: &Pick| pick.below(docs.len() + 1);
    let get = |pick: &Pick| docs.get(id(pick))?.as_ref().map(|doc| doc.text().clone());
    let text_of = |snippet: &Snippet| String::from_utf8_lossy(&snippet.bytes()).into_owned();
    let (method, params, opened) = match line {
        Line::Open(text) => ("open", json!({"text": text_of(text)}), Some(text_of(text))),
        Line::Concat(left, right) => {
            let joined = get(left).zip(get(right)).map(|(left, right)| left + &right);
            if joined.as_ref().is_some_and(|text| text.len() > 4000) {
                return None;
            }
            ("concat", json!({"left": id(left), "right": id(right)}), joined)
        }
        Line::Edit(doc, start, end, with) => {
            let len = get(doc).map_or(0, |text| text.len());
            let (id, range, with) = (id(doc), start.below(len + 2)..end.below(len + 2), text_of(with));
            let params = json!({"doc": id, "edits": [{"start": range.start, "end": range.end, "text": with}]});
            let doc = docs.get_mut(id).and_then(Option::as_mut).filter(|doc| doc.text().get(range.clone()).is_some());
            let result = doc.map(|doc| {
                if !range.is_empty() || !with.is_empty() {
                    doc.step([&doc.text()[..range.start], &with, &doc.text()[range.end..]].concat());
                }
                json!({"bytes": doc.text().len()})
            });
            return Some(("edit", params, result));
        }
        Line::Close(doc) => {
            let id = id(doc);
            return Some(("close", json!({"doc": id}), docs.get_mut(id).and_then(Option::take).map(|_| json!({}))));
        }
        Line::Read(doc) => return Some(("read", json!({"doc": id(doc)}), get(doc).map(|text| json!({"text": text})))),
        Line::Find(doc, start, len) => {
            let text = get(doc)?;
            let pattern: String = text.chars().skip(start.below(text.len() + 1) / 2).take((len % 16).into()).collect();
            let texts = docs.iter().enumerate().filter_map(|(doc, text)| Some((doc, text.as_ref()?.text())));
            let starts = texts.flat_map(|(doc, text)| {
                occurrences(text.as_bytes(), pattern.as_bytes(), false).into_iter().map(move |at| (doc, at))
            });
            let all: Vec<Value> =
                starts.map(|(doc, at)| json!({"doc": doc, "start": at, "end": at + pattern.len() as u64})).collect();
            let result = json!({"count": all.len(), "matches": all[..all.len().min(5)]});
            return Some(("find", json!({"query": {"pattern": pattern}, "limit": 5}), Some(result)));
        }
        Line::History(doc, needle) => {
            let needle = word(NEEDLES, *needle);
            let counted = |(version, (text, parent)): (usize, &(String, Option<usize>))| json!({"version": version, "parent": parent, "count": text.matches(needle).count()});
            let versions = docs.get(id(doc)).and_then(Option::as_ref).map(|doc| doc.versions.iter().enumerate());
            let result = versions.map(|versions| json!({"versions": versions.map(counted).collect::<Value>()}));
            return Some(("history", json!({"doc": id(doc), "query": {"pattern": needle}}), result));
        }
        Line::GoTo(doc, version) => {
            let id = id(doc);
            let doc = docs.get_mut(id)?.as_mut()?;
            let version = version.below(doc.versions.len() + 1);
            let is_known = version < doc.versions.len();
            if is_known {
                doc.current = version;
            }
            return Some(("go_to", json!({"doc": id, "version": version}), is_known.then(|| json!({}))));
        }
        Line::Lines(doc, tests, context) => {
            let lines = docs.get(id(doc))?.as_ref()?.lines(tests);
            let shown: Vec<usize> = shown(&lines, usize::from(context % 3)).into_iter().take(1000).collect();
            let listed = |&line: &usize| {
                let (start, text, _) = lines[line];
                json!({"line": line, "start": start, "end": start + text.len() as u64})
            };
            let count = lines.iter().filter(|line| line.2).count();
            let mut result = json!({"count": count, "before": 0, "lines": shown.iter().map(listed).collect::<Value>()});
            if context % 3 > 0 {
                result["context_lines"] = shown.into_iter().filter(|&line| !lines[line].2).collect();
            }
            return Some(("lines", filter_params(id(doc), tests, *context), Some(result)));
        }
        Line::Filter(doc, tests, context) => {
            let lines = docs.get(id(doc))?.as_ref()?.lines(tests);
            let text = shown(&lines, usize::from(context % 3)).into_iter().map(|line| lines[line].1).collect();
            ("filter", filter_params(id(doc), tests, *context), Some(text))
        }
        Line::RemoveLines(doc, tests) => {
            let id = id(doc);
            let doc = docs.get_mut(id)?.as_mut()?;
            let (removed, kept): (Vec<_>, Vec<_>) = doc.lines(tests).into_iter().partition(|line| line.2);
            let count = removed.len();
            if count > 0 {
                doc.step(kept.iter().map(|line| line.1).collect());
            }
            return Some(("remove_lines", filter_params(id, tests, 0), Some(json!({"count": count}))));
        }
        Line::Shout(doc, needle) => {
            let id = id(doc);
            let doc = docs.get_mut(id)?.as_mut()?;
            let needle = word(NEEDLES, *needle);
            let count = doc.text().matches(needle).count();
            if count > 0 {
                doc.step(doc.text().replace(needle, &needle.to_uppercase()));
            }
            let query = json!({"pattern": format!("({needle})"), "regex": true});
            let params = json!({"doc": id, "query": query, "with": r"\U\1", "case_escapes": true});
            return Some(("replace", params, Some(json!({"count": count}))));
        }
        Line::Sync => return Some(("sync", Value::Null, Some(json!({})))),
        Line::Any(..) | Line::Garbage(_) => return None,
    };
    let result = opened.as_ref().map(|_| json!({"doc": docs.len()}));
    docs.extend(opened.map(|text| Some(Doc { versions: vec![(text, None)], current: 0 })));
    Some((method, params, result))
}

/// Serves the lines, and checks that each request has just one answer, and the right one.
pub fn run(window: Window, lines: &[Line]) {
    let request = |id: usize, method, params| {
        format!("{}\n", json!({"jsonrpc": "2.0", "id": format!("#{id}"), "method": method, "params": params}))
    };
    let (mut docs, mut input, mut expected) = (vec![None], Vec::new(), Vec::new());
    for (method, params, result) in lines.iter().take(60).filter_map(|line| predict(&mut docs, line)) {
        input.extend(request(expected.len(), method, params).bytes());
        expected.push(Some(result));
    }
    // Few, since each may multiply the length of a document.
    for line in lines.iter().filter(|line| matches!(line, Line::Any(..) | Line::Garbage(_))).take(5) {
        match line {
            Line::Any(method, params) => {
                input.extend(request(expected.len(), word(METHODS, *method), object(params)).bytes());
                expected.push(None);
            }
            // Without these, it can spell neither a path nor one of the ids above.
            Line::Garbage(bytes) => input.extend(bytes.iter().filter(|byte| !b"h\\#".contains(byte)).chain(b"\n")),
            _ => {}
        }
    }

    let workspace =
        Workspace::with_options(&crate::options(Some(window.get())).threads(1).indexing(Indexing::OnDemand));
    let output = String::from_utf8(sigrope_editor::internals::serve(workspace, &input).unwrap()).unwrap();
    let messages: Vec<Value> = output.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    for (id, expected) in expected.into_iter().enumerate() {
        let [answer] = messages.iter().filter(|message| message["id"] == format!("#{id}")).collect::<Vec<_>>()[..]
        else {
            panic!("request {id} has not one answer in\n{output}");
        };
        match (expected, answer["error"]["code"].as_i64()) {
            (Some(Some(result)), _) => assert_eq!(answer["result"], result, "{answer}"),
            (Some(None), code) => assert_eq!(code, Some(-32602), "{answer}"),
            (None, code) => assert!(matches!(code, None | Some(-32602 | -32601 | -32000)), "{answer}"),
        }
    }
}
