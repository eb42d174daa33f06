//! Building the index, beside libsais's suffix array and LCP array.

use std::sync::Mutex;

use bytemuck::cast_slice_mut;
use libsais::SuffixArrayConstruction;
use memmap2::MmapMut;

use crate::Corpus;
use crate::support::{self, Target, figure, row, timed};

pub(crate) fn ours(corpus: &Corpus) -> f64 {
    timed(|| corpus.workspace.wait_for_index().unwrap()).1
}

/// The peer gets what helps us: only as many bytes as are distinct, one slice for each of our trees, every core, and
/// huge pages.
pub(crate) fn compare(corpus: &Corpus, ours: f64) {
    let status = corpus.workspace.index_status();
    let text = corpus.docs.iter().map(|(_, bytes)| &bytes[..]).collect::<Vec<_>>().concat();
    let text = &text[..text.len().min(status.indexed_bytes as usize)];
    let slices = Mutex::new(text.chunks(text.len().div_ceil(status.trees)));
    let next = || slices.lock().unwrap().next();
    let ((), theirs) = timed(|| {
        std::thread::scope(|scope| {
            for _ in 0..std::thread::available_parallelism().unwrap().get() {
                scope.spawn(|| std::iter::from_fn(next).for_each(sort));
            }
        })
    });
    support::compare(
        &format!("build the filter and SB-trees of {}", corpus.name),
        ours,
        ("libsais", theirs),
        Target::AtMost(2.0),
    );
    let (size, indexed) = (status.index_bytes as f64, status.indexed_bytes as f64);
    let (pages, distinct) =
        (format!("{} MB", figure(size / 1e6)), format!("distinct leaves {} MB", figure(indexed / 1e6)));
    row(&format!("the size of those {} trees", status.trees), &pages, &distinct, size / indexed, Target::None);
}

fn sort(text: &[u8]) {
    let [mut order, mut permuted, mut common] = [(); 3].map(|()| {
        let memory = MmapMut::map_anon(4 * text.len()).unwrap();
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        memory
    });
    let sorted = SuffixArrayConstruction::for_text(text).in_borrowed_buffer::<i32>(cast_slice_mut(&mut order));
    let sorted = sorted.single_threaded().run().unwrap();
    let sorted =
        sorted.plcp_construction().in_borrowed_buffer(cast_slice_mut(&mut permuted)).single_threaded().run().unwrap();
    let sorted =
        sorted.lcp_construction().in_borrowed_buffer(cast_slice_mut(&mut common)).single_threaded().run().unwrap();
    for rank in (1..text.len()).step_by(1 << 20) {
        let [before, suffix] = [rank - 1, rank].map(|rank| &text[sorted.suffix_array()[rank] as usize..]);
        assert!(before < suffix && suffix.starts_with(&before[..sorted.lcp()[rank] as usize]));
    }
}
