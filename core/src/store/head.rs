//! The head: the only file that is ever replaced. It lists the store's other files and their valid lengths.

use std::io;

use twox_hash::XxHash3_64;

use crate::base::codec::{Reader, Writer};
use crate::io::storage::{Access, FileId, Folder, damaged};

pub(super) const HEAD: &str = "head";
pub(super) const NEW_HEAD: &str = "head.new";
/// The latest format. Each earlier one is a part of it, so a commit is all that migrating takes.
pub(super) const FORMAT: u8 = 3;
/// What a commit writes unless it is in place, so that earlier releases can still open the store.
pub(super) const FORMAT_OF_COPIES: u8 = 2;
const MAGIC: &str = "sigrope store, format ";
const LONGEST: u64 = 16 << 20;

#[derive(Default)]
pub(super) struct Head {
    pub format: u8,
    pub window: u16,
    pub last_doc: u64,
    /// `None` until the first commit.
    pub logs: Option<LogFiles>,
    /// The files of leaves, with their lengths.
    pub packs: Vec<(FileId, u64)>,
}

#[derive(Clone, Copy)]
pub(super) struct LogFiles {
    pub nodes: FileId,
    pub records: u32,
    /// Two files with the same bytes.
    pub catalogs: [FileId; 2],
    pub catalog_len: u64,
}

pub(super) enum Found {
    Nothing,
    Newer(u64),
    /// `is_whole` is false if only one of the head's two copies could be read.
    Head {
        head: Head,
        is_whole: bool,
    },
}

fn first_line(format: u8) -> String {
    format!("{MAGIC}{format}\n")
}

impl Head {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut body = Writer::default();
        body.numbers([self.window.into(), self.last_doc]);
        body.number(self.logs.is_some());
        if let Some(LogFiles { nodes, records, catalogs: [first, second], catalog_len }) = self.logs {
            body.numbers([nodes.0, records, first.0, second.0]);
            body.number(catalog_len);
        }
        body.count(self.packs.len());
        self.packs.iter().for_each(|&(id, len)| body.numbers([id.0.into(), len]));
        let mut copy = Writer(first_line(self.format).into());
        copy.bytes(&body.0);
        copy.word(XxHash3_64::oneshot(&body.0));
        copy.0.repeat(2)
    }

    fn format(copy: &[u8]) -> Option<u8> {
        (1..=FORMAT).find(|&format| copy.starts_with(first_line(format).as_bytes()))
    }

    /// The body of a copy, whatever its checksum, and whether that is right.
    pub(super) fn body(copy: &[u8]) -> Option<(&[u8], bool)> {
        let mut copy = Reader(copy.strip_prefix(first_line(Self::format(copy)?).as_bytes())?);
        let body = copy.bytes()?;
        Some((body, copy.word()? == XxHash3_64::oneshot(body)))
    }

    fn parse(copy: &[u8]) -> Option<Self> {
        let body = &mut Reader(Self::body(copy).filter(|&(_, is_intact)| is_intact)?.0);
        let id = |body: &mut Reader<'_>| body.number().map(FileId);
        let (window, last_doc) = (body.number()?, body.number().filter(|&last| last < u64::MAX / 2)?);
        let logs = match body.flag()? {
            true => Some(LogFiles {
                nodes: id(body)?,
                records: body.number()?,
                catalogs: [id(body)?, id(body)?],
                catalog_len: body.number()?,
            }),
            false => None,
        };
        let packs = body.list(|body| Some((id(body)?, body.number()?)))?;
        Some(Self { format: Self::format(copy)?, window, last_doc, logs, packs })
    }

    pub(super) fn read(folder: &dyn Folder) -> io::Result<Found> {
        let bytes = match folder.open(HEAD, Access::Read) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Found::Nothing),
            file => file?.read_up_to(LONGEST)?,
        };
        let format = bytes.strip_prefix(MAGIC.as_bytes()).and_then(|rest| rest.split(|&byte| byte == b'\n').next());
        if let Some(newer) =
            format.and_then(|digits| str::from_utf8(digits).ok()?.parse().ok()).filter(|&n| n > u64::from(FORMAT))
        {
            return Ok(Found::Newer(newer));
        }
        let head =
            Self::parse(&bytes).or_else(|| Self::parse(&bytes[bytes.len() / 2..])).ok_or_else(|| damaged(HEAD))?;
        Ok(Found::Head { is_whole: head.to_bytes() == bytes, head })
    }

    /// Writes the head beside the old one. Whatever it names must have been synced.
    pub(super) fn prepare(&self, folder: &dyn Folder) -> io::Result<()> {
        let file = folder.create(NEW_HEAD)?;
        file.write_at(0, &self.to_bytes())?;
        file.sync()?;
        folder.sync()
    }

    /// Makes the prepared head the current one. After an error, either head may be current.
    pub(super) fn install(folder: &dyn Folder) -> io::Result<()> {
        folder.rename(NEW_HEAD, HEAD).and_then(|()| folder.sync())
    }
}
