//! A dynamic two-dimensional range tree whose coordinates are order keys.
//!
//! The points are divided by x into a B-tree of strips, and each strip lists its points by y. Only
//! the order of tags is used, so the tree stays valid when they are renumbered. An update costs
//! O(log² n) amortised and a query O(log² n + points reported).

use std::ops::{ControlFlow, RangeInclusive};

use super::by_tag::ByTag;
use crate::order::list::{Entry, Tag};

const LEAF_POINTS: usize = if cfg!(test) { 4 } else { 128 };
const FAN_OUT: usize = if cfg!(test) { 3 } else { 24 };
/// A strip with this few points in the range of y is filtered by x instead of being divided.
const FILTER_BELOW: usize = if cfg!(test) { 2 } else { 32 };

/// The coordinates of the points.
pub(super) struct Axes<X, Y> {
    pub x: X,
    pub y: Y,
}

pub(super) trait Axis: Fn(Entry) -> Tag {}
impl<F: Fn(Entry) -> Tag> Axis for F {}

pub(super) struct Rectangle {
    pub x: RangeInclusive<Tag>,
    pub y: RangeInclusive<Tag>,
}

#[derive(Default)]
pub(super) struct RangeTree(Option<Strip>);

struct Strip {
    leftmost: Entry,
    rightmost: Entry,
    len: usize,
    by_y: ByTag,
    children: Vec<Strip>,
}

impl RangeTree {
    pub(super) fn insert(&mut self, point: Entry, axes: &Axes<impl Axis, impl Axis>) {
        let Some(root) = &mut self.0 else {
            self.0 = Some(Strip::new(&[point], Vec::new(), &axes.x));
            return;
        };
        root.insert(point, axes);
        if root.is_overfull() {
            let halves = root.halves(&axes.x);
            root.children = halves.into();
        }
    }

    /// Takes out a point, whose tags must still be valid.
    pub(super) fn remove(&mut self, point: Entry, axes: &Axes<impl Axis, impl Axis>) {
        let Some(mut root) = self.0.take() else { return };
        root.remove(point, axes);
        while root.children.len() == 1 {
            root = root.children.remove(0);
        }
        self.0 = Some(root).filter(|root| !root.by_y.is_empty());
    }

    pub(super) fn report(
        &self,
        area: &Rectangle,
        axes: &Axes<impl Axis, impl Axis>,
        visit: &mut impl FnMut(Entry) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        self.0.iter().try_for_each(|root| root.report(area, axes, visit))
    }
}

impl Strip {
    fn new(by_y: &[Entry], children: Vec<Strip>, x: &impl Axis) -> Self {
        let (first, len) = (by_y[0], by_y.len());
        let mut strip = Self { leftmost: first, rightmost: first, len, by_y: ByTag::from_sorted(by_y), children };
        strip.find_extremes(x);
        strip
    }

    fn find_extremes(&mut self, x: &impl Axis) {
        if let (Some(first), Some(last)) = (self.children.first(), self.children.last()) {
            (self.leftmost, self.rightmost) = (first.leftmost, last.rightmost);
        } else {
            self.leftmost = self.by_y.iter().min_by_key(|&point| x(point)).unwrap_or(self.leftmost);
            self.rightmost = self.by_y.iter().max_by_key(|&point| x(point)).unwrap_or(self.rightmost);
        }
    }

    fn is_overfull(&self) -> bool {
        if self.children.is_empty() { self.len > LEAF_POINTS } else { self.children.len() > FAN_OUT }
    }

    /// Two strips that share this one's points and take over its children.
    fn halves(&mut self, x: &impl Axis) -> [Strip; 2] {
        let mut left_children = std::mem::take(&mut self.children);
        let right_children = left_children.split_off(left_children.len() / 2);
        let divide = right_children.first().map(|child| x(child.leftmost)).unwrap_or_else(|| {
            let mut tags: Vec<Tag> = self.by_y.iter().map(x).collect();
            *tags.select_nth_unstable(self.len / 2).1
        });
        let (left, right): (Vec<Entry>, Vec<Entry>) = self.by_y.iter().partition(|&point| x(point) < divide);
        [Self::new(&left, left_children, x), Self::new(&right, right_children, x)]
    }

