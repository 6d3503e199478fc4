//! From one format to another, everything is kept or else named in a warning.

use std::fs;

use bevy_autolod::internal::File;
use glam::{Vec2, Vec4};
use serde_json::json;

use crate::{
    formats::{OBJ, PLY, PNG, STL, binary_stl},
    gltf::Scene,
    support::{floats, shapes, test_dir::TestDir},
};

const VERTICES: &str = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 1\n";

/// The lines of a text file that start with one of the keywords.
fn lines_of(dir: &TestDir, name: &str, keywords: &[&str]) -> String {
    let text = fs::read_to_string(dir.path(name)).unwrap();
    let is_wanted = |line: &&str| keywords.contains(&line.split(' ').next().unwrap());
    text.lines().filter(is_wanted).collect::<Vec<_>>().join("; ")
}

#[test]
fn objects_groups_and_smoothing_groups_stay() {
    let faces = "o Chair\ng default\ns 1\nf 1 2 3\ng leg\nf 1 3 4\no Table\ng default\ns 2\nf 1 2 5\ns off\nf 2 3 5";
    let dir = TestDir::with("a.obj", format!("{VERTICES}{faces}"));
    assert_eq!(dir.stderr("simplify a.obj -o b.obj --ratio 1", 0), "");
    let names = "o Chair; g default; g leg; o Table; g default";
    assert_eq!(lines_of(&dir, "b.obj", &["o", "g"]), names);
    let groups = lines_of(&dir, "b.obj", &["s"]);
    assert!(["s 1; s 2; s off", "s 1; s off; s 2"].contains(&&groups[..]), "{groups}");

    assert!(dir.stderr("simplify a.obj -o b.glb --ratio 1", 0).contains("smoothing groups"));
    let nodes = dir.gltf("b.glb")["nodes"].clone();
    assert_eq!(
        [0, 1, 2].map(|node| nodes[node]["name"].as_str().unwrap()),
        ["Chair", "leg", "Table"]
    );
    assert_eq!(nodes[1]["extras"]["object"], "Chair");
}

#[test]
fn smoothing_groups_make_no_seam_where_the_normals_have_none() {
    for (second, vertices) in [(1, 4), (2, 6)] {
        let faces = format!("s 1\nf 1//1 2//1 3//1\ns 2\nf 1//{second} 3//{second} 4//{second}");
        let dir = TestDir::with("a.obj", format!("{VERTICES}vn 0 0 1\nvn 0 0.6 0.8\n{faces}"));
        let warnings = dir.stderr("simplify a.obj -o b.obj --ratio 1", 0);
        assert_eq!(warnings.contains("smoothing groups"), second == 1, "{warnings}");
        assert_eq!(dir.mesh("b.obj").positions().len(), vertices);
    }
}

#[test]
fn a_material_named_default_is_not_that_of_faces_without_one() {
    let model = format!("mtllib a.mtl\n{VERTICES}f 1 2 3\nusemtl default\nf 1 3 5");
    let dir = TestDir::with("a.obj", model).and("a.mtl", "newmtl default\nKd 1 0 0\nmap_Kd t.png");
    let dir = dir.and("t.png", PNG);
    dir.summary("simplify a.obj -o b.obj --ratio 1");
    let (file, _) = File::read(&dir.path("b.obj")).unwrap();
    let found = [0, 1].map(|at| file.material_of(at).map(|own| (own.color, own.texture.is_some())));
    assert_eq!(found, [Some(([1.0; 4], false)), Some(([1.0, 0.0, 0.0, 1.0], true))]);
}

