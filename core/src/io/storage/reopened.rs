//! Named files of which only a few are open at a time. An index has hundreds, and a process may have few descriptors.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::{Access, Storage};

/// For the whole process.
const MOST_OPEN: usize = 16;

type Slot = Mutex<Option<Arc<File>>>;

/// The files that are open, the one that was opened first at the front.
static OPEN: Mutex<VecDeque<Weak<Slot>>> = Mutex::new(VecDeque::new());

pub(super) struct Reopened {
    path: PathBuf,
    access: Access,
    slot: Arc<Slot>,
}

impl Reopened {
    pub(super) fn new(path: PathBuf, access: Access, file: File) -> Self {
        let this = Self { path, access, slot: Arc::default() };
        this.keep(file);
        this
    }

    fn keep(&self, file: File) -> Arc<File> {
        let file = Arc::new(file);
        if self.slot.lock().replace(file.clone()).is_none() {
            let mut open = OPEN.lock();
            open.retain(|slot| slot.strong_count() > 0);
            open.push_back(Arc::downgrade(&self.slot));
            let oldest = if open.len() > MOST_OPEN { open.pop_front() } else { None };
            drop(open);
            drop(oldest.and_then(|slot| slot.upgrade()?.lock().take()));
        }
        file
    }

    fn file(&self) -> io::Result<Arc<File>> {
        let open = self.slot.lock().clone();
        let reopen = || File::options().read(true).write(self.access == Access::Write).open(&self.path);
        open.map_or_else(|| reopen().map(|file| self.keep(file)), Ok)
    }
}

impl Storage for Reopened {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file()?.read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.file()?.write_at(offset, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        self.file()?.sync()
    }

    fn size(&self) -> io::Result<u64> {
        self.file()?.size()
    }
}
