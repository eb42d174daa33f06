//! The log that the demonstration makes for itself.

use std::io::{self, Write};

use fastrand::Rng;

/// What someone would search it for, from frequent to rare.
pub(super) const WORDS: [&str; 5] = ["error", "request", "timeout", "invoice", "deadlock"];

const SERVICES: [&str; 8] = ["auth", "billing", "gateway", "mailer", "orders", "scheduler", "search", "storage"];
const THINGS: [&str; 10] =
    ["account", "address", "basket", "coupon", "invoice", "parcel", "payment", "profile", "receipt", "review"];
const NAMES: [&str; 10] = ["Amara", "Bjorn", "Chen", "Dalia", "Emeka", "Farah", "Goran", "Hana", "Ines", "Jamal"];

/// Whole lines of at least `len` bytes together, and some ids that each occur once in them.
pub(super) fn generate(len: usize, ids: usize) -> io::Result<(Vec<u8>, Vec<String>)> {
    let mut rng = Rng::with_seed(1);
    let mut log = Vec::with_capacity(len + 256);
    let mut chosen = Vec::new();
    let mut milliseconds = 0;
    while log.len() < len {
        milliseconds += rng.u64(..20);
        let seconds = milliseconds / 1000;
        write!(
            log,
            "{:02}:{:02}:{:02}.{:03} ",
            seconds / 3600 % 24,
            seconds / 60 % 60,
            seconds % 60,
            milliseconds % 1000
        )?;
        let id = write_event(&mut log, &mut rng)?;
        if log.len() > len / (ids + 1) * (chosen.len() + 1) && chosen.len() < ids {
            chosen.extend(id.map(|id| format!("{id:032x}")));
        }
    }
    Ok((log, chosen))
}

/// Writes the rest of a line. Returns the id that it has, if any.
fn write_event(log: &mut Vec<u8>, rng: &mut Rng) -> io::Result<Option<u128>> {
    let service = SERVICES[rng.usize(..SERVICES.len())];
    let thing = THINGS[rng.usize(..THINGS.len())];
    let name = NAMES[rng.usize(..NAMES.len())];
    let number = rng.u32(1..100_000);
    let time = rng.u32(1..900);
    match rng.u32(..100_000) {
        0 => writeln!(log, "ERROR {service}: deadlock while updating {thing} {number}, rolling back")?,
        1..500 => writeln!(log, "ERROR {service}: upstream timeout after {time} ms while fetching {thing} {number}")?,
        500..1500 => writeln!(log, "ERROR {service}: connection refused by the database, will retry in {time} ms")?,
        1500..5000 => writeln!(log, "WARN  {service}: slow query on the {thing} table took {time} ms")?,
        5000..15_000 => {
            let id = rng.u128(..);
            writeln!(log, "INFO  {service}: {name} signed in and opened session {id:032x}")?;
            return Ok(Some(id));
        }
        15_000..35_000 => writeln!(log, "DEBUG {service}: cache miss for {thing} {number}, asking the database")?,
        35_000..55_000 => {
            writeln!(log, "INFO  {service}: {name} changed {thing} {number} and was sent a confirmation")?
        }
        _ => writeln!(log, "INFO  {service}: request for {thing} {number} served in {time} ms")?,
    }
    Ok(None)
}
