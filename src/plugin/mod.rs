//! The Bevy plugin: discrete levels of detail, generated in the background and selected by
//! screen-space error.
//!
//! Three folders of systems run in each frame. `track` gives each tagged mesh entity a chain (one
//! mesh's levels of detail), `select` swaps its `Mesh3d` for the right level, and `generate` runs
//! the jobs that make chains. None of them imports another: they share the types in the other
//! modules here, which import none of them, and only this file wires them together. `patches`, `far` and
//! `shadows` are plugins of their own on top of them, for `AutoLod::scenery`.

#[cfg(feature = "gltf")]
mod baked;
mod bounds;
mod cache;
mod chain;
mod changes;
pub(crate) mod compat;
mod compression;
mod convert;
mod diagnostics;
mod error_rule;
mod events;
#[cfg(feature = "pbr")]
mod far;
mod generate;
mod jobs;
mod level_children;
mod lod_group;
mod mirror;
mod patch_set;
mod patches;
mod recipe;
mod renderer;
mod select;
mod selection_cache;
mod settings;
#[cfg(feature = "pbr")]
mod shadows;
mod state;
mod stopwatch;
mod tag;
mod thresholds;
mod track;
mod triangle_count;
mod upload_budget;
mod vertex_shaders;
mod views;
mod warnings;

use std::{any::TypeId, path::PathBuf};

use bevy::{
    asset::AssetEventSystems,
    camera::{CameraUpdateSystems, visibility::VisibilitySystems},
    ecs::message::MessageUpdateSystems,
    prelude::*,
    render::{Render, RenderApp, RenderSystems},
    transform::TransformSystems,
};

pub use self::{
    cache::CacheStats,
    chain::{LodChain, LodLevel},
    convert::ConvertError,
    diagnostics::AutoLodDiagnosticsPlugin,
    events::{AutoLodEvent, LodFailed, LodReady},
    jobs::{AutoLodJobs, LodStatus},
    level_children::{LodDrawable, LodFadeLevel},
    settings::{AutoLodSettings, LodSelection},
    state::{AutoLodSource, AutoLodState},
    tag::{AutoLod, HandMadeLods, LodModel, LodRequest, LodTrigger, NoAutoLod},
};
#[cfg(feature = "egui")]
pub(crate) use self::{
    far::{FarModels, ImpostorMaterial},
    patch_set::ShownPatch,
    renderer::Renderer,
    select::SwitchDistances,
    triangle_count::TriangleCounter,
};

/// Generates levels of detail for entities with [`AutoLod`], and shows the right one.
///
/// It needs Bevy's `AssetPlugin` and `MeshPlugin`, which `DefaultPlugins` include. Without a
/// renderer it works on the CPU.
#[derive(Clone, Debug, Default)]
pub struct AutoLodPlugin {
    /// The game's components that are copied to each [`LodDrawable`].
    faded_components: Vec<TypeId>,
    threads: Option<usize>,
    disk: cache::DiskSettings,
}

impl AutoLodPlugin {
    /// Sets how many threads generate levels: at least one. The default is three quarters of the
    /// cores, which leaves the rest for the frame. Behind a loading screen it is faster to use all.
    ///
    /// On the web it sets the number of Web Workers, which by default is at most four.
    #[must_use]
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads.max(1));
        self
    }

    /// Keeps generated levels in this folder, so that the next launch only reads them. The folder
    /// is created when it is first needed, and several apps may share it.
    ///
    /// Files are found by the content of a mesh and by all else that decides its levels, so none
    /// is ever outdated. A damaged one is generated again. If the folder cannot be written there
    /// is one warning, and what it holds is still used. On the web this does nothing.
    #[must_use]
    pub fn with_disk_cache(mut self, folder: impl Into<PathBuf>) -> Self {
        self.disk.folder = Some(folder.into());
        self
    }

    /// Limits the bytes of the [disk cache](Self::with_disk_cache). The least recently used files
    /// make room for new ones. The default is 1 GiB.
    #[must_use]
    pub fn with_disk_cache_limit(mut self, bytes: u64) -> Self {
        self.disk.limit = bytes;
        self
    }

    /// Also reads levels from this folder, and never changes it. It is a copy of a filled
    /// [disk cache](Self::with_disk_cache) that ships with the game. There may be several.
    #[must_use]
    pub fn with_read_only_cache(mut self, folder: impl Into<PathBuf>) -> Self {
        self.disk.read_only.push(folder.into());
        self
    }

    /// Copies one more component to each [`LodDrawable`], such as that of an outline. Materials
    /// and Bevy's own drawing components are copied anyway.
    #[must_use]
    pub fn with_fade_component<T: Component + Clone>(mut self) -> Self {
        self.faded_components.push(TypeId::of::<T>());
        self
    }
}

