//! Tints and wireframes: each mesh is drawn again, by an entity outside the game's hierarchy.

use bevy::{
    asset::{AssetEventSystems, embedded_asset},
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
    shader::ShaderRef,
};

use crate::{AutoLodState, AutoLodSystems, LodFadeLevel};

/// After so many levels the tints repeat.
const TINTS: usize = 8;

pub(super) fn plugin(app: &mut App) {
    embedded_asset!(app, "overlay.wgsl");
    let follow = follow
        .after(AutoLodSystems::Select)
        .before(AssetEventSystems)
        .before(VisibilitySystems::VisibilityPropagate);
    app.add_plugins(MaterialPlugin::<Paint>::default())
        .init_resource::<Overlays>()
        .add_systems(PostUpdate, follow);
}

#[derive(Resource, Default)]
pub(super) struct Overlays {
    pub tints: bool,
    pub wires: bool,
    /// By the entity that each follows, and whether it is a wireframe.
    entities: HashMap<(Entity, bool), Entity>,
    /// By the level of a tint, or none for a wireframe.
    paints: HashMap<Option<usize>, Handle<Paint>>,
}

/// Red for the source, and then round the hues.
pub(super) fn tint_of(level: usize) -> Color {
    const HUES: [f32; TINTS] = [0.0, 30.0, 58.0, 120.0, 178.0, 220.0, 270.0, 315.0];
    Color::hsl(HUES[level % TINTS], 0.9, 0.58)
}

#[derive(Asset, AsBindGroup, Clone, TypePath)]
#[bind_group_data(IsWire)]
#[type_path = "bevy_autolod::inspector::overlay"]
struct Paint {
    #[uniform(0)]
    color: LinearRgba,
    is_wire: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct IsWire(bool);

impl From<&Paint> for IsWire {
    fn from(paint: &Paint) -> Self {
        Self(paint.is_wire)
    }
}

impl Paint {
    fn new(level: Option<usize>) -> Self {
        let color = level.map_or(Color::BLACK.with_alpha(0.8), |at| tint_of(at).with_alpha(0.4));
        Self { color: color.into(), is_wire: level.is_none() }
    }
}

impl Material for Paint {
    fn fragment_shader() -> ShaderRef {
        "embedded://bevy_autolod/inspector/overlay.wgsl".into()
    }

    fn alpha_mode(&self) -> AlphaMode {
        AlphaMode::Blend
    }

    /// It sorts the lines after the tint.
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
            // It lies exactly on the mesh.
            if let Some(depth) = &mut descriptor.depth_stencil {
                (depth.bias.constant, depth.bias.slope_scale) = (4, 1.0);
            }
        }
        Ok(())
    }
}

#[derive(Component)]
struct Overlay;

type Original = (
    Entity,
    (Ref<'static, Mesh3d>, &'static GlobalTransform, &'static InheritedVisibility),
    AnyOf<(&'static AutoLodState, &'static LodFadeLevel)>,
    (Option<&'static Aabb>, Option<&'static SkinnedMesh>, Option<&'static MeshMorphWeights>),
    (Option<&'static RenderLayers>, Option<&'static VisibilityRange>),
);
type Twin = (
    &'static mut Mesh3d,
    &'static mut MeshMaterial3d<Paint>,
    &'static mut GlobalTransform,
    (&'static RenderLayers, Option<&'static VisibilityRange>),
);

fn follow(
    originals: Query<Original, Without<Overlay>>,
    mut twins: Query<Twin, With<Overlay>>,
    overlays: ResMut<Overlays>,
    mut paints: ResMut<Assets<Paint>>,
    mut commands: Commands,
) {
    let overlays = overlays.into_inner();
    let mut stale = std::mem::take(&mut overlays.entities);
    let kinds = [overlays.tints.then_some(false), overlays.wires.then_some(true)];
    for is_wire in kinds.into_iter().flatten() {
        for (entity, (mesh, place, visibility), (state, fade), shape, (layers, range)) in &originals
        {
            if !visibility.get() {
                continue;
            }
            let level = fade.map(|fade| fade.level()).or(state.map(AutoLodState::level));
            let level = level.filter(|_| !is_wire).map(|level| level % TINTS);
            let paint =
                overlays.paints.entry(level).or_insert_with(|| paints.add(Paint::new(level)));
            let looks = (Mesh3d::clone(&mesh), MeshMaterial3d(paint.clone()), *place);

            let known = stale.get(&(entity, is_wire)).copied();
            let twin = match known.and_then(|twin| Some((twin, twins.get_mut(twin).ok()?))) {
                Some((twin, mut own)) if own.3 == (layers.unwrap_or_default(), range) => {
                    own.0.set_if_neq(looks.0);
                    own.1.set_if_neq(looks.1);
                    own.2.set_if_neq(looks.2);
                    stale.remove(&(entity, is_wire));
                    twin
                }
                _ => {
                    spawn_twin(commands.spawn((looks, layers.cloned().unwrap_or_default())), range)
                }
            };
            let (mut commands, (aabb, skin, morph)) = (commands.entity(twin), shape);
            if known != Some(twin) || mesh.is_changed() {
                match (skin, aabb) {
                    (Some(skin), _) => commands.try_insert((skin.clone(), NoFrustumCulling)),
                    (None, Some(aabb)) => commands.try_insert((*aabb, NoAutoAabb)),
                    (None, None) => &mut commands,
                };
            }
            if let Some(weights) = morph {
                commands.try_insert(weights.clone());
            }
            overlays.entities.insert((entity, is_wire), twin);
        }
    }
    stale.into_values().for_each(|twin| commands.entity(twin).try_despawn());
}

fn spawn_twin(mut twin: EntityCommands, range: Option<&VisibilityRange>) -> Entity {
    #[cfg(feature = "picking")]
    twin.insert(bevy::picking::Pickable::IGNORE);
    if let Some(range) = range {
        twin.insert(range.clone());
    }
    twin.insert((Overlay, NotShadowCaster, Name::new("AutoLod overlay"))).id()
}
