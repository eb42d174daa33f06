//! The query for what is typed in the search bar.

use std::convert::Infallible;

use regex_syntax::ast::{self, Ast, ClassSetItem, Flag};
use sigrope::{Query, ReadText, Text};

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
