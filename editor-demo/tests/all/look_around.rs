//! `find -P`.

use crate::command_line::{folder, found, run};
use crate::store::{let_files_settle, lines};

#[test]
fn patterns_may_look_around_and_refer_back() {
    let folder = folder(&[("a", b"id=12 id=x\nthe the <b\r\nID=7px\nbb\n")]);
    let cases: [(&[&str], &[&str]); 14] = [
        (&["-P", r"(?<=id=)\d+"], &["a:1:4:id=12 id=x"]),
        (&["--engine", "auto", "-i", r"(?<=id=)\d(?=px$)"], &["a:3:4:ID=7px"]),
        (&["--engine", "pcre2", "-w", r"(\w)\1"], &["a:4:1:bb"]),
        (&["-P", "-x", r"(?!id)\w+"], &["a:4:1:bb"]),
        (&["-P", "-e", r"(the) \1", "-e", r"(b)\1"], &["a:2:1:the the <b", "a:4:1:bb"]),
        (&["-P", r"\<b(?!.)"], &["a:2:9:the the <b"]),
        (&["-P", "b++b"], &[]),
        (&["-P", r"(?<=\s)the"], &["a:2:5:the the <b"]),
        (&["-P", r"(?<=\A)ID"], &["a:3:1:ID=7px"]),
        (&["-P", "-U", r"(?<=x\n)the"], &["a:2:1:the the <b"]),
        (&["-P", "-U", r"7px(?=\s+bb)"], &["a:3:4:ID=7px"]),
        (&["-P", "-o", "-r", "$2$name", r"(?<=(?<name>id)=)(\d+)"], &["12id"]),
        (&["-P", "-F", "(?=a)"], &[]),
        (&["-P", "7px"], &["a:3:4:ID=7px"]),
    ];
    for (flags, expected) in cases {
        assert_eq!(found(&folder, &[flags, &["a"]].concat()), expected, "{flags:?}");
    }
}

#[test]
fn a_store_gives_what_a_scan_does() {
    let large = lines(5, 40_000) + "rare_marker=42\nrare_marker=x\n" + &lines(6, 40_000);
    let folder = folder(&[("src/large", large.as_bytes()), ("src/small", b"rare_marker=7\n"), ("src/hay", b"42\n")]);
    let_files_settle();
    for pattern in [r"(?<=rare_marker=)\d+", r"rare_marker(?!=x)", r"(r)a\1e_marker=(?=\d)"] {
        let scanned = found(&folder, &["-P", pattern, "src"]);
        assert_eq!(scanned.len(), 2, "{pattern}");
        assert_eq!(found(&folder, &["--store", "store", "-P", pattern, "src"]), scanned, "{pattern}");
    }
}

#[test]
fn what_cannot_be_searched_is_an_error() {
    let folder = folder(&[("a", "a".repeat(64).as_bytes())]);
    let cases: [(&[&str], _); 5] = [
        (&["(?<=a)a"], "pass -P"),
        (&["-P", "--no-pcre2", r"(a)\1"], "pass -P"),
        (&["-P", r"a\Ka"], r"\K, which only PCRE2 has"),
        (&["-P", "a(?R)?"], "recursion"),
        (&["-P", r"(a|a?a)+\1(?!a|$)"], "backtracks too much"),
    ];
    for (flags, cause) in cases {
        let (status, output, errors) = run(&folder, &[&["find"], flags, &["a"]].concat());
        assert!(status == 2 && output.is_empty() && errors.contains(cause), "{flags:?}: {errors}");
    }
}
