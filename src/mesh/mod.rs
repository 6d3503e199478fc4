//! Meshes as users give them, and as the simplifiers hold them.
//!
//! *Points* are welded positions and carry the topology. *Vertices* carry attributes, and each
//! belongs to one point.

mod attribute;
mod block;
mod check;
#[cfg(feature = "gpu")]
mod chunk;
mod classify;
mod draft;
mod fan;
mod frame;
#[cfg(any(feature = "bevy", feature = "cli"))]
mod joins;
mod lanes;
mod layers;
mod mend;
#[cfg(any(feature = "bevy", feature = "cli"))]
mod packing;
mod parts;
mod rows;
mod skeleton;
mod source;
mod surface;
mod triangle_mesh;
mod weld;

pub use attribute::{Attribute, Role};
pub(crate) use attribute::{Skin, Values};
pub(crate) use block::{Block, LONGEST_ROW};
#[cfg(feature = "bevy")]
pub(crate) use check::MAX_ELEMENTS;
pub use check::MeshError;
pub(crate) use check::check_attribute;
#[cfg(feature = "gpu")]
pub(crate) use chunk::{Chunk, Whole};
pub(crate) use draft::{Draft, Snapshot};
pub(crate) use fan::Fan;
pub(crate) use frame::Frame;
#[cfg(feature = "bevy")]
pub(crate) use joins::JOIN_TOLERANCE;
#[cfg(any(feature = "bevy", feature = "cli"))]
pub(crate) use joins::find_joins;
pub(crate) use lanes::{Carrier, Lanes};
#[cfg(any(feature = "bevy", feature = "cli"))]
pub(crate) use packing::{Packing, unstrip};
#[cfg(feature = "gpu")]
pub(crate) use parts::Part;
pub(crate) use parts::{Bulk, Parts};
#[cfg(feature = "cli")]
pub(crate) use parts::{LOSS_SHARE, SMALL_SHARE};
pub(crate) use rows::{Rows, Wedge};
pub(crate) use skeleton::{POSES, Skeleton};
pub(crate) use source::Source;
pub(crate) use surface::{DROPPED, NONE, Point, Surface};
pub use triangle_mesh::TriangleMesh;
