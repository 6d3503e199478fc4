//! Renders a grid of copies of one model with the plugin off, and then on at several limits of
//! screen-space error. It reports the triangles, the frame time and the pixels that changed.

use std::{
    error::Error,
    path::{Path, PathBuf},
    sync::mpsc,
};

use bevy::{
    asset::AssetPath,
    camera::primitives::Aabb,
    prelude::*,
    render::{
        render_resource::PollType,
        renderer::RenderDevice,
        view::screenshot::{Screenshot, ScreenshotCaptured},
    },
};
use bevy_autolod::prelude::*;

use crate::{BenchResult, apps};

/// The picture's size in pixels.
const SIZE: UVec2 = UVec2::new(1280, 720);
/// Copies along each side of the grid.
const SIDE: i32 = 16;
/// The distance between copies, each of which is scaled to a longest side of 1.4.
const SPACING: f32 = 1.8;
/// Frames timed for each limit, after two to warm up. The median counts.
const FRAMES: usize = 3;
/// Limits of screen-space error, in pixels. They descend, so that hysteresis has no effect.
const PIXEL_ERROR_LIMITS: [f32; 4] = [1.0, 0.5, 0.25, 0.125];
/// A pixel counts as changed if a colour channel differs by more than a threshold, out of 255. The
/// first is for a visible change, and the second for a slight one. Chosen by hand.
const CHANGE_THRESHOLDS: [u8; 2] = [16, 4];

pub fn run(model: Option<&Path>, pictures: Option<&Path>) -> BenchResult {
    let urn = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../assets/urn.gltf");
    let path = model.unwrap_or(&urn);
    let path = path.canonicalize().map_err(|error| format!("{}: {error}", path.display()))?;
    let (folder, file) = path.parent().zip(path.file_name()).ok_or("the model is no file")?;
    let mut app = apps::rendering(folder);
    let root = spawn_grid(&mut app, AssetPath::from_path_buf(file.into()))?;
    let view = Transform::from_xyz(0.4, 2.2, 3.0).looking_to(Vec3::new(0.0, -0.3, -1.0), Vec3::Y);
    let target = apps::spawn_camera(&mut app, SIZE, view);

    println!("\n{} copies of {}, at {} by {}", SIDE * SIDE, file.display(), SIZE.x, SIZE.y);
    let [visible, slight] = CHANGE_THRESHOLDS.map(|threshold| format!("by over {threshold}"));
    println!("{:>81}", "pixels changed, on a scale of 255");
    println!(
        "{:<13}{:>18}{:>8}{:>12}{visible:>15}{slight:>15}",
        "pixel limit", "triangles in view", "share", "ms a frame"
    );
    let off = draw(&mut app, &target)?;
    println!("{:<13}{:>18}{:>20.0}", "plugin off", off.triangles, off.milliseconds);
    let set_active = |app: &mut App, is_active: bool| {
        let mut cameras = app.world_mut().query::<&mut Camera>();
        cameras.iter_mut(app.world_mut()).for_each(|mut camera| camera.is_active = is_active);
    };
    // A software adapter would take minutes to draw the frames in which the levels are generated.
    set_active(&mut app, false);
    app.world_mut().entity_mut(root).insert(AutoLod::default());
    apps::settle(&mut app)?;
    set_active(&mut app, true);
    let save = |name: &str, image: Image| -> BenchResult {
        let Some(folder) = pictures else { return Ok(()) };
        Ok(image.try_into_dynamic()?.to_rgb8().save(folder.join(name))?)
    };
    for limit in PIXEL_ERROR_LIMITS {
        app.world_mut().resource_mut::<AutoLodSettings>().max_pixel_error = limit;
        let on = draw(&mut app, &target)?;
        let changes = differences(&off.picture, &on.picture);
        let [visible, slight] = CHANGE_THRESHOLDS.map(|threshold| {
            let changed = changes.iter().filter(|&&change| change > threshold).count();
            100.0 * changed as f64 / changes.len() as f64
        });
        let percent = 100.0 * on.triangles as f64 / off.triangles as f64;
        println!(
            "{limit:<13}{:>18}{percent:>7.1}%{:>12.0}{visible:>14.2}%{slight:>14.2}%",
            on.triangles, on.milliseconds
        );
        let mut difference = on.picture.clone();
        difference.data = Some(changes.iter().flat_map(|by| [by.saturating_mul(4); 4]).collect());
        save(&format!("on-{limit}.png"), on.picture)?;
        save(&format!("difference-{limit}.png"), difference)?;
    }
    save("off.png", off.picture)
}

