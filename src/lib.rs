//! Levels of detail for Bevy, generated at run time in compute shaders.
//!
//! # In a Bevy app
//!
//! Add `AutoLodPlugin`, and tag a mesh, or any ancestor of meshes, with `AutoLod`. The source
//! shows until its levels are ready. From then on each entity shows the coarsest level whose
//! screen-space error is under a pixel.
//!
//! ```no_run
//! # #[cfg(feature = "bevy")] {
//! use bevy::prelude::*;
//! use bevy_autolod::prelude::*;
//!
//! fn spawn(mut commands: Commands, mut meshes: ResMut<Assets<Mesh>>) {
//!     let ball = meshes.add(Sphere::new(1.0).mesh().uv(256, 128));
//!     commands.spawn((Mesh3d(ball), AutoLod::default()));
//! }
//!
//! App::new()
//!     .add_plugins((DefaultPlugins, AutoLodPlugin::default()))
//!     .add_systems(Startup, spawn)
//!     .run();
//! # }
//! ```
//!
//! # Without Bevy
//!
//! A [`Simplifier`] works on plain arrays.
//!
//! ```
//! use bevy_autolod::{Simplifier, Target, TriangleMesh};
//!
//! // A square, as four triangles around its centre.
//! let corners = [[0.0, 0.0], [2.0, 0.0], [2.0, 2.0], [0.0, 2.0], [1.0, 1.0]];
//! let positions = corners.map(|[x, y]| [x, y, 0.0]).to_vec();
//! let mesh = TriangleMesh::new(positions, vec![0, 1, 4, 1, 2, 4, 2, 3, 4, 3, 0, 4]);
//!
//! let level = Simplifier::default().simplify(&mesh, Target::Triangles(2))?;
//! assert_eq!(level.mesh.triangle_count(), 2);
//! assert!(level.error < 1e-3);
//! # Ok::<(), bevy_autolod::SimplifyError>(())
//! ```
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | `bevy` (default) | the plugin; implies `gpu` |
//! | `morph` (default) | morph targets in levels; implies `bevy` |
//! | `pbr` (default) | levels that follow the textures of `StandardMaterial`, and proxies, impostors and shadow levels; implies `bevy` |
//! | `picking` (default) | mesh picking against the source; implies `bevy` |
//! | `gltf` | levels that `autolod chain` has baked into a glTF file; implies `morph` |
//! | `asset_processor` | baking levels into `.glb` files in Bevy's asset processor; implies `gltf` |
//! | `egui` | the inspector; implies `morph`, `pbr` and `picking` |
//! | `gpu` | the compute-shader back end |
//! | `cli` | the `autolod` command; implies `gpu` |
//! | `demo` | the parts of Bevy that the examples and tests need |

// Lets unit tests share the integration tests' shapes.
#[cfg(all(test, feature = "gpu"))]
extern crate self as bevy_autolod;

#[cfg(any(feature = "formats", feature = "gltf"))]
mod baked;
mod cache_file;
mod cluster;
mod collapse;
mod error;
mod finish;
#[cfg(feature = "formats")]
mod formats;
#[cfg(feature = "gpu")]
mod gpu;
mod hierarchy;
#[cfg(feature = "egui")]
mod inspector;
mod mesh;
mod parallel;
#[cfg(feature = "bevy")]
mod plugin;
#[cfg(feature = "asset_processor")]
mod processor;
mod quadric;
mod reducer;
#[cfg(all(test, feature = "gpu"))]
#[expect(dead_code, reason = "the integration tests use the rest")]
#[path = "../tests/integration/support/shapes.rs"]
mod shapes;
mod simd;
mod simplify;
mod spatial;
mod stages;

pub use cluster::{Clustering, HashTable, NormalSplit, Representative};
pub use collapse::{Contraction, IndependentSets, VertexImportance};
#[cfg(feature = "gpu")]
pub use gpu::{Gpu, NoGpu};
pub use hierarchy::{PatchGroup, PatchHierarchy};
#[cfg(feature = "egui")]
pub use inspector::AutoLodInspectorPlugin;
pub use mesh::{Attribute, ClusterMap, MeshError, Role, TriangleMesh};
#[cfg(feature = "bevy")]
pub use plugin::{
    AutoLod, AutoLodDiagnosticsPlugin, AutoLodEvent, AutoLodJobs, AutoLodPlugin, AutoLodSettings,
    AutoLodSource, AutoLodState, AutoLodSystems, CacheStats, ConvertError, HandMadeLods, LodChain,
    LodDrawable, LodFadeLevel, LodFailed, LodLevel, LodModel, LodReady, LodRequest, LodSelection,
    LodStatus, LodTrigger, NoAutoLod,
};
#[cfg(feature = "asset_processor")]
pub use processor::{AutoLodProcessor, AutoLodProcessorPlugin, AutoLodProcessorSettings};
pub use simplify::{
    Backend, Job, Level, Method, ProgressiveMesh, Simplifier, SimplifyError, Step, Target,
};

/// What the command, the viewer and the benchmark share. It is no part of the API, and may change
/// in any release.
#[doc(hidden)]
pub mod internal {
    #[cfg(feature = "formats")]
    pub use crate::formats::{
        Drawn, File, FormatError, Kind, Material, Ply, SideFiles, Texture, check_instancing,
    };
    pub use crate::{
        cache_file::{LevelSummary, RESULTS_VERSION, StoredChain, StoredGroup, StoredMesh},
        cluster::hash::Table,
        error::metro::{Distances, MetroSurface},
        simplify::model::{HeldRegion, Model, ModelLevel, Piece, ProgressMeter},
        stages::{StageTimes, time_stages},
    };
    #[cfg(feature = "cli")]
    pub use crate::{gpu::GpuCosts, simplify::auto::Speeds};
}

/// The manual, so that its snippets are compiled.
#[cfg(all(doctest, feature = "demo"))]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/caches.md")]
    struct Caches;
    #[doc = include_str!("../docs/inspector.md")]
    struct Inspector;
    #[doc = include_str!("../docs/methods.md")]
    struct Methods;
    #[doc = include_str!("../docs/scenery.md")]
    struct Scenery;
    #[doc = include_str!("../docs/tasks.md")]
    struct Tasks;
}

/// What most Bevy apps need.
#[cfg(feature = "bevy")]
pub mod prelude {
    pub use crate::{
        AutoLod, AutoLodPlugin, AutoLodSettings, AutoLodSource, Backend, HandMadeLods, LodModel,
        LodRequest, LodSelection, LodTrigger, NoAutoLod,
    };
}
