//! Two systems are *ambiguous* if their data access conflicts and nothing orders them, so that the
//! outcome may differ from run to run. That is an error between two of ours, and between one of
//! ours and one of Bevy's unless it is listed here with a reason.

use std::collections::{BTreeSet, HashMap};

use bevy::{
    log::LogPlugin,
    prelude::*,
    render::{RenderApp, pipelined_rendering::PipelinedRenderingPlugin},
    winit::WinitPlugin,
};
use bevy_autolod::{AutoLodDiagnosticsPlugin, AutoLodInspectorPlugin, prelude::*};

use super::finish_plugins;

/// Our systems by their last name, and the start of the path of each of Bevy's that they may be
/// ambiguous with.
const ALLOWED: &[(&[&str], &[&str])] = &[
    // egui runs the inspector with the whole world. A click counts from this frame or the next.
    (
        &["begin_frame", "refill", "replace_lost_levels", "resend_skipped_changes", "track"],
        &["bevy_egui::run_egui_context_pass_loop_system"],
    ),
    // It takes the whole world, since it copies components by id, but it touches only meshes.
    (
        &["mirror_components"],
        &[
            "bevy_core_pipeline::core_3d::check_msaa",
            "bevy_core_pipeline::tonemapping::check_tonemapping_none",
            "bevy_egui::",
            "bevy_gizmos::",
            "bevy_light::",
            "bevy_pbr::deferred::",
            "bevy_text::",
        ],
    ),
    // These add `NoAutomaticBatching`, which the children get from them or from their parent.
    (
        &["mirror_components"],
        &[
            "bevy_pbr::render::morph::no_automatic_morph_batching",
            "bevy_pbr::render::skin::no_automatic_skin_batching",
        ],
    ),
    // A debug drawing of a skin's bounds, which are the same for every level.
    (
        &["select", "update_cuts", "disable_raytracing", "generate", "update_overlays"],
        &["bevy_gizmos::skinned_mesh_bounds::"],
    ),
    // `generate` never assigns to `Mesh3d`. It marks that of an edited source as changed, which
    // Bevy does for the same asset event.
    (
        &["generate"],
        &[
            "bevy_mesh::components::mark_3d_meshes_as_changed_if_their_assets_changed",
            "bevy_pbr::material::check_entities_needing_specialization",
        ],
    ),
    // It writes the transforms of overlays only, and these read those of lights and cameras.
    (&["update_overlays"], &["bevy_camera::visibility::update_frusta", "bevy_light::"]),
];

fn is_ours(system: &str) -> bool {
    system.starts_with("bevy_autolod::")
}

/// Each ambiguous pair in any schedule of `world` that has a system of ours, which comes first.
fn ambiguities(world: &World) -> Vec<[String; 2]> {
    let mut pairs = Vec::new();
    for (_, schedule) in world.resource::<Schedules>().iter() {
        // A schedule that has never run has no graph, such as the one for leaving a state.
        let Ok(systems) = schedule.systems() else { continue };
        let names: HashMap<_, _> = systems.map(|(key, system)| (key, system.name())).collect();
        for (first, second, _) in schedule.graph().conflicting_systems().iter() {
            let mut pair = [first, second].map(|key| names[key].to_string());
            pair.sort_by_key(|name| !is_ours(name));
            pairs.extend(is_ours(&pair[0]).then_some(pair));
        }
    }
    pairs
}

/// The ambiguous pairs that are not allowed, in both worlds of an app with all our plugins.
fn unexplained_ambiguities(extend: impl FnOnce(&mut App)) -> BTreeSet<[String; 2]> {
    // Pipelined rendering would move the render world to another thread.
    let bevy = (DefaultPlugins.build().disable::<PipelinedRenderingPlugin>())
        .disable::<WinitPlugin>()
        .disable::<LogPlugin>();
    let mut app = App::new();
    app.add_plugins((bevy, AutoLodPlugin::default()))
        .add_plugins((AutoLodInspectorPlugin::default(), AutoLodDiagnosticsPlugin::default()));
    extend(&mut app);
    finish_plugins(&mut app);
    app.cleanup();
    app.update();

    let is_allowed = |[ours, other]: &[String; 2]| {
        ALLOWED.iter().any(|(systems, others)| {
            systems.contains(&ours.rsplit("::").next().unwrap())
                && others.iter().any(|start| other.starts_with(start))
        })
    };
    let worlds = [app.world(), app.sub_app(RenderApp).world()];
    worlds.into_iter().flat_map(ambiguities).filter(|pair| !is_allowed(pair)).collect()
}

#[test]
#[ignore = "needs a GPU adapter"]
fn no_system_of_ours_is_ambiguous_without_a_reason() {
    let pairs = unexplained_ambiguities(|_| {});
    assert!(pairs.is_empty(), "order these systems, or allow them with a reason: {pairs:#?}");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_system_that_swaps_meshes_at_no_set_time_is_found() {
    fn swap_meshes(_: Query<&mut Mesh3d>) {}
    let pairs = unexplained_ambiguities(|app| _ = app.add_systems(PostUpdate, swap_meshes));
    let is_found = |[ours, other]: &[String; 2]| {
        ours.ends_with("::select") && other.ends_with("::swap_meshes")
    };
    assert!(pairs.iter().any(is_found), "{pairs:#?}");
}
