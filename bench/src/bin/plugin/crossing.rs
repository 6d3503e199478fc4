//! Draws a model with its shadow as it turns and as it crosses into its impostor, for a person to judge.

use std::path::{Path, PathBuf};

use bevy::{light::CascadeShadowConfigBuilder, prelude::*};
use bevy_autolod::prelude::*;

use crate::{BenchResult, apps, pictures};

const SIZE: UVec2 = UVec2::new(240, 200);
const COLUMNS: usize = 8;
/// The model's AABB spans this many pixels in the first column of the crossing, and in the last.
const DIAGONALS: [f32; 2] = [290.0, 190.0];

/// Each picture has two pairs of rows, without the tag and with it: the turn, and then the crossing.
pub fn run(models: &[PathBuf], out: Option<&Path>) -> BenchResult {
    let out =
        out.filter(|_| !models.is_empty()).ok_or("`crossing` needs --models and --pictures")?;
    for path in models {
        let mut app = apps::rendering();
        let (scene, bounds) = pictures::load_scene(&mut app, path)?;
        let (centre, radius) = (Vec3::from(bounds.center), bounds.half_extents.length());
        let distances = DIAGONALS.map(|pixels| 2.0 * radius * pictures::focal_length() / pixels);
        let world = app.world_mut();
        let ground = Plane3d::new(Vec3::Y, Vec2::splat(4.0 * radius));
        let ground = (
            Mesh3d(world.add_asset(ground)),
            MeshMaterial3d::<StandardMaterial>(world.add_asset(Color::srgb(0.7, 0.65, 0.5))),
        );
        world.spawn((ground, Transform::from_xyz(0.0, bounds.min().y, 0.0)));
        let model = world.spawn(WorldAssetRoot(scene)).id();
        pictures::light(world);
        let (sun, mut light) =
            world.query::<(Entity, &mut DirectionalLight)>().single_mut(world)?;
        light.shadow_maps_enabled = true;
        let (minimum_distance, maximum_distance) = (0.7 * distances[0], 1.3 * distances[1]);
        let cascades = CascadeShadowConfigBuilder {
            num_cascades: 1,
            minimum_distance,
            maximum_distance,
            ..default()
        };
        world.entity_mut(sun).insert(cascades.build());
        let target = apps::spawn_camera(&mut app, SIZE, Transform::IDENTITY);
        let camera =
            app.world_mut().query_filtered::<Entity, With<Camera3d>>().single(app.world())?;
        let lens = PerspectiveProjection {
            far: 2.0 * distances[1],
            ..pictures::middle_of_full_view(SIZE.y)
        };
        app.world_mut().entity_mut(camera).insert(Projection::from(lens));

        let mut cells = Vec::new();
        for (turns, bias) in [(true, 0.0), (true, 1.0), (false, 0.0), (false, 1.0)] {
            pictures::set_cameras_active(&mut app, false);
            app.world_mut()
                .entity_mut(model)
                .insert((AutoLod::scenery(), LodSelection::default().with_bias(bias)));
            apps::settle(&mut app)?;
            pictures::set_cameras_active(&mut app, true);
            for step in (0..COLUMNS).map(|column| column as f32 / (COLUMNS - 1) as f32) {
                let (angle, distance) = if turns {
                    (0.7 * step, distances[1])
                } else {
                    (0.0, distances[0].lerp(distances[1], step))
                };
                let eye = Transform::from_translation(
                    centre + Vec3::new(0.0, 0.3, 1.0).normalize() * distance,
                );
                app.world_mut().entity_mut(camera).insert(eye.looking_at(centre, Vec3::Y));
                app.world_mut()
                    .entity_mut(model)
                    .insert(Transform::from_rotation(Quat::from_rotation_y(angle)));
                (0..2).for_each(|_| pictures::draw_frame(&mut app));
                cells.push(pictures::take(&mut app, &target)?);
            }
        }
        let name = path.file_stem().unwrap_or_default().display();
        pictures::save(
            pictures::in_grid(&cells, COLUMNS),
            &out.join(format!("crossing, {name}.png")),
        )?;
    }
    Ok(())
}
