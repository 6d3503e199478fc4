//! Terrain in two ways, tinted by level of detail. Space switches between them.
//!
//! - **One mesh** of a million triangles, whose patches get coarser with distance.
//! - **Tiles**, which are built as the camera nears them, and get levels once they are seen.
//!   Their borders are locked, so neighbours at different levels do not crack.
//!
//! ```sh
//! cargo run --example terrain --features demo
//! ```

#[path = "shared/heightfield.rs"]
mod heightfield;

use bevy::{input::common_conditions::input_just_pressed, prelude::*};
use bevy_autolod::{AutoLodInspectorPlugin, prelude::*};

/// The side of the one mesh, in metres and in cells.
const WHOLE: (f32, u32) = (2000.0, 708);
/// The same for a tile. Both are powers of two, so neighbours agree on their border exactly.
const TILE: (f32, u32) = (256.0, 64);
/// The radius around the camera within which tiles exist, in tiles.
const VIEW_RADIUS: i32 = 5;
/// The most tiles built in one frame. More would fill the view sooner, but make frames uneven.
const MAX_TILES_PER_FRAME: usize = 8;
/// The colour of the background and of the fog.
const SKY: Color = Color::srgb(0.62, 0.74, 0.88);

/// The one mesh. It is hidden while the tiles show.
#[derive(Component)]
struct Whole;

/// A tile, with its coordinates in the grid of tiles.
#[derive(Component)]
struct Tile(IVec2);

fn main() -> AppExit {
    let inspector = AutoLodInspectorPlugin::default().with_tints(true);
    App::new()
        .add_plugins((DefaultPlugins, AutoLodPlugin::default(), inspector))
        .insert_resource(ClearColor(SKY))
        .add_systems(Startup, spawn)
        .add_systems(
            Update,
            (switch.run_if(input_just_pressed(KeyCode::Space)), fly, stream).chain(),
        )
        .run()
}

fn spawn(
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut commands: Commands,
) {
    let (start, end) = (800.0, TILE.0 * VIEW_RADIUS as f32);
    let fog = DistanceFog { color: SKY, falloff: FogFalloff::Linear { start, end }, ..default() };
    commands.spawn((Camera3d::default(), fog));
    let sun = Transform::default().looking_to(Vec3::new(-1.0, -0.7, -0.3), Vec3::Y);
    commands.spawn((DirectionalLight { illuminance: 5000.0, ..default() }, sun));

    let matte = StandardMaterial { perceptual_roughness: 1.0, reflectance: 0.1, ..default() };
    commands.spawn((
        Whole,
        Name::new("One mesh (Space shows tiles)"),
        Mesh3d(meshes.add(heightfield::mesh(WHOLE.0, WHOLE.1))),
        MeshMaterial3d(materials.add(matte)),
        AutoLod::scenery(),
    ));
}

fn switch(mut whole: Single<&mut Visibility, With<Whole>>) {
    whole.toggle_inherited_hidden();
}

/// Circles over the terrain.
fn fly(mut camera: Single<&mut Transform, With<Camera3d>>, time: Res<Time>) {
    let outwards = Vec2::from_angle(0.04 * time.elapsed_secs());
    let (at, ahead) = (600.0 * outwards, outwards.perp() - 0.8 * outwards);
    **camera = Transform::from_xyz(at.x, 260.0, at.y)
        .looking_to(Vec3::new(ahead.x, -0.7, ahead.y), Vec3::Y);
}

/// Despawns the tiles that are out of range, and spawns missing ones, nearest first.
fn stream(
    camera: Single<&Transform, With<Camera3d>>,
    whole: Single<(&Visibility, &MeshMaterial3d<StandardMaterial>), With<Whole>>,
    tiles: Query<(Entity, &Tile)>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut commands: Commands,
) {
    let (visibility, material) = *whole;
    let centre = (camera.translation.xz() / TILE.0).floor().as_ivec2();
    let square = (-VIEW_RADIUS..=VIEW_RADIUS)
        .flat_map(|x| (-VIEW_RADIUS..=VIEW_RADIUS).map(move |y| IVec2::new(x, y)));
    let disc = square.filter(|step| step.length_squared() <= VIEW_RADIUS * VIEW_RADIUS);
    let mut wanted: Vec<IVec2> =
        disc.map(|step| centre + step).filter(|_| visibility == Visibility::Hidden).collect();
    for (entity, tile) in &tiles {
        match wanted.iter().position(|&coordinates| coordinates == tile.0) {
            Some(index) => drop(wanted.swap_remove(index)),
            None => commands.entity(entity).despawn(),
        }
    }
    wanted.sort_by_key(|coordinates| coordinates.distance_squared(centre));
    for &coordinates in wanted.iter().take(MAX_TILES_PER_FRAME) {
        commands.spawn((
            Tile(coordinates),
            Name::new(format!("Tile {coordinates}")),
            Mesh3d(meshes.add(heightfield::tile(coordinates.as_vec2() * TILE.0, TILE.0, TILE.1))),
            material.clone(),
            // A locked border is the same in every level, so any two levels meet.
            AutoLod::default().with_locked_border(true).with_trigger(LodTrigger::OnVisible),
        ));
    }
}
