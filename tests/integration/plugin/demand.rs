//! Generation on demand: when the game asks, when a view sees an entity, or for a mesh on no
//! entity.

use bevy::prelude::*;
use bevy_autolod::{AutoLodJobs, LodChain, LodStatus, prelude::*};

use super::{Steps, ahead, ball, headless, ico};

fn assert_no_job(app: &mut App) {
    for _ in 0..10 {
        app.update();
        assert_eq!((app.jobs().pending(), app.jobs().running()), (0, 0));
    }
}

#[test]
fn a_mesh_on_request_has_no_job_until_it_is_asked_for() {
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let tag = AutoLod::default().with_trigger(LodTrigger::OnRequest);
    let root = app.world_mut().spawn((tag, ahead(500.0), Visibility::default())).id();
    let entity = app.world_mut().spawn((Mesh3d(source.clone()), ChildOf(root))).id();
    assert_no_job(&mut app);
    app.replace_mesh(&source, ball());
    assert_no_job(&mut app);
    assert!(app.shown(entity) == source && app.readied().is_empty());

    app.put(root, LodRequest);
    app.settle();
    assert!(app.level(entity) > 0 && app.readied() == [source.id()]);
    let later = app.add_mesh(ico(7));
    app.put(entity, Mesh3d(later));
    app.settle();
    assert!(app.level(entity) > 0, "the request stands");
}

#[test]
fn a_mesh_on_visible_waits_until_a_camera_sees_it() {
    let (mut app, camera) = headless();
    let source = app.add_mesh(ball());
    let tag = AutoLod::default().with_trigger(LodTrigger::OnVisible);
    let behind = app.world_mut().spawn((Mesh3d(source), tag, ahead(-500.0))).id();
    let other = (Mesh3d(app.add_mesh(ball())), Transform::from_xyz(0.0, 1e4, 0.0));
    let unseen_child = app.world_mut().spawn((other, ChildOf(behind))).id();
    assert_no_job(&mut app);
    app.put(camera, Transform::IDENTITY.looking_to(Vec3::Z, Vec3::Y));
    assert_eq!(app.jobs().running(), 1);
    app.put(camera, Transform::IDENTITY);
    app.settle();
    assert!(app.level(behind) > 0 && app.chain(unseen_child).is_none());
    let later = app.add_mesh(ico(7));
    app.put(behind, Mesh3d(later));
    app.settle();
    assert!(app.level(behind) > 0, "it has been seen once");
}

#[test]
fn a_bare_mesh_gets_a_chain_for_as_long_as_the_handle_lasts() {
    let (mut app, _) = headless();
    let source = app.add_mesh(ball());
    let chain = app.world_mut().resource_mut::<AutoLodJobs>().request(&source, &default());
    assert_eq!(app.jobs().status(&chain), Some(LodStatus::Waiting));
    app.settle();
    assert_eq!(app.jobs().status(&chain), Some(LodStatus::Ready));
    assert_eq!(
        app.world().resource::<Assets<LodChain>>().get(&chain).unwrap().levels().len(),
        super::BALL_LEVELS
    );

    let entity = app.spawn_tagged(&source, ahead(500.0));
    app.update();
    assert!(app.level(entity) > 0 && app.readied() == [source.id()], "entities share it");
    app.world_mut().despawn(entity);
    let id = chain.id();
    drop(chain);
    app.run_frames(3);
    assert_eq!((app.jobs().status(id), app.world().resource::<Assets<Mesh>>().len()), (None, 1));
}
