//! The inspector's debug overlays: a tint by level or patch, and wireframes. Each mesh is drawn a second
//! time, alpha-blended and with a depth bias, by an entity outside the game's hierarchy. So the
//! game's materials are never touched.

use bevy::{
    asset::{AssetEventSystems, uuid_handle},
    camera::{
        primitives::Aabb,
        visibility::{
            NoAutoAabb, NoFrustumCulling, RenderLayers, VisibilityRange, VisibilitySystems,
        },
    },
    light::NotShadowCaster,
    mesh::{MeshVertexBufferLayoutRef, morph::MeshMorphWeights, skinning::SkinnedMesh},
    pbr::{MaterialPipeline, MaterialPipelineKey},
    platform::collections::HashMap,
    prelude::*,
    render::render_resource::{
        AsBindGroup, PolygonMode, RenderPipelineDescriptor, SpecializedMeshPipelineError,
    },
    shader::{Shader, ShaderRef},
};

use crate::{
    AutoLodState, AutoLodSystems, LodFadeLevel,
    plugin::{ImpostorMaterial, ShownPatch, compat},
};

const SHADER: Handle<Shader> = uuid_handle!("5f0b7c42-9d1e-4a63-b8c5-2e6a41d97f30");

/// The number of distinct tints. Further levels repeat them.
const TINT_COUNT: usize = 8;
/// What is added to the lightness of a tint. A level has the first, and patches take turns, so that
/// neighbours differ.
const SHADES: [f32; 5] = [0.0, -0.36, 0.14, -0.18, 0.28];

/// An index into the hues, and one into [`SHADES`].
type Tint = [usize; 2];

pub(super) fn plugin(app: &mut App) {
    compat::add_shader(app, &SHADER, "bevy_autolod/overlay", include_str!("overlay.wgsl"));
    let update_overlays = update_overlays
        .after(AutoLodSystems::Select)
        .before(AssetEventSystems)
        .before(VisibilitySystems::VisibilityPropagate);
    app.add_plugins(MaterialPlugin::<Paint>::default())
        .init_resource::<Overlays>()
        .add_systems(PostUpdate, update_overlays)
        .add_systems(Update, tint_impostors.run_if(resource_exists::<Assets<ImpostorMaterial>>));
}

#[derive(Resource, Default)]
pub(super) struct Overlays {
    pub tints: bool,
    pub wires: bool,
    /// Each overlay entity, by the entity that it covers and whether it is a wireframe.
    entities: HashMap<(Entity, bool), Entity>,
    /// The material of each tint, and under `None` that of wireframes.
    paints: HashMap<Option<Tint>, Handle<Paint>>,
}

/// The tint of a level: red for the source, and then on around the hue circle.
pub(super) fn tint_of(level: usize) -> Color {
    /// The hue of each tint, in degrees.
    const HUES: [f32; TINT_COUNT] = [0.0, 30.0, 58.0, 120.0, 178.0, 220.0, 270.0, 315.0];
    Color::hsl(HUES[level % TINT_COUNT], 0.9, 0.58)
}

/// An unlit, translucent colour.
#[derive(Asset, AsBindGroup, Clone, TypePath)]
#[bind_group_data(IsWire)]
#[type_path = "bevy_autolod::inspector::overlay"]
struct Paint {
    #[uniform(0)]
    color: LinearRgba,
    is_wire: bool,
}

/// The pipeline key of a [`Paint`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct IsWire(bool);

impl From<&Paint> for IsWire {
    fn from(paint: &Paint) -> Self {
        Self(paint.is_wire)
    }
}

impl Paint {
    /// A tint, or with `None` the colour of wireframes.
    fn new(tint: Option<Tint>) -> Self {
        let color = tint.map_or(Color::BLACK.with_alpha(0.8), |[level, shade]| {
            let plain = Hsla::from(tint_of(level));
            plain.with_lightness(plain.lightness + SHADES[shade]).with_alpha(0.4).into()
        });
        Self { color: color.into(), is_wire: tint.is_none() }
    }
}

impl Material for Paint {
    fn fragment_shader() -> ShaderRef {
        SHADER.into()
    }

    fn alpha_mode(&self) -> AlphaMode {
        AlphaMode::Blend
    }

    /// Sorts the wireframe after the tint.
    fn depth_bias(&self) -> f32 {
        if self.is_wire { 0.01 } else { 0.0 }
    }

    fn enable_prepass() -> bool {
        false
    }

    fn enable_shadows() -> bool {
        false
    }

