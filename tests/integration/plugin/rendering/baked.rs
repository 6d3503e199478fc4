//! Levels that the `autolod` command has baked into a glTF file, loaded by an app.

use bevy::{gltf::GltfLoaderSettings, prelude::*};
use bevy_autolod::prelude::*;

use super::{RenderSetup, rendering_with};
use crate::{
    baking::with_two_objects,
    plugin::{Steps, ahead},
    support::test_dir::TestDir,
};

/// An app that has spawned the file's scene, and its mesh entities from the most triangles to the
/// fewest.
fn load(dir: &TestDir, name: &'static str) -> (App, Vec<Entity>) {
    load_with(dir, name, |_| {})
}

fn load_with(
    dir: &TestDir,
    name: &'static str,
    settings: fn(&mut GltfLoaderSettings),
) -> (App, Vec<Entity>) {
    let assets = AssetPlugin { file_path: dir.path("").display().to_string(), ..default() };
    let mut app = rendering_with(RenderSetup { assets, ..default() }, |_| {});
    let loader = app.world().resource::<AssetServer>().load_builder().with_settings(settings);
    let scene = loader.load(GltfAssetLabel::Scene(0).from_asset(name));
    app.world_mut().spawn((WorldAssetRoot(scene), AutoLod::default(), ahead(900.0)));
    app.world_mut().spawn(Camera3d::default());
    let mut meshes = app.world_mut().query_filtered::<Entity, With<AutoLodSource>>();
    app.run_until(|app| meshes.iter(app.world()).count() == 2);
    app.settle();
    let mut all: Vec<_> = meshes.iter(app.world()).collect();
    all.sort_by_key(|&entity| !app.chain(entity).unwrap().levels()[0].triangles);
    (app, all)
}

#[test]
#[ignore = "needs a GPU adapter"]
fn baked_levels_show_with_their_errors_and_none_is_generated() {
    let dir = with_two_objects();
    let summary = dir.summary("chain two.obj -o two.glb --ratios 0.4,0.3");
    let (app, meshes) = load(&dir, "two.glb");
    let chains: Vec<_> = meshes.iter().map(|&mesh| app.chain(mesh).unwrap().levels()).collect();
    for level in [1, 2] {
        let [rock, ball] = [&chains[0][level], &chains[1][level]];
        assert!(rock.mesh.path().is_some() && ball.mesh.path().is_some());
        let traces =
            |mesh| app.world().resource::<Assets<Mesh>>().get(mesh).unwrap().enable_raytracing;
        assert!(traces(&chains[0][0].mesh) && !traces(&rock.mesh) && !traces(&ball.mesh));
        let baked = &summary["levels"][level - 1];
        assert_eq!(baked["triangles"], rock.triangles + ball.triangles);
        assert_eq!(baked["visible_error"].as_f64().unwrap() as f32, rock.error.max(ball.error));
        let selection_error = rock.selection_error.max(ball.selection_error);
        assert_eq!(baked["selection_error"].as_f64().unwrap() as f32, selection_error);
    }
    assert!(meshes.iter().all(|&mesh| app.level(mesh) == 2));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn levels_without_errors_are_measured() {
    let dir = with_two_objects();
    dir.summary("chain two.obj -o two.glb --levels 1");
    dir.summary("simplify two.glb -o foreign.glb --ratio 1");
    let (app, meshes) = load(&dir, "foreign.glb");
    let [_, level] = app.chain(meshes[0]).unwrap().levels() else { panic!() };
    assert!(level.mesh.path().is_some() && (1e-3..0.1).contains(&level.error), "{level:?}");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_file_without_selection_errors_is_selected_by_its_errors() {
    let dir = with_two_objects();
    dir.summary("chain two.obj -o two.glb --levels 1");
    // Renaming the key in place keeps the lengths in the file's header right.
    let mut bytes = std::fs::read(dir.path("two.glb")).unwrap();
    let key = b"autolod_selection_error";
    while let Some(at) = bytes.windows(key.len()).position(|window| window == key) {
        bytes[at] = b'_';
    }
    let dir = dir.and("old.glb", bytes);
    let (app, meshes) = load(&dir, "old.glb");
    let [_, level] = app.chain(meshes[0]).unwrap().levels() else { panic!() };
    assert!(level.error > 0.0 && level.selection_error == level.error, "{level:?}");
}

#[cfg(not(bevy_0_19))]
#[test]
#[ignore = "needs a GPU adapter"]
fn files_that_the_loader_compresses_get_the_same_errors() {
    let dir = with_two_objects();
    dir.summary("chain two.obj -o baked.glb --levels 1");
    dir.summary("simplify baked.glb -o foreign.glb --ratio 1");
    dir.summary("simplify two.obj -o plain.glb --ratio 1");
    let errors = |(app, meshes): (App, Vec<Entity>), is_compressed: bool| {
        let level = &app.chain(meshes[0]).unwrap().levels()[1];
        let mesh = app.world().resource::<Assets<Mesh>>().get(&level.mesh).unwrap();
        let floats = mesh.attribute(Mesh::ATTRIBUTE_POSITION).unwrap().as_float3();
        assert_eq!(floats.is_none(), is_compressed);
        assert!(app.level(meshes[0]) > 0);
        level.selection_error
    };
    for name in ["baked.glb", "foreign.glb", "plain.glb"] {
        let compressed = load_with(&dir, name, |settings| {
            settings.mesh_compression = Some(bevy::mesh::MeshCompressionArgs::regular());
        });
        let ratio = errors(compressed, true) / errors(load(&dir, name), false);
        assert!((0.8..1.25).contains(&ratio), "{name}: {ratio}");
    }
}
