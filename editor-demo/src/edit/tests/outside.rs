//! Files that other programs change while they are open.

use std::fs;

use super::Screen;
use sigrope_find::Settings;

impl Screen {
    /// Opens a folder that has the files `a` to `c`, or else those files by name.
    fn watching(as_folder: bool) -> Self {
        let Self { folder, .. } = Self::new(&[("a", b"one"), ("b", b"two"), ("c", b"three")]);
        let names = if as_folder { &["."][..] } else { &["a", "b", "c"] };
        let paths: Vec<_> = names.iter().map(|name| folder.path().join(name)).collect();
        let mut screen = Self::open(folder, &paths, &Settings::default());
        screen.editor.start_watching(&paths).unwrap();
        screen
    }

    /// Replaces a file at a stroke, so that no half of it is ever seen.
    fn write(&mut self, name: &str, bytes: &[u8]) -> &mut Self {
        let (hidden, path) = (self.folder.path().join(".new"), self.folder.path().join(name));
        fs::write(&hidden, bytes).and_then(|()| fs::rename(hidden, path)).unwrap();
        self
    }

    pub(super) fn awaits(&mut self, text: &str) -> &mut Self {
        while !(0..12).any(|y| self.line(y).contains(text)) {
            self.editor.wait().unwrap();
            self.settle();
        }
        self
    }
}

#[test]
fn a_folder_s_files_are_picked_up_as_they_change_come_and_go() {
    let mut screen = Screen::watching(true);
    screen.keys("C-f 'pin Esc").shows("no matches").write("b", b"pin").awaits("1 match");
    screen.write("binary", b"pin\0\0\0\x01").write("d", b"pin pin").awaits("3 matches").holds("one");
    fs::remove_file(screen.folder.path().join("b")).unwrap();
    screen.awaits("2 matches").keys("'! C-s").write("a", b"!one pin").awaits("3 matches").keys("C-z").holds("!one");
    screen.write("a", b"theirs").awaits("a has changed on disk, and has unsaved changes").holds("!one");
    screen.keys("Left").shows("a [+] [changed on disk]").keys("C-s").keys("'y").shows("Saved");
    assert_eq!((screen.editor.outside.changed.len(), screen.editor.workspace.documents().len()), (0, 3));
}

#[test]
fn a_file_that_was_named_is_not_read_again_unasked() {
    let mut screen = Screen::watching(false);
    screen.write("a", b"theirs").awaits("a has changed on disk; F5").holds("one").keys("F5").holds("theirs");
    assert!(screen.editor.outside.changed.is_empty());
}
