//! Tests of the command's readers and writers for OBJ, PLY, STL and glTF, on the dialects and text
//! encodings that real exporters write, and of the distances that `autolod compare` measures.

use std::fs;

use bevy_autolod::{TriangleMesh, internal::File};
use glam::{Vec2, Vec3, Vec4};

use crate::support::{
    at_corners, faces, floats, positions, shapes,
    test_dir::{TestDir, as_obj},
};

pub const PNG: &[u8] = b"\x89PNG and some pixels";

pub const OBJ: &str = "# café\nmtllib paint.mtl\no Tür\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n\
    vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nusemtl grün\nf 1/1 2/2 3/3 4/4\n";
const MTL: &str = "newmtl grün\nKd 0 0.5 0\nNs 12\nmap_Kd -s 2 2 C:\\art\\Old Wood.PNG\n";
pub const PLY: &str = "ply\nformat ascii 1.0\ncomment café\nelement vertex 4\nproperty float x\n\
    property float y\nproperty float z\nelement face 1\nproperty list uchar int vertex_indices\n\
    end_header\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n4 0 1 2 3\n";
pub const STL: &str = "solid café\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\n\
    vertex 1 1 0\nendloop\nendfacet\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 1 0\n\
    vertex 0 1 0\nendloop\nendfacet\nendsolid café\n";
const GLTF: &str = r#"{"asset": {"version": "2.0", "copyright": "café"},
    "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": 6}]}],
    "accessors": [{"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": 4}],
    "bufferViews": [{"buffer": 0, "byteLength": 48}],
    "buffers": [{"uri": "square.bin", "byteLength": 48}]}
"#;
const SQUARE: [[f32; 3]; 4] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]];

fn triangles(mesh: &TriangleMesh) -> Vec<[[f32; 3]; 3]> {
    at_corners(mesh, mesh.positions()).collect()
}

#[track_caller]
fn assert_is_the_square(name: &str, bytes: impl AsRef<[u8]>, form: &str) {
    let dir = TestDir::with(name, bytes).and("square.bin", bytemuck::cast_slice(&SQUARE));
    let read = File::read(&dir.path(name)).map(drop);
    read.unwrap_or_else(|error| panic!("{name}, {form}: {error}"));
    let [a, b, c, d] = SQUARE;
    assert_eq!(triangles(&dir.mesh(name)), [[a, b, c], [a, c, d]], "{name}, {form}");
}

/// The text in each encoding and line ending that must be read, with a name for each.
fn encodings_of(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    vec![
        ("clean", text.into()),
        ("byte-order mark", marked.clone().into()),
        ("UTF-16 LE", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16 BE", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("UTF-16, unmarked", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("Windows-1252", text.chars().map(|sign| sign as u8).collect()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no final newline", text.trim_end().into()),
        ("blank lines and tabs", text.replace('\n', " \n\n").replace(' ', " \t").into()),
    ]
}

#[test]
fn text_gives_the_same_mesh_however_it_is_saved() {
    for (name, text) in [("A.OBJ", OBJ), ("A.PLY", PLY), ("A.STL", STL), ("A.GLTF", GLTF)] {
        for (form, bytes) in encodings_of(text) {
            assert_is_the_square(name, bytes, form);
        }
    }
}

#[test]
fn obj_dialects_are_read() {
    let vertices = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n";
    for text in [
        format!("{vertices}f -4 -3 -2 -1\nv 9 9 9"),
        format!("f 1 2 3 4\n{vertices}v 3.1+e2 0 0"),
        format!("{vertices}f 1.0 2. 3 -1.00"),
        format!("o ends in half a letter of Shift JIS\\\n{vertices}f 1 2 3 4"),
        format!("{vertices}f 1 2 \\\n 3 4 # a quad\nl 1 3"),
        format!("{vertices}vt 0.5\nvn 0 0 1\nf 1/1/1 2/1/1 3/1/1\nf 1 3 4"),
        format!("{vertices}f 1/7/7 2/7/7 3/7/7 4/7/7"),
        format!("{}f 1 2 3 4", vertices.replace('\n', " 0\n")),
        format!("{}f 1 2 3 4", vertices.replacen('\n', " 1 0 0 1\n", 1)),
    ] {
        assert_is_the_square("a.obj", &text, &text);
    }
    let colored = format!("{}f 1 2 3 4", vertices.replace('\n', " 255 51 0\n"));
    let mesh = TestDir::with("a.obj", colored).mesh("a.obj");
    assert_eq!(floats::<Vec4>(&mesh, 0), [Vec4::new(1.0, 0.2, 0.0, 1.0); 4]);
}

pub fn binary_stl(title: &[u8], count: u32) -> Vec<u8> {
    let facets = [[0, 1, 2], [0, 2, 3]].map(|corners| {
        let floats = [[0.0; 3], SQUARE[corners[0]], SQUARE[corners[1]], SQUARE[corners[2]]];
        [bytemuck::cast_slice(&floats), &[0u8; 2][..]].concat()
    });
    [title, &[b' '; 80][title.len()..], &count.to_le_bytes(), &facets.concat()].concat()
}