#[test]
fn what_gltf_can_hold_of_a_material_is_kept_and_the_rest_is_named() {
    let library = "newmtl grün\nKe 4 2 0\nPr 0.25\nKs 1 1 1\nKd 0,5 0,5 0,5\n\
        map_Kd -s 4 2 1 -o 0.5 -0.25 -clamp on -mm 0 2 t.png\nnorm t.png";
    let dir = TestDir::with("a.obj", OBJ).and("paint.mtl", library).and("t.png", PNG);
    let warnings = dir.stderr("simplify a.obj -o b.glb --ratio 1", 0);
    assert!(warnings.contains("Kd, Ks, option -mm"), "{warnings}");
    let json = dir.gltf("b.glb");
    let material = &json["materials"][0];
    assert_eq!(material["emissiveFactor"], json!([1.0, 0.5, 0.0]));
    assert_eq!(material["extensions"]["KHR_materials_emissive_strength"]["emissiveStrength"], 4.0);
    assert_eq!(material["pbrMetallicRoughness"]["roughnessFactor"], 0.25);
    assert_eq!(json["textures"], json!([{ "source": 0, "sampler": 0 }, { "source": 0 }]));
    assert_eq!(json["samplers"], json!([{ "wrapS": 33071, "wrapT": 33071 }]));

    dir.summary("simplify b.glb -o c.obj --ratio 1");
    assert_eq!(floats::<Vec2>(&dir.mesh("c.obj"), 0), floats::<Vec2>(&dir.mesh("a.obj"), 0));
    assert_eq!(lines_of(&dir, "c.mtl", &["map_Kd"]), "map_Kd -s 4 2 -o 0.5 -0.25 -clamp on c.png");
}

#[test]
fn obj_gets_the_texture_coordinates_that_the_base_colour_reads() {
    let mut scene = Scene::of(&[shapes::hills(1, 1)], json!([{ "mesh": 0 }]));
    for (name, uv) in [("TEXCOORD_0", [0.0f32, 0.0]), ("TEXCOORD_1", [0.5, 0.25])] {
        scene.json["meshes"][0]["primitives"][0]["attributes"][name] =
            scene.accessor(5126, "VEC2", &[uv; 4]).into();
    }
    scene.json["meshes"][0]["primitives"][0]["material"] = 0.into();
    let base = json!({ "baseColorTexture": { "index": 0, "texCoord": 1 } });
    scene.json["materials"] = json!([{ "pbrMetallicRoughness": base }]);
    scene.json["textures"] = json!([{ "source": 0 }]);
    scene.json["images"] = json!([{ "uri": "paint.png" }]);
    scene.save();
    scene.dir.summary("simplify in.gltf -o out.obj --ratio 1");
    assert_eq!(floats::<Vec2>(&scene.dir.mesh("out.obj"), 0), [Vec2::new(0.5, 0.75); 4]);

    // MTL has no rotation, so a quarter turn goes into the coordinates: (u, v) ↦ (v, −u).
    scene.json["materials"][0]["pbrMetallicRoughness"]["baseColorTexture"]["extensions"] =
        json!({ "KHR_texture_transform": { "rotation": std::f64::consts::FRAC_PI_2 } });
    scene.save();
    scene.dir.summary("simplify in.gltf -o out.obj --ratio 1");
    let turned = floats::<Vec2>(&scene.dir.mesh("out.obj"), 0)[0];
    assert!(turned.abs_diff_eq(Vec2::new(0.25, 1.5), 1e-6), "{turned}");
}

#[test]
fn vertex_colours_are_linear_in_gltf_and_srgb_elsewhere() {
    let channels = ["red", "green", "blue", "alpha"].map(|name| format!("property uchar {name}\n"));
    let text = PLY.replace("element face", &(channels.concat() + "element face"));
    let dir = TestDir::with("a.ply", text.replace(" 0\n", " 0 128 255 3 128\n"));
    let first_color = |name| {
        let (_, pieces) = File::read(&dir.path(name)).unwrap();
        pieces[0].mesh.attributes()[0].floats().unwrap()[..3].to_vec()
    };
    let (srgb, linear) = (first_color("a.ply"), [0.215_861, 1.0, 0.000_911]);
    for (from, to, wanted) in [
        ("a.ply", "b.glb", &linear[..]),
        ("b.glb", "c.ply", &srgb),
        ("b.glb", "d.obj", &srgb),
        ("d.obj", "e.glb", &linear),
        ("e.glb", "f.glb", &linear),
    ] {
        dir.summary(&format!("simplify {from} -o {to} --ratio 1"));
        let found = first_color(to);
        assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-5), "{to}: {found:?}");
    }
    assert_eq!(floats::<Vec4>(&dir.mesh("c.ply"), 0)[0].w, 128.0 / 255.0, "alpha is always linear");
    assert!(dir.stderr("simplify a.ply -o g.obj", 0).contains("alpha"));
}

