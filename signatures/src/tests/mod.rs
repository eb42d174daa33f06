//! Tests of whole strings that need to see their nodes.

mod canonical;
mod costs;
mod find;
