//! A save in which each call to the operating system fails in turn.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rustix::fs::{XattrFlags, getxattr, removexattr, setxattr};
use rustix::io::Errno;
use sigrope::internals::{Call, Interception};
use sigrope::{CancelToken, Document, Error, Workspace};
use tempfile::TempDir;

const ERRORS: [Errno; 9] = [
    Errno::IO,
    Errno::NOSPC,
    Errno::DQUOT,
    Errno::ACCESS,
    Errno::PERM,
    Errno::ROFS,
    Errno::OPNOTSUPP,
    Errno::MFILE,
    Errno::BUSY,
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Plain,
    New,
    HardLinked,
    ThroughLink,
}

struct Case {
    folder: TempDir,
    path: PathBuf,
    document: Document,
    old: Option<String>,
    new: String,
    calls: Arc<Mutex<Vec<Call>>>,
}

impl Case {
    /// The texts take two writes each. The new one is the shorter if the file has a hard link.
    fn new(kind: Kind) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("file"), folder.path().join("link"));
        let old = (kind != Kind::New).then(|| "old text\n".repeat(8000));
        let new = "new\n".repeat(if kind == Kind::HardLinked { 17_000 } else { 19_000 });
        if let Some(old) = &old {
            fs::write(&file, old).unwrap();
            fs::set_permissions(&file, Permissions::from_mode(0o640)).unwrap();
            // These need root and a file system with attributes. Without them, a save makes fewer calls.
            _ = (chown(&file, Some(1234), Some(1234)), setxattr(&file, "user.note", b"kept", XattrFlags::empty()));
        }
        match kind {
            Kind::HardLinked => fs::hard_link(&file, &link).unwrap(),
            Kind::ThroughLink => symlink("file", &link).unwrap(),
            _ => {}
        }
        let path = if kind == Kind::ThroughLink { link } else { file };
        let mut document = if old.is_some() { Document::open(&path).unwrap() } else { Document::new() };
        document.replace(.., &new).unwrap();
        Self { folder, path, document, old, new, calls: Arc::default() }
    }

    /// `fault` is given each call and its number.
    fn intercept(&self, fault: impl Fn(Call, usize) -> Option<Errno> + Send + Sync + 'static) -> Interception {
        let calls = self.calls.clone();
        Interception::new(self.folder.path(), move |call| {
            let mut calls = calls.lock().unwrap();
            calls.push(call);
            fault(call, calls.len() - 1).map_or(Ok(()), |error| Err(error.into()))
        })
    }

    fn save(&mut self) -> sigrope::Result<()> {
        if self.document.path().is_some() { self.document.save() } else { self.document.save_as(&self.path) }
    }

    fn content(&self) -> Option<String> {
        fs::read_to_string(&self.path).ok()
    }

    /// All that a save must leave as it is.
    fn facts(&self) -> impl PartialEq + std::fmt::Debug + use<> {
        let file = fs::metadata(&self.path).ok().filter(|_| self.old.is_some());
        (file.map(|file| (file.mode(), file.uid(), file.gid(), file.nlink())), self.path.is_symlink())
    }

    fn strays(&self) -> Vec<PathBuf> {
        let names = fs::read_dir(&self.folder).unwrap().map(|entry| entry.unwrap().path());
        names.filter(|name| !name.ends_with("file") && !name.ends_with("link")).collect()
    }
}

fn calls_of(kind: Kind) -> Vec<Call> {
    let mut case = Case::new(kind);
    let _interception = case.intercept(|_, _| None);
    case.save().unwrap();
    case.calls.lock().unwrap().clone()
}

#[test]
fn after_any_failure_the_file_is_old_or_new_or_a_copy_is_named_and_the_document_knows() {
    let mut outcomes = [0; 4];
    for kind in [Kind::Plain, Kind::New, Kind::HardLinked, Kind::ThroughLink] {
        let faults = ERRORS.map(|error| (error, false)).into_iter().chain([(Errno::IO, true), (Errno::ROFS, true)]);
        let steps = calls_of(kind).len();
        for (step, (error, lasts)) in faults.flat_map(|fault| (0..steps).map(move |step| (step, fault))) {
            let mut case = Case::new(kind);
            let facts = case.facts();
            let fault = case.intercept(move |_, number| (number == step || lasts && number > step).then_some(error));
            let message = case.save().err().map(|error| error.to_string());
            drop(fault);
            let what = format!("{kind:?}, {error:?} at {step} of {:?}: {message:?}", case.calls);

            let (is_new, copies) = (case.content().as_ref() == Some(&case.new), case.document.recovery_copies());
            let outcome = match (&message, &copies[..]) {
                (None, []) if is_new => 0,
                (Some(message), []) if is_new && message.contains("the new text is written") => 1,
                (Some(_), []) if case.content() == case.old => 2,
                (Some(message), [copy]) if message.contains(&*copy.to_string_lossy()) => {
                    assert!(fs::read_to_string(copy).ok() == case.old, "{what}");
                    assert_eq!(fs::metadata(copy).unwrap().mode() & 0o077, 0);
                    fs::write(&case.path, fs::read(copy).unwrap()).and_then(|()| fs::remove_file(copy)).unwrap();
                    3
                }
                _ => panic!("{what}"),
            };
            outcomes[outcome] += 1;
            assert_eq!(case.document.is_modified(), outcome >= 2, "{what}");
            assert!(!case.document.changed_on_disk().unwrap() && case.strays().is_empty(), "{what}");
            assert_eq!(case.facts(), facts, "{what}");
            case.save().unwrap_or_else(|error| panic!("{what}; then {error}"));
            assert!(case.content() == Some(case.new) && !case.document.is_modified(), "{what}");
        }
    }
    println!("saved, new but not synced, old, copy named: {outcomes:?}");
    assert!(outcomes.iter().all(|&count| count > 0));
}

