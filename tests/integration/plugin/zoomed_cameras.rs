//! A zoomed second camera, such as a scope, which under `AutoLod::scenery` counts only for what it sees.

use bevy::prelude::*;
use bevy_autolod::prelude::*;

use super::{Steps, ball, headless, non_displacing};
use crate::support::shapes::noise;

fn scope() -> impl Bundle {
    (Camera3d::default(), Projection::from(PerspectiveProjection { fov: 0.02, ..default() }))
}

/// A ball that is 300 units from the origin, at this heading.
fn spawn_at(app: &mut App, mesh: &Handle<Mesh>, heading: f32, tag: AutoLod) -> Entity {
    let place = Transform::from_translation(Quat::from_rotation_y(heading) * Vec3::NEG_Z * 300.0);
    app.world_mut().spawn((Mesh3d(mesh.clone()), place, tag, non_displacing())).id()
}

#[test]
fn a_scope_raises_the_detail_only_of_what_it_sees() {
    let (mut app, main) = headless();
    let mesh = app.add_mesh(ball());
    let [ahead, aside] = [0.0, 0.3].map(|at| spawn_at(&mut app, &mesh, at, AutoLod::scenery()));
    let switched_off = spawn_at(&mut app, &mesh, 0.3, AutoLod::scenery().with_shadow_levels(false));
    app.settle();
    let coarse = app.level(ahead);
    let scope = app.world_mut().spawn(scope()).id();
    app.run_frames(2);
    let fine = app.level(ahead);
    assert!(fine + 2 < coarse);
    assert_eq!([aside, switched_off].map(|ball| app.level(ball)), [coarse, fine]);

    app.put(scope, Transform::from_rotation(Quat::from_rotation_y(0.3)));
    assert_eq!([ahead, aside].map(|ball| app.level(ball)), [coarse, fine]);
    // Alone, it is the main camera.
    app.world_mut().despawn(main);
    app.update();
    assert_eq!([ahead, aside].map(|ball| app.level(ball)), [fine, fine]);
}

#[test]
fn whatever_a_sweeping_scope_sees_is_fine_in_that_very_frame() {
    let (mut app, _) = headless();
    let mesh = app.add_mesh(ball());
    let spawn = |index| spawn_at(&mut app, &mesh, 0.015 * index as f32, AutoLod::scenery());
    let balls: Vec<_> = (0..20).map(spawn).collect();
    let scope = app.world_mut().spawn(scope()).id();
    app.settle();
    let (fine, coarse) = (app.level(balls[0]), app.level(balls[19]));
    assert!(fine + 2 < coarse);
    for frame in 0..300 {
        let (heading, shift) = (0.001 * frame as f32, 0.5 * noise(1, frame));
        let pose =
            Transform::from_xyz(shift, 0.0, 0.0).with_rotation(Quat::from_rotation_y(heading));
        app.put(scope, pose);
        for &ball in &balls {
            let offset = app.world().get::<Transform>(ball).unwrap().translation - pose.translation;
            match pose.forward().angle_between(offset) {
                ..0.02 => assert!(app.level(ball) <= fine + 1, "frame {frame}"),
                0.04.. => assert!(app.level(ball) + 1 >= coarse, "frame {frame}"),
                _ => {}
            }
        }
    }
}
