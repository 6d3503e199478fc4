//! Renders a grid of copies of one model with the plugin off, and then on at several limits of
//! screen-space error. It reports the triangles, the frame time and the pixels that changed.

use std::{
    error::Error,
    path::{Path, PathBuf},
};

use bevy::prelude::*;
use bevy_autolod::prelude::*;

use crate::{BenchResult, apps, pictures};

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

pub fn run(model: Option<&Path>, out: Option<&Path>) -> BenchResult {
    let urn = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../assets/urn.gltf");
    let path = model.unwrap_or(&urn);
    let file = path.file_name().ok_or("the model is no file")?;
    let mut app = apps::rendering();
    let root = spawn_grid(&mut app, path)?;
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
    pictures::set_cameras_active(&mut app, false);
    app.world_mut().entity_mut(root).insert(AutoLod::default());
    apps::settle(&mut app)?;
    pictures::set_cameras_active(&mut app, true);
    let save =
        |name: &str, image: Image| out.map_or(Ok(()), |out| pictures::save(image, &out.join(name)));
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
    let [before, after] = [before, after].map(pictures::pixels);
    let change = |(a, b): (&[u8; 4], &[u8; 4])| (0..3).map(|at| a[at].abs_diff(b[at])).max();
    before.iter().zip(after).filter_map(change).collect()
}

/// Spawns the copies, scaled to one size, and returns their parent.
fn spawn_grid(app: &mut App, path: &Path) -> Result<Entity, Box<dyn Error>> {
    let (scene, bounds) = pictures::load_scene(app, path)?;
    let world = app.world_mut();
    let scale = 0.7 / bounds.half_extents.max_element();
    let base = Vec3::from(bounds.center.with_y(bounds.min().y)) * scale;
    let root = world.spawn((Transform::IDENTITY, Visibility::default())).id();
    for index in 0..SIDE * SIDE {
        let cell = Vec3::new((index % SIDE - SIDE / 2) as f32, 0.0, -(index / SIDE) as f32);
        let transform =
            Transform::from_translation(cell * SPACING - base).with_scale(Vec3::splat(scale));
        world.spawn((WorldAssetRoot(scene.clone()), transform, ChildOf(root)));
    }
    pictures::light(world);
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
    let frame = |_| apps::milliseconds(|| pictures::draw_frame(app));
    let times: Vec<_> = (0..2 + FRAMES).map(frame).skip(2).collect();
    Ok(RenderedView {
        triangles: pictures::drawn_in_view(app).1,
        milliseconds: apps::percentiles(times)[0],
        picture: pictures::take(app, target)?,
    })
}
