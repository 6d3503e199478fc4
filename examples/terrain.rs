//! Endless heightfield terrain. Tiles are built as the camera nears them, and get levels of detail
//! once they are seen. Their borders are locked, so neighbours at different levels do not crack.
//!
//! ```sh
//! cargo run --example terrain --features demo
//! ```

use bevy::{
    asset::RenderAssetUsages,
    mesh::{Indices, PrimitiveTopology},
    prelude::*,
};
use bevy_autolod::{AutoLodInspectorPlugin, prelude::*};

/// Cells along a tile's side. Each is one unit wide, so neighbours agree on their border exactly.
const CELLS: i32 = 64;
/// The radius around the camera within which tiles exist, in tiles.
const VIEW_RADIUS: i32 = 5;
/// The most tiles built in one frame. More would fill the view sooner, but make frames uneven.
const MAX_TILES_PER_FRAME: usize = 8;
/// The colour of the background and of the fog.
const SKY: Color = Color::srgb(0.62, 0.74, 0.88);

/// A tile, with its coordinates in the grid of tiles.
#[derive(Component)]
struct Tile(IVec2);

fn main() -> AppExit {
    App::new()
        .add_plugins((DefaultPlugins, AutoLodPlugin::default(), AutoLodInspectorPlugin::default()))
        .insert_resource(ClearColor(SKY))
        .add_systems(Startup, spawn)
        .add_systems(Update, (fly, stream).chain())
        .run()
}

fn spawn(mut commands: Commands) {
    let (start, end) = (100.0, (CELLS * (VIEW_RADIUS - 1)) as f32);
    let fog = DistanceFog { color: SKY, falloff: FogFalloff::Linear { start, end }, ..default() };
    commands.spawn((Camera3d::default(), fog));
    let sun = Transform::default().looking_to(Vec3::new(-1.0, -0.7, -0.3), Vec3::Y);
    commands.spawn((DirectionalLight { illuminance: 5000.0, ..default() }, sun));
}

fn fly(mut camera: Single<&mut Transform, With<Camera3d>>, time: Res<Time>) {
    let position = Vec3::new(0.0, 45.0, -12.0 * time.elapsed_secs());
    **camera =
        Transform::from_translation(position).looking_to(Vec3::new(0.0, -0.4, -1.0), Vec3::Y);
}

/// Despawns the tiles that are out of range, and spawns missing ones, nearest first.
fn stream(
    camera: Single<&Transform, With<Camera3d>>,
    tiles: Query<(Entity, &Tile)>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut material: Local<Option<Handle<StandardMaterial>>>,
    mut commands: Commands,
) {
    let centre = (camera.translation.xz() / CELLS as f32).floor().as_ivec2();
    let square = (-VIEW_RADIUS..=VIEW_RADIUS)
        .flat_map(|x| (-VIEW_RADIUS..=VIEW_RADIUS).map(move |y| IVec2::new(x, y)));
    let disc = square.filter(|step| step.length_squared() <= VIEW_RADIUS * VIEW_RADIUS);
    let mut wanted: Vec<IVec2> = disc.map(|step| centre + step).collect();
    for (entity, tile) in &tiles {
        match wanted.iter().position(|&coordinates| coordinates == tile.0) {
            Some(index) => drop(wanted.swap_remove(index)),
            None => commands.entity(entity).despawn(),
        }
    }
    wanted.sort_by_key(|coordinates| coordinates.distance_squared(centre));
    let matte = StandardMaterial { perceptual_roughness: 1.0, reflectance: 0.1, ..default() };
    let material = material.get_or_insert_with(|| materials.add(matte));
    for &coordinates in wanted.iter().take(MAX_TILES_PER_FRAME) {
        commands.spawn((
            Tile(coordinates),
            Name::new(format!("Tile {coordinates}")),
            Mesh3d(meshes.add(tile_mesh(coordinates))),
            MeshMaterial3d(material.clone()),
            Transform::from_translation((coordinates * CELLS).extend(0).xzy().as_vec3()),
            // A locked border is the same in every level, so any two levels meet.
            AutoLod::default().with_locked_border(true).with_trigger(LodTrigger::OnVisible),
        ));
    }
}

/// The terrain's height: six octaves of rotated sine waves.
fn height(at: Vec2) -> f32 {
    let octave = |octave: i32| {
        let phase = Vec2::from_angle(octave as f32).rotate(at) * 0.017 * 2.1f32.powi(octave);
        (phase.x + phase.y.cos()).sin() * phase.y.sin() * 18.0 * 0.42f32.powi(octave)
    };
    (0..6).map(octave).sum()
}

fn tile_mesh(coordinates: IVec2) -> Mesh {
    let (mut positions, mut normals, mut colors) = (Vec::new(), Vec::new(), Vec::new());
    for cell in (0..=CELLS).flat_map(|y| (0..=CELLS).map(move |x| IVec2::new(x, y))) {
        let at = (coordinates * CELLS + cell).as_vec2();
        let slope = |step: Vec2| height(at - step) - height(at + step);
        let normal = Vec3::new(slope(Vec2::X), 2.0, slope(Vec2::Y)).normalize();
        let (rock, grass) = (Vec4::new(0.3, 0.25, 0.2, 1.0), Vec4::new(0.1, 0.25, 0.05, 1.0));
        positions.push(Vec3::new(cell.x as f32, height(at), cell.y as f32));
        normals.push(normal);
        colors.push(rock.lerp(grass, normal.y.powi(6)));
    }
    let row = CELLS as u32 + 1;
    let firsts = (0..row - 1).flat_map(|y| (0..row - 1).map(move |x| y * row + x));
    let indices = firsts.flat_map(|first| [0, row, 1, 1, row, row + 1].map(|step| first + step));
    Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions)
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, normals)
        .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colors)
        .with_inserted_indices(Indices::U32(indices.collect()))
}
