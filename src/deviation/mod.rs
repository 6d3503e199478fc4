//! Measures how far a level lies from its source, both ways.
//!
//! Only the largest distance matters, so a search stops at the first triangle that is near
//! enough. Nearly all stop in the fan where they start; the rest are finished exactly in a tree,
//! but among needles at the nearest one that a walk finds.

#[cfg(feature = "bevy")]
mod between;
mod boxes;
mod chart;
mod fans;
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
pub(crate) const WALK_WEDGES: u32 = 32;
/// Steps from point to nearer point before a walk.
pub(crate) const DESCENT_STEPS: u32 = 256;
/// A triangle is a needle if its squared height is under this share of its squared length.
pub(crate) const NEEDLE: f32 = 1e-4;
/// Steps from needle to nearer needle before a search turns to the tree after all.
pub(crate) const CREEP_STEPS: u32 = 4096;
/// Tree nodes that one search visits. Past this the distance is an upper bound, which keeps
/// heaps of overlapping slivers from taking quadratic time.
pub(crate) const SEARCH_STEPS: u32 = 4096;
/// A triangle is sampled on a grid once a first sample passes this share of the squared error.
pub(crate) const GRID_SHARE: f32 = 0.16;
/// A grid sample past this share of the squared error is followed uphill to its peak.
pub(crate) const CLIMB_SHARE: f32 = 0.45;
/// The most grid cells along a side: of a triangle that stands out, of one at a border, and of
/// any in a thorough measurement.
pub(crate) const GRID_CELLS: u32 = 6;
pub(crate) const BORDER_CELLS: u32 = 10;
pub(crate) const THOROUGH_CELLS: u32 = 20;
pub(crate) const CLIMB_STEPS: u32 = 4;
/// A source triangle is sampled if its squared size reaches this share of the level's there.
pub(crate) const LARGE_SHARE: f32 = 0.25;
/// The same under an error limit.
pub(crate) const LIMITED_LARGE_SHARE: f32 = 0.06;
/// Squared distances below this, in working units, are rounding noise.
pub(crate) const NOISE: f32 = 1e-7;