    /// The first child that reaches `tag`, or else the last.
    fn child_for(&self, tag: Tag, x: &impl Axis) -> Option<usize> {
        let (_, earlier) = self.children.split_last()?;
        Some(earlier.partition_point(|child| x(child.rightmost) < tag))
    }

    fn insert(&mut self, point: Entry, axes: &Axes<impl Axis, impl Axis>) {
        let x = &axes.x;
        self.by_y.insert(point, &axes.y);
        self.len += 1;
        self.leftmost = std::cmp::min_by_key(self.leftmost, point, |&point| x(point));
        self.rightmost = std::cmp::max_by_key(self.rightmost, point, |&point| x(point));
        let Some(index) = self.child_for(x(point), x) else { return };
        self.children[index].insert(point, axes);
        if self.children[index].is_overfull() {
            let halves = self.children[index].halves(x);
            self.children.splice(index..=index, halves);
        }
    }

    fn remove(&mut self, point: Entry, axes: &Axes<impl Axis, impl Axis>) {
        self.by_y.remove(point, &axes.y);
        self.len -= 1;
        if let Some(index) = self.child_for((axes.x)(point), &axes.x) {
            self.children[index].remove(point, axes);
            if self.children[index].len == 0 {
                self.children.remove(index);
            }
        }
        if point == self.leftmost || point == self.rightmost {
            self.find_extremes(&axes.x);
        }
    }

    fn report(
        &self,
        area: &Rectangle,
        axes: &Axes<impl Axis, impl Axis>,
        visit: &mut impl FnMut(Entry) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Axes { x, y } = axes;
        let in_rows = self.by_y.iter_from(*area.y.start(), y).take_while(|&point| y(point) <= *area.y.end());
        let covered = area.x.contains(&x(self.leftmost)) && area.x.contains(&x(self.rightmost));
        match self.child_for(*area.x.start(), x) {
            Some(first) if !covered && in_rows.clone().nth(FILTER_BELOW).is_some() => self.children[first..]
                .iter()
                .take_while(|child| x(child.leftmost) <= *area.x.end())
                .try_for_each(|child| child.report(area, axes, visit)),
            _ => in_rows.filter(|&point| area.x.contains(&x(point))).try_for_each(visit),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::order::list::OrderList;

    #[test]
    fn agrees_with_filtering_all_points_while_tags_are_renumbered() {
        let mut rng = fastrand::Rng::with_seed(5);
        let mut lists = [OrderList::default(), OrderList::default()];
        let mut sorted: [Vec<Entry>; 2] = Default::default();
        let mut tree = RangeTree::default();
        for step in 0..6000 {
            let grows = sorted[0].is_empty() || rng.u8(..5) < if step / 1000 % 2 == 0 { 4 } else { 1 };
            let point = if grows { Entry(step) } else { sorted[0][rng.usize(..sorted[0].len())] };
            if grows {
                for (list, sorted) in lists.iter_mut().zip(&mut sorted) {
                    let at = if rng.bool() { sorted.len() / 2 } else { rng.usize(..=sorted.len()) };
                    list.insert(point, sorted[..at].last().copied(), sorted.get(at).copied());
                    sorted.insert(at, point);
                }
            }
            let axes = Axes { x: |point| lists[0].tag(point), y: |point| lists[1].tag(point) };
            if grows {
                tree.insert(point, &axes)
            } else {
                tree.remove(point, &axes)
            }

            let [x, y] = [0, 1].map(|axis| {
                let low = rng.usize(..sorted[axis].len());
                lists[axis].tag(sorted[axis][low])..=lists[axis].tag(sorted[axis][rng.usize(low..sorted[axis].len())])
            });
            let inside = |other: &Entry| x.contains(&(axes.x)(*other)) && y.contains(&(axes.y)(*other));
            let expected: Vec<Entry> =
                sorted[0].iter().copied().filter(|&p| grows || p != point).filter(inside).collect();
            let mut found = Vec::new();
            let _ = tree.report(&Rectangle { x, y }, &axes, &mut |other| {
                found.push(other);
                ControlFlow::Continue(())
            });
            found.sort_by_key(|&other| lists[0].tag(other));
            assert_eq!(found, expected);

            if !grows {
                lists.iter_mut().for_each(|list| list.remove(point));
                sorted.iter_mut().for_each(|sorted| sorted.retain(|&other| other != point));
            }
        }
    }
}
