//! Draws a contact sheet for each of some glTF files: every level that the plugin generates,
//! with the model's own materials, from two sides. It is for looking at, and measures nothing.
//!
//! Cell `k` of a sheet shows level `k` of each mesh, or the mesh's last. Cells run left to right,
//! starting with the source. All are the same size, so the late ones are far larger than a game
//! would ever show them.

use std::{
    error::Error,
    path::{Path, PathBuf},
};

use bevy::prelude::*;
use bevy_autolod::{AutoLodState, LodChain, prelude::*};

use crate::{BenchResult, apps, pictures};

/// The side of one view, in pixels.
const SIDE: usize = 320;
/// The levels in one row of a sheet.
const COLUMNS: usize = 6;
/// Where the camera stands for the views of one cell, which lie one above the other. The model is
/// scaled to fit the unit ball.
const EYES: [Vec3; 2] = [Vec3::new(1.4, 1.0, 1.7), Vec3::new(-2.1, 0.3, -1.1)];

pub fn run(models: &[PathBuf], out: Option<&Path>) -> BenchResult {
    let out = out.filter(|_| !models.is_empty());
    let out = out.ok_or("contact sheets need --models and --pictures")?;
    let mut app = apps::rendering();
    let target = apps::spawn_camera(&mut app, UVec2::splat(SIDE as u32), Transform::IDENTITY);
    pictures::light(app.world_mut());
    println!("\nThe triangles in each cell of the contact sheets");
    for path in models {
        let (views, triangles) = draw_levels(&mut app, path, &target)?;
        let file = path.file_name().unwrap_or_default();
        println!("{}: {triangles:?}", file.display());
        pictures::save(sheet_of(&views), &out.join(file).with_extension("png"))?;
    }
    Ok(())
}

/// Returns the views of each level in turn, and each level's triangles.
fn draw_levels(
    app: &mut App,
    path: &Path,
    target: &Handle<Image>,
) -> Result<(Vec<Image>, Vec<usize>), Box<dyn Error>> {
    pictures::set_cameras_active(app, false);
    let (scene, bounds) = pictures::load_scene(app, path)?;
    let scale = bounds.half_extents.length().recip();
    let placement = Transform::from_translation(Vec3::from(-bounds.center * scale))
        .with_scale(Vec3::splat(scale));
    let root = app.world_mut().spawn((WorldAssetRoot(scene), placement, AutoLod::default())).id();
    apps::settle(app)?;
    pictures::set_cameras_active(app, true);

    let mut states = app.world_mut().query::<&AutoLodState>();
    let chains = app.world().resource::<Assets<LodChain>>();
    let chains = states.iter(app.world()).filter_map(|state| chains.get(state.chain()));
    let level_count = chains.map(|chain| chain.levels().len()).max().unwrap_or(1);
    let (mut views, mut triangles) = (Vec::new(), Vec::new());
    for level in 0..level_count {
        app.world_mut().entity_mut(root).insert(LodSelection::default().with_forced_level(level));
        for eye in EYES {
            let mut cameras = app.world_mut().query_filtered::<&mut Transform, With<Camera3d>>();
            for mut transform in cameras.iter_mut(app.world_mut()) {
                *transform = Transform::from_translation(eye).looking_at(Vec3::ZERO, Vec3::Y);
            }
            // New pipelines and meshes take a frame or two to reach the renderer.
            (0..2).for_each(|_| pictures::draw_frame(app));
            views.push(pictures::take(app, target)?);
        }
        triangles.push(pictures::drawn_in_view(app).1);
    }
    app.world_mut().despawn(root);
    Ok((views, triangles))
}

/// Stacks the views of each level into a cell, and lays the cells out in rows.
fn sheet_of(views: &[Image]) -> Image {
    let cells: Vec<_> = views.chunks(EYES.len()).map(|cell| pictures::in_grid(cell, 1)).collect();
    pictures::in_grid(&cells, COLUMNS)
}
