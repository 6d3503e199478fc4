//! Renders a forest from eye height, without the tag and with it, and reports the triangles in view
//! and the blocks of pixels that changed.

use std::{
    error::Error,
    f32::consts::TAU,
    path::{Path, PathBuf},
};

use bevy::prelude::*;

use crate::{
    BenchResult, apps,
    pictures::{self, Way},
};

/// The trees, which stand evenly spread over a disc of [`RADIUS`] metres around the eye.
const TREES: u32 = 600;
const RADIUS: f32 = 500.0;
const EYE_HEIGHT: f32 = 1.7;
/// The middle of the full view that is drawn. Its levels are those of the full view.
const SIZE: UVec2 = UVec2::new(960, 320);
/// The directions in which the eye looks, evenly spread.
const HEADINGS: u32 = 4;
/// The side of a block, in pixels.
const BLOCK: u32 = 8;
/// A block has changed if the mean of a channel differs by more than this, out of 255.
const CHANGE_THRESHOLD: f32 = 16.0;

pub fn run(models: &[PathBuf], ways: &[Way], out: Option<&Path>) -> BenchResult {
    if models.is_empty() {
        return Err("the forest needs --models with the files of some trees".into());
    }
    let mut app = apps::rendering();
    let root = plant(&mut app, models)?;
    let target = apps::spawn_camera(&mut app, SIZE, Transform::IDENTITY);
    println!("\n{TREES} trees within {RADIUS} m, in {HEADINGS} directions");
    println!("{:<24}{:>18}{:>8}{:>16}", "", "triangles in view", "share", "blocks changed");
    let (all, references) = look_around(&mut app, &target)?;
    println!("{:<24}{all:>18}", "no tag");
    if let Some(out) = out {
        pictures::save(references[0].clone(), &out.join("forest, no tag.png"))?;
    }
    for way in ways {
        let name = format!("{way:?}");
        pictures::set_cameras_active(&mut app, false);
        app.world_mut().entity_mut(root).insert(way.settings());
        apps::settle(&mut app)?;
        pictures::set_cameras_active(&mut app, true);
        let (triangles, views) = look_around(&mut app, &target)?;
        let blocks = references.iter().zip(&views).flat_map(|(off, on)| block_changes(off, on));
        let blocks: Vec<bool> = blocks.collect();
        let changed = blocks.iter().filter(|&&has_changed| has_changed).count();
        let [share, changed] = [(triangles, all), (changed, blocks.len())]
            .map(|(part, whole)| 100.0 * part as f64 / whole as f64);
        println!("{name:<24}{triangles:>18}{share:>7.1}%{changed:>15.1}%");
        if let Some(out) = out {
            pictures::save(views[0].clone(), &out.join(format!("forest, {name}.png")))?;
        }
    }
    Ok(())
}

/// Spawns the trees, and returns their parent.
fn plant(app: &mut App, models: &[PathBuf]) -> Result<Entity, Box<dyn Error>> {
    let load = |path: &PathBuf| Ok(pictures::load_scene(app, path)?.0);
    let scenes = models.iter().map(load).collect::<Result<Vec<_>, Box<dyn Error>>>()?;
    let world = app.world_mut();
    let root = world.spawn((Transform::IDENTITY, Visibility::default())).id();
    for (index, scene) in (0..TREES).zip(scenes.iter().cycle()) {
        // A sunflower spiral, whose step is the golden angle.
        let turn = Quat::from_rotation_y(index as f32 * 2.399_963);
        let distance = RADIUS * ((index as f32 + 0.5) / TREES as f32).sqrt();
        let place =
            Transform::from_translation(turn * Vec3::X * distance).with_rotation(turn * turn);
        world.spawn((WorldAssetRoot(scene.clone()), place, ChildOf(root)));
    }
    pictures::light(world);
    apps::settle(app)?;
    Ok(root)
}

/// The triangles in view over all headings, and the picture at each.
fn look_around(
    app: &mut App,
    target: &Handle<Image>,
) -> Result<(usize, Vec<Image>), Box<dyn Error>> {
    let (mut triangles, mut views) = (0, Vec::new());
    for heading in 0..HEADINGS {
        let world = app.world_mut();
        let mut cameras = world.query::<(&mut Transform, &mut Projection)>();
        for (mut transform, mut projection) in cameras.iter_mut(world) {
            *transform = Transform::from_xyz(0.0, EYE_HEIGHT, 0.0)
                .with_rotation(Quat::from_rotation_y(TAU * heading as f32 / HEADINGS as f32));
            *projection = pictures::middle_of_full_view(SIZE.y).into();
        }
        (0..2).for_each(|_| pictures::draw_frame(app));
        triangles += pictures::triangles_in_view(app);
        views.push(pictures::take(app, target)?);
    }
    Ok((triangles, views))
}

/// Whether each block has changed, of those that show more than the sky in either picture.
fn block_changes<'a>(before: &'a Image, after: &'a Image) -> impl Iterator<Item = bool> + 'a {
    let pictures = [before, after].map(pictures::pixels);
    let sky = pictures::SKY.to_u8_array();
    let corners = (0..SIZE.y)
        .step_by(BLOCK as usize)
        .flat_map(|y| (0..SIZE.x).step_by(BLOCK as usize).map(move |x| y * SIZE.x + x));
    corners.filter_map(move |corner| {
        let block = pictures.map(|pixels| {
            (0..BLOCK * BLOCK)
                .map(move |at| pixels[(corner + at / BLOCK * SIZE.x + at % BLOCK) as usize])
        });
        let shows = block.clone().into_iter().flatten().any(|pixel| pictures::differs(pixel, sky));
        let [before, after] = block.map(|pixels| {
            pixels.map(|pixel| Vec4::from(pixel.map(f32::from))).sum::<Vec4>()
                / (BLOCK * BLOCK) as f32
        });
        shows.then(|| (before - after).truncate().abs().max_element() > CHANGE_THRESHOLD)
    })
}
