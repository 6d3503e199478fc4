//! Gives each shadow map the coarsest level that its texels cannot tell from the one that is showing.
//!
//! Once Bevy has listed each light's casters, an entity in a list is replaced by a hidden child with a
//! coarser mesh. No camera and no light lists that child by itself, and the entity stays as it is.

use bevy::{
    camera::visibility::{
        CascadesVisibleEntities, CubemapVisibleEntities, RenderLayers, SetViewVisibility,
        VisibilitySystems, VisibleMeshEntities,
    },
    ecs::system::SystemParam,
    light::{Cascades, DirectionalLightShadowMap, PointLightShadowMap, SimulationLightSystems},
    platform::collections::HashMap,
    prelude::*,
};

use super::{
    AutoLodSettings, AutoLodState, AutoLodSystems, LodChain,
    level_children::{Rigid, StandIn, stand_in},
    lod_group::LodGroups,
    renderer::Renderer,
    selection_cache::SelectionCache,
    stopwatch::Stopwatch,
    views::Views,
};

/// A mesh with fewer triangles casts its own shadow, since a child would cost more than it saves.
const MIN_TRIANGLES: usize = 256;
/// A child is despawned after this many frames in which no light has used it.
const KEPT_FRAMES: u64 = 30;
/// With a normal bias of this many texels, which is Bevy's default for the sun, a caster's error may be
/// one texel. With less bias it must be less, or the surface would shadow itself.
const FULL_NORMAL_BIAS: f32 = 1.8;

pub(super) fn plugin(app: &mut App) {
    let is_lit = resource_exists::<Assets<LodChain>>
        .and_then(resource_exists::<DirectionalLightShadowMap>)
        .and_then(resource_exists::<PointLightShadowMap>)
        .and_then(|views: Res<Views>| views.has_met_shadow_levels());
    app.add_systems(
        PostUpdate,
        swap_shadow_casters
            .after(AutoLodSystems::Select)
            .after(SimulationLightSystems::CheckLightVisibility)
            .before(VisibilitySystems::MarkNewlyHiddenEntitiesInvisible)
            .run_if(is_lit),
    );
}

/// Marks a child that only casts a shadow.
#[derive(Component)]
struct ShadowCaster;

