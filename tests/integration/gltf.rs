//! Tests of the command on glTF scenes: all but the triangles is preserved, one triangle budget is
//! shared among the instanced meshes, and primitives that meet stay joined.

use std::fs;

use bevy_autolod::{TriangleMesh, internal::File};
use glam::Vec3;
use serde_json::{Value, json};

use crate::support::{
    largest_distance, moved, positions, shapes, test_dir::TestDir, topology::open_edges,
};

pub const IMAGE: &[u8] = b"\x89PNG and some pixels";

/// A glTF document, with its buffer and an image beside it.
pub struct Scene {
    pub json: Value,
    binary: Vec<u8>,
    pub dir: TestDir,
}

impl Scene {
    fn new() -> Self {
        let json = json!({ "asset": { "version": "2.0" }, "accessors": [], "bufferViews": [] });
        Self { json, binary: Vec::new(), dir: TestDir::with("paint.png", IMAGE) }
    }

    pub fn accessor<T: bytemuck::Pod>(
        &mut self,
        component: u32,
        shape: &str,
        values: &[T],
    ) -> usize {
        let bytes: &[u8] = bytemuck::cast_slice(values);
        let index = self.json["accessors"].as_array().unwrap().len();
        let view =
            json!({ "buffer": 0, "byteOffset": self.binary.len(), "byteLength": bytes.len() });
        let accessor = json!({
            "bufferView": index, "componentType": component, "type": shape, "count": values.len(),
        });
        self.json["bufferViews"].as_array_mut().unwrap().push(view);
        self.json["accessors"].as_array_mut().unwrap().push(accessor);
        self.binary.extend(bytes);
        index
    }

    fn primitive(&mut self, mesh: &TriangleMesh) -> Value {
        json!({
            "attributes": { "POSITION": self.accessor(5126, "VEC3", mesh.positions()) },
            "indices": self.accessor(5125, "SCALAR", mesh.indices()),
        })
    }

    /// A scene with one glTF mesh for each of `meshes`, and with `nodes` as its roots.
    pub fn of(meshes: &[TriangleMesh], nodes: Value) -> Self {
        let mut scene = Self::new();
        let meshes = meshes.iter().map(|mesh| json!({ "primitives": [scene.primitive(mesh)] }));
        scene.json["meshes"] = meshes.collect();
        let roots: Vec<usize> = (0..nodes.as_array().unwrap().len()).collect();
        (scene.json["scenes"], scene.json["nodes"]) = (json!([{ "nodes": roots }]), nodes);
        scene
    }

    /// Writes `in.gltf` and its buffer, and returns the arguments that simplify it to `out.glb`.
    pub fn save(&self) -> &'static str {
        let mut json = self.json.clone();
        json["buffers"] = json!([{ "uri": "the%20data.bin", "byteLength": self.binary.len() }]);
        fs::write(self.dir.path("in.gltf"), json.to_string()).unwrap();
        fs::write(self.dir.path("the data.bin"), &self.binary).unwrap();
        "simplify in.gltf -o out.glb"
    }

    /// Simplifies the scene. Returns the summary, and the mesh of each primitive.
    pub fn reduced(&self, flags: &str) -> (Value, Vec<TriangleMesh>) {
        let summary = self.dir.summary(&format!("{} {flags}", self.save()));
        let (_, pieces) = File::read(&self.dir.path("out.glb")).unwrap();
        let meshes = pieces.into_iter().map(|piece| piece.mesh).collect();
        (summary, meshes)
    }
}

