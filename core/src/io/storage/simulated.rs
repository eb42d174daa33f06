//! A folder in memory that a test can damage, fill up, stall, make fail, or cut the power to.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, MutexGuard};

use super::{Access, Folder, Lock, Space, Storage};

/// A simulated disk. Clones are the same disk.
#[derive(Clone, Default)]
pub struct Disk(Arc<Mutex<State>>);

/// What is to go wrong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Fault {
    /// Nothing.
    #[default]
    None,
    /// The call with this number fails. If it is a sync, what it was to save never reaches the disk.
    Once(u64),
    /// The machine stops at the call with this number.
    From(u64),
    /// No write succeeds.
    Full,
}

/// How often a disk has been used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// The calls of every kind.
    pub calls: u64,
    /// The calls that read.
    pub reads: u64,
    /// The calls that write.
    pub writes: u64,
    /// The bytes that they write.
    pub bytes_written: u64,
}

#[derive(Default)]
struct State {
    files: Vec<Weak<Content>>,
    names: BTreeMap<String, Arc<Content>>,
    synced_names: BTreeMap<String, Arc<Content>>,
    unsynced_names: Vec<NameChange>,
    locks: [Weak<()>; 2],
    fault: Fault,
    space: Option<Space>,
    traffic: Traffic,
}

#[derive(Default)]
struct NameChange {
    removed: Option<String>,
    added: Option<(String, Arc<Content>)>,
}

type Content = Mutex<Versions>;

#[derive(Default)]
struct Versions {
    current: Vec<u8>,
    synced: Vec<u8>,
    /// `None` for a nameless file, of which nothing survives anyway.
    unsynced: Option<Vec<(usize, Vec<u8>)>>,
}

struct File(Disk, Arc<Content>);

fn put(file: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    file.resize(file.len().max(offset + bytes.len()), 0);
    file[offset..][..bytes.len()].copy_from_slice(bytes);
}

impl NameChange {
    fn apply(&self, names: &mut BTreeMap<String, Arc<Content>>) {
        self.removed.as_ref().map(|name| names.remove(name));
        names.extend(self.added.clone());
    }
}

impl State {
    fn change_names(&mut self, change: NameChange) {
        change.apply(&mut self.names);
        self.unsynced_names.push(change);
    }

    fn new_file(&mut self, versions: Versions) -> Arc<Content> {
        let content = Arc::new(Mutex::new(versions));
        self.files.retain(|file| file.strong_count() > 0);
        self.files.push(Arc::downgrade(&content));
        content
    }
}

impl Disk {
    /// A disk with these files, all synced.
    pub fn with_files(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> Self {
        let mut state = State::default();
        for (name, bytes) in files {
            let content =
                state.new_file(Versions { current: bytes.clone(), synced: bytes, unsynced: Some(Vec::new()) });
            state.names.insert(name, content);
        }
        state.synced_names = state.names.clone();
        Self(Arc::new(Mutex::new(state)))
    }

    /// The files that have names, as a program would read them now.
    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        self.0.lock().names.iter().map(|(name, content)| (name.clone(), content.lock().current.clone())).collect()
    }

    /// Calls `visit` with the bytes of every file that is open or has a name, oldest first.
    pub fn each_file(&self, mut visit: impl FnMut(&mut Vec<u8>)) {
        self.0.lock().files.iter().filter_map(Weak::upgrade).for_each(|file| visit(&mut file.lock().current));
    }

    /// Sets what is to go wrong.
    pub fn set_fault(&self, fault: Fault) {
        self.0.lock().fault = fault;
    }

    /// Has it claim from now on that so many bytes are used and available, whatever is written.
    pub fn set_space(&self, used: u64, available: u64) {
        self.0.lock().space = Some(Space { used, available });
    }

    /// The use so far. The next call has the number `calls`.
    pub fn traffic(&self) -> Traffic {
        self.0.lock().traffic
    }

    /// Makes every call wait until the result is dropped.
    pub fn hold(&self) -> impl Drop {
        self.0.lock()
    }

