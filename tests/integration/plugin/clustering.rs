//! Vertex clustering in an app: refreshing attribute values through cluster maps, and drawing the
//! triangles that collapsed to lines.

use bevy::{mesh::PrimitiveTopology, prelude::*};
use bevy_autolod::{Clustering, LodFadeLevel, Method, NormalSplit, Target, prelude::*};

use super::{Steps, ahead, ball, headless};

fn painted(mesh: Mesh, red: f32) -> Mesh {
    let colours = vec![[red, 0.0, 0.0, 1.0]; mesh.count_vertices()];
    mesh.with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colours)
}

fn shown_mesh(app: &App, entity: Entity) -> &Mesh {
    app.world().resource::<Assets<Mesh>>().get(&app.shown(entity)).unwrap()
}

fn shown_red(app: &App, entity: Entity) -> f32 {
    bytemuck::cast_slice(
        shown_mesh(app, entity).attribute(Mesh::ATTRIBUTE_COLOR).unwrap().get_bytes(),
    )[0]
}

fn with_a_map() -> (App, Entity, Handle<Mesh>) {
    let (mut app, _) = headless();
    let source = app.add_mesh(painted(ball(), 0.0));
    let tag = AutoLod::default()
        .with_method(Method::Octree)
        .with_clustering(Clustering::default().with_map(true));
    let entity = app.world_mut().spawn((Mesh3d(source.clone()), ahead(500.0), tag)).id();
    (app, entity, source)
}

#[test]
fn new_values_reach_the_levels_without_a_new_chain() {
    let (mut app, entity, source) = with_a_map();
    app.settle();
    let (level, before) = (app.shown(entity), shown_mesh(&app, entity).clone());
    assert_ne!(level, source);
    for red in [0.25, 0.5] {
        app.replace_mesh(&source, painted(ball(), red));
        app.run_until(|app| {
            assert_eq!((app.shown(entity), app.jobs().pending()), (level.clone(), 0));
            shown_red(app, entity) == red
        });
    }
    for kept in [Mesh::ATTRIBUTE_POSITION, Mesh::ATTRIBUTE_UV_0] {
        assert_eq!(shown_mesh(&app, entity).attribute(kept), before.attribute(kept));
    }
    assert_eq!(app.readied().len(), 1);
}

#[test]
fn a_field_that_changes_in_every_frame_gets_levels_that_follow_it() {
    let ((mut app, entity, source), mut time) = (with_a_map(), 0.0);
    let mut first_seen = None;
    app.run_until(|app| {
        time += 1.0;
        app.replace_mesh(&source, painted(ball(), time));
        app.shown(entity) != source
            && shown_red(app, entity) > *first_seen.get_or_insert(time) + 5.0
    });
    app.run_until(|app| shown_red(app, entity) == time);
    assert_eq!(app.readied().len(), 1);
}

#[test]
fn a_new_shape_or_layout_gets_a_new_chain() {
    let (mut app, entity, source) = with_a_map();
    app.settle();
    app.replace_mesh(&source, painted(ball(), 0.0).scaled_by(Vec3::splat(2.0)));
    app.settle();
    assert_eq!(app.readied().len(), 2);
    app.replace_mesh(&source, ball().scaled_by(Vec3::splat(2.0)));
    app.run_until(|app| app.readied().len() == 3);
    app.run_frames(2);
    assert!(
        app.level(entity) > 0
            && !shown_mesh(&app, entity).contains_attribute(Mesh::ATTRIBUTE_COLOR)
    );
}

/// A ball with a wire to y = 5, and a tag that makes one level in which the wire is lines.
pub(super) fn wired() -> (Mesh, AutoLod) {
    let mut mesh = ball();
    let wire = Cylinder::new(0.001, 4.0).mesh().resolution(4).segments(64).build();
    mesh.merge(&wire.translated_by(3.0 * Vec3::Y)).unwrap();
    let clustering = Clustering::default().with_normal_split(NormalSplit::Off).with_lines(true);
    let tag = AutoLod::default().with_method(Method::Grid).with_clustering(clustering);
    (mesh, tag.with_levels([Target::Resolution(21)]))
}

#[test]
fn a_child_draws_the_lines_for_as_long_as_their_level_shows() {
    let ((mut app, _), (mesh, tag)) = (headless(), wired());
    let source = app.add_mesh(mesh);
    let entity = app.world_mut().spawn((Mesh3d(source), ahead(900.0), tag)).id();
    let children = |app: &mut App| {
        let mut all = app.world_mut().query_filtered::<&Mesh3d, With<LodFadeLevel>>();
        all.iter(app.world()).map(|mesh| mesh.0.clone()).collect::<Vec<_>>()
    };
    app.settle();
    let lines = app.chain(entity).unwrap().levels()[1].lines.clone().unwrap();
    let topology = app.world().resource::<Assets<Mesh>>().get(&lines).unwrap().primitive_topology();
    assert_eq!((app.level(entity), topology), (1, PrimitiveTopology::LineList));
    assert_eq!(children(&mut app), std::slice::from_ref(&lines));

    app.put(entity, ahead(2.0));
    assert_eq!((app.level(entity), children(&mut app)), (0, vec![]));
    app.put(entity, (ahead(900.0), LodSelection::default().with_cross_fade(true)));
    app.run_frames(3);
    assert!(children(&mut app).len() == 3 && children(&mut app).contains(&lines));
    app.world_mut().entity_mut(entity).remove::<AutoLod>();
    app.update();
    assert!(children(&mut app).is_empty());
}

#[test]
fn values_that_open_a_seam_get_new_levels() {
    let (mut app, entity, source) = with_a_map();
    let soup = || ball().with_duplicated_vertices();
    app.replace_mesh(&source, painted(soup(), 0.0));
    app.settle();
    let level = app.shown(entity);
    let half = soup().count_vertices() / 6 * 3;
    let colours = (0..soup().count_vertices()).map(|at| [f32::from(at < half), 0.0, 0.0, 1.0]);
    let split = soup().with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colours.collect::<Vec<_>>());
    app.replace_mesh(&source, split);
    app.run_until(|app| ![&level, &source].contains(&&app.shown(entity)));
}
