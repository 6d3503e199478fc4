//! The Bevy plugin: finds tagged meshes, generates their chains, and swaps levels.

mod attributes;
mod chain;
mod components;
mod convert;
mod device;
mod family;
mod format;
mod generate;
mod select;
mod task;
mod track;

use bevy::{
    asset::AssetEventSystems, camera::CameraUpdateSystems, prelude::*, transform::TransformSystems,
};

pub use self::{
    chain::{LodChain, LodLevel},
    components::{AutoLod, AutoLodSettings, AutoLodSource, AutoLodState},
    generate::AutoLodJobs,
};

/// Generates levels of detail for entities with [`AutoLod`], and shows the right one.
///
/// It needs Bevy's `AssetPlugin` and `MeshPlugin`, which `DefaultPlugins` include. Without a
/// renderer it works on the CPU.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AutoLodPlugin {}

/// The plugin's systems, which run in this order in `PostUpdate`.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AutoLodSystems {
    /// Follows changes to [`AutoLod`], `Mesh3d` and the hierarchy.
    Track,
    /// Starts jobs, and publishes the chains of those that are done.
    Generate,
    /// Swaps each `Mesh3d` for the level that the cameras need.
    Select,
}

impl Plugin for AutoLodPlugin {
    fn build(&self, app: &mut App) {
        use AutoLodSystems::{Generate, Select, Track};
        let has_assets =
            resource_exists::<Assets<Mesh>>.and_then(resource_exists::<Assets<LodChain>>);
        app.init_resource::<AutoLodSettings>()
            .init_resource::<AutoLodJobs>()
            .init_resource::<family::Families>()
            .init_resource::<task::Workers>()
            .register_type::<AutoLod>()
            .register_type::<AutoLodSettings>()
            .register_type::<AutoLodSource>()
            .register_type::<AutoLodState>()
            // A swap after the asset events would reach the renderer's bins a frame late.
            .configure_sets(
                PostUpdate,
                (Track, Generate, Select).chain().before(AssetEventSystems).run_if(has_assets),
            )
            .configure_sets(
                PostUpdate,
                Select.after(TransformSystems::Propagate).after(CameraUpdateSystems),
            )
            .add_systems(
                PostUpdate,
                (
                    (track::find_changes.pipe(track::regroup).pipe(track::reconcile)).in_set(Track),
                    generate::generate.in_set(Generate),
                    select::select.in_set(Select),
                ),
            );
        init_chain_assets(app);
    }

    fn finish(&self, app: &mut App) {
        // The asset plugin and the renderer may have been added after this one.
        init_chain_assets(app);
        device::share_with_renderer(app);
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
    }
}
