//! Vertex clustering, after Pasenau, *Detail-preserving mesh simplification*.
//!
//! A uniform grid or an octree gives each point a cell. The points of a cell form a *cluster*,
//! which is replaced by one *representative* point, and the triangles that still have three
//! distinct corners remain. Topology is ignored, so no mesh can stall the method.
//!
//! A back end (`cpu` or `gpu`) does that once for each *trial* of a cell size. The host chooses the
//! trials, carries the attributes and repairs fold-overs. Start reading at `driver.rs`.

mod backend;
mod cluster_mesh;
mod cpu;
mod driver;
mod fit;
mod fold_overs;
#[cfg(feature = "gpu")]
mod gpu;
mod grid;
pub mod hash;
mod labels;
mod lines;
mod octree;
mod output;
mod search;
mod settings;
mod tuning;
mod vertices;

pub(crate) use driver::{CellStructure, ClusterReducer};
pub(crate) use grid::MAX_CELLS;
pub(crate) use lines::take_lines;
pub use settings::{Clustering, HashTable, NormalSplit, Representative};