/// The plugin's systems, which run in this order in `PostUpdate`.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AutoLodSystems {
    /// Follows changes to tags, `Mesh3d` and the hierarchy. Changes after it count from the next
    /// frame.
    Track,
    /// Swaps each `Mesh3d` for the level or the patches that the cameras need, and triggers [`LodReady`]. It
    /// runs after transforms and cameras are updated, and before asset events and visibility.
    Select,
    /// Follows edits of meshes, starts jobs, publishes chains and writes [`AutoLodEvent`]. It runs
    /// after asset events and visibility, so a chain is first shown in the next frame.
    Generate,
}

impl Plugin for AutoLodPlugin {
    fn build(&self, app: &mut App) {
        use AutoLodSystems::{Generate, Select, Track};
        let has_assets =
            resource_exists::<Assets<Mesh>>.and_then(resource_exists::<Assets<LodChain>>);
        app.init_resource::<AutoLodSettings>()
            .insert_resource(AutoLodJobs::new(self.threads, self.disk.clone()))
            .init_resource::<track::Families>()
            .init_resource::<lod_group::LodGroups>()
            .init_resource::<selection_cache::SelectionQueue>()
            .init_resource::<select::NewEntities>()
            .init_resource::<views::Views>()
            .insert_resource(mirror::MirroredComponents::new(&self.faded_components))
            .init_resource::<renderer::Renderer>()
            .init_resource::<stopwatch::Stopwatch>()
            .init_resource::<upload_budget::UploadBudget>()
            .add_message::<AutoLodEvent>()
            .register_type::<(AutoLod, NoAutoLod, LodRequest, HandMadeLods, LodSelection, LodModel)>()
            .register_type::<(AutoLodSettings, AutoLodSource, AutoLodState, LodFadeLevel, LodDrawable)>()
            .configure_sets(PostUpdate, (Track, Select, Generate).chain().run_if(has_assets))
            .configure_sets(
                PostUpdate,
                (
                    Select
                        .after(TransformSystems::Propagate)
                        .after(CameraUpdateSystems)
                        // A swap after the asset events would reach the renderer's bins late.
                        .before(AssetEventSystems)
                        .before(VisibilitySystems::VisibilityPropagate),
                    // The renderer may take an edited mesh's data at the end of this very frame.
                    Generate
                        .after(AssetEventSystems)
                        .after(VisibilitySystems::MarkNewlyHiddenEntitiesInvisible),
                ),
            )
            .add_systems(
                PostUpdate,
                (
                    (
                        renderer::begin_frame,
                        upload_budget::refill,
                        generate::replace_lost_levels,
                        select::resend_skipped_changes,
                        track::track,
                    )
                        .chain_ignore_deferred()
                        .in_set(Track),
                    (mirror::mirror_components.run_if(mirror::has_level_children), select::update_views, select::select)
                        .chain()
                        .in_set(Select),
                    (generate::request_visible, generate::generate, generate::restart_progress)
                        .chain_ignore_deferred()
                        .in_set(Generate),
                ),
            )
            .add_systems(First, select::show_sources_of_new_entities.after(MessageUpdateSystems))
            // Bevy's own redraw requests are all made before `Last`, so the order is unambiguous.
            .add_systems(Last, generate::request_frames)
            .add_plugins(patches::plugin);
        #[cfg(feature = "pbr")]
        app.add_plugins((far::plugin, shadows::plugin));
        #[cfg(feature = "gltf")]
        app.init_resource::<baked::LoadingLevels>().add_systems(
            PostUpdate,
            baked::disable_raytracing.in_set(Generate).before(generate::request_visible),
        );
        init_chain_assets(app);
        generate::set_web_worker_count(self.threads);
    }

    fn finish(&self, app: &mut App) {
        // The asset plugin and the renderer may have been added after this one.
        init_chain_assets(app);
        renderer::connect(app);
        wake_jobs_after_rendering(app);
        #[cfg(feature = "pbr")]
        far::connect(app);
        select::show_sources_to_late_colliders(app.world_mut());
        #[cfg(feature = "gltf")]
        baked::register(app);
        if !app.world().contains_resource::<Assets<Mesh>>() {
            warn!("AutoLodPlugin does nothing in an app without AssetPlugin and MeshPlugin");
        }
    }
}

/// Lets the jobs that wait for the GPU look for their readbacks after each rendered frame.
fn wake_jobs_after_rendering(app: &mut App) {
    let workers = app.world().resource::<AutoLodJobs>().workers.clone();
    if let Some(render_app) = app.get_sub_app_mut(RenderApp) {
        render_app
            .insert_resource(workers)
            .add_systems(Render, jobs::wake_gpu_waiters.in_set(RenderSystems::Cleanup));
    }
}

/// Adds `Assets<LodChain>`, once the app has an asset server.
fn init_chain_assets(app: &mut App) {
    if app.world().contains_resource::<AssetServer>()
        && !app.world().contains_resource::<Assets<LodChain>>()
    {
        app.init_asset::<LodChain>();
        app.world_mut().resource_scope(|world, mut jobs: Mut<AutoLodJobs>| {
            jobs.reserve_handles_from(world.resource());
        });
    }
}
