//! Renders a forest from eye height, without the tag and with it, and reports the triangles in view
//! and the blocks of pixels that changed.

use std::{
    error::Error,
    path::{Path, PathBuf},
};

use bevy::prelude::*;

use crate::{
    BenchResult, apps,
    pictures::{self, Way},
    view::{self, HEADINGS, SIZE, Views},
};

/// The trees, which stand evenly spread over a disc of [`RADIUS`] metres around the eye.
const TREES: u32 = 600;
const RADIUS: f32 = 500.0;

pub fn run(models: &[PathBuf], ways: &[Way], out: Option<&Path>) -> BenchResult {
    if models.is_empty() {
        return Err("the forest needs --models with the files of some trees".into());
    }
    let mut app = apps::rendering();
    let root = plant(&mut app, models)?;
    let target = apps::spawn_camera(&mut app, SIZE, Transform::IDENTITY);
    println!("\n{TREES} trees within {RADIUS} m, in {HEADINGS} directions");
    println!("{:<24}{:>18}{:>8}{:>16}", "", "triangles in view", "share", "blocks changed");
    let poses = view::looking_around(Vec3::ZERO);
    let untagged = Views::draw(&mut app, &target, &poses)?;
    println!("{:<24}{:>18}", "no tag", untagged.triangles);
    if let Some(out) = out {
        pictures::save(untagged.pictures[0].clone(), &out.join("forest, no tag.png"))?;
    }
    for way in ways {
        let name = format!("{way:?}");
        pictures::set_cameras_active(&mut app, false);
        app.world_mut().entity_mut(root).insert(way.settings());
        apps::settle(&mut app)?;
        pictures::set_cameras_active(&mut app, true);
        let views = Views::draw(&mut app, &target, &poses)?;
        let (triangles, [share, changed]) = (views.triangles, views.beside(&untagged));
        println!("{name:<24}{triangles:>18}{share:>7.1}%{changed:>15.1}%");
        if let Some(out) = out {
            pictures::save(views.pictures[0].clone(), &out.join(format!("forest, {name}.png")))?;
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
