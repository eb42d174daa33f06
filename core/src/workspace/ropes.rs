//! Replace-all in a rope.

use crate::base::error::Result;
use crate::query::Query;
use crate::rope::{Rope, RopeSlice};
use crate::search::{alone, slice_and_query};

impl Rope {
    /// Replaces every match that [`find`](Self::find) gives, and returns how many there were. `with` and the cost are as in
    /// [`Workspace::replace_all`](crate::Workspace::replace_all). After an error nothing has changed; one is that a
    /// pattern of bytes would leave half a character.
    pub fn replace_all(&mut self, query: &Query, with: &str) -> Result<u64> {
        let (snapshot, query) = alone(self.text(), &*self.fit(query)?);
        let mut replacement = snapshot.plan_replacement(&query, with)?;
        if let Some((_, change)) = replacement.changes.pop() {
            *self = Self::try_from(&change.after())?;
        }
        Ok(replacement.count)
    }
}

impl RopeSlice<'_> {
    /// The slice as a rope of its own, after [`Rope::replace_all`]. A query's range is ignored.
    pub fn replace_all(&self, query: &Query, with: &str) -> Result<Rope> {
        let (mut rope, query) = slice_and_query(*self, query);
        rope.replace_all(&query, with).map(|_| rope)
    }
}