#[test]
fn what_a_reader_passes_over_is_named() {
    let mut colored = binary_stl(b"", 2);
    *colored.last_mut().unwrap() = 0x80;
    let far =
        STL.replace("vertex 1 ", "vertex 5400001.1 ").replace("vertex 0 ", "vertex 5400000.1 ");
    let cases: [(&str, Vec<u8>, &str); 9] = [
        ("a.stl", colored, "colours"),
        ("a.stl", binary_stl(b"COLOR=\xff\0\0\xff", 2), "colours"),
        ("a.stl", STL.replacen("endloop", "endloop\ncolor 1 0 0", 1).into(), "colours"),
        ("a.stl", [binary_stl(b"", 1), vec![0]].concat(), "does not count"),
        ("a.stl", far.into(), "precision"),
        ("a.obj", format!("{VERTICES}V 1 2 3\nf 1 2 3").into(), "line 6"),
        ("a.obj", format!("{VERTICES}vt 0 0\nf 1/1 2 3").into(), "only some corners"),
        ("a.obj", format!("v 9 9 9 1 1 1 0.5\n{VERTICES}f 1 2 3").into(), "alpha"),
        ("a.obj", format!("o Chair\n{VERTICES}f 1 2 3").into(), "since it is PLY"),
    ];
    for (name, bytes, loss) in cases {
        let warnings =
            TestDir::with(name, bytes).stderr(&format!("simplify {name} -o b.ply --ratio 1"), 0);
        assert!(warnings.lines().count() == 1 && warnings.contains(loss), "{warnings} for {loss}");
    }
    let clean = TestDir::with("a.stl", binary_stl(b"", 2)).and("b.stl", STL);
    assert!(
        ["a", "b"]
            .iter()
            .all(|own| clean.stderr(&format!("simplify {own}.stl -o c.ply"), 0).is_empty())
    );
}

#[test]
fn a_face_may_come_before_its_texture_coordinates() {
    let dir = TestDir::with("a.obj", format!("f 1/1 2/1 3/1\n{VERTICES}vt 0.5 0.25"));
    assert_eq!(floats::<Vec2>(&dir.mesh("a.obj"), 0), [Vec2::new(0.5, 0.25); 3]);
}

#[test]
fn an_image_is_held_and_written_once_however_often_it_is_named() {
    let mut scene = Scene::of(&vec![shapes::hills(1, 1); 50], json!([]));
    for index in 0..50 {
        scene.json["meshes"][index]["primitives"][0]["material"] = index.into();
    }
    let material = |at| json!({ "pbrMetallicRoughness": { "baseColorTexture": { "index": at } } });
    scene.json["materials"] = (0..50).map(material).collect();
    scene.json["textures"] = (0..50).map(|index| json!({ "source": index })).collect();
    scene.json["images"] = json!(vec![json!({ "uri": "paint.png" }); 50]);
    scene.reduced("--ratio 1");
    let bytes = fs::read(scene.dir.path("out.glb")).unwrap();
    assert_eq!(bytes.windows(4).filter(|start| *start == b"\x89PNG").count(), 1);
    let (file, _) = File::read(&scene.dir.path("out.glb")).unwrap();
    let image = |piece| file.material_of(piece).unwrap().texture.clone().unwrap().bytes;
    assert!(std::sync::Arc::ptr_eq(&image(0), &image(49)));
}
