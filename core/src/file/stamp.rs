//! Telling that a file is unchanged without reading it.

use std::fs::Metadata;
use std::time::{Duration, SystemTime};

use twox_hash::XxHash3_64;

use super::Subject;

/// A hash of a file's length, times and identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp(pub(crate) u64);

impl Stamp {
    /// The stamp of the file with this metadata. On Windows, it has only the length and the time of the last write.
    pub fn of(metadata: &Metadata) -> Self {
        #[cfg(unix)]
        let number = std::os::unix::fs::MetadataExt::ino(metadata);
        #[cfg(not(unix))]
        let number = 0;
        Self::from_facts(metadata, changed(metadata), number)
    }

    fn from_facts(metadata: &Metadata, changed: Option<Duration>, number: u64) -> Self {
        let nanoseconds = |time: Option<Duration>| time.map_or(0, |time| time.as_nanos() as u64);
        let facts = [metadata.len(), nanoseconds(modified(metadata)), nanoseconds(changed), number];
        Self(XxHash3_64::oneshot(facts.map(u64::to_le_bytes).as_flattened()))
    }

    /// The stamp with all its facts on every system, and the time of the last change.
    fn with_time(file: Subject<'_>) -> (Self, Option<Duration>) {
        #[cfg(windows)]
        if let Some(details) = file.details() {
            const FROM_1601_TO_1970: i64 = 116_444_736_000_000_000;
            let steps = u64::try_from(details.changed - FROM_1601_TO_1970).ok();
            // FAT keeps no time of the last change.
            let time = steps.map(|steps| Duration::from_nanos(steps.saturating_mul(100))).or(changed(file.metadata()));
            return (Self::from_facts(file.metadata(), time, details.number), time);
        }
        (Self::of(file.metadata()), changed(file.metadata()))
    }

    /// The stamp that is trusted in place of the file's bytes.
    pub(crate) fn exact(file: Subject<'_>) -> Self {
        Self::with_time(file).0
    }

    /// When the file last changed. On Unix a rename sets that time too, and programs cannot set it back.
    pub fn last_change(metadata: &Metadata) -> Option<SystemTime> {
        SystemTime::UNIX_EPOCH.checked_add(changed(metadata)?)
    }

    /// The stamp of a file that is about to be read, unless the file is so new that another change
    /// could fall in the same tick of its file system's clock.
    pub(super) fn if_settled(file: Subject<'_>) -> Option<Self> {
        let (stamp, changed) = Self::with_time(file);
        let changed = changed?;
        let now = SystemTime::UNIX_EPOCH.elapsed().ok()?;
        let tick = Duration::from_millis(if changed.subsec_nanos() == 0 { 2000 } else { 20 });
        (changed.saturating_add(tick) < now).then_some(stamp)
    }
}

fn modified(metadata: &Metadata) -> Option<Duration> {
    metadata.modified().ok()?.duration_since(SystemTime::UNIX_EPOCH).ok()
}

/// The time of the last change, which programs cannot set back.
#[cfg(unix)]
fn changed(metadata: &Metadata) -> Option<Duration> {
    use std::os::unix::fs::MetadataExt;
    Some(Duration::new(metadata.ctime().try_into().ok()?, metadata.ctime_nsec().try_into().ok()?))
}

#[cfg(not(unix))]
use self::modified as changed;
