//! Loads a GLB file that the released `autolod chain` baked: with the command, and with the
//! plugin's `gltf` feature. `tests/fixtures/README.md` describes the file.

use serde_json::Value;

use crate::support::test_dir::TestDir;

const BAKED: &[u8] = include_bytes!("../../fixtures/baked.glb");

/// For each mesh of the file, the triangle count and `autolod_error` of each level, source first.
const CHAINS: [&[(usize, f32)]; 2] = [
    &[(512, 0.0), (251, 0.004_587_319), (123, 0.008_949_068), (61, 0.016_666_07)],
    &[(200, 0.0), (98, 0.008_402_606_5), (48, 0.020_991_763)],
];

/// The triangle count of the node's mesh, and of each `MSFT_lod` level that the node lists.
fn triangle_counts(json: &Value, node: usize) -> Vec<usize> {
    let index = |value: &Value| value.as_u64().unwrap() as usize;
    let ids = json["nodes"][node]["extensions"]["MSFT_lod"]["ids"].as_array().unwrap();
    let count = |node: usize| {
        let primitive = &json["meshes"][index(&json["nodes"][node]["mesh"])]["primitives"][0];
        index(&json["accessors"][index(&primitive["indices"])]["count"]) / 3
    };
    [node].into_iter().chain(ids.iter().map(index)).map(count).collect()
}

#[test]
fn the_command_reads_the_file_and_knows_its_levels() {
    let dir = TestDir::with("baked.glb", BAKED);
    let summary = dir.summary("simplify baked.glb -o copy.glb --ratio 1 --backend cpu");
    assert_eq!(summary["source_triangles"], 712, "only the sources are in the scene");
    for (node, chain) in CHAINS.into_iter().enumerate() {
        let expected: Vec<usize> = chain.iter().map(|&(triangles, _)| triangles).collect();
        assert_eq!(triangle_counts(&dir.gltf("copy.glb"), node), expected);
    }
    let figures = dir.summary("compare baked.glb copy.glb --samples 1000");
    assert!(figures["largest"].as_f64().unwrap() < 1e-6, "{figures}");
    assert!(dir.stderr("chain baked.glb -o again.glb", 1).contains("already holds MSFT_lod"));
}

/// Spawning a scene needs Bevy's types to be registered for reflection, which `demo` turns on.
#[test]
#[cfg(feature = "demo")]
fn the_plugin_shows_the_baked_levels_with_their_errors() {
    use bevy::{
        camera::CameraPlugin, gltf::GltfPlugin, mesh::MeshPlugin, prelude::*,
        world_serialization::WorldSerializationPlugin,
    };
    use bevy_autolod::prelude::*;

    use super::plugin_api::{chain_of, finish_jobs};

    let mut app = App::new();
    let assets = AssetPlugin { file_path: "tests/fixtures".to_owned(), ..default() };
    app.add_plugins((MinimalPlugins, assets, TransformPlugin, MeshPlugin, CameraPlugin));
    app.add_plugins((WorldSerializationPlugin, GltfPlugin::default(), AutoLodPlugin::default()));
    app.finish();
    let scene = GltfAssetLabel::Scene(0).from_asset("baked.glb");
    let scene = app.world().resource::<AssetServer>().load(scene);
    let far = Transform::from_xyz(0.0, 0.0, -900.0);
    app.world_mut().spawn((WorldAssetRoot(scene), AutoLod::default(), far));
    app.world_mut().spawn(Camera3d::default());
    let mut managed = app.world_mut().query_filtered::<Entity, With<AutoLodSource>>();
    let mut entities = crate::support::poll_until("the scene", || {
        app.update();
        Some(managed.iter(app.world()).collect::<Vec<_>>()).filter(|all| all.len() == CHAINS.len())
    });
    finish_jobs(&mut app);

    entities.sort_by_key(|&entity| std::cmp::Reverse(chain_of(&app, entity).levels()[0].triangles));
    for (entity, expected) in entities.into_iter().zip(CHAINS) {
        let levels = chain_of(&app, entity).levels();
        let found: Vec<_> = levels.iter().map(|level| (level.triangles, level.error)).collect();
        assert_eq!(found, expected);
        assert!(levels.iter().all(|level| level.mesh.path().is_some()), "none is generated");
        assert_eq!(app.world().get::<Mesh3d>(entity).unwrap().0, levels[levels.len() - 1].mesh);
    }
}