    /// What a loss of power would leave now. Each unsynced write is kept, dropped or torn, and each
    /// unsynced change of a name is kept or dropped, by `choose(n)`, which gives a number below n.
    pub fn after_power_loss(&self, mut choose: impl FnMut(usize) -> usize) -> Self {
        let state = self.0.lock();
        let mut names = state.synced_names.clone();
        state.unsynced_names.iter().filter(|_| choose(2) == 0).for_each(|change| change.apply(&mut names));
        Self::with_files(names.into_iter().map(|(name, content)| {
            let content = content.lock();
            let mut bytes = content.synced.clone();
            for (offset, written) in content.unsynced.iter().flatten() {
                match choose(3) {
                    0 => put(&mut bytes, *offset, written),
                    1 => {}
                    _ => {
                        let tear = choose(written.len() + 1);
                        put(&mut bytes, *offset, &written[..tear]);
                        put(&mut bytes, offset + tear, &vec![0xa5; choose(written.len() - tear + 1)]);
                    }
                }
            }
            (name, bytes)
        }))
    }

    fn call(&self) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.0.lock();
        let call = state.traffic.calls;
        state.traffic.calls += 1;
        match state.fault {
            Fault::Once(failing) if call == failing => Err(io::Error::other("simulated failure")),
            Fault::From(first) if call >= first => Err(io::Error::other("simulated stop")),
            _ => Ok(state),
        }
    }
}

impl Folder for Disk {
    fn space(&self) -> Option<Space> {
        self.0.lock().space
    }

    fn nameless(&self) -> io::Result<Box<dyn Storage>> {
        Ok(Box::new(File(self.clone(), self.call()?.new_file(Versions::default()))))
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn Storage>> {
        let mut state = self.call()?;
        let content = state.new_file(Versions { unsynced: Some(Vec::new()), ..Versions::default() });
        state.change_names(NameChange { added: Some((name.into(), content.clone())), removed: None });
        Ok(Box::new(File(self.clone(), content)))
    }

    fn open(&self, name: &str, _: Access) -> io::Result<Box<dyn Storage>> {
        Ok(Box::new(File(self.clone(), self.call()?.names.get(name).ok_or(io::ErrorKind::NotFound)?.clone())))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut state = self.call()?;
        let content = state.names.get(from).ok_or(io::ErrorKind::NotFound)?.clone();
        state.change_names(NameChange { removed: Some(from.into()), added: Some((to.into(), content)) });
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.call().map(|mut state| state.change_names(NameChange { removed: Some(name.into()), added: None }))
    }

    fn names(&self) -> io::Result<Vec<String>> {
        Ok(self.call()?.names.keys().cloned().collect())
    }

    fn sync(&self) -> io::Result<()> {
        let mut state = self.call()?;
        (state.synced_names, state.unsynced_names) = (state.names.clone(), Vec::new());
        Ok(())
    }

    fn lock(&self, access: Access) -> io::Result<Option<Lock>> {
        let [readers, writer] = &mut self.call()?.locks;
        if writer.strong_count() > 0 || access == Access::Write && readers.strong_count() > 0 {
            return Ok(None);
        }
        let holders = if access == Access::Write { writer } else { readers };
        let lock = holders.upgrade().unwrap_or_default();
        *holders = Arc::downgrade(&lock);
        Ok(Some(Box::new(lock)))
    }
}

impl Storage for File {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.call()?.traffic.reads += 1;
        let content = self.1.lock();
        let bytes = content.current.get(offset as usize..).and_then(|rest| rest.get(..buffer.len()));
        buffer.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.0.call()?;
        // A damaged store with valid checksums can ask for a write anywhere, which a real disk would leave sparse.
        if state.fault == Fault::Full || offset > self.1.lock().current.len() as u64 + (16 << 20) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        state.traffic.writes += 1;
        state.traffic.bytes_written += bytes.len() as u64;
        let mut content = self.1.lock();
        put(&mut content.current, offset as usize, bytes);
        content.unsynced.iter_mut().for_each(|unsynced| unsynced.push((offset as usize, bytes.to_vec())));
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let outcome = self.0.call().map(drop);
        if outcome.is_ok() || matches!(self.0.0.lock().fault, Fault::Once(_)) {
            let Versions { synced, unsynced, .. } = &mut *self.1.lock();
            let writes = unsynced.iter_mut().flat_map(std::mem::take);
            writes.filter(|_| outcome.is_ok()).for_each(|(offset, bytes)| put(synced, offset, &bytes));
        }
        outcome
    }

    fn size(&self) -> io::Result<u64> {
        self.0.call().map(|_| self.1.lock().current.len() as u64)
    }
}
