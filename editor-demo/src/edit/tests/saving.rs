//! The questions of saving, and the offer of rescued work.

use std::fs;

use super::Screen;
use sigrope_find::Settings;

impl Screen {
    /// Ends the editor as a signal does, lets `meanwhile` change the folder, and starts another on these files.
    fn restart(self, names: &[&str], meanwhile: impl FnOnce(&std::path::Path)) -> Self {
        self.editor.finish().unwrap();
        meanwhile(self.folder.path());
        let paths: Vec<_> = names.iter().map(|name| self.folder.path().join(name)).collect();
        let mut screen = Self::open(self.folder, &paths, &Settings::default());
        screen.editor.folder = screen.folder.path().canonicalize().unwrap();
        screen.editor.start_rescuing(screen.folder.path().join(".state"), &paths).unwrap();
        screen.settle();
        screen
    }

    fn rescuing(files: &[(&str, &[u8])]) -> Self {
        Self::new(files).restart(&files.iter().map(|(name, _)| *name).collect::<Vec<_>>(), |_| {})
    }

    fn leaves_nothing(self) {
        self.editor.finish().unwrap();
        assert_eq!(fs::read_dir(self.folder.path().join(".state")).into_iter().flatten().count(), 0);
    }
}

#[test]
fn rescued_work_stays_until_it_is_saved_or_discarded() {
    for last in ["'y C-s", "'n", "'y C-q 'n", "'y C-w 'n", "'y C-z"] {
        let mut screen = Screen::rescuing(&[("a", b"text"), ("b", b"")]);
        screen.keys("'my");
        let mut screen = screen.restart(&["b"], |_| {});
        screen.shows("F1 help").keys("C-o 'a Enter").shows("Restore unsaved work on a").keys("Esc").holds("text");
        let mut screen = screen.restart(&["a"], |_| {});
        screen.keys("'x").shows("will be offered again");
        let mut screen = screen.restart(&["."], |_| {});
        screen.keys("'y").holds("mytext").shows("a [+]");
        assert_eq!(screen.editor.workspace.documents().len(), 2);
        let mut screen = screen.restart(&["a"], |_| {});
        screen.keys(last);
        assert_eq!(screen.file("a"), if last == "'y C-s" { &b"mytext"[..] } else { b"text" });
        screen.leaves_nothing();
    }
}

#[test]
fn untitled_and_unwritten_documents_come_back() {
    let mut screen = Screen::rescuing(&[("a", b"head tail")]);
    screen.keys("C-Right F6 C-o 'new Enter 'fresh");
    let mut screen = screen.restart(&["a", "new"], |_| {});
    screen.shows("A restore all").keys("'a").shows("rest of a [+]").holds(" tail").keys("C-p 'new Enter C-s");
    assert_eq!((screen.file("new"), screen.editor.workspace.documents().len()), (b"fresh".to_vec(), 3));
    let mut screen = screen.restart(&[], |_| {});
    screen.shows("Restore unsaved work on rest of a").keys("'y").holds(" tail");
    assert_eq!(screen.editor.workspace.documents().len(), 1);
}

#[test]
fn restored_work_asks_before_it_overwrites_a_file_that_has_changed() {
    let mut screen = Screen::rescuing(&[("a", b"text")]);
    screen.keys("'my");
    let mut screen = screen.restart(&["a"], |folder| fs::write(folder.join("a"), "theirs").unwrap());
    screen.keys("'y").holds("mytext").shows("has changed on disk since").keys("C-z").holds("theirs");
    screen.keys("C-y C-s").shows("Y overwrite").keys("'y");
    assert_eq!(screen.file("a"), b"mytext");
    screen.leaves_nothing();
}

#[test]
fn work_on_a_long_file_that_has_changed_stays_on_offer_until_the_file_is_back() {
    let text = "a line\n".repeat(50_000);
    let mut screen = Screen::rescuing(&[("a", text.as_bytes())]);
    screen.keys("'my");
    let mut screen = screen.restart(&["a"], |folder| fs::write(folder.join("a"), "theirs").unwrap());
    screen.keys("'y").shows("rescued from a").shows("@@ at byte 0").shows("mya line").keys("C-w 'n").holds("theirs");
    let mut screen = screen.restart(&["a"], |folder| fs::write(folder.join("a"), &text).unwrap());
    screen.keys("'y").holds(&format!("my{text}")).keys("C-s");
    screen.leaves_nothing();
}

#[test]
fn saving_all_passes_over_a_conflict_or_an_error_and_names_it() {
    let mut screen = Screen::new(&[("a", b"1"), ("b", b"2"), ("c", b"3")]);
    fs::write(screen.folder.path().join("a"), "theirs").unwrap();
    fs::remove_file(screen.folder.path().join("b"))
        .and_then(|()| fs::create_dir(screen.folder.path().join("b")))
        .unwrap();
    screen.keys("'x C-PgDn 'x C-PgDn 'x C-q").shows("Save 3 documents? a, b, c").keys("'y").shows("N skip").keys("'n");
    screen.shows("Not saved: a, b.").shows("is a folder");
    assert_eq!(
        (screen.file("a"), screen.file("c"), screen.editor.is_done),
        (b"theirs".to_vec(), b"x3".to_vec(), false)
    );
}

#[test]
fn a_missing_folder_is_made_on_request_and_an_unmodified_file_is_left_alone() {
    let mut screen = Screen::new(&[("a", b"text")]);
    fs::write(screen.folder.path().join("a"), "text and more").unwrap();
    screen
        .keys("C-s")
        .shows("Nothing to save")
        .keys("F2 'x/y/z Enter")
        .shows("The folder x/y does not exist")
        .keys("'y");
    fs::remove_dir_all(screen.folder.path().join("x")).unwrap();
    screen.keys("'! C-s").shows("The folder x/y does not exist").keys("'y").shows("Saved x/y/z");
    assert_eq!((screen.file("x/y/z"), screen.file("a")), (b"!text".to_vec(), b"text and more".to_vec()));
}

#[cfg(unix)]
#[test]
fn one_file_is_one_document() {
    use std::os::unix::fs::symlink;
    let screen = Screen::new(&[("a", b"one"), ("b", b"two")]);
    let mut screen = screen.restart(&["a", "soft", "here/a", "b", "hard", "new", "here/new"], |folder| {
        symlink("a", folder.join("soft")).and_then(|()| symlink(".", folder.join("here"))).unwrap();
        fs::hard_link(folder.join("b"), folder.join("hard")).unwrap();
    });
    assert_eq!(screen.editor.workspace.documents().len(), 3);
    screen.keys("'1 C-s C-o 'hard Enter").holds("two").keys("C-o 'soft Enter '! C-o 'b Enter F2 'here/a Enter");
    screen.shows("is open, with unsaved changes").keys("'y").holds("two");
    assert_eq!((screen.file("a"), screen.editor.workspace.documents().len()), (b"two".to_vec(), 2));
}
