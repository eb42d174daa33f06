//! Telling that a file is unchanged without reading it.

use std::fs::Metadata;
use std::time::{Duration, SystemTime};

use twox_hash::XxHash3_64;

/// A hash of a file's length, times and identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp(pub(crate) u64);

impl Stamp {
    /// The stamp of the file with this metadata.
    pub fn of(metadata: &Metadata) -> Self {
        let nanoseconds = |time: Option<Duration>| time.map_or(0, |time| time.as_nanos() as u64);
        #[cfg(unix)]
        let identity = std::os::unix::fs::MetadataExt::ino(metadata);
        #[cfg(not(unix))]
        let identity = 0;
        let facts = [metadata.len(), nanoseconds(modified(metadata)), nanoseconds(changed(metadata)), identity];
        Self(XxHash3_64::oneshot(facts.map(u64::to_le_bytes).as_flattened()))
    }

    /// When the file last changed. On Unix a rename sets that time too, and programs cannot set it back.
    pub fn last_change(metadata: &Metadata) -> Option<SystemTime> {
        SystemTime::UNIX_EPOCH.checked_add(changed(metadata)?)
    }

    /// The stamp of a file that is about to be read, unless the file is so new that another change
    /// could fall in the same tick of its file system's clock.
    pub(super) fn if_settled(metadata: &Metadata) -> Option<Self> {
        let (changed, now) = (changed(metadata)?, SystemTime::UNIX_EPOCH.elapsed().ok()?);
        let tick = Duration::from_millis(if changed.subsec_nanos() == 0 { 2000 } else { 20 });
        (changed.saturating_add(tick) < now).then(|| Self::of(metadata))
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
