//! One stripe's tree above its leaves, and the search for its allocation nodes.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::cube::tile_map::Extent;

/// More levels than the pages of any stripe need.
const MAX_HEIGHT: u8 = 8;

/// The least and the greatest code in one band.
pub(super) type Bounds = [u64; 2];

/// The codes that a search wants in one of the indexed bands.
#[derive(Debug, Clone, Copy)]
pub(super) struct Test {
    pub(super) band: usize,
    pub(super) codes: Bounds,
}

impl Test {
    #[inline(always)]
    pub(super) fn excludes(&self, [low, high]: Bounds) -> bool {
        (high < self.codes[0]) | (self.codes[1] < low)
    }

    #[inline(always)]
    pub(super) fn covers(&self, [low, high]: Bounds) -> bool {
        (self.codes[0] <= low) & (high <= self.codes[1])
    }
}

/// The box around some boxes.
pub(super) fn union<'a>(mut boxes: impl Iterator<Item = &'a [Bounds]>) -> Vec<Bounds> {
    let mut all = boxes.next().unwrap_or_default().to_vec();
    for other in boxes {
        for (all, other) in all.iter_mut().zip(other) {
            *all = [all[0].min(other[0]), all[1].max(other[1])];
        }
    }
    all
}

/// Pages come first, then each level above, and the root last. With no cells there are no nodes.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Tree {
    pub(super) nodes: Vec<Node>,
    /// Those of each node in turn, for each band.
    pub(super) bounds: Vec<Bounds>,
    pub(super) pages: Vec<Extent>,
    /// The segments of the nodes that keep their own.
    pub(super) merged: Vec<Extent>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Node {
    /// None for a page.
    pub(super) children: Range<u32>,
    /// How many segments are read for all of its cells: its own, or else those under it.
    pub(super) segments: u32,
    /// Its place in [`Tree::merged`].
    pub(super) merged: Option<u32>,
}

/// Something that a search has to read.
#[derive(Debug, Clone, Copy)]
pub(super) struct Found {
    pub(super) node: usize,
    /// Whether it is, or is under, an allocation node: one whose box is inside the window.
    pub(super) is_inside: bool,
}

impl Tree {
    /// Whether a search of it stays within its lists, and ends soon.
    pub(super) fn is_sound(&self, bands: usize) -> bool {
        let (mut heights, mut adopted) = (Vec::<u8>::new(), 0);
        let mut fits = |(number, Node { children, merged, .. }): (usize, &Node)| {
            let height = if children.is_empty() {
                (number < self.pages.len()).then_some(0)
            } else {
                // Each node has one parent, which comes after it.
                let is_own = std::mem::replace(&mut adopted, children.end) <= children.start;
                let below = heights.get(children.start as usize..children.end as usize);
                below.filter(|_| is_own).and_then(|below| below.iter().max()).map(|it| it + 1)
            };
            heights.extend(height);
            height.is_some_and(|height| height <= MAX_HEIGHT)
                && merged.is_none_or(|place| (place as usize) < self.merged.len())
        };
        self.bounds.len() == self.nodes.len() * bands
            && self.nodes.iter().enumerate().all(&mut fits)
    }

    pub(super) fn bounds_of(&self, node: usize) -> &[Bounds] {
        let bands = self.bounds.len() / self.nodes.len();
        &self.bounds[node * bands..][..bands]
    }

    /// Where a node's own segments are, if the search can use those.
    pub(super) fn merged_for(&self, Found { node, is_inside }: Found) -> Option<Extent> {
        self.nodes[node].merged.filter(|_| is_inside).map(|place| self.merged[place as usize])
    }

    /// The nodes inside the window that keep segments, and the other pages that meet it.
    pub(super) fn search(&self, tests: &[Test]) -> Vec<Found> {
        let mut found = Vec::new();
        if let Some(root) = self.nodes.len().checked_sub(1) {
            self.descend(root, tests, &mut found);
        }
        found
    }

    fn descend(&self, node: usize, tests: &[Test], found: &mut Vec<Found>) {
        let (bounds, Node { children, merged, .. }) = (self.bounds_of(node), &self.nodes[node]);
        if tests.iter().fold(false, |any, test| any | test.excludes(bounds[test.band])) {
            return;
        }
        let is_inside = tests.iter().all(|test| test.covers(bounds[test.band]));
        if children.is_empty() || is_inside && merged.is_some() {
            found.push(Found { node, is_inside });
        } else {
            children.clone().for_each(|child| self.descend(child as usize, tests, found));
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&self.nodes[..])
            + size_of_val(&self.bounds[..])
            + size_of::<Extent>() * (self.pages.len() + self.merged.len())
    }
}
