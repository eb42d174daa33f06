//! The table of mounts. A mount over a folder changes all that is in it, and the kernel sends no event for that.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::store::roots::{Aliases, is_under};

/// The text of `/proc/self/mountinfo`.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct Mounts(Vec<u8>);

/// A device, and the folder of it that is shown.
type Source<'a> = [&'a [u8]; 2];

impl Mounts {
    /// As this process sees them.
    pub(crate) fn now() -> Self {
        Self(std::fs::read("/proc/self/mountinfo").unwrap_or_default())
    }

    /// The parts of the roots where the two tables have different mounts.
    pub(super) fn differences(&self, other: &Self, roots: &[PathBuf]) -> Vec<PathBuf> {
        if self == other {
            return Vec::new();
        }
        let [ours, theirs] = [self, other].map(Self::by_point);
        let points = ours.keys().chain(theirs.keys()).filter(|point| ours.get(*point) != theirs.get(*point));
        let aliases = Aliases::new(roots.iter().map(PathBuf::as_path));
        let mut parts = Vec::new();
        for point in points.map(|point| unescaped(point)) {
            parts.extend(aliases.names_of(&point));
            parts.extend(aliases.pairs().filter(|(_, real)| is_under(real, &point)).map(|(root, _)| root.into()));
        }
        parts
    }

    fn by_point(&self) -> BTreeMap<&[u8], Vec<Source<'_>>> {
        let mut by_point = BTreeMap::<_, Vec<_>>::new();
        for line in self.0.split(|&byte| byte == b'\n') {
            if let [_, _, device, folder, point, ..] = line.split(|&byte| byte == b' ').collect::<Vec<_>>()[..] {
                by_point.entry(point).or_default().push([device, folder]);
            }
        }
        by_point
    }
}

/// The table writes white space and the backslash in octal, such as `\040`.
fn unescaped(field: &[u8]) -> PathBuf {
    let mut parts = field.split(|&byte| byte == b'\\');
    let mut path = parts.next().unwrap_or_default().to_vec();
    for (digits, rest) in parts.filter_map(|part| part.split_at_checked(3)) {
        path.extend(str::from_utf8(digits).ok().and_then(|digits| u8::from_str_radix(digits, 8).ok()));
        path.extend(rest);
    }
    OsString::from_vec(path).into()
}
