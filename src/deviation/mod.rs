//! Measures how far a level lies from its source, both ways.
//!
//! Only the largest distance matters, so a search stops at the first triangle that is near
//! enough. Nearly all stop in the fan where they start; the rest are finished exactly in a tree,
//! but among needles at the nearest one that a walk finds.

#[cfg(feature = "bevy")]
mod between;
mod boxes;
mod chart;
#[cfg(feature = "cli")]
pub(crate) mod distances;
mod edges;
mod fans;
mod feet;
mod looks;
mod matching;
mod measure;
mod nearest;
mod posed;
mod sampling;
pub(crate) mod slopes;

#[cfg(feature = "bevy")]
pub(crate) use between::Gauge;
#[cfg(feature = "gpu")]
pub(crate) use boxes::Bounds;
pub(crate) use boxes::Boxes;
pub(crate) use chart::{ChartWalker, Partner};
pub(crate) use looks::Samples;
pub(crate) use matching::{Match, Matcher, Spot};
pub(crate) use measure::{Comparison, Effort};
pub(crate) use nearest::Searchable;
pub(crate) use posed::Sweep;

/// Triangles in a leaf of the box tree, and children of every other node.
pub(crate) const BRANCHING: u32 = 8;
/// Fans that a search walks through before it turns to the tree.
pub(crate) const WALK_STEPS: u32 = 4;
/// A walk passes over a fan with more wedges. The GPU leaves such rows in no fixed order.
pub(crate) const WALK_WEDGES: u32 = crate::mesh::LONGEST_ROW as u32;
/// Steps from point to nearer point before a walk.
pub(crate) const DESCENT_STEPS: u32 = 256;
/// A triangle is a needle if its squared height is under this share of its squared length.
pub(crate) const NEEDLE: f32 = 1e-4;
/// Steps from needle to nearer needle before a search turns to the tree after all.
pub(crate) const CREEP_STEPS: u32 = 4096;
/// Tree nodes that one search visits, or on the CPU leaves. Past this the distance is an upper bound, which keeps
/// heaps of overlapping slivers from taking quadratic time.
pub(crate) const SEARCH_STEPS: u32 = 4096;
/// The most grid cells along a side of any triangle, in a thorough measurement.
pub(crate) const THOROUGH_CELLS: u32 = 20;
/// Squared distances below this, in working units, are rounding noise.
pub(crate) const NOISE: f32 = 1e-7;

/// How closely triangles are sampled.
pub(crate) struct Density {
    /// A triangle is sampled on a grid once a first sample passes this share of the squared error.
    pub grid_share: f32,
    /// The most grid cells along a side: of a triangle that stands out, and of one at a border.
    pub grid_cells: u32,
    pub border_cells: u32,
    /// A grid sample past this share of the squared error is followed uphill to its peak.
    pub climb_share: f32,
    pub climb_steps: u32,
    /// A source triangle or edge is sampled if its squared size reaches this share of the level's there.
    pub large_share: f32,
}

/// For a level's error.
pub(crate) const QUICK: Density = Density {
    grid_share: 0.3,
    grid_cells: 3,
    border_cells: 6,
    climb_share: 0.55,
    climb_steps: 3,
    large_share: 0.25,
};
/// Under an error limit.
pub(crate) const CLOSE: Density = Density {
    grid_share: 0.16,
    grid_cells: 6,
    border_cells: 10,
    climb_share: 0.45,
    climb_steps: 4,
    large_share: 0.06,
};