type Material = MeshMaterial3d<StandardMaterial>;
type Original = (
    Ref<'static, AutoLodState>,
    &'static SelectionCache,
    &'static GlobalTransform,
    (&'static Material, Option<&'static RenderLayers>),
);
type Child = (&'static mut ViewVisibility, (&'static Material, Option<&'static RenderLayers>));

/// The child for each entity and mesh, and the last frame that has used it.
type KnownChildren = HashMap<(Entity, AssetId<Mesh>), (Entity, u64)>;

#[derive(SystemParam)]
struct Casters<'w, 's> {
    originals: Query<'w, 's, Original, Rigid>,
    children: Query<'w, 's, Child, (With<ShadowCaster>, With<StandIn>)>,
    known: Local<'s, KnownChildren>,
    chains: Res<'w, Assets<LodChain>>,
    groups: Res<'w, LodGroups>,
    renderer: Res<'w, Renderer>,
    settings: Res<'w, AutoLodSettings>,
    commands: Commands<'w, 's>,
}

impl Casters<'_, '_> {
    /// `texel_at` gives the size of a texel at an entity's bounds, in world units.
    fn swap(
        &mut self,
        list: &mut VisibleMeshEntities,
        normal_bias: f32,
        texel_at: impl Fn(&SelectionCache) -> f32,
    ) {
        let tolerance =
            (normal_bias / FULL_NORMAL_BIAS).min(self.settings.max_pixel_error).min(1.0);
        let mut has_swapped = false;
        for entity in &mut list.entities {
            if let Some(child) = self.caster_for(*entity, |cache| tolerance * texel_at(cache)) {
                (*entity, has_swapped) = (child, true);
            }
        }
        // The renderer compares each list with the last frame's, in order.
        if has_swapped {
            list.entities.sort_unstable();
        }
    }

    /// The child that is to cast the entity's shadow, if a coarser level will do. A new child can be
    /// drawn from the next frame on.
    fn caster_for(
        &mut self,
        entity: Entity,
        max_error: impl Fn(&SelectionCache) -> f32,
    ) -> Option<Entity> {
        let (state, cache, transform, drawn_with) = self.originals.get(entity).ok()?;
        // Only a level that a camera has chosen has a history, and not one that is forced. The next
        // `Update` is to find a new entity with no children.
        (state.scenery.shadow_levels && cache.has_history && !state.is_added()).then_some(())?;
        // The levels of a LOD group have their own transforms and materials.
        self.groups.of(entity).is_none().then_some(())?;
        let (shown, coarser) =
            self.chains.get(&state.chain)?.levels.get(state.level..)?.split_first()?;
        (shown.mesh.id() == state.shown && shown.triangles >= MIN_TRIANGLES).then_some(())?;
        // Either error will do. The selection error counts shading too, which a shadow lacks.
        let max_error = max_error(cache) / cache.bounds.scale();
        let level = coarser
            .iter()
            .take_while(|level| level.selection_error.min(level.error) < max_error)
            .last()?;

        let (key, frame) = ((entity, level.mesh.id()), self.renderer.frame());
        if let Some((child, last_used)) = self.known.get_mut(&key) {
            let is_new = *last_used == frame;
            match self.children.get_mut(*child) {
                Ok((mut visibility, own)) if own == drawn_with => {
                    visibility.set_visible();
                    *last_used = frame;
                    return Some(*child);
                }
                Err(_) if is_new => return None,
                _ => {
                    _ = self.commands.get_entity(*child).map(|mut outdated| outdated.try_despawn())
                }
            }
        }
        let drawn = (stand_in(level.mesh.clone()), drawn_with.0.clone(), *transform);
        let mut child =
            self.commands.spawn((drawn, ShadowCaster, Visibility::Hidden, ChildOf(entity)));
        drawn_with.1.into_iter().for_each(|layers| _ = child.insert(layers.clone()));
        self.known.insert(key, (child.id(), frame));
        None
    }
}

fn swap_shadow_casters(
    mut suns: Query<(&DirectionalLight, &Cascades, &mut CascadesVisibleEntities)>,
    mut points: Query<(&PointLight, &GlobalTransform, &mut CubemapVisibleEntities)>,
    mut spots: Query<(&SpotLight, &GlobalTransform, &mut VisibleMeshEntities)>,
    sizes: (Res<DirectionalLightShadowMap>, Res<PointLightShadowMap>),
    mut casters: Casters,
    stopwatch: Res<Stopwatch>,
) {
    let _timer = stopwatch.selecting.start();
    for (sun, cascades, mut lists) in &mut suns {
        for (view, lists) in &mut lists.entities {
            for (list, cascade) in
                lists.iter_mut().zip(cascades.cascades.get(view).into_iter().flatten())
            {
                casters.swap(list, sun.shadow_normal_bias, |_| cascade.texel_size);
            }
        }
    }
    // `slope` is the size of a texel at unit distance from the light.
    let texel_at = |light: &GlobalTransform, slope: f32| {
        let position = light.translation_vec3a();
        move |cache: &SelectionCache| slope * cache.bounds.distances(position).1
    };
    for (light, transform, mut faces) in
        points.iter_mut().filter(|(light, ..)| light.shadow_maps_enabled)
    {
        // The texels in a face's corners span half the angle of those in its middle.
        let slope = 1.0 / sizes.1.size as f32;
        faces.iter_mut().for_each(|list| {
            casters.swap(list, light.shadow_normal_bias, texel_at(transform, slope))
        });
    }
    for (light, transform, mut list) in
        spots.iter_mut().filter(|(light, ..)| light.shadow_maps_enabled)
    {
        let slope = 2.0 * light.outer_angle.sin() / sizes.0.size as f32;
        casters.swap(&mut list, light.shadow_normal_bias, texel_at(transform, slope));
    }

    let Casters { known, renderer, commands, .. } = &mut casters;
    let has_lost_meshes = renderer.has_new_device || renderer.skipped.is_some();
    for (_, (child, _)) in known.extract_if(|_, (_, last_used)| {
        *last_used + KEPT_FRAMES < renderer.frame() || has_lost_meshes
    }) {
        _ = commands.get_entity(child).map(|mut unused| unused.try_despawn());
    }
}
