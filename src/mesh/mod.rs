//! Meshes as users give them, and as the reducers (the simplification algorithms) hold them.
//!
//! A [`TriangleMesh`] is checked and welded into a [`Source`]: a [`Surface`] with CSR adjacency,
//! its attribute [`Channels`], and its connected components. A reducer's result comes back as a
//! [`Draft`].
//!
//! *Points* are welded positions and carry the topology. *Vertices* carry attributes, and each
//! belongs to one point, so a point on a seam has several vertices.

mod adjacency;
mod attribute;
mod channels;
mod check;
mod classify;
mod cluster_map;
mod coincident;
mod coloring;
mod components;
mod cracks;
mod draft;
mod instanced_joins;
mod joins;
mod merge;
mod one_rings;
#[cfg(any(feature = "bevy", feature = "formats"))]
mod packing;
mod reindex;
mod ring_slice;
mod salient_charts;
pub(crate) mod sampler;
mod skeleton;
#[cfg(feature = "gpu")]
mod slab;
mod source;
mod surface;
mod t_junctions;
mod textures;
mod transform;
mod triangle_mesh;
mod weld;
mod working_space;

pub(crate) use adjacency::{Adjacency, OppositeEdge};
pub use attribute::{Attribute, Role};
pub(crate) use attribute::{AttributeValues, Skin};
pub(crate) use channels::{AttributeMode, Channels, is_flat_shaded};
#[cfg(feature = "bevy")]
pub(crate) use check::MAX_ELEMENTS;
pub use check::MeshError;
pub(crate) use classify::classify;
pub use cluster_map::ClusterMap;
pub(crate) use cluster_map::VertexGroups;
pub(crate) use coloring::Coloring;
pub(crate) use components::{COMPONENT_LOSS_FRACTION, SMALL_COMPONENT_FRACTION};
pub(crate) use components::{
    ComponentStats, ConnectedComponent, ConnectedComponents, component_roots,
};
pub(crate) use draft::{Draft, Snapshot};
#[cfg(feature = "bevy")]
pub(crate) use joins::JOIN_TOLERANCE;
pub(crate) use joins::find_joins;
pub(crate) use one_rings::{MAX_RING_LEN, OneRingx8};
#[cfg(any(feature = "bevy", feature = "formats"))]
pub(crate) use packing::{Packing, strip_to_list};
pub(crate) use reindex::{reindexed, used_indices};
pub(crate) use ring_slice::RingSlice;
pub(crate) use salient_charts::SALIENT_COLOR_DISTANCE;
pub(crate) use skeleton::{POSES, Skeleton};
#[cfg(feature = "gpu")]
pub(crate) use slab::{Slab, WholeMesh};
pub(crate) use source::{Repaired, Scope, Source, SourceOptions};
pub(crate) use surface::{DROPPED, NONE, Point, Surface, area_normal};
#[cfg(any(feature = "pbr", feature = "formats"))]
pub(crate) use textures::AlphaRule;
pub(crate) use textures::Textures;
#[cfg(any(
    feature = "pbr",
    feature = "formats",
    all(feature = "bevy", any(test, target_family = "wasm"))
))]
pub(crate) use textures::{MapKind, TextureMap, TexturePreview};
pub(crate) use transform::{Bounds, finite_point, stretch_range};
pub use triangle_mesh::TriangleMesh;
pub(crate) use working_space::WorkingSpace;
