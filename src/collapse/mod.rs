//! Parallel edge collapse, guided by the quadric error metric (QEM) of Garland and Heckbert,
//! *Surface simplification using quadric error metrics*.
//!
//! Each *pass* selects many small disjoint *trees* of edges. A tree that would flip a triangle, or
//! change a topology that must be kept, is cancelled. Each of the others collapses to one point.
//! Three methods share the pipeline, and differ in how they select:
//!
//! - Lee and Kyung, *Parallel mesh simplification using embedded tree collapsing*: every point
//!   picks its cheapest edge, and a cost threshold splits that forest.
//! - Papageorgiou and Platis, *Triangular mesh simplification on the GPU*: points at least three
//!   edges apart each pick their best valid edge.
//! - Franc and Skala, *Triangular mesh decimation in parallel environment*: the least important of
//!   such points each move onto a neighbour.

pub(crate) mod cpu;
#[cfg(feature = "gpu")]
pub(crate) mod gpu;
pub(crate) mod history;
pub(crate) mod rules;
mod settings;
pub(crate) mod state;

pub(crate) use rules::{HELD_DIVISOR, HELD_ERROR_SCALE};
pub(crate) use settings::CollapseMethod;
pub use settings::{Contraction, IndependentSets, VertexImportance};
