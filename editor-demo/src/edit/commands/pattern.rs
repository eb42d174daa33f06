//! The query for what is typed in the search bar, and the patterns that were typed before.

use std::convert::Infallible;

use regex_syntax::ast::{self, Ast, ClassSetItem, Flag};
use sigrope::{Query, ReadText, Text};

use super::search::Search;
use crate::edit::input::field::Field;

const MOST_REMEMBERED: usize = 100;

/// What is typed in the search bar, with its options.
#[derive(Clone, PartialEq)]
pub(crate) struct Pattern {
    pub text: String,
    matches_case: bool,
    is_word: bool,
    is_regex: bool,
}

impl Search {
    pub(super) fn typed_pattern(&self) -> Pattern {
        let Self { matches_case, is_word, is_regex, .. } = *self;
        Pattern { text: self.pattern.text.clone(), matches_case, is_word, is_regex }
    }

    pub(super) fn set_pattern(&mut self, Pattern { text, matches_case, is_word, is_regex }: Pattern) {
        self.pattern = Field::offering(text);
        self.selection = None;
        self.matches_case = matches_case;
        self.is_word = is_word;
        self.is_regex = is_regex;
    }

    /// Makes the pattern the latest of the earlier ones.
    pub(super) fn remember_pattern(&mut self) {
        let pattern = self.typed_pattern();
        if !pattern.text.is_empty() {
            self.earlier.retain(|earlier| earlier.text != pattern.text);
            self.earlier.push(pattern);
            self.earlier.drain(..self.earlier.len().saturating_sub(MOST_REMEMBERED));
        }
    }

    /// Takes the pattern that was used before the present one, or after it. Returns whether there is one.
    pub(super) fn recall_pattern(&mut self, forwards: bool) -> bool {
        if self.earlier.iter().all(|earlier| earlier.text != self.pattern.text) {
            self.remember_pattern();
        }
        let here = self.earlier.iter().position(|earlier| earlier.text == self.pattern.text);
        let there = here.unwrap_or(self.earlier.len()).checked_add_signed(if forwards { 1 } else { -1 });
        there.and_then(|there| self.earlier.get(there).cloned()).map(|pattern| self.set_pattern(pattern)).is_some()
    }
}

/// A CRLF is one line break, accents match however they are spelled, and a match stays in its line unless the pattern
/// asks otherwise.
pub(super) fn query(pattern: &str, is_regex: bool) -> Query {
    let query = match is_regex {
        true => Query::regex(pattern).multi_line(asks_for_line_breaks(pattern)),
        false => Query::literal(pattern),
    };
    query.any_line_break(true).normalize(true)
}

/// The white space around the code is left out, so that whole lines can be selected.
pub(super) fn code_like(code: &Text) -> Query {
    let bytes = (code.len() <= Query::MAX_REGEX_LEN as u64).then(|| code.to_vec().ok()).flatten();
    bytes.map_or_else(|| Query::text(code), |bytes| Query::literal(bytes.trim_ascii())).renaming(true)
}

/// Whether the regex spells out an LF, other than to exclude it, or has the flag `s`.
fn asks_for_line_breaks(pattern: &str) -> bool {
    let ast = ast::parse::Parser::new().parse(pattern);
    ast.is_ok_and(|ast| ast::visit(&ast, LineBreaks::default()) == Ok(true))
}

#[derive(Default)]
struct LineBreaks {
    is_asked_for: bool,
    is_in_negated_class: bool,
}

impl ast::Visitor for LineBreaks {
    type Output = bool;
    type Err = Infallible;

    fn finish(self) -> Result<bool, Infallible> {
        Ok(self.is_asked_for)
    }

    fn visit_pre(&mut self, ast: &Ast) -> Result<(), Infallible> {
        let has_s = |flags: &ast::Flags| flags.flag_state(Flag::DotMatchesNewLine) == Some(true);
        self.is_in_negated_class = matches!(ast, Ast::ClassBracketed(class) if class.negated);
        self.is_asked_for |= match ast {
            Ast::Literal(literal) => literal.c == '\n',
            Ast::Flags(set) => has_s(&set.flags),
            Ast::Group(group) => group.flags().is_some_and(has_s),
            _ => false,
        };
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Infallible> {
        self.is_asked_for |= !self.is_in_negated_class && matches!(item, ClassSetItem::Literal(it) if it.c == '\n');
        Ok(())
    }
}