    fn specialize(
        _: &MaterialPipeline,
        descriptor: &mut RenderPipelineDescriptor,
        _: &MeshVertexBufferLayoutRef,
        key: MaterialPipelineKey<Self>,
    ) -> Result<(), SpecializedMeshPipelineError> {
        let primitive = &mut descriptor.primitive;
        primitive.cull_mode = None;
        if primitive.topology.is_triangles() {
            if key.bind_group_data.0 {
                primitive.polygon_mode = PolygonMode::Line;
            }
            // The overlay lies exactly on the mesh, and would z-fight without a bias.
            if let Some(depth) = &mut descriptor.depth_stencil {
                (depth.bias.constant, depth.bias.slope_scale) = (4, 1.0);
            }
        }
        Ok(())
    }
}

/// Marks an entity that draws a tint or a wireframe.
#[derive(Component)]
struct Overlay;

type OverlaidMesh = (
    Entity,
    (Ref<'static, Mesh3d>, &'static GlobalTransform, &'static InheritedVisibility),
    AnyOf<(&'static AutoLodState, &'static LodFadeLevel, &'static ShownPatch)>,
    (Option<&'static Aabb>, Option<&'static SkinnedMesh>, Option<&'static MeshMorphWeights>),
    (Option<&'static RenderLayers>, Option<&'static VisibilityRange>),
);
type OverlayComponents = (
    &'static mut Mesh3d,
    &'static mut MeshMaterial3d<Paint>,
    &'static mut GlobalTransform,
    (&'static RenderLayers, Option<&'static VisibilityRange>),
);

/// Spawns, updates and despawns overlay entities, so that each visible mesh has those that are on.
fn update_overlays(
    originals: Query<OverlaidMesh, Without<Overlay>>,
    mut overlay_entities: Query<OverlayComponents, With<Overlay>>,
    overlays: ResMut<Overlays>,
    mut paints: ResMut<Assets<Paint>>,
    mut commands: Commands,
) {
    let overlays = overlays.into_inner();
    let mut stale = std::mem::take(&mut overlays.entities);
    let kinds = [overlays.tints.then_some(false), overlays.wires.then_some(true)];
    for is_wire in kinds.into_iter().flatten() {
        for (entity, (mesh, transform, visibility), (state, fade, patch), shape, (layers, range)) in
            &originals
        {
            if !visibility.get() {
                continue;
            }
            let level = fade.map(|fade| fade.level()).or(state.map(AutoLodState::level));
            let [level, shade] =
                patch.map_or([level.unwrap_or(0), 0], |patch| [patch.layer, patch.index]);
            let tint = (!is_wire).then_some([level % TINT_COUNT, shade % SHADES.len()]);
            let paint = overlays.paints.entry(tint).or_insert_with(|| paints.add(Paint::new(tint)));
            let wanted = (Mesh3d::clone(&mesh), MeshMaterial3d(paint.clone()), *transform);

            let known = stale.get(&(entity, is_wire)).copied();
            let overlay = match known
                .and_then(|overlay| Some((overlay, overlay_entities.get_mut(overlay).ok()?)))
            {
                Some((overlay, mut own)) if own.3 == (layers.unwrap_or_default(), range) => {
                    own.0.set_if_neq(wanted.0);
                    own.1.set_if_neq(wanted.1);
                    own.2.set_if_neq(wanted.2);
                    stale.remove(&(entity, is_wire));
                    overlay
                }
                _ => spawn_overlay(
                    commands.spawn((wanted, layers.cloned().unwrap_or_default())),
                    range,
                ),
            };
            let (mut commands, (aabb, skin, morph)) = (commands.entity(overlay), shape);
            if known != Some(overlay) || mesh.is_changed() {
                match (skin, aabb) {
                    (Some(skin), _) => commands.try_insert((skin.clone(), NoFrustumCulling)),
                    (None, Some(aabb)) => commands.try_insert((*aabb, NoAutoAabb)),
                    (None, None) => &mut commands,
                };
            }
            if let Some(weights) = morph {
                commands.try_insert(weights.clone());
            }
            overlays.entities.insert((entity, is_wire), overlay);
        }
    }
    stale.into_values().for_each(|overlay| commands.entity(overlay).try_despawn());
}

/// An impostor gets its shape in its own shader, so no overlay could cover it. It tints itself, in white.
fn tint_impostors(overlays: Res<Overlays>, mut materials: ResMut<Assets<ImpostorMaterial>>) {
    let tint = if overlays.tints { LinearRgba::WHITE.with_alpha(0.4) } else { LinearRgba::NONE };
    let outdated = materials.iter().filter(|(_, own)| own.tint != tint).map(|(id, _)| id);
    for id in outdated.collect::<Vec<_>>() {
        materials.get_mut(id).into_iter().for_each(|mut own| own.tint = tint);
    }
}

fn spawn_overlay(mut overlay: EntityCommands, range: Option<&VisibilityRange>) -> Entity {
    #[cfg(feature = "picking")]
    overlay.insert(bevy::picking::Pickable::IGNORE);
    if let Some(range) = range {
        overlay.insert(range.clone());
    }
    overlay.insert((Overlay, NotShadowCaster, Name::new("AutoLod overlay"))).id()
}
