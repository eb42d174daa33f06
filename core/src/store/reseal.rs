//! Making the checksums of damaged files right again, so that tests reach the parsers behind them.

use twox_hash::XxHash3_64;

use super::catalog::Frame;
use super::head::{HEAD, Head};
use super::records::{RECORD, checksum};
use crate::index::filter::Geometry;
use crate::io::storage::{FileName, Kind};

/// Corrects every checksum of a store's file that can still be found. `page_size` is that of its trees, and
/// `window` that of its leaves.
pub fn reseal(name: &str, bytes: &mut [u8], page_size: usize, window: u16) {
    match FileName::parse(name).map(|name| name.1) {
        Some(Kind::Nodes) => (0..).zip(bytes.as_chunks_mut().0).for_each(|(number, record)| {
            let checksum = checksum(number, record);
            record[RECORD - checksum.len()..].copy_from_slice(&checksum);
        }),
        Some(Kind::Catalog) => {
            let mut offset = 0;
            while let Some((entries, _)) = Frame::find(bytes, offset) {
                Frame::seal(&mut bytes[offset..entries.end], offset as u64);
                offset = entries.end;
            }
        }
        Some(Kind::Tree) => (0..).zip(bytes.chunks_exact_mut(page_size)).for_each(|(number, page)| {
            let (body, checksum) = page.split_at_mut(page_size - 8);
            checksum.copy_from_slice(&XxHash3_64::oneshot_with_seed(number, body).to_le_bytes());
        }),
        Some(Kind::Filter) => {
            let rows = Geometry::of_window(window).rows();
            for (row, bytes) in (0..).zip(bytes.chunks_exact_mut((bytes.len() / rows).max(8))) {
                let (body, checksum) = bytes.split_at_mut(bytes.len() - 8);
                checksum.copy_from_slice(&XxHash3_64::oneshot_with_seed(row, body).to_le_bytes());
            }
        }
        None if name == HEAD => {
            if let Some((body, _)) = Head::body(bytes) {
                let (end, checksum) =
                    (body.as_ptr_range().end.addr() - bytes.as_ptr().addr(), XxHash3_64::oneshot(body));
                bytes[end..end + 8].copy_from_slice(&checksum.to_le_bytes());
            }
        }
        _ => {}
    }
}
