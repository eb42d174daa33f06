//! Gives one rope to tree-house, to regex-cursor and to sigrope's index, and checks that they agree.

use std::error::Error;
use std::time::Duration;

use regex_cursor::Input;
use regex_cursor::engines::meta::Regex;
use ropey::Rope;
use ropey::sigrope::Query;
use ropey::sigrope::search::TextIndex;
use tree_house::{InjectionLanguageMarker, Language, LanguageConfig, LanguageLoader, Syntax};

struct Json(LanguageConfig);

impl LanguageLoader for Json {
    fn language_for_marker(&self, _: InjectionLanguageMarker) -> Option<Language> {
        None
    }

    fn get_config(&self, _: Language) -> Option<&LanguageConfig> {
        Some(&self.0)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    // Past a mebibyte a rope is parsed, so the edit leaves chunks of every kind.
    let entries: Vec<String> = (0..50_000).map(|number| format!("{{\"número\": {number:>16}}}")).collect();
    let mut rope = Rope::from_str(&format!("[{}]", entries.join(",\n")));
    let mut index = TextIndex::new();
    let doc = index.add(&rope)?;
    let mut watch = index.watch(&Query::literal("número"))?;
    assert_eq!(watch.count()?, 50_000);

    let cursor = rope.line_to_char(20_000);
    rope.insert(cursor, "{\"número\": null},\n");
    index.set(doc, &rope)?;
    watch.update(index.snapshot())?;
    assert_eq!((watch.rank(doc, rope.char_to_byte(cursor) as u64)?, watch.count()?), (20_000, 50_001));

    assert_eq!(Regex::new("número")?.find_iter(Input::new(rope.slice(..))).count(), 50_001);

    let json = Json(LanguageConfig::new(tree_sitter_json::LANGUAGE.try_into()?, "", "", "")?);
    let syntax = Syntax::new(rope.slice(..), Language::new(0), Duration::from_secs(600), &json);
    let syntax = syntax.map_err(|error| error.to_string())?;
    let array = syntax.tree().root_node().child(0).ok_or("the tree is empty")?;
    assert_eq!((array.kind(), array.named_child_count()), ("array", 50_001));

    // The features that this program asks of ropey decide what ends a line, for a search too.
    let rope = Rope::from_str("a\rb\u{c}c\nd");
    assert_eq!((rope.len_lines(), rope.find(&Query::regex("^[a-d]"))?.total()?), (2, 2));
    println!("tree-house, regex-cursor and the index agree.");
    Ok(())
}