#[test]
fn stl_dialects_are_read() {
    assert_is_the_square("a.stl", binary_stl(b"solid made in binary\nfacet", 2), "titled as text");
    assert_is_the_square("a.stl", [binary_stl(b"", 2), vec![0; 7]].concat(), "padded");
    assert_is_the_square("a.stl", binary_stl(b"", 0), "never counted");
    assert_is_the_square("a.stl", STL.to_uppercase(), "in capitals");
    assert_is_the_square("a.stl", STL.replace("normal 0 0 1", "normal 1.#QNAN nan 0"), "NaN");
    assert_is_the_square("a.stl", STL.replacen("endfacet", "endfacet\nendsolid\nsolid", 1), "two");
    assert_is_the_square("unnamed", STL, "known by its first word");
}

#[test]
fn ply_has_strips_and_both_byte_orders() {
    let head = PLY.split("0 0 0").next().unwrap().replace("ascii", "binary_big_endian");
    let words = SQUARE.as_flattened().iter().flat_map(|value| value.to_be_bytes());
    let body = words.chain([4]).chain((0..4).flat_map(i32::to_be_bytes));
    let legacy = head.chars().map(|sign| sign as u8);
    assert_is_the_square("a.ply", legacy.chain(body).collect::<Vec<_>>(), "big-endian");

    let strips = PLY.replace("element face", "element tristrips");
    assert_is_the_square("a.ply", strips.replace("4 0 1 2 3", "8 0 1 2 -1 0 2 3 3"), "restarts");
    let one_strip = TestDir::with("a.ply", strips.replace("4 0 1 2 3", "4 1 2 0 3")).mesh("a.ply");
    assert_eq!(faces(&one_strip).collect::<Vec<_>>(), [0.5 * Vec3::Z; 2]);
}

#[test]
fn a_concave_polygon_is_triangulated_without_overlap() {
    let ell = "v 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nv 2 0 0\n";
    for (face, side) in [("f 1 2 3 4 5 6", 1.0), ("f 1 6 5 4 3 2", -1.0)] {
        let mesh = TestDir::with("a.obj", format!("{ell}{face}")).mesh("a.obj");
        assert!(faces(&mesh).all(|normal| normal.z * side >= 0.0));
        assert_eq!(faces(&mesh).map(Vec3::length).sum::<f32>(), 3.0);
    }
}

#[test]
fn materials_and_texture_coordinates_survive_each_conversion() {
    let legacy: Vec<u8> = MTL.chars().map(|sign| sign as u8).collect();
    let dir = TestDir::with("a.obj", OBJ).and("PAINT.MTL", legacy).and("old wood.png", PNG);
    for (from, to) in
        [("a.obj", "b.obj"), ("b.obj", "c.glb"), ("c.glb", "d.obj"), ("d.obj", "e.ply")]
    {
        dir.summary(&format!("simplify {from} -o {to} --ratio 1"));
        let mesh = dir.mesh(to);
        let expected: Vec<_> = positions(&mesh).iter().map(|at| at.truncate()).collect();
        assert_eq!(floats::<Vec2>(&mesh, 0), expected, "{to}");
        let (file, _) = File::read(&dir.path(to)).unwrap();
        let material =
            file.material_of(0).map(|own| (own.color, own.texture.clone().unwrap().bytes));
        assert_eq!(material, (to != "e.ply").then(|| ([0.0, 0.5, 0.0, 1.0], PNG.into())), "{to}");
    }
    let library = fs::read_to_string(dir.path("b.mtl")).unwrap();
    assert!(library.contains("Ns 12\nmap_Kd -s 2 2 b.png"), "{library}");
    assert_eq!(dir.gltf("c.glb")["nodes"][0]["name"], "Tür");
}

#[test]
fn missing_materials_and_textures_are_named_and_change_no_triangle() {
    let dir = TestDir::with("a.obj", OBJ);
    assert!(dir.stderr("simplify a.obj -o b.glb --ratio 1", 0).contains("paint.mtl"));
    let dir = dir.and("paint.mtl", MTL);
    assert!(dir.stderr("simplify a.obj -o c.glb --ratio 1", 0).contains("Old Wood.PNG"));
    assert_eq!(dir.mesh("b.glb"), dir.mesh("c.glb"));
    assert!(dir.gltf("c.glb")["images"].is_null());
}

