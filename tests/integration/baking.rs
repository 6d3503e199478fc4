//! Tests of `autolod chain`, which bakes levels of detail into a GLB file with the `MSFT_lod`
//! extension, and stores each level's error in the extras of its primitives.

use bevy_autolod::{Simplifier, internal::File};
use glam::Vec3;
use serde_json::Value;

use crate::support::{
    moved, nonempty_chain, shapes,
    test_dir::{TestDir, as_obj},
};

/// `two.obj` has a rock of 2,208 triangles, and a ball of 320 beside it.
pub fn with_two_objects() -> TestDir {
    let ball = moved(&shapes::icosphere(2), |_, at| at + 3.0 * Vec3::X);
    let text = format!("o Rock\n{}o Ball\n{}", as_obj(&shapes::rock(24, 1)), as_obj(&ball));
    TestDir::with("two.obj", text)
}

fn index(value: &Value) -> usize {
    value.as_u64().unwrap() as usize
}

#[test]
fn each_node_lists_its_levels_and_each_level_its_error() {
    let dir = with_two_objects();
    let summary = dir.summary("chain two.obj -o two.glb --backend cpu");
    let (json, (_, pieces)) = (dir.gltf("two.glb"), File::read(&dir.path("two.glb")).unwrap());
    assert_eq!(json["extensionsUsed"], serde_json::json!(["MSFT_lod"]));
    assert_eq!(dir.mesh("two.glb"), dir.mesh("two.obj"), "other programs show the source");

    let mut coarsest = 0;
    for node in [0, 1] {
        let expected = nonempty_chain(&Simplifier::default(), &pieces[node].mesh);
        let ids = json["nodes"][node]["extensions"]["MSFT_lod"]["ids"].as_array().unwrap();
        assert_eq!(ids.len(), expected.len());
        for (id, level) in ids.iter().zip(&expected) {
            let mesh = index(&json["nodes"][index(id)]["mesh"]);
            let extras = &json["meshes"][mesh]["primitives"][0]["extras"];
            let errors = ["autolod_error", "autolod_selection_error"]
                .map(|key| extras[key].as_f64().unwrap() as f32);
            assert_eq!(pieces[mesh].mesh, level.mesh);
            assert_eq!(errors, [level.visible_error, level.selection_error]);
        }
        coarsest += expected.last().unwrap().mesh.triangle_count();
    }
    assert_eq!(summary["levels"].as_array().unwrap().last().unwrap()["triangles"], coarsest);
}

#[test]
fn flags_choose_the_levels() {
    let dir = with_two_objects();
    let counts = |flags: &str| {
        let summary = dir.summary(&format!("chain two.obj -o two.glb {flags}"));
        let percent = |level: &Value| {
            (100 * index(&level["triangles"])).div_ceil(index(&summary["source_triangles"]))
        };
        summary["levels"].as_array().unwrap().iter().map(percent).collect::<Vec<_>>()
    };
    assert_eq!(counts("--ratios 0.3,0.1"), [30, 10]);
    assert!(matches!(counts("--levels 1")[..], [48..=50]));
    for flags in ["-o a.ply", "-o a.glb --ratios 0.1,0.3", "-o a.glb --method grid --lines"] {
        dir.stderr(&format!("chain two.obj {flags}"), 2);
    }
}

#[test]
fn a_baked_file_is_not_baked_again_and_keeps_no_stale_error() {
    let dir = with_two_objects();
    dir.summary("chain two.obj -o two.glb");
    assert!(dir.stderr("chain two.glb -o again.glb", 1).contains("already holds"));
    dir.summary("simplify two.glb -o less.glb");
    assert!(!dir.gltf("less.glb").to_string().contains("autolod_"));
}