#[test]
fn everything_but_the_triangles_is_preserved() {
    let (mut scene, hills) = (Scene::new(), shapes::hills(16, 1));
    let count = hills.positions().len();
    let mut primitive = scene.primitive(&hills);
    let weights: Vec<_> = positions(&hills).iter().map(|at| [at.x, 1.0 - at.x, 0.0, 0.0]).collect();
    primitive["attributes"]["JOINTS_0"] =
        scene.accessor(5121, "VEC4", &vec![[0u8, 1, 0, 0]; count]).into();
    primitive["attributes"]["WEIGHTS_0"] = scene.accessor(5126, "VEC4", &weights).into();
    primitive["targets"] = json!([{ "POSITION": scene.accessor(5126, "VEC3", hills.positions()) }]);
    primitive["material"] = 0.into();
    primitive["extensions"] = json!({ "VENDOR_unknown": { "material": 0 } });
    let lines = json!({ "mode": 1, "attributes": primitive["attributes"].clone() });
    let times = [0.0f32, 0.5, 2.0];
    let sampler = json!({
        "input": scene.accessor(5126, "SCALAR", &times),
        "output": scene.accessor(5126, "VEC3", &[Vec3::X; 3]),
    });
    let kept = json!({
        "scene": 0,
        "scenes": [{ "nodes": [0, 1], "name": "stage" }],
        "nodes": [{ "mesh": 0, "skin": 0, "extras": { "hp": 3 } }, { "children": [2] }, {}],
        "skins": [{ "joints": [1, 2] }],
        "animations": [{
            "samplers": [sampler],
            "channels": [{ "sampler": 0, "target": { "node": 2, "path": "translation" } }],
        }],
        "materials": [{
            "emissiveTexture": { "index": 0 },
            "extensions": { "VENDOR_unknown": {} },
        }],
        "textures": [{ "source": 0 }],
        "extensionsUsed": ["VENDOR_unknown"],
    });
    scene.json.as_object_mut().unwrap().extend(kept.as_object().unwrap().clone());
    scene.json["images"] = json!([{ "uri": "paint.png" }]);
    scene.json["meshes"] = json!([{ "primitives": [primitive, lines], "weights": [0.5] }]);

    let (_, levels) = scene.reduced("--triangles 100");
    let bytes = fs::read(scene.dir.path("out.glb")).unwrap();
    let glb = ::gltf::Glb::from_slice(&bytes).unwrap();
    let json: Value = serde_json::from_slice(&glb.json).unwrap();
    kept.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&json[key], value));
    let primitives = &json["meshes"][0]["primitives"];
    assert_eq!((&primitives[0]["extensions"], &primitives[1]), (&primitive["extensions"], &lines));
    let data_of = |owner: &Value| {
        let view = &json["bufferViews"][owner["bufferView"].as_u64().unwrap() as usize];
        let number = |key: &str| view[key].as_u64().unwrap() as usize;
        &glb.bin.as_ref().unwrap()[number("byteOffset")..][..number("byteLength")]
    };
    let accessor = |index: &Value| data_of(&json["accessors"][index.as_u64().unwrap() as usize]);
    assert_eq!(data_of(&json["images"][0]), IMAGE);
    assert_eq!(accessor(&sampler["input"]), bytemuck::cast_slice::<_, u8>(&times));
    assert_eq!(
        accessor(&lines["attributes"]["POSITION"]),
        bytemuck::cast_slice::<_, u8>(hills.positions())
    );

    let ([level], [morph, skin]) = (&levels[..], levels[0].attributes()) else { panic!() };
    assert!((98..=100).contains(&level.triangle_count()));
    let (displacements, weights) =
        (morph.floats().unwrap().chunks(3), skin.floats().unwrap().chunks(4));
    for ((at, displacement), weights) in positions(level).iter().zip(displacements).zip(weights) {
        assert!(at.distance(Vec3::from_slice(displacement)) < 0.02);
        assert!(weights[..2].iter().any(|weight| (weight - at.x).abs() < 0.02), "{weights:?} {at}");
    }
}

#[test]
fn the_budget_goes_where_it_removes_the_most_error() {
    let flat = shapes::sheet(32, 32, |uv| uv.extend(-3.0));
    let rock = shapes::rock(24, 1);
    let nodes = json!([
        { "mesh": 0 },
        { "mesh": 1 },
        { "mesh": 2, "scale": [0.1, 0.1, 0.1], "translation": [3, 0, 0] },
        { "mesh": 2, "scale": [0.1, 0.1, 0.1], "translation": [4, 0, 0] },
    ]);
    let scene = Scene::of(&[flat, rock.clone(), rock.clone()], nodes);
    let (summary, levels) = scene.reduced("--triangles 1000");
    let [flat, large, small] = [0, 1, 2].map(|piece| levels[piece].triangle_count());
    assert!(flat <= 10 && large > 8 * small, "{flat}, {large} and {small}");
    assert_eq!(summary["source_triangles"], 2048 + 3 * rock.triangle_count());
    assert_eq!(summary["triangles"], flat + large + 2 * small);
    assert!((980..=1000).contains(&(flat + large + 2 * small)));

    let (summary, levels) = scene.reduced("--max-error 0.01");
    assert!(summary["error"].as_f64().unwrap() <= 0.01);
    assert!((0.03..=0.1).contains(&largest_distance(&rock, &levels[2])), "in the model's units");
}

