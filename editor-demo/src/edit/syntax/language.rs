//! The languages that have colours, and what their grammars' captures mean.

use std::path::Path;

use serde::{Deserialize, Serialize};
use tree_sitter::Query;

use crate::edit::view::Token;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Language {
    C,
    Json,
    Python,
    Rust,
}

impl Language {
    pub(super) fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "c" | "h" => Some(Self::C),
            "json" | "jsonc" | "jsonl" => Some(Self::Json),
            "py" | "pyi" => Some(Self::Python),
            "rs" => Some(Self::Rust),
            _ => None,
        }
    }
}

pub(super) struct Grammar {
    pub language: tree_sitter::Language,
    pub query: Query,
    /// For each capture of the query.
    pub tokens: Vec<Option<Token>>,
}

/// The C grammar's own query leaves these out.
const MORE_C: &str = r#"["goto" "register"] @keyword [(true) (false)] @constant"#;
/// Of two patterns for one node the later wins, and the JSON grammar's own query has keys before strings.
const MORE_JSON: &str = "(pair key: (_) @label)";

impl Grammar {
    /// It takes some tens of milliseconds to compile the query.
    pub(super) fn new(language: Language) -> Self {
        let (language, own, more) = match language {
            Language::C => (tree_sitter_c::LANGUAGE, tree_sitter_c::HIGHLIGHT_QUERY, MORE_C),
            Language::Json => (tree_sitter_json::LANGUAGE, tree_sitter_json::HIGHLIGHTS_QUERY, MORE_JSON),
            Language::Python => (tree_sitter_python::LANGUAGE, tree_sitter_python::HIGHLIGHTS_QUERY, ""),
            Language::Rust => (tree_sitter_rust::LANGUAGE, tree_sitter_rust::HIGHLIGHTS_QUERY, ""),
        };
        let language = language.into();
        let query = Query::new(&language, &[own, more].join("\n")).expect("the query is for this grammar");
        let tokens = query.capture_names().iter().map(|name| token(name)).collect();
        Self { language, query, tokens }
    }
}

fn token(capture: &str) -> Option<Token> {
    match capture.split('.').next()? {
        "comment" => Some(Token::Comment),
        "keyword" => Some(Token::Keyword),
        "string" => Some(Token::String),
        "number" | "constant" | "escape" => Some(Token::Constant),
        "type" | "constructor" => Some(Token::Type),
        "function" | "attribute" | "label" => Some(Token::Name),
        _ => None,
    }
}