#[test]
fn cancelling_at_any_call_leaves_the_file_old_or_new() {
    for kind in [Kind::Plain, Kind::HardLinked] {
        let mut cancelled = 0;
        for step in 0..calls_of(kind).len() {
            let (mut case, cancel) = (Case::new(kind), CancelToken::new());
            let token = cancel.clone();
            let _interception = case.intercept(move |_, number| (number == step).then(|| token.cancel()).and(None));
            match case.document.begin_save(None).unwrap().write(&cancel) {
                Ok(_) => assert!(case.content().as_ref() == Some(&case.new)),
                Err(error) => {
                    assert!(matches!(error, Error::Cancelled) && case.content() == case.old);
                    cancelled += 1;
                }
            }
            assert!(case.strays().is_empty());
        }
        assert!(cancelled > 0);
    }
}

/// These orders are what makes a save survive a loss of power.
#[test]
fn nothing_is_given_up_before_its_successor_is_synced() {
    use Call::{Rename, Sync, SyncFolder, Truncate, Write};
    let changes = |kind| {
        let mut calls = calls_of(kind);
        calls.retain(|call| [Write, Truncate, Sync, Rename, SyncFolder].contains(call));
        calls.dedup();
        calls
    };
    assert_eq!(changes(Kind::Plain), [Write, Sync, Rename, SyncFolder]);
    assert_eq!(changes(Kind::HardLinked), [Write, Sync, Rename, SyncFolder, Write, Truncate, Sync]);
}

#[test]
fn a_file_system_that_lacks_a_call_is_saved_to() {
    let lacking = [Call::Chmod, Call::Chown, Call::Attribute, Call::Sync, Call::SyncFolder];
    for kind in [Kind::Plain, Kind::New, Kind::HardLinked] {
        for calls in lacking.map(|call| vec![call]).into_iter().chain([lacking.into()]) {
            let mut case = Case::new(kind);
            let facts = case.facts();
            let _interception = case.intercept(move |call, _| calls.contains(&call).then_some(Errno::OPNOTSUPP));
            case.save().unwrap();
            assert!(case.facts() == facts && case.strays().is_empty() && case.content() == Some(case.new));
        }
    }
}

#[test]
fn a_writable_file_in_a_read_only_folder_is_saved() {
    let (mut case, refused) = (Case::new(Kind::Plain), Mutex::new(0..2));
    // The first two files would be made in its folder: the new file, and then the recovery copy.
    let refuse =
        move |call, _| (call == Call::Create && refused.lock().unwrap().next().is_some()).then_some(Errno::ROFS);
    let _interception = case.intercept(refuse);
    case.save().unwrap();
    assert!(case.document.recovery_copies().is_empty() && case.content() == Some(case.new));
}

#[test]
fn a_save_on_another_thread_whose_last_sync_fails_is_no_conflict_for_the_next() {
    for is_told in [true, false] {
        let mut case = Case::new(Kind::Plain);
        let fault = case.intercept(|call, _| (call == Call::SyncFolder).then_some(Errno::IO));
        let save = case.document.begin_save(None).unwrap();
        assert!(std::thread::spawn(|| save.write(&CancelToken::new())).join().unwrap().is_err());
        if is_told {
            assert!(case.document.finish_failed_save() && !case.document.is_modified());
            assert!(case.save().is_err(), "it is still not durable");
        }
        drop(fault);
        case.document.insert(0, "more ").unwrap();
        case.save().unwrap();
        assert!(case.content() == Some(format!("more {}", case.new)) && !case.document.finish_failed_save());
    }
}

#[test]
fn a_program_that_appends_to_a_file_is_not_cut_off() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    fs::write(&path, "one\n").unwrap();
    let (mut document, before) = (Document::open(&path).unwrap(), fs::metadata(&path).unwrap());
    document.save().and_then(|()| document.save_as(&path)).unwrap();
    let facts = |file: fs::Metadata| (file.ino(), file.modified().unwrap(), file.ctime(), file.ctime_nsec());
    assert_eq!(facts(fs::metadata(&path).unwrap()), facts(before));

    let mut writer = fs::File::options().append(true).open(&path).unwrap();
    document.insert(0, "zero\n").and_then(|()| document.save()).unwrap();
    io::Write::write_all(&mut writer, b"two\n").unwrap();
    assert!(matches!(document.save(), Err(Error::ChangedOnDisk { .. })));
    assert_eq!(fs::read_to_string(&path).unwrap(), "zero\none\ntwo\n");
}