#[test]
fn small_objects_are_dropped_before_a_large_one_degrades() {
    let rivet = |index: u32| {
        let translation = json!([1.5, 0.001 * index as f32, 0]);
        json!({ "mesh": 1, "scale": [0.001, 0.001, 0.001], "translation": translation })
    };
    let nodes = (0..200).map(rivet).chain([json!({ "mesh": 0 })]).collect();
    let scene = Scene::of(&[shapes::icosphere(3), shapes::icosphere(0)], nodes);
    let (summary, levels) = scene.reduced("--triangles 500");
    assert!((490..=500).contains(&levels[0].triangle_count()));
    assert_eq!(summary["triangles"], levels[0].triangle_count());
    assert!((0.5..0.53).contains(&summary["error"].as_f64().unwrap()), "the distance to a rivet");
    let (_, pieces) = File::read(&scene.dir.path("out.glb")).unwrap();
    assert_eq!([0, 1].map(|piece| pieces[piece].instances.len()), [1, 0]);
}

#[test]
fn a_skinned_mesh_ignores_the_scale_of_its_node() {
    let nodes = json!([
        { "mesh": 0, "skin": 0, "scale": [0.01, 0.01, 0.01] },
        { "mesh": 1, "translation": [3, 0, 0] },
        {},
    ]);
    let mut scene = Scene::of(&[shapes::icosphere(3), shapes::icosphere(3)], nodes);
    scene.json["skins"] = json!([{ "joints": [2] }]);
    let (_, levels) = scene.reduced("--ratio 0.25");
    assert!(levels[0].triangle_count().abs_diff(levels[1].triangle_count()) < 20);
}

fn check_halves_stay_joined(backend: &str) {
    let sphere = moved(&shapes::rock(32, 1), |_, at| (at * 4096.0).round() / 4096.0);
    let (south, north) = sphere.indices().split_at(sphere.indices().len() / 2);
    let [south, north] =
        [south, north].map(|half| TriangleMesh::new(sphere.positions().to_vec(), half.to_vec()));
    let halves = [south.clone(), north.clone()];
    let nodes = json!([{ "mesh": 0 }, { "mesh": 1, "translation": [2, 0, 0] }]);
    let scene = Scene::of(&[south, moved(&north, |_, at| at - 2.0 * Vec3::X)], nodes);
    let (summary, levels) = scene.reduced(&format!("--ratio 0.1 --backend {backend}"));
    assert!(summary["triangles"].as_u64().unwrap() <= 409 && summary["backend"] == backend);
    let north = moved(&levels[1], |_, at| at + 2.0 * Vec3::X);
    assert!(open_edges(&shapes::joined(&[levels[0].clone(), north])).is_empty());

    let unseen = Scene::of(&[&[shapes::hills(8, 1)][..], &halves].concat(), json!([{ "mesh": 0 }]));
    let (_, levels) = unseen.reduced(&format!("--ratio 0.2 --backend {backend}"));
    assert!(open_edges(&shapes::joined(&levels[1..])).is_empty(), "outside the scene");
}

#[test]
fn primitives_stay_joined_on_the_cpu() {
    check_halves_stay_joined("cpu");
}

#[test]
#[ignore = "needs a GPU adapter"]
fn primitives_stay_joined_on_the_gpu() {
    check_halves_stay_joined("gpu");
}

