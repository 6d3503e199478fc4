//! The command against glTF's rules: the forms of values, extensions that name vertices or nodes,
//! and compression.

use serde_json::{Value, json};

use crate::{
    gltf::Scene,
    support::{floats, positions, shapes, test_dir::TestDir},
};

fn hills() -> Scene {
    Scene::of(&[shapes::hills(12, 1)], json!([{ "mesh": 0 }]))
}

fn with_float_integers(value: &Value) -> Value {
    match value {
        Value::Array(all) => all.iter().map(with_float_integers).collect(),
        Value::Object(all) => {
            all.iter().map(|(key, one)| (key, with_float_integers(one))).collect()
        }
        _ => value.as_f64().map_or(value.clone(), Value::from),
    }
}

#[test]
fn any_integer_may_be_written_as_a_float() {
    let mut scene = hills();
    scene.json["scene"] = 0.into();
    scene.json["meshes"][0]["primitives"][0]["mode"] = 4.into();
    scene.json["meshes"][0]["primitives"][0]["material"] = 0.into();
    scene.json["materials"] = json!([{ "normalTexture": { "index": 0, "texCoord": 0 } }]);
    scene.json["textures"] = json!([{ "sampler": 0 }]);
    scene.json["samplers"] = json!([{ "wrapS": 33071 }]);
    let plain = (scene.reduced("").1, scene.dir.gltf("out.glb"));
    scene.json = with_float_integers(&scene.json);
    assert!(scene.json.to_string().contains(r#""indices":1.0"#));
    assert_eq!((scene.reduced("").1, scene.dir.gltf("out.glb")), plain);
}

#[test]
fn a_value_of_the_wrong_form_is_never_taken_for_absent() {
    let primitive = "/meshes/0/primitives/0";
    let instancing = |all| json!({ "EXT_mesh_gpu_instancing": { "attributes": all } });
    let cases = [
        (primitive, "indices", json!("1"), 1, "primitives/0/indices must be a whole number"),
        (primitive, "indices", json!(1.5), 1, "but is 1.5"),
        (primitive, "indices", json!(-1), 1, "but is -1"),
        (primitive, "indices", json!(null), 1, "but is null"),
        (primitive, "indices", json!(0), 1, "not single whole numbers"),
        (primitive, "mode", json!(7), 1, "from 0 to 6"),
        (primitive, "attributes", json!({ "POSITION": [0] }), 1, "POSITION must be"),
        (primitive, "targets", json!({}), 1, "must be a list"),
        (primitive, "material", json!(3), 0, "there is no material 3"),
        ("/nodes/0", "scale", json!([2, 2]), 1, "a list of 3 numbers"),
        ("/nodes/0", "extensions", instancing(json!({ "SCALE": 1 })), 1, "SCALE must have 3"),
        ("/nodes/0", "extensions", instancing(json!({ "SCALE": 0, "_ID": 1 })), 1, "counts"),
        ("/scenes/0", "nodes", json!(["0"]), 1, "/scenes/0/nodes/0"),
        ("/bufferViews/0", "byteStride", json!(4), 1, "wider than its stride"),
        ("", "scene", json!(1), 1, "there is no scene 1"),
        ("", "materials", json!([{ "alphaCutoff": "half" }]), 0, "alphaCutoff must be a number"),
    ];
    for (owner, key, value, code, cause) in cases {
        let mut scene = hills();
        scene.json.pointer_mut(owner).unwrap()[key] = value;
        let message = scene.dir.stderr(scene.save(), code);
        assert!(message.contains(cause), "{message} lacks {cause}");
    }
}

#[test]
fn a_fault_in_a_material_hides_none_of_its_other_values() {
    let mut scene = hills();
    let base = json!({ "baseColorTexture": { "index": 0.0 } });
    scene.json["materials"] = json!([{ "alphaCutoff": "half", "pbrMetallicRoughness": base }]);
    scene.json["textures"] = json!([{}]);
    scene.dir.stderr(scene.save(), 0);
    let material = &scene.dir.gltf("out.glb")["materials"][0];
    assert!(material["pbrMetallicRoughness"]["baseColorTexture"]["index"].is_u64());
}

#[test]
fn a_meshopt_placeholder_needs_no_flag() {
    let mut bytes = include_bytes!("../fixtures/saddle-meshopt.glb").to_vec();
    let flag = bytes.windows(15).position(|text| text == br#""fallback":true"#).unwrap();
    bytes[flag..][..15].fill(b' ');
    assert_eq!(TestDir::with("a.glb", bytes).mesh("a.glb").triangle_count(), 128);
}

#[test]
fn data_that_expands_without_bound_is_refused() {
    let mut scene = hills();
    scene.json["accessors"][1] = json!({ "componentType": 5125, "type": "SCALAR", "count": 3e9 });
    assert!(scene.dir.stderr(scene.save(), 1).contains("128 MiB plus 256 times its size"));
}

#[test]
fn the_manifold_extension_goes_with_a_warning() {
    let mut scene = hills();
    let manifold = json!({ "manifoldPrimitive": scene.json["meshes"][0]["primitives"][0] });
    scene.json["meshes"][0]["extensions"] = json!({ "EXT_mesh_manifold": manifold });
    scene.json["extensionsUsed"] = json!(["EXT_mesh_manifold"]);
    scene.save();
    for action in ["simplify", "chain"] {
        let warnings = scene.dir.stderr(&format!("{action} in.gltf -o out.glb"), 0);
        assert!(warnings.contains("EXT_mesh_manifold of mesh 0"), "{warnings}");
        assert!(!scene.dir.gltf("out.glb").to_string().contains("manifold"));
    }
}

#[test]
fn every_baked_level_moves_and_morphs_as_its_source_does() {
    let mut scene = Scene::of(&[shapes::hills(12, 1)], json!([{ "mesh": 0 }, { "mesh": 0 }]));
    let pointer = |path| json!({ "path": "pointer", "extensions": { "KHR_animation_pointer": { "pointer": path } } });
    let targets = [
        pointer("/nodes/0/translation"),
        pointer("/nodes/0/weights/1"),
        json!({ "node": 1, "path": "weights" }),
        pointer("/meshes/0/weights"),
    ];
    let channels = targets.map(|target| json!({ "sampler": 0, "target": target }));
    scene.json["animations"] = json!([{ "channels": channels }]);
    scene.save();
    scene.dir.summary("chain in.gltf -o out.glb --levels 2");
    let json = scene.dir.gltf("out.glb");
    assert_eq!(json["nodes"][0], json!({ "children": [2] }), "the moved node keeps no mesh");
    let ids = [2, 1].map(|node| &json["nodes"][node]["extensions"]["MSFT_lod"]["ids"]);
    assert_eq!(ids, [&json!([3, 4]), &json!([5, 6])]);
    let target_of = |channel: &Value| {
        let pointer = channel.pointer("/target/extensions/KHR_animation_pointer/pointer");
        pointer.unwrap_or(&channel["target"]["node"]).to_string().replace('"', "")
    };
    let mut targets: Vec<_> =
        json["animations"][0]["channels"].as_array().unwrap().iter().map(target_of).collect();
    targets.sort();
    let expected = "/meshes/0/weights /meshes/1/weights /meshes/2/weights /nodes/0/translation \
        /nodes/2/weights/1 /nodes/3/weights/1 /nodes/4/weights/1 1 5 6";
    assert_eq!(targets.join(" "), expected);
}

/// The fixtures are the saddle `z = x y` over the unit square, with UVs equal to `(x, y)`.
#[test]
fn draco_and_meshopt_are_read_and_the_result_needs_neither() {
    let draco = &include_bytes!("../fixtures/saddle-draco.glb")[..];
    for bytes in [draco, include_bytes!("../fixtures/saddle-meshopt.glb")] {
        let dir = TestDir::with("a.glb", bytes);
        assert_eq!(dir.stderr("simplify a.glb -o b.glb --ratio 1", 0), "");
        let (json, mesh) = (dir.gltf("b.glb"), dir.mesh("b.glb"));
        assert_eq!(mesh.triangle_count(), 128);
        let (normals, uvs) = (floats::<glam::Vec3>(&mesh, 0), floats::<glam::Vec2>(&mesh, 1));
        for ((at, normal), uv) in positions(&mesh).iter().zip(normals).zip(uvs) {
            assert!((at.z - at.x * at.y).abs() < 2e-3 && (uv.x - at.x).abs() < 2e-3, "{at} {uv}");
            assert!(normal.distance(glam::Vec3::new(-at.y, -at.x, 1.0).normalize()) < 0.03);
        }
        let text = json.to_string();
        assert!(!text.contains("compression") && !text.contains("quantization"), "{text}");
        // Bevy's loader is this crate.
        gltf::Gltf::open(dir.path("b.glb")).unwrap();

        let mut damaged = bytes.to_vec();
        let end = damaged.len();
        damaged[end - 300..].fill(0xff);
        let message = TestDir::with("a.glb", damaged).stderr("simplify a.glb -o b.glb", 1);
        assert!(message.contains("compression"), "{message}");
    }
}
