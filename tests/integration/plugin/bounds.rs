//! What the rest of a game sees of an entity while its levels change: its `Aabb`, picking, and the
//! events from which colliders are built.

use bevy::{
    camera::{primitives::Aabb, visibility::NoAutoAabb},
    prelude::*,
};
use bevy_autolod::{LodChain, LodFailed, LodReady, prelude::*};

use super::{Steps, ahead, ball, headless, showing_a_level};

/// The largest half extent of the entity's `Aabb`, to one decimal.
fn half_extent(app: &App, entity: Entity) -> f32 {
    (app.world().get::<Aabb>(entity).unwrap().half_extents.max_element() * 10.0).round() / 10.0
}

#[test]
fn swaps_leave_the_bounds_alone_even_those_that_the_game_set() {
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let entity = app.spawn_tagged(&source, ahead(2.0));
    app.settle();
    app.put(entity, Aabb { center: Vec3A::ZERO, half_extents: Vec3A::splat(3.0) });
    let written =
        |app: &App| app.world().entity(entity).get_change_ticks::<Aabb>().unwrap().changed;
    let before = written(&app);
    let levels = [500.0, 20.0, 2.0, 500.0].map(|distance| {
        app.put(entity, ahead(distance));
        app.level(entity)
    });
    assert!(levels[0] > levels[1] && levels[1] > levels[2] && levels[2] == 0);
    assert_eq!((written(&app), half_extent(&app, entity)), (before, 3.0));
}

#[test]
fn bounds_follow_the_source() {
    let (mut app, entity, source) = showing_a_level();
    let late = app.spawn_tagged(&source, ahead(500.0));
    app.update();
    assert!(app.level(late) > 0 && half_extent(&app, late) == 1.0, "a chain that was ready");

    app.replace_mesh(&source, ball().scaled_by(Vec3::splat(2.0)));
    app.run_frames(2);
    assert_eq!(half_extent(&app, entity), 2.0, "after an edit");
    let other = app.add_mesh(ball().scaled_by(Vec3::splat(3.0)));
    app.spawn_tagged(&other, ahead(500.0));
    app.settle();
    assert_eq!(half_extent(&app, entity), 2.0);
    app.put(entity, Mesh3d(other));
    assert!(app.level(entity) > 0 && half_extent(&app, entity) == 3.0, "another ready chain");

    app.world_mut().entity_mut(entity).remove::<AutoLod>();
    app.put(entity, Mesh3d(source));
    assert!(
        !app.world().entity(entity).contains::<NoAutoAabb>() && half_extent(&app, entity) == 2.0
    );
}

#[cfg(feature = "picking")]
#[test]
fn picking_hits_the_sources_shape() {
    use bevy::{ecs::system::RunSystemOnce, picking::mesh_picking::ray_cast::SimplifiedMesh};
    let hits = |app: &mut App| {
        app.run_frames(3);
        let cast = |mut rays: MeshRayCast| {
            let ray = Ray3d::new(Vec3::new(0.31, 0.17, -490.0), Dir3::NEG_Z);
            let hits = rays.cast_ray(ray, &MeshRayCastSettings::default().never_early_exit());
            hits.iter().map(|(entity, hit)| (*entity, hit.distance)).collect::<Vec<_>>()
        };
        app.world_mut().run_system_once(cast).unwrap()
    };
    let (mut app, entity, _) = showing_a_level();
    let (coarse, level) = (hits(&mut app), app.shown(entity));
    app.put(entity, LodSelection::default().with_cross_fade(true));
    let fading = hits(&mut app);
    app.world_mut().entity_mut(entity).remove::<AutoLod>();
    let plain = hits(&mut app);
    assert!(plain.len() == 1 && coarse == plain && fading == plain, "{coarse:?} {fading:?}");
    assert!(!app.world().entity(entity).contains::<SimplifiedMesh>());

    app.put(entity, (AutoLod::default(), SimplifiedMesh(level)));
    app.settle();
    assert_ne!(hits(&mut app), plain, "the game's own proxy stays");
}

#[test]
fn a_collider_can_take_a_chosen_level_of_each_mesh_in_a_scene() {
    #[derive(Component)]
    struct Collider(usize);

    let build = |ready: On<LodReady>, chains: Res<Assets<LodChain>>, mut commands: Commands| {
        let level = &chains.get(ready.chain).unwrap().levels()[3];
        commands.entity(ready.original_event_target()).insert(Collider(level.triangles));
    };
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let root = (AutoLod::default(), ahead(2.0), Visibility::default());
    let do_without = |failed: On<LodFailed>, mut commands: Commands| {
        commands.entity(failed.original_event_target()).insert(Collider(0));
    };
    let refused = app.add_mesh(Segment3d::default().into());
    let root = app.world_mut().spawn(root).observe(build).observe(do_without).id();
    for _before_and_after_the_chain in 0..2 {
        let primitive = app.world_mut().spawn((Mesh3d(source.clone()), ChildOf(root))).id();
        let line = app.world_mut().spawn((Mesh3d(refused.clone()), ChildOf(root))).id();
        app.settle();
        assert!(matches!(app.world().get::<Collider>(line), Some(Collider(0))));
        assert!(matches!(app.world().get::<Collider>(primitive), Some(Collider(600..=640))));
    }
}