/// The largest change of any channel, for each pixel.
fn differences(before: &Image, after: &Image) -> Vec<u8> {
    let [before, after] =
        [before, after].map(|image| image.data.as_deref().unwrap_or_default().as_chunks::<4>().0);
    let change = |(a, b): (&[u8; 4], &[u8; 4])| (0..3).map(|at| a[at].abs_diff(b[at])).max();
    before.iter().zip(after).filter_map(change).collect()
}

/// Spawns the copies, scaled to one size, and returns their parent.
fn spawn_grid(app: &mut App, file: AssetPath<'static>) -> Result<Entity, Box<dyn Error>> {
    let assets = app.world().resource::<AssetServer>().clone();
    let scene: Handle<WorldAsset> = assets.load(GltfAssetLabel::Scene(0).from_asset(file));
    let state = || assets.recursive_dependency_load_state(&scene);
    apps::run_until(app, |_| state().is_loaded() || state().is_failed())?;
    let sample = app.world_mut().spawn(WorldAssetRoot(scene.clone())).id();
    apps::settle(app)?;
    let world = app.world_mut();
    let mut primitives = world.query::<(&Aabb, &GlobalTransform)>();
    let corners = primitives.iter(world).flat_map(|(aabb, transform)| {
        [aabb.min(), aabb.max()].map(|corner| transform.transform_point(corner.into()))
    });
    let bounds = Aabb::enclosing(corners).ok_or("the file is no glTF scene that Bevy can load")?;
    world.despawn(sample);

    let scale = 0.7 / bounds.half_extents.max_element();
    let base = Vec3::from(bounds.center.with_y(bounds.min().y)) * scale;
    let root = world.spawn((Transform::IDENTITY, Visibility::default())).id();
    for index in 0..SIDE * SIDE {
        let cell = Vec3::new((index % SIDE - SIDE / 2) as f32, 0.0, -(index / SIDE) as f32);
        let transform =
            Transform::from_translation(cell * SPACING - base).with_scale(Vec3::splat(scale));
        world.spawn((WorldAssetRoot(scene.clone()), transform, ChildOf(root)));
    }
    let sun = Transform::from_xyz(2.0, 3.0, 2.5).looking_at(Vec3::ZERO, Vec3::Y);
    world.spawn((DirectionalLight { illuminance: 4000.0, ..default() }, sun));
    world.insert_resource(GlobalAmbientLight { brightness: 400.0, ..default() });
    world.insert_resource(ClearColor(Color::srgb(0.62, 0.74, 0.88)));
    apps::settle(app)?;
    Ok(root)
}

/// What one setting drew: the triangles in view, the median frame time, and a screenshot.
struct RenderedView {
    triangles: usize,
    milliseconds: f64,
    picture: Image,
}

fn draw(app: &mut App, target: &Handle<Image>) -> Result<RenderedView, Box<dyn Error>> {
    let device = app.world().resource::<RenderDevice>().clone();
    let frame = |app: &mut App| {
        apps::milliseconds(|| {
            app.update();
            device.poll(PollType::wait_indefinitely()).ok();
        })
    };
    let times: Vec<_> = (0..2 + FRAMES).map(|_| frame(app)).skip(2).collect();
    let mut drawn = app.world_mut().query::<(&Mesh3d, &ViewVisibility)>();
    let meshes = app.world().resource::<Assets<Mesh>>();
    let in_view = drawn.iter(app.world()).filter(|(_, visibility)| visibility.get());
    let corners = in_view
        .filter_map(|(mesh, _)| meshes.get(mesh))
        .map(|mesh| mesh.indices().map_or_else(|| mesh.count_vertices(), |indices| indices.len()));
    let triangles = corners.sum::<usize>() / 3;

    let (sender, receiver) = mpsc::channel();
    let send = move |captured: On<ScreenshotCaptured>| _ = sender.send(captured.image.clone());
    app.world_mut().spawn(Screenshot::image(target.clone())).observe(send);
    let arrived = (0..100).find_map(|_| {
        frame(app);
        receiver.try_recv().ok()
    });
    let picture = arrived.ok_or("the picture never arrived")?;
    Ok(RenderedView { triangles, milliseconds: apps::percentiles(times)[0], picture })
}
