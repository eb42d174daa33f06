//! What the text of a replacement means.

use sigrope::{Query, Workspace};

fn replaced(text: &str, query: Query, with: &str) -> Result<String, String> {
    let mut workspace = Workspace::new();
    let doc = workspace.open(text).unwrap();
    let outcome = workspace.replace_all(&query, with).map_err(|error| error.to_string());
    assert!(outcome.is_ok() || !workspace.document(doc).unwrap().can_undo());
    outcome.map(|_| workspace.text(doc).unwrap().to_string())
}

#[test]
fn a_number_ends_with_its_digits_and_a_name_with_its_word() {
    for (with, expected) in [
        ("$1_old", "get_old(x)"),
        ("$1a$0b", "getagetb(x)"),
        ("${1}0", "get0(x)"),
        ("$verb.${verb}s", "get.gets(x)"),
        ("<$2>", "<>(x)"),
        ("$$1 $ ${1 $-$", "$1 $ ${1 $-$(x)"),
        (r"\n\$1", r"\n\get(x)"),
    ] {
        assert_eq!(replaced("get(x)", Query::regex("(?<verb>get)(z)?"), with).unwrap(), expected);
    }
    assert_eq!(replaced("a X", Query::literal("X"), "$HOME/$$").unwrap(), "a $HOME/$$");
}

#[test]
fn a_group_that_the_regex_lacks_is_refused_even_without_a_match() {
    for (with, message) in [
        ("$HOME/bin", "the regex has no group $HOME; write $$ for a dollar sign"),
        ("$2", "the regex has no group $2; write $$ for a dollar sign"),
        ("${nom}", "the regex has no group $nom; write $$ for a dollar sign"),
        ("$10", "the regex has no group $10; write ${1} for that group, or $$ for a dollar sign"),
        ("$name_old", "the regex has no group $name_old; write ${name} for that group, or $$ for a dollar sign"),
    ] {
        for text in ["a X", "none"] {
            assert_eq!(replaced(text, Query::regex("(?<name>X)"), with).unwrap_err(), message);
        }
    }
    assert!(replaced("X", Query::regex("X"), &format!("${}", "9".repeat(30))).is_err());
}

#[test]
fn an_escaped_line_break_is_each_documents_own() {
    let mut workspace = Workspace::new();
    let docs = ["a,b", "a,b\r\n", "a,b\r", "a,b\n"].map(|text| workspace.open(text).unwrap());
    workspace.replace_all(&Query::literal(",").escapes(true), r"\n").unwrap();
    assert_eq!(docs.map(|doc| workspace.text(doc).unwrap()), ["a\nb", "a\r\nb\r\n", "a\rb\r", "a\nb\n"]);
    assert_eq!(replaced("a,\r\n", Query::regex("(,)").escapes(true), r"$1\t\\n\n\d\").unwrap(), "a,\t\\n\r\n\\d\\\r\n");
    // What a group holds is not an escape.
    assert_eq!(replaced(r"\n", Query::regex(".+").escapes(true), "$0$0").unwrap(), r"\n\n");
}

#[test]
fn case_escapes_change_groups_and_literal_text() {
    let query = || Query::regex(r"(\w+) (\w+)(!)?").case_escapes(true);
    for (with, expected) in [
        (r"\U\1\E \2", "STRASSE ÉCOLE"),
        (r"\u$1 \l$2", "Straße éCOLE"),
        (r"\u\L\2 \L\u\2", "École École"),
        (r"\Uné\L-\2\E-X", "NÉ-école-X"),
        (r"\u\3éa", "Éa"),
        (r"\\U\10\n\0\", r"\Ustraße0\n\0\"),
    ] {
        assert_eq!(replaced("straße ÉCOLE", query(), with).unwrap(), expected);
    }
    assert_eq!(replaced("a", Query::regex("(a)"), r"\U\1").unwrap(), r"\U\1");
    assert_eq!(replaced("a", Query::literal("a").case_escapes(true), r"\Ub$1").unwrap(), "B$1");
    assert_eq!(replaced("a", query(), r"\4").unwrap_err(), r"the pattern has no group \4; write \\ for a backslash");
    assert!(replaced("a", Query::literal("a").case_escapes(true), r"\1").is_err());
}
