//! Meshes as users give them, and as the simplifiers hold them.
//!
//! *Points* are welded positions and carry the topology. *Vertices* carry attributes, and each
//! belongs to one point.

mod adjacency;
mod attribute;
mod channels;
mod check;
mod classify;
mod cluster_map;
mod components;
mod draft;
mod fan;
mod joins;
mod layers;
mod mend;
mod merge;
mod one_rings;
#[cfg(any(feature = "bevy", feature = "cli"))]
mod packing;
mod skeleton;
#[cfg(feature = "gpu")]
mod slab;
mod source;
mod space;
mod surface;
mod triangle_mesh;
mod weld;

pub(crate) use adjacency::{Adjacency, OppositeEdge};
pub use attribute::{Attribute, Role};
pub(crate) use attribute::{Skin, Values};
pub(crate) use channels::{Carrier, Channels};
#[cfg(feature = "bevy")]
pub(crate) use check::MAX_ELEMENTS;
pub use check::MeshError;
pub use cluster_map::ClusterMap;
pub(crate) use cluster_map::Memberships;
#[cfg(feature = "gpu")]
pub(crate) use components::ConnectedComponent;
pub(crate) use components::{ComponentStats, ConnectedComponents};
pub(crate) use components::{LOSS_FRACTION, SMALL_FRACTION};
pub(crate) use draft::{Draft, Snapshot};
pub(crate) use fan::Fan;
#[cfg(feature = "bevy")]
pub(crate) use joins::JOIN_TOLERANCE;
pub(crate) use joins::find_joins;
pub(crate) use one_rings::{MAX_RING_LEN, OneRingx8};
#[cfg(any(feature = "bevy", feature = "cli"))]
pub(crate) use packing::{Packing, unstrip};
pub(crate) use skeleton::{POSES, Skeleton};
#[cfg(feature = "gpu")]
pub(crate) use slab::{Slab, WholeMesh};
pub(crate) use source::Source;
pub(crate) use space::WorkingSpace;
pub(crate) use surface::{DROPPED, NONE, Point, Surface};
pub use triangle_mesh::TriangleMesh;
