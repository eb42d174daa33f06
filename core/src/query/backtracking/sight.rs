//! A flat copy of all the text that trying a match at some offset may read.
//!
//! Onward that ends where a DFA of everything that the pattern can read dies. So `(?<=")[^"]*(?=")`, which can match
//! any byte, needs only the text up to the next quote.

use regex_automata::Anchored;
use regex_automata::hybrid::dfa::Cache;
use regex_automata::util::start;

use super::Backtracker;
use crate::base::error::{Error, Result};
use crate::query::reach::CONTEXT;
use crate::query::reader::Reader;
use crate::query::stream::block_len;

/// The most bytes that a match may have to see on each side of its start.
const FURTHEST: u64 = 32 << 20;

/// It serves one text, at offsets that never go back.
#[derive(Default)]
pub(crate) struct Sight {
    bytes: Vec<u8>,
    origin: u64,
    /// A barrier or the end of the text, which nothing that starts before it sees past.
    wall: Option<u64>,
    cache: Option<Box<Cache>>,
}

impl Sight {
    /// The copy that was made last, and its offset.
    pub(crate) fn view(&self) -> (&[u8], u64) {
        (&self.bytes, self.origin)
    }

    /// Makes the copy serve a match that starts at `at`.
    pub(crate) fn move_to(&mut self, backtracker: &Backtracker, reader: &mut Reader<'_>, at: u64) -> Result<()> {
        let end = self.end(backtracker, reader, at)?.saturating_add(CONTEXT).min(reader.len);
        if end <= self.origin + self.bytes.len() as u64 {
            return Ok(());
        }
        let start = backtracker.first_seen(reader, at, FURTHEST)?.ok_or_else(too_far)?;
        // Reading on for as long as was read back keeps the copying linear.
        let end = end.saturating_add(block_len(reader).max(at - start)).min(reader.len);
        self.bytes.clear();
        self.origin = start.saturating_sub(CONTEXT);
        for offset in (self.origin..end).step_by(64 << 10) {
            self.bytes.extend_from_slice(reader.bytes(offset..end.min(offset.saturating_add(64 << 10)), [0, 0])?);
        }
        Ok(())
    }

    fn end(&mut self, backtracker: &Backtracker, reader: &mut Reader<'_>, at: u64) -> Result<u64> {
        if let Some(longest) = backtracker.reach.longest {
            return Ok(at.saturating_add(longest));
        }
        if let Some(wall) = self.wall.filter(|&wall| at <= wall) {
            return Ok(wall);
        }
        let dfa = backtracker.onward_dfa()?;
        let cache = self.cache.get_or_insert_with(|| Box::new(dfa.create_cache()));
        let anchored = start::Config::new().anchored(Anchored::Yes);
        let mut state = dfa.start_state(cache, &anchored).map_err(Error::invalid_query)?;
        let block = block_len(reader);
        let mut offset = at;
        while offset < reader.len {
            if offset - at > FURTHEST {
                return Err(too_far());
            }
            let (bytes, origin) = reader.around(offset..offset + 1, 0, [0, block])?;
            for &byte in &bytes[(offset - origin) as usize..] {
                if backtracker.reach.is_barrier(byte) {
                    return Ok(*self.wall.insert(offset));
                }
                state = dfa.next_state(cache, state, byte).map_err(Error::invalid_query)?;
                if state.is_dead() {
                    return Ok(offset);
                }
                offset += 1;
            }
        }
        Ok(*self.wall.insert(reader.len))
    }
}

fn too_far() -> Error {
    Error::invalid_query(format!(
        "the regex needs too long a stretch of this text: with look-around or backreferences, the limit is {} MiB",
        FURTHEST >> 20
    ))
}
