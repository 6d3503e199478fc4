//! What patches save on one large mesh, and what they cost.
//!
//! With no model it is a hilly terrain. A PLY file is a scan that fills the screen, and a glTF file is
//! a game level to walk through.

use std::{
    error::Error,
    path::{Path, PathBuf},
};

use bevy::{camera::CameraPlugin, camera::primitives::MeshAabb, mesh::Indices, prelude::*};
use bevy_autolod::{AutoLodDiagnosticsPlugin, LodDrawable, prelude::*};

use crate::{
    BenchResult, HEAP, apps, heightfield, models, pictures,
    view::{self, Views},
};

/// The terrain's side in metres, and in cells: a million triangles.
const TERRAIN: (f32, u32) = (2000.0, 708);
/// The camera flies this far in a frame, which is 50 m/s at 60 frames a second.
const FLIGHT_STEP: f32 = 50.0 / 60.0;
/// The places from which a game level is seen.
const STOPS: usize = 8;

pub fn run(files: &[PathBuf], subdivisions: u32, out: Option<&Path>) -> BenchResult {
    if files.is_empty() {
        let terrain = heightfield::mesh(TERRAIN.0, TERRAIN.1);
        stand_on(terrain.clone(), out)?;
        return fly_over(terrain);
    }
    files.iter().try_for_each(|file| match file.extension().is_some_and(|own| own == "ply") {
        true => fill_the_screen(file, subdivisions),
        false => walk_through(file, out),
    })
}

fn stand_on(terrain: Mesh, out: Option<&Path>) -> BenchResult {
    let mut app = apps::rendering();
    let mesh = Mesh3d(apps::add_mesh(&mut app, terrain));
    let matte = StandardMaterial { perceptual_roughness: 1.0, ..default() };
    let matte = app.world_mut().resource_mut::<Assets<StandardMaterial>>().add(matte);
    let root = app.world_mut().spawn((mesh, MeshMaterial3d(matte))).id();
    let poses = view::looking_around(Vec3::Y * heightfield::height(Vec2::ZERO));
    println!("\nA terrain from its middle (targets: 10% of the triangles, 1% of the blocks)");
    compare(&mut app, root, &poses, out.map(|out| out.join("terrain.png")))
}

fn walk_through(file: &Path, out: Option<&Path>) -> BenchResult {
    let mut app = apps::rendering();
    let (scene, bounds) = pictures::load_scene(&mut app, file)?;
    let root = app.world_mut().spawn(WorldAssetRoot(scene)).id();
    apps::settle(&mut app)?;
    let mut entities = app.world_mut().query::<(&Mesh3d, &GlobalTransform)>();
    let meshes = app.world().resource::<Assets<Mesh>>();
    let mut floors = Vec::new();
    for (mesh, transform) in entities.iter(app.world()) {
        for Triangle3d { vertices } in meshes.get(mesh).ok_or("a mesh is missing")?.triangles()? {
            let [a, b, c] = vertices.map(|corner| transform.transform_point(corner));
            let normal = (b - a).cross(c - a);
            floors
                .extend((normal.y > 0.99 * normal.length()).then(|| (normal.y, (a + b + c) / 3.0)));
        }
    }
    // The largest level triangles are likely to be floors. The eye looks towards the middle.
    floors.sort_by(|first, second| second.0.total_cmp(&first.0));
    let stops = floors.iter().step_by(STOPS).take(STOPS).map(|&(_, floor)| {
        let eye = floor + Vec3::Y * view::EYE_HEIGHT;
        Transform::from_translation(eye)
            .looking_at(Vec3::from(bounds.center).with_y(eye.y), Vec3::Y)
    });
    println!("\n{}, from {STOPS} places on its floors", file.display());
    let name = file.with_extension("png");
    compare(
        &mut app,
        root,
        &stops.collect::<Vec<_>>(),
        out.zip(name.file_name()).map(|(out, name)| out.join(name)),
    )
}

