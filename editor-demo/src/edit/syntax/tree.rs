//! A tree-sitter tree that follows a text through the change feed. The text is read in place, and never copied whole.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use sigrope::{ChangeFeed, ReadText, Result, Text};
use tree_sitter::{InputEdit, Node, Parser, Point, QueryCursor, StreamingIterator, Tree};

use super::language::Grammar;
use crate::edit::view::Span;

pub(super) struct SyntaxTree {
    grammar: Arc<Grammar>,
    parser: Parser,
    text: Text,
    parsed: Option<(Tree, ChangeFeed)>,
}

fn point(point: sigrope::Point) -> Point {
    Point::new(point.lf_position.line as usize, point.lf_position.column as usize)
}

impl SyntaxTree {
    pub(super) fn new(grammar: Arc<Grammar>) -> Self {
        let mut parser = Parser::new();
        parser.set_language(&grammar.language).expect("the grammar is for this version of tree-sitter");
        Self { grammar, parser, text: Text::new(), parsed: None }
    }

    /// Parses what has changed.
    pub(super) fn update(&mut self, text: &Text) -> Result<()> {
        if self.parsed.is_some() && self.text == *text {
            return Ok(());
        }
        let (mut old, mut feed) = self.parsed.take().unzip();
        if let Some((tree, feed)) = old.as_mut().zip(feed.as_mut()) {
            for change in feed.advance(text)? {
                tree.edit(&InputEdit {
                    start_byte: change.start.offset as usize,
                    old_end_byte: change.old_end.offset as usize,
                    new_end_byte: change.new_end.offset as usize,
                    start_position: point(change.start),
                    old_end_position: point(change.old_end),
                    new_end_position: point(change.new_end),
                });
            }
        }
        // Text that cannot be read ends the parse there.
        let mut read = |offset, _| text.chunk_at(offset as u64).unwrap_or_default();
        let tree = self.parser.parse_with_options(&mut read, old.as_ref(), None);
        self.parsed = tree.map(|tree| (tree, feed.unwrap_or_else(|| ChangeFeed::new(text.clone()))));
        self.text = text.clone();
        Ok(())
    }

    /// The colours within a range, in order. An inner node's wins over an outer one's. O(the range).
    pub(super) fn spans(&self, range: Range<u64>) -> Vec<Span> {
        let Some((tree, _)) = self.parsed.as_ref().filter(|_| !range.is_empty()) else { return Vec::new() };
        let (start, end, mut cursor) = (range.start as usize, range.end as usize, QueryCursor::new());
        let text_of = |node: Node<'_>| {
            let slice = self.text.slice(node.start_byte() as u64..node.end_byte() as u64);
            slice.and_then(ReadText::to_vec).into_iter()
        };
        let (mut matches, mut found) =
            (cursor.set_byte_range(start..end).matches(&self.grammar.query, tree.root_node(), text_of), Vec::new());
        while let Some(matched) = matches.next() {
            for capture in matched.captures() {
                let token = self.grammar.tokens[capture.index as usize];
                found.extend(token.map(|token| (capture.node.byte_range(), matched.pattern_index, token)));
            }
        }
        found.sort_by_key(|(bytes, pattern, _)| (Reverse(bytes.len()), *pattern));
        let mut tokens = vec![None; end - start];
        for (bytes, _, token) in found {
            tokens[bytes.start.clamp(start, end) - start..bytes.end.clamp(start, end) - start].fill(Some(token));
        }
        let mut at = range.start;
        let span = |run: &[Option<_>]| {
            let range = at..at + run.len() as u64;
            at = range.end;
            run[0].map(|token| Span { range, token })
        };
        tokens.chunk_by(|a, b| a == b).filter_map(span).collect()
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use sigrope::Document;

    use super::super::language::Language;
    use super::*;

    /// Lines that are valid in any order, each with an `é` where anything can be typed. `#` becomes a number.
    const SOURCES: [(Language, &[&str]); 4] = [
        (Language::C, &["int f#(int a) { return a + #; /* é\r */ }\n", "char *s# = \"é漢\";\r\n", "// é #\n"]),
        (Language::Json, &["{\"é#\": [#, true,\r null]}\n", "[\"é😀\", {\"a\": #.5}]\r\n"]),
        (Language::Python, &["def f#(a): return f'é{a}' * #\n", "x# = [#, \"é漢\"]\r\n", "class C#: '''é'''\n"]),
        (Language::Rust, &["fn f#(a: u8) -> u8 { a /* é\r */ + # }\n", "const S#: &str = r\"é😀\";\r\n", "/// é #\n"]),
    ];

