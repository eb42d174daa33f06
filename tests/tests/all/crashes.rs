//! A store on a disk that fails, loses power or rots. `--nocapture` prints how many cases there are.

use fastrand::Rng;
use sigrope::internals::{Disk, Fault};
use sigrope::{Error, Suffixes, Workspace};
use sigrope_tests::models::damage::{SAMPLE, exercise};
use sigrope_tests::models::workspace::{Model, Op, options};
use sigrope_tests::models::{Snippet, random};

use crate::factor;

const WINDOW: u16 = 8;

/// Edits with indexing, spilling, commits of both kinds, and restarts.
fn script(seed: u32) -> Vec<Op> {
    let (rng, mut ops) = (&mut Rng::with_seed(seed.into()), Vec::new());
    for round in 0..4 {
        let mut letters = |count| Snippet::Letters((0..count).map(|_| rng.u8(..)).collect());
        ops.extend([
            Op::Open(letters(if round == 0 { 220 } else { 60 })),
            Op::Open(letters(if round == 0 { 200 } else { 5 })),
        ]);
        ops.push(Op::Replace(random(rng), random(rng), Snippet::Letters(vec![rng.u8(..)])));
        ops.push(Op::Move(random(rng), random(rng), random(rng), random(rng)));
        ops.extend([Op::Undo(random(rng)), Op::Find(random(rng), random(rng), false, false)]);
        ops.extend((round > 0).then(|| Op::Close(random(rng))));
        ops.extend([Op::Index, Op::Commit].into_iter().skip((round == 2).into()));
        ops.extend((round == 1).then_some(Op::Restart));
    }
    ops
}

/// What is left of running a script.
struct Run {
    workspace: Option<Workspace>,
    model: Model,
    /// The last commit that was acknowledged, and those that were tried after it.
    commits: Vec<Model>,
}

/// They leave the kind of tree to the store.
fn settings() -> sigrope::Options {
    options(WINDOW).page_size(256)
}

fn run(disk: &Disk, ops: &[Op], mut kinds: impl Iterator<Item = Suffixes>) -> Run {
    let mut open = || {
        let settings = settings().suffixes(kinds.next().unwrap_or_default());
        disk.open_store(&settings).or_else(|_| disk.open_store(&settings)).ok()
    };
    let mut run = Run { workspace: open(), model: Model::default(), commits: vec![Model::default()] };
    for op in ops {
        let Some(workspace) = &mut run.workspace else { break };
        match op {
            Op::Commit => {
                run.commits.push(run.model.to_commit(workspace));
                if workspace.commit().is_ok() {
                    run.commits.drain(..run.commits.len() - 1);
                }
            }
            Op::Restart if run.commits.len() == 1 => {
                run.workspace = None;
                run.workspace = open();
            }
            op => _ = run.model.apply(workspace, op),
        }
    }
    run
}

fn assert_recovers(disk: &Disk, commits: &[Model], what: &str) {
    let is_in = |commit: &Model| commit.is_restored_in(&mut disk.open_store(&settings()).expect(what));
    assert!(commits.iter().any(is_in), "{what}: the store holds none of the commits");
    let faults = disk.reader().unwrap().check(&settings()).unwrap();
    assert!(faults.is_empty(), "{what}: {faults:?}");
}

/// Runs a script with a fault at each call in turn, until one comes too late to be met.
fn for_each_call(fault: fn(u64) -> Fault, check: impl Fn(&Disk, Run, &mut Rng, &str)) -> u64 {
    let mut cases = 0;
    for (seed, ops) in (0..factor()).map(|seed| (seed, script(seed))) {
        // Odd seeds keep sampled trees, and the others change to them at the restart.
        let kinds = || (seed % 2 == 0).then_some(Suffixes::All).into_iter();
        for call in 0.. {
            let disk = Disk::default();
            disk.set_fault(fault(call));
            let run = run(&disk, &ops, kinds());
            if disk.traffic().calls <= call {
                break;
            }
            check(&disk, run, &mut Rng::with_seed(call), &format!("{:?}", fault(call)));
            cases += 1;
        }
    }
    assert!(cases > 200, "only {cases} calls");
    cases
}

#[test]
fn the_failure_of_any_one_call_loses_nothing() {
    let cases = for_each_call(Fault::Once, |disk, Run { workspace, model, commits }, rng, what| {
        disk.set_fault(Fault::None);
        assert_recovers(&disk.after_power_loss(|count| rng.usize(..count)), &commits, what);
        let mut workspace = workspace.expect(what);
        assert!(model.has_texts_of(&workspace), "{what}");
        workspace.commit().expect(what);
        assert_recovers(&disk.after_power_loss(|_| 1), &[model.to_commit(&workspace)], what);
    });
    println!("{cases} calls failed in turn");
}

#[test]
fn a_loss_of_power_at_any_call_leaves_an_acknowledged_commit_or_a_later_one() {
    const TRIES: u64 = 3;
    let cases = for_each_call(Fault::From, |disk, run, rng, what| {
        // A killed process leaves all that it wrote.
        assert_recovers(&disk.after_power_loss(|_| 0), &run.commits, what);
        (0..TRIES)
            .for_each(|_| assert_recovers(&disk.after_power_loss(|count| rng.usize(..count)), &run.commits, what));
    });
    println!("stopped at {cases} calls, with {} outcomes", cases * (TRIES + 1));
}

#[test]
fn a_flipped_byte_in_any_file_costs_at_most_the_document_that_it_is_in() {
    let (mut cases, mut reported, mut lost) = (0, 0, 0);
    let step = if factor() > 1 { 1 } else { 61 };
    for (name, bytes) in &SAMPLE.files {
        for at in (0..bytes.len()).step_by(if name == "head" { 1 } else { step }) {
            let mut files = SAMPLE.files.clone();
            files.get_mut(name).unwrap()[at] ^= 1 << (at % 8);
            match exercise(&Disk::with_files(files), true) {
                Ok(outcome) => {
                    let may_lose = name.ends_with(".text") || name.ends_with(".nodes");
                    assert!(outcome.lost.len() <= may_lose.into(), "{name} at {at}: {outcome:?}");
                    // Dead leaves and free pages have nothing to be checked for.
                    let may_be_dead = name.ends_with(".text") || name.ends_with(".tree");
                    assert!(outcome.is_reported || may_be_dead && outcome.lost.is_empty(), "{name} at {at}");
                    (reported, lost) = (reported + u32::from(outcome.is_reported), lost + outcome.lost.len());
                }
                Err(error) => assert!(matches!(error, Error::NewerStore { .. }), "{name} at {at}: {error}"),
            }
            cases += 1;
        }
    }
    println!("{cases} bytes flipped; {reported} reported, {lost} cost a document");
}
