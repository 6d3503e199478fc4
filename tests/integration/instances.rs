//! The command on scenes with sheared, distant and very many instances.

use bevy_autolod::{TriangleMesh, internal::File};
use glam::{DMat4, DVec3, Quat, Vec3};
use serde_json::{Value, json};

use crate::{
    gltf::Scene,
    support::{
        largest_distance, moved, shapes,
        test_dir::{TestDir, as_obj},
        topology::open_edges,
    },
};

/// A scene that draws each mesh at each of its translations, through `EXT_mesh_gpu_instancing`.
fn instanced(all: &[(TriangleMesh, Vec<Vec3>)]) -> Scene {
    let meshes: Vec<_> = all.iter().map(|(mesh, _)| mesh.clone()).collect();
    let mut scene =
        Scene::of(&meshes, (0..all.len()).map(|mesh| json!({ "mesh": mesh })).collect());
    for (node, (_, places)) in all.iter().enumerate() {
        let attributes = json!({ "TRANSLATION": scene.accessor(5126, "VEC3", places) });
        scene.json["nodes"][node]["extensions"] =
            json!({ "EXT_mesh_gpu_instancing": { "attributes": attributes } });
    }
    scene
}

fn number(summary: &Value, key: &str) -> f64 {
    summary[key].as_f64().unwrap()
}

#[test]
fn an_error_limit_holds_under_shear() {
    // The wall's normal, and so its error, lies along the direction that the parent stretches.
    let turn = Quat::from_rotation_y(45f32.to_radians());
    let wall = moved(&shapes::hills(40, 1), |_, at| turn * at);
    let nodes = json!([{ "scale": [5, 1, 1], "children": [1] }, { "mesh": 0, "rotation": turn.to_array() }]);
    let mut scene = Scene::of(&[wall], nodes);
    scene.json["scenes"][0]["nodes"] = json!([0]);
    let (summary, _) = scene.reduced("--max-error 0.05");
    let measured = largest_distance(&scene.dir.mesh("in.gltf"), &scene.dir.mesh("out.glb"));
    assert!(measured <= number(&summary, "error") * 1.01 && number(&summary, "error") <= 0.05);
    let compared = number(&scene.dir.summary("compare in.gltf out.glb"), "largest");
    assert!((compared / measured - 1.0).abs() < 0.05, "{compared} for {measured}");
}

#[test]
fn a_distant_scene_keeps_its_precision_in_every_format() {
    let nodes = |far: f64| json!([{ "mesh": 0, "translation": [far / 8.0, far + 0.123, 0] }]);
    let [near, far] = [0.0, 4_100_000.0].map(|far| Scene::of(&[shapes::rock(16, 1)], nodes(far)));
    let error_of = |scene: &Scene, output: &str| {
        scene.save();
        scene.dir.summary(&format!("simplify in.gltf -o {output} --max-error 0.02"));
        number(&scene.dir.summary(&format!("compare in.gltf {output} --samples 5000")), "largest")
    };
    let expected = error_of(&near, "out.glb");
    for output in ["out.glb", "out.obj", "out.ply"] {
        assert!((error_of(&far, output) - expected).abs() < 1e-5 && expected > 0.005, "{output}");
    }
}

#[test]
fn distance_from_the_origin_joins_no_separate_sheets() {
    let counts = [0.0, 6_400_000.0].map(|far| {
        let node =
            |mesh: usize| json!({ "mesh": mesh, "translation": [far + 1.01 * mesh as f64, 0, 0] });
        let flat = shapes::sheet(12, 12, |uv| uv.extend(0.0));
        let scene = Scene::of(&vec![flat; 4], (0..4).map(node).collect());
        scene.reduced("--ratio 0.05").0["triangles"].clone()
    });
    assert!(counts[0] == counts[1] && counts[0].as_u64().unwrap() <= 57, "{counts:?}");
}

#[test]
fn the_last_of_any_number_of_instances_stays_joined() {
    let tile = shapes::sheet(16, 16, |uv| uv.extend(0.1 * (uv.y * 7.0).sin()));
    let edges_at = |mesh: &TriangleMesh, x: f32| {
        let is_there = |ends: &&[[u32; 3]; 2]| ends.iter().all(|end| end[0] == x.to_bits());
        open_edges(mesh).iter().filter(is_there).count()
    };
    for (count, spread) in [(65, 0.3), (20_000, 0.3), (5000, 0.01)] {
        // All but the last overlap at random, as scattered props do.
        let scattered = |at| spread * (count as f32).sqrt() * (shapes::noise(1, at) + 2.0);
        let mut places: Vec<_> =
            (1..count).map(|at| Vec3::new(scattered(2 * at), scattered(2 * at + 1), 0.0)).collect();
        places.push(Vec3::X * -5.0);
        let scene = instanced(&[(tile.clone(), places), (tile.clone(), vec![Vec3::X * -4.0])]);
        let (_, levels) = scene.reduced("--ratio 0.1");
        assert_eq!([edges_at(&levels[0], 1.0), edges_at(&levels[1], 0.0)], [16; 2], "{count}");
        assert!(edges_at(&levels[0], 0.0) < 16, "the other side meets nothing");
    }
}

