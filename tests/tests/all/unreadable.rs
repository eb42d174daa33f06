//! The traits that return no error, on text that cannot be read.

use sigrope::internals::{Disk, Fault};
use sigrope::{Indexing, Options, Query, ReadText, Slice, Text, Workspace};

use crate::store::words;

fn spilling(disk: &Disk) -> Workspace {
    disk.workspace(&Options::new().memory(1 << 20).indexing(Indexing::OnDemand))
}

/// A text whose middle is damaged in places, and what it was.
fn damaged() -> (Workspace, Text, String) {
    let (disk, original) = (Disk::default(), words(1, 2 << 20));
    let mut workspace = spilling(&disk);
    let doc = workspace.open(&*original).unwrap();
    disk.each_file(|file| file.iter_mut().skip(200_000).step_by(300_000).for_each(|byte| *byte ^= 4));
    let text = workspace.text(doc).unwrap();
    assert!(text.to_vec().is_err());
    (workspace, text, original)
}

#[test]
fn unreadable_stretches_print_as_replacement_characters() {
    let (_workspace, text, original) = damaged();
    let (printed, mut rest) = (text.to_string(), &original[..]);
    assert!(printed.contains('\u{fffd}') && printed.len() > original.len() * 9 / 10);
    for part in printed.split('\u{fffd}') {
        rest = rest.split_once(part).unwrap().1;
    }
    assert_eq!(format!("{text:>12.10}"), format!("  {}", &original[..10]));
    assert_eq!(format!("{text:1}"), printed);
}

#[test]
fn the_order_of_unreadable_text_is_total() {
    let (_workspace, text, original) = damaged();
    let lost = text.chunks().map_while(Result::ok).map(|chunk| chunk.len()).sum::<usize>();
    // Sound texts that share the readable start, and differ where the damaged one cannot be read.
    let sound = [("!", 1 << 20), ("~", 10), ("m", 3 << 20)]
        .map(|(filler, len)| Text::from(original[..lost].to_owned() + &filler.repeat(len)));
    let mut slices: Vec<Slice<'_>> = sound.iter().map(ReadText::as_slice).collect();
    for start in [0, 5, lost as u64 - 20_000] {
        slices.extend([100_000, 300_000, 1 << 20, 2 << 20].iter().filter_map(|&end| text.slice(start..end).ok()));
    }
    assert!(slices.iter().any(|a| slices.iter().any(|b| a.compare(*b).is_err())));
    for (a, b) in slices.iter().flat_map(|a| slices.iter().map(move |b| (a, b))) {
        assert!(a.cmp(b) == b.cmp(a).reverse() && a.cmp(b).is_eq() == (a == b));
        assert!(a.compare(*b).map_or(true, |order| order == a.cmp(b)));
        assert!(slices.iter().all(|c| !(a <= b && b <= c) || a <= c));
    }
}

#[test]
fn a_long_literal_search_on_a_failing_disk_is_right_or_an_error() {
    let needle = words(2, 3 << 20);
    let mut errors = 0;
    for call in [0, 6, 18] {
        let disk = Disk::default();
        let mut workspace = spilling(&disk);
        workspace.open(&*needle).unwrap();
        disk.set_fault(Fault::From(disk.traffic().calls + call));
        match workspace.count(&Query::literal(&needle[7..])) {
            Ok(count) => assert_eq!(count, 1),
            Err(_) => errors += 1,
        }
    }
    assert!(errors > 0);
}

#[test]
fn a_document_that_cannot_be_opened_comes_back_with_its_edits() {
    let (_workspace, text, _) = damaged();
    let mut document = sigrope::Document::from(text);
    document.insert(0, "typed").unwrap();
    let mut other = spilling(&Disk::default());
    let (error, mut document) = other.try_open(document).unwrap_err();
    assert!(matches!(error, sigrope::Error::Damaged { .. }) && other.documents().len() == 0);
    assert!(document.slice(..5).unwrap() == "typed" && document.undo().unwrap() && !document.is_modified());
}

#[test]
fn a_service_that_cannot_take_a_snapshot_gives_the_error_as_it_is() {
    let disk = Disk::default();
    let mut workspace = spilling(&disk);
    let doc = workspace.open_text(words(1, 2 << 20)).unwrap();
    workspace.insert(doc, 300_000, "typed").unwrap();
    // This takes the place of the first text in the cache.
    workspace.opener().follow_reader(std::io::empty()).0.insert(0, words(2, 2 << 20)).unwrap();
    disk.each_file(|file| file.fill(0));
    let service = sigrope::Service::start(workspace).unwrap();
    assert!(matches!(service.search(|_| Ok(())).wait(), Err(sigrope::Error::Damaged { .. })));
    let live = service.live_search(&Query::literal("typed"), 1);
    assert!(matches!(live.first.wait(), Err(sigrope::Error::Damaged { .. })));
    assert!(matches!(live.count.wait(), Err(sigrope::Error::Damaged { .. })));
}
