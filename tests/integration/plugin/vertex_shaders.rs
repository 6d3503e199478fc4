//! Tests that a mesh keeps its vertices under a material that may move them.

use bevy::prelude::*;
use bevy_autolod::prelude::*;

use super::{Steps, headless, non_displacing};

const LAKE_TRIANGLES: usize = 32_768;

/// Stands for a material of the game's own.
#[derive(Component)]
struct Waves;

/// An app, its camera, and a flat lake of 40 metres that lies 3 metres below that.
fn lake() -> (App, Entity, Entity) {
    let (mut app, camera) = headless();
    let mesh = app.add_mesh(Plane3d::default().mesh().size(40.0, 40.0).subdivisions(127).build());
    let lake = app.spawn_tagged(&mesh, Transform::from_xyz(0.0, -3.0, 0.0));
    app.put(lake, Waves);
    app.settle();
    assert_eq!(app.chain(lake).unwrap().levels()[0].triangles, LAKE_TRIANGLES);
    (app, camera, lake)
}

fn triangles(app: &App, entity: Entity) -> usize {
    app.chain(entity).unwrap().levels()[app.level(entity)].triangles
}

#[test]
fn a_lake_keeps_its_vertices_nearby_and_loses_them_far_away() {
    let (mut app, camera, lake) = lake();
    for limit in [1.0, 4.0] {
        app.settings().max_pixel_error = limit;
        app.update();
        assert!(triangles(&app, lake) >= LAKE_TRIANGLES / 2);
    }
    app.put(camera, Transform::from_xyz(0.0, 1000.0, 0.0));
    assert!(triangles(&app, lake) < LAKE_TRIANGLES / 30);
}

#[test]
fn a_stated_displacement_holds_vertices_only_while_it_shows() {
    let (mut app, camera, lake) = lake();
    app.put(lake, LodSelection::default().with_shader_displacement(0.005));
    assert_eq!(triangles(&app, lake), LAKE_TRIANGLES);
    // A pixel is a centimetre at 13 metres.
    app.put(camera, Transform::from_xyz(0.0, 13.0, 0.0));
    assert!(triangles(&app, lake) < 100);
}

#[test]
fn a_non_displacing_material_lets_a_floor_go_until_it_is_replaced() {
    let (mut app, _, lake) = lake();
    app.put(lake, non_displacing());
    app.settle();
    assert!(triangles(&app, lake) < 100);
    fn remove_like<B: Bundle>(_: B, mut entity: EntityWorldMut) {
        entity.remove::<B>();
    }
    remove_like(non_displacing(), app.world_mut().entity_mut(lake));
    app.settle();
    assert_eq!(triangles(&app, lake), LAKE_TRIANGLES);
}
