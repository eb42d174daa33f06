//! The three ways to find matches, which are the parameter of the one walk.

use std::sync::Arc;

use sigrope_signatures::Pool;
use sigrope_signatures::unstable::Pattern;

use super::costs;
use crate::base::error::Result;
use crate::index::filter::Geometry;
use crate::query::grams::Formula;
use crate::query::literal::Literal;
use crate::query::reach::Reach;
use crate::query::regex::CompiledRegex;
use crate::query::{Compiled, Needle, Query, Renaming, RequiredLiterals};
use crate::text::read::{ReadText, Slice};

/// The filter is asked about so many bytes of a literal that is not read whole.
const FILTERED_START: usize = 256;

pub(super) enum Kind {
    Literal(Arc<Literal>),
    Regex(Arc<CompiledRegex>),
    /// An exact literal longer than a leaf, with its first bytes. It is compared by signature at boundaries.
    Long(Vec<u8>),
    /// The empty literal.
    Never,
}

pub(super) struct Matcher {
    pub kind: Kind,
    /// Set if the query is just these bytes, so that each hit of the SB-trees is an occurrence.
    pub exact: Option<Pattern>,
    pub reach: Reach,
    pub overlap: bool,
    pub geometry: Geometry,
}

impl Matcher {
    pub(super) fn new(query: &Query, pool: &Pool) -> Result<Self> {
        let exact = |pattern: Pattern, whole: Slice<'_>| -> Result<_> {
            let kind = match pattern.within_leaf() {
                Some([]) => Kind::Never,
                Some(bytes) => Kind::Literal(Arc::new(Literal::new(bytes, false, false))),
                None => Kind::Long(whole.bytes().take(FILTERED_START).collect::<Result<_>>()?),
            };
            Ok((kind, Some(pattern)))
        };
        let (kind, exact) = match (query.compiled()?, &query.needle) {
            (Some(Compiled::Literal(literal)), _) if !literal.ignores_case && !literal.whole_word => {
                exact(Pattern::from_bytes(pool, literal.bytes())?, Slice::from(literal.bytes()))?
            }
            (Some(Compiled::Literal(literal)), _) => (Kind::Literal(literal), None),
            (Some(Compiled::Regex(regex)), _) => (Kind::Regex(regex), None),
            (None, Needle::Bytes(bytes)) => exact(Pattern::from_bytes(pool, bytes)?, Slice::from(&bytes[..]))?,
            (None, Needle::Text(text)) => exact(Pattern::from_string(pool, text.string()?)?, text.as_slice())?,
            (None, Needle::Regex(_) | Needle::Parsed(_)) => unreachable!("a regex is always compiled"),
        };
        let reach = match &kind {
            Kind::Literal(literal) => literal.reach,
            Kind::Regex(regex) => regex.reach,
            Kind::Long(_) | Kind::Never => Reach::of_len(exact.as_ref().map_or(0, Pattern::len).max(1)),
        };
        Ok(Self { kind, exact, reach, overlap: query.overlap, geometry: Geometry::of(pool) })
    }

    /// For a text that has no signatures. An exact literal is cut short if it is very long.
    pub(super) fn without_signatures(query: &Query, geometry: Geometry) -> Result<Self> {
        let (kind, reach) = match query.compiled_flat()? {
            Compiled::Literal(literal) => (Kind::Literal(literal.clone()), literal.reach),
            Compiled::Regex(regex) => (Kind::Regex(regex.clone()), regex.reach),
        };
        Ok(Self { kind, exact: None, reach, overlap: query.overlap, geometry })
    }

    pub(super) fn literal(&self) -> Option<&Arc<Literal>> {
        if let Kind::Literal(literal) = &self.kind { Some(literal) } else { None }
    }

    /// The pattern of a parameterized search, if it is long enough to have a token gram.
    pub(super) fn code(&self) -> Option<&Renaming> {
        let Kind::Regex(regex) = &self.kind else { return None };
        regex.renaming.as_ref().filter(|code| code.grams(usize::MAX).next().is_some())
    }

    /// How far before a match its driver can start, as one in a look-behind does.
    pub(super) fn lag(&self) -> u64 {
        if let Kind::Regex(regex) = &self.kind { regex.lag() } else { 0 }
    }

    pub(super) fn is_long(&self) -> bool {
        matches!(self.kind, Kind::Long(_))
    }

    /// Whether every occurrence is a match, whatever the matches before it.
    pub(super) fn is_memoryless(&self) -> bool {
        self.overlap || self.literal().is_some_and(|literal| !literal.may_overlap())
    }

    /// A cost that is given for zones of the default size, in proportion to ours.
    pub(super) fn scaled(&self, cost: u64) -> u64 {
        cost * self.geometry.zone / Geometry::LARGEST_ZONE
    }

    /// The cost of scanning a byte.
    pub(super) fn byte_cost(&self) -> u64 {
        if matches!(self.kind, Kind::Regex(_)) { costs::REGEX_BYTE } else { 1 }
    }

    /// What every match has, in strings of at most `longest` bytes.
    pub(super) fn formula(&self, longest: usize) -> Formula {
        match &self.kind {
            Kind::Literal(literal) => Formula::of_literal(literal.bytes(), longest),
            Kind::Long(start) => Formula::of_literal(start, longest),
            _ => self.required().map_or(Formula::NOTHING, |required| Formula::of(&required, longest)),
        }
    }

    pub(super) fn required(&self) -> Option<RequiredLiterals> {
        match &self.kind {
            Kind::Literal(literal) => Compiled::Literal(literal.clone()).required(),
            Kind::Regex(regex) => regex.required(),
            Kind::Long(_) | Kind::Never => None,
        }
    }
}
