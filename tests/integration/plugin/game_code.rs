//! Ordinary game code that reads or edits `Mesh3d`, which the plugin swaps.

use bevy::prelude::*;
use bevy_autolod::{Clustering, LodFadeLevel, Method, prelude::*};

use super::{Steps, ahead, ball, headless, ico, log::Log, showing_a_level};

/// The mesh of each entity whose `Mesh3d` was new to a system in `Update`.
#[derive(Resource, Default)]
struct Seen(Vec<AssetId<Mesh>>);

#[test]
fn the_first_update_sees_the_source_of_a_new_entity_and_the_renderer_never_does() {
    let (mut app, first, source) = showing_a_level();
    let look = |new: Query<&Mesh3d, Added<Mesh3d>>, mut seen: ResMut<Seen>| {
        seen.0.extend(new.iter().map(|mesh| mesh.id()));
    };
    app.init_resource::<Seen>().add_systems(Update, look).update();
    let level = app.shown(first);
    for selection in [LodSelection::default(), LodSelection::default().with_cross_fade(true)] {
        let fades = selection.cross_fade;
        app.insert_resource(Seen::default());
        // Scenes spawn between `Update` and `PostUpdate`.
        let entity = app.world_mut().spawn((AutoLod::default(), ahead(500.0), selection)).id();
        let mut unspawned = Some(Mesh3d(source.clone()));
        app.add_systems(SpawnScene, move |mut commands: Commands| {
            unspawned.take().into_iter().for_each(|mesh| _ = commands.entity(entity).insert(mesh));
        });
        app.update();
        assert_eq!(app.shown(entity), level);
        app.update();
        assert_eq!(app.world().resource::<Seen>().0, [source.id()]);
        let mut children = app.world_mut().query::<&LodFadeLevel>();
        assert_eq!(
            (app.shown(entity), children.iter(app.world()).count() > 0),
            (level.clone(), fades)
        );
    }
}

#[test]
fn a_mesh_that_the_game_sets_right_after_a_spawn_stays() {
    let (mut app, _, source) = showing_a_level();
    let (entity, other) = (app.spawn_tagged(&source, ahead(500.0)), app.add_mesh(ico(3)));
    app.update();
    app.put(entity, Mesh3d(other.clone()));
    assert_eq!(app.world().get::<AutoLodSource>(entity).unwrap().0, other);
}

#[test]
fn edits_through_mesh3d_get_one_warning_and_those_of_the_source_get_none() {
    let (mut app, entity, source) = showing_a_level();
    let log = Log::of(&mut app);
    let edit = |app: &mut App, mesh: &Handle<Mesh>, shade: f32| {
        let mut meshes = app.world_mut().resource_mut::<Assets<Mesh>>();
        let mesh = meshes.get_mut(mesh).unwrap().into_inner();
        mesh.insert_attribute(Mesh::ATTRIBUTE_COLOR, vec![[shade; 4]; mesh.count_vertices()]);
        app.settle();
    };
    // Under this tag the plugin itself edits the levels.
    let clustering = Clustering::default().with_map(true);
    edit(&mut app, &source, 0.0);
    app.put(entity, AutoLod::default().with_method(Method::Grid).with_clustering(clustering));
    app.settle();
    let before = app.contents(entity);
    edit(&mut app, &source, 1.0);
    app.run_until(|app| app.contents(entity) != before);
    app.run_frames(3);
    assert_eq!(log.text(), "");

    let level = app.shown(entity);
    [0.2, 0.4].into_iter().for_each(|shade| edit(&mut app, &level, shade));
    log.assert_one("AutoLodSource");
}

#[test]
fn so_does_an_edit_of_a_hand_made_level_that_shows_unless_the_source_changes_too() {
    let (mut app, _) = headless();
    let log = Log::of(&mut app);
    let [source, middle, far] = [ball(), ico(4), ico(1)].map(|mesh| app.add_mesh(mesh));
    let levels = HandMadeLods::new([middle.clone(), far.clone()]);
    app.world_mut().spawn((Mesh3d(source.clone()), levels, ahead(900.0)));
    for (edited, warnings) in [(&[&middle][..], 0), (&[&source, &far], 0), (&[&far], 1)] {
        app.settle();
        edited.iter().for_each(|mesh| app.replace_mesh(mesh, ico(3 - u32::from(**mesh == far))));
        app.update();
        assert_eq!(log.text().matches("AutoLodSource").count(), warnings);
    }
}

/// `scripts/check-release` also runs this on an unoptimised build.
#[test]
fn only_an_unoptimised_build_says_so_and_only_once() {
    let (mut app, _) = headless();
    let log = Log::of(&mut app);
    for mesh in [ico(3), ball()] {
        let source = app.add_mesh(mesh);
        app.spawn_tagged(&source, ahead(500.0));
        app.settle();
    }
    match env!("AUTOLOD_OPT_LEVEL") {
        "0" => log.assert_one("opt-level = 3"),
        "1" | "2" | "3" | "s" | "z" => assert_eq!(log.text(), ""),
        other => panic!("the build script has found the level {other:?}"),
    }
}