/// Prints what each tag saves. The picture has a row for each pose: with no tag, and with patches.
fn compare(
    app: &mut App,
    root: Entity,
    poses: &[Transform],
    picture: Option<PathBuf>,
) -> BenchResult {
    pictures::light(app.world_mut());
    let target = apps::spawn_camera(app, view::SIZE, Transform::IDENTITY);
    let untagged = Views::draw(app, &target, poses)?;
    println!("{:<12}{:>18}{:>8}{:>16}", "", "triangles in view", "share", "blocks changed");
    println!("{:<12}{:>18}", "no tag", untagged.triangles / poses.len());
    for (name, tag) in [("default", AutoLod::default()), ("scenery", AutoLod::scenery())] {
        pictures::set_cameras_active(app, false);
        app.world_mut().entity_mut(root).insert(tag);
        apps::settle(app)?;
        pictures::set_cameras_active(app, true);
        let views = Views::draw(app, &target, poses)?;
        let [share, changed] = views.beside(&untagged);
        println!("{name:<12}{:>18}{share:>7.1}%{changed:>15.2}%", views.triangles / poses.len());
        if let Some(path) = &picture {
            let pairs = untagged
                .pictures
                .iter()
                .zip(views.pictures)
                .flat_map(|(off, on)| [off.clone(), on]);
            pictures::save(pictures::in_grid(&pairs.collect::<Vec<_>>(), 2), path)?;
        }
    }
    Ok(())
}

/// An app with no renderer, whose 1080p camera is at `pose` and sees the mesh. Returns the camera too.
fn showing(mesh: Mesh, pose: Transform) -> Result<(App, Entity), Box<dyn Error>> {
    let mut app =
        apps::headless(AutoLodPlugin::default().with_threads(rayon::current_num_threads()));
    app.add_plugins((CameraPlugin, AutoLodDiagnosticsPlugin::default())).finish();
    let lens =
        PerspectiveProjection { aspect_ratio: 16.0 / 9.0, near: 1e-4, far: 1e4, ..default() };
    let camera = app.world_mut().spawn((Camera3d::default(), Projection::from(lens), pose)).id();
    let indices = mesh.get_index_buffer_bytes().map_or(0, <[u8]>::len);
    let source_bytes = mesh.get_vertex_buffer_size() + indices;
    let mesh =
        (Mesh3d(apps::add_mesh(&mut app, mesh)), MeshMaterial3d::<StandardMaterial>::default());
    let entity = app.world_mut().spawn(mesh).id();
    apps::settle(&mut app)?;

    let (before, mut outcome) = (HEAP.current_usage(), Ok(()));
    app.world_mut().entity_mut(entity).insert(AutoLod::scenery());
    let wait = apps::milliseconds(|| outcome = apps::settle(&mut app));
    let kept = HEAP.current_usage().saturating_sub(before) as f64 / source_bytes as f64;
    println!("Ready after {wait:.0} ms. Memory kept: {kept:.2} times the source's (target: 2.5).");
    outcome.map(|()| (app, camera))
}

fn fly_over(terrain: Mesh) -> BenchResult {
    let pose = |frame: u32| {
        let at = Vec2::new(0.8, 0.6) * (frame as f32 * FLIGHT_STEP - 0.5 * TERRAIN.0);
        Transform::from_xyz(at.x, heightfield::height(at) + 20.0, at.y)
    };
    let (mut app, camera) = showing(terrain, pose(0))?;
    let times = (0..(TERRAIN.0 / FLIGHT_STEP) as u32).map(|frame| {
        app.world_mut().entity_mut(camera).insert(pose(frame));
        app.update();
        apps::plugin_time(&app)
    });
    let [median, high, most] = apps::percentiles(times.collect());
    println!("Our systems in a flight, in ms a frame (target: 1)");
    println!("median {median:.3}, 99th percentile {high:.3}, maximum {most:.3}");
    Ok(())
}

fn fill_the_screen(file: &Path, subdivisions: u32) -> BenchResult {
    let (name, scan) = models::load(&[file.to_owned()], subdivisions).next().ok_or("no mesh")??;
    println!("\n{name}: {} triangles", scan.triangle_count());
    let mesh = Mesh::new(default(), default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, scan.positions().to_vec())
        .with_inserted_indices(Indices::U32(scan.indices().to_vec()))
        .with_computed_area_weighted_normals();
    drop(scan);
    let bounds = mesh.compute_aabb().ok_or("it has no positions")?;
    // The camera stands off the AABB's front by these fractions of its height.
    let gaps = [0.1, 0.3, 0.8];
    let pose = |gap: f32| {
        let offset = Vec3A::Z * (bounds.half_extents.z + 2.0 * gap * bounds.half_extents.y);
        Transform::from_translation((bounds.center + offset).into())
    };
    let (mut app, camera) = showing(mesh, pose(gaps[0]))?;
    println!("{:>16}{:>10}{:>32}", "gap over height", "patches", "triangles in view (target: 1M)");
    for gap in gaps {
        app.world_mut().entity_mut(camera).insert(pose(gap));
        apps::settle(&mut app)?;
        let patches = app.world_mut().query::<&LodDrawable>().iter(app.world()).count();
        println!("{gap:>16}{patches:>10}{:>32}", pictures::drawn_in_view(&mut app).1);
    }
    Ok(())
}
