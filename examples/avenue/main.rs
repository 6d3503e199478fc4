//! An avenue of detailed urns, or of any glTF scene, under a moving camera.
//!
//! ```sh
//! cargo run --example avenue --features demo -- [MODEL.gltf]
//! ```
//!
//! Without a display it saves `avenue.png`. Without a GPU adapter it only prints.

mod machine;
mod report;

use std::path::PathBuf;

use bevy::{asset::AssetPath, camera::primitives::Aabb, prelude::*};
use bevy_autolod::{AutoLodJobs, prelude::*};

use crate::machine::Presentation;

/// Rows of copies along the avenue.
const ROWS: u32 = 40;
/// The x coordinate of each copy in a row.
const COLUMNS: [f32; 4] = [-3.2, -1.0, 1.0, 3.2];
/// The distance between rows. Each copy is scaled to a longest side of 1.4.
const ROW_SPACING: f32 = 1.8;

#[derive(Resource)]
struct Model(Handle<WorldAsset>);

/// The camera's tour. The resource is inserted once the levels are ready and the copies are
/// spawned.
#[derive(Resource, Default)]
struct Tour {
    seconds: f32,
}

fn main() -> AppExit {
    let urn = PathBuf::from(env!("AUTOLOD_ROOT")).join("assets/urn.gltf");
    let path = std::env::args_os().nth(1).map_or(urn, PathBuf::from);
    let found = path.canonicalize().ok();
    let Some((folder, file)) = found.as_ref().and_then(|path| path.parent().zip(path.file_name()))
    else {
        eprintln!("error: there is no file {}", path.display());
        return AppExit::error();
    };

    let mut app = machine::app_for_this_machine(folder);
    let scene = GltfAssetLabel::Scene(0).from_asset(AssetPath::from_path_buf(file.into()));
    app.add_plugins((AutoLodPlugin::default(), report::plugin))
        .add_systems(
            Startup,
            (
                move |assets: Res<AssetServer>, mut commands: Commands| {
                    commands.insert_resource(Model(assets.load(scene.clone())))
                },
                spawn_scene,
            )
                .chain(),
        )
        .add_systems(
            Update,
            (quit_if_unreadable, line_up_copies).run_if(not(resource_exists::<Tour>)),
        )
        .add_systems(Update, move_camera.run_if(resource_exists::<Tour>))
        .run()
}

/// One copy of the model. Apart from the plugin, `AutoLod` is all that a game needs to add.
fn copy_of(model: &Model) -> impl Bundle {
    (WorldAssetRoot(model.0.clone()), AutoLod::default().with_backend(Backend::Gpu))
}

fn spawn_scene(
    model: Res<Model>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut commands: Commands,
) {
    commands.spawn(copy_of(&model));
    commands.spawn((
        Camera3d::default(),
        Transform::from_xyz(0.0, 1.0, 3.0).looking_at(Vec3::Y * 0.5, Vec3::Y),
    ));
    commands.spawn((
        DirectionalLight { illuminance: 4000.0, ..default() },
        Transform::from_xyz(2.0, 3.0, 2.5).looking_at(Vec3::ZERO, Vec3::Y),
    ));
    let lawn = StandardMaterial {
        base_color: Color::srgb(0.33, 0.42, 0.28),
        perceptual_roughness: 1.0,
        ..default()
    };
    commands.spawn((
        Mesh3d(meshes.add(Plane3d::new(Vec3::Y, Vec2::splat(500.0)))),
        MeshMaterial3d(materials.add(lawn)),
    ));
    commands.insert_resource(ClearColor(Color::srgb(0.62, 0.74, 0.88)));
    commands.insert_resource(GlobalAmbientLight { brightness: 400.0, ..default() });
}

fn quit_if_unreadable(
    model: Res<Model>,
    assets: Res<AssetServer>,
    scenes: Res<Assets<WorldAsset>>,
    mut exit: MessageWriter<AppExit>,
) {
    let has_meshes = |scene: &WorldAsset| scene.world.try_query::<&Mesh3d>().is_some();
    if assets.load_state(&model.0).is_failed()
        || scenes.get(&model.0).is_some_and(|scene| !has_meshes(scene))
    {
        eprintln!("error: the file is no glTF scene with meshes that Bevy can load");
        exit.write(AppExit::error());
    }
}

/// Spawns the avenue once the first copy's levels are ready. It waits only because a software
/// adapter would take a minute a frame to draw all the copies at full detail.
fn line_up_copies(
    first: Single<Entity, With<AutoLod>>,
    primitives: Query<(Option<&Aabb>, &GlobalTransform), With<AutoLodSource>>,
    jobs: Res<AutoLodJobs>,
    model: Res<Model>,
    mut commands: Commands,
) {
    if primitives.is_empty() || jobs.pending() > 0 {
        return;
    }
    let corners = primitives.iter().filter_map(|(aabb, transform)| {
        Some([aabb?.min(), aabb?.max()].map(|corner| transform.transform_point(corner.into())))
    });
    let bounds = Aabb::enclosing(corners.flatten()).unwrap_or_default();
    let scale = 0.7 / bounds.half_extents.max_element().max(f32::MIN_POSITIVE);
    let base = Vec3::from(bounds.center.with_y(bounds.min().y)) * scale;
    for row in 0..ROWS {
        for x in COLUMNS {
            let position = Vec3::new(x, 0.0, -ROW_SPACING * row as f32);
            commands.spawn((
                copy_of(&model),
                Transform::from_translation(position - base).with_scale(Vec3::splat(scale)),
            ));
        }
    }
    // Hidden instead of despawned, so that its chains are not freed before the copies use them.
    commands.entity(*first).insert(Visibility::Hidden);
    commands.init_resource::<Tour>();
}

fn move_camera(
    mut camera: Single<&mut Transform, With<Camera3d>>,
    mut tour: ResMut<Tour>,
    time: Res<Time>,
    output: Res<Presentation>,
) {
    tour.seconds += if *output == Presentation::Window { time.delta_secs() } else { 1.0 };
    let along = 3.0 - 12.0 * (1.0 - (tour.seconds * 0.15).cos());
    **camera =
        Transform::from_xyz(0.0, 1.5, along).looking_to(Vec3::new(0.12, -0.16, -1.0), Vec3::Y);
}
