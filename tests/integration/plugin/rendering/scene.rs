//! End to end: a glTF scene, levels from compute shaders on Bevy's device, and a picture.

use bevy::{core_pipeline::tonemapping::Tonemapping, prelude::*};
use bevy_autolod::prelude::*;

use super::{RenderSetup, RenderedApp, rendering, rendering_with};
use crate::plugin::{Steps, ahead, ico};

#[test]
#[ignore = "needs a GPU adapter"]
fn primitives_stay_joined_on_the_gpu() {
    crate::plugin::joins::check_split_sphere(&mut rendering(), Backend::Gpu);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_gltf_scene_looks_the_same_at_a_coarse_level_made_on_the_gpu() {
    let mut app = rendering();
    let scene =
        app.world().resource::<AssetServer>().load(GltfAssetLabel::Scene(0).from_asset("urn.gltf"));
    app.world_mut()
        .spawn((WorldAssetRoot(scene.clone()), AutoLod::default().with_backend(Backend::Gpu)));
    app.run_until(|app| {
        let state = app.world().resource::<AssetServer>().recursive_dependency_load_state(&scene);
        assert!(!state.is_failed(), "{state:?}");
        state.is_loaded()
    });
    app.settle();

    let world = app.world_mut();
    let primitives: Vec<Entity> =
        world.query_filtered::<Entity, With<AutoLodSource>>().iter(world).collect();
    assert_eq!(primitives.len(), 2);
    let view = Transform::from_xyz(0.0, 0.9, 2.0).looking_at(Vec3::Y * 0.6, Vec3::Y);
    world.spawn((DirectionalLight::default(), view));
    let mut app = RenderedApp::new(app, view);
    let camera = app.camera;
    app.put(camera, (Msaa::default(), Tonemapping::default()));
    let coarse = app.picture();
    for &primitive in &primitives {
        let chain = app.chain(primitive).unwrap();
        assert_eq!(chain.backend(), Backend::Gpu);
        let (shown, source) = (&chain.levels()[app.level(primitive)], &chain.levels()[0]);
        assert!(shown.triangles * 16 < source.triangles, "{shown:?} of {:?}", chain.levels());
    }

    app.world_mut().resource_mut::<AutoLodSettings>().max_pixel_error = 0.0;
    let full = app.picture();
    assert!(primitives.iter().all(|&primitive| app.level(primitive) == 0));
    assert!(app.should_exit().is_none());

    let covered = |picture: &[[u8; 4]]| {
        picture.iter().filter(|pixel| pixel[..3].iter().any(|&channel| channel > 16)).count()
    };
    let differs = |(one, other): &(&[u8; 4], &[u8; 4])| {
        (0..3).any(|channel| one[channel].abs_diff(other[channel]) > 48)
    };
    let (area, changed) = (covered(&full), full.iter().zip(&coarse).filter(differs).count());
    assert!(area > 1000, "{area} pixels show the model");
    assert!(
        covered(&coarse).abs_diff(area) * 30 < area,
        "{} pixels in place of {area}",
        covered(&coarse)
    );
    assert!(coarse != full && changed * 20 < area, "{changed} of {area} pixels changed");
}

/// Writes a glTF file with one ball for each node.
fn write_balls(folder: &std::path::Path, nodes: &[(&str, u32)]) {
    use serde_json::json;
    let (mut bytes, mut views, mut accessors) = (Vec::<u8>::new(), Vec::new(), Vec::new());
    let (mut meshes, mut all) = (Vec::new(), Vec::new());
    for (index, (name, subdivisions)) in nodes.iter().enumerate() {
        let mesh = ico(*subdivisions).with_duplicated_vertices();
        let positions = mesh.attribute(Mesh::ATTRIBUTE_POSITION).unwrap();
        views.push(
            json!({"buffer": 0, "byteOffset": bytes.len(), "byteLength": 12 * positions.len()}),
        );
        bytes.extend(positions.get_bytes());
        accessors.push(json!({
            "bufferView": index, "componentType": 5126, "type": "VEC3", "count": positions.len(),
            "min": [-1, -1, -1], "max": [1, 1, 1],
        }));
        let primitive = json!({"attributes": {"POSITION": index, "NORMAL": index}});
        meshes.push(json!({"name": name, "primitives": [primitive]}));
        all.push(json!({"name": name, "mesh": index}));
    }
    let document = json!({
        "asset": {"version": "2.0"}, "scenes": [{"nodes": (0..all.len()).collect::<Vec<_>>()}],
        "nodes": all, "meshes": meshes, "accessors": accessors, "bufferViews": views,
        "buffers": [{"uri": "balls.bin", "byteLength": bytes.len()}],
    });
    std::fs::write(folder.join("balls.bin"), bytes).unwrap();
    std::fs::write(folder.join("balls.gltf"), document.to_string()).unwrap();
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_gltf_file_brings_its_own_levels_and_is_followed_through_a_reload() {
    let folder = tempfile::tempdir().unwrap();
    write_balls(folder.path(), &[("Ball_LOD1", 1), ("Ball_LOD0", 7), ("Rock", 3)]);
    let assets = AssetPlugin { file_path: folder.path().to_str().unwrap().to_owned(), ..default() };
    let mut app = rendering_with(RenderSetup { assets, ..default() }, |_| {});
    let server = app.world().resource::<AssetServer>().clone();
    let file: Handle<Gltf> = server.load("balls.gltf");
    // Asking for the scene any sooner would start a second load.
    app.run_until(|_| server.is_loaded_with_dependencies(&file));
    let scene = WorldAssetRoot(server.load(GltfAssetLabel::Scene(0).from_asset("balls.gltf")));
    let coarser = LodSelection::default().with_forced_level(1);
    app.world_mut().spawn((scene, AutoLod::default(), coarser, ahead(5.0)));

    let mut expect = |sources: [usize; 3], drawn: [std::ops::RangeInclusive<usize>; 2]| {
        app.run_until(|app| {
            let world = app.world_mut();
            let primitives: Vec<_> =
                world.query_filtered::<Entity, With<Mesh3d>>().iter(world).collect();
            let chains = primitives.iter().filter_map(|&primitive| app.chain(primitive));
            let mut found: Vec<_> = chains.map(|chain| chain.levels()[0].triangles).collect();
            found.sort_unstable();
            found == sources
        });
        app.settle();
        let mut shown = app.world_mut().query::<&Mesh3d>();
        let meshes = app.world().resource::<Assets<Mesh>>();
        let shown = shown.iter(app.world()).filter_map(|mesh| meshes.get(mesh));
        let mut counts: Vec<_> = shown
            .map(|mesh| mesh.indices().map_or(mesh.count_vertices(), |all| all.len()) / 3)
            .collect();
        counts.sort_unstable();
        assert!(
            counts.len() == 2
                && drawn.iter().zip(&counts).all(|(range, count)| range.contains(count)),
            "{counts:?}"
        );
    };
    expect([320, 1280, 1280], [80..=80, 150..=160]);
    write_balls(folder.path(), &[("Ball_LOD1", 2), ("Ball_LOD0", 9), ("Rock", 5)]);
    server.reload("balls.gltf");
    expect([720, 2000, 2000], [180..=180, 350..=360]);
}
