//! Measures how far a level (a simplified mesh) lies from its source: the sampled Hausdorff
//! distance at rest and in poses, the RMS error of the attributes, and the selection error.
//!
//! For a Hausdorff distance only the maximum matters, so each closest-point search has an
//! early-out: it stops at the first triangle that is within the maximum so far. Nearly all stop in
//! the one-ring where they start. The distance at rest and the selection error's searches have
//! WGSL twins, in `shaders/error`.

mod attributes;
#[cfg(feature = "bevy")]
mod between;
mod early_out;
mod edges;
mod hausdorff;
mod measurer;
pub(crate) mod metro;
mod posed;
mod screening;
mod selection;
mod slopes;

pub(crate) use attributes::AttributeSamples;
#[cfg(feature = "bevy")]
pub(crate) use between::hausdorff_between;
pub(crate) use measurer::{Measurer, SampledDistance};
pub(crate) use selection::Thinning;
