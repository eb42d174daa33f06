//! Refusing a regex whose classes would take too long to fold.
//!
//! To ignore case, regex-syntax visits every character of each range that has a letter with case. That is a million for
//! `[\w\W]`, and it cannot be cancelled.

use std::convert::Infallible;

use regex_syntax::ast::{self, Ast, ClassSet, ClassSetBinaryOp, ClassSetItem, Flag, Flags};
use regex_syntax::hir::translate::Translator;
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind};

use crate::base::error::{Error, Result};

const ALL_CHARACTERS: u64 = char::MAX as u64 + 1;
/// The most that is folded, in classes of all characters. Each takes some milliseconds.
const MOST_FOLDS: u64 = 64;

pub(super) fn check(pattern: &str, ast: &Ast, ignores_case: bool) -> Result<()> {
    let Ok(Survey { classes, ignores_case, .. }) = ast::visit(ast, Survey { ignores_case, ..Survey::default() });
    if !ignores_case || classes.iter().map(|class| class.folds).sum::<u64>() <= MOST_FOLDS {
        return Ok(());
    }
    let cased = regex_syntax::parse(r"\p{Changes_When_Casemapped}").map_or_else(|_| everything(), characters);
    let has_case = |range: &&ClassUnicodeRange| {
        let next = cased.ranges().partition_point(|other| other.end() < range.start());
        cased.ranges().get(next).is_some_and(|other| other.start() <= range.end())
    };
    let mut visits = 0;
    for class in classes {
        let width: usize = class.widest(pattern).ranges().iter().filter(has_case).map(ClassUnicodeRange::len).sum();
        visits += class.folds * width as u64;
        if visits > MOST_FOLDS * ALL_CHARACTERS {
            return Err(Error::invalid_query(
                "the regex has too many large classes to ignore case; write (?s:.) for any character, or repeat with {n}",
            ));
        }
    }
    Ok(())
}

fn everything() -> ClassUnicode {
    ClassUnicode::new([ClassUnicodeRange::new('\0', char::MAX)])
}

/// A class of one character is parsed as a literal, and counts as none.
fn characters(hir: Hir) -> ClassUnicode {
    if let HirKind::Class(Class::Unicode(class)) = hir.into_kind() { class } else { ClassUnicode::empty() }
}

/// A class that is inside no other.
#[derive(Default)]
struct Outermost {
    /// What it and the classes in it are made of.
    items: Vec<ClassSetItem>,
    has_inner_negation: bool,
    /// How often it or a part of it is folded.
    folds: u64,
}

impl Outermost {
    /// All that any of its folds can be given.
    fn widest(&self, pattern: &str) -> ClassUnicode {
        if self.has_inner_negation {
            return everything();
        }
        let span = ast::Span::splat(ast::Position::new(0, 1, 1));
        let kind = ClassSet::union(ast::ClassSetUnion { span, items: self.items.clone() });
        let union = Ast::class_bracketed(ast::ClassBracketed { span, negated: false, kind });
        Translator::new().translate(pattern, &union).map_or_else(|_| ClassUnicode::empty(), characters)
    }
}

#[derive(Default)]
struct Survey {
    classes: Vec<Outermost>,
    /// Whether any part of the regex does.
    ignores_case: bool,
}

impl Survey {
    fn note(&mut self, flags: Option<&Flags>) {
        self.ignores_case |= flags.is_some_and(|flags| flags.flag_state(Flag::CaseInsensitive) == Some(true));
    }
}

impl ast::Visitor for Survey {
    type Output = Self;
    type Err = Infallible;

    fn finish(self) -> Result<Self, Infallible> {
        Ok(self)
    }

    fn visit_pre(&mut self, ast: &Ast) -> Result<(), Infallible> {
        match ast {
            Ast::Flags(set) => self.note(Some(&set.flags)),
            Ast::Group(group) => self.note(group.flags()),
            Ast::ClassBracketed(_) => self.classes.push(Outermost { folds: 1, ..Outermost::default() }),
            Ast::ClassUnicode(class) => {
                // It is folded before it is negated.
                let items = vec![ClassSetItem::Unicode(ast::ClassUnicode { negated: false, ..(**class).clone() })];
                self.classes.push(Outermost { items, has_inner_negation: false, folds: 1 });
            }
            _ => {}
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Infallible> {
        let Some(class) = self.classes.last_mut() else { return Ok(()) };
        match item {
            ClassSetItem::Union(_) => {}
            ClassSetItem::Bracketed(inner) => {
                class.folds += 1;
                class.has_inner_negation |= inner.negated;
            }
            item => {
                class.folds += u64::from(matches!(item, ClassSetItem::Unicode(_)));
                class.items.push(item.clone());
            }
        }
        Ok(())
    }

    fn visit_class_set_binary_op_pre(&mut self, _: &ClassSetBinaryOp) -> Result<(), Infallible> {
        self.classes.last_mut().into_iter().for_each(|class| class.folds += 2);
        Ok(())
    }
}
