//! Draws a large mesh as a *cut* through its patch hierarchy: the coarsest patches whose screen-space
//! error is under the limit, each as a child entity.
//!
//! `select` asks for that where it would otherwise show the source. A new cut is chosen, its patches
//! are streamed to the device, and then all the children change in one frame. Until then the old cut
//! shows, so there is never a hole or a doubled patch.

mod choose;
mod hint;
mod resident;

use std::sync::Arc;

use bevy::{camera::primitives::Aabb, platform::collections::HashSet, prelude::*};

use self::{
    choose::choose_cut,
    resident::{ResidentPatch, Streamer},
};
use super::{
    AutoLodJobs, AutoLodSettings, AutoLodState, AutoLodSystems, LodChain,
    convert::corner_count,
    generate,
    level_children::{Drawable, DrawableKind, LevelChildren, set_drawables},
    patch_set::{PatchRequest, PatchSet, ShownPatch},
    select,
    selection_cache::SelectionCache,
    state::NO_MESH,
    stopwatch::Stopwatch,
    views::{CameraChange, Views},
};

pub(super) fn plugin(app: &mut App) {
    app.register_required_components::<PatchRequest, Cut>().add_systems(
        PostUpdate,
        (
            update_cuts.after(select::select).in_set(AutoLodSystems::Select),
            hint::hint_at_patches
                .before(generate::request_visible)
                .in_set(AutoLodSystems::Generate),
        ),
    );
}

/// The patches of one entity.
#[derive(Component, Default)]
struct Cut {
    /// The revision of the chain that `shown` and `next` are from.
    revision: u32,
    /// The patches that the children draw, in ascending order.
    shown: Vec<Arc<ResidentPatch>>,
    /// The cut that is being uploaded. It is not changed on its way, or a moving camera could keep
    /// it from ever arriving.
    next: Option<NextCut>,
    /// For each group, whether the last choice used its coarse patches. Empty before the first.
    was_used: Vec<bool>,
    /// Whether something has changed since the last choice.
    is_outdated: bool,
    /// Whether the patches' AABBs must be set again, even if the cut stays.
    has_new_bounds: bool,
}

struct NextCut {
    patches: Vec<usize>,
    /// A prefix of `patches`, as long as the budget has allowed.
    resident: Vec<Arc<ResidentPatch>>,
}

type PatchedEntity = (
    Entity,
    &'static mut Cut,
    (Ref<'static, PatchRequest>, Ref<'static, GlobalTransform>, Option<Ref<'static, Aabb>>),
    (&'static AutoLodState, &'static SelectionCache, Option<&'static LevelChildren>),
);

#[expect(clippy::too_many_arguments, reason = "a cut depends on all of these")]
fn update_cuts(
    mut entities: Query<PatchedEntity>,
    mut streamer: Streamer,
    mut jobs: ResMut<AutoLodJobs>,
    chains: Res<Assets<LodChain>>,
    views: Res<Views>,
    settings: Res<AutoLodSettings>,
    stopwatch: Res<Stopwatch>,
    mut commands: Commands,
) {
    let _timer = stopwatch.selecting.start();
    let has_lost_meshes = streamer.begin_frame();
    let (mut without_cut, mut is_uploading) = (HashSet::new(), false);
    for (entity, cut, (request, transform, aabb), (state, cache, children)) in &mut entities {
        let Some(chain @ LodChain { patches: Some(set), .. }) = chains.get(&state.chain) else {
            continue;
        };
        let cut = cut.into_inner();
        // `_old` keeps its patches resident through this iteration, so a new cut can take them over.
        let is_drawn = children.is_some_and(|children| children.are_patches);
        let is_invalid =
            cut.revision != chain.revision || has_lost_meshes || !is_drawn && !cut.shown.is_empty();
        let _old = is_invalid.then(|| {
            std::mem::replace(cut, Cut { revision: chain.revision, is_outdated: true, ..default() })
        });

        cut.has_new_bounds |= request.is_changed() || aabb.as_ref().is_some_and(Ref::is_changed);
        cut.is_outdated |=
            views.change != CameraChange::None || transform.is_changed() || cut.has_new_bounds;
        let cameras = views.views_of(cache.view_set);
        if cut.next.is_none() && !cameras.is_empty() && std::mem::take(&mut cut.is_outdated) {
            let limit = views.max_pixel_error * request.0.bias / cache.bounds.scale();
            let hysteresis = settings.hysteresis_factor();
            let patches = choose_cut(
                set,
                request.0,
                &transform,
                cameras,
                limit,
                hysteresis,
                &mut cut.was_used,
            );
            let is_shown = cut.shown.iter().map(|patch| patch.index).eq(patches.iter().copied());
            cut.next = (std::mem::take(&mut cut.has_new_bounds) || !is_shown)
                .then(|| NextCut { patches, resident: Vec::new() });
        }
        if let Some(next) =
            cut.next.take_if(|next| streamer.stream(set, &next.patches, &mut next.resident))
        {
            cut.shown = next.resident;
            let margin = culling_margin(chain, aabb.as_deref(), request.0.displacement);
            let drawables = cut.shown.iter().map(|patch| drawable(set, patch, margin)).collect();
            commands
                .entity(entity)
                .queue_silenced(|entity: EntityWorldMut| show_patches(entity, drawables));
            is_uploading |= cut.is_outdated;
        }
        is_uploading |= cut.next.is_some();
        if cut.next.is_some() && state.shown == state.source.id() {
            without_cut.insert(state.chain.id());
        }
    }
    jobs.awaiting_first_cut = without_cut;
    jobs.is_uploading_cuts = is_uploading;
}

/// How much each patch's AABB must grow for a vertex shader: by its displacement if that is known, and
/// by as much as the game has grown the entity's own.
fn culling_margin(chain: &LodChain, own: Option<&Aabb>, displacement: f32) -> Vec3A {
    let source = chain.bounds.aabb;
    let grown =
        own.map_or(Vec3A::ZERO, |own| (source.min() - own.min()).max(own.max() - source.max()));
    grown.max(Vec3A::splat(if displacement.is_finite() { displacement.max(0.0) } else { 0.0 }))
}

fn drawable(set: &PatchSet, patch: &ResidentPatch, margin: Vec3A) -> Drawable {
    let (index, mesh) = (patch.index, &set.meshes[patch.index]);
    let mut aabb = Aabb::from(set.aabbs[index]);
    aabb.half_extents += margin;
    let shown = ShownPatch { index, layer: set.layers[index], triangles: corner_count(mesh) / 3 };
    Drawable { mesh: patch.mesh.clone(), kind: DrawableKind::Patch(shown, aabb) }
}

/// Hands the entity's drawing to these patches.
fn show_patches(mut entity: EntityWorldMut, drawables: Vec<Drawable>) {
    let _timer = entity.world().resource::<Stopwatch>().selecting.start();
    let Ok((mut mesh, mut state)) = entity.get_components_mut::<(&mut Mesh3d, &mut AutoLodState)>()
    else {
        return;
    };
    // A mesh that the game has just put there becomes the source in the next frame.
    if mesh.id() != state.shown {
        return;
    }
    if state.shown != NO_MESH.id() {
        (state.shown, mesh.0) = (NO_MESH.id(), NO_MESH);
    }
    entity.entry::<LevelChildren>().or_default().get_mut().are_patches = true;
    set_drawables(entity, drawables);
}
