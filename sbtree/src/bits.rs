//! Fields of any width up to 32 bits, packed from the low end of each byte.

/// The field of `width` bits at bit `position`. Eight bytes must be readable from there.
#[inline]
pub(crate) fn read(bytes: &[u8], position: usize, width: u32) -> Option<u32> {
    let word = u64::from_le_bytes(*bytes.get(position / 8..)?.first_chunk()?) >> (position % 8);
    Some((word & ((1 << width) - 1)) as u32)
}

/// Appends the fields to `out`, padded to a whole byte.
#[inline]
pub(crate) fn pack(fields: impl Iterator<Item = u32>, width: u32, out: &mut Vec<u8>) {
    let (mut word, mut filled) = (0_u64, 0);
    for field in fields {
        word |= u64::from(field) << filled;
        filled += width;
        if filled >= 32 {
            out.extend_from_slice(&(word as u32).to_le_bytes());
            (word, filled) = (word >> 32, filled - 32);
        }
    }
    out.extend_from_slice(&word.to_le_bytes()[..filled.div_ceil(8) as usize]);
}
