//! Renders many copies of some models from eye height, without the tag and with it, under two suns. It
//! reports the triangles and the entities in view, and the blocks of pixels that changed.

use std::{
    error::Error,
    path::{Path, PathBuf},
};

use bevy::{
    camera::{primitives::Aabb, visibility::NoAutoAabb},
    prelude::*,
};

use crate::{
    BenchResult, apps,
    pictures::{self, Way},
    view::{self, HEADINGS, SIZE, Views},
};

/// Copies that stand evenly spread over a disc around the eye.
pub struct Field {
    name: &'static str,
    count: u32,
    radius: f32,
    scale: f32,
}

pub const FOREST: Field = Field { name: "forest", count: 600, radius: 500.0, scale: 1.0 };
pub const ASSEMBLIES: Field = Field { name: "assemblies", count: 100, radius: 200.0, scale: 0.003 };
const WOODS: Field = Field { name: "woods", count: 100_000, radius: 3000.0, scale: 1.0 };

/// Where the two suns stand: one high, and one low on the other side.
const SUNS: [Vec3; 2] = [Vec3::new(2.0, 3.0, 2.5), Vec3::new(-3.0, 1.0, -0.5)];

pub fn run(field: &Field, models: &[PathBuf], ways: &[Way], out: Option<&Path>) -> BenchResult {
    let mut app = apps::rendering();
    let root = plant(&mut app, field, models)?;
    let target = apps::spawn_camera(&mut app, SIZE, Transform::IDENTITY);
    let draw = |app: &mut App| {
        let under = |sun: Vec3| {
            let mut lights =
                app.world_mut().query_filtered::<&mut Transform, With<DirectionalLight>>();
            lights
                .iter_mut(app.world_mut())
                .for_each(|mut own| *own = Transform::default().looking_to(-sun, Vec3::Y));
            Views::draw(app, &target, &view::looking_around(Vec3::ZERO))
        };
        SUNS.into_iter().map(under).collect::<Result<Vec<_>, _>>()
    };
    println!("\n{} copies within {} m, in {HEADINGS} directions", field.count, field.radius);
    println!(
        "{:<14}{:>12}{:>8}{:>10}{:>8}{:>30}",
        "", "triangles", "share", "entities", "share", "blocks changed, for each sun"
    );
    let untagged = draw(&mut app)?;
    println!("{:<14}{:>12}{:>18}", "no tag", untagged[0].triangles, untagged[0].entities);
    for way in ways {
        let name = format!("{way:?}");
        pictures::set_cameras_active(&mut app, false);
        app.world_mut().entity_mut(root).insert(way.settings());
        apps::settle(&mut app)?;
        pictures::set_cameras_active(&mut app, true);
        let views = draw(&mut app)?;
        let [[share, first], [_, second]] = [0, 1].map(|sun| views[sun].beside(&untagged[sun]));
        let Views { triangles, entities, .. } = views[0];
        let of_entities = 100.0 * entities as f64 / untagged[0].entities as f64;
        println!(
            "{name:<14}{triangles:>12}{share:>7.1}%{entities:>10}{of_entities:>7.1}%{first:>21.1}%{second:>7.1}%"
        );
        let stats = apps::jobs(&app).cache_stats();
        if stats.atlas_bytes > 0 {
            println!(
                "{} atlases take {:.1} MiB",
                stats.atlases_baked,
                stats.atlas_bytes as f64 / f64::from(1 << 20)
            );
        }
        if let Some(out) = out {
            let pairs = untagged
                .iter()
                .zip(&views)
                .flat_map(|(off, on)| off.pictures.iter().zip(&on.pictures).take(2));
            let cells: Vec<_> = pairs.flat_map(|(off, on)| [off.clone(), on.clone()]).collect();
            pictures::save(
                pictures::in_grid(&cells, 2),
                &out.join(format!("{}, {name}.png", field.name)),
            )?;
        }
    }
    Ok(())
}

/// Times our systems among 100,000 trees, while the camera moves at 30 m/s.
pub fn time_woods(models: &[PathBuf]) -> BenchResult {
    const FRAMES: u32 = 100;
    let mut app = apps::rendering();
    // The files have the bounds, and Bevy would compute them again for each copy.
    app.try_register_required_components::<Aabb, NoAutoAabb>()?;
    let root = plant(&mut app, &WOODS, models)?;
    // With no window to draw to, it selects as for 1080p.
    let camera = app.world_mut().spawn(Camera3d::default()).id();
    let world = app.world_mut();
    world.query::<&mut DirectionalLight>().single_mut(world)?.shadow_maps_enabled = true;

    app.world_mut().entity_mut(root).insert(Way::Scenery.settings());
    apps::settle(&mut app)?;
    let times = (0..FRAMES).map(|frame| {
        app.world_mut().entity_mut(camera).insert(Transform::from_xyz(
            0.5 * frame as f32,
            view::EYE_HEIGHT,
            0.0,
        ));
        app.update();
        apps::plugin_time(&app)
    });
    let [median, high, most] = apps::percentiles(times.collect());
    let drawables = app.world_mut().query::<&bevy_autolod::LodDrawable>().iter(app.world()).count();
    println!(
        "\n{} trees, {drawables} of them impostors. Our systems, in ms a frame (target: 1.5)",
        WOODS.count
    );
    println!("median {median:.2}, 99th percentile {high:.2}, maximum {most:.2}");
    Ok(())
}

/// Spawns the copies, and returns their parent.
fn plant(app: &mut App, field: &Field, models: &[PathBuf]) -> Result<Entity, Box<dyn Error>> {
    if models.is_empty() {
        return Err(format!("the part `{}` needs --models", field.name).into());
    }
    let load = |path: &PathBuf| pictures::load(app, path);
    let scenes = models.iter().map(load).collect::<Result<Vec<_>, Box<dyn Error>>>()?;
    let world = app.world_mut();
    for scene in &scenes {
        let mut all = world.resource_mut::<Assets<WorldAsset>>();
        let Some(mut scene) = all.get_mut(scene) else { continue };
        // A file's own cameras would draw, and steer the levels.
        let cameras: Vec<_> =
            scene.world.query_filtered::<Entity, With<Camera>>().iter(&scene.world).collect();
        cameras.into_iter().for_each(|camera| _ = scene.world.despawn(camera));
    }
    app.update();
    let world = app.world_mut();
    let root = world.spawn((Transform::IDENTITY, Visibility::default())).id();
    for (index, scene) in (0..field.count).zip(scenes.iter().cycle()) {
        // A sunflower spiral, whose step is the golden angle.
        let turn = Quat::from_rotation_y(index as f32 * 2.399_963);
        let distance = field.radius * ((index as f32 + 0.5) / field.count as f32).sqrt();
        let place =
            Transform::from_translation(turn * Vec3::X * distance).with_rotation(turn * turn);
        world.spawn((
            WorldAssetRoot(scene.clone()),
            place.with_scale(Vec3::splat(field.scale)),
            ChildOf(root),
        ));
    }
    pictures::light(world);
    apps::settle(app)?;
    Ok(root)
}
