//! Vertex clustering, after Pasenau's thesis.
//!
//! A grid or an octree gives each point a cell. All points of a cell become one, and the triangles
//! that still have three corners remain. Topology plays no part, so nothing stalls it.
//!
//! A [`Stage`] does that on either back end. The host chooses the cells, carries the attributes
//! and measures.

mod base;
mod charts;
mod cpu;
mod driver;
mod fit;
mod folds;
#[cfg(feature = "gpu")]
mod gpu;
mod grid;
mod groups;
pub mod hash;
mod level;
mod lines;
mod octree;
mod search;
mod settings;
mod stage;

pub(crate) use driver::{CellStructure, ClusterReducer};
pub(crate) use grid::MAX_CELLS;
pub(crate) use lines::take_lines;
pub use settings::{Clustering, HashTable, NormalSplit, Representative};
use stage::Stage;
