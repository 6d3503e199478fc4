//! The Bevy plugin: finds tagged meshes, generates their chains, and swaps levels.

#[cfg(feature = "gltf")]
mod baked;
mod bounds;
mod census;
mod chain;
mod changes;
mod convert;
mod diagnostics;
mod events;
mod generate;
mod renderer;
mod select;
mod settings;
mod state;
mod tag;
mod track;

use std::any::TypeId;

use bevy::{
    asset::AssetEventSystems,
    camera::{CameraUpdateSystems, visibility::VisibilitySystems},
    prelude::*,
    transform::TransformSystems,
};

#[cfg(feature = "egui")]
pub(crate) use self::{census::Census, renderer::Renderer, select::Switches};
pub use self::{
    chain::{LodChain, LodLevel},
    diagnostics::AutoLodDiagnosticsPlugin,
    events::{AutoLodEvent, LodFailed, LodReady},
    generate::{AutoLodJobs, LodStatus},
    select::LodFadeLevel,
    settings::{AutoLodSettings, LodSelection},
    state::{AutoLodSource, AutoLodState},
    tag::{AutoLod, HandMadeLods, LodRequest, LodTrigger, NoAutoLod},
};

/// Generates levels of detail for entities with [`AutoLod`], and shows the right one.
///
/// It needs Bevy's `AssetPlugin` and `MeshPlugin`, which `DefaultPlugins` include. Without a
/// renderer it works on the CPU.
#[derive(Clone, Debug, Default)]
pub struct AutoLodPlugin {
    faded_components: Vec<TypeId>,
    threads: Option<usize>,
}

impl AutoLodPlugin {
    /// Sets how many threads generate levels: at least one. The default is three quarters of the
    /// cores, which leaves the rest for the frame. Behind a loading screen, all of them are faster.
    #[must_use]
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads.max(1));
        self
    }

    /// Copies one more component to each [`LodFadeLevel`], such as that of an outline. Materials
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
    /// Swaps each `Mesh3d` for the level that the cameras need, and triggers [`LodReady`]. It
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
            .insert_resource(AutoLodJobs::new(self.threads))
            .init_resource::<track::Families>()
            .init_resource::<track::Groups>()
            .init_resource::<select::Due>()
            .init_resource::<select::Views>()
            .insert_resource(select::Mirror::new(&self.faded_components))
            .init_resource::<renderer::Renderer>()
            .init_resource::<diagnostics::Stopwatch>()
            .add_message::<AutoLodEvent>()
            .register_type::<(AutoLod, NoAutoLod, LodRequest, HandMadeLods, LodSelection)>()
            .register_type::<(AutoLodSettings, AutoLodSource, AutoLodState, LodFadeLevel)>()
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
                        generate::replace_lost_levels,
                        select::restate,
                        track::track,
                    )
                        .chain_ignore_deferred()
                        .in_set(Track),
                    (select::mirror.run_if(select::has_fades), select::select)
                        .chain()
                        .in_set(Select),
                    (generate::notice_visible, generate::generate)
                        .chain_ignore_deferred()
                        .in_set(Generate),
                ),
            );
        init_chain_assets(app);
    }

    fn finish(&self, app: &mut App) {
        // The asset plugin and the renderer may have been added after this one.
        init_chain_assets(app);
        renderer::connect(app);
        #[cfg(feature = "gltf")]
        baked::register(app);
        if !app.world().contains_resource::<Assets<Mesh>>() {
            warn!("AutoLodPlugin does nothing in an app without AssetPlugin and MeshPlugin");
        }
    }
}

fn init_chain_assets(app: &mut App) {
    if app.world().contains_resource::<AssetServer>()
        && !app.world().contains_resource::<Assets<LodChain>>()
    {
        app.init_asset::<LodChain>();
        app.world_mut().resource_scope(|world, mut jobs: Mut<AutoLodJobs>| {
            jobs.draw_handles_from(world.resource());
        });
    }
}
