//! Levels that Bevy's asset processor bakes into `.glb` files.

use std::fs;

use bevy::{
    asset::processor::{AssetProcessor, FileTransactionLogFactory, ProcessorState},
    prelude::*,
    tasks::futures::now_or_never,
};
use bevy_autolod::{AutoLodProcessorPlugin, prelude::*};

use super::{RenderSetup, rendering_with};
use crate::{
    baking::with_two_objects,
    plugin::{Steps, ahead},
    support::test_dir::TestDir,
};

/// An app that has processed the folder `source` into `imported`.
fn process(dir: &TestDir) -> App {
    let assets = AssetPlugin {
        mode: AssetMode::Processed,
        use_asset_processor_override: Some(true),
        file_path: dir.path("source").display().to_string(),
        processed_file_path: dir.path("imported").display().to_string(),
        ..default()
    };
    let mut app = rendering_with(RenderSetup { assets, ..default() }, |app| {
        app.add_plugins(AutoLodProcessorPlugin::default());
    });
    let processor = app.world().resource::<AssetProcessor>().clone();
    let log = FileTransactionLogFactory { file_path: dir.path("log") };
    processor.data().set_log_factory(Box::new(log)).unwrap();
    app.run_until(|_| now_or_never(processor.get_state()) == Some(ProcessorState::Finished));
    app
}

fn with_source() -> TestDir {
    let dir = with_two_objects();
    fs::create_dir(dir.path("source")).unwrap();
    dir.summary("simplify two.obj -o source/two.glb --ratio 1");
    dir
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_processed_file_is_what_the_command_bakes_and_shows_its_levels() {
    let dir = with_source();
    dir.summary("chain source/two.glb -o baked.glb --backend cpu");
    let mut app = process(&dir);
    let bytes = |name| fs::read(dir.path(name)).unwrap();
    assert!(bytes("imported/two.glb") == bytes("baked.glb"));

    let scene = GltfAssetLabel::Scene(0).from_asset("two.glb");
    let scene = app.world().resource::<AssetServer>().load(scene);
    app.world_mut().spawn((WorldAssetRoot(scene), ahead(900.0)));
    app.world_mut().spawn(Camera3d::default());
    let mut meshes = app.world_mut().query_filtered::<Entity, With<AutoLodSource>>();
    app.run_until(|app| meshes.iter(app.world()).count() == 2);
    app.settle();
    assert!(meshes.iter(app.world()).all(|mesh| app.level(mesh) > 0));
}

/// A GLB file of nothing but this JSON.
fn glb(json: &str) -> Vec<u8> {
    let header = gltf::binary::Header { magic: *b"glTF", version: 2, length: 0 };
    gltf::Glb { header, json: json.as_bytes().into(), bin: None }.to_vec().unwrap()
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_meta_file_steers_it_and_what_cannot_be_baked_passes_through() {
    let meta = r#"(
        meta_format_version: "1.0",
        asset: Process(processor: "AutoLodProcessor", settings: (ratios: [0.4, 0.2])),
    )"#;
    let external = r#"{"asset":{"version":"2.0"},"buffers":[{"uri":"a.bin","byteLength":4}]}"#;
    let dir = (with_source().and("source/two.glb.meta", meta))
        .and("source/empty.glb", glb(r#"{"asset":{"version":"2.0"}}"#))
        .and("source/external.glb", glb(external))
        .and("source/broken.glb", "glTF and then nothing");
    dir.summary("chain source/two.glb -o source/baked.glb --backend cpu --ratios 0.4,0.2");
    drop(process(&dir));
    let bytes = |name: &str| fs::read(dir.path(name)).unwrap();
    assert!(bytes("imported/two.glb") == bytes("source/baked.glb"));
    for name in ["baked", "empty", "external", "broken"] {
        assert!(bytes(&format!("imported/{name}.glb")) == bytes(&format!("source/{name}.glb")));
    }
}
