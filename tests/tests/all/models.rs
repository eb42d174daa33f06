//! The models of the fuzz targets, driven by seeds.

use fastrand::Rng;
use sigrope_tests::models::{
    damage, decoding, drafts, editing, following, in_place, migration, protocol, random, randoms, rope, strings, tree,
    workspace,
};

use crate::factor;

fn for_each_seed(seeds: u32, model: impl Fn(&mut Rng) + std::panic::RefUnwindSafe) {
    for seed in 0..seeds * factor() {
        assert!(std::panic::catch_unwind(|| model(&mut Rng::with_seed(seed.into()))).is_ok(), "seed {seed}");
    }
}

#[test]
fn signatures_are_canonical_ordered_and_freed() {
    for_each_seed(100, |rng| strings::run(random(rng), &randoms(rng, 50)));
}

#[test]
fn a_tree_is_a_sorted_list_of_suffixes_through_updates_and_merges() {
    for_each_seed(200, |rng| tree::run(false, random::<u8>(rng) >> rng.u8(..8), &randoms(rng, 40)));
}

#[test]
fn a_sampled_tree_finds_long_patterns_through_updates_and_merges() {
    for_each_seed(100, |rng| tree::run(true, random::<u8>(rng) >> rng.u8(..8), &randoms(rng, 100)));
}

#[test]
fn a_workspace_survives_eviction_indexing_commits_and_restarts() {
    for_each_seed(120, |rng| workspace::run(random(rng), &randoms(rng, 80)));
}

#[test]
fn typing_undo_marks_and_watches_follow_plain_bytes() {
    for_each_seed(100, |rng| editing::run(random(rng), &random(rng), &randoms(rng, 50)));
}

#[test]
fn a_document_follows_a_log_through_cut_characters_rotation_and_edits() {
    for_each_seed(150, |rng| following::run(random(rng), random(rng), &randoms(rng, 50)));
}

#[test]
fn text_in_place_is_whole_or_an_error_whatever_happens_to_its_file() {
    for_each_seed(150, |rng| in_place::run(random(rng), &random(rng), &randoms(rng, 50)));
}

#[test]
fn any_mix_of_edits_and_parses_ends_in_the_signature_of_a_fresh_parse() {
    for_each_seed(300, |rng| drafts::run(random(rng), &random(rng), &randoms(rng, 60)));
}

#[test]
fn a_rope_does_what_ropey_does() {
    for_each_seed(60, |rng| rope::run(&randoms(rng, 40)));
}

#[test]
fn any_bytes_come_back_from_any_encoding() {
    for_each_seed(1000, |rng| decoding::run(&random(rng)));
}

#[test]
fn every_request_gets_one_answer_and_the_right_one() {
    for_each_seed(100, |rng| protocol::run(random(rng), &randoms(rng, 40)));
}

#[test]
fn a_damaged_store_gives_errors_and_a_forged_one_no_panic() {
    for_each_seed(600, |rng| {
        let count = rng.usize(1..4);
        damage::run(&randoms(rng, count), rng.bool());
    });
}

#[test]
fn a_store_of_format_1_loses_nothing_on_its_way_to_format_2() {
    for_each_seed(40, |rng| migration::run(&randoms(rng, 12)));
}
