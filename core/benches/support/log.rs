//! A server's log: some hundred message templates of skewed frequency, with times, addresses, ids and JSON.

use std::fmt::Write;
use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::process::Command;

use fastrand::Rng;

const TEMPLATES: usize = 400;
const PARTS: &str = "auth billing cache checkout cluster gateway indexer inventory mailer payments queue replica \
    scheduler search session storage upstream worker";
const NOUNS: &str = "account backup batch bucket certificate channel checkpoint client connection cursor database \
    deadline endpoint event handshake heartbeat invoice job lease listener message migration order packet partition \
    pool quota record request response schema segment shard snapshot socket stream subscription task tenant token \
    transaction upload user volume";
const VERBS: &str = "accepted acquired cancelled closed committed compacted completed created deleted dropped evicted \
    expired failed flushed loaded missed opened queued received refreshed refused rejected released renewed resolved \
    retrying scheduled sent skipped started stopped throttled timeout updated validated";
const JOINTS: &str = "after at by for from in of on to with";
const ROLES: &str = "Controller Dispatcher Exception Handler Manager Processor Repository Resolver Validator";

fn pick(rng: &mut Rng, words: &'static str) -> &'static str {
    words.split(' ').nth(rng.usize(..words.split(' ').count())).unwrap()
}

fn class_name(rng: &mut Rng) -> String {
    let capital = |word: &str| word[..1].to_uppercase() + &word[1..];
    capital(pick(rng, NOUNS)) + &capital(pick(rng, NOUNS)) + pick(rng, ROLES)
}

/// Each `%` and the letter after it stand for a field.
fn template(rng: &mut Rng) -> String {
    let level = ["INFO ", "INFO ", "INFO ", "DEBUG", "DEBUG", "WARN ", "ERROR"][rng.usize(..7)];
    let mut line = format!("{level} [{}-%w] {}: ", pick(rng, PARTS), class_name(rng));
    line += &format!("{} {}", pick(rng, NOUNS), pick(rng, VERBS));
    for _ in 0..rng.usize(1..4) {
        let (joint, noun, other) = (pick(rng, JOINTS), pick(rng, NOUNS), pick(rng, NOUNS));
        line += &match rng.u8(..8) {
            0 => format!(" {joint} %a"),
            1 => format!(" {noun}_id=%u"),
            2 => " trace_id=%x".into(),
            3 => " in %n ms".into(),
            4 => format!(" GET /api/v2/{noun}s/%n status=%s"),
            5 => format!(r#" {{"{noun}_{other}_count":%n,"user":"user%n@example.com","ok":true}}"#),
            _ => format!(" {joint} {noun} %n"),
        };
    }
    line
}

pub(crate) fn generate(len: usize) -> Vec<u8> {
    let mut log = Vec::with_capacity(len);
    write(len as u64, &mut log).unwrap();
    log
}

pub(crate) fn write(mut len: u64, mut out: impl std::io::Write) -> std::io::Result<()> {
    let (mut rng, mut log) = (Rng::with_seed(1), String::new());
    let templates: Vec<String> = (0..TEMPLATES).map(|_| template(&mut rng)).collect();
    let mut time = 0_u64;
    while len > 0 {
        time += rng.u64(..40);
        let (day, hour, minute) = (1 + time / 86_400_000, time / 3_600_000 % 24, time / 60_000 % 60);
        _ = write!(log, "2026-03-{day:02}T{hour:02}:{minute:02}:{:02}.{:03}Z ", time / 1000 % 60, time % 1000);
        // Zipf's law: the k-th template has 1/k of the lines of the first.
        let mut parts = templates[(TEMPLATES as f64).powf(rng.f64()) as usize - 1].split('%');
        log.extend(parts.next());
        for part in parts {
            let (id, size) = (rng.u128(..), rng.u32(1..7));
            _ = match &part[..1] {
                "a" => write!(log, "10.{}.{}.{}:{}", rng.u8(..4), rng.u8(..), rng.u8(..), rng.u16(1024..)),
                "u" => {
                    let hex = format!("{id:032x}");
                    write!(log, "{}-{}-{}-{}-{}", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..])
                }
                "x" => write!(log, "{:016x}", id as u64),
                "s" => write!(log, "{}", [200, 200, 200, 200, 201, 304, 404, 500][rng.usize(..8)]),
                "w" => write!(log, "{}", rng.u8(..16)),
                _ => write!(log, "{}", rng.u32(..10_u32.pow(size))),
            };
            log += &part[1..];
        }
        log.push('\n');
        log.truncate(len.min(log.len() as u64) as usize);
        out.write_all(log.as_bytes())?;
        len -= log.len() as u64;
        log.clear();
    }
    out.flush()
}

/// The size of the large log.
pub(crate) fn gibibytes() -> u64 {
    std::env::var("SIGROPE_LOG_GIB").map_or(8, |number| number.parse().expect("a whole number"))
}

/// A log in the folder, which is made if it is not there, and read into the system's cache.
pub(crate) fn file_in(folder: &Path, gibibytes: u64) -> PathBuf {
    let path = folder.join(format!("log-{gibibytes}g.txt"));
    if !path.metadata().is_ok_and(|metadata| metadata.len() == gibibytes << 30) {
        let file = File::create(&path).unwrap();
        write(gibibytes << 30, BufWriter::with_capacity(1 << 20, &file)).unwrap();
        file.sync_all().unwrap();
    }
    assert!(Command::new("wc").arg("-l").arg(&path).output().unwrap().status.success());
    path
}