#[test]
fn a_grid_of_many_tiles_keeps_all_its_seams() {
    let tile = shapes::sheet(16, 16, |uv| uv.extend(0.0));
    let places = (0..40_000).map(|at| Vec3::new((at % 200) as f32, (at / 200) as f32, 0.0));
    let (_, levels) = instanced(&[(tile.clone(), places.collect())]).reduced("--ratio 0.2");
    assert_eq!(open_edges(&levels[0]), open_edges(&tile));
}

#[test]
fn the_error_of_many_dropped_instances_is_that_of_the_farthest() {
    let pebble = moved(&shapes::icosphere(3), |_, at| at * 0.01);
    // A block of 20 × 16 × 16 pebbles that do not touch, whose far corner is 1.05 from the sphere.
    let cell = |at: u32| Vec3::new((at / 256) as f32, (at / 16 % 16) as f32, (at % 16) as f32);
    let places = (0..5120).map(|at| Vec3::new(1.45, -0.225, -0.225) + 0.03 * cell(at));
    let scene = instanced(&[(shapes::icosphere(3), vec![Vec3::ZERO]), (pebble, places.collect())]);
    let error = number(&scene.reduced("--triangles 1000").0, "error");
    assert!((1.05..1.07).contains(&error), "{error}");
}

#[test]
fn an_instance_that_is_scaled_to_nothing_is_passed_over() {
    let pebble = moved(&shapes::icosphere(3), |_, at| at * 0.01 + Vec3::X * 2.0);
    let nodes = json!([{ "mesh": 0 }, { "mesh": 1 }, { "mesh": 0, "scale": [0, 0, 0] }]);
    let scene = Scene::of(&[shapes::icosphere(3), pebble], nodes);
    scene.reduced("--triangles 16");
    assert!(number(&scene.dir.summary("compare in.gltf in.gltf"), "largest") < 1e-5);
}

#[test]
fn compare_refuses_to_copy_too_many_stretched_instances() {
    let nodes = (0..5000).map(|_| json!({ "mesh": 0, "scale": [1, 2, 1] }));
    let scene = Scene::of(&[shapes::hills(24, 1)], nodes.collect());
    scene.save();
    assert!(scene.dir.stderr("compare in.gltf in.gltf", 1).contains("the limit is 4000000"));
}

#[test]
fn compare_takes_instances_as_it_takes_their_flat_copy() {
    let turn = DMat4::from_rotation_x(0.7);
    let scales = [DVec3::splat(2.0), DVec3::new(-1.0, 1.0, 1.0), DVec3::new(1.0, -3.0, 0.5)];
    let nodes = (0..).zip(scales).map(|(at, scale)| {
        let matrix =
            DMat4::from_translation(DVec3::X * f64::from(3 * at)) * turn * DMat4::from_scale(scale);
        json!({ "mesh": 0, "matrix": matrix.to_cols_array() })
    });
    let scene = Scene::of(&[shapes::rock(12, 1)], nodes.collect());
    scene.reduced("--ratio 0.2");
    let flat = TestDir::with("a.obj", as_obj(&scene.dir.mesh("in.gltf")));
    let flat = flat.and("b.obj", as_obj(&scene.dir.mesh("out.glb"))).summary("compare a.obj b.obj");
    let own = scene.dir.summary("compare in.gltf out.glb");
    for key in ["largest", "mean", "rms", "normal_degrees", "diagonal", "triangles"] {
        assert!((number(&own, key) / number(&flat, key) - 1.0).abs() < 0.02, "{key}: {own} {flat}");
    }
}

#[test]
fn past_the_limit_on_instancing_only_glb_is_written() {
    let places = (0..30_000).map(|at| Vec3::X * 3.0 * at as f32);
    let scene = instanced(&[(shapes::rock(24, 1), places.collect())]);
    scene.reduced("--ratio 1");
    for arguments in ["compare in.gltf in.gltf", "simplify in.gltf -o a.obj --ratio 1"] {
        assert!(scene.dir.stderr(arguments, 1).contains("the limit is 50000000"));
    }
}

#[test]
fn primitives_on_one_vertex_buffer_hold_and_join_only_their_own_vertices() {
    let sheets = (0..20).map(|at| shapes::sheet(8, 8, |uv| uv.extend(at as f32)));
    let whole = shapes::joined(&sheets.collect::<Vec<_>>());
    let mut scene = Scene::of(std::slice::from_ref(&whole), json!([{ "mesh": 0 }]));
    let primitives = whole.indices().chunks(3 * 128).map(|own| {
        json!({ "attributes": { "POSITION": 0 }, "indices": scene.accessor(5125, "SCALAR", own) })
    });
    scene.json["meshes"][0]["primitives"] = primitives.collect();
    assert!(number(&scene.reduced("--triangles 60").0, "triangles") <= 60.0);
    let (_, pieces) = File::read(&scene.dir.path("in.gltf")).unwrap();
    assert!(pieces.iter().all(|piece| piece.mesh.positions().len() == 81));
}