#[test]
fn a_baked_mesh_moves_off_a_node_that_has_children() {
    let nodes = json!([{ "mesh": 0, "children": [1], "translation": [1, 2, 3] }, { "mesh": 0 }]);
    let mut scene = Scene::of(&[shapes::hills(12, 1)], nodes);
    scene.json["scenes"][0]["nodes"] = json!([0]);
    let fade = json!({ "sampler": 0, "target": { "node": 0, "path": "weights" } });
    scene.json["animations"] = json!([{ "channels": [fade] }]);
    let before = scene.reduced("--ratio 1").0["source_triangles"].clone();

    let dir = TestDir::with("in.glb", fs::read(scene.dir.path("out.glb")).unwrap());
    assert_eq!(dir.summary("chain in.glb -o out.glb --levels 2")["source_triangles"], before);
    let json = dir.gltf("out.glb");
    assert_eq!(json["nodes"][0], json!({ "children": [1, 2], "translation": [1, 2, 3] }));
    assert_eq!(json["animations"][0]["channels"][0]["target"]["node"], 2);
    let ids = [1, 2].map(|node| &json["nodes"][node]["extensions"]["MSFT_lod"]["ids"]);
    assert_eq!(ids, [&json!([5, 6]), &json!([3, 4])]);
    assert_eq!(json["nodes"][3], json["nodes"][5], "both share the coarser meshes");
}

#[test]
fn locks_are_read_from_an_attribute() {
    let hills = shapes::hills(16, 1);
    let mut scene = Scene::of(std::slice::from_ref(&hills), json!([{ "mesh": 0 }]));
    let locks: Vec<f32> = (0..hills.positions().len()).map(|at| f32::from(at % 20 == 0)).collect();
    scene.json["meshes"][0]["primitives"][0]["attributes"]["_LOCK"] =
        scene.accessor(5126, "SCALAR", &locks).into();
    let (_, levels) = scene.reduced("--ratio 0.15");
    assert!(positions(&hills).iter().step_by(20).all(|at| positions(&levels[0]).contains(at)));
}

#[test]
fn a_bad_scene_exits_with_1_and_names_the_cause() {
    let cases = [
        ("/accessors/0/count", json!(1_000_000_000_000u64), "cut off"),
        ("/accessors/0/count", json!(3), "mesh 0, primitive 0: index"),
        ("/accessors/0/type", json!("VEC2"), "POSITION is not VEC3"),
        ("/bufferViews/1/byteLength", json!(1 << 30), "cut off"),
        ("/meshes/0/primitives/0/indices", json!(9), "no accessor 9"),
        (
            "/meshes/0/primitives/0/attributes",
            json!({ "POSITION": 0, "NORMAL": 1 }),
            "NORMAL has 96",
        ),
        ("/meshes/0/primitives", json!([]), "empty"),
        ("/nodes/0", json!({ "mesh": 0, "children": [0] }), "its own ancestor"),
        ("/asset/version", json!("1.0"), "not glTF 2"),
    ];
    for (path, value, cause) in cases {
        let mut scene = Scene::of(&[shapes::hills(4, 1)], json!([{ "mesh": 0 }]));
        *scene.json.pointer_mut(path).unwrap() = value;
        let message = scene.dir.stderr(scene.save(), 1);
        assert!(message.contains("in.gltf") && message.contains(cause), "{message} lacks {cause}");
        assert!(!scene.dir.path("out.glb").exists());
    }
}

#[test]
fn a_stuck_primitive_does_not_cost_the_others() {
    let (stuck, free) = (shapes::hills(24, 1), shapes::rock(16, 1));
    let nodes = json!([{ "mesh": 0 }, { "mesh": 1, "translation": [4, 0, 0] }]);
    let mut scene = Scene::of(&[stuck.clone(), free.clone()], nodes);
    scene.json["meshes"][0]["primitives"][0]["attributes"]["_LOCK"] =
        scene.accessor(5126, "SCALAR", &vec![1f32; stuck.positions().len()]).into();
    let (_, levels) = scene.reduced("--triangles 500");
    let warning = scene.dir.stderr(&format!("{} --triangles 500", scene.save()), 0);
    assert!(warning.contains("in mesh 0, primitive 0"), "{warning}");
    assert_eq!(levels[0].triangle_count(), stuck.triangle_count());
    assert!((50..=400).contains(&levels[1].triangle_count()), "{}", levels[1].triangle_count());
}
