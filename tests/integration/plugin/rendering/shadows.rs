//! Shadow levels: each shadow map gets the level that its texels need.

use bevy::{
    camera::visibility::{CascadesVisibleEntities, CubemapVisibleEntities, VisibleMeshEntities},
    light::{
        CascadeShadowConfigBuilder, DirectionalLightShadowMap, NotShadowCaster, PointLightShadowMap,
    },
    prelude::*,
};
use bevy_autolod::prelude::*;

use super::{Picture, RenderedApp, rendering};
use crate::plugin::{Steps, ico, patches::patches as drawables};

/// A ball over the ground. A second camera keeps the ball's level fine.
fn ball_under(light: impl Bundle) -> (RenderedApp, Entity) {
    let towards_ball = |x, y, z| Transform::from_xyz(x, y, z).looking_at(Vec3::ZERO, Vec3::Y);
    let mut app = RenderedApp::new(rendering(), towards_ball(0.0, 3.0, 5.0));
    app.insert_resource(DirectionalLightShadowMap { size: 256 })
        .insert_resource(PointLightShadowMap { size: 256 });
    let white = app.paint(Color::WHITE, false);
    let [ball, ground] = [ico(31), Plane3d::new(Vec3::Y, Vec2::splat(9.0)).into()]
        .map(|mesh| (Mesh3d(app.add_mesh(mesh)), white.clone()));
    let world = app.world_mut();
    world.spawn((Camera3d::default(), towards_ball(0.0, 0.0, 2.0)));
    world.spawn((light, towards_ball(4.0, 4.0, 1.0)));
    world.spawn((ground, Transform::from_xyz(0.0, -1.2, 0.0), NotShadowCaster));
    let ball = world.spawn((ball, AutoLod::scenery())).id();
    app.settle();
    app.warm_up();
    (app, ball)
}

/// The most triangles that any one caster has, over the shadow maps of the camera that draws.
fn cast_triangles(app: &RenderedApp) -> usize {
    let mut lists: Vec<&VisibleMeshEntities> = Vec::new();
    for light in app.world().iter_entities() {
        let cascades =
            light.get::<CascadesVisibleEntities>().and_then(|own| own.entities.get(&app.camera));
        lists.extend(cascades.into_iter().flatten());
        lists.extend(light.get::<CubemapVisibleEntities>().into_iter().flat_map(|own| own.iter()));
        lists.extend(light.get::<VisibleMeshEntities>());
    }
    let meshes = app.world().resource::<Assets<Mesh>>();
    let triangles =
        |&caster: &Entity| meshes.get(&app.shown(caster)).unwrap().indices().unwrap().len() / 3;
    lists.iter().flat_map(|list| &list.entities).map(triangles).max().unwrap_or(0)
}

fn changed_pixels(first: &Picture, second: &Picture) -> usize {
    first.iter().zip(second).filter(|(first, second)| first[1].abs_diff(second[1]) > 40).count()
}

fn assert_coarser_and_alike(light: impl Bundle) {
    let (mut app, ball) = ball_under(light);
    let (coarse, with_levels) = (cast_triangles(&app), app.picture());
    app.put(ball, AutoLod::scenery().with_shadow_levels(false));
    let (fine, without) = (cast_triangles(&app), app.picture());
    assert!(coarse > 0 && 4 * coarse <= fine, "{coarse} of {fine} triangles");

    app.put(ball, (AutoLod::scenery(), NotShadowCaster));
    let shadow = changed_pixels(&without, &app.picture());
    let changed = changed_pixels(&without, &with_levels);
    assert!(shadow > 300 && changed < shadow / 20, "{changed} pixels, of a shadow of {shadow}");
    app.run_frames(40);
    assert_eq!((cast_triangles(&app), drawables(&app, ball).len()), (0, 0));

    // No frame lacks the shadow while a caster takes over.
    app.world_mut().entity_mut(ball).remove::<NotShadowCaster>();
    let frames = app.capture(|_, frame| frame < 6);
    assert!(frames[1..].iter().all(|frame| changed_pixels(&without, frame) < shadow / 20));
    assert_eq!(cast_triangles(&app), coarse);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_sun_casts_the_same_shadow_from_a_coarser_level() {
    let sun = DirectionalLight { illuminance: 3000.0, shadow_maps_enabled: true, ..default() };
    let cascades =
        CascadeShadowConfigBuilder { num_cascades: 1, maximum_distance: 10.0, ..default() };
    assert_coarser_and_alike((sun, cascades.build()));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn point_and_spot_lights_do_too() {
    let (intensity, shadow_maps_enabled) = (2e6, true);
    assert_coarser_and_alike(PointLight { intensity, shadow_maps_enabled, ..default() });
    assert_coarser_and_alike(SpotLight { intensity, shadow_maps_enabled, ..default() });
}
