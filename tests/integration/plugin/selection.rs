use std::f32::consts::FRAC_PI_8;

use bevy::prelude::*;
use bevy_autolod::prelude::*;

use super::{Steps, ahead, ball, headless};

#[test]
fn a_moving_camera_gets_the_coarsest_level_under_one_pixel() {
    let (mut app, camera) = headless();
    let source = app.add_mesh(ball());
    let entity = app.spawn_tagged(&source, Transform::IDENTITY);
    app.settle();
    let errors: Vec<f32> =
        app.chain(entity).unwrap().levels().iter().map(|level| level.error).collect();

    let mut seen = Vec::new();
    for step in (0..40).chain((0..40).rev()) {
        let gap = 0.1 * 1.25f32.powi(step);
        app.put(camera, Transform::from_xyz(0.0, 0.0, 1.0 + gap));
        // 1080 pixels span 45 degrees.
        let pixels = |error: f32| error / gap * 540.0 / FRAC_PI_8.tan();
        let level = app.level(entity);
        assert!(pixels(errors[level]) < 1.0);
        assert!(errors.get(level + 1).is_none_or(|&coarser| pixels(coarser) >= 1.0));
        seen.push(level);
    }
    assert_eq!((seen[0], seen[40], seen[79]), (0, errors.len() - 1, 0));
}

#[test]
fn scale_projection_and_the_nearest_camera_count() {
    let (mut app, camera) = headless();
    let source = app.add_mesh(ball());
    let plain = app.spawn_tagged(&source, ahead(25.0));
    let giant = app.spawn_tagged(&source, ahead(2500.0).with_scale(Vec3::splat(100.0)));
    app.settle();
    let usual = app.level(plain);
    assert!(usual > 0);
    assert_eq!(app.level(giant), usual);

    app.put(camera, Projection::from(PerspectiveProjection { fov: 0.1, ..default() }));
    assert!(app.level(plain) < usual);

    let orthographic = |scale| {
        Projection::from(OrthographicProjection { scale, ..OrthographicProjection::default_3d() })
    };
    app.put(camera, orthographic(1.0));
    assert!(app.level(plain) > usual);
    app.put(camera, orthographic(1e-4));
    assert_eq!(app.level(plain), 0);

    app.put(camera, Projection::default());
    let second = app.world_mut().spawn((Camera3d::default(), ahead(23.5))).id();
    app.update();
    assert_eq!(app.level(plain), 0);
    app.put(second, Camera { is_active: false, ..default() });
    assert_eq!(app.level(plain), usual);

    app.world_mut().resource_mut::<AutoLodSettings>().max_pixel_error = 0.0;
    app.update();
    assert_eq!(app.level(plain), 0);
}
