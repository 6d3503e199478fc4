//! The world itself, which knows nothing of the plugin but that a house or a tree is one `LodModel`. The
//! benchmark draws it too.

mod people;
mod trees;
mod village;

use std::{any::TypeId, f32::consts::TAU};

use bevy::{
    camera::visibility::{CascadesVisibleEntities, VisibleEntities},
    ecs::system::SystemParam,
    light::CascadeShadowConfigBuilder,
    prelude::*,
};
use bevy_autolod::LodModel;

pub use self::people::walk;
use crate::heightfield::{self, height};

/// The terrain's side, in metres and in cells.
const TERRAIN: (f32, u32) = (2000.0, 708);
/// The middle of the village, and its radius.
const VILLAGE: (Vec2, f32) = (Vec2::new(-260.0, 300.0), 62.0);
/// The height of the lakes.
const WATER: f32 = -60.0;
/// The places that are tried for a tree. About a third get one.
const TREE_SITES: u32 = 30_000;
pub const SKY: Color = Color::srgb(0.62, 0.74, 0.88);

/// The meshes of a model, with their materials and places.
type Parts = Vec<(Mesh3d, MeshMaterial3d<StandardMaterial>, Transform, Name)>;

/// A repeatable random number from 0 to 1.
fn random(seed: u32, index: u32) -> f32 {
    let mixed = (seed.wrapping_mul(0x9e37_79b1) ^ index).wrapping_mul(0x85eb_ca6b);
    ((mixed ^ mixed >> 15).wrapping_mul(0xc2b2_ae35) >> 8) as f32 / (1 << 24) as f32
}

fn on_ground(at: Vec2) -> Vec3 {
    Vec3::new(at.x, height(at), at.y)
}

fn add_mesh(world: &mut World, mesh: impl Into<Mesh>) -> Mesh3d {
    Mesh3d(world.resource_mut::<Assets<Mesh>>().add(mesh))
}

fn add_material(world: &mut World, material: StandardMaterial) -> MeshMaterial3d<StandardMaterial> {
    MeshMaterial3d(world.resource_mut::<Assets<StandardMaterial>>().add(material))
}

fn matte(base_color: Color) -> StandardMaterial {
    StandardMaterial { base_color, perceptual_roughness: 0.9, reflectance: 0.2, ..default() }
}

fn spawn_model(world: &mut World, root: Entity, parts: &Parts, place: Transform) {
    let model = world.spawn((LodModel, place, ChildOf(root))).id();
    parts.iter().for_each(|part| _ = world.spawn((part.clone(), ChildOf(model))));
}

/// Spawns the sun and the world, and returns the world's root.
pub fn spawn(world: &mut World) -> Entity {
    let sun = DirectionalLight {
        illuminance: 7000.0,
        color: Color::srgb(1.0, 0.95, 0.85),
        shadow_maps_enabled: true,
        ..default()
    };
    let cascades = CascadeShadowConfigBuilder {
        first_cascade_far_bound: 40.0,
        maximum_distance: 700.0,
        num_cascades: 3,
        ..default()
    };
    world.spawn((
        sun,
        cascades.build(),
        Transform::default().looking_to(Vec3::new(-0.7, -0.6, -0.5), Vec3::Y),
    ));
    world.insert_resource(GlobalAmbientLight { brightness: 700.0, color: SKY, ..default() });
    world.insert_resource(ClearColor(SKY));

    let root = world.spawn((Transform::IDENTITY, Visibility::default())).id();
    let ground = (
        add_mesh(world, heightfield::mesh(TERRAIN.0, TERRAIN.1)),
        add_material(world, matte(Color::srgb(0.85, 0.8, 0.65))),
    );
    world.spawn((ground, Name::new("Terrain"), ChildOf(root)));
    let water =
        StandardMaterial { perceptual_roughness: 0.25, ..matte(Color::srgb(0.14, 0.3, 0.42)) };
    let water = (
        add_mesh(world, Plane3d::new(Vec3::Y, Vec2::splat(0.5 * TERRAIN.0))),
        add_material(world, water),
    );
    world.spawn((water, Transform::from_xyz(0.0, WATER, 0.0), Name::new("Water"), ChildOf(root)));

    let kinds = trees::kinds(world);
    for site in 0..TREE_SITES {
        let at = (Vec2::new(random(1, site), random(2, site)) - 0.5) * TERRAIN.0;
        // Woods and meadows follow a pattern of their own.
        let density =
            0.3 + 0.55 * (at.x / 90.0 + (at.y / 140.0).sin()).sin() * (at.y / 110.0).cos();
        if random(3, site) < density
            && height(at) > WATER + 1.5
            && at.distance(VILLAGE.0) > 1.25 * VILLAGE.1
        {
            let is_high = height(at) + 60.0 * random(4, site) > WATER + 70.0;
            let kind = &kinds[if is_high { 0 } else { 1 + usize::from(site % 5 == 0) }];
            let place = Transform::from_translation(on_ground(at))
                .with_rotation(Quat::from_rotation_y(TAU * random(5, site)));
            spawn_model(
                world,
                root,
                kind,
                place.with_scale(Vec3::splat(0.75 + 0.5 * random(6, site))),
            );
        }
    }
    village::spawn(world, root);
    people::spawn(world, root);
    root
}

pub fn lens() -> Projection {
    PerspectiveProjection { far: 3000.0, ..default() }.into()
}

pub fn fog() -> DistanceFog {
    DistanceFog {
        color: SKY,
        falloff: FogFalloff::ExponentialSquared { density: 0.0007 },
        ..default()
    }
}

/// The camera's pose as it circles the village.
pub fn tour(seconds: f32) -> Transform {
    let at = VILLAGE.0 + Vec2::from_angle(2.3 + 0.02 * seconds) * 1.1 * VILLAGE.1;
    let eye = on_ground(at).with_y(height(at).max(height(VILLAGE.0)) + 15.0);
    Transform::from_translation(eye).looking_at(on_ground(VILLAGE.0) + Vec3::Y * 14.0, Vec3::Y)
}

/// Counts what Bevy has listed for drawing, with the plugin or without.
#[derive(SystemParam)]
pub struct DrawCounter<'w, 's> {
    cameras: Query<'w, 's, &'static VisibleEntities, With<Camera3d>>,
    suns: Query<'w, 's, &'static CascadesVisibleEntities>,
    entities: Query<'w, 's, &'static Mesh3d>,
    meshes: Res<'w, Assets<Mesh>>,
}

impl DrawCounter<'_, '_> {
    /// The entities and the triangles in the cameras' views, and in all shadow maps.
    pub fn count(&self) -> [(usize, usize); 2] {
        let in_view = self.cameras.iter().flat_map(|all| all.get(TypeId::of::<Mesh3d>()));
        let cascades = self.suns.iter().flat_map(|all| all.entities.values().flatten());
        [self.total(in_view), self.total(cascades.flat_map(|cascade| &cascade.entities))]
    }

    fn total<'a>(&self, listed: impl Iterator<Item = &'a Entity>) -> (usize, usize) {
        let drawn = listed
            .filter_map(|&entity| self.meshes.get(self.entities.get(entity).ok()?)?.indices());
        drawn.fold((0, 0), |(entities, triangles), indices| {
            (entities + 1, triangles + indices.len() / 3)
        })
    }
}