/// An access list that lets one other user read and write, as Linux stores it.
fn access_list(user: u32) -> Vec<u8> {
    let entries =
        [(0x01_u16, 6_u16, u32::MAX), (0x02, 6, user), (0x04, 4, u32::MAX), (0x10, 6, u32::MAX), (0x20, 0, u32::MAX)];
    let bytes =
        entries.map(|(tag, rights, id)| [&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat());
    [2_u32.to_le_bytes().into(), bytes.concat()].concat()
}

#[test]
fn a_folder_s_default_access_list_does_not_reach_a_file_that_is_saved() {
    const OWN: &str = "system.posix_acl_access";
    let list_of = |path: &Path| {
        let mut value = [0; 256];
        getxattr(path, OWN, &mut value).ok().map(|len| value[..len].to_vec())
    };
    for own in [None, Some(access_list(4321))] {
        for failing in [None].into_iter().chain((0..calls_of(Kind::Plain).len() + 4).map(Some)) {
            let mut case = Case::new(Kind::Plain);
            if setxattr(case.folder.path(), "system.posix_acl_default", &access_list(5678), XattrFlags::empty())
                .is_err()
            {
                return eprintln!("skipped: this file system has no access lists");
            }
            _ = own.as_ref().map_or_else(
                || removexattr(&case.path, OWN),
                |own| setxattr(&case.path, OWN, own, XattrFlags::empty()),
            );
            let facts = case.facts();
            let _fault = case.intercept(move |_, number| (Some(number) == failing).then_some(Errno::PERM));
            assert!(case.save().is_ok() || failing.is_some());
            assert!(list_of(&case.path) == own && case.facts() == facts, "{failing:?} of {:?}", case.calls);
        }
    }
}

#[test]
fn a_folder_that_is_gone_is_named() {
    let mut case = Case::new(Kind::Plain);
    fs::remove_dir_all(&case.folder).unwrap();
    let message = case.save().unwrap_err().to_string();
    assert!(message.ends_with(&format!("the folder {} does not exist", case.folder.path().display())), "{message}");
}

#[test]
fn a_workspace_tells_that_a_file_is_open_by_any_path() {
    let (case, mut workspace) = (Case::new(Kind::HardLinked), Workspace::new());
    let at = |name| case.folder.path().join(name);
    symlink(".", at("here"))
        .and_then(|()| symlink("file", at("soft")))
        .and_then(|()| fs::write(at("other"), ""))
        .unwrap();
    let doc = workspace.open(Document::open(at("soft")).unwrap()).unwrap();
    let open = |name| workspace.documents_of(at(name)).collect::<Vec<_>>();
    assert!(["file", "link", "soft", "here/here/file"].iter().all(|name| open(name) == [doc]));
    assert!(open("other").is_empty() && open("missing").is_empty());
    fs::remove_file(at("file")).unwrap();
    assert!(open("here/file") == [doc] && open("link").is_empty());
}

#[test]
fn a_save_in_place_keeps_the_set_id_bits_or_says_that_it_has_not() {
    for may_chmod in [true, false] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("tool");
        fs::write(&path, "old").unwrap();
        fs::hard_link(&path, folder.path().join("link")).unwrap();
        fs::set_permissions(&path, Permissions::from_mode(0o4755)).unwrap();
        let mut document = Document::open(&path).unwrap();
        document.replace(.., "new").unwrap();
        let written = path.clone();
        let _hook = Interception::new(folder.path(), move |call| match call {
            // The system does this to any writer but root.
            Call::Truncate => fs::set_permissions(&written, Permissions::from_mode(0o755)),
            Call::Chmod if !may_chmod => Err(Errno::PERM.into()),
            _ => Ok(()),
        });
        match document.save() {
            Ok(()) => assert_eq!(fs::metadata(&path).unwrap().mode() & 0o7777, 0o4755),
            Err(error) => assert!(!may_chmod && error.to_string().contains("lost its mode 4755"), "{error}"),
        }
        assert!(!document.is_modified() && fs::read(&path).unwrap() == b"new");
    }
}

#[test]
fn new_content_inherits_neither_capabilities_nor_a_signature() {
    let file = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    let bind_service = [[0, 0, 0, 2], [0, 4, 0, 0], [0; 4], [0; 4], [0; 4]].concat();
    let attributes =
        [("security.capability", &bind_service[..]), ("security.ima", b"\x04\x04sum"), ("user.note", b"x")];
    // Only root may set the first two.
    let is_set = attributes.map(|(name, value)| setxattr(&*file, name, value, XattrFlags::empty()).is_ok());
    let mut document = Document::open(&file).unwrap();
    document.insert(0, "new").and_then(|()| document.save()).unwrap();
    let is_kept = attributes.map(|(name, _)| getxattr(&*file, name, &mut [0; 64]).is_ok());
    assert_eq!(is_kept, [false, false, is_set[2]]);
}