#[test]
fn what_cannot_be_read_is_refused_by_name() {
    let cases: [(&str, Vec<u8>, &str); 12] = [
        ("a.fbx", "Kaydara".into(), "FBX files cannot be read"),
        ("a.drc", "DRACO".into(), "Draco"),
        ("a.glb", b"glTF\x01\0\0\0".into(), "glTF 1"),
        ("a.stl", binary_stl(b"", u32::MAX), "cut off: it ends within the 4294967295 triangles"),
        ("a.stl", STL[..150].into(), "facet 1"),
        ("a.stl", STL.replace("endsolid café\n", "").into(), "cut off"),
        ("a.ply", PLY.replace("vertex 4", "vertex 999999999999").into(), "cut off"),
        ("a.obj", OBJ.replace("v 1 1 0", "v 1,0 1 0").into(), "line 6"),
        ("a.obj", OBJ.replace("4/4", "5/4").into(), "out of range"),
        ("a.obj", OBJ.replace("4/4", "-5/4").into(), "out of range"),
        ("a.obj", OBJ.replace("\nf ", "\nl ").into(), "line list"),
        ("a.obj", "just words".into(), "no faces"),
    ];
    for (name, bytes, cause) in cases {
        let dir = TestDir::with(name, bytes);
        let message = dir.stderr(&format!("simplify {name} -o out.obj"), 1);
        assert!(message.contains(name) && message.contains(cause), "{message} lacks {cause}");
        assert_eq!(dir.file_names(), [name]);
    }
}

#[test]
fn no_file_of_a_result_is_written_unless_all_are() {
    let dir = TestDir::with("a.obj", OBJ).and("paint.mtl", MTL).and("old wood.png", PNG);
    fs::create_dir(dir.path("b.obj")).unwrap();
    let before = dir.file_names();
    assert!(dir.stderr("simplify a.obj -o b.obj", 1).contains("is a folder"));
    assert_eq!(dir.file_names(), before);
}

#[test]
fn a_result_replaces_no_file_but_its_own() {
    let dir = TestDir::with("a.obj", OBJ).and("paint.mtl", MTL).and("old wood.png", PNG);
    for _ in 0..2 {
        dir.summary("simplify a.obj -o paint.obj");
    }
    assert_eq!(fs::read_to_string(dir.path("paint.mtl")).unwrap(), MTL);
    assert_eq!(dir.file_names()[2..], ["paint.mtl", "paint.obj", "paint.png", "paint_2.mtl"]);
}

#[test]
fn what_a_result_loses_is_named() {
    let far = OBJ.replace("v 1 ", "v 5400001.1 ").replace("v 0 ", "v 5400000.1 ");
    let cases = [
        ("a.obj", far, "precision"),
        ("a.obj", OBJ.replace("usemtl grün", "usemtl blau"), "the material blau"),
        ("a.ply", format!("{PLY}3 0 1 2"), "does not count"),
        ("a.ply", PLY.replace("café", "TextureFile gone.png"), "gone.png"),
    ];
    for (name, text, loss) in cases {
        let dir = TestDir::with(name, text).and("paint.mtl", MTL).and("old wood.png", PNG);
        assert!(dir.stderr(&format!("simplify {name} -o b.glb"), 0).contains(loss), "{loss}");
    }
}

#[test]
fn ply_properties_keep_their_names_and_their_range() {
    let more = ["red", "green", "blue", "T(°K)"].map(|name| format!("property float {name}\n"));
    let text = PLY.replace("element face", &(more.concat() + "element face"));
    let dir = TestDir::with("a.ply", text.replace(" 0\n", " 0 255 51 0 3.5\n"));
    dir.summary("simplify a.ply -o b.ply --ratio 1 --weight T(°K)=1");
    assert!(
        String::from_utf8_lossy(&fs::read(dir.path("b.ply")).unwrap()).contains(&more.concat())
    );
    assert_eq!(floats::<Vec4>(&dir.mesh("b.ply"), 0), [Vec4::new(1.0, 0.2, 0.0, 1.0); 4]);
}

#[test]
fn compare_measures_known_distances_and_angles() {
    let sheet = |slope: f32| as_obj(&shapes::sheet(3, 3, |uv| uv.extend(slope * uv.x)));
    let dir = TestDir::with("flat.obj", sheet(0.0)).and("ramp.obj", sheet(0.1));
    let figures = dir.summary("compare flat.obj ramp.obj");
    let expected = [
        ("/diagonal", 2f64.sqrt()),
        ("/largest", 0.1),
        ("/result_to_source/mean", 0.05),
        ("/result_to_source/rms", 0.1 / 3f64.sqrt()),
        ("/source_to_result/largest", 0.1 / 1.01f64.sqrt()),
        ("/normal_degrees", 0.1f64.atan().to_degrees()),
    ];
    for (key, value) in expected {
        let found = figures.pointer(key).unwrap().as_f64().unwrap();
        assert!((found / value - 1.0).abs() < 1e-3, "{key}: {found} for {value}");
    }
    assert!(dir.summary("compare flat.obj flat.obj")["largest"].as_f64().unwrap() < 1e-6);
    assert!(dir.stderr("compare flat.obj none.obj", 1).contains("none.obj"));
}
