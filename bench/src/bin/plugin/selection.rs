//! Measures what level selection costs in each frame for 100,000 entities with `AutoLod`, while
//! nothing moves, the camera moves or zooms, or some entities move.

use bevy::prelude::*;
use bevy_autolod::{AutoLodDiagnosticsPlugin, AutoLodState, prelude::*};

use crate::{BenchResult, apps};

/// Entities in the scene, on a square grid.
const ENTITIES: usize = 100_000;
/// Entities in a row of the grid: about √`ENTITIES`.
const ROW_LENGTH: usize = 316;
/// The distance between entities, whose radius is about 1.
const SPACING: f32 = 4.0;
/// Frames timed in each case.
const FRAMES: usize = 600;

/// Changes the scene for one frame, given the camera, the entities and the frame's number.
type Motion = fn(&mut World, Entity, &[Entity], f32);

/// Each case's label and motion.
const CASES: [(&str, Motion); 4] = [
    ("nothing moves", |_, _, _, _| {}),
    ("the camera moves", |world, camera, _, frame| {
        // 30 units a second, at 60 frames a second.
        world.entity_mut(camera).insert(Transform::from_xyz(frame * 0.5 - 150.0, 2.0, 1.0));
    }),
    ("the camera zooms", |world, camera, _, frame| {
        let fov = 0.8 + 0.3 * (frame / 60.0).sin();
        world
            .entity_mut(camera)
            .insert(Projection::from(PerspectiveProjection { fov, ..default() }));
    }),
    ("1,000 entities move", |world, _, entities, _| {
        for &entity in entities.iter().step_by(100) {
            world
                .get_mut::<Transform>(entity)
                .into_iter()
                .for_each(|mut at| at.translation.y += 0.05);
        }
    }),
];

pub fn run() -> BenchResult {
    println!("\n{ENTITIES} entities of five meshes, {FRAMES} frames each, in milliseconds");
    println!("{:<22}{:>8}{:>21}{:>30}", "", "swaps", "our systems", "whole frame, median");
    println!(
        "{:<30}{:>9}{:>7}{:>7}{:>16}{:>12}",
        "", "median", "99%", "most", "tagged", "untagged"
    );
    for (name, motion) in CASES {
        let (swaps, ours) = measure(motion, true, true)?;
        let [median, high, max] = apps::percentiles(ours);
        let [tagged, _, _] = apps::percentiles(measure(motion, true, false)?.1);
        let [untagged, _, _] = apps::percentiles(measure(motion, false, false)?.1);
        println!(
            "{name:<22}{swaps:>8.0}{median:>9.2}{high:>7.2}{max:>7.2}{tagged:>16.2}{untagged:>12.2}"
        );
    }
    Ok(())
}

/// Returns the mean number of mesh swaps in a frame, and each frame's milliseconds: those of the
/// plugin's systems if `times_systems`, and otherwise those of the whole frame.
fn measure(
    motion: Motion,
    is_tagged: bool,
    times_systems: bool,
) -> Result<(f64, Vec<f64>), Box<dyn std::error::Error>> {
    let mut app = apps::headless(AutoLodPlugin::default());
    if times_systems {
        app.add_plugins(AutoLodDiagnosticsPlugin::default());
    }
    let meshes = [24, 32, 40, 48, 64].map(|rows| apps::add_mesh(&mut app, apps::rock(rows)));
    let world = app.world_mut();
    let camera = world.spawn(Camera3d::default()).id();
    let entities = (0..ENTITIES).map(|index| {
        let cell = Vec3::new((index % ROW_LENGTH) as f32, 0.0, (index / ROW_LENGTH) as f32);
        let position = (cell - Vec3::new(1.0, 0.0, 1.0) * ROW_LENGTH as f32 / 2.0) * SPACING;
        let mut entity =
            world.spawn((Mesh3d(meshes[index % 5].clone()), Transform::from_translation(position)));
        if is_tagged {
            entity.insert(AutoLod::default());
        }
        entity.id()
    });
    let entities: Vec<_> = entities.collect();
    motion(world, camera, &entities, 0.0);
    apps::settle(&mut app)?;

    let level_of = |app: &App, entity| app.world().get(entity).map(AutoLodState::level);
    let mut levels: Vec<_> = entities.iter().map(|&entity| level_of(&app, entity)).collect();
    let (mut swaps, mut times) = (0, Vec::new());
    for frame in 1..=FRAMES {
        motion(app.world_mut(), camera, &entities, frame as f32);
        let whole = apps::milliseconds(|| app.update());
        times.push(if times_systems { apps::plugin_time(&app) } else { whole });
        for (&entity, level) in entities.iter().zip(&mut levels) {
            swaps += usize::from(std::mem::replace(level, level_of(&app, entity)) != *level);
        }
    }
    Ok((swaps as f64 / FRAMES as f64, times))
}