    fn nodes(tree: &Tree) -> Vec<(u16, tree_sitter::Range, u32)> {
        let (mut cursor, mut all) = (tree.walk(), Vec::new());
        loop {
            all.push((cursor.node().kind_id(), cursor.node().range(), cursor.depth()));
            if !cursor.goto_first_child() {
                while !cursor.goto_next_sibling() {
                    if !cursor.goto_parent() {
                        return all;
                    }
                }
            }
        }
    }

    fn some_lines(rng: &mut Rng, lines: &[&str], count: usize) -> String {
        (0..count).map(|_| lines[rng.usize(..lines.len())].replace('#', &rng.u16(1..).to_string())).collect()
    }

    /// Makes an edit, a move, an undo or a redo that keeps a valid text valid.
    fn change(document: &mut Document, rng: &mut Rng, lines: &[&str]) -> Result<()> {
        let mut starts = [(); 3].map(|()| rng.u64(..document.len_lf_lines().unwrap()));
        starts.sort_unstable();
        let [a, b, c] = starts.map(|line| document.lf_line_to_byte(line).unwrap());
        match (rng.u8(..8), document.to_string()[a as usize..].find('é')) {
            (0, _) => document.move_block(a..b, c),
            (1, _) => document.move_block(b..c, a),
            (2, _) => document.replace(a..b, some_lines(rng, lines, (starts[1] - starts[0]) as usize / 2)),
            (3, _) => document.undo().map(drop),
            (4, _) => document.redo().map(drop),
            (5 | 6, Some(at)) => document.insert(a + at as u64, ["x", "ü", "😀 "][rng.usize(..3)]),
            _ => document.insert(a, some_lines(rng, lines, 20)),
        }
    }

    /// Tree-sitter's recovery from an error depends on the old tree, so a broken text is compared once it is mended.
    #[test]
    fn after_edits_moves_and_undos_the_tree_equals_a_fresh_parse() {
        for (language, lines) in SOURCES {
            let (mut rng, grammar) = (Rng::with_seed(language as u64), Arc::new(Grammar::new(language)));
            let mut document = Document::from(&*some_lines(&mut rng, lines, 150));
            let (mut tree, mut parser) = (SyntaxTree::new(grammar.clone()), SyntaxTree::new(grammar).parser);
            for round in 0..60 {
                for _ in 0..rng.usize(1..4) {
                    change(&mut document, &mut rng, lines).unwrap();
                    document.end_step();
                }
                if rng.u8(..3) == 0 {
                    let (at, valid) = (rng.u64(..=document.len()), document.snapshot().unwrap());
                    let mut broken = valid.clone();
                    let breaker = ["\"", "/*", "{", ")", "'''", "\r"][rng.usize(..6)];
                    broken.insert(valid.floor_char_boundary(at).unwrap(), breaker).unwrap();
                    tree.update(&broken).unwrap();
                }
                tree.update(&document.snapshot().unwrap()).unwrap();
                let fresh = parser.parse(document.to_string(), None).unwrap();
                assert!(!fresh.root_node().has_error(), "{language:?}, round {round}: the text is not valid");
                assert!(nodes(&tree.parsed.as_ref().unwrap().0) == nodes(&fresh), "{language:?}, round {round}");
            }
        }
    }

    #[test]
    fn a_key_keeps_the_other_nodes() {
        let mut text = Text::from(&*some_lines(&mut Rng::with_seed(1), &["[[#], [1, 2]]\n"], 2000));
        let mut tree = SyntaxTree::new(Arc::new(Grammar::new(Language::Json)));
        tree.update(&text).unwrap();
        let old = tree.parsed.as_ref().unwrap().0.clone();
        text.insert(2, "7").unwrap();
        tree.update(&text).unwrap();
        let inner = |tree: &Tree| tree.root_node().child(1000).unwrap().child(1).unwrap().id();
        assert_eq!(inner(&old), inner(&tree.parsed.as_ref().unwrap().0));
    }
}
