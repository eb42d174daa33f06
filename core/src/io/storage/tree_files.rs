//! The files of a volume, as the SB-trees see them.

use std::any::Any;
use std::sync::Arc;
use std::{fmt, io};

use sigrope_sbtree::{Host, Pages, SbTree};

use super::{DataFile, Kind, Storage, Volume};
use crate::base::threads::Threads;

pub(crate) struct TreeHost {
    pub volume: Arc<Volume>,
    pub threads: Threads,
}

impl Host for TreeHost {
    fn create(&self) -> io::Result<Arc<dyn Pages>> {
        Ok(self.volume.create(Kind::Tree)?)
    }

    fn temporary(&self) -> io::Result<Arc<dyn Pages>> {
        Ok(self.volume.temporary(Kind::Tree)?)
    }

    fn share(&self, parts: usize, work: &(dyn Fn(usize) + Sync)) {
        self.threads.map(0..parts, work);
    }
}

impl Pages for DataFile {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        Storage::read_at(self, offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        Storage::write_at(self, offset, bytes)
    }

    fn size(&self) -> io::Result<u64> {
        Storage::size(self)
    }

    fn name(&self) -> &dyn fmt::Display {
        &self.name
    }
}

pub(crate) fn file_of(tree: &SbTree) -> &DataFile {
    (&**tree.file() as &dyn Any).downcast_ref().expect("every tree is in a file of a volume")
}
